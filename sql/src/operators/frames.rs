//! Aggregates and other values over the frames of a sorted table's rows.

use super::aggregate_value::Call;
use super::segments::{Combine, Direction, Tuple};
use super::sorted::Sorted;
use crate::error::Result;
use crate::plan::{Edge, Frame, Function};
use crate::values::{Compiler, Linear, Number, Value, Vector};

impl Sorted {
    /// Combines the tuples of the rows in each row's frame.
    pub fn over_frame(&self, compiler: &mut Compiler, combine: Combine, tuple: &[Vector], frame: Frame) -> Tuple {
        match frame {
            Frame { start, end: Edge::Preceding(gap) } => {
                self.beyond(compiler, combine, tuple, Direction::Earlier, gap, start)
            }
            Frame { start: Edge::Following(gap), end } => {
                self.beyond(compiler, combine, tuple, Direction::Later, gap, end)
            }
            Frame { start, end } => {
                let so_far = match start {
                    Edge::Partition => self.partitions.scan(compiler, combine, tuple, Direction::Earlier),
                    Edge::Ties => self.ties.scan(compiler, combine, tuple, Direction::Earlier),
                    Edge::Preceding(rows) => {
                        self.partitions.scan_rows(compiler, combine, tuple, Direction::Earlier, rows.saturating_add(1))
                    }
                    _ => tuple.to_vec(),
                };
                let segments = if end == Edge::Ties { &self.ties } else { &self.partitions };
                let onward = match end {
                    Edge::Partition | Edge::Ties => segments.scan(compiler, combine, tuple, Direction::Later),
                    Edge::Following(rows) => segments.scan_rows(compiler, combine, tuple, Direction::Later, rows),
                    _ => return so_far,
                };
                let after = segments.fetch(compiler, &onward, Direction::Later, 0);
                combine.apply(compiler, &so_far, Direction::Later, &after)
            }
        }
    }

    /// Combines a frame that lies wholly in one direction, from `gap` rows away to its `far` edge.
    fn beyond(
        &self,
        compiler: &mut Compiler,
        combine: Combine,
        tuple: &[Vector],
        direction: Direction,
        gap: u64,
        far: Edge,
    ) -> Tuple {
        let combined = match far {
            Edge::Preceding(distance) | Edge::Following(distance) => {
                let rows = distance.checked_sub(gap).map_or(0, |between| between.saturating_add(1));
                self.partitions.scan_rows(compiler, combine, tuple, direction, rows)
            }
            _ => self.partitions.scan(compiler, combine, tuple, direction),
        };
        self.partitions.fetch_from(compiler, &combined, direction, gap)
    }

    /// Adds a vector up over each row's frame.
    pub fn frame_sum(&self, compiler: &mut Compiler, addend: &Vector, frame: Frame) -> Vector {
        self.over_frame(compiler, Combine::Add, std::slice::from_ref(addend), frame).swap_remove(0)
    }
}

impl Compiler {
    /// Gives each row the value of another. `carry` moves a tuple, whose last residue is 1 in the rows that are
    /// `offered`. A row that gets zeros has NULL.
    pub(super) fn value_of_other_row(
        &mut self,
        value: &Value,
        offered: &Vector,
        carry: impl FnOnce(&mut Self, &[Vector]) -> Tuple,
    ) -> Value {
        let value = self.with_flag_evaluated(value);
        let value = self.pack_value(&value);
        let mut tuple = Vec::new();
        value.map_vectors(&mut |vector| {
            tuple.push(self.times(vector, offered));
            vector.clone()
        });
        tuple.push(offered.clone());
        let mut carried = carry(self, &tuple).into_iter();
        value.map_vectors(&mut |_| carried.next().unwrap_or_else(Vector::zero))
    }

    /// Computes a sum, a count, an average or an extreme over each row's frame.
    pub(super) fn frame_aggregate(&mut self, sorted: &Sorted, call: &Call, frame: Frame) -> Result<Value> {
        if call.function.is_additive() {
            let add_up = |compiler: &mut Self, addend: &Vector| sorted.frame_sum(compiler, addend, frame);
            return self.additive_by_row(call, &sorted.relation, add_up);
        }
        let contest = self.contest(call, &sorted.relation)?;
        let mut word: Vec<_> = contest.word.iter().map(|bit| self.times(bit, &contest.takes_part)).collect();
        word.push(contest.takes_part.clone());
        let largest = sorted.over_frame(self, Combine::Largest, &word, frame);
        Ok(contest.winner(self, &largest, largest[contest.word.len()].clone()))
    }

    /// Computes a quantile, MODE or an aggregate with DISTINCT over each row's partition. The table must be in order
    /// of the call's argument. That column may be changed.
    pub(super) fn aggregate_in_order(&mut self, sorted: &mut Sorted, call: &Call) -> Result<Value> {
        let rows = sorted.relation.countable_rows()?;
        let mut argument = sorted.relation.columns[call.column].clone();
        if call.takes_distinct_values() {
            let is_first = self.not(&sorted.ties.has_previous);
            argument.valid = self.and_flags(&argument.valid, &is_first.into());
        }
        if call.function == Function::Count {
            argument.number = Number::default();
        }
        sorted.relation.columns[call.column] = argument.clone();
        if call.function.is_additive() {
            return self.frame_aggregate(sorted, call, Frame::WHOLE_PARTITION);
        }
        if call.function == Function::Mode {
            let frequency = sorted.frame_sum(self, &Vector::one(), Frame { start: Edge::CurrentRow, end: Edge::Ties });
            let by = Some(sorted.relation.columns.len());
            sorted.relation.columns.push(Value::new(Vector::one(), Number::integer(Linear::of(frequency, rows))));
            let most_frequent = Call { by, ..Call::of(Function::ArgMax, call.column) };
            let mode = self.frame_aggregate(sorted, &most_frequent, Frame::WHOLE_PARTITION);
            sorted.relation.columns.pop();
            return mode;
        }

        let valid = self.flag_to_bit(&argument.valid);
        let place = Linear::of(sorted.partitions.running_sum(self, &valid), rows);
        let count = Linear::of(sorted.frame_sum(self, &valid, Frame::WHOLE_PARTITION), rows);
        self.quantile(call, &count, |compiler, target| {
            let is_too_early = target.exceeds(compiler, &place)?;
            let is_far_enough = compiler.not(&is_too_early);
            let offered = compiler.times(&valid, &is_far_enough);
            Ok(compiler.value_of_other_row(&argument, &offered, |compiler, tuple| {
                sorted.over_frame(compiler, Combine::First, tuple, Frame::WHOLE_PARTITION)
            }))
        })
    }
}
