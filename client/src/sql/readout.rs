//! What the server returns of a table, and how the client makes values of it.

use std::collections::HashMap;
use std::rc::Rc;

use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};
use veil_engine::relational::{Builder, MAX_TOTALS, MODULUS, Wire};

use super::operators::Relation;
use super::types::Datum;
use super::words::{Dictionary, Flag, Lane, Linear, Machine, Number, Tally, Term};
use crate::error::expect_answer;
use crate::{Error, Result};

/// A job's decrypted results, by their numbers.
pub(super) type Results = HashMap<u32, Vec<u32>>;

/// The small numbers that are returned for each row.
#[derive(Default)]
pub(super) struct Cells {
    pub lanes: Vec<Lane>,
    largest: Vec<u32>,
    places: HashMap<Lane, usize>,
}

/// A weighted sum of a row's cells. A term with no cell is a constant.
struct Formula(Vec<(BigRational, Option<usize>)>);

struct Column {
    /// It is NULL unless all of these are not zero.
    valid: Vec<Formula>,
    value: Formula,
    divisor: Option<Formula>,
    dictionary: Option<Rc<Dictionary>>,
}

pub(super) struct Readout {
    pub cells: Cells,
    /// For a list of groups: a group exists if all of these are not zero.
    presence: Vec<Formula>,
    columns: Vec<Column>,
}

impl Cells {
    fn place(&mut self, lane: Lane, max: u32) -> usize {
        let place = *self.places.entry(lane.clone()).or_insert(self.lanes.len());
        if place == self.lanes.len() {
            self.lanes.push(lane);
            self.largest.push(max);
        }
        self.largest[place] = self.largest[place].max(max);
        place
    }
}

struct Maker<'a> {
    machine: &'a mut Machine,
    /// Every cell is multiplied by this, so that nothing comes of a row that is not present.
    mask: Lane,
    cells: Cells,
}

impl Maker<'_> {
    fn formula(&mut self, number: &Number) -> Formula {
        let mut terms = Vec::new();
        for part in &number.0 {
            let mut factors = part.factors.clone();
            // Totals go as they are, since packing them would take a refresh.
            if let ([only], true) = (&mut factors[..], self.mask.is_one()) {
                let is_tally =
                    |term: &Term| term.lane.width() == 1 && self.machine.tallies.contains_key(&term.lane.at(0));
                let tallies = only.0.extract_if(.., |term| is_tally(term));
                terms.extend(
                    tallies.map(|term| (&part.coefficient * term.weight, Some(self.cells.place(term.lane, term.max)))),
                );
            }
            for addend in self.machine.addends(&factors, MODULUS - 1) {
                let cell = (!addend.small.is_one() || !addend.large.is_one()).then(|| {
                    let small = self.machine.times(&self.mask, &addend.small);
                    self.cells.place(self.machine.times(&small, &addend.large), addend.max)
                });
                terms.push((&part.coefficient * addend.weight, cell));
            }
        }
        Formula(terms)
    }

    fn flag(&mut self, flag: &Flag) -> Vec<Formula> {
        let counts = flag.counts.iter().cloned().chain([Linear::of(flag.bit.clone(), 1)]);
        counts.map(|count| self.formula(&Number::integer(count))).collect()
    }
}

impl Formula {
    fn of(&self, cells: &[u32]) -> BigRational {
        self.0
            .iter()
            .map(|(weight, cell)| {
                cell.map_or_else(|| weight.clone(), |cell| weight * BigRational::from_integer(cells[cell].into()))
            })
            .sum()
    }
}

impl Readout {
    /// Unless the table is a list of groups, its presence is the first cell.
    pub fn new(machine: &mut Machine, relation: &Relation) -> Self {
        let mask = if relation.is_summary { Lane::one() } else { machine.bit_of(&relation.presence) };
        let mut maker = Maker { machine, mask: mask.clone(), cells: Cells::default() };
        let presence = match relation.is_summary {
            true => maker.flag(&relation.presence),
            false => vec![Formula(vec![(BigRational::one(), Some(maker.cells.place(mask, 1)))])],
        };
        let columns = relation.columns.iter().map(|value| Column {
            valid: maker.flag(&value.valid),
            value: maker.formula(&value.number),
            divisor: value.divisor.as_ref().map(|divisor| maker.formula(divisor)),
            dictionary: value.dictionary.clone(),
        });
        Self { columns: columns.collect(), presence, cells: maker.cells }
    }

