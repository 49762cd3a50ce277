//! The covariate model: from stored columns to each person's weight and residual.
//!
//! Every ciphertext here is a vector over one chunk's people. The logistic fit has the longest chain of products, and
//! the parameter set has just enough levels for it:
//!
//! | value | level |
//! |---|---|
//! | covariates and coefficients | 12 |
//! | log-odds, divided by their limit so that they lie in [-1, 1] | 11 |
//! | the same, masked | 10 |
//! | the probability p, from a Chebyshev series of degree 127 | 3 |
//! | the weight p (1 - p), and the masked residual y - p | 2 |
//! | the weight times each covariate | 1 |
//!
//! Each operation fails if a key is missing, or if an operand is not at the level that its model gives it.

use rayon::prelude::*;

use super::fitted::{Fitted, Probabilities};
use super::request::{GRADIENT_LEVEL, NO_TRAIT};
use super::{LOG_ODDS_LIMIT, Layout, Model, Part, Request, SCALE, SCAN_LEVEL, Shard, Summary, WIDE_LOG_ODDS_LIMIT};
use crate::ckks::{Chebyshev, Ciphertext, Packed, Product};
use crate::rlwe::KeySet;
use crate::{Host, Result};

/// On [-24, 24], a series of this degree stays within 4e-7 of the sigmoid.
const SIGMOID_DEGREE: usize = 127;

/// On [-64, 64], a series of this degree stays within 5e-6 of the sigmoid. It takes one level more than
/// [`SIGMOID_DEGREE`].
const WIDE_SIGMOID_DEGREE: usize = 255;

/// The largest entry of a vector that a scan can sum.
const LARGEST_ENTRY: f64 = 8.0;

/// The range check squares the normalised log-odds this many times, which raises them to the power 32.
const RANGE_SQUARINGS: usize = 5;

/// The level of the probabilities. It leaves two multiplications: p (1 - p), and that times a covariate.
const PROBABILITY_LEVEL: usize = SCAN_LEVEL + 2;

fn sigmoid(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// One chunk's inputs.
struct Columns<'a> {
    keys: &'a KeySet,
    model: Model,
    /// 1 for the people who take part, and 0 for the others.
    mask: Ciphertext,
    response: Ciphertext,
    covariates: Vec<Ciphertext>,
}

impl<'a> Columns<'a> {
    /// Reads and unpacks the columns that a request names, for one chunk of the batch with this index.
    fn read(request: &Request, inputs: Inputs<'a>, batch: usize, chunk: usize) -> Result<Self> {
        let Inputs { layouts, host, keys, supplied } = inputs;
        let selection = &request.selections[batch];
        let layout = layouts[batch];
        let supplied = supplied(batch, chunk)?;
        let column = |&column: &u16| match usize::from(column).checked_sub(layout.columns().len()) {
            Some(index) => Ok(supplied[index].clone()),
            None => layout.read(host, selection.batch, Part::Column { chunk, column: column.into() })?[0].unpack(),
        };
        let covariates = selection.covariates.par_iter().map(column).collect::<Result<_>>()?;
        let mask = selection.masks[chunk].unpack()?;
        let response =
            if selection.response == NO_TRAIT { mask.clone().times_integer(0)? } else { column(&selection.response)? };
        Ok(Self { keys, model: request.model, mask, response, covariates })
    }

    /// Sets a column to 0 for the people who take no part. The result is at `level`, which must be below the column's
    /// and the mask's, and has about the column's scale.
    fn masked(&self, column: &Ciphertext, level: usize) -> Result<Ciphertext> {
        Product::sum_of(&[(column, &self.mask)], level + 1)?.rescale(self.keys)
    }

    /// The masked columns of X at `level`: the intercept, and then the covariates.
    fn design(&self, level: usize) -> Result<Vec<Ciphertext>> {
        let covariates = self.covariates.par_iter().map(|column| self.masked(column, level));
        rayon::iter::once(self.mask.at_level(level)).chain(covariates).collect()
    }

    /// Fits the linear model, in which w is 1 and r is the trait itself.
    fn linear(&self) -> Result<Fitted> {
        let design = self.design(SCAN_LEVEL)?;
        let residual = self.masked(&self.response, SCAN_LEVEL)?;
        let check = residual.times(&residual)?.relinearise(self.keys)?;
        Ok(Fitted { weighted: design.clone(), design, residual, check, squares: None, probabilities: None })
    }

