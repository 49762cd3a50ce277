//! The flow of one analysis.

use serde::Deserialize;
use veil_engine::gwas::{Request, SET};

use super::design::{Design, Term};
use super::linear_algebra::{Factored, dot};
use super::round::{Round, Session};
use super::sums::Moments;
use super::{Method, Report, statistics};
use crate::error::{expect_answer, refuse};
use crate::{Client, Key, Name, Observer, Result};

/// A column of which the earlier ones leave less than this share adds nothing but noise.
const COLLINEAR: f64 = 1e-6;

/// The one-shot fit is poor if Newton's next step would move the typical person's log-odds by more than this.
const POOR_FIT: f64 = 0.25;

/// What to analyse. The default is the only trait, with every column of the covariate file.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The trait, which may be left out if there is only one.
    pub trait_name: Option<String>,
    /// The covariates, at most 20.
    pub covariates: Option<Vec<String>>,
    /// Fit a binary trait in one non-interactive step. That is approximate, and can be far off.
    pub one_shot: bool,
}

/// The model columns that are of use among the people who take part: a level that none of them has is dropped.
/// Refuses a model that cannot be fitted.
fn usable_columns(design: &Design<'_>, unweighted: &Moments) -> Result<Vec<usize>> {
    let (people, name) = (design.people() as f64, &design.response.name);
    expect_answer((unweighted.hessian[0][0] - people).abs() < 0.01, "it miscounts the people")?;
    let total = |column: usize| {
        let term = &design.terms[column - 1];
        term.mean * people + term.deviation * unweighted.hessian[0][column]
    };
    let floor = |term: &Term| (COLLINEAR * people).max(100.0 * unweighted.deviation * term.magnification().powi(2));
    let varies = |term: &Term, sum: f64, squares: f64| squares - sum * sum / people > floor(term).min(0.25);
    if !varies(&design.response, unweighted.gradient[0], unweighted.check) {
        return refuse(format!("the trait {name} is constant: all {people} people analysed have the same value"));
    }

    let mut kept = vec![0];
    for covariate in &design.covariates {
        let mut own: Vec<_> =
            (1..=design.terms.len()).filter(|&column| design.terms[column - 1].name == *covariate).collect();
        if own.iter().any(|&column| design.terms[column - 1].level.is_some()) {
            own.retain(|&column| total(column) > 0.5);
            if own.iter().map(|&column| total(column)).sum::<f64>() > people - 0.5 {
                own.remove(0);
            }
        } else {
            own.retain(|&at| varies(&design.terms[at - 1], unweighted.hessian[0][at], unweighted.hessian[at][at]));
        }
        if own.is_empty() {
            return refuse(format!("the covariate {covariate} is constant among the people analysed: leave it out"));
        }
        kept.extend(own);
    }

    let (model, term) = (unweighted.select(&kept), |place: usize| &design.terms[kept[place] - 1]);
    let pivots = Factored::new(&model.hessian).pivots;
    if let Some(place) = (1..kept.len()).find(|&place| pivots[place] < floor(term(place))) {
        let weights = Factored::new(&model.hessian[..place]).solve(&model.hessian[place][..place]);
        let others: Vec<_> =
            (1..place).filter(|&other| weights[other].abs() > 1e-3).map(|other| term(other).label()).collect();
        return refuse(format!(
            "collinear covariates: {} follows from {}. Leave one out",
            term(place).label(),
            others.join(", ")
        ));
    }
    if model.check - dot(&model.gradient, &model.step()) < floor(&design.response).min(0.01) {
        let cause = if design.is_binary { "perfect separation: " } else { "" };
        return refuse(format!("{cause}{name} follows exactly from the covariates {}", design.covariates.join(", ")));
    }
    Ok(kept)
}

/// How an analysis went, before any variant is tested.
struct Fit {
    method: Method,
    rounds: usize,
    unweighted: Moments,
    scan: Round,
}

