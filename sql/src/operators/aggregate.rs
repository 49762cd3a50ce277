//! GROUP BY, DISTINCT, and aggregates over whole partitions.
//!
//! There are three ways to group, and the quickest is chosen from the table's shape alone. If the keys can have few
//! values, `enumerate` computes every possible group. Otherwise each row is given its group's aggregates, and all but
//! one row of each group are marked absent. For that, a small table compares all pairs of rows, in `peers`. A larger
//! one is `sorted`, so that each group's rows are neighbours.

use veil_engine::relational::MODULUS;

use super::aggregate_value::Call;
use super::enumerate::{addend_limit, suits_binary_products};
use super::estimate::{DECOMPOSITION, Milliseconds, PRODUCT, SIGN, TOTAL, pairs_time, sorting_time, suits_pairs};
use super::groups::{Groups, possible_groups};
use super::relation::Relation;
use super::selection::plan_selection;
use crate::error::Result;
use crate::plan::{Expr, Frame, Operation};
use crate::values::{Compiler, Encoded, Flag, Linear, Value, Vector};

/// A larger list of groups is only ever summed: a selection or a look-up in it would be slower than a sort.
const MAX_SELECTED_GROUPS: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Enumerate,
    ComparePairs,
    Sort,
}

/// Which rows need their group's aggregates.
#[derive(Clone, Copy, PartialEq)]
enum Recipients {
    OneRowOfEachGroup,
    EveryRow,
}

/// A table in which rows have their groups' aggregates in the calls' columns.
struct Aggregated {
    relation: Relation,
    /// It is set in one row of each group.
    is_last: Vector,
}

/// Whether two aggregates come from one place in the query's text.
fn is_copy(a: &Expr, b: &Expr) -> bool {
    match (&a.operation, &b.operation) {
        (Operation::Aggregate { origin, .. }, Operation::Aggregate { origin: other, .. }) => {
            origin.is_same(other) && a == b
        }
        _ => false,
    }
}

/// Estimates the bits in all of a value's products, or those that they have once they are added up in binary.
fn bits_to_total(value: &Value, is_binary: bool) -> usize {
    let mut bits = 0usize;
    for part in &value.number.parts {
        let sizes = part.factors.iter().map(|factor| Linear::size(factor) as usize);
        bits = bits.saturating_add(if is_binary { sizes.sum() } else { sizes.fold(1, usize::saturating_mul) });
    }
    bits
}

/// Estimates the number of vectors that are totalled for a call's sum and count.
fn addends(input: &Relation, call: &Call, is_binary: bool) -> usize {
    let bits_per_addend = (addend_limit(input) + 1).ilog2() as usize;
    1 + bits_to_total(&input.columns[call.column], is_binary).div_ceil(bits_per_addend)
}

/// Estimates the width of the word that orders a call's rows.
fn order_width(input: &Relation, call: &Call) -> usize {
    [call.column].iter().chain(&call.by).map(|&column| bits_to_total(&input.columns[column], true)).sum()
}

impl Compiler {
    /// Groups the rows. The result's columns are the keys, then the aggregates.
    pub(super) fn aggregate(&mut self, mut input: Relation, keys: &[Expr], aggregates: &[Expr]) -> Result<Relation> {
        let keys = self.values(keys, &input)?;
        let width = input.columns.len();
        let mut calls = Vec::new();
        let mut originals = Vec::<&Expr>::new();
        let mut call_of_each = Vec::new();
        for aggregate in aggregates {
            let Operation::Aggregate { function, distinct, .. } = aggregate.operation else { continue };
            let earlier = originals.iter().position(|original| is_copy(aggregate, original));
            call_of_each.push(earlier.unwrap_or(calls.len()));
            if earlier.is_none() {
                calls.push(self.append_call(&mut input, function, distinct, &aggregate.operands)?);
                originals.push(aggregate);
            }
        }
        // The keys take the place of the input's own columns.
        let key_count = keys.len();
        input.columns.splice(..width, keys);
        for column in calls.iter_mut().flat_map(|call| [&mut call.column].into_iter().chain(&mut call.by)) {
            *column = *column - width + key_count;
        }
        let mut groups = self.group(input, &calls, key_count)?;
        let results = groups.columns.split_off(key_count);
        groups.columns.extend(call_of_each.into_iter().map(|call| results[call].clone()));
        Ok(groups)
    }

