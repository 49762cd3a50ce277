//! The circuits at real parameters against sums in the clear.

use std::cell::RefCell;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::ckks::Packed;
use crate::ckks::tests::key_set;
use crate::rlwe::{EncryptionKey, SecretKey};
use crate::{Error, Host, Result};

/// One genotype, as the values of two of its planes.
#[derive(Clone, Copy)]
struct Call {
    centred: f64,
    missing: f64,
}

impl Call {
    /// Makes a call from a uniform number in [0, 1). A tenth of the calls are missing.
    fn from_uniform(x: f64) -> Self {
        if x < 0.1 {
            Self { centred: 0.0, missing: 1.0 }
        } else {
            Self { centred: (3.0 * x).floor() - 1.0, missing: 0.0 }
        }
    }

    fn value(self, plane: Plane) -> f64 {
        match plane {
            Plane::Centred => self.centred,
            Plane::Squared => self.centred.powi(2),
            Plane::Missing => self.missing,
        }
    }
}

/// What a model should give one person.
struct PersonFit {
    weight: f64,
    residual: f64,
}

/// A random batch, in the clear and encrypted.
struct Cohort {
    layout: Layout,
    /// The trait, then two covariates.
    columns: [Vec<f64>; 3],
    included: Vec<bool>,
    /// For each variant, each person's call.
    calls: Vec<Vec<Call>>,
    parts: Vec<Vec<Packed>>,
}

impl Host for Cohort {
    fn read(&self, _batch: u64, part: u32) -> Result<crate::Ciphertexts> {
        Ok(crate::Ciphertexts::Ckks(self.parts[part as usize].clone()))
    }
}

impl Cohort {
    fn new(key: EncryptionKey<'_>, people: usize, variants: usize, block_cells: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(people as u64);
        let uses = vec![ColumnUse::Trait, ColumnUse::Any, ColumnUse::Any];
        let layout = Layout::new(people, variants, true, uses, block_cells).unwrap();
        let mut draw = |value: &dyn Fn(f64) -> f64| (0..people).map(|_| value(rng.random())).collect::<Vec<_>>();
        let columns = [draw(&f64::round), draw(&|x| 2.0 * x - 1.0), draw(&f64::round)];
        let included = draw(&|x| x).iter().map(|&x| x < 0.9).collect();
        let calls: Vec<Vec<_>> =
            (0..variants).map(|_| draw(&|x| x).into_iter().map(Call::from_uniform).collect()).collect();
        let encrypt = |index| {
            let part = layout.part(index).unwrap();
            let first = if let Part::Diagonals { block, .. } = part { layout.block(block).start } else { 0 };
            let call = |variant: usize, person: usize| {
                let Call { centred, missing } = calls[first + variant][person];
                (centred, missing)
            };
            let packed = layout.encrypt_part(key, part, |column, person| columns[column][person], call).unwrap();
            layout.check_part(part, &packed).unwrap();
            packed
        };
        let parts = (0..layout.parts()).map(encrypt).collect();
        Self { layout, columns, included, calls, parts }
    }

    fn choice(&self) -> Choice<'_> {
        Choice { batch: 7, layout: &self.layout, response: 0, covariates: &[1, 2], included: &self.included }
    }

    /// An entry of the design matrix X, whose column 0 is the intercept.
    fn x(&self, column: usize, person: usize) -> f64 {
        if column == 0 { 1.0 } else { self.columns[column][person] }
    }

    /// The weight and the residual of a person with this probability of being a case.
    fn logistic_fit(&self, person: usize, probability: f64) -> PersonFit {
        PersonFit { weight: probability * (1.0 - probability), residual: self.columns[0][person] - probability }
    }

    /// Sums `term` over the people of a chunk who take part.
    fn total(&self, chunk: u32, term: impl Fn(usize) -> f64) -> f64 {
        self.layout.members(chunk as usize).filter(|&person| self.included[person]).map(term).sum()
    }

    /// Does all that the server does with a request.
    fn run(&self, key: &SecretKey, request: &Request) -> (Vec<Summary>, Vec<BlockSums>) {
        request.check(&[&self.layout]).unwrap();
        let keys = key_set(key, request.keys(&[&self.layout]));
        let summaries = RefCell::new(Vec::new());
        let sums = RefCell::new(Vec::new());
        fn keep<T>(list: &RefCell<Vec<T>>, item: T) -> Result<()> {
            list.borrow_mut().push(item);
            Ok(())
        }
        let mut rotations = super::Rotations::default();
        for shard in request.fit(&[&self.layout], self, &keys, &|summary| keep(&summaries, summary)).unwrap() {
            shard.check().unwrap();
            shard.run(self, &keys, &mut rotations, &|block| keep(&sums, block)).unwrap();
        }
        (summaries.take(), sums.take())
    }

    /// Asserts that every sum is within `tolerance` of the one that the weights and residuals of `fit` give.
    fn assert_sums(&self, key: &SecretKey, request: &Request, tolerance: f64, fit: impl Fn(usize) -> PersonFit) {
        let (summaries, sums) = self.run(key, request);
        let near = |got: f64, expected: f64| assert!((got - expected).abs() < tolerance, "{got} is not {expected}");
        let summaries: Vec<_> = summaries.iter().filter(|summary| summary.model == request.model()).collect();
        assert_eq!(
            (summaries.len(), sums.len()),
            (self.layout.chunks(), 3 * self.layout.chunks() * self.layout.blocks())
        );
        for summary in summaries {
            let moments = summary.decrypt(key, &self.layout, 2).unwrap();
            for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
                near(moments.gradient[i], self.total(summary.chunk, |person| fit(person).residual * self.x(i, person)));
                near(
                    moments.hessian[i][j],
                    self.total(summary.chunk, |person| fit(person).weight * self.x(i, person) * self.x(j, person)),
                );
            }
        }
        let centred_probability = |person: usize| self.columns[0][person] - fit(person).residual - 0.5;
        for block in sums {
            for (vector, values, _) in block.decrypt(key, &self.layout).unwrap() {
                let entry = |person| match vector {
                    Vector::Weighted(column) => fit(person).weight * self.x(column.into(), person),
                    Vector::Residual => fit(person).residual,
                    Vector::Mask => 1.0,
                    Vector::SquaredResidual => fit(person).residual.powi(2),
                    Vector::Probability => centred_probability(person),
                    Vector::WeightedProbability => fit(person).weight * centred_probability(person),
                };
                let entries: Vec<f64> = (0..self.layout.people()).map(entry).collect();
                assert_eq!(values.len(), self.layout.block(block.block as usize).len());
                for (calls, value) in self.calls[self.layout.block(block.block as usize)].iter().zip(values) {
                    let cell = |person: usize| calls[person].value(block.plane);
                    near(value, self.total(block.chunk, |person| entries[person] * cell(person)));
                }
            }
        }
    }
}

