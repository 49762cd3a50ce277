//! Cohorts drawn from several populations, and principal components against PLINK 2's.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::cohort::{Cohort, bell, draw_call};
use crate::home::Home;
use crate::tsv::Tsv;

/// An eigenvalue is well separated if its neighbours differ from it by this share.
const WELL_SEPARATED: f64 = 0.05;

/// Draws a cohort from four populations of unequal size, whose allele frequencies have drifted apart by `drift` (F_ST).
///
/// No variant has an effect, but both traits differ between the populations. The first population's people come first.
pub fn structured_cohort(seed: u64, people: usize, variants: usize, drift: f64, missing: f64) -> Cohort {
    let rng = &mut StdRng::seed_from_u64(seed);
    let population = |person: usize| [0, 0, 0, 0, 1, 1, 1, 2, 2, 3][10 * person / people];
    let mut cohort = Cohort::simulate(seed, people, 0, 0, 0.0);
    for variant in 0..variants {
        let ancestral: f64 = rng.random_range(0.05..0.95);
        let spread = (drift * ancestral * (1.0 - ancestral)).sqrt();
        let frequencies = [(); 4].map(|()| (ancestral + spread * bell(rng)).clamp(0.01, 0.99));
        cohort.calls.push((0..people).map(|person| draw_call(rng, frequencies[population(person)], missing)).collect());
        cohort.variants.push(format!("marker{variant}rs"));
    }
    for person in 0..people {
        cohort.disease[person] = f64::from(rng.random_bool([0.15, 0.7, 0.4, 0.8][population(person)]));
        cohort.height[person] += [0.0, 9.0, -6.0, 4.0][population(person)];
    }
    cohort
}

/// How close some components are to PLINK's.
#[derive(Debug)]
pub struct Agreement {
    /// The largest relative error of an eigenvalue.
    pub eigenvalue_error: f64,
    /// The number of well-separated components.
    pub separated: usize,
    /// The lowest correlation of one of those with PLINK's.
    pub correlation: f64,
}

fn eigenvalues(home: &Home, prefix: &str) -> Vec<f64> {
    home.read(&format!("{prefix}.eigenval")).lines().map(|line| line.parse().unwrap()).collect()
}

/// Checks the files with the prefix `ours` against those with the prefix `plinks`, which have one component more.
#[track_caller]
pub fn expect_components(home: &Home, ours: &str, plinks: &str) -> Agreement {
    let values = eigenvalues(home, ours);
    let expected = eigenvalues(home, plinks);
    assert_eq!(values.len() + 1, expected.len());
    let [table, expected_table] = [ours, plinks].map(|prefix| Tsv::parse(&home.read(&format!("{prefix}.eigenvec"))));
    assert_eq!(table.header, expected_table.header[..expected_table.header.len() - 1]);
    assert_eq!(table.texts("IID"), expected_table.texts("IID"));

    let mut agreement = Agreement { eigenvalue_error: 0.0, separated: 0, correlation: 1.0 };
    for (index, value) in values.iter().enumerate() {
        agreement.eigenvalue_error = agreement.eigenvalue_error.max((value / expected[index] - 1.0).abs());
        let [vector, expected_vector] = [&table, &expected_table]
            .map(|table| table.numbers(&format!("PC{}", index + 1)).into_iter().flatten().collect::<Vec<_>>());
        let length = vector.iter().copied().fold(0.0, f64::hypot);
        assert!((length - 1.0).abs() < 1e-4, "PC{} has the length {length}", index + 1);
        let is_near = |other: &f64| (other / expected[index] - 1.0).abs() < WELL_SEPARATED;
        if expected.iter().filter(|other| is_near(other)).count() == 1 {
            let correlation: f64 = vector.iter().zip(expected_vector).map(|(own, expected)| own * expected).sum();
            agreement.separated += 1;
            agreement.correlation = agreement.correlation.min(correlation.abs());
        }
    }
    assert!(
        agreement.eigenvalue_error < 0.01 && agreement.correlation > 0.99,
        "{agreement:?}: {values:?} {expected:?}"
    );
    agreement
}
