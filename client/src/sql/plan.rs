//! A query with its names resolved and its types checked.

use std::cmp::Ordering;

use super::types::{Datum, Type};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Equal,
}

impl Comparison {
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Equal => ordering.is_eq(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Count,
    Sum,
    Avg,
    Min,
    Max,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    Column(usize),
    Literal(Datum),
    Negate,
    Add,
    Subtract,
    Multiply,
    /// It truncates if its type is integer.
    Divide,
    /// To this many decimal places.
    Round(u8),
    Compare(Comparison),
    Not,
    And,
    Or,
    IsNull,
    /// Conditions and their results in turn, then the result otherwise.
    Case,
    /// With whether it takes each value only once. COUNT(*) has no operand.
    Aggregate(Function, bool),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub operation: Operation,
    pub operands: Vec<Expr>,
    pub kind: Type,
    /// Whether it is an average, or is made from one.
    pub is_ratio: bool,
}

impl Expr {
    pub fn new(operation: Operation, operands: Vec<Self>, kind: Type) -> Self {
        let is_ratio = matches!(operation, Operation::Aggregate(Function::Avg, _))
            || kind == Type::Real && operands.iter().any(|one| one.is_ratio);
        Self { operation, operands, kind, is_ratio }
    }

    /// The column with this index, where `self` was computed.
    pub fn as_column(&self, index: usize) -> Self {
        Self { operation: Operation::Column(index), operands: Vec::new(), ..*self }
    }

    pub fn any(&self, test: &impl Fn(&Operation) -> bool) -> bool {
        test(&self.operation) || self.operands.iter().any(|operand| operand.any(test))
    }

    pub fn size(&self) -> usize {
        1 + self.operands.iter().map(Self::size).sum::<usize>()
    }

    /// Whether part of it is left to the client.
    pub fn divides(&self) -> bool {
        self.any(&|operation| matches!(operation, Operation::Divide | Operation::Round(_)))
    }

    fn shift(&mut self, by: usize) {
        if let Operation::Column(index) = &mut self.operation {
            *index -= by;
        }
        self.operands.iter_mut().for_each(|operand| operand.shift(by));
    }
}

#[derive(Clone)]
pub(crate) struct SortKey {
    pub expression: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SetOperator {
    Union,
    Intersect,
    Except,
}

/// What the server computes.
pub(crate) enum Plan {
    /// The query's table with this index.
    Scan(usize),
    Filter(Box<Plan>, Vec<Expr>),
    Project(Box<Plan>, Vec<Expr>),
    /// With the number of the left side's columns.
    Cross(Box<Plan>, Box<Plan>, usize),
    /// Its columns are the keys, then the aggregates.
    Aggregate(Box<Plan>, Vec<Expr>, Vec<Expr>),
    Limit {
        input: Box<Plan>,
        order: Vec<SortKey>,
        offset: Option<u64>,
        count: Option<u64>,
    },
    Set {
        operator: SetOperator,
        all: bool,
        left: Box<Plan>,
        right: Box<Plan>,
    },
}

impl Plan {
    /// Applies each part of a condition as early as it can: before a join, it meets far fewer rows.
    pub fn filtered(self, mut condition: Expr) -> Self {
        let reads = |condition: &Expr, side: &dyn Fn(usize) -> bool| {
            condition.any(&|operation| matches!(operation, Operation::Column(index) if side(*index)))
        };
        match self {
            plan if condition.operation == Operation::And => condition.operands.into_iter().fold(plan, Self::filtered),
            Self::Cross(left, right, width) if !reads(&condition, &|index| index >= width) => {
                Self::Cross(left.filtered(condition).into(), right, width)
            }
            Self::Cross(left, right, width) if !reads(&condition, &|index| index < width) => {
                condition.shift(width);
                Self::Cross(left, right.filtered(condition).into(), width)
            }
            Self::Filter(input, mut conditions) => match input.filtered(condition) {
                Self::Filter(input, more) => {
                    conditions.extend(more);
                    Self::Filter(input, conditions)
                }
                input => Self::Filter(input.into(), conditions),
            },
            plan => Self::Filter(plan.into(), vec![condition]),
        }
    }
}

/// A whole query: the server's plan, and the last steps that the client takes on the rows that it gets.
pub(crate) struct Statement {
    pub plan: Plan,
    pub columns: Vec<(String, Expr)>,
    pub order: Vec<SortKey>,
    /// The groups to skip and to take, where their order needs a division.
    pub window: Option<(u64, u64)>,
    pub explain: bool,
    pub notices: Vec<String>,
}
