//! Window functions.
//!
//! An aggregate of the whole partition is a grouping whose results go back to the rows. Every other window sorts the
//! table by its partition and its order. Windows with the same columns as their keys share one sort.

use super::aggregate_value::Call;
use super::relation::Relation;
use super::segments::{Combine, Direction};
use super::sorted::Sorted;
use crate::error::Result;
use crate::plan::{Expr, Frame, Function, Operation, WindowCall, WindowFunction};
use crate::values::{Compiler, Division, Linear, Number, Value, Vector};

fn is_whole_aggregate(window: &WindowCall<'_>) -> bool {
    matches!(window.function, WindowFunction::Aggregate { .. }) && window.frame == Frame::WHOLE_PARTITION
}

/// Whether two keys are known to be the same. Only columns are, or the circuit would show whether literals are equal.
fn is_same_column(a: &Expr, b: &Expr) -> bool {
    matches!(a.operation, Operation::Column(_)) && a.operation == b.operation
}

/// Whether a window can be computed together with `leader`, whose keys decide how the rows are grouped or sorted.
fn can_follow(window: &WindowCall<'_>, leader: &WindowCall<'_>) -> bool {
    let same_clause = window.clause == leader.clause;
    let same_partition = window.partition.len() == leader.partition.len()
        && window.partition.iter().zip(leader.partition).all(|(a, b)| same_clause || is_same_column(a, b));
    let same_order = window.order.len() == leader.order.len()
        && window.order.iter().zip(&leader.order).all(|(a, b)| {
            let same_direction = a.descending == b.descending && a.nulls_first == b.nulls_first;
            same_direction && (same_clause || is_same_column(&a.expression, &b.expression))
        });
    let suits_leader = match window.function {
        _ if is_whole_aggregate(leader) => is_whole_aggregate(window),
        WindowFunction::Aggregate { function, distinct } if is_whole_aggregate(window) => {
            function.is_extreme() || function.is_additive() && !distinct
        }
        _ => same_order,
    };
    same_partition && suits_leader
}

/// Windows that are computed together, with the columns for their values. The first leads.
struct Batch<'a> {
    windows: Vec<WindowCall<'a>>,
    columns: Vec<usize>,
}

impl Batch<'_> {
    /// Whether it sorts by a key that is not a column, and so might be the same as another batch's.
    fn sorts_by_expression(&self) -> bool {
        let leader = &self.windows[0];
        let mut keys = leader.partition.iter().chain(leader.order.iter().map(|key| &key.expression));
        !is_whole_aggregate(leader) && !keys.all(|key| is_same_column(key, key))
    }
}

/// Divides windows into batches. Their values go in the columns from `first_column` on.
fn batches(windows: &[Expr], first_column: usize) -> Vec<Batch<'_>> {
    let mut numbered: Vec<_> = (first_column..).zip(windows.iter().filter_map(Expr::as_window)).collect();
    // Aggregates of whole partitions come last, since they may be able to use another window's sort.
    numbered.sort_by_key(|(_, window)| is_whole_aggregate(window));
    let mut batches = Vec::<Batch<'_>>::new();
    for (column, window) in numbered {
        match batches.iter_mut().find(|batch| can_follow(&window, &batch.windows[0])) {
            Some(batch) => {
                batch.windows.push(window);
                batch.columns.push(column);
            }
            None => batches.push(Batch { windows: vec![window], columns: vec![column] }),
        }
    }
    batches
}

impl Compiler {
    /// Appends a column for each window. The rows may be moved.
    pub(super) fn windows(&mut self, mut relation: Relation, windows: &[Expr]) -> Result<Relation> {
        let batches = batches(windows, relation.columns.len());
        let width = relation.columns.len() + windows.len();
        relation.columns.resize(width, Value::null());
        // Two sorts by the same keys must agree on the order of ties. If there may be such, all rows keep their numbers.
        let must_break_ties = batches.iter().filter(|batch| batch.sorts_by_expression()).count() > 1;
        let row_numbers = if must_break_ties { self.row_numbers(&relation) } else { Vec::new() };
        relation.columns.push(Value::new(Vector::one(), Number::integer(Linear::from_bits(&row_numbers))));
        for batch in batches {
            let tie_break = self.bits_of_word(&relation.columns[width].number, row_numbers.len());
            let values;
            (relation, values) = self.window_batch(relation, &batch.windows, &tie_break)?;
            relation.columns.truncate(width + 1);
            for (column, value) in batch.columns.into_iter().zip(values) {
                relation.columns[column] = value;
            }
        }
        relation.columns.truncate(width);
        Ok(Relation { is_summary: false, ..relation })
    }

