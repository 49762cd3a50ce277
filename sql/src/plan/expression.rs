//! Expressions, which give one value for each row.

use std::cmp::Ordering;
use std::rc::Rc;

use super::{Function, Scalar, Subquery};
use crate::types::{Datum, Type};

/// The comparisons that remain once `>` and `>=` have their operands swapped, and `<>` has become NOT.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Equal,
}

impl Comparison {
    /// Whether it is true of two values that are ordered like this.
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Equal => ordering.is_eq(),
        }
    }
}

/// What a node of an expression does with its operands.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    /// The input's column with this index.
    Column(usize),
    Literal(Datum),
    /// A number that is part of a function's definition, and so is no secret. That makes it cheaper than a literal.
    Constant(i64),
    /// Its operands are the values of the outer row that it reads.
    Subquery(Rc<Subquery>),
    /// While a subquery is being bound, the value of the outer row with this index among those operands.
    Parameter(usize),
    Negate,
    Add,
    Subtract,
    Multiply,
    /// It truncates if its type is integer. A divisor of zero gives NULL.
    Divide,
    Scalar(Scalar),
    Compare(Comparison),
    Not,
    And,
    Or,
    IsNull,
    /// Its operands are each condition followed by its result, and last the result of ELSE.
    Case,
    /// With `distinct`, it takes each value only once. COUNT(*) has no operand.
    Aggregate {
        function: Function,
        distinct: bool,
        origin: super::Origin,
    },
    Window(Box<super::Window>),
}

impl Operation {
    /// Whether its value follows from its operands alone, so that it can be computed in the clear from theirs.
    pub fn is_scalar(&self) -> bool {
        use Operation::{Add, And, Case, Compare, Divide, IsNull, Literal, Multiply, Negate, Not, Or, Subtract};
        let is_arithmetic = matches!(self, Literal(_) | Negate | Add | Subtract | Multiply | Divide | Self::Scalar(_));
        is_arithmetic || matches!(self, Self::Constant(_) | Compare(_) | Not | And | Or | IsNull | Case)
    }
}

/// An expression, with its type.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub operation: Operation,
    pub operands: Vec<Expr>,
    pub kind: Type,
    /// Whether it is an average or a quotient by a column, or is made from one. The server holds those as fractions.
    pub is_ratio: bool,
}

impl Expr {
    pub fn new(operation: Operation, operands: Vec<Self>, kind: Type) -> Self {
        let is_ratio = matches!(operation, Operation::Aggregate { function: Function::Avg, .. })
            || kind == Type::Real && operation == Operation::Divide && operands[1].as_literal().is_none()
            || kind == Type::Real && operands.iter().any(|one| one.is_ratio);
        Self { operation, operands, kind, is_ratio }
    }

    /// Gives a reference to the column with this index, in which `self` has been computed.
    pub fn as_column(&self, index: usize) -> Self {
        Self { operation: Operation::Column(index), operands: Vec::new(), ..*self }
    }

    /// Its value, if it is a literal.
    pub fn as_literal(&self) -> Option<&Datum> {
        if let Operation::Literal(datum) = &self.operation { Some(datum) } else { None }
    }

    /// Whether any of its nodes passes the test.
    pub fn any(&self, test: &impl Fn(&Operation) -> bool) -> bool {
        test(&self.operation) || self.operands.iter().any(|operand| operand.any(test))
    }

    /// The number of its nodes.
    pub fn size(&self) -> usize {
        let within = if let Operation::Subquery(subquery) = &self.operation { subquery.size } else { 0 };
        1 + within + self.operands.iter().map(Self::size).sum::<usize>()
    }

    pub fn has_parameter(&self) -> bool {
        self.any(&|operation| matches!(operation, Operation::Parameter(_)))
    }

    pub fn has_subquery(&self) -> bool {
        self.any(&|operation| matches!(operation, Operation::Subquery(_)))
    }

    /// Splits a condition into parts that are all true just where it is. Only that matters to a filter, so an
    /// alternative that is at best NULL, as IN with a subquery has, is dropped.
    pub fn conjuncts(mut self) -> Vec<Self> {
        let is_null = |operand: &Self| operand.operation == Operation::Literal(Datum::Null);
        let can_hold = |operand: &Self| !(operand.operation == Operation::And && operand.operands.iter().any(is_null));
        match self.operation {
            Operation::And => return self.operands.into_iter().flat_map(Self::conjuncts).collect(),
            Operation::Or if self.operands.iter().any(can_hold) => self.operands.retain(can_hold),
            _ => {}
        }
        vec![self]
    }

    /// Whether it has a division or a scalar function, which the client computes far more cheaply than the server.
    pub fn divides(&self) -> bool {
        self.any(&|operation| matches!(operation, Operation::Divide | Operation::Scalar(_)))
    }

    /// Whether it reads a column whose index passes the test.
    pub fn reads_column(&self, test: impl Fn(usize) -> bool) -> bool {
        self.any(&|operation| matches!(operation, Operation::Column(index) if test(*index)))
    }

    /// Renumbers its columns for an input that lacks the first `count`.
    pub fn skip_columns(&mut self, count: usize) {
        self.renumber_columns(&|index| index - count);
    }

    pub fn renumber_columns(&mut self, new_index: &impl Fn(usize) -> usize) {
        if let Operation::Column(index) = &mut self.operation {
            *index = new_index(*index);
        }
        for operand in &mut self.operands {
            operand.renumber_columns(new_index);
        }
    }
}
