//! Returning rows in two steps: their encrypted count, then a padded number of them.
//!
//! Few rows come as power sums, which take only products with patterns. With x the place of a row, counted from 1,
//! the sums of presence * x^j tell which rows are present, and those of cell * x^j what they hold. More rows come
//! as whole blocks, with zeros for the absent ones.

use std::ops::Range;

use veil_engine::relational::{Builder, Circuit, MODULUS, Pattern};

use super::operators::Relation;
use super::readout::{Cells, Results, Totals, slot};
use super::words::Machine;
use crate::Result;
use crate::error::expect_answer;

/// The padded numbers of rows that come as power sums. More would cost more than whole blocks.
pub(super) const PADDED_COUNTS: [usize; 2] = [8, 32];

const T: u64 = MODULUS as u64;

/// The first step: counts for the client, and cells that stay on the server.
pub(super) struct Counting {
    periods: Vec<usize>,
    /// Each run of blocks, with the factor that undoes its repeats.
    runs: Vec<(Range<usize>, u32)>,
    counts: Totals,
    /// For each block and cell: the number under which it is kept.
    kept: Vec<Vec<u32>>,
}

/// The second step.
pub(super) struct Fetching {
    pub circuit: Circuit,
    counts: Vec<u32>,
    /// The padded count and the power sums, unless whole blocks come.
    sums: Option<(usize, Totals)>,
}

fn power(base: u64, exponent: u64) -> u64 {
    (0..17).rev().fold(1, |power, bit| power * power % T * if exponent >> bit & 1 == 1 { base } else { 1 } % T)
}

/// The `count` places up to `limit` whose power sums, from the first power on, are `sums`.
fn places(sums: &[u32], count: usize, limit: usize) -> Vec<u64> {
    // Newton's identities give the polynomial that has them as its roots.
    let mut coefficients = vec![1];
    for k in 1..=count {
        let sum: u64 = (1..=k).map(|i| coefficients[k - i] * u64::from(sums[i - 1]) % T).sum();
        coefficients.push((T - sum % T) * power(k as u64, T - 2) % T);
    }
    (1..=limit as u64).filter(|&x| coefficients.iter().fold(0, |value, c| (value * x + c) % T) == 0).collect()
}

/// The weights that turn power sums, from the 0th on, into the value at `places[own]`.
fn lagrange(places: &[u64], own: usize) -> Vec<u64> {
    let (mut weights, mut divisor) = (vec![1], 1);
    for &other in places.iter().filter(|&&other| other != places[own]) {
        weights.insert(0, 0);
        (1..weights.len()).for_each(|i| weights[i - 1] = (weights[i - 1] + weights[i] * (T - other)) % T);
        divisor = divisor * (places[own] + T - other) % T;
    }
    weights.iter().map(|weight| weight * power(divisor, T - 2) % T).collect()
}

impl Counting {
    /// The first cell is the presence.
    pub fn new(machine: &mut Machine, relation: &Relation, cells: &Cells) -> Self {
        let runs: Vec<_> = relation
            .runs()
            .into_iter()
            .map(|run| (run.clone(), machine.unrepeat(relation.periods[run.start])))
            .collect();
        let (mut counts, mut kept, builder) = (Totals::default(), Vec::new(), &mut machine.builder);
        let mut wires = Vec::new();
        for (run, factor) in &runs {
            kept.extend(
                run.clone()
                    .map(|block| cells.lanes.iter().map(|lane| builder.keep(lane.at(block))).collect::<Vec<_>>()),
            );
            wires.push((
                builder.sum(&[], &run.clone().map(|block| (1, cells.lanes[0].at(block))).collect::<Vec<_>>(), 0),
                *factor,
            ));
        }
        counts.output(builder, &wires);
        Self { periods: relation.periods.clone(), runs, counts, kept }
    }

    pub fn after(&self, results: &Results, slots: usize) -> Result<Fetching> {
        self.fetching(self.counts.read(results)?, slots)
    }

    /// The second step if every row is present.
    pub fn largest(&self, slots: usize) -> Result<Fetching> {
        self.fetching(vec![MODULUS - 1; self.runs.len()], slots)
    }

    fn fetching(&self, counts: Vec<u32>, slots: usize) -> Result<Fetching> {
        let (most, mut builder) = (counts.iter().copied().max().unwrap_or(0) as usize, Builder::new(slots));
        let Some(padded) =
            PADDED_COUNTS.into_iter().find(|&padded| most <= padded && padded < self.periods.iter().sum())
        else {
            for &number in self.kept.iter().flatten() {
                let wire = builder.kept(number);
                builder.output(wire);
            }
            return Ok(Fetching { circuit: builder.finish()?, counts, sums: None });
        };
        let mut sums = Totals::default();
        for (run, factor) in &self.runs {
            let (period, mut wires) = (self.periods[run.start] as u32, Vec::new());
            for (exponent, cell) in
                (0..=padded as u32).flat_map(|exponent| (0..self.kept[0].len()).map(move |cell| (exponent, cell)))
            {
                let mut term = |(first, block): (u32, usize)| {
                    (1, builder.plain(Pattern::Powers(period, first, exponent)), builder.kept(self.kept[block][cell]))
                };
                let products: Vec<_> = (1..).step_by(period as usize).zip(run.clone()).map(&mut term).collect();
                wires.push((builder.sum(&products, &[], 0), *factor));
            }
            sums.output(&mut builder, &wires);
        }
        Ok(Fetching { circuit: builder.finish()?, counts, sums: Some((padded, sums)) })
    }

    /// The cells of the present rows, checked against their count.
    pub fn rows(&self, fetching: &Fetching, results: &Results) -> Result<Vec<Vec<u32>>> {
        let (cells, mut rows) = (self.kept[0].len(), Vec::new());
        match &fetching.sums {
            None => {
                for (block, place) in self
                    .periods
                    .iter()
                    .enumerate()
                    .flat_map(|(block, &period)| (0..period).map(move |place| (block, place)))
                {
                    let cell = |cell| slot(results, (block * cells + cell) as u32, place);
                    if cell(0)? != 0 {
                        rows.push((0..cells).map(cell).collect::<Result<_>>()?);
                    }
                }
            }
            Some((padded, sums)) => {
                let sums = sums.read(results)?;
                for ((sums, (run, _)), &count) in
                    sums.chunks((padded + 1) * cells).zip(&self.runs).zip(&fetching.counts)
                {
                    let presence: Vec<_> = sums.iter().step_by(cells).copied().collect();
                    let places = places(&presence[1..], count as usize, run.len() * self.periods[run.start]);
                    let agrees = |(exponent, &sum): (u64, &u32)| {
                        places.iter().map(|&x| power(x, exponent)).sum::<u64>() % T == u64::from(sum)
                    };
                    expect_answer((0..).zip(&presence).all(agrees), "the rows do not match their count")?;
                    for weights in (0..places.len()).map(|own| lagrange(&places, own)) {
                        let cell = |cell: usize| {
                            weights
                                .iter()
                                .zip(sums[cell..].iter().step_by(cells))
                                .map(|(weight, &sum)| weight * u64::from(sum) % T)
                                .sum::<u64>()
                                % T
                        };
                        rows.push((0..cells).map(|index| cell(index) as u32).collect());
                    }
                }
            }
        }
        expect_answer(
            rows.len() == fetching.counts.iter().map(|&count| count as usize).sum::<usize>(),
            "the rows do not match their count",
        )?;
        Ok(rows)
    }
}
