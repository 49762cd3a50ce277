//! What all ways of grouping know about the aggregate functions.

use num_rational::BigRational;
use veil_engine::relational::MODULUS;

use super::relation::Relation;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Function, Operation};
use crate::types::Datum;
use crate::values::{Compiler, Encoded, Flag, Linear, Number, Value, Vector};

/// A call of an aggregate. Its arguments are columns of a table, so that they move with the rows.
#[derive(Clone)]
pub(super) struct Call {
    pub function: Function,
    pub distinct: bool,
    /// The column of its values.
    pub column: usize,
    /// For ARG_MIN and ARG_MAX, the column by which the row is picked.
    pub by: Option<usize>,
    /// A quantile's fraction. It is a literal, so it must not shape the circuit.
    pub fraction: Option<BigRational>,
}

impl Call {
    /// A call that takes one column and nothing else.
    pub fn of(function: Function, column: usize) -> Self {
        Self { function, distinct: false, column, by: None, fraction: None }
    }

    /// Whether it looks at each different value as a whole, and not at each row.
    pub fn takes_distinct_values(&self) -> bool {
        self.distinct || self.function == Function::Mode
    }
}

/// The argument of an extreme, as a word that is largest in the row that is wanted.
pub(super) struct Contest {
    pub word: Vec<Vector>,
    /// Whether the row has a value.
    pub takes_part: Vector,
    encoded: Encoded,
    is_inverted: bool,
}

impl Contest {
    /// Gives the aggregate from the word that won.
    pub fn winner(&self, compiler: &mut Compiler, word: &[Vector], valid: impl Into<Flag>) -> Value {
        let bits = &word[..self.encoded.bits.len()];
        let bits = if self.is_inverted { compiler.inverted(bits) } else { bits.to_vec() };
        self.encoded.decode(&bits, valid)
    }
}

/// Makes an aggregate from the sum of its argument's values and their count. With no values, all but COUNT are NULL.
pub(super) fn aggregate_value(function: Function, argument: &Value, sum: Number, count: Linear) -> Value {
    let value = Value { dictionary: argument.dictionary.clone(), ..Value::new(Flag::nonzero(count.clone()), sum) };
    match function {
        Function::Count => Value::new(Vector::one(), Number::integer(count)),
        Function::Avg => Value { divisor: Some(Number::integer(count)), ..value },
        _ => value,
    }
}

impl Compiler {
    /// Compiles an aggregate's arguments, and appends them to the table's columns.
    pub(super) fn append_call(
        &mut self,
        relation: &mut Relation,
        function: Function,
        distinct: bool,
        operands: &[Expr],
    ) -> Result<Call> {
        let mut argument = match operands.first() {
            Some(operand) => self.argument(operand, relation)?,
            None => Value::new(Vector::one(), Number::default()),
        };
        let distinct = distinct && !function.is_extreme();
        if function == Function::Count && !distinct {
            // It needs to know only where its argument is NULL.
            argument = Value::new(argument.valid, Number::default());
        }
        if matches!(function, Function::Sum | Function::Avg) && !distinct {
            argument = self.undivided(&argument, relation.longest_period())?;
        }
        if argument.divisor.is_some() && matches!(function, Function::Sum | Function::Avg) {
            return refuse("the server takes no sum with DISTINCT of a quotient; ROUND it first");
        }
        let mut call = Call { distinct, ..Call::of(function, relation.columns.len()) };
        let mut by = None;
        match operands.get(1) {
            Some(operand) if function.is_extreme() => by = Some(self.value(operand, relation)?),
            Some(Expr { operation: Operation::Literal(Datum::Number(fraction)), .. }) => {
                call.fraction = Some(fraction.clone());
            }
            _ => {}
        }
        relation.columns.push(argument);
        if let Some(by) = by {
            call.by = Some(relation.columns.len());
            relation.columns.push(by);
        }
        Ok(call)
    }

    /// Compiles an aggregate's argument. A CASE with one branch, as FILTER makes, changes only where it is NULL, and
    /// so needs no product for each of its bits.
    fn argument(&mut self, operand: &Expr, input: &Relation) -> Result<Value> {
        if let (Operation::Case, [condition, value, otherwise]) = (&operand.operation, &operand.operands[..])
            && otherwise.operation == Operation::Literal(Datum::Null)
        {
            let passes = self.truth(condition, input)?.is_true;
            let value = self.argument(value, input)?;
            let valid = self.and_flags(&value.valid, &passes.into());
            return Ok(Value { valid, batches: Vec::new(), ..value });
        }
        self.value(operand, input)
    }

    /// Prepares the argument of MIN, MAX, ARG_MIN or ARG_MAX.
    pub(super) fn contest(&mut self, call: &Call, relation: &Relation) -> Result<Contest> {
        let encoded = self.encode(&relation.columns[call.column])?;
        let mut word = encoded.bits.clone();
        let mut takes_part = encoded.valid.clone();
        if let Some(column) = call.by {
            let by = self.encode(&relation.columns[column])?;
            word.extend(by.bits);
            takes_part = self.all([takes_part, by.valid]);
        }
        let is_inverted = matches!(call.function, Function::Min | Function::ArgMin);
        if is_inverted {
            word = self.inverted(&word);
        }
        Ok(Contest { word, takes_part, encoded, is_inverted })
    }

    /// The word with every bit flipped, which has the opposite order.
    pub(super) fn inverted(&mut self, word: &[Vector]) -> Vec<Vector> {
        word.iter().map(|bit| self.not(bit)).collect()
    }

    /// The larger of two words of one width.
    pub(super) fn larger_word(&mut self, a: &[Vector], b: &[Vector]) -> Vec<Vector> {
        let less = self.compare(a, b).less;
        a.iter().zip(b).map(|(a, b)| self.select(&less, b, a)).collect()
    }

    /// Computes COUNT, SUM or AVG in each row, by `add_up`, which sums a vector over some of the table's rows.
    pub(super) fn additive_by_row(
        &mut self,
        call: &Call,
        relation: &Relation,
        mut add_up: impl FnMut(&mut Self, &Vector) -> Vector,
    ) -> Result<Value> {
        let rows = relation.countable_rows()?;
        let argument = &relation.columns[call.column];
        let valid = self.flag_to_bit(&argument.valid);
        // Each addend is small enough that its sum over all rows cannot wrap.
        let sum = self.map_addends(&argument.number, (MODULUS - 1) / rows, |compiler, addend| {
            let small = compiler.times(&valid, &addend.small);
            let product = compiler.times(&small, &addend.large);
            Linear::of(add_up(compiler, &product), addend.max * rows)
        });
        let count = Linear::of(add_up(self, &valid), rows);
        Ok(aggregate_value(call.function, argument, sum, count))
    }
}
