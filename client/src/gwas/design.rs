//! The model of one analysis: its columns, the people who take part, and its coefficients in each batch's terms.
//!
//! A *batch* is what one upload added to a data set.

use veil_engine::gwas::{Choice, MAX_DESIGN_COLUMNS, Plane, Supplied};

use super::Options;
use super::coding::check_same_kind;
use super::description::{Batch, ColumnDescription};
use super::term::{Affine, Term};
use crate::Result;
use crate::error::refuse;
use crate::input::{TraitCoding, find_name};

/// A logistic round sends a ciphertext of 2.4 MB for each model column in each batch, and a request holds 1 GiB.
const MAX_COEFFICIENTS: usize = 440;

/// Log-odds that an outlier carries beyond this size are damped to it. The sigmoid is flat to 1e-17 there, and the
/// person's other covariates have room on both sides.
const DAMPED_LOG_ODDS: f64 = 40.0;

/// A linear model's residuals in terms of each batch's stored columns, scaled to lie within [-1, 1].
pub(super) struct Residuals {
    /// For each batch: those of 1, of each covariate and of the trait.
    pub coefficients: Vec<Vec<f64>>,
    /// For each batch: what a residual of 1 stands for.
    pub units: Vec<f64>,
}

/// The model of one analysis over a data set's batches.
#[derive(Clone)]
pub(super) struct Design<'a> {
    pub batches: &'a [Batch],
    /// The trait.
    pub response: Term,
    pub is_binary: bool,
    pub covariates: Vec<String>,
    /// The model's columns after the intercept. A categorical covariate's first level has none.
    pub terms: Vec<Term>,
    /// The columns that the server sums. They stay the same when the model drops one, so it cannot tell which.
    pub sent: Vec<Term>,
    /// Where the intercept and each of `terms` stand among the intercept and `sent`.
    pub kept: Vec<usize>,
    /// For each batch, the values of the last of `sent`, which are not stored.
    pub supplied: Vec<Vec<Supplied>>,
    /// For each batch, who has the trait and every stored covariate.
    complete: Vec<Vec<bool>>,
    /// Those of them who take part.
    included: Vec<Vec<bool>>,
    takes_newton_rounds: bool,
}

/// The columns' names, for a message.
fn listed<'a>(columns: impl Iterator<Item = &'a ColumnDescription>) -> String {
    let names: Vec<_> = columns.map(|column| column.name.as_str()).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

/// Every batch's column called `name`. It must pass `fits`, and `role` says in a refusal what was looked for.
pub(super) fn find<'a>(
    batches: &'a [Batch],
    name: &str,
    role: &str,
    fits: fn(&ColumnDescription) -> bool,
) -> Result<Vec<&'a ColumnDescription>> {
    let mut found = Vec::new();
    for batch in batches {
        let usable = || batch.description.columns.iter().filter(|column| fits(column));
        let Some(column) = usable().find(|column| column.name == name) else {
            if !found.is_empty() {
                return refuse(format!("{name} is a {role} in only some batches: upload it again as one for all"));
            }
            return refuse(format!("there is no {role} named {name}; the {role}s are: {}", listed(usable())));
        };
        found.push(column);
    }
    check_same_kind(&found)?;
    Ok(found)
}

/// `name` in the stored column's letter case.
pub(super) fn spelled<'a>(columns: &'a [ColumnDescription], name: &'a str) -> &'a str {
    find_name(columns.iter().map(|column| &column.name), name).map_or(name, |place| &columns[place].name)
}

/// The name of the trait to analyse: the chosen one, or else the only one.
pub(super) fn trait_name<'a>(columns: &'a [ColumnDescription], chosen: Option<&'a str>) -> Result<&'a str> {
    let mut traits: Vec<_> = columns.iter().filter(|column| column.as_trait.is_some()).collect();
    // Beside a single trait of numbers, columns of yes and no are most likely its covariates.
    if traits.iter().filter(|column| !column.is_worded()).count() == 1 {
        traits.retain(|column| !column.is_worded());
    }
    match (chosen, &traits[..]) {
        (_, []) => refuse("the data set has no trait yet: add one with `veil upload phenotypes NAME --pheno FILE`"),
        (Some(name), _) => Ok(spelled(columns, name)),
        (None, [only]) => Ok(&only.name),
        (None, _) => refuse(format!("choose one trait (--pheno-name) of: {}", listed(traits.into_iter()))),
    }
}

