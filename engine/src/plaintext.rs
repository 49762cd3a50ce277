//! BGV's plaintext space: the map between N slots modulo t and a polynomial's coefficients.
//!
//! The prime t is 1 modulo 2N, so a polynomial modulo t is fixed by its values at the N primitive 2N-th roots of
//! unity. Those values are the slots, in two rows of N / 2. Slot j of the first row is the value at root^(5^j), and
//! slot j of the second is the value at root^(-5^j). So X -> X^5 rotates both rows, and X -> X^-1 swaps them.
//!
//! Dividing a ciphertext by a prime also divides its slots by that prime, modulo t. Veil does not undo this. Each
//! level has a fixed *level factor*, and a ciphertext holds its slots times the factor of its level.

use zeroize::Zeroizing;

use crate::ring::{Lifted, Poly, Prime};

/// The kernels accept any word below 2^50, reduced or not.
const LOW_50_BITS: u64 = (1 << 50) - 1;

/// The plaintext modulus of a BGV parameter set, with its tables.
pub(crate) struct PlaintextSpace {
    pub prime: Prime,
    /// For each slot, its index in the transformed polynomial.
    transform_indices: Vec<u32>,
    level_factors: Vec<u64>,
}

/// A plaintext polynomial that is ready to be encrypted, in either scheme.
pub(crate) struct Encoded {
    pub coefficients: Zeroizing<Vec<i64>>,
    /// Whether every slot's value was in range. It is a flag so that encoding never branches on a secret value.
    pub in_range: bool,
}

impl PlaintextSpace {
    pub fn new(prime: Prime, degree: usize, chain: &[Prime]) -> Self {
        let root_order = 2 * degree as u32;
        let first_row = std::iter::successors(Some(1), |exponent| Some(exponent * 5 % root_order)).take(degree / 2);
        let second_row = first_row.clone().map(|exponent| root_order - exponent);
        let index_of = |exponent: u32| (exponent / 2).reverse_bits() >> (u32::BITS - degree.ilog2());
        let transform_indices = first_row.chain(second_row).map(index_of).collect();

        // The top level's factor is 1. Each lower one is what a product has after its division.
        let modulus = prime.modulus();
        let mut level_factors = vec![1; chain.len()];
        for level in (1..chain.len()).rev() {
            let product_factor = modulus.mul(level_factors[level], level_factors[level]);
            level_factors[level - 1] = modulus.mul(product_factor, prime.inverse_of(&chain[level]));
        }
        Self { prime, transform_indices, level_factors }
    }

    /// The plaintext modulus t.
    pub fn modulus(&self) -> u64 {
        self.prime.value()
    }

    /// What the slots of a ciphertext at `level` are multiplied by.
    pub fn level_factor(&self, level: usize) -> u64 {
        self.level_factors[level]
    }

    /// Multiplies a public number by `factor` modulo t, and centres the result.
    pub fn scaled(&self, value: i64, factor: u64) -> i64 {
        let modulus = self.prime.modulus();
        self.centred(modulus.mul(modulus.reduce(value.into()), factor))
    }

    /// The multiplier that gives a term from `term_level` the factor of a product at `product_level`, times `weight`.
    /// The term can then be added to such products before they are divided.
    pub fn weight_before_division(&self, weight: i64, term_level: usize, product_level: usize) -> i64 {
        let modulus = self.prime.modulus();
        let product_factor = modulus.mul(self.level_factors[product_level], self.level_factors[product_level]);
        let term_factor = self.level_factors[term_level];
        self.scaled(weight, modulus.mul(product_factor, modulus.invert(term_factor)))
    }

    /// Finds the centred coefficients of the polynomial whose slot j is `value(j)` times `factor`. A value is in range
    /// if its magnitude is below t.
    pub fn encode(&self, value: impl Fn(usize) -> i64, factor: u64) -> Encoded {
        let modulus = self.modulus();
        let mut entries = Zeroizing::new(vec![0; self.transform_indices.len()]);
        let mut in_range = true;
        for (slot, &index) in self.transform_indices.iter().enumerate() {
            let value = value(slot);
            in_range &= value.unsigned_abs() < modulus;
            let modulus_if_negative = modulus as i64 & (value >> 63);
            entries[index as usize] = value.wrapping_add(modulus_if_negative) as u64 & LOW_50_BITS;
        }
        // Adding t / 2 before the reduction and subtracting it afterwards centres without a comparison.
        self.prime.inverse_ntt(&mut entries, factor, modulus / 2);
        let coefficients = entries.iter().map(|&entry| entry as i64 - (modulus / 2) as i64).collect();
        Encoded { coefficients: Zeroizing::new(coefficients), in_range }
    }

    /// Finds the centred polynomial whose slot j is `value(j)`, ready to be reduced modulo the ciphertext's primes. The
    /// values must be below t. They are public, so nothing is wiped.
    pub fn lift(&self, value: impl Fn(usize) -> u64) -> Lifted<'_> {
        let mut poly = Poly::zero(self.transform_indices.len(), 1);
        let entries = poly.limb_mut(0);
        for (slot, &index) in self.transform_indices.iter().enumerate() {
            entries[index as usize] = value(slot);
        }
        Lifted::new(poly, &[&self.prime], 1)
    }

    /// Reduces decrypted coefficients modulo t, and divides them by `factor`. Their magnitudes must be below 2^99.
    pub fn reduce(&self, coefficients: &[i128], factor: u64) -> Zeroizing<Vec<u64>> {
        // The bias makes each coefficient positive. It is then cut into two words that the kernel accepts.
        const BIAS: i128 = 1 << 99;
        let words_from_bit = |shift: u32| -> Zeroizing<Vec<u64>> {
            Zeroizing::new(coefficients.iter().map(|&c| ((c + BIAS) >> shift) as u64 & LOW_50_BITS).collect())
        };
        let low = words_from_bit(0);
        let high = words_from_bit(50);

        let modulus = self.prime.modulus();
        let over_factor = |weight| modulus.mul(modulus.reduce(weight), modulus.invert(factor));
        let mut residues = Zeroizing::new(vec![0; coefficients.len()]);
        self.prime.combine(&mut residues, &[(&low, over_factor(1)), (&high, over_factor(1 << 50))], over_factor(-BIAS));
        residues
    }

    /// Turns a polynomial's coefficients modulo t into its slots.
    pub fn decode(&self, mut residues: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>> {
        self.prime.ntt(&mut residues);
        Zeroizing::new(self.transform_indices.iter().map(|&index| residues[index as usize]).collect())
    }

    /// The number nearest to zero that equals `residue` modulo t. It is found without a branch.
    pub fn centred(&self, residue: u64) -> i64 {
        let residue = residue as i64;
        let modulus = self.modulus() as i64;
        let ones_if_above_half = (modulus / 2 - residue) >> 63;
        residue - (modulus & ones_if_above_half)
    }
}
