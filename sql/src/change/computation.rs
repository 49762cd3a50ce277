//! A change that the server computes: UPDATE, DELETE, or INSERT with SELECT.
//!
//! Its circuit keeps the new planes on the server, and gives the client only counts for each block: of the chosen rows,
//! of NULLs, and of values that outgrow their column. From those the client describes the new batches.

use std::ops::Range;

use veil_engine::relational::{Circuit, Layout, OldBatch, Rewrite};

use super::new_column::{AssignedRows, NewColumn};
use crate::bind::{Assignment, BoundChange, ChosenRows};
use crate::checks::Checks;
use crate::error::{Error, Result};
use crate::operators::Relation;
use crate::plan::{Expr, Plan};
use crate::query::reword_too_large;
use crate::results::{Results, Totals, WantedTotal};
use crate::schema::{Batch, Description, StoredTable};
use crate::types::stored_units;
use crate::values::{Compiler, Literal, Value, Vector};

/// Names one of the counts that the client gets for each block.
#[derive(Clone, Copy)]
pub(super) struct Counter(usize);

/// What the circuit keeps and counts for each block.
#[derive(Default)]
pub(super) struct Outputs {
    kept: Vec<Vector>,
    counted: Vec<Vector>,
}

impl Outputs {
    /// Has a plane kept, and gives its number among those of a block.
    pub fn keep(&mut self, plane: Vector) -> u32 {
        self.kept.push(plane);
        self.kept.len() as u32 - 1
    }

    /// Has the rows counted in which a bit is set.
    pub fn count(&mut self, bit: Vector) -> Counter {
        self.counted.push(bit);
        Counter(self.counted.len() - 1)
    }
}

/// For each block, all its counts.
pub(super) struct Counts(Vec<Vec<u32>>);

impl Counts {
    fn within(&self, blocks: &Range<usize>, Counter(index): Counter) -> u64 {
        self.0[blocks.clone()].iter().map(|block| u64::from(block[index])).sum()
    }

    pub fn total(&self, counter: Counter) -> u64 {
        self.within(&(0..self.0.len()), counter)
    }
}

/// Subtracts one count of rows from another. Fails if no honest server could have given the smaller.
fn remainder(all: u64, some: u64) -> Result<u32> {
    let rest = all.checked_sub(some).and_then(|rest| u32::try_from(rest).ok());
    rest.ok_or_else(|| Error::BadAnswer("a count of rows is impossible".to_owned()))
}

/// The blocks that make one new batch.
struct BatchSource {
    blocks: Range<usize>,
    rows: usize,
    /// The batch that it replaces, row for row.
    old: Option<Batch>,
}

/// What a change does to the rows that count.
enum PresenceChange {
    None,
    /// The chosen rows are new, and this kept plane marks them.
    Insertion {
        kept: u32,
    },
    /// The chosen rows go, and this kept plane marks the others.
    Deletion {
        kept: u32,
        /// For each column, the chosen rows in which it is NULL.
        nulls: Vec<Counter>,
    },
}

/// A change's circuit, and how to read its results.
pub struct Computation {
    /// Computes and keeps the new planes.
    pub circuit: Circuit,
    /// That circuit's inputs, by their numbers.
    pub literals: Vec<Literal>,
    pub(super) columns: Vec<NewColumn>,
    presence: PresenceChange,
    chosen: Counter,
    batches: Vec<BatchSource>,
    /// For each block, the number of its first kept plane.
    first_kept: Vec<u32>,
    totals: Totals,
    checks: Checks,
    counts_per_block: usize,
    pub(super) slots: usize,
}

/// A batch that a change is to store.
pub struct PlannedBatch {
    /// What it holds.
    pub description: Description,
    /// How the server makes it. The upload is still to be filled in.
    pub rewrite: Rewrite,
}

/// What a change comes to.
pub struct Outcome {
    /// The number of rows that it inserts, updates or deletes.
    pub count: u64,
    /// Its new batches.
    pub batches: Vec<PlannedBatch>,
}

/// A computation whose gates are being added.
struct Draft {
    compiler: Compiler,
    relation: Relation,
    outputs: Outputs,
    present: Vector,
    chosen: Vector,
    columns: Vec<NewColumn>,
}