/// The names of the chosen covariates, or else of the default ones but for the trait.
fn covariate_names(columns: &[ColumnDescription], options: &Options, trait_name: &str) -> Vec<String> {
    if let Some(names) = &options.covariates {
        return names.iter().map(|name| spelled(columns, name).to_owned()).collect();
    }
    let defaults = columns.iter().filter(|column| column.default_covariate && column.name != trait_name);
    defaults.map(|column| column.name.clone()).collect()
}

/// A covariate's terms, from each batch's description of it: one for a number, or one for each level but the first.
fn covariate_terms(columns: &[&ColumnDescription]) -> Vec<Term> {
    let stored = columns.iter().flat_map(|column| &column.stored);
    let mut levels: Vec<Option<&String>> = stored.map(|stored| stored.level.as_ref()).collect();
    levels.sort();
    levels.dedup();
    let is_categorical = levels[0].is_some();
    if is_categorical {
        levels.remove(0);
    }
    levels.into_iter().map(|level| Term::new(columns, level, true)).collect()
}

/// Unmarks the people of each batch whom `others` does not mark.
fn narrow<'a>(marks: &mut [Vec<bool>], others: impl IntoIterator<Item = &'a Vec<bool>>) {
    for (mark, other) in marks.iter_mut().flatten().zip(others.into_iter().flatten()) {
        *mark &= other;
    }
}

fn count_marked(marks: &[Vec<bool>]) -> usize {
    marks.iter().flatten().filter(|&&mark| mark).count()
}

/// Refuses a model whose `terms` are too many for the server, or for one request of a Newton round.
fn check_size(terms: usize, batches: usize, takes_newton_rounds: bool) -> Result<()> {
    if terms > MAX_DESIGN_COLUMNS {
        return refuse(format!(
            "the covariates and their levels make {terms} columns, and {MAX_DESIGN_COLUMNS} fit: choose (--covar-name)"
        ));
    }
    if takes_newton_rounds && batches * (terms + 1) > MAX_COEFFICIENTS {
        let most = (MAX_COEFFICIENTS / batches).saturating_sub(1);
        return refuse(format!(
            "a logistic model over {batches} batches takes at most {most} columns, not {terms}: choose (--covar-name)"
        ));
    }
    Ok(())
}

impl<'a> Design<'a> {
    /// Sets up the model that `options` ask for, for each of `traits`. `None` stands for the data set's only trait.
    pub fn for_each_trait(batches: &'a [Batch], options: &Options, traits: &[Option<&str>]) -> Result<Vec<Self>> {
        let mut designs: Vec<Self> = Vec::new();
        for &chosen in traits {
            let design = Self::new(batches, options, chosen)?;
            if designs.iter().any(|earlier| earlier.response.name == design.response.name) {
                return refuse(format!("the trait {} is named twice", design.response.name));
            }
            designs.push(design);
        }
        Ok(designs)
    }

    /// Sets up one trait's model. Only those who have the trait and every covariate take part.
    fn new(batches: &'a [Batch], options: &Options, chosen: Option<&str>) -> Result<Self> {
        let first_columns = &batches[0].description.columns;
        let name = trait_name(first_columns, chosen)?;
        let trait_columns = find(batches, name, "trait", |column| column.as_trait.is_some())?;
        let covariates = covariate_names(first_columns, options, name);

        let mut included: Vec<_> = trait_columns.iter().map(|column| column.present.clone()).collect();
        let mut terms = Vec::new();
        for (index, covariate) in covariates.iter().enumerate() {
            if covariate == name || covariates[..index].contains(covariate) {
                return refuse(format!("{covariate} is in the model twice"));
            }
            let columns = find(batches, covariate, "covariate", |column| column.as_covariate)?;
            narrow(&mut included, columns.iter().map(|column| &column.present));
            terms.extend(covariate_terms(&columns));
        }
        let is_binary = trait_columns[0].as_trait != Some(TraitCoding::Quantitative);
        let takes_newton_rounds = is_binary && !options.one_shot;
        check_size(terms.len(), batches.len(), takes_newton_rounds)?;

        let design = Self {
            batches,
            response: Term::new(&trait_columns, None, !is_binary),
            is_binary,
            covariates,
            sent: terms.clone(),
            kept: (0..=terms.len()).collect(),
            terms,
            supplied: vec![Vec::new(); batches.len()],
            complete: included.clone(),
            included,
            takes_newton_rounds,
        };
        design.check_enough_people()?;
        Ok(design)
    }

