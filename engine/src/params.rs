//! The fixed parameter sets. There is no way to build another.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::plaintext::PlaintextSpace;
use crate::ring::{Prime, primes};
use crate::{Error, Result};

/// A ring, a modulus chain and a scheme, at 128-bit security.
///
/// Stored ciphertexts name their set by id, so a set never changes: a new need gets a new set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "u16", try_from = "u16")]
#[non_exhaustive]
#[repr(u16)]
pub enum ParameterSet {
    /// CKKS at N = 2^15 with 13 limbs.
    Gwas = 1,
    /// BGV at N = 2^13, with a 45-bit plaintext modulus and one multiplication.
    IntegerProducts = 2,
    /// CKKS at N = 2^13, with one multiplication.
    RealProducts = 3,
    /// BGV at N = 2^15, with the plaintext modulus 65,537 and 14 multiplications.
    Tables = 4,
    /// BGV at N = 2^13, with a 33-bit plaintext modulus and one multiplication by a plaintext.
    Retrieval = 5,
    /// CKKS at N = 2^14 with 7 limbs, as other libraries are measured.
    #[cfg(feature = "bench")]
    Bench14 = 0xff0e,
    /// CKKS at N = 2^15 with 14 limbs, as other libraries are measured.
    #[cfg(feature = "bench")]
    Bench15 = 0xff0f,
}

/// What defines a parameter set. Each prime is the largest of its size that the set has not used yet.
struct Definition {
    log_degree: u32,
    chain: &'static [PrimeRun],
    special: &'static [PrimeRun],
    /// The size of BGV's plaintext modulus. CKKS has none.
    plaintext_bits: Option<u32>,
}

/// Consecutive primes of one size.
struct PrimeRun {
    bits: u32,
    count: usize,
}

impl ParameterSet {
    const ALL: &[Self] = &[
        Self::Gwas,
        Self::IntegerProducts,
        Self::RealProducts,
        Self::Tables,
        Self::Retrieval,
        #[cfg(feature = "bench")]
        Self::Bench14,
        #[cfg(feature = "bench")]
        Self::Bench15,
    ];

    const fn definition(self) -> Definition {
        match self {
            Self::Gwas => Definition {
                log_degree: 15,
                chain: &[PrimeRun { bits: 50, count: 2 }, PrimeRun { bits: 45, count: 11 }],
                special: &[PrimeRun { bits: 50, count: 5 }],
                plaintext_bits: None,
            },
            Self::IntegerProducts => Definition {
                log_degree: 13,
                chain: &[PrimeRun { bits: 44, count: 3 }],
                special: &[PrimeRun { bits: 41, count: 2 }],
                plaintext_bits: Some(45),
            },
            Self::Tables => Definition {
                log_degree: 15,
                chain: &[PrimeRun { bits: 45, count: 1 }, PrimeRun { bits: 39, count: 14 }],
                special: &[PrimeRun { bits: 45, count: 6 }],
                plaintext_bits: Some(17),
            },
            Self::RealProducts => Definition {
                log_degree: 13,
                chain: &[PrimeRun { bits: 50, count: 2 }],
                special: &[PrimeRun { bits: 50, count: 2 }],
                plaintext_bits: None,
            },
            Self::Retrieval => Definition {
                log_degree: 13,
                chain: &[PrimeRun { bits: 50, count: 2 }],
                special: &[PrimeRun { bits: 50, count: 2 }],
                plaintext_bits: Some(33),
            },
            #[cfg(feature = "bench")]
            Self::Bench14 => Definition {
                log_degree: 14,
                chain: &[PrimeRun { bits: 50, count: 7 }],
                special: &[PrimeRun { bits: 50, count: 1 }],
                plaintext_bits: None,
            },
            #[cfg(feature = "bench")]
            Self::Bench15 => Definition {
                log_degree: 15,
                chain: &[PrimeRun { bits: 50, count: 14 }],
                special: &[PrimeRun { bits: 50, count: 3 }],
                plaintext_bits: None,
            },
        }
    }

    /// The number that names this set in stored and sent objects.
    pub const fn id(self) -> u16 {
        self as u16
    }

    /// N, the number of coefficients of a polynomial.
    pub(crate) const fn degree(self) -> usize {
        1 << self.definition().log_degree
    }