impl Draft {
    /// Adds the gates that give a plan's rows, and that choose those which meet the condition.
    fn new(bound: &BoundChange<'_>, plan: &Plan, condition: Option<&Expr>, slots: usize) -> Result<Self> {
        let mut compiler = Compiler::new(slots);
        let relation = compiler.relation(plan, &bound.tables)?;
        let present = compiler.flag_to_bit(&relation.presence);
        let mut chosen = present.clone();
        if let Some(condition) = condition {
            let is_met = compiler.truth(condition, &relation)?.is_true;
            chosen = compiler.times(&present, &is_met);
        }
        Ok(Self { compiler, relation, outputs: Outputs::default(), present, chosen, columns: Vec::new() })
    }

    /// Assigns to a column of the chosen rows. The others keep `old_value`, or NULL if there is none.
    fn assign(&mut self, table: &StoredTable, assignment: &Assignment, old_value: Option<&Expr>) -> Result<()> {
        let mut new = self.compiler.value(&assignment.value, &self.relation)?;
        if assignment.needs_rounding {
            new = self.compiler.rounded_to_units(&new, stored_units(assignment.kind))?;
        }
        let old = match old_value {
            Some(column) => self.compiler.value(column, &self.relation)?,
            None => Value::null(),
        };
        let rows =
            AssignedRows { present: &self.present, chosen: &self.chosen, period: self.relation.longest_period() };
        let column = NewColumn::assign(&mut self.compiler, &mut self.outputs, table, assignment, &rows, [new, old])?;
        self.columns.push(column);
        Ok(())
    }

    /// Makes the outputs, one block after another, so that the server holds few values at once.
    fn finish(self, presence: PresenceChange, batches: Vec<BatchSource>) -> Result<Computation> {
        let Self { mut compiler, relation, mut outputs, chosen, columns, .. } = self;
        let chosen = outputs.count(chosen);
        let mut first_kept = Vec::new();
        let mut totals = Totals::default();
        for (block, &period) in relation.periods.iter().enumerate() {
            let numbers: Vec<_> = outputs.kept.iter().map(|plane| compiler.builder.keep(plane.at(block))).collect();
            first_kept.push(numbers[0]);
            let factor = compiler.inverse_of_repeats(period);
            let wanted: Vec<_> =
                outputs.counted.iter().map(|bit| WantedTotal { wire: bit.at(block), factor }).collect();
            totals.output(&mut compiler.builder, &wanted);
        }
        let checks = Checks::output(&mut compiler);
        Ok(Computation {
            slots: compiler.slots(),
            circuit: compiler.builder.finish().map_err(reword_too_large)?,
            literals: compiler.literals,
            columns,
            presence,
            chosen,
            batches,
            first_kept,
            totals,
            checks,
            counts_per_block: outputs.counted.len(),
        })
    }
}

/// Lists the batches that a scan of `table` reads, with their blocks.
fn scanned_batches(table: &StoredTable, slots: usize) -> Vec<BatchSource> {
    let mut sources = Vec::new();
    let mut next_block = 0;
    for batch in table.filled_batches() {
        let rows = batch.description.layout.rows();
        let blocks = next_block..next_block + rows.div_ceil(slots);
        next_block = blocks.end;
        sources.push(BatchSource { blocks, rows, old: Some(batch.clone()) });
    }
    sources
}

/// Cuts blocks with these periods into batches. Only a batch's last block can be short.
fn inserted_batches(periods: &[usize], slots: usize) -> Vec<BatchSource> {
    let mut sources = Vec::new();
    let mut next_block = 0;
    for run in periods.split_inclusive(|&period| period < slots) {
        sources.push(BatchSource { blocks: next_block..next_block + run.len(), rows: run.iter().sum(), old: None });
        next_block += run.len();
    }
    sources
}

impl Computation {
    pub(super) fn update(
        bound: &BoundChange<'_>,
        rows: &ChosenRows,
        assignments: &[Assignment],
        old_values: &[Expr],
        slots: usize,
    ) -> Result<Self> {
        let mut draft = Draft::new(bound, &rows.scan, rows.condition.as_ref(), slots)?;
        for (assignment, old_value) in assignments.iter().zip(old_values) {
            draft.assign(bound.target, assignment, Some(old_value))?;
        }
        draft.finish(PresenceChange::None, scanned_batches(bound.target, slots))
    }

