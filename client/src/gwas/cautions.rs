//! What the user must know of a study and its results before trusting them.

use std::collections::HashSet;

use super::coding::{Coding, clash};
use super::description::Batch;
use super::design::Design;
use super::statistics::{Finding, Outcome};
use super::{Association, Options, Test};
use crate::input::counted;

/// The normal approximation fails where the smaller of cases and controls is expected to have fewer minor alleles.
const FEW_ALLELES: f64 = 5.0;

/// A study is unbalanced if the smaller of the two groups has less than this share of the people.
const UNBALANCED: f64 = 0.2;

/// A result is of interest from this -log10 p on.
const NOTABLE: f64 = 3.0;

/// Beyond this log odds ratio, one Newton step can be off by a tenth.
const LARGE_EFFECT: f64 = 1.0;

/// Warns of the variants of which two batches name different alleles.
pub(super) fn of_alleles(batches: &[Batch]) -> Option<String> {
    let disputed = &batches[0].disputed_variants;
    let example = &batches[0].description.variants[*disputed.first()?].id;
    Some(format!(
        "batches name different alleles for {}, such as {example:?}, whose alleles the first batch left open: \
         do not trust those results",
        counted(disputed.len(), "variant")
    ))
}

/// Warns of people who are in two batches, and of batches that code the model's columns differently.
pub(super) fn of_batches(design: &Design<'_>) -> Vec<String> {
    let batches = design.batches;
    let mut warnings = Vec::new();
    let everybody = || batches.iter().flat_map(|batch| &batch.description.people);
    let repeats = everybody().count() - everybody().collect::<HashSet<_>>().len();
    if repeats > 0 {
        warnings.push(format!(
            "{repeats} people's ids are in more than one batch; if they are the same people, they count twice"
        ));
    }
    for (index, column) in batches[0].description.columns.iter().enumerate() {
        let name = &column.name;
        if *name != design.response.name && !design.covariates.contains(name) {
            continue;
        }
        let columns = || batches.iter().map(|batch| &batch.description.columns[index]);
        warnings.extend(clash(name, &columns().map(Coding::of).collect::<Vec<_>>()));
        let lacking: usize = columns().filter(|column| column.count() == 0).map(|column| column.present.len()).sum();
        if lacking > 0 {
            warnings.push(format!("{lacking} people are left out, because their whole batch has no {name}"));
        }
        let reversed: usize = columns().filter(|column| column.is_reversed()).map(|column| column.count()).sum();
        if reversed > 0 {
            warnings.push(format!(
                "{reversed} people with {name} = 1 are in batches that hold no 2: they count as controls, since the \
                 study codes it 1/2"
            ));
        }
    }
    warnings
}

/// Warns of the variants that were not tested as the others were.
pub(super) fn of_findings(findings: &[Finding]) -> Vec<String> {
    let count = |is_such: fn(Outcome) -> bool| findings.iter().filter(|finding| is_such(finding.outcome)).count();
    let too_noisy = count(|outcome| outcome == Outcome::TooNoisy);
    let one_group = count(|outcome| outcome == Outcome::OneGroup);
    let corrected = count(|outcome| matches!(outcome, Outcome::Corrected(_)));
    let findings = [
        (too_noisy, "with too little variation, given the covariates, for a precise test: NA"),
        (one_group, "typed only in people with the same value of the trait: NA"),
        (corrected, "with missing calls that follow the trait: the test's variance was corrected"),
    ];
    let found = findings.into_iter().filter(|&(count, _)| count > 0);
    found.map(|(count, finding)| format!("{} {finding}", counted(count, "variant"))).collect()
}

/// Warns of options that do nothing for this trait, or less than they should.
pub(super) fn of_options(options: &Options, design: &Design<'_>) -> Option<String> {
    let has_dosages = design.batches.iter().any(|batch| batch.description.dosages);
    let warning = if options.one_shot && !design.is_binary {
        "one-shot applies to binary traits; this one is quantitative, and was fitted exactly"
    } else if options.spa && !design.is_binary {
        "saddle-point tests apply to binary traits; this one is quantitative, and has t-tests"
    } else if options.spa && has_dosages {
        "saddle-point tests know only the mean and the variance of dosages: where those are far from whole numbers, a \
         rare variant's P and BETA are rougher than for calls"
    } else {
        return None;
    };
    Some(warning.to_owned())
}

/// The share of the people who are in the smaller of the two groups.
fn smaller_share(cases: usize, people: usize) -> f64 {
    cases.min(people.saturating_sub(cases)) as f64 / people as f64
}

/// Whether a binary trait has so few cases, or so few controls, that its rare variants need saddle-point tests.
pub(super) fn is_unbalanced(cases: usize, people: usize) -> bool {
    smaller_share(cases, people) < UNBALANCED
}

/// Warns of the variants for which the score test of a binary trait is a poor approximation.
pub(super) fn of_approximations(associations: &[Association], cases: usize, people: usize) -> Vec<String> {
    let smaller_share = smaller_share(cases, people);
    let is_unbalanced = is_unbalanced(cases, people);
    let mut rare = 0;
    let mut large = 0;
    for row in associations {
        let Some(Test { beta, minus_log10_p, .. }) = row.test else { continue };
        let Some(frequency) = row.frequency else { continue };
        let minor_alleles = 2.0 * row.calls as f64 * frequency.min(1.0 - frequency);
        let is_notable = minus_log10_p >= NOTABLE;
        if minor_alleles * smaller_share < FEW_ALLELES && (is_unbalanced || is_notable) {
            rare += 1;
        } else if beta.abs() > LARGE_EFFECT && is_notable {
            large += 1;
        }
    }
    let mut warnings = Vec::new();
    if rare > 0 {
        warnings.push(format!(
            "{} too rare for the normal approximation with {cases} cases in {people} people: P can be far too small, \
             and BETA far too large. Run with saddle-point tests (--spa)",
            counted(rare, "variant")
        ));
    } else if is_unbalanced {
        warnings.push(format!(
            "with {cases} cases in {people} people, the smallest p-values can be too small. Run with saddle-point tests \
             (--spa)"
        ));
    }
    if large > 0 {
        warnings.push(format!(
            "{} with a large effect: BETA is one Newton step from 0, and can be far from a full logistic fit's. \
             Saddle-point tests (--spa) come close to that",
            counted(large, "variant")
        ));
    }
    warnings
}
