//! Compiles expressions and conditions, which are evaluated on every row at once.

use std::rc::Rc;

use super::relation::Relation;
use super::rewrite::simpler_comparison;
use crate::error::{Result, refuse};
use crate::plan::{Comparison, Expr, Operation};
use crate::types::Datum;
use crate::values::{Compiler, Dictionary, MAX_CHOICE_BITS, Number, TextColumn, Truth, Value, Vector};

/// The most counts that a flag holds before it is evaluated. Each level of subqueries could double them.
const MAX_COUNTS: usize = 64;

/// The numerator of `value` once it has a common divisor with `other`.
fn cross_multiplied(value: &Value, other: &Value) -> Result<Number> {
    match &other.divisor {
        Some(divisor) => value.number.times(divisor),
        None => Ok(value.number.clone()),
    }
}

impl Compiler {
    /// Adds, subtracts or multiplies two values. Quotients stay fractions.
    pub(super) fn arithmetic(&mut self, operation: &Operation, a: &Value, b: &Value) -> Result<Value> {
        let number = match operation {
            Operation::Multiply if a.number.is_constant() || b.number.is_constant() => a.number.times(&b.number)?,
            Operation::Multiply => self.collapsed(&a.number)?.times(&self.collapsed(&b.number)?)?,
            Operation::Subtract => cross_multiplied(a, b)?.plus(cross_multiplied(b, a)?.negated()),
            _ => cross_multiplied(a, b)?.plus(cross_multiplied(b, a)?),
        };
        let divisor = match (&a.divisor, &b.divisor) {
            (Some(a), Some(b)) => Some(a.times(b)?),
            (a, b) => a.clone().or(b.clone()),
        };
        number.check_size(1)?;
        let mut valid = self.and_flags(&a.valid, &b.valid);
        if valid.counts.len() > MAX_COUNTS {
            valid = self.flag_to_bit(&valid).into();
        }
        Ok(Value { divisor, ..Value::new(valid, number) })
    }

    /// Compiles an expression over the columns of `input`.
    pub fn value(&mut self, expression: &Expr, input: &Relation) -> Result<Value> {
        if let Some(value) = self.tabulated(expression, input)? {
            return Ok(value);
        }
        Ok(match (&expression.operation, &expression.operands[..]) {
            (Operation::Column(index), _) => input.columns[*index].clone(),
            (Operation::Subquery(subquery), arguments) => self.subquery(subquery, arguments, input)?,
            (Operation::Parameter(_), _) => return refuse("a subquery cannot use a column of the outer query here"),
            (Operation::Literal(Datum::Null), _) => Value::null(),
            (Operation::Literal(Datum::Number(number)), _) => {
                Value::new(Vector::one(), Number::literal(number.clone()))
            }
            (Operation::Literal(Datum::Text(text)), _) => Value {
                dictionary: Some(Rc::new(Dictionary::literal(text))),
                ..Value::new(Vector::one(), Number::default())
            },
            (&Operation::Constant(number), _) => Value::new(Vector::one(), Number::constant(number)),
            (Operation::Negate, [operand]) => {
                let value = self.value(operand, input)?;
                Value { number: value.number.negated(), ..value }
            }
            (operation @ (Operation::Add | Operation::Subtract | Operation::Multiply), [a, b]) => {
                let a = self.value(a, input)?;
                let b = self.value(b, input)?;
                self.arithmetic(operation, &a, &b)?
            }
            (Operation::Divide, [a, b]) => self.division(a, b, expression.kind, input)?,
            (Operation::Scalar(function), _) if function.is_looked_up() => {
                self.too_wide_to_look_up(expression, input)?
            }
            (&Operation::Scalar(function), _) => self.scalar(function, expression, input)?,
            (Operation::Case, operands) => self.case(operands, input)?,
            _ => {
                let Truth { is_true, is_false } = self.truth(expression, input)?;
                let is_known = self.sum(&[], &[(1, &is_true), (1, &is_false)], 0);
                Value::new(is_known, Number::bit(is_true))
            }
        })
    }

    pub(super) fn values(&mut self, expressions: &[Expr], input: &Relation) -> Result<Vec<Value>> {
        expressions.iter().map(|expression| self.value(expression, input)).collect()
    }

    /// Compiles a CASE whose results are a few numbers or NULLs, all literals. The server finds only which is chosen.
    fn case_of_literals(&mut self, operands: &[Expr], input: &Relation) -> Result<Option<Value>> {
        let mut results = Vec::new();
        for result in operands.chunks(2).filter_map(<[Expr]>::last) {
            match result.as_literal() {
                None | Some(Datum::Text(_)) => return Ok(None),
                Some(datum) => results.push(datum.as_number()),
            }
        }
        let numbers: Vec<_> = results.iter().flatten().map(|&number| number.clone()).collect();
        let width = numbers.len().next_power_of_two().ilog2() as usize;
        if width > MAX_CHOICE_BITS {
            return Ok(None);
        }
        // The word is the chosen number's place in the list, and its highest bit says that it is no NULL.
        let mut word = vec![Vector::zero(); width + 1];
        let mut place = numbers.len();
        for (branch, result) in operands.chunks(2).zip(&results).rev() {
            let condition =
                if let [condition, _] = branch { self.truth(condition, input)?.is_true } else { Vector::one() };
            place -= usize::from(result.is_some());
            let code = if result.is_some() { place | 1 << width } else { 0 };
            for (index, bit) in word.iter_mut().enumerate() {
                let wanted = if code >> index & 1 == 1 { Vector::one() } else { Vector::zero() };
                *bit = self.select(&condition, &wanted, bit);
            }
        }
        Ok(Some(Value::new(word[width].clone(), Number::chosen_by(&word[..width], &numbers))))
    }