    /// Leaves out the people of each batch whom `people` does not mark. If that would leave too few, it fails and
    /// changes nothing. `who` says of the marked people what they are, as in "are male".
    pub fn restrict(&mut self, people: &[Vec<bool>], who: &str) -> Result<()> {
        let mut included = self.included.clone();
        narrow(&mut included, people);
        let left = count_marked(&included);
        if left < self.fewest_people() {
            return refuse(format!(
                "only {left} of the {} people with {} and every covariate {who}, which is too few",
                self.people(),
                self.response.name
            ));
        }
        self.included = included;
        Ok(())
    }

    /// Adds a covariate that is not stored, with its values in each batch. Fails if the model would be too large.
    pub fn supply(&mut self, name: &str, values: Vec<Supplied>) -> Result<()> {
        check_size(self.sent.len() + 1, self.batches.len(), self.takes_newton_rounds)?;
        let earlier = self.supplied[0].len();
        let term = Term::supplied(name, self.batches.iter().map(|batch| batch.layout.columns().len() + earlier));
        self.covariates.push(term.name.clone());
        self.terms.push(term.clone());
        self.sent.push(term);
        self.kept.push(self.sent.len());
        for (of_batch, own) in self.supplied.iter_mut().zip(values) {
            of_batch.push(own);
        }
        Ok(())
    }

    /// Whether both models are unweighted, with the same covariates and people, if they were restricted alike. The host
    /// learns this, so it is judged before any restriction.
    pub fn has_same_columns(&self, other: &Self) -> bool {
        let labels = |design: &Self| design.sent.iter().map(Term::label).collect::<Vec<_>>();
        !self.is_binary && !other.is_binary && labels(self) == labels(other) && self.complete == other.complete
    }

    /// The number of people that leaves one degree of freedom, beside the intercept and the variant.
    fn fewest_people(&self) -> usize {
        self.terms.len() + 3
    }

    /// Refuses a model that leaves no degree of freedom, and names the column that most people lack.
    fn check_enough_people(&self) -> Result<()> {
        let people = self.people();
        if people >= self.fewest_people() {
            return Ok(());
        }
        let name = &self.response.name;
        let count = |name: &&String| -> usize {
            let columns = self.batches.iter().flat_map(|batch| &batch.description.columns);
            columns.filter(|column| column.name == **name).map(ColumnDescription::count).sum()
        };
        let sparsest = std::iter::once(name).chain(&self.covariates).min_by_key(count).unwrap_or(name);
        refuse(format!(
            "only {people} people have {name} and every covariate, which is too few; {sparsest} has the fewest values"
        ))
    }

    /// Leaves only these columns in the model. Column 0 is the intercept.
    pub fn keep(&mut self, columns: &[usize]) {
        self.terms = columns[1..].iter().map(|&column| self.sent[column - 1].clone()).collect();
        self.kept = columns.to_vec();
        self.covariates.retain(|name| self.terms.iter().any(|term| term.name == *name));
    }

    /// The number of people who take part.
    pub fn people(&self) -> usize {
        count_marked(&self.included)
    }

