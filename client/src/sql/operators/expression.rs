//! Expressions, on every row at once.

use std::rc::Rc;

use super::Relation;
use crate::Result;
use crate::error::refuse;
use crate::sql::plan::{Comparison, Expr, Operation};
use crate::sql::types::Datum;
use crate::sql::words::{Dictionary, Lane, Machine, Number, Truth, Value};

const MAX_COUNTS: usize = 64;

impl Machine {
    fn arithmetic(&mut self, operation: &Operation, a: &Value, b: &Value) -> Result<Value> {
        let over = |value: &Value, other: &Value| {
            other.divisor.as_ref().map_or(Ok(value.number.clone()), |by| value.number.times(by))
        };
        let number = match operation {
            Operation::Multiply => a.number.times(&b.number)?,
            Operation::Subtract => over(a, b)?.plus(over(b, a)?.negated()),
            _ => over(a, b)?.plus(over(b, a)?),
        };
        let divisor = match (&a.divisor, &b.divisor) {
            (Some(a), Some(b)) => Some(a.times(b)?),
            (a, b) => a.clone().or(b.clone()),
        };
        number.check(1)?;
        let mut valid = self.both(&a.valid, &b.valid);
        // Each level of subqueries could double them.
        if valid.counts.len() > MAX_COUNTS {
            valid = self.bit_of(&valid).into();
        }
        Ok(Value { divisor, ..Value::new(valid, number) })
    }

    pub(super) fn value(&mut self, expression: &Expr, input: &Relation) -> Result<Value> {
        Ok(match (&expression.operation, &expression.operands[..]) {
            (Operation::Column(index), _) => input.columns[*index].clone(),
            (Operation::Literal(Datum::Null), _) => Value::null(),
            (Operation::Literal(Datum::Number(number)), _) => Value::new(Lane::one(), Number::literal(number.clone())),
            (Operation::Literal(Datum::Text(text)), _) => Value {
                dictionary: Some(Rc::new(Dictionary::literal(text))),
                ..Value::new(Lane::one(), Number::default())
            },
            (Operation::Negate, [operand]) => {
                let value = self.value(operand, input)?;
                Value { number: value.number.negated(), ..value }
            }
            (operation @ (Operation::Add | Operation::Subtract | Operation::Multiply), [a, b]) => {
                let (a, b) = (self.value(a, input)?, self.value(b, input)?);
                self.arithmetic(operation, &a, &b)?
            }
            (Operation::Divide | Operation::Round(_), _) => {
                return refuse(
                    "ROUND, and division other than of a decimal by a literal, are supported only around the final results",
                );
            }
            (Operation::Case, operands) => self.case(operands, input)?,
            _ => {
                let Truth { yes, no } = self.truth(expression, input)?;
                Value::new(self.sum(&[], &[(1, &yes), (1, &no)], 0), Number::bit(yes))
            }
        })
    }

    /// The operands are conditions and their results in turn, then the result otherwise.
    fn case(&mut self, operands: &[Expr], input: &Relation) -> Result<Value> {
        let results = operands.chunks(2).filter_map(<[Expr]>::last).map(|result| self.value(result, input));
        let mut results = results.collect::<Result<Vec<_>>>()?;
        self.share_dictionary(
            &mut results.iter_mut().map(|result| (result, input.longest_period())).collect::<Vec<_>>(),
        )?;
        let mut chosen = results.pop().unwrap_or_else(Value::null);
        for (branch, result) in operands.chunks_exact(2).zip(&results).rev() {
            let condition = self.truth(&branch[0], input)?.yes;
            chosen = self.select_value(&condition, result, &chosen);
            chosen.number.check(1)?;
        }
        Ok(chosen)
    }

    fn compare_numbers(&mut self, comparison: Comparison, a: &Value, b: &Value) -> Result<Truth> {
        let difference = self.arithmetic(&Operation::Subtract, a, b)?;
        let outcome = self.against_zero(&difference.number, comparison)?;
        Ok(self.known_where(&outcome, &difference.valid))
    }

    /// The literal becomes its rank in the column's dictionary.
    fn compare_text(
        &mut self,
        comparison: Comparison,
        column: &Value,
        literal: &str,
        literal_first: bool,
    ) -> Result<Truth> {
        if column.batches.is_empty() {
            let Some(dictionary) = &column.dictionary else { return Ok(Truth { yes: Lane::zero(), no: Lane::zero() }) };
            let rank = Value::new(Lane::one(), Number::literal(dictionary.rank(literal)));
            let (a, b) = if literal_first { (&rank, column) } else { (column, &rank) };
            return self.compare_numbers(comparison, a, b);
        }
        let each = column
            .batches
            .iter()
            .map(|(own, blocks)| Ok((self.compare_text(comparison, own, literal, literal_first)?, *blocks)));
        let each = each.collect::<Result<Vec<_>>>()?;
        let joined =
            |side: fn(&Truth) -> &Lane| Lane::joined(each.iter().map(|(truth, blocks)| (side(truth), *blocks)));
        Ok(Truth { yes: joined(|truth| &truth.yes), no: joined(|truth| &truth.no) })
    }

    pub(super) fn truth(&mut self, expression: &Expr, input: &Relation) -> Result<Truth> {
        Ok(match (&expression.operation, &expression.operands[..]) {
            (Operation::Not, [operand]) => {
                let Truth { yes, no } = self.truth(operand, input)?;
                Truth { yes: no, no: yes }
            }
            (operation @ (Operation::And | Operation::Or), operands) => {
                let all = operands.iter().map(|operand| self.truth(operand, input)).collect::<Result<Vec<_>>>()?;
                let is_sure = all.iter().all(|one| self.not(&one.yes) == one.no);
                let (yes, no): (Vec<_>, Vec<_>) = all.into_iter().map(|one| (one.yes, one.no)).unzip();
                let is_and = *operation == Operation::And;
                let yes = if is_and { self.all(yes) } else { self.any(yes) };
                let no = if is_sure {
                    self.not(&yes)
                } else if is_and {
                    self.any(no)
                } else {
                    self.all(no)
                };
                Truth { yes, no }
            }
            (Operation::IsNull, [operand]) => {
                let valid = self.value(operand, input)?.valid;
                let no = self.bit_of(&valid);
                Truth { yes: self.not(&no), no }
            }
            (&Operation::Compare(comparison), [a, b]) => match (&a.operation, &b.operation) {
                (_, Operation::Literal(Datum::Text(text))) | (Operation::Literal(Datum::Text(text)), _) => {
                    let literal_first = !matches!(b.operation, Operation::Literal(Datum::Text(_)));
                    let column = self.value(if literal_first { b } else { a }, input)?;
                    self.compare_text(comparison, &column, text, literal_first)?
                }
                _ => {
                    let (mut a, mut b, period) = (self.value(a, input)?, self.value(b, input)?, input.longest_period());
                    self.share_dictionary(&mut [(&mut a, period), (&mut b, period)])?;
                    self.compare_numbers(comparison, &a, &b)?
                }
            },
            (Operation::Aggregate(..), _) => {
                return refuse("an aggregate cannot stand in WHERE, ON, GROUP BY or another aggregate");
            }
            _ => {
                let value = self.value(expression, input)?;
                self.truth_of(&value)?
            }
        })
    }
}
