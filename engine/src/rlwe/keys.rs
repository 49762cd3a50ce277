//! Evaluation keys: how they are named, made, checked and looked up.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::packed::packed_size;
use super::{Packed, Parts, SecretKey};
use crate::error::require;
use crate::params::Context;
use crate::ring::{Automorphism, Poly, Prime, product_modulo, weave};
use crate::{Csprng, Error, ParameterSet, Result};

/// The element that stands for relinearisation. Those of automorphisms are odd.
pub(super) const RELINEARISE: u32 = 0;

/// The automorphism that moves each slot `steps` places towards the first.
pub(crate) fn rotation_element(set: ParameterSet, steps: usize) -> u32 {
    let order = 2 * set.degree() as u64;
    let squares = std::iter::successors(Some(5), |square| Some(square * square % order));
    let powers = (0..usize::BITS).zip(squares).filter(|(bit, _)| steps >> bit & 1 == 1);
    powers.fold(1, |element, (_, power)| element * power % order) as u32
}

/// Names one evaluation key. A key serves its level and every lower one; a low key is smaller and faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct KeySpec {
    set: ParameterSet,
    pub(super) element: u32,
    pub(super) level: u8,
    /// Limbs in each digit of the decomposition.
    pub(super) digit_limbs: u8,
    pub(super) special_limbs: u8,
}

impl KeySpec {
    pub(crate) fn relinearisation(set: ParameterSet, level: usize) -> Self {
        Self::automorphism(set, RELINEARISE, level)
    }

    pub(crate) fn rotation(set: ParameterSet, steps: usize, level: usize) -> Self {
        Self::automorphism(set, rotation_element(set, steps), level)
    }

    /// Takes the fewest digits that the special primes allow, and evens them out.
    pub(crate) fn automorphism(set: ParameterSet, element: u32, level: usize) -> Self {
        let digits = (level + 1).div_ceil(set.context().special.len());
        let limbs = (level + 1).div_ceil(digits) as u8;
        Self { set, element, level: level as u8, digit_limbs: limbs, special_limbs: limbs }
    }

    /// The parameter set that the key belongs to.
    pub fn set(&self) -> ParameterSet {
        self.set
    }

    /// An upper bound on the serialised key's size.
    pub fn size_limit(&self) -> usize {
        64 + self.digits(self.level.into()).count() * (64 + packed_size(self.set.degree(), &self.basis()))
    }

    fn check(&self) -> Result<()> {
        let context = self.set.context();
        let is_automorphism = self.element % 2 == 1 && (self.element as usize) < 2 * context.degree;
        let fits = (self.element == RELINEARISE || is_automorphism)
            && usize::from(self.level) < context.chain.len()
            && (1..=self.special_limbs.min(self.level + 1)).contains(&self.digit_limbs)
            && (1..=context.special.len()).contains(&self.special_limbs.into());
        require(fits, "evaluation key: it does not fit its parameter set")
    }

    fn basis(&self) -> Vec<&'static Prime> {
        self.set.context().basis(self.level.into(), self.special_limbs.into())
    }

    /// The limbs of each digit of a ciphertext at `level`.
    pub(super) fn digits(&self, level: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let width = usize::from(self.digit_limbs);
        (0..=level).step_by(width).map(move |first| first..(first + width).min(level + 1))
    }
}

impl fmt::Display for KeySpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{}-{}-{}", self.set.id(), self.element, self.level, self.digit_limbs, self.special_limbs)
    }
}

impl FromStr for KeySpec {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let parse = || {
            let [set, element, level, digit, special] = name.split('-').collect::<Vec<_>>()[..] else { return None };
            Some(Self {
                set: set.parse::<u16>().ok()?.try_into().ok()?,
                element: element.parse().ok()?,
                level: level.parse().ok()?,
                digit_limbs: digit.parse().ok()?,
                special_limbs: special.parse().ok()?,
            })
        };
        let spec = parse().ok_or_else(|| Error::Malformed("evaluation key name".to_owned()))?;
        spec.check().map(|()| spec)
    }
}

/// An evaluation key as it is stored and sent: one seeded sample for each digit.
#[derive(Clone, Serialize, Deserialize)]
pub struct PackedKey {
    spec: KeySpec,
    digits: Vec<Packed<Bytes>>,
}

impl PackedKey {
    /// Which key this is.
    pub fn spec(&self) -> KeySpec {
        self.spec
    }

