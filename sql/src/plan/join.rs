//! The conditions of a join, sorted by the sides that they read.

use super::{Comparison, Expr, Operation};

/// One side of a join.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Left,
    Right,
}

/// Two values that a join equates, each over the columns of its own side.
#[derive(Clone)]
pub(crate) struct JoinKey {
    pub left: Expr,
    pub right: Expr,
}

/// How a right value must lie from a left one.
#[derive(Clone, Copy)]
pub(crate) struct Inequality {
    pub is_right_lower: bool,
    pub allows_equal: bool,
}

/// The conditions that a pair of rows must meet.
#[derive(Clone, Default)]
pub(crate) struct JoinConditions {
    /// Those on the left row alone, or on neither.
    pub left: Vec<Expr>,
    /// Those on the right row alone, over its own columns.
    pub right: Vec<Expr>,
    pub keys: Vec<JoinKey>,
    /// The others, over the left side's columns and then the right side's.
    pub mixed: Vec<Expr>,
}

/// Gives the one side whose columns an expression reads, or none if it reads both. Reading neither counts as left.
pub(crate) fn side_of(expression: &Expr, left_width: usize) -> Option<Side> {
    if !expression.reads_column(|index| index >= left_width) {
        Some(Side::Left)
    } else if !expression.reads_column(|index| index < left_width) {
        Some(Side::Right)
    } else {
        None
    }
}

/// Whether equal `values` imply equal columns in all of a side's unique key.
fn fixes<'a>(values: impl Iterator<Item = &'a Expr> + Clone, unique_key: Option<&[usize]>) -> bool {
    let is_fixed = |&index: &usize| values.clone().any(|value| value.operation == Operation::Column(index));
    unique_key.is_some_and(|key| key.iter().all(is_fixed))
}

impl JoinConditions {
    /// Sorts conditions over both sides' columns, of which the first `left_width` are the left side's.
    pub fn new(conditions: &[Expr], left_width: usize) -> Self {
        let on_right = |expression: &Expr| {
            let mut own = expression.clone();
            own.skip_columns(left_width);
            own
        };
        let mut sorted = Self::default();
        for condition in conditions {
            let is_equality = condition.operation == Operation::Compare(Comparison::Equal);
            let operands = &condition.operands;
            let sides: Vec<_> = operands.iter().map(|operand| side_of(operand, left_width)).collect();
            match (side_of(condition, left_width), &sides[..]) {
                (Some(Side::Left), _) => sorted.left.push(condition.clone()),
                (Some(Side::Right), _) => sorted.right.push(on_right(condition)),
                (None, [Some(Side::Left), Some(Side::Right)]) if is_equality => {
                    sorted.keys.push(JoinKey { left: operands[0].clone(), right: on_right(&operands[1]) });
                }
                (None, [Some(Side::Right), Some(Side::Left)]) if is_equality => {
                    sorted.keys.push(JoinKey { left: operands[1].clone(), right: on_right(&operands[0]) });
                }
                (None, _) => sorted.mixed.push(condition.clone()),
            }
        }
        sorted
    }

    /// Gives the conditions of the same join with its sides exchanged.
    pub fn mirrored(&self, left_width: usize, right_width: usize) -> Self {
        let keys = self.keys.iter().map(|key| JoinKey { left: key.right.clone(), right: key.left.clone() }).collect();
        let mut mixed = self.mixed.clone();
        for condition in &mut mixed {
            condition.renumber_columns(&|index| (index + right_width) % (left_width + right_width));
        }
        Self { left: self.right.clone(), right: self.left.clone(), keys, mixed }
    }

    /// Whether a right row can match only one left row, if the left side has this unique key.
    pub fn fixes_left(&self, unique_key: Option<&[usize]>) -> bool {
        fixes(self.keys.iter().map(|key| &key.left), unique_key)
    }

    /// Whether a left row can match only one right row, if the right side has this unique key.
    pub fn fixes_right(&self, unique_key: Option<&[usize]>) -> bool {
        fixes(self.keys.iter().map(|key| &key.right), unique_key)
    }

    /// If the one mixed condition is an inequality between the sides, gives it, and the other conditions with its two
    /// values as a last key.
    pub fn with_inequality_as_key(&self, left_width: usize) -> Option<(Self, Inequality)> {
        let [Expr { operation: Operation::Compare(comparison), operands, .. }] = &self.mixed[..] else { return None };
        let (left, right, is_right_lower) = match [0, 1].map(|place| side_of(&operands[place], left_width)) {
            [Some(Side::Left), Some(Side::Right)] => (&operands[0], &operands[1], false),
            [Some(Side::Right), Some(Side::Left)] => (&operands[1], &operands[0], true),
            _ => return None,
        };
        let mut key = JoinKey { left: left.clone(), right: right.clone() };
        key.right.skip_columns(left_width);
        let mut conditions = Self { mixed: Vec::new(), ..self.clone() };
        conditions.keys.push(key);
        Some((conditions, Inequality { is_right_lower, allows_equal: *comparison != Comparison::Less }))
    }

    /// Whether all left rows that match anything match the same right rows.
    pub fn is_unrelated(&self) -> bool {
        self.keys.is_empty() && self.mixed.is_empty()
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        let keys = self.keys.iter().flat_map(|key| [&key.left, &key.right]);
        self.left.iter().chain(&self.right).chain(keys).chain(&self.mixed).collect()
    }
}
