//! Compiles division, and the scalar functions that the server computes by arithmetic.

use num_rational::BigRational;
use num_traits::Zero;

use super::relation::Relation;
use crate::error::{Result, refuse};
use crate::plan::{Calendar, Expr, Operation, RealFunction, Rounding, Scalar};
use crate::types::{Datum, Type};
use crate::values::{Compiler, Number, Value};

/// Gives the value of a literal that can be divided by.
fn literal_divisor(expression: &Expr) -> Option<&BigRational> {
    expression.as_literal()?.as_number().filter(|number| !number.is_zero())
}

impl Compiler {
    fn rounded(&mut self, value: &Value, rounding: Rounding, scale: Option<&BigRational>) -> Result<Value> {
        let number = match &value.divisor {
            Some(divisor) => self.round_quotient(&value.number, divisor, rounding, scale)?,
            None => self.round(&value.number, rounding, scale)?,
        };
        Ok(Value::new(value.valid.clone(), number))
    }

    /// Compiles a call of `power` as a product. Only the exponent 2 is taken, since others would make other circuits.
    pub(super) fn square(&mut self, power: &Expr, input: &Relation) -> Result<Value> {
        if power.operands[1].as_literal() != Some(&Datum::integer(2)) {
            return refuse(
                "the server takes only the square of a divisor, a quotient or a wide value; write x * x * x",
            );
        }
        let base = self.value(&power.operands[0], input)?;
        self.arithmetic(&Operation::Multiply, &base, &base)
    }

    /// Compiles a division, which truncates if its type is integer.
    pub(super) fn division(&mut self, dividend: &Expr, divisor: &Expr, kind: Type, input: &Relation) -> Result<Value> {
        let dividend = self.value(dividend, input)?;
        let quotient = match literal_divisor(divisor) {
            Some(literal) => {
                Value { number: dividend.number.times(&Number::reciprocal_of_literal(literal))?, ..dividend }
            }
            None => {
                // A power that is looked up is so wide that dividing by it would take minutes.
                let is_power = divisor.operation == Operation::Scalar(Scalar::Real(RealFunction::Power));
                let divisor = if is_power { self.square(divisor, input)? } else { self.value(divisor, input)? };
                self.divide(&dividend, &divisor)?
            }
        };
        if kind == Type::Integer { self.rounded(&quotient, Rounding::Truncate, None) } else { Ok(quotient) }
    }

    /// Compiles `dividend % divisor`, whose result has type `kind`.
    fn remainder(&mut self, dividend: &Value, divisor: &Expr, kind: Type, input: &Relation) -> Result<Value> {
        if let Some(literal) = literal_divisor(divisor)
            && dividend.divisor.is_none()
        {
            let number = self.remainder_by_literal(&dividend.number, literal, kind == Type::Integer)?;
            return Ok(Value::new(dividend.valid.clone(), number));
        }
        let divisor = self.value(divisor, input)?;
        let quotient = self.divide(dividend, &divisor)?;
        let whole = self.rounded(&quotient, Rounding::Truncate, None)?;
        let multiple = self.arithmetic(&Operation::Multiply, &whole, &divisor)?;
        self.arithmetic(&Operation::Subtract, dividend, &multiple)
    }

    /// Compiles a call of a function that is not looked up.
    pub(super) fn scalar(&mut self, function: Scalar, call: &Expr, input: &Relation) -> Result<Value> {
        let value = self.value(&call.operands[0], input)?;
        let second = call.operands.get(1);
        let literal = second.and_then(|operand| operand.as_literal()?.as_number());
        let number = match (function, second, literal) {
            (Scalar::Retype, ..) => return Ok(value),
            (Scalar::Round(rounding), _, scale) => return self.rounded(&value, rounding, scale),
            (Scalar::Remainder, Some(divisor), _) => return self.remainder(&value, divisor, call.kind, input),
            (Scalar::Abs, ..) => return Ok(Value { number: self.polar(&value.number)?.magnitude, ..value }),
            (Scalar::Sign, ..) => self.sign(&value.number)?,
            _ if value.divisor.is_some() => return refuse("the server cannot take a quotient as a date or a time"),
            (Scalar::Calendar(Calendar::Part(part)), ..) => self.date_part(part, &value.number)?,
            (Scalar::Calendar(Calendar::Period(unit)), ..) => self.period_of(unit, &value.number)?,
            (Scalar::Calendar(Calendar::StartOf(unit)), ..) => self.start_of(unit, &value.number)?,
            (Scalar::Calendar(Calendar::AddMonths), _, Some(months)) => {
                self.add_months(&value.number, &Number::literal(months.clone()))?
            }
            _ => return refuse("the server cannot compute this function"),
        };
        Ok(Value::new(value.valid, number))
    }
}