    /// Compiles CASE. The operands are each condition followed by its result, and last the result of ELSE.
    fn case(&mut self, operands: &[Expr], input: &Relation) -> Result<Value> {
        if let Some(value) = self.case_of_literals(operands, input)? {
            return Ok(value);
        }
        let mut results = Vec::new();
        for result in operands.chunks(2).filter_map(<[Expr]>::last) {
            results.push(self.value(result, input)?);
        }
        let period = input.longest_period();
        let mut texts: Vec<_> = results.iter_mut().map(|value| TextColumn { value, period }).collect();
        self.share_dictionary(&mut texts)?;
        // Going backwards lets the first true condition win.
        let mut chosen = results.pop().unwrap_or_else(Value::null);
        for (branch, result) in operands.chunks_exact(2).zip(&results).rev() {
            let condition = self.truth(&branch[0], input)?.is_true;
            chosen = self.select_value(&condition, result, &chosen);
            chosen.number.check_size(1)?;
        }
        Ok(chosen)
    }

    fn compare_numbers(&mut self, comparison: Comparison, a: &Value, b: &Value) -> Result<Truth> {
        let difference = self.arithmetic(&Operation::Subtract, a, b)?;
        let outcome = self.compare_with_zero(&difference.number, comparison)?;
        Ok(self.known_where(&outcome, &difference.valid))
    }

    /// Compares a column with a text literal, which becomes its rank in the column's dictionary.
    fn compare_text(
        &mut self,
        comparison: Comparison,
        column: &Value,
        literal: &str,
        literal_first: bool,
    ) -> Result<Truth> {
        if column.batches.is_empty() {
            let Some(dictionary) = &column.dictionary else {
                return Ok(Truth { is_true: Vector::zero(), is_false: Vector::zero() });
            };
            let rank = Value::new(Vector::one(), Number::literal(dictionary.rank(literal)));
            if literal_first {
                return self.compare_numbers(comparison, &rank, column);
            }
            return self.compare_numbers(comparison, column, &rank);
        }
        let mut truths = Vec::new();
        for batch in &column.batches {
            truths.push(self.compare_text(comparison, &batch.value, literal, literal_first)?);
        }
        let blocks = column.batches.iter().map(|batch| batch.blocks);
        Ok(Truth {
            is_true: Vector::concatenate(truths.iter().map(|truth| &truth.is_true).zip(blocks.clone())),
            is_false: Vector::concatenate(truths.iter().map(|truth| &truth.is_false).zip(blocks)),
        })
    }

    /// Compiles a comparison. A text literal is compared with the other side as text, and two text columns are first
    /// given one dictionary, so that their codes can be compared as numbers.
    fn comparison(&mut self, comparison: Comparison, a: &Expr, b: &Expr, input: &Relation) -> Result<Truth> {
        if let Some(simpler) = simpler_comparison(comparison, a, b) {
            return self.truth(&simpler, input);
        }
        if let Operation::Literal(Datum::Text(text)) = &b.operation {
            let column = self.value(a, input)?;
            return self.compare_text(comparison, &column, text, false);
        }
        if let Operation::Literal(Datum::Text(text)) = &a.operation {
            let column = self.value(b, input)?;
            return self.compare_text(comparison, &column, text, true);
        }
        let mut a = self.value(a, input)?;
        let mut b = self.value(b, input)?;
        let period = input.longest_period();
        self.share_dictionary(&mut [TextColumn { value: &mut a, period }, TextColumn { value: &mut b, period }])?;
        self.compare_numbers(comparison, &a, &b)
    }

    /// Compiles an AND or an OR of any number of conditions.
    fn connective(&mut self, operation: &Operation, operands: &[Expr], input: &Relation) -> Result<Truth> {
        let truths = operands.iter().map(|operand| self.truth(operand, input)).collect::<Result<Vec<_>>>()?;
        // If no operand can be unknown, neither can the result, which saves the second tree of gates.
        let is_two_valued = truths.iter().all(|truth| self.not(&truth.is_true) == truth.is_false);
        let true_bits = truths.iter().map(|truth| truth.is_true.clone());
        let false_bits = truths.iter().map(|truth| truth.is_false.clone());
        let is_and = *operation == Operation::And;
        let is_true = if is_and { self.all(true_bits) } else { self.any(true_bits) };
        let is_false = if is_two_valued {
            self.not(&is_true)
        } else if is_and {
            self.any(false_bits)
        } else {
            self.all(false_bits)
        };
        Ok(Truth { is_true, is_false })
    }

    /// Compiles a condition over the columns of `input`.
    pub fn truth(&mut self, expression: &Expr, input: &Relation) -> Result<Truth> {
        if let Some(value) = self.tabulated(expression, input)? {
            return self.truth_of(&value);
        }
        match (&expression.operation, &expression.operands[..]) {
            (Operation::Not, [operand]) => Ok(self.truth(operand, input)?.negated()),
            (operation @ (Operation::And | Operation::Or), operands) => self.connective(operation, operands, input),
            (Operation::IsNull, [operand]) => {
                let valid = self.value(operand, input)?.valid;
                let is_false = self.flag_to_bit(&valid);
                Ok(Truth { is_true: self.not(&is_false), is_false })
            }
            (&Operation::Compare(comparison), [a, b]) => self.comparison(comparison, a, b, input),
            (Operation::Window(_), _) => {
                refuse("a window function can stand only in SELECT, QUALIFY and ORDER BY, and not inside another")
            }
            (Operation::Aggregate { .. }, _) => {
                refuse("an aggregate cannot stand in WHERE, ON, GROUP BY or another aggregate")
            }
            _ => {
                let value = self.value(expression, input)?;
                self.truth_of(&value)
            }
        }
    }
}
