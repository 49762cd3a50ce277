//! SQL's values, which may be NULL, and its three truth values.

use std::rc::Rc;

use num_rational::BigRational;
use num_traits::One;
use veil_engine::relational::MODULUS;

use super::{Dictionary, Lane, Linear, Machine, Number, Part};
use crate::Result;
use crate::error::refuse;
use crate::sql::plan::Comparison;

/// True where a bit is set and some counts are not zero. A client that gets the counts needs no refresh to tell.
#[derive(Clone)]
pub(crate) struct Flag {
    pub bit: Lane,
    pub counts: Vec<Linear>,
}

impl From<Lane> for Flag {
    fn from(bit: Lane) -> Self {
        Self { bit, counts: Vec::new() }
    }
}

impl Flag {
    pub fn nonzero(count: Linear) -> Self {
        Self { bit: Lane::one(), counts: vec![count] }
    }
}

/// One column of a table.
#[derive(Clone)]
pub(crate) struct Value {
    /// False for NULL, where the rest means nothing.
    pub valid: Flag,
    pub number: Number,
    /// What an average is still to be divided by. It is positive.
    pub divisor: Option<Number>,
    pub dictionary: Option<Rc<Dictionary>>,
    /// For text straight from several batches: each one's own, with its number of blocks. A literal can be compared
    /// with those at no cost of translation.
    pub batches: Vec<(Value, usize)>,
}

/// Where a condition is true, and where it is false. Elsewhere it is unknown.
pub(crate) struct Truth {
    pub yes: Lane,
    pub no: Lane,
}

/// A value as a binary word with the same order.
#[derive(Clone)]
pub(crate) struct Encoded {
    pub bits: Vec<Lane>,
    pub valid: Lane,
    /// What one unit of the word is, and what its zero is.
    step: Part,
    base: Number,
    dictionary: Option<Rc<Dictionary>>,
}

impl Value {
    pub fn new(valid: impl Into<Flag>, number: Number) -> Self {
        Self { valid: valid.into(), number, divisor: None, dictionary: None, batches: Vec::new() }
    }

    pub fn null() -> Self {
        Self::new(Lane::zero(), Number::default())
    }

    pub fn divisor_or_one(&self) -> Number {
        self.divisor.clone().unwrap_or_else(|| Number::bit(Lane::one()))
    }

    /// The same kind of value with each of its sums replaced. Its flag must hold no counts.
    pub fn map(&self, change: &mut impl FnMut(&Linear) -> Linear) -> Self {
        let valid = change(&Linear::of(self.valid.bit.clone(), 1)).0.pop().map_or_else(Lane::zero, |term| term.lane);
        let divisor = self.divisor.as_ref().map(|divisor| divisor.map(change));
        Self { divisor, dictionary: self.dictionary.clone(), ..Self::new(valid, self.number.map(change)) }
    }
}

impl Encoded {
    /// The value that other bits stand for.
    pub fn decode(&self, bits: &[Lane], valid: impl Into<Flag>) -> Value {
        let number =
            Number(vec![Part { factors: vec![Linear::from_bits(bits)], ..self.step.clone() }]).plus(self.base.clone());
        Value { dictionary: self.dictionary.clone(), ..Value::new(valid, number) }
    }
}

impl Machine {
    pub fn bit_of(&mut self, flag: &Flag) -> Lane {
        let mut bits = vec![flag.bit.clone()];
        for count in &flag.counts {
            let zeros: Vec<_> = count.0.iter().map(|term| self.is_zero(&term.lane, term.max)).collect();
            let zero = self.all(zeros);
            bits.push(self.not(&zero));
        }
        self.all(bits)
    }

    pub fn both(&mut self, a: &Flag, b: &Flag) -> Flag {
        Flag { bit: self.all([a.bit.clone(), b.bit.clone()]), counts: [&a.counts[..], &b.counts].concat() }
    }

    /// The value ready for [`Value::map`]. If `packed`, it takes as few lanes as it can.
    pub fn movable(&mut self, value: &Value, packed: bool) -> Value {
        let value = Value { valid: self.bit_of(&value.valid).into(), ..value.clone() };
        if packed { value.map(&mut |linear| self.pack(linear, MODULUS - 1)) } else { value }
    }

    /// `yes` where `condition` is 1, and else `no`. Texts must share their dictionary.
    pub fn select_value(&mut self, condition: &Lane, yes: &Value, no: &Value) -> Value {
        let valid = (self.bit_of(&yes.valid), self.bit_of(&no.valid));
        let has_divisor = yes.divisor.is_some() || no.divisor.is_some();
        Value {
            divisor: has_divisor.then(|| self.select_number(condition, &yes.divisor_or_one(), &no.divisor_or_one())),
            dictionary: yes.dictionary.clone().or(no.dictionary.clone()),
            ..Value::new(
                self.select(condition, &valid.0, &valid.1),
                self.select_number(condition, &yes.number, &no.number),
            )
        }
    }

    pub fn encode(&mut self, value: &Value) -> Result<Encoded> {
        if value.divisor.is_some() {
            return refuse(
                "sorting, grouping or matching rows by an AVG is supported only in the outermost SELECT, by its ORDER BY",
            );
        }
        let (valid, dictionary) = (self.bit_of(&value.valid), value.dictionary.clone());
        let unit = |coefficient, secret| Part { coefficient, secret, factors: Vec::new() };
        if let Some(own) = &dictionary {
            let (bits, step) = (self.code(&value.number, own), unit(BigRational::one(), false));
            return Ok(Encoded { bits, valid, step, base: Number::default(), dictionary });
        }
        let flat = self.flatten(&value.number)?;
        let word = self.word(&flat.linear);
        let base = unit(flat.constant + &flat.step * word.offset, flat.secret_step || flat.secret_constant);
        Ok(Encoded {
            bits: word.bits,
            valid,
            step: unit(flat.step, flat.secret_step),
            base: Number(vec![base]),
            dictionary,
        })
    }

    /// Bits that order the value, with all NULLs equal and at one end.
    pub fn sort_key(&mut self, encoded: &Encoded, descending: bool, nulls_first: bool) -> Vec<Lane> {
        let mut bits = Vec::new();
        for bit in &encoded.bits {
            let bit = if descending { self.not(bit) } else { bit.clone() };
            bits.push(self.times(&bit, &encoded.valid));
        }
        if !encoded.valid.is_one() {
            bits.push(if nulls_first { encoded.valid.clone() } else { self.not(&encoded.valid) });
        }
        bits
    }

    /// A comparison's outcome, given where both of its operands are not NULL.
    pub fn known_where(&mut self, outcome: &Lane, valid: &Flag) -> Truth {
        let valid = self.bit_of(valid);
        let yes = self.times(outcome, &valid);
        Truth { no: self.sum(&[], &[(1, &valid), (-1, &yes)], 0), yes }
    }

    pub fn truth_of(&mut self, value: &Value) -> Result<Truth> {
        let is_zero = self.against_zero(&value.number, Comparison::Equal)?;
        let Truth { yes: no, no: yes } = self.known_where(&is_zero, &value.valid);
        Ok(Truth { yes, no })
    }
}