    pub(super) fn delete(bound: &BoundChange<'_>, rows: &ChosenRows, slots: usize) -> Result<Self> {
        let mut draft = Draft::new(bound, &rows.scan, rows.condition.as_ref(), slots)?;
        let Draft { compiler, outputs, present, chosen, .. } = &mut draft;
        let kept = outputs.keep(compiler.sum(&[], &[(1, present), (-1, chosen)], 0));
        let mut nulls = Vec::new();
        for column in 0..bound.target.column_names().count() {
            let has_value = compiler.scan_validity(bound.target, column);
            let is_null = compiler.not(&has_value);
            nulls.push(outputs.count(compiler.times(chosen, &is_null)));
        }
        draft.finish(PresenceChange::Deletion { kept, nulls }, scanned_batches(bound.target, slots))
    }

    /// The server must not learn how many rows `source` has, so the new batches have room for all that it could have.
    pub(super) fn insert(
        bound: &BoundChange<'_>,
        source: &Plan,
        assignments: &[Assignment],
        slots: usize,
    ) -> Result<Self> {
        let mut draft = Draft::new(bound, source, None, slots)?;
        let kept = draft.outputs.keep(draft.present.clone());
        for assignment in assignments {
            draft.assign(bound.target, assignment, None)?;
        }
        let batches = inserted_batches(&draft.relation.periods, slots);
        draft.finish(PresenceChange::Insertion { kept }, batches)
    }

    /// Describes the new batches, from the circuit's decrypted results. Fails if those show an error in the statement.
    pub fn outcome(&self, results: &Results) -> Result<Outcome> {
        self.checks.verify(results)?;
        let totals = self.totals.read(results)?;
        self.outcome_of(&Counts(totals.chunks(self.counts_per_block).map(<[u32]>::to_vec).collect()))
    }

    /// Describes the new batches as they are if no column grows. Only their shapes mean anything.
    pub(super) fn likely_outcome(&self) -> Result<Outcome> {
        self.outcome_of(&Counts(vec![vec![0; self.counts_per_block]; self.first_kept.len()]))
    }

    fn outcome_of(&self, counts: &Counts) -> Result<Outcome> {
        let batches = self.batches.iter().map(|source| self.planned_batch(source, counts)).collect::<Result<_>>()?;
        Ok(Outcome { count: counts.total(self.chosen), batches })
    }

    fn planned_batch(&self, source: &BatchSource, counts: &Counts) -> Result<PlannedBatch> {
        let count = |counter| counts.within(&source.blocks, counter);
        let old = source.old.as_ref().map(|old| &old.description);
        let mut columns = old.map_or_else(Vec::new, |old| old.columns.clone());
        let mut shapes = old.map_or_else(Vec::new, |old| old.layout.columns().to_vec());
        let mut kept_columns = vec![None; columns.len()];

        let present_before = old.map_or(source.rows, Description::present_rows) as u64;
        let not_chosen = remainder(present_before, count(self.chosen))?;
        let (present, kept_presence) = match &self.presence {
            PresenceChange::None => (present_before, None),
            PresenceChange::Insertion { kept } => (count(self.chosen), Some(*kept)),
            PresenceChange::Deletion { kept, nulls } => {
                for (column, &deleted_nulls) in columns.iter_mut().zip(nulls) {
                    column.nulls = remainder(column.nulls.into(), count(deleted_nulls))?;
                }
                (not_chosen.into(), Some(*kept))
            }
        };
        let has_presence = kept_presence.is_some() || old.is_some_and(|old| old.absent_rows.is_some());
        let absent_rows = if has_presence { Some(remainder(source.rows as u64, present)?) } else { None };

        for new in &self.columns {
            let mut settled = new.settle(counts)?;
            settled.column.nulls = remainder(present, count(new.values))?;
            if old.is_some() {
                settled.shape.returned_only = shapes[new.index].returned_only;
                columns[new.index] = settled.column;
                shapes[new.index] = settled.shape;
                kept_columns[new.index] = Some(settled.kept);
            } else {
                columns.push(settled.column);
                shapes.push(settled.shape);
                kept_columns.push(Some(settled.kept));
            }
        }

        let description = Description::new(Layout::new(source.rows, shapes)?, columns, absent_rows);
        let rewrite = Rewrite {
            upload: 0,
            packing: description.packing(),
            old: source.old.as_ref().map(|old| OldBatch { id: old.id.0, packing: old.description.packing() }),
            first_kept: self.first_kept[source.blocks.clone()].to_vec(),
            columns: kept_columns,
            presence: kept_presence,
        };
        Ok(PlannedBatch { description, rewrite })
    }
}