    /// The row that has these cells, if it is present.
    pub fn row(&self, cells: &[u32]) -> Result<Option<Vec<Datum>>> {
        expect_answer(
            cells.iter().zip(&self.cells.largest).all(|(cell, largest)| cell <= largest),
            "a value is beyond its bound",
        )?;
        let holds = |formulas: &[Formula]| formulas.iter().all(|formula| !formula.of(cells).is_zero());
        let datum =
            |column: &Column| match (&column.dictionary, column.divisor.as_ref().map(|divisor| divisor.of(cells))) {
                _ if !holds(&column.valid) => Some(Datum::Null),
                (Some(dictionary), _) => {
                    Some(Datum::Text(dictionary.entries.get(column.value.of(cells).to_usize()?)?.clone()))
                }
                (None, Some(divisor)) => (!divisor.is_zero()).then(|| Datum::Number(column.value.of(cells) / divisor)),
                (None, None) => Some(Datum::Number(column.value.of(cells))),
            };
        let row = || {
            self.columns
                .iter()
                .map(datum)
                .collect::<Option<_>>()
                .ok_or_else(|| Error::BadAnswer("a value is impossible".to_owned()))
        };
        holds(&self.presence).then(row).transpose()
    }
}

/// Totals that the client gets, in as few results as will hold them.
#[derive(Default)]
pub(super) struct Totals {
    /// For each total: its result, its place there, and the factor that undoes its block's repeats.
    places: Vec<(u32, usize, u32)>,
}

impl Totals {
    pub fn output(&mut self, builder: &mut Builder, wires: &[(Wire, u32)]) {
        for wires in wires.chunks(MAX_TOTALS.min(builder.slots())) {
            let number = builder.output_totals(&wires.iter().map(|wire| wire.0).collect::<Vec<_>>());
            self.places.extend(
                wires
                    .iter()
                    .enumerate()
                    .map(|(index, wire)| (number, Builder::place_of_total(index, wires.len()), wire.1)),
            );
        }
    }

    pub fn read(&self, results: &Results) -> Result<Vec<u32>> {
        let total = |&(number, place, factor): &(u32, usize, u32)| {
            Ok((u64::from(slot(results, number, place)?) * u64::from(factor) % u64::from(MODULUS)) as u32)
        };
        self.places.iter().map(total).collect()
    }
}

pub(super) fn slot(results: &Results, number: u32, place: usize) -> Result<u32> {
    results
        .get(&number)
        .and_then(|slots| slots.get(place))
        .copied()
        .ok_or_else(|| Error::BadAnswer("some results are missing".to_owned()))
}

/// Where the client finds each cell of a fixed list of groups.
pub(super) struct Summary {
    groups: usize,
    totals: Totals,
    sources: Vec<Source>,
}

enum Source {
    /// The number of a result.
    Slots(u32),
    /// For each group: its total, unless that is known to be zero.
    Totals(Vec<Option<usize>>),
}

impl Summary {
    pub fn output(machine: &mut Machine, cells: &Cells, groups: usize) -> Self {
        let (mut summary, mut by_run) = (Self { groups, totals: Totals::default(), sources: Vec::new() }, Vec::new());
        for (cell, lane) in cells.lanes.iter().enumerate() {
            let tally = machine.tallies.get(&lane.at(0)).filter(|tally| tally.wires.len() == groups).cloned();
            summary.sources.push(if tally.is_some() {
                Source::Totals(Vec::new())
            } else {
                Source::Slots(machine.builder.output(lane.at(0)))
            });
            by_run.extend(tally.map(|tally| (cell, tally)));
        }
        // A run of blocks is finished before the next is read, which bounds the server's memory.
        by_run.sort_by_key(|(_, tally)| tally.run);
        for run in by_run.chunk_by(|a, b| a.1.run == b.1.run) {
            let mut wires = Vec::new();
            for (cell, Tally { wires: own, factor, .. }) in run {
                let places = own.iter().map(|&wire| {
                    (wire != Builder::ZERO).then(|| {
                        wires.push((wire, *factor));
                        summary.totals.places.len() + wires.len() - 1
                    })
                });
                summary.sources[*cell] = Source::Totals(places.collect());
            }
            summary.totals.output(&mut machine.builder, &wires);
        }
        summary
    }

    pub fn read(&self, results: &Results) -> Result<Vec<Vec<u32>>> {
        let totals = self.totals.read(results)?;
        let cell = |group: usize, source: &Source| match source {
            Source::Slots(number) => slot(results, *number, group),
            Source::Totals(places) => Ok(places[group].map_or(0, |place| totals[place])),
        };
        (0..self.groups).map(|group| self.sources.iter().map(|source| cell(group, source)).collect()).collect()
    }
}