    /// Fits the linear model, and squares the combination that [`Request::linear_with_squares`] describes.
    fn linear_with_squares(&self, coefficients: &[Ciphertext]) -> Result<Fitted> {
        let residual = self.combine(self.covariates.iter().chain([&self.response]), coefficients)?;
        let residual = self.masked(&residual.known_within(1.0), SCAN_LEVEL + 1)?;
        Ok(Fitted { squares: Some(residual.multiply(&residual, self.keys)?), ..self.linear()? })
    }

    /// Computes the first coefficient, plus each column times one of the others. The result has about the coefficients'
    /// scale, and is one level below them, unless there is no column.
    fn combine<'c>(
        &self,
        columns: impl Iterator<Item = &'c Ciphertext>,
        coefficients: &'c [Ciphertext],
    ) -> Result<Ciphertext> {
        let intercept = &coefficients[0];
        let pairs: Vec<_> = columns.zip(&coefficients[1..]).collect();
        if pairs.is_empty() {
            return Ok(intercept.clone());
        }
        Product::sum_of(&pairs, intercept.level())?.add_multiple(intercept, 1.0)?.rescale(self.keys)
    }

    /// Finishes a fit from the probabilities p, at [`PROBABILITY_LEVEL`]. `bound` must bound the magnitudes of y - p
    /// and of 4 p (1 - p).
    fn fit_from_probability(&self, probability: &Ciphertext, bound: f64, check: Ciphertext) -> Result<Fitted> {
        let complement = probability.clone().times_integer(-1)?.add_constant(1.0)?;
        let weight = probability.multiply(&complement, self.keys)?.known_within(bound / 4.0);
        // This brings the trait to exactly the probabilities' scale, so that they can be subtracted.
        let response = Ciphertext::combination(&[(&self.response, 1.0)], PROBABILITY_LEVEL, probability.scale())?;
        let residual = self.masked(&response.subtract(probability)?.known_within(bound), SCAN_LEVEL + 1)?;
        let centred_probability = probability.clone().add_constant(-0.5)?.known_within(bound / 2.0);
        self.fit_from_weight(&weight, centred_probability, residual.known_within(bound), check)
    }

    /// Finishes a fit from the weights, p - 1/2 and the masked residuals, which are above the scan's level. The second
    /// needs no mask, since the log-odds of people who take no part are 0.
    fn fit_from_weight(
        &self,
        weight: &Ciphertext,
        centred_probability: Ciphertext,
        residual: Ciphertext,
        check: Ciphertext,
    ) -> Result<Fitted> {
        let design = self.design(SCAN_LEVEL + 1)?;
        let weighted = design.par_iter().map(|column| weight.multiply(column, self.keys)).collect::<Result<_>>()?;
        let squares = residual.multiply(&residual, self.keys)?;
        let probabilities = if self.model.has_moments() {
            let weighted = weight.multiply(&centred_probability, self.keys)?;
            Some(Probabilities { centred: centred_probability, weighted })
        } else {
            None
        };
        Ok(Fitted { design, weighted, residual, check, squares: Some(squares), probabilities })
    }

    /// Computes the log-odds divided by their limit, times `factors`, two levels below the coefficients. The factors
    /// are 0 for people who take no part, which keeps those people inside the sigmoid's interval.
    fn normalised_log_odds(&self, coefficients: &[Ciphertext], factors: &Ciphertext) -> Result<Ciphertext> {
        self.combine(self.covariates.iter(), coefficients)?.known_within(1.0).multiply(factors, self.keys)
    }

    /// Raises the normalised log-odds to a high even power, at the scan's level. Its total is below 1 only if everybody
    /// is inside the sigmoid's interval.
    fn range_check(&self, normalised: &Ciphertext) -> Result<Ciphertext> {
        let mut power = normalised.at_level(SCAN_LEVEL + RANGE_SQUARINGS)?;
        for _ in 0..RANGE_SQUARINGS {
            power = power.multiply(&power, self.keys)?;
        }
        Ok(power)
    }

    /// Fits the logistic model at the given coefficients, which are divided by [`LOG_ODDS_LIMIT`].
    fn logistic(&self, coefficients: &[Ciphertext]) -> Result<Fitted> {
        let normalised = self.normalised_log_odds(coefficients, &self.mask)?;
        let series = Chebyshev::interpolate(|x| sigmoid(LOG_ODDS_LIMIT * x), SIGMOID_DEGREE);
        let (probability, check) =
            rayon::join(|| series.evaluate(&normalised, SCALE, self.keys), || self.range_check(&normalised));
        self.fit_from_probability(&probability?.known_within(1.0), 1.0, check?)
    }

    /// Fits the wide logistic model at the given coefficients, which are divided by [`WIDE_LOG_ODDS_LIMIT`].
    ///
    /// The longer series leaves no level for p (1 - p), nor for masking y - p. So the weight has a series of its own,
    /// and the residual is mask (y - 1/2) - (p - 1/2). That is 0 for people who take no part, since their p is 1/2.
    fn wide_logistic(&self, coefficients: &[Ciphertext], damping: &Ciphertext) -> Result<Fitted> {
        let normalised = self.normalised_log_odds(coefficients, damping)?;
        let probability = |x: f64| sigmoid(WIDE_LOG_ODDS_LIMIT * x);
        let centred_series = Chebyshev::interpolate(|x| probability(x) - 0.5, WIDE_SIGMOID_DEGREE);
        let weight_series = Chebyshev::interpolate(|x| probability(x) * probability(-x), WIDE_SIGMOID_DEGREE);

        let centred_response = self.response.clone().add_constant(-0.5)?.known_within(0.5);
        let centred_response = self.masked(&centred_response, SCAN_LEVEL + 1)?;
        let (centred_probability, weight) = rayon::join(
            || centred_series.evaluate(&normalised, centred_response.scale(), self.keys),
            || weight_series.evaluate(&normalised, SCALE, self.keys),
        );
        let centred_probability = centred_probability?.known_within(0.5);
        let residual = centred_response.subtract(&centred_probability)?;
        self.fit_from_weight(&weight?.known_within(0.25), centred_probability, residual, self.range_check(&normalised)?)
    }

    /// Standardises the intercept and the covariates, and multiplies them by the root of the step size. `constants` has
    /// a gain and a shift for each. The results are one level below the constants.
    fn standardised(&self, constants: &[Ciphertext], people: f64) -> Result<Vec<Ciphertext>> {
        // The intercept's gain is 0, so any column serves.
        let columns = rayon::iter::once(&self.response).chain(&self.covariates);
        let standardise = |(column, pair): (&Ciphertext, &[Ciphertext])| {
            let gain = &pair[0];
            let shift = &pair[1];
            let scaled = column.times(gain)?.add_multiple(shift, 1.0)?.rescale(self.keys)?;
            // In place of a bound, this is the entries' root mean square, which is what a sum over people magnifies
            // noise by.
            Ok(scaled.known_within(people.sqrt().recip()))
        };
        columns.zip(constants.par_chunks_exact(2)).map(standardise).collect()
    }

    /// Computes this chunk's share of the gradient at zero: the sum over its people of each standardised column times
    /// y - 1/2. Each result is at [`GRADIENT_LEVEL`], and has its sum in every slot.
    fn gradient(&self, standardised: &[Ciphertext], period: usize) -> Result<Vec<Ciphertext>> {
        let centred = self.masked(&self.response.clone().add_constant(-0.5)?.known_within(0.5), GRADIENT_LEVEL + 1)?;
        let total = |column: &Ciphertext| column.multiply(&centred, self.keys)?.sliding_sum(period, self.keys);
        standardised.par_iter().map(total).collect()
    }

    /// Fits the one-shot model: the coefficients are one step along the pooled `gradient`, and the sigmoid is a line.
    fn one_shot(&self, standardised: &[Ciphertext], gradient: &[Ciphertext]) -> Result<Fitted> {
        let pairs: Vec<_> = standardised.iter().zip(gradient).collect();
        let probability = Product::sum_of(&pairs, GRADIENT_LEVEL)?.rescale(self.keys)?.add_constant(0.5)?;
        // A linear sigmoid leaves [0, 1], so the bounds are generous; decryption refuses a sum beyond them.
        let mut fitted =
            self.fit_from_probability(&probability.known_within(1.0), LARGEST_ENTRY, self.mask.at_level(SCAN_LEVEL)?)?;
        fitted.squares = fitted.squares.map(|squares| squares.known_within(LARGEST_ENTRY));
        Ok(fitted)
    }
}