    /// Checks every length and residue.
    pub fn check(&self) -> Result<()> {
        self.check_shape()?;
        self.digits.iter().try_for_each(|digit| digit.check(self.spec.set.degree(), &self.spec.basis()))
    }

    fn check_shape(&self) -> Result<()> {
        self.spec.check()?;
        require(self.digits.len() == self.spec.digits(self.spec.level.into()).count(), "evaluation key: wrong length")
    }
}

impl SecretKey {
    /// Makes an evaluation key.
    ///
    /// An automorphism's key switches from s to the inverse automorphism of s, so the automorphism itself comes
    /// last and several rotations can share one decomposition.
    pub fn evaluation_key(&self, spec: KeySpec) -> Result<PackedKey> {
        spec.check()?;
        require(spec.set == self.context.set, "evaluation key: it belongs to another parameter set")?;
        let (degree, basis, secret) = (self.context.degree, spec.basis(), &*self.poly);
        let (chain, special) = basis.split_at(usize::from(spec.level) + 1);
        let derived = Zeroizing::new(match spec.element {
            RELINEARISE => Poly::build(degree, chain, |index, prime, limb| {
                prime.add_products(limb, &[(secret.limb(index), secret.limb(index))]);
            }),
            element => Automorphism::new(degree, element).inverse().apply(secret),
        });
        let (from, to) = if spec.element == RELINEARISE { (&*derived, secret) } else { (secret, &*derived) };
        let mut rng = Csprng::new()?;
        let digits = spec.digits(spec.level.into()).map(|digit| {
            let (mut body, seed) = self.mask(to, None, &basis, &mut rng);
            for (index, prime) in digit.map(|index| (index, chain[index])) {
                let gadget = prime.modulus().factor(product_modulo(special, prime));
                prime.add_scaled(body.limb_mut(index), from.limb(index), gadget);
            }
            Packed::seeded(&body, seed, &basis)
        });
        Ok(PackedKey { spec, digits: digits.collect() })
    }
}

pub(super) struct SwitchingKey {
    pub spec: KeySpec,
    /// For each prime, the digits' bodies and masks, woven and prepared.
    pub limbs: Vec<Vec<u64>>,
    pub automorphism: Option<Automorphism>,
}

/// The evaluation keys of one job, expanded for use.
pub struct KeySet {
    pub(crate) context: &'static Context,
    keys: Vec<SwitchingKey>,
}

impl KeySet {
    /// Checks and expands `keys`, which must all belong to `set`.
    pub fn new(set: ParameterSet, keys: &[PackedKey]) -> Result<Self> {
        use rayon::prelude::*;
        let expand = |key: &PackedKey| {
            key.check_shape()?;
            let spec = key.spec;
            require(spec.set == set, "evaluation key: it belongs to another parameter set")?;
            let basis = spec.basis();
            let woven = |index: usize| {
                let mut pairs = vec![0; 2 * set.degree() * key.digits.len()];
                for (digit, pair) in key.digits.iter().zip(pairs.chunks_exact_mut(2 * set.degree())) {
                    let (body, mask) = pair.split_at_mut(set.degree());
                    digit.limb(set.degree(), &basis, index)?.read(0, body, mask)?;
                }
                basis[index].prepare(&mut pairs);
                Ok(weave(&pairs.chunks_exact(set.degree()).collect::<Vec<_>>()))
            };
            let limbs = (0..basis.len()).into_par_iter().map(woven).collect::<Result<_>>()?;
            let automorphism = (spec.element != RELINEARISE).then(|| Automorphism::new(set.degree(), spec.element));
            Ok(SwitchingKey { spec, limbs, automorphism })
        };
        Ok(Self { context: set.context(), keys: keys.par_iter().map(expand).collect::<Result<_>>()? })
    }

    /// The lowest key for `element` that reaches the ciphertext's level.
    pub(super) fn find<const N: usize>(&self, element: u32, parts: &Parts<N>) -> Result<&SwitchingKey> {
        require(parts.context.set == self.context.set, "evaluation key: it belongs to another parameter set")?;
        let level = parts.level();
        let usable = self.keys.iter().filter(|key| key.spec.element == element && usize::from(key.spec.level) >= level);
        usable.min_by_key(|key| key.spec.level).ok_or_else(|| Error::MissingKey(format!("{element} at level {level}")))
    }
}
