//! The flow of one analysis: fit the covariates, scan the variants, and finish their tests from the sums.

use veil_engine::gwas::{Request, SET};

use super::design::Design;
use super::linear_algebra::{Factored, dot};
use super::round::{Round, Session};
use super::sums::Moments;
use super::usable::usable_columns;
use super::{Method, Options, Report, cautions, statistics};
use crate::error::refuse;
use crate::{Client, Key, Name, Observer, Result};

/// The one-shot fit is poor if Newton's next step would move the typical person's log-odds by more than this.
const POOR_FIT: f64 = 0.25;

/// How an analysis went, before any variant is tested.
struct Fit {
    method: Method,
    rounds: usize,
    /// The sums with every weight 1 and the trait as the residual.
    unweighted: Moments,
    /// The last round, which has every variant's sums.
    scan: Round,
}

impl Session<'_> {
    /// Fits the model exactly, and scans. The first round's unweighted sums show which columns are of use.
    async fn exact(&self, design: &mut Design<'_>, warnings: &mut Vec<String>) -> Result<Fit> {
        let request = design.with_choices(|choices| Request::linear(&self.secret, choices, false))?;
        let unweighted = self.round(design, request, "Fitting the model, round 1").await?.moments;
        let kept = usable_columns(design, &unweighted, warnings)?;
        design.keep(&kept);
        let unweighted = unweighted.select(&kept);
        if design.is_binary {
            let (scan, rounds) = self.fit_and_scan(design, &unweighted, warnings).await?;
            Ok(Fit { method: Method::Logistic, rounds, unweighted, scan })
        } else {
            let scan = self.linear_scan(design, &unweighted).await?;
            Ok(Fit { method: Method::Linear, rounds: 2, unweighted, scan })
        }
    }

    /// Scans for a quantitative trait. Only missing calls need the squared residuals, and so the fit's coefficients.
    async fn linear_scan(&self, design: &Design<'_>, unweighted: &Moments) -> Result<Round> {
        let residuals = design.residuals(&unweighted.step());
        let request = design.with_choices(|choices| {
            if design.has_missing_calls() {
                Request::linear_with_squares(&self.secret, choices, &residuals.coefficients)
            } else {
                Request::linear(&self.secret, choices, true)
            }
        })?;
        self.round_in_units(design, request, &residuals.units, "Testing every variant").await
    }

    /// Fits a binary trait and scans in a single round, with one gradient step that the server takes by itself.
    async fn one_shot(&self, design: &mut Design<'_>, warnings: &mut Vec<String>) -> Result<Fit> {
        if design.has_reversed_batch() {
            return refuse(
                "the one-shot fit cannot read a batch whose trait is 1 for all its controls: run without it",
            );
        }
        let gains_and_shifts = |batch: usize| {
            let mappings = design.terms.iter().map(|term| term.mappings[batch].affine);
            mappings.map(|affine| [affine.gain, affine.shift]).collect()
        };
        let standardise: Vec<Vec<[f64; 2]>> = (0..design.batches.len()).map(gains_and_shifts).collect();
        let too_far = || refuse("the one-shot fit is too far off for these covariates: run without it");
        let request = match design.with_choices(|choices| Request::one_shot(&self.secret, choices, &standardise)) {
            Err(veil_engine::Error::OutOfBounds) => return too_far(),
            other => other?.with_squares(),
        };
        let scan = self.round(design, request, "Fitting and testing every variant").await?;
        let kept = usable_columns(design, &scan.unweighted, warnings)?;
        if scan.out_of_bounds {
            return too_far();
        }
        design.keep(&kept);
        let scan = scan.select(&kept);
        Ok(Fit { method: Method::OneShot, rounds: 1, unweighted: scan.unweighted.clone(), scan })
    }
}

