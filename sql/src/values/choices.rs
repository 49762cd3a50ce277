//! Numbers that depend on only a few bits, such as a CASE whose results are literals.
//!
//! Any function of k bits is a polynomial in them, with one coefficient for each set of the bits. The client keeps those
//! coefficients. So such a number has a word of k bits, however large its literals are.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::Zero;

use super::compiler::Compiler;
use super::linear::Linear;
use super::number::{Number, Part};
use super::vector::Vector;

/// The most bits that are treated in this way.
pub(crate) const MAX_CHOICE_BITS: usize = 4;

/// A number, as its rank among the few values that it can have.
pub(super) struct Ranked {
    pub bits: Vec<Vector>,
    /// The value of each rank.
    pub values: Vec<BigRational>,
}

impl Number {
    /// Gives `values[word]`, where the server must not learn the values. Words beyond the list must not occur.
    pub fn chosen_by(word: &[Vector], values: &[BigRational]) -> Self {
        // This is the Möbius transform: each set of bits keeps what its subsets have not accounted for.
        let mut coefficients = values.to_vec();
        for place in 0..word.len() {
            for set in (0..values.len()).filter(|set| set >> place & 1 == 1) {
                coefficients[set] = &coefficients[set] - &coefficients[set ^ 1 << place];
            }
        }
        let mut parts = Vec::new();
        for (set, coefficient) in coefficients.into_iter().enumerate() {
            let members = (0..word.len()).filter(|place| set >> place & 1 == 1);
            parts.push(Part::new(coefficient, true, members.map(|place| Linear::of(word[place].clone(), 1)).collect()));
        }
        Self::new(parts)
    }

    /// Lists the vectors on which it depends, if they are a few bits.
    fn few_bits(&self) -> Option<Vec<Vector>> {
        let mut bits = Vec::new();
        for term in self.parts.iter().flat_map(|part| &part.factors).flat_map(|factor| &factor.terms) {
            if !term.vector.is_one() && !term.vector.is_zero() && !bits.contains(&term.vector) {
                bits.push(term.vector.clone());
            }
            if term.max > 1 || bits.len() > MAX_CHOICE_BITS {
                return None;
            }
        }
        Some(bits)
    }

    /// Gives its value in a row where `bits` spell `word`.
    fn value_at(&self, bits: &[Vector], word: usize) -> BigRational {
        let is_set = |vector: &Vector| match bits.iter().position(|bit| bit == vector) {
            Some(place) => word >> place & 1 == 1,
            None => vector.is_one(),
        };
        let mut sum = BigRational::zero();
        for part in &self.parts {
            let mut product = part.coefficient.clone();
            for factor in &part.factors {
                let set_terms = factor.terms.iter().filter(|term| is_set(&term.vector));
                product *= set_terms.map(|term| &term.weight).sum::<BigInt>();
            }
            sum += product;
        }
        sum
    }
}

impl Compiler {
    /// Ranks a sum of several terms with secret coefficients, if it depends on a few bits. Its word would otherwise have
    /// to be wide enough for any literals.
    pub(super) fn ranked(&mut self, number: &Number) -> Option<Ranked> {
        let number = number.clone().simplified();
        let varying: Vec<_> = number.parts.iter().filter(|part| !part.is_constant()).collect();
        if varying.len() < 2 || !varying.iter().any(|part| part.secret) {
            return None;
        }
        let index = number.few_bits()?;
        let results: Vec<_> = (0..1 << index.len()).map(|word| number.value_at(&index, word)).collect();
        // Equal results all take the first of their places in this list.
        let mut values = results.clone();
        values.sort();
        let ranks: Vec<_> =
            results.iter().map(|result| values.partition_point(|value| value < result) as u128).collect();
        let rank = self.look_up_integer(&index, &ranks, index.len(), self.slots());
        Some(Ranked { bits: self.unsigned_word(&rank), values })
    }
}