    pub(super) fn distinct(&mut self, input: Relation) -> Result<Relation> {
        let key_count = input.columns.len();
        self.group(input, &[], key_count)
    }

    /// Groups by the first `key_count` columns. The result's columns are those, then the aggregates.
    pub(super) fn group(&mut self, input: Relation, calls: &[Call], key_count: usize) -> Result<Relation> {
        let key_columns: Vec<_> = (0..key_count).collect();
        let keys = self.encode_columns(&input, &key_columns)?;
        let method = self.quickest_method(&input, &keys, calls, Recipients::OneRowOfEachGroup);
        if method == Method::Enumerate {
            return self.enumerate_groups(&input, &keys, calls);
        }
        let Aggregated { mut relation, is_last } =
            self.aggregate_by_row(method, input, &key_columns, calls, Recipients::OneRowOfEachGroup)?;
        let aggregates: Vec<_> = calls.iter().map(|call| relation.columns[call.column].clone()).collect();
        relation.columns.truncate(key_count);
        relation.columns.extend(aggregates);
        Ok(self.restrict(relation, vec![is_last]))
    }

    /// Gives each row the aggregates of the rows that share its keys, in the calls' columns. The rows may be moved.
    pub(super) fn partition_aggregates(
        &mut self,
        mut input: Relation,
        key_columns: &[usize],
        calls: &[Call],
    ) -> Result<Relation> {
        let keys = self.encode_columns(&input, key_columns)?;
        let method = self.quickest_method(&input, &keys, calls, Recipients::EveryRow);
        if method != Method::Enumerate {
            return Ok(self.aggregate_by_row(method, input, key_columns, calls, Recipients::EveryRow)?.relation);
        }
        let groups = Groups::by_keys(self, &keys);
        for call in calls {
            let by_group = self.enumerated(&input, &groups, call)?;
            let by_group = self.with_flag_evaluated(&by_group);
            let by_group = if groups.count > 1 { self.pack_value(&by_group) } else { by_group };
            input.columns[call.column] = by_group.map_vectors(&mut |vector| groups.look_up(self, vector));
        }
        Ok(input)
    }

    fn encode_columns(&mut self, input: &Relation, columns: &[usize]) -> Result<Vec<Encoded>> {
        columns.iter().map(|&column| self.encode_group_key(&input.columns[column], input.capacity())).collect()
    }

    /// Gives one row for each value that the keys could have. With no keys, there is one row.
    fn enumerate_groups(&mut self, input: &Relation, keys: &[Encoded], calls: &[Call]) -> Result<Relation> {
        let groups = Groups::by_keys(self, keys);
        let mut columns = self.key_columns(keys);
        for call in calls {
            columns.push(self.enumerated(input, &groups, call)?);
        }
        let mut presence = Flag::from(Vector::one());
        if !keys.is_empty() {
            let is_present = self.flag_to_bit(&input.presence);
            presence = Flag::nonzero(groups.restricted(self, &is_present).counts(self, input));
        }
        Ok(Relation { is_summary: true, ..Relation::new(vec![groups.period()], presence, columns) })
    }

    /// Puts the aggregates in the rows, by comparing all pairs or by sorting.
    fn aggregate_by_row(
        &mut self,
        method: Method,
        input: Relation,
        key_columns: &[usize],
        calls: &[Call],
        recipients: Recipients,
    ) -> Result<Aggregated> {
        input.countable_rows()?;
        if method == Method::ComparePairs {
            let key = self.columns_word(&input, key_columns)?;
            let (mut relation, pairs) = self.pair_with_peers(&input, &key, &[]);
            for call in calls {
                relation.columns[call.column] =
                    self.additive_by_row(call, &relation, |compiler, addend| pairs.total(compiler, addend))?;
            }
            return Ok(Aggregated { relation, is_last: pairs.is_last(self) });
        }

        // Some calls need each group's values in order. Those go first, since another sort may follow theirs.
        let (ordered, unordered): (Vec<_>, Vec<_>) =
            calls.iter().partition(|call| call.takes_distinct_values() || call.function.is_quantile());
        let key = self.columns_word(&input, key_columns)?;
        let order = self.columns_word(&input, &ordered.first().map(|call| vec![call.column]).unwrap_or_default())?;
        let mut sorted = self.sorted(&input, &key, &order);
        let mut sorted_by = None;
        for call in ordered {
            let order = self.columns_word(&sorted.relation, &[call.column])?;
            if sorted_by.is_some_and(|earlier| earlier != order) {
                let key = self.columns_word(&sorted.relation, key_columns)?;
                sorted = self.sorted(&sorted.relation, &key, &order);
            }
            sorted_by = Some(self.columns_word(&sorted.relation, &[call.column])?);
            sorted.relation.columns[call.column] = self.aggregate_in_order(&mut sorted, call)?;
        }
        let frame = if recipients == Recipients::EveryRow { Frame::WHOLE_PARTITION } else { Frame::RUNNING };
        for call in unordered {
            sorted.relation.columns[call.column] = self.frame_aggregate(&sorted, call, frame)?;
        }
        Ok(Aggregated { is_last: sorted.partitions.is_last(self), relation: sorted.relation })
    }