    /// Computes one batch. Gives the table, which has gained columns for the arguments, and the windows' values.
    fn window_batch(
        &mut self,
        mut relation: Relation,
        batch: &[WindowCall<'_>],
        tie_break: &[Vector],
    ) -> Result<(Relation, Vec<Value>)> {
        let mut calls = Vec::new();
        for window in batch {
            calls.push(match window.function {
                WindowFunction::Aggregate { function, distinct } => {
                    self.append_call(&mut relation, function, distinct, window.arguments)?
                }
                _ => {
                    // Of such a call, only the column is used.
                    let argument = self.values(window.arguments, &relation)?.pop();
                    relation.columns.push(argument.unwrap_or_else(Value::null));
                    Call::of(Function::Count, relation.columns.len() - 1)
                }
            });
        }
        let keys = self.values(batch[0].partition, &relation)?;
        if is_whole_aggregate(&batch[0]) {
            let key_columns: Vec<_> = (relation.columns.len()..).take(keys.len()).collect();
            relation.columns.extend(keys);
            let relation = self.partition_aggregates(relation, &key_columns, &calls)?;
            let values = calls.iter().map(|call| relation.columns[call.column].clone()).collect();
            return Ok((relation, values));
        }
        relation.countable_rows()?;
        let key = self.equality_key(&keys)?;
        let order = self.order_word(&batch[0].order, &relation)?;
        let sorted = self.sorted_breaking_ties(&relation, &key, &order, tie_break);
        let mut values = Vec::new();
        for (window, call) in batch.iter().zip(&calls) {
            values.push(self.window_value(&sorted, window, call)?);
        }
        Ok((sorted.relation, values))
    }

    /// Computes one window on a table that is sorted for it. `call` says where its argument is.
    fn window_value(&mut self, sorted: &Sorted, window: &WindowCall<'_>, call: &Call) -> Result<Value> {
        let argument = &sorted.relation.columns[call.column];
        let every_row = Vector::one();
        let position = match window.function {
            WindowFunction::RowNumber => sorted.partitions.running_sum(self, &every_row),
            WindowFunction::Rank => {
                let in_partition = sorted.partitions.running_sum(self, &every_row);
                let among_ties = sorted.ties.running_sum(self, &every_row);
                self.sum(&[], &[(1, &in_partition), (-1, &among_ties)], 1)
            }
            WindowFunction::DenseRank => {
                let is_new_value = self.not(&sorted.ties.has_previous);
                sorted.partitions.running_sum(self, &is_new_value)
            }
            WindowFunction::Ntile(buckets) => return self.bucket(sorted, buckets),
            WindowFunction::Lag(distance) => return Ok(self.neighbour(sorted, argument, Direction::Earlier, distance)),
            WindowFunction::Lead(distance) => return Ok(self.neighbour(sorted, argument, Direction::Later, distance)),
            WindowFunction::FirstValue | WindowFunction::LastValue => {
                let combine =
                    if window.function == WindowFunction::FirstValue { Combine::First } else { Combine::Last };
                return Ok(self.value_of_other_row(argument, &every_row, |compiler, tuple| {
                    sorted.over_frame(compiler, combine, tuple, window.frame)
                }));
            }
            WindowFunction::Aggregate { .. } => return self.frame_aggregate(sorted, call, window.frame),
        };
        Ok(Value::new(Vector::one(), Number::integer(Linear::of(position, sorted.relation.countable_rows()?))))
    }

    /// Computes NTILE. The number of buckets stays secret.
    fn bucket(&mut self, sorted: &Sorted, buckets: u64) -> Result<Value> {
        let most_rows = sorted.relation.countable_rows()?;
        let rows = sorted.frame_sum(self, &Vector::one(), Frame::WHOLE_PARTITION);
        let rows = self.decompose(&rows, most_rows);
        // With more buckets than rows, each row has its own, however many there are.
        let buckets = self.secret_word(buckets.min(most_rows.into()), most_rows.ilog2() + 1);
        let Division { quotient: small_size, remainder: large_buckets } = self.long_division(&rows, &buckets);
        let small_size = self.residue_of(&small_size);
        let large_buckets = self.residue_of(&large_buckets);
        let rows_in_large = self.sum(&[(1, &large_buckets, &small_size)], &[(1, &large_buckets)], 0);

        let row_number = sorted.partitions.running_sum(self, &Vector::one());
        let place = self.sum(&[], &[(1, &row_number)], -1);
        let past_large = Linear::of(rows_in_large, most_rows).scaled(&(-1).into());
        let past_large = Linear::new([Linear::of(place.clone(), most_rows).terms, past_large.terms].concat());
        let is_in_large = self.is_below_zero(&past_large)?;
        // A row of a small bucket is counted as if the large ones were small too.
        let dividend = self.sum(&[(1, &is_in_large, &large_buckets)], &[(1, &place), (-1, &large_buckets)], 0);
        let size = self.sum(&[], &[(1, &small_size), (1, &is_in_large)], 0);
        let dividend = self.decompose(&dividend, most_rows - 1);
        let size = self.decompose(&size, most_rows);
        let earlier_buckets = Linear::from_bits(&self.long_division(&dividend, &size).quotient);
        Ok(Value::new(Vector::one(), Number::integer(earlier_buckets).plus(Number::constant(1))))
    }

    /// Computes LAG or LEAD.
    fn neighbour(&mut self, sorted: &Sorted, argument: &Value, direction: Direction, distance: Option<u64>) -> Value {
        self.value_of_other_row(argument, &Vector::one(), |compiler, tuple| match distance {
            Some(distance) => sorted.partitions.fetch_from(compiler, tuple, direction, distance),
            None => sorted.partitions.fetch(compiler, tuple, direction, 0),
        })
    }
}
