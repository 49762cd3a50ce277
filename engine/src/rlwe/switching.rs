//! Hybrid key switching: relinearisation and automorphisms.
//!
//! Each operation also returns the standard deviation of the error coefficients that it adds, in units of the
//! noise factor.

use std::ops::Range;

use rayon::prelude::*;

use super::keys::{RELINEARISE, SwitchingKey};
use super::{KeySet, Parts};
use crate::params::Context;
use crate::ring::{ERROR_DEVIATION, LINE, Lifted, Poly, Prime, product_modulo, with_scratch};
use crate::{Error, Result};

/// A ciphertext whose last part is switched with each of some keys, times P and modulo Q P, where P is the product of
/// some special primes. Its limbs are made when they are needed, so that each is divided while it is in the cache.
///
/// The keys have one shape, and share the decomposition, which is most of the work.
struct Raised<'a> {
    basis: Vec<&'static Prime>,
    level: usize,
    kept: &'a [Poly],
    switched: &'a Poly,
    digits: Vec<(Lifted<'static>, Range<usize>)>,
    keys: &'a [&'a SwitchingKey],
    /// As it will be after dividing by P, rounding aside.
    noise: f64,
}

impl<'a> Raised<'a> {
    fn new<const N: usize>(parts: &'a Parts<N>, keys: &'a [&'a SwitchingKey]) -> Self {
        let (level, spec, kept, switched) = (parts.level(), keys[0].spec, &parts.polys[..N - 1], &parts.polys[N - 1]);
        let basis = parts.context.basis(level, spec.special_limbs.into());
        let lift = |limbs: Range<usize>| (Lifted::new(switched.select(limbs.clone()), &basis[limbs.clone()], 1), limbs);
        let digits = spec.digits(level).collect::<Vec<_>>().into_par_iter().map(lift).collect();

        let shrunk = |limbs| (size(&basis[limbs]) / size(&basis[level + 1..])).powi(2);
        let variance: f64 = spec.digits(level).map(|limbs| limbs.len() as f64 / 12.0 * shrunk(limbs)).sum();
        let noise = ERROR_DEVIATION * (variance * parts.context.degree as f64).sqrt();
        Self { basis, level, kept, switched, digits, keys, noise }
    }

    /// Adds limb `index` to two limbs for each key, and then applies any automorphism that the key has to those.
    fn add_limb(&self, index: usize, limbs: &mut [&mut [u64]]) {
        let (prime, level, degree) = (self.basis[index], self.level, limbs[0].len());
        // The gap keeps the digits out of each other's sets in the cache.
        let stride = degree + 9 * LINE;
        with_scratch(degree + stride * self.digits.len(), |scratch| {
            let (spare, space) = scratch.split_at_mut(degree);
            let reduced = self.digits.iter().zip(space.chunks_exact_mut(stride)).map(|((digit, own), limb)| {
                let limb = &mut limb[..degree];
                if own.contains(&index) {
                    limb.copy_from_slice(self.switched.limb(index));
                    prime.prepare(limb);
                } else {
                    digit.reduce(prime, limb);
                }
                &*limb
            });
            let reduced: Vec<_> = reduced.collect();
            let raise = prime.modulus().factor(product_modulo(&self.basis[level + 1..], prime));
            for (key, limbs) in self.keys.iter().zip(limbs.as_chunks_mut::<2>().0) {
                let place = if index <= level { index } else { index - level + usize::from(key.spec.level) };
                prime.add_key_products(limbs.each_mut().map(|limb| &mut **limb), &reduced, &key.limbs[place]);
                for (limb, part) in limbs.iter_mut().zip(self.kept).filter(|_| index <= level) {
                    prime.add_scaled(limb, part.limb(index), raise);
                }
                let Some(automorphism) = &key.automorphism else { continue };
                for limb in limbs {
                    spare.copy_from_slice(limb);
                    automorphism.write(limb, spare);
                }
            }
        });
    }
}

fn size(primes: &[&Prime]) -> f64 {
    primes.iter().map(|prime| prime.value() as f64).product()
}

/// For each key, the sum of the terms, divided by P and, in the same pass, by the last `levels` primes of Q.
/// The terms have one basis and as many keys each, and only the first may have automorphisms.
fn lower(context: &'static Context, terms: &[Raised<'_>], levels: usize) -> Vec<(Parts<2>, f64)> {
    let Raised { basis, level, keys, .. } = &terms[0];
    let (kept, dropped) = basis.split_at(level + 1 - levels);
    let sum = |index, limbs: &mut [&mut [u64]]| terms.iter().for_each(|term| term.add_limb(index, limbs));

    let mut tails: Vec<_> = (0..2 * keys.len()).map(|_| Poly::zero(context.degree, dropped.len())).collect();
    Poly::update_all(&mut tails, dropped, |index, _, limbs| sum(kept.len() + index, limbs));
    let remainders: Vec<_> =
        tails.into_par_iter().map(|tail| Lifted::new(tail, dropped, context.noise_factor)).collect();

    let noise = terms.iter().map(|term| term.noise).fold(0.0, f64::hypot) / size(&dropped[..levels]);
    let noise = noise.hypot(context.division_noise(dropped.len()));
    let mut results: Vec<_> = keys.iter().map(|_| (Parts::zero(context, level - levels), noise)).collect();
    Poly::update_all(results.iter_mut().flat_map(|result| &mut result.0.polys), kept, |index, prime, limbs| {
        sum(index, limbs);
        limbs.iter_mut().zip(&remainders).for_each(|(limb, remainder)| remainder.divide(prime, limb));
    });
    results
}

impl KeySet {
    /// Back to two parts, `levels` lower and divided by the primes dropped.
    pub(crate) fn relinearise(&self, product: &Parts<3>, levels: usize) -> Result<(Parts<2>, f64)> {
        if levels > product.level() {
            return Err(Error::OutOfLevels);
        }
        let key = self.find(RELINEARISE, product)?;
        Ok(lower(self.context, &[Raised::new(product, &[key])], levels).swap_remove(0))
    }

    /// The ciphertext under each automorphism, hoisted.
    pub(crate) fn automorphisms(&self, ciphertext: &Parts<2>, elements: &[u32]) -> Result<Vec<(Parts<2>, f64)>> {
        let keys = elements.iter().map(|&element| self.find(element, ciphertext)).collect::<Result<Vec<_>>>()?;
        let same_shape = |a: &&SwitchingKey, b: &&SwitchingKey| {
            (a.spec.digit_limbs, a.spec.special_limbs) == (b.spec.digit_limbs, b.spec.special_limbs)
        };
        Ok(keys
            .chunk_by(same_shape)
            .flat_map(|keys| lower(self.context, &[Raised::new(ciphertext, keys)], 0))
            .collect())
    }

    /// One step of Horner's rule: the automorphism of `sum`, plus `product` relinearised, with a single division.
    pub(crate) fn horner_step(&self, sum: &Parts<2>, element: u32, product: &Parts<3>) -> Result<(Parts<2>, f64)> {
        let (turning, relinearising) = (self.find(element, sum)?, self.find(RELINEARISE, product)?);
        if (sum.level(), turning.spec.special_limbs) != (product.level(), relinearising.spec.special_limbs) {
            return Err(Error::MissingKey(format!("{element} in the shape of the relinearisation key")));
        }
        let (turning, relinearising) = ([turning], [relinearising]);
        let terms = rayon::join(|| Raised::new(sum, &turning), || Raised::new(product, &relinearising));
        Ok(lower(self.context, &<[_; 2]>::from(terms), 0).swap_remove(0))
    }
}