/// Warns if the one-shot fit ended far from the maximum likelihood. `gradient` is what remains of it for each person.
fn poor_fit_warning(fitted: &Moments, unweighted: &Moments, gradient: &[f64], people: usize) -> Option<String> {
    let typical_error = (unweighted.quadratic_form(&fitted.step()) / people as f64).sqrt();
    let is_indefinite = Factored::new(&fitted.hessian).pivots.iter().any(|&pivot| pivot <= 0.0);
    if typical_error > POOR_FIT || is_indefinite {
        return Some(format!(
            "the one-shot fit is poor: its remaining gradient is {:.3} a person, and log-odds are off by about \
             {typical_error:.2}. Do not trust these p-values; run without one-shot",
            dot(gradient, gradient).sqrt()
        ));
    }
    None
}

impl Client {
    /// As [`Self::gwas`], with a report for each of the options' `trait_names`, or else for the one trait.
    pub async fn gwas_traits(
        &self,
        key: &Key,
        name: &Name,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Vec<Report>> {
        if options.trait_names.is_empty() {
            return Ok(vec![self.gwas(key, name, options, observer).await?]);
        }
        let mut reports = Vec::new();
        for trait_name in &options.trait_names {
            let of_one = Options { trait_name: Some(trait_name.clone()), trait_names: Vec::new(), ..options.clone() };
            reports.push(self.gwas(key, name, &of_one, observer).await?);
        }
        Ok(reports)
    }

    /// Tests every variant of a stored data set for association with a trait.
    pub async fn gwas(&self, key: &Key, name: &Name, options: &Options, observer: &dyn Observer) -> Result<Report> {
        if !options.trait_names.is_empty() {
            return refuse("several traits give several reports: ask for them with gwas_traits");
        }
        if options.spa || !options.condition.is_empty() {
            return refuse("this version has no saddle-point test and no conditional analysis");
        }
        let mut batches = self.genotype_batches(key, name).await?;
        let mut warnings = Vec::from_iter(cautions::of_alleles(&batches));
        let kept = self.apply_filters(key, &batches, &options.filters, observer).await?;
        warnings.extend(kept.warnings);
        let variants = std::mem::take(&mut batches[0].description.variants);
        let mut design = Design::new(&batches, options, &kept.people)?;
        warnings.extend(cautions::of_batches(&design));
        let session = Session { client: self, master: key.fingerprint(), secret: key.secret(SET), observer };
        let Fit { method, rounds, unweighted, scan } = if options.one_shot && design.is_binary {
            session.one_shot(&mut design, &mut warnings).await?
        } else {
            session.exact(&mut design, &mut warnings).await?
        };

        let people = design.people();
        let mut remaining_gradient = None;
        if method == Method::OneShot {
            let gradient: Vec<f64> = scan.moments.gradient.iter().map(|sum| sum / people as f64).collect();
            warnings.extend(poor_fit_warning(&scan.moments, &unweighted, &gradient, people));
            remaining_gradient = Some(gradient);
        } else if options.one_shot {
            warnings
                .push("one-shot applies to binary traits; this one is quantitative, and was fitted exactly".to_owned());
        }
        let results = statistics::associations(&design, method, &scan, variants)?;
        warnings.extend(cautions::of_results(&results));
        let rows = results.associations.into_iter().zip(kept.variants);
        let associations: Vec<_> = rows.filter(|&(_, is_kept)| is_kept).map(|(row, _)| row).collect();
        let cases = design.is_binary.then(|| unweighted.gradient[0].round() as usize);
        if let Some(cases) = cases {
            warnings.extend(cautions::of_approximations(&associations, cases, people));
        }
        Ok(Report {
            trait_name: design.response.name.clone(),
            covariates: design.covariates.clone(),
            method,
            people,
            left_out: kept.people.iter().flatten().filter(|&&is_kept| is_kept).count() - people,
            filtered: kept.removals,
            cases,
            rounds,
            remaining_gradient,
            inflation: statistics::inflation(&associations),
            warnings,
            associations,
        })
    }
}
