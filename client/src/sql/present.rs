//! The client's last steps on the rows that it is due: dividing, rounding and ordering.

use std::cmp::Ordering;

use num_traits::Zero;

use super::Rows;
use super::plan::{Expr, Operation, SortKey, Statement};
use super::types::{Datum, Type, power_of_ten};

/// Arithmetic on one row. Dividing by zero gives NULL.
pub(super) fn evaluate(expression: &Expr, row: &[Datum]) -> Datum {
    let operands: Vec<_> = expression.operands.iter().map(|operand| evaluate(operand, row)).collect();
    Datum::Number(match (&expression.operation, &operands[..]) {
        (Operation::Column(index), _) => return row[*index].clone(),
        (Operation::Literal(datum), _) => return datum.clone(),
        (Operation::Negate, [Datum::Number(a)]) => -a,
        (Operation::Round(places), [Datum::Number(a)]) => (a * power_of_ten(*places)).round() / power_of_ten(*places),
        (Operation::Add, [Datum::Number(a), Datum::Number(b)]) => a + b,
        (Operation::Subtract, [Datum::Number(a), Datum::Number(b)]) => a - b,
        (Operation::Multiply, [Datum::Number(a), Datum::Number(b)]) => a * b,
        (Operation::Divide, [Datum::Number(a), Datum::Number(b)]) if !b.is_zero() => {
            if expression.kind == Type::Integer { (a / b).trunc() } else { a / b }
        }
        _ => return Datum::Null,
    })
}

fn compare(key: &SortKey, a: &Datum, b: &Datum) -> Ordering {
    let is_reversed = if *a == Datum::Null || *b == Datum::Null { !key.nulls_first } else { key.descending };
    if is_reversed { b.cmp(a) } else { a.cmp(b) }
}

impl Statement {
    pub(super) fn present(&self, returned: Vec<Vec<Datum>>) -> Rows {
        let keys = |row: &[Datum]| self.order.iter().map(|key| evaluate(&key.expression, row)).collect::<Vec<_>>();
        let mut rows: Vec<_> = returned.into_iter().map(|row| (keys(&row), row)).collect();
        rows.sort_by(|(a, _), (b, _)| {
            self.order
                .iter()
                .zip(a.iter().zip(b))
                .fold(Ordering::Equal, |so_far, (key, (a, b))| so_far.then_with(|| compare(key, a, b)))
        });
        let [skipped, taken] =
            <[u64; 2]>::from(self.window.unwrap_or((0, u64::MAX))).map(|count| count.try_into().unwrap_or(usize::MAX));
        let show =
            |row: &[Datum]| self.columns.iter().map(|(_, column)| evaluate(column, row).show(column.kind)).collect();
        Rows {
            columns: self.columns.iter().map(|column| column.0.clone()).collect(),
            types: self.columns.iter().map(|column| column.1.kind).collect(),
            rows: rows.iter().skip(skipped).take(taken).map(|row| show(&row.1)).collect(),
        }
    }
}