fn unpack_all(packed: &[Packed]) -> Result<Vec<Ciphertext>> {
    packed.par_iter().map(Packed::unpack).collect()
}

/// Where a fit finds its columns and keys.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    /// The layout of each batch that the request names, in its order.
    pub layouts: &'a [&'a Layout],
    pub host: &'a dyn Host,
    pub keys: &'a KeySet,
    /// Gives the covariates that came with the request, for a batch's index and a chunk.
    pub supplied: &'a dyn Fn(usize, usize) -> Result<Vec<Ciphertext>>,
}

impl Request {
    /// Fits the model to each chunk, hands the chunk's summaries to `emit`, and returns the shards of the scan, if any.
    /// Summaries and the shards' vectors are at level 1.
    ///
    /// The request must have passed [`Request::check`] with these layouts. Fails if one of [`Request::keys`] is
    /// missing, if a stored column is malformed, or if the host or `emit` fails.
    pub fn fit(
        &self,
        layouts: &[&Layout],
        host: &dyn Host,
        keys: &KeySet,
        emit: &dyn Fn(Summary) -> Result<()>,
    ) -> Result<Vec<Shard>> {
        let inputs = Inputs { layouts, host, keys, supplied: &|_, _| Ok(Vec::new()) };
        let mut shards = Vec::new();
        self.fit_chunks(inputs, emit, &mut |batch, chunk, fitted| {
            if self.scan {
                shards.extend(Shard::all(self.selections[batch].batch, layouts[batch], chunk, self.model, fitted)?);
            }
            Ok(())
        })?;
        Ok(shards)
    }