    /// Calls `build` with what the model takes from each batch.
    pub fn with_choices<T>(&self, build: impl FnOnce(&[Choice<'_>]) -> T) -> T {
        let stored = |batch: usize| self.sent.iter().map(|term| term.mappings[batch].stored).collect::<Vec<_>>();
        let covariates: Vec<_> = (0..self.batches.len()).map(stored).collect();
        let choice = |(index, batch): (usize, &'a Batch)| Choice {
            batch: batch.id.0,
            layout: &batch.layout,
            response: self.response.mappings[index].stored,
            covariates: &covariates[index],
            included: &self.included[index],
        };
        build(&self.batches.iter().enumerate().map(choice).collect::<Vec<_>>())
    }

    /// The gain and shift in one batch of the intercept, then of each column sent, then of the trait.
    pub fn maps(&self, batch: usize) -> Vec<Affine> {
        let mut maps = vec![Affine { gain: 1.0, shift: 0.0 }];
        maps.extend(self.sent.iter().map(|term| term.mappings[batch].affine));
        maps.push(self.response.mappings[batch].affine);
        maps
    }

    /// A label for the level of a category that the model's other levels are compared with.
    pub fn first_level(&self, covariate: &str) -> String {
        let columns = self.batches.iter().flat_map(|batch| &batch.description.columns);
        let stored = columns.filter(|column| column.name == covariate).flat_map(|column| &column.stored);
        let count = |terms: &[Term]| terms.iter().filter(|term| term.name == covariate).count();
        match stored.filter_map(|one| one.level.as_ref()).min() {
            // If levels were dropped, the first may be among them.
            Some(level) if count(&self.terms) == count(&self.sent) => format!("{covariate} = {level}"),
            _ => format!("the first level of {covariate}"),
        }
    }

    /// Whether any batch has a missing call.
    pub fn has_missing_calls(&self) -> bool {
        self.batches.iter().any(|batch| batch.layout.planes().contains(&Plane::Missing))
    }

    /// Whether some batch stores 1 for a control.
    pub fn has_reversed_batch(&self) -> bool {
        self.response.mappings.iter().any(|mapping| mapping.affine.gain < 0.0)
    }

    /// As [`Self::coefficients`], for the log-odds of what each batch stores as 1. Where that is a control, the
    /// weights come out the same and the residuals negated.
    pub fn logistic_coefficients(&self, theta: &[f64]) -> Vec<Vec<f64>> {
        let mut coefficients = self.coefficients(theta);
        for (own, mapping) in coefficients.iter_mut().zip(&self.response.mappings) {
            for coefficient in own {
                *coefficient *= mapping.affine.gain;
            }
        }
        coefficients
    }

    /// For each batch and person, the factor that keeps their log-odds within the wide sigmoid's interval. It is 1
    /// unless one of their covariates is so far out that their probability is 0 or 1 either way.
    pub fn damping(&self, coefficients: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut damping = Vec::new();
        for (index, (batch, own)) in self.batches.iter().zip(coefficients).enumerate() {
            // These are the log-odds at the covariates' medians, and what each person's far-out values add to them.
            let mut typical = own[0];
            let mut excess = vec![0.0; batch.layout.people()];
            for (term, coefficient) in self.sent.iter().zip(&own[1..]) {
                // A supplied covariate has no far-out value.
                let Some(tails) = batch.description.tails.get(term.mappings[index].stored) else { continue };
                typical += coefficient * f64::from(tails.median);
                for outlier in &tails.outliers {
                    excess[outlier.person as usize] += coefficient * f64::from(outlier.value - tails.median);
                }
            }
            let factor = |&excess: &f64| {
                if excess == 0.0 { 1.0 } else { (DAMPED_LOG_ODDS / (typical + excess).abs()).min(1.0) }
            };
            damping.push(excess.iter().map(factor).collect());
        }
        damping
    }

    /// The residuals of the least-squares fit `theta`, as the server is to compute them.
    pub fn residuals(&self, theta: &[f64]) -> Residuals {
        let mut residuals = Residuals { coefficients: Vec::new(), units: Vec::new() };
        for (fitted, response) in self.coefficients(theta).iter().zip(&self.response.mappings) {
            let mut own: Vec<f64> = fitted.iter().map(|coefficient| -coefficient).collect();
            own[0] += response.affine.shift;
            own.push(response.affine.gain);
            let unit = own.iter().map(|coefficient| coefficient.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
            residuals.coefficients.push(own.iter().map(|coefficient| coefficient / unit).collect());
            residuals.units.push(unit);
        }
        residuals
    }

    /// For each batch, the coefficients of its stored columns that give the same combination as `theta`.
    pub fn coefficients(&self, theta: &[f64]) -> Vec<Vec<f64>> {
        // A column that was dropped is still sent, with a coefficient of 0.
        let mut of_sent = vec![0.0; self.sent.len() + 1];
        for (&column, &coefficient) in self.kept.iter().zip(theta) {
            of_sent[column] = coefficient;
        }
        let in_batch = |batch| {
            let maps = self.maps(batch);
            let mut own: Vec<f64> = of_sent.iter().zip(&maps).map(|(theta, map)| theta * map.gain).collect();
            own[0] += of_sent.iter().zip(&maps).map(|(theta, map)| theta * map.shift).sum::<f64>();
            own
        };
        (0..self.batches.len()).map(in_batch).collect()
    }
}
