//! The map between slots and coefficients.
//!
//! Slot j of the first row is the polynomial's value at root^(5^j), and of the second at root^(-5^j).

use zeroize::Zeroizing;

use crate::ring::Prime;

/// A parameter set's plaintext space.
pub(crate) struct Slots {
    pub prime: Prime,
    /// Each slot's entry in the transform.
    places: Vec<u32>,
    /// What the slots are multiplied by at each level. A product, once divided, has the next level's factor.
    factors: Vec<u64>,
}

impl Slots {
    pub fn new(prime: Prime, degree: usize, chain: &[Prime]) -> Self {
        let (order, modulus) = (2 * degree as u32, prime.modulus());
        let row = std::iter::successors(Some(1), |exponent| Some(exponent * 5 % order)).take(degree / 2);
        let place = |exponent: u32| (exponent / 2).reverse_bits() >> (u32::BITS - degree.ilog2());
        let places = row.clone().chain(row.map(|exponent| order - exponent)).map(place).collect();
        let mut factors = vec![1; chain.len()];
        for level in (1..chain.len()).rev() {
            factors[level - 1] =
                modulus.mul(modulus.mul(factors[level], factors[level]), prime.inverse_of(&chain[level]));
        }
        Self { prime, places, factors }
    }

    /// The plaintext modulus.
    pub fn modulus(&self) -> u64 {
        self.prime.value()
    }

    pub fn factor(&self, level: usize) -> u64 {
        self.factors[level]
    }

    /// A public number times `factor`, centred.
    pub fn scaled(&self, value: i64, factor: u64) -> i64 {
        let modulus = self.prime.modulus();
        self.centred(modulus.mul(modulus.reduce(value.into()), factor))
    }

    /// What a term from the level `own` is multiplied by to join the products at `level` with this weight.
    pub fn weight_before_division(&self, weight: i64, own: usize, level: usize) -> i64 {
        let (modulus, factor) = (self.prime.modulus(), self.factors[level]);
        self.scaled(weight, modulus.mul(modulus.mul(factor, factor), modulus.invert(self.factors[own])))
    }

    /// The centred coefficients for the slots `value(j)` times `factor`, and whether all were below t in size.
    pub fn encode(&self, value: impl Fn(usize) -> i64, factor: u64) -> (Zeroizing<Vec<i64>>, bool) {
        let modulus = self.modulus();
        let (mut entries, mut within) = (Zeroizing::new(vec![0; self.places.len()]), true);
        for (slot, &place) in self.places.iter().enumerate() {
            let value = value(slot);
            within &= value.unsigned_abs() < modulus;
            entries[place as usize] = value.wrapping_add(modulus as i64 & value >> 63) as u64 & ((1 << 50) - 1);
        }
        self.prime.inverse_ntt(&mut entries, factor, modulus / 2);
        (Zeroizing::new(entries.iter().map(|&entry| entry as i64 - (modulus / 2) as i64).collect()), within)
    }

    /// Coefficients below 2^99 in size, divided by `factor`, modulo t.
    pub fn reduce(&self, coefficients: &[i128], factor: u64) -> Zeroizing<Vec<u64>> {
        const BIAS: i128 = 1 << 99;
        let half = |shift: u32| -> Zeroizing<Vec<u64>> {
            Zeroizing::new(coefficients.iter().map(|&c| ((c + BIAS) >> shift) as u64 & ((1 << 50) - 1)).collect())
        };
        let (modulus, mut residues) = (self.prime.modulus(), Zeroizing::new(vec![0; coefficients.len()]));
        let weight = |weight| modulus.mul(modulus.reduce(weight), modulus.invert(factor));
        self.prime.combine(&mut residues, &[(&half(0), weight(1)), (&half(50), weight(1 << 50))], weight(-BIAS));
        residues
    }

    /// The slots of a polynomial modulo t.
    pub fn decode(&self, mut residues: Zeroizing<Vec<u64>>) -> Zeroizing<Vec<u64>> {
        self.prime.ntt(&mut residues);
        Zeroizing::new(self.places.iter().map(|&place| residues[place as usize]).collect())
    }

    /// The number nearest to zero that equals `residue` modulo t.
    pub fn centred(&self, residue: u64) -> i64 {
        let (residue, modulus) = (residue as i64, self.modulus() as i64);
        residue - (modulus & (modulus / 2 - residue) >> 63)
    }
}