    /// Gives a word that orders the rows by these columns, and is equal where they are.
    fn columns_word(&mut self, relation: &Relation, columns: &[usize]) -> Result<Vec<Vector>> {
        let values: Vec<_> = columns.iter().map(|&column| relation.columns[column].clone()).collect();
        self.equality_key(&values)
    }

    fn quickest_method(&self, input: &Relation, keys: &[Encoded], calls: &[Call], recipients: Recipients) -> Method {
        let slots = self.slots();
        let groups = possible_groups(keys);
        let only_adds = calls.iter().all(|call| call.function.is_additive() && !call.distinct);
        let most_groups = if only_adds && recipients == Recipients::OneRowOfEachGroup {
            slots / 2
        } else {
            MAX_SELECTED_GROUPS.min(slots / 2)
        };
        let by_row = if only_adds && suits_pairs(input, slots) { Method::ComparePairs } else { Method::Sort };
        if groups > most_groups {
            return by_row;
        }
        if groups == 1 || input.capacity() >= MODULUS as usize {
            return Method::Enumerate;
        }
        let key_width = keys.iter().map(|key| key.bits.len() + 1).sum();
        let is_quicker = self.enumerating_time(input, groups, calls, recipients)
            <= self.by_row_time(input, by_row, key_width, calls);
        if is_quicker { Method::Enumerate } else { by_row }
    }

    /// Estimates the time that a fixed list of this many groups takes.
    fn enumerating_time(
        &self,
        input: &Relation,
        groups: usize,
        calls: &[Call],
        recipients: Recipients,
    ) -> Milliseconds {
        let period = groups.next_power_of_two();
        let totals_time = (groups * input.runs().len()) as f64 * TOTAL;
        let look_up_time = if recipients == Recipients::EveryRow { period as f64 * PRODUCT } else { 0.0 };
        let mut time = totals_time;
        for call in calls {
            let width = order_width(input, call);
            if call.takes_distinct_values() {
                let pairs = groups as f64 * 2f64.powi(width.min(64) as i32);
                time += (pairs * TOTAL).min(sorting_time(input, self.slots(), width + period.ilog2() as usize));
            }
            if call.function.is_additive() {
                let is_whole_count = input.columns[call.column].valid.bit.is_one();
                let vectors = addends(input, call, suits_binary_products(input, groups)) - usize::from(is_whole_count);
                time += vectors as f64 * (totals_time + look_up_time);
            } else {
                let selections = if call.function.is_quantile() { 2.0 } else { 1.0 };
                time += selections * plan_selection(input, self.slots(), period, width).1 + look_up_time;
            }
        }
        time
    }

    /// Estimates the time that comparing pairs or sorting takes, with that of fetching rows in a second job.
    fn by_row_time(&self, input: &Relation, method: Method, key_width: usize, calls: &[Call]) -> Milliseconds {
        let slots = self.slots();
        let vectors: usize = calls.iter().map(|call| addends(input, call, false)).sum();
        if method == Method::ComparePairs {
            return pairs_time(input, slots, key_width + vectors / 2) + DECOMPOSITION;
        }
        let rounds = f64::from(input.capacity().next_power_of_two().ilog2());
        let mut time = sorting_time(input, slots, key_width) + vectors as f64 * rounds * 4.0 * PRODUCT;
        for call in calls.iter().filter(|call| !call.function.is_additive()) {
            time += rounds * SIGN + DECOMPOSITION;
            if call.function.is_quantile() && suits_pairs(input, slots) {
                time += pairs_time(input, slots, order_width(input, call));
            }
        }
        time
    }
}