    /// The set's primes and tables, which are computed on first use and then shared.
    pub(crate) fn context(self) -> &'static Context {
        static CONTEXTS: [OnceLock<Context>; ParameterSet::ALL.len()] =
            [const { OnceLock::new() }; ParameterSet::ALL.len()];
        let index = Self::ALL.iter().take_while(|&&set| set != self).count();
        CONTEXTS[index].get_or_init(|| Context::new(self))
    }
}

impl From<ParameterSet> for u16 {
    fn from(set: ParameterSet) -> Self {
        set.id()
    }
}

impl TryFrom<u16> for ParameterSet {
    type Error = Error;

    fn try_from(id: u16) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|set| set.id() == id);
        known.ok_or_else(|| Error::Malformed(format!("parameter set {id}: a newer Veil may know it")))
    }
}

/// A parameter set with its primes found.
pub(crate) struct Context {
    pub set: ParameterSet,
    pub degree: usize,
    /// The primes of the ciphertext modulus. Level l uses the first l + 1 of them.
    pub chain: Vec<Prime>,
    /// Further primes, which only key switching and public keys use.
    pub special: Vec<Prime>,
    /// Every error is a multiple of this: 1 for CKKS, the plaintext modulus for BGV.
    pub noise_factor: u64,
    plaintext_space: Option<PlaintextSpace>,
}

impl Context {
    fn new(set: ParameterSet) -> Self {
        let definition = set.definition();
        let degree = set.degree();
        // All primes are found together, so that they differ: the chain's, the special ones, and then t.
        let mut sizes = Vec::new();
        for run in definition.chain.iter().chain(definition.special) {
            sizes.extend(std::iter::repeat_n(run.bits, run.count));
        }
        sizes.extend(definition.plaintext_bits);
        let mut chain = primes(degree, sizes);
        let plaintext_prime = if definition.plaintext_bits.is_some() { chain.pop() } else { None };
        let special = chain.split_off(definition.chain.iter().map(|run| run.count).sum());

        let plaintext_space = plaintext_prime.map(|prime| PlaintextSpace::new(prime, degree, &chain));
        let noise_factor = plaintext_space.as_ref().map_or(1, PlaintextSpace::modulus);
        Self { set, degree, chain, special, noise_factor, plaintext_space }
    }

    /// BGV's plaintext space. Fails for a CKKS set, which has none.
    pub fn plaintext_space(&self) -> Result<&PlaintextSpace> {
        self.plaintext_space
            .as_ref()
            .ok_or_else(|| Error::Malformed("ciphertext: its parameter set is not BGV's".to_owned()))
    }

    /// The highest level that a ciphertext can have.
    pub fn top_level(&self) -> usize {
        self.chain.len() - 1
    }

    /// The primes of a ciphertext at `level`, followed by the first `special` special primes.
    pub fn basis(&self, level: usize, special: usize) -> Vec<&Prime> {
        self.chain[..=level].iter().chain(&self.special[..special]).collect()
    }

    /// The noise that dividing a ciphertext by `primes` primes adds: the standard deviation of the new error's
    /// coefficients, in units of the noise factor.
    ///
    /// Each component is off by one rounding for each prime, of variance 1/12. Decryption multiplies the second
    /// component by the secret, of whose N coefficients two thirds are 1 or -1.
    pub fn division_noise(&self, primes: usize) -> f64 {
        (primes as f64 / 12.0 * (1.0 + self.degree as f64 * 2.0 / 3.0)).sqrt()
    }

    /// The ciphertext modulus at `level`, in bits.
    pub fn log_modulus(&self, level: usize) -> f64 {
        self.chain[..=level].iter().map(|prime| (prime.value() as f64).log2()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_is_within_the_security_table() {
        let limits = [(1 << 12, 106), (1 << 13, 214), (1 << 14, 430), (1 << 15, 868), (1 << 16, 1747)];
        for &set in ParameterSet::ALL {
            let context = set.context();
            let bits: u32 = context.chain.iter().chain(&context.special).map(Prime::bits).sum();
            let (_, limit) = limits.into_iter().find(|&(degree, _)| degree == context.degree).unwrap();
            assert!(bits <= limit, "{set:?} has {bits} bits");
            assert_eq!(ParameterSet::try_from(set.id()).unwrap(), set);
        }
        assert!(ParameterSet::try_from(0).is_err());
    }

    #[test]
    fn every_set_can_switch_keys_and_rescale_in_one_division() {
        assert!(ParameterSet::ALL.iter().all(|set| set.context().special.len() < crate::ring::MAX_COMBINED));
    }
}