    /// Fits the model to each chunk. It hands the chunk's summaries to `emit`, and then its batch's index, its number
    /// and its vectors to `take`.
    pub(super) fn fit_chunks(
        &self,
        inputs: Inputs<'_>,
        emit: &dyn Fn(Summary) -> Result<()>,
        take: &mut dyn FnMut(usize, usize, &Fitted) -> Result<()>,
    ) -> Result<()> {
        let people = inputs.layouts.iter().map(|layout| layout.people() as f64).sum();
        let gradient =
            if self.model.family() == Model::OneShot { self.pooled_gradient(inputs, people)? } else { Vec::new() };
        for (batch, (selection, &layout)) in self.selections.iter().zip(inputs.layouts).enumerate() {
            let constants = unpack_all(&selection.constants)?;
            for chunk in 0..layout.chunks() {
                let columns = Columns::read(self, inputs, batch, chunk)?;
                let summarise =
                    |model, fitted: &Fitted| emit(Summary::new(selection.batch, chunk, model, fitted, inputs.keys)?);
                let fitted = match self.model {
                    Model::Linear | Model::Counts => columns.linear()?,
                    Model::LinearWithSquares => columns.linear_with_squares(&constants)?,
                    Model::Logistic | Model::LogisticWithSquares | Model::LogisticWithMoments => {
                        columns.logistic(&constants)?
                    }
                    Model::WideLogistic | Model::WideLogisticWithMoments => {
                        columns.wide_logistic(&constants, &selection.masks[layout.chunks() + chunk].unpack()?)?
                    }
                    Model::OneShot | Model::OneShotWithSquares => {
                        // With no earlier round, this is what shows collinear covariates or a constant trait.
                        summarise(Model::Linear, &columns.linear()?)?;
                        columns.one_shot(&columns.standardised(&constants, people)?, &gradient)?
                    }
                };
                summarise(self.model, &fitted)?;
                take(batch, chunk, &fitted)?;
            }
        }
        Ok(())
    }

    /// Adds up the one-shot gradient over every chunk of every batch.
    fn pooled_gradient(&self, inputs: Inputs<'_>, people: f64) -> Result<Vec<Ciphertext>> {
        let mut pooled: Vec<Ciphertext> = Vec::new();
        for (batch, (selection, layout)) in self.selections.iter().zip(inputs.layouts).enumerate() {
            let constants = unpack_all(&selection.constants)?;
            for chunk in 0..layout.chunks() {
                let columns = Columns::read(self, inputs, batch, chunk)?;
                let share = columns.gradient(&columns.standardised(&constants, people)?, layout.period(chunk))?;
                pooled = if pooled.is_empty() {
                    share
                } else {
                    pooled.into_iter().zip(&share).map(|(sum, share)| sum.add(share)).collect::<Result<_>>()?
                };
            }
        }
        Ok(pooled)
    }
}