fn key() -> SecretKey {
    SecretKey::derive(&[3; 32], SET)
}

#[test]
fn linear_sums_are_right_for_every_kind_of_layout() {
    let key = key();
    // One person; many diagonals; several blocks; two chunks.
    for (people, variants, block_cells) in
        [(1, 1, 1 << 29), (60, 16_001, 1 << 29), (100, 1500, 60_000), (16_400, 5, 1 << 29)]
    {
        let cohort = Cohort::new(EncryptionKey::Secret(&key), people, variants, block_cells);
        let request = Request::linear(&key, &[cohort.choice()], true).unwrap();
        cohort
            .assert_sums(&key, &request, 5e-5, |person| PersonFit { weight: 1.0, residual: cohort.columns[0][person] });
    }
}

#[test]
fn logistic_sums_are_right_under_a_public_key_and_leaving_the_interval_shows() {
    let key = key();
    let public = key.public_key().unwrap().unpack().unwrap();
    let cohort = Cohort::new(EncryptionKey::Public(&public), 200, 700, 1 << 29);
    let request = |theta: [f64; 3], scan| Request::logistic(&key, &[cohort.choice()], &[theta.to_vec()], scan).unwrap();
    cohort.assert_sums(&key, &request([-1.0, 9.0, 2.5], true).with_moments(), 1e-4, |person| {
        let probability = 1.0 / (1.0 + (1.0 - 9.0 * cohort.x(1, person) - 2.5 * cohort.x(2, person)).exp());
        cohort.logistic_fit(person, probability)
    });
    for (slope, inside) in [(18.0, true), (24.6, false), (300.0, false)] {
        let (summaries, _) = cohort.run(&key, &request([0.0, slope, 0.0], false));
        match summaries[0].decrypt(&key, &cohort.layout, 2) {
            Ok(moments) => assert_eq!(moments.check < 1.0, inside),
            Err(error) => assert!(!inside && matches!(error, Error::OutOfBounds)),
        }
    }
}

#[test]
fn the_wide_model_is_right_with_damped_log_odds_far_outside_its_interval() {
    let key = key();
    let cohort = Cohort::new(EncryptionKey::Secret(&key), 200, 20, 1 << 29);
    let log_odds = |person| -1.0 + 90.0 * cohort.x(1, person) + 2.5 * cohort.x(2, person);
    let damping = (0..200).map(|person| (45.0 / log_odds(person).abs()).min(1.0)).collect();
    let request = Request::wide_logistic(&key, &[cohort.choice()], &[vec![-1.0, 90.0, 2.5]], &[damping], true).unwrap();
    cohort.assert_sums(&key, &request.with_moments(), 3e-4, |person| {
        let probability = 1.0 / (1.0 + (-log_odds(person)).exp());
        cohort.logistic_fit(person, probability)
    });
}