impl Session<'_> {
    async fn exact(&self, design: &mut Design<'_>) -> Result<Fit> {
        let linear =
            |design: &Design<'_>, scan| design.with_choices(|choices| Request::linear(&self.secret, choices, scan));
        let unweighted = self.round(design, linear(design, false)?, "Fitting the model, round 1").await?.moments;
        let kept = usable_columns(design, &unweighted)?;
        design.keep(&kept);
        let unweighted = unweighted.select(&kept);
        let (method, (scan, rounds)) = if design.is_binary {
            (Method::Logistic, self.fit_and_scan(design, &unweighted).await?)
        } else {
            (Method::Linear, (self.round(design, linear(design, true)?, "Testing every variant").await?, 2))
        };
        Ok(Fit { method, rounds, unweighted, scan })
    }

    async fn one_shot(&self, design: &mut Design<'_>) -> Result<Fit> {
        let own = |batch| design.maps(batch)[1..=design.terms.len()].to_vec();
        let standardise: Vec<_> = (0..design.batches.len()).map(own).collect();
        let too_far = || refuse("the one-shot fit is too far off for these covariates: run without it");
        let request = match design.with_choices(|choices| Request::one_shot(&self.secret, choices, &standardise)) {
            Err(veil_engine::Error::OutOfBounds) => return too_far(),
            other => other?,
        };
        let scan = self.round(design, request, "Fitting and testing every variant").await?;
        let kept = usable_columns(design, &scan.unweighted)?;
        if scan.out_of_bounds {
            return too_far();
        }
        design.keep(&kept);
        let scan = scan.select(&kept);
        Ok(Fit { method: Method::OneShot, rounds: 1, unweighted: scan.unweighted.clone(), scan })
    }
}

impl Client {
    /// Tests every variant of a stored data set for association with a trait.
    pub async fn gwas(&self, key: &Key, name: &Name, options: &Options, observer: &dyn Observer) -> Result<Report> {
        let mut batches = self.genotype_batches(key, name).await?;
        let variants = std::mem::take(&mut batches[0].description.variants);
        let mut design = Design::new(&batches, options)?;
        let session = Session { client: self, master: key.fingerprint(), secret: key.secret(SET), observer };
        let Fit { method, rounds, unweighted, scan } = match options.one_shot && design.is_binary {
            true => session.one_shot(&mut design).await?,
            false => session.exact(&mut design).await?,
        };

        let (people, mut warnings) = (design.people(), Vec::new());
        let remaining =
            (method == Method::OneShot).then(|| scan.moments.gradient.iter().map(|sum| sum / people as f64));
        let remaining_gradient: Option<Vec<f64>> = remaining.map(Iterator::collect);
        if let Some(gradient) = &remaining_gradient {
            let step = scan.moments.step();
            let squares: f64 = unweighted.hessian.iter().zip(&step).map(|(row, own)| own * dot(row, &step)).sum();
            let typical = (squares / people as f64).sqrt();
            if typical > POOR_FIT || Factored::new(&scan.moments.hessian).pivots.iter().any(|&pivot| pivot <= 0.0) {
                warnings.push(format!(
                    "the one-shot fit is poor: its remaining gradient is {:.3} a person, and log-odds are off by about \
                     {typical:.2}. Do not trust these p-values; run without one-shot",
                    dot(gradient, gradient).sqrt()
                ));
            }
        } else if options.one_shot {
            warnings
                .push("one-shot applies to binary traits; this one is quantitative, and was fitted exactly".to_owned());
        }
        let everybody = || batches.iter().flat_map(|batch| &batch.description.people);
        let repeats = everybody().count() - everybody().collect::<std::collections::HashSet<_>>().len();
        if repeats > 0 {
            warnings.push(format!(
                "{repeats} people's ids are in more than one batch; if they are the same people, they count twice"
            ));
        }
        let (associations, too_noisy) = statistics::associations(&design, method, &scan, variants)?;
        if too_noisy > 0 {
            warnings.push(format!(
                "{too_noisy} variants vary too little, given the covariates, to be tested precisely: they are NA"
            ));
        }
        Ok(Report {
            trait_name: design.response.name.clone(),
            covariates: design.covariates.clone(),
            method,
            people,
            left_out: batches.iter().map(|batch| batch.layout.people()).sum::<usize>() - people,
            cases: design.is_binary.then(|| unweighted.gradient[0].round() as usize),
            rounds,
            remaining_gradient,
            inflation: statistics::inflation(&associations),
            warnings,
            associations,
        })
    }
}
