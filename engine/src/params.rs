//! The fixed parameter sets. There is no way to build another.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::bgv::Slots;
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
    /// CKKS at N = 2^14 with 7 limbs, as other libraries are measured.
    #[cfg(feature = "bench")]
    Bench14 = 0xff0e,
    /// CKKS at N = 2^15 with 14 limbs, as other libraries are measured.
    #[cfg(feature = "bench")]
    Bench15 = 0xff0f,
}

/// Prime sizes are runs of (bits, count). Each prime is the largest unused one of its size.
struct Literal {
    log_degree: u32,
    chain: &'static [(u32, usize)],
    special: &'static [(u32, usize)],
    /// The size of BGV's plaintext modulus.
    plain: Option<u32>,
}

impl ParameterSet {
    const ALL: &[Self] = &[
        Self::Gwas,
        Self::IntegerProducts,
        Self::RealProducts,
        Self::Tables,
        #[cfg(feature = "bench")]
        Self::Bench14,
        #[cfg(feature = "bench")]
        Self::Bench15,
    ];

    const fn literal(self) -> Literal {
        match self {
            Self::Gwas => Literal { log_degree: 15, chain: &[(50, 2), (45, 11)], special: &[(50, 5)], plain: None },
            Self::IntegerProducts => {
                Literal { log_degree: 13, chain: &[(44, 3)], special: &[(41, 2)], plain: Some(45) }
            }
            Self::Tables => {
                Literal { log_degree: 15, chain: &[(45, 1), (39, 14)], special: &[(45, 6)], plain: Some(17) }
            }
            Self::RealProducts => Literal { log_degree: 13, chain: &[(50, 2)], special: &[(50, 2)], plain: None },
            #[cfg(feature = "bench")]
            Self::Bench14 => Literal { log_degree: 14, chain: &[(50, 7)], special: &[(50, 1)], plain: None },
            #[cfg(feature = "bench")]
            Self::Bench15 => Literal { log_degree: 15, chain: &[(50, 14)], special: &[(50, 3)], plain: None },
        }
    }

    /// The number that names this set in stored and sent objects.
    pub const fn id(self) -> u16 {
        self as u16
    }

    pub(crate) const fn degree(self) -> usize {
        1 << self.literal().log_degree
    }

    pub(crate) fn context(self) -> &'static Context {
        static CONTEXTS: [OnceLock<Context>; ParameterSet::ALL.len()] =
            [const { OnceLock::new() }; ParameterSet::ALL.len()];
        CONTEXTS[Self::ALL.iter().take_while(|&&set| set != self).count()].get_or_init(|| Context::new(self))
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
    /// Level l uses the first l + 1 of these.
    pub chain: Vec<Prime>,
    /// Only key switching and public keys use these.
    pub special: Vec<Prime>,
    /// Every error is a multiple of this: 1 for CKKS, the plaintext modulus for BGV.
    pub noise_factor: u64,
    slots: Option<Slots>,
}

impl Context {
    fn new(set: ParameterSet) -> Self {
        let literal = set.literal();
        let sizes = literal.chain.iter().chain(literal.special);
        let sizes = sizes.flat_map(|&(bits, count)| std::iter::repeat_n(bits, count)).chain(literal.plain);
        let mut chain = primes(set.degree(), sizes);
        let plain = literal.plain.and_then(|_| chain.pop());
        let special = chain.split_off(literal.chain.iter().map(|run| run.1).sum());
        let slots = plain.map(|prime| Slots::new(prime, set.degree(), &chain));
        Self {
            set,
            degree: set.degree(),
            chain,
            special,
            noise_factor: slots.as_ref().map_or(1, Slots::modulus),
            slots,
        }
    }

    /// BGV's plaintext space.
    pub fn slots(&self) -> Result<&Slots> {
        self.slots.as_ref().ok_or_else(|| Error::Malformed("ciphertext: its parameter set is not BGV's".to_owned()))
    }

    /// The primes of `level`, then `special` special ones.
    pub fn basis(&self, level: usize, special: usize) -> Vec<&Prime> {
        self.chain[..=level].iter().chain(&self.special[..special]).collect()
    }

    /// The standard deviation of the error coefficients that dividing by `primes` primes adds, in units of the
    /// noise factor: each part is off by a sum of that many roundings, and the second is multiplied by the secret.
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
            let limit = limits.iter().find(|row| row.0 == context.degree).unwrap().1;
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