#[test]
fn the_one_shot_fit_takes_one_gradient_step() {
    let key = key();
    let cohort = Cohort::new(EncryptionKey::Secret(&key), 300, 50, 1 << 29);
    let standardise = [[1.7, 0.1], [2.0, -1.0]];
    let z = |j: usize, person| {
        if j == 0 { 1.0 } else { standardise[j - 1][0] * cohort.x(j, person) + standardise[j - 1][1] }
    };
    let step = 4.0 / cohort.total(0, |_| 1.0);
    let theta = [0, 1, 2].map(|j| step * cohort.total(0, |person| z(j, person) * (cohort.columns[0][person] - 0.5)));
    let request = Request::one_shot(&key, &[cohort.choice()], &[standardise.to_vec()]).unwrap();
    cohort.assert_sums(&key, &request, 5e-5, |person| {
        let probability = 0.5 + 0.15625 * (0..3).map(|j| theta[j] * z(j, person)).sum::<f64>();
        cohort.logistic_fit(person, probability)
    });
}

#[test]
fn a_column_number_too_large_to_send_is_refused() {
    let key = key();
    let layout = Layout::new(3, 1, false, vec![ColumnUse::Any; 2], 1 << 29).unwrap();
    // Cut to 16 bits, these would name column 0, no trait, and column 1.
    for (response, covariate) in [(65_536, 1), (65_535, 1), (0, 65_537)] {
        let choice = Choice { batch: 7, layout: &layout, response, covariates: &[covariate], included: &[true; 3] };
        assert!(matches!(Request::linear(&key, &[choice], false), Err(Error::Malformed(_))));
    }
}

#[test]
fn an_extracted_variant_is_masked_and_serves_as_a_covariate() {
    let key = key();
    let masks = Masks::new().unwrap();
    // Several blocks and giant steps, and the second of a pair; two chunks, and the first of a pair.
    for (people, variants, block_cells, variant) in [(500, 2100, 600_000, 2077), (16_400, 5, 1 << 29, 2)] {
        let cohort = Cohort::new(EncryptionKey::Secret(&key), people, variants, block_cells);
        let layout = &cohort.layout;
        let calls = &cohort.calls[variant];
        let extraction = Extraction::new(&key, 7, layout, variant).unwrap();
        extraction.check(layout).unwrap();
        let planes = RefCell::new([Vec::new(), Vec::new()]);
        let ticket = RefCell::new(None);
        let take = |extracted: Extracted| {
            let is_missing = extracted.plane == Plane::Missing;
            planes.borrow_mut()[usize::from(is_missing)].extend(extracted.decrypt(&key, layout)?);
            ticket.borrow_mut().get_or_insert(extracted.ticket);
            Ok(())
        };
        extraction.run(layout, &cohort, &key_set(&key, Extraction::keys(layout)), &masks, &take).unwrap();
        let [masked, missing] = planes.take();
        assert!(
            missing.len() == people && missing.iter().zip(calls).all(|(got, call)| (got - call.missing).abs() < 1e-4)
        );
        assert!(masked.iter().filter(|value| value.abs() > 100.0).count() > people * 9 / 10);

        let request = Request::linear(&key, &[Choice { covariates: &[3], ..cohort.choice() }], false).unwrap();
        let supplied = vec![Supplied::masked(masked, ticket.take().unwrap())];
        let mut joint = JointRequest::default();
        joint.push(Analysis::new(&key, request, &[layout], &[supplied], &[Default::default()]).unwrap());
        joint.check(&[layout]).unwrap();
        assert!(joint.is_masked_by(&masks) && !joint.is_masked_by(&Masks::new().unwrap()));
        let compare = |_, summary: Summary| {
            let expected = cohort.total(summary.chunk, |person| calls[person].centred * cohort.columns[0][person]);
            assert!((summary.decrypt(&key, layout, 1)?.gradient[1] - expected).abs() < 1e-3);
            Ok(())
        };
        joint.fit(&[layout], &cohort, &key_set(&key, joint.keys(&[layout])), &masks, &compare).unwrap();
    }
}

#[test]
fn layouts_number_their_parts_and_stay_compact() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut size = |bits: f64| rng.random_range(0.0..bits).exp2() as usize;
    let shapes: Vec<_> = (0..300).map(|_| (size(16.5), size(18.0))).chain([(1000, 131_071)]).collect();
    for ((people, variants), missing) in shapes.into_iter().flat_map(|shape| [(shape, false), (shape, true)]) {
        let layout = Layout::new(people, variants, missing, vec![ColumnUse::Any; 21], 1 << 29).unwrap();
        let mut bytes = 0;
        for index in 0..layout.parts() {
            let part = layout.part(index).unwrap();
            assert_eq!(layout.index_of(part), index);
            let (ciphertexts, polynomial_bytes) = layout.part_shape(part);
            bytes += ciphertexts * polynomial_bytes;
        }
        assert_eq!(layout.part(layout.parts()), None);
        let usual = people * variants * if missing { 42 } else { 30 };
        let limit =
            if (people, variants) == (1000, 131_071) { usual } else { usual * 5 / 2 + 60_000_000 * layout.chunks() };
        assert!(bytes <= limit, "{people} x {variants} takes {bytes} bytes");
    }
}
