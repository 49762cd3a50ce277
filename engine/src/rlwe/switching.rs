//! Hybrid key switching, on which relinearisation and automorphisms are built.
//!
//! A product has a component c that decryption would multiply by s^2, and a rotated ciphertext has one that it would
//! multiply by a rotated s. Call that other secret s'. A key switch replaces c with an ordinary ciphertext of c s'.
//!
//! Multiplying c by an encryption of s' would do so, but would multiply that encryption's error by c, which is as
//! large as the modulus Q. The hybrid method keeps the error small in two ways at once:
//!
//! 1. **Decompose.** The limbs of c are cut into a few runs, the *digits*. Each digit is a much smaller polynomial
//!    than c, and base conversion extends it to all primes of Q and to some *special* primes, whose product is P.
//! 2. **Multiply.** For each digit, the key holds an encryption modulo Q P of P s' on that digit's limbs, and of 0 on
//!    the others. The sum of each digit times its encryption is a ciphertext of P c s'.
//! 3. **Divide.** Dividing by P leaves c s'. P is about as large as a digit, so the error is small again.
//!
//! See Han and Ki, "Better Bootstrapping for Approximate Homomorphic Encryption" (CT-RSA 2020, ePrint 2019/688), and
//! for BGV, Kim, Polyakov and Zucca, "Revisiting Homomorphic Encryption Schemes for Finite Fields" (ePrint 2021/204).
//!
//! **Hoisting.** Step 1 is most of the work. Veil applies an automorphism after step 2, not before step 1, so several
//! rotations of one ciphertext share one decomposition. The idea is from Halevi and Shoup, "Faster Homomorphic Linear
//! Transformations in HElib" (CRYPTO 2018, ePrint 2018/244).
//!
//! Step 3 can be shared too: it can divide a sum of key switches, and can drop primes of Q in the same pass. In a chain
//! of rotations only the mask is decomposed again, so the body is divided just once, at the end.

use std::ops::Range;

use rayon::prelude::*;

use super::keys::{RELINEARISE, SwitchingKey};
use super::{Components, KeySet};
use crate::params::Context;
use crate::ring::{CACHE_LINE, ERROR_DEVIATION, Lifted, Poly, Prime, product_modulo, with_scratch};
use crate::{Error, Result};

/// The result of a key switch.
pub(crate) struct Switched {
    pub components: Components<2>,
    /// The standard deviation of the error coefficients that the switch added, in units of the noise factor.
    pub added_noise: f64,
}

/// One digit of the component that is switched.
struct Digit {
    /// The limbs that it was cut from.
    limbs: Range<usize>,
    lifted: Lifted<'static>,
}

/// A ciphertext that has been decomposed (step 1), and is ready to be multiplied by each of some keys (step 2).
///
/// The products are made a limb at a time, when [`divide`] asks for them, so that each is divided while it is still in
/// the cache. All the keys must have the same shape.
struct Decomposed<'a> {
    /// The primes of Q, and then those of P.
    basis: Vec<&'static Prime>,
    level: usize,
    /// The components that need no switch. They are multiplied by P and added.
    kept: &'a [Poly],
    switched: &'a Poly,
    digits: Vec<Digit>,
    keys: &'a [&'a SwitchingKey],
    /// The noise that the keys' errors will leave after the division by P, without that division's rounding.
    noise: f64,
}

impl<'a> Decomposed<'a> {
    /// Decomposes the last component of `ciphertext`.
    fn new<const N: usize>(ciphertext: &'a Components<N>, keys: &'a [&'a SwitchingKey]) -> Self {
        Self::of(ciphertext.context, &ciphertext.polys[..N - 1], &ciphertext.polys[N - 1], keys)
    }

    fn of(context: &'static Context, kept: &'a [Poly], switched: &'a Poly, keys: &'a [&'a SwitchingKey]) -> Self {
        let level = switched.limbs() - 1;
        let spec = keys[0].spec;
        let basis = context.basis(level, spec.special_limbs.into());
        let digit_limbs: Vec<_> = spec.digits(level).collect();

        // A lifted digit is a sum of one uniform term for each of its limbs, each as wide as the digit's modulus.
        let special_modulus = product_of(&basis[level + 1..]);
        let mut variance = 0.0;
        for limbs in &digit_limbs {
            let relative_size = product_of(&basis[limbs.clone()]) / special_modulus;
            variance += limbs.len() as f64 / 12.0 * relative_size.powi(2);
        }
        let noise = ERROR_DEVIATION * (variance * context.degree as f64).sqrt();

        let lift = |limbs: Range<usize>| {
            let lifted = Lifted::new(switched.select(limbs.clone()), &basis[limbs.clone()], 1);
            Digit { limbs, lifted }
        };
        let digits = digit_limbs.into_par_iter().map(lift).collect();
        Self { basis, level, kept, switched, digits, keys, noise }
    }

    /// Adds limb `index` of each key's product to `targets`, which holds a body's limb and a mask's for each key.
    ///
    /// A key's automorphism is then applied to its targets, and so also to whatever they held before.
    fn add_limb(&self, index: usize, targets: &mut [&mut [u64]]) {
        let prime = self.basis[index];
        let degree = targets[0].len();
        let is_special = index > self.level;
        // The gap keeps the digits out of each other's sets in the cache.
        let stride = degree + 9 * CACHE_LINE;
        with_scratch(degree + stride * self.digits.len(), |scratch| {
            let (unpermuted, digit_space) = scratch.split_at_mut(degree);
            let mut digit_limbs: Vec<&[u64]> = Vec::with_capacity(self.digits.len());
            for (digit, space) in self.digits.iter().zip(digit_space.chunks_exact_mut(stride)) {
                let limb = &mut space[..degree];
                if digit.limbs.contains(&index) {
                    // Modulo one of its own primes, a digit is just the component's limb.
                    limb.copy_from_slice(self.switched.limb(index));
                    prime.prepare(limb);
                } else {
                    digit.lifted.reduce(prime, limb);
                }
                digit_limbs.push(limb);
            }

            let special_modulus = prime.modulus().shoup(product_modulo(&self.basis[self.level + 1..], prime));
            for (key, pair) in self.keys.iter().zip(targets.as_chunks_mut::<2>().0) {
                // A key from a higher level has more limbs before its special ones.
                let key_index = if is_special { index - self.level + usize::from(key.spec.level) } else { index };
                prime.add_key_products(pair.each_mut().map(|limb| &mut **limb), &digit_limbs, &key.limbs[key_index]);
                if !is_special {
                    for (limb, component) in pair.iter_mut().zip(self.kept) {
                        prime.add_scaled(limb, component.limb(index), special_modulus);
                    }
                }
                if let Some(automorphism) = &key.automorphism {
                    for limb in pair {
                        unpermuted.copy_from_slice(limb);
                        automorphism.write(limb, unpermuted);
                    }
                }
            }
        });
    }
}

fn product_of(primes: &[&Prime]) -> f64 {
    primes.iter().map(|prime| prime.value() as f64).product()
}

/// Gives the key switch under each of the keys, divided by P and by the last `levels` primes of Q (step 3).
fn divide(context: &'static Context, decomposed: &Decomposed<'_>, levels: usize) -> Vec<Switched> {
    let Decomposed { basis, level, keys, .. } = decomposed;
    let (kept, dropped) = basis.split_at(level + 1 - levels);

    // The limbs that will be dropped come first, since dividing any other limb needs their lift.
    let mut dropped_limbs: Vec<_> = (0..2 * keys.len()).map(|_| Poly::zero(context.degree, dropped.len())).collect();
    Poly::update_all(&mut dropped_limbs, dropped, |index, _, limbs| decomposed.add_limb(kept.len() + index, limbs));
    let remainders: Vec<_> =
        dropped_limbs.into_par_iter().map(|poly| Lifted::new(poly, dropped, context.noise_factor)).collect();

    let key_noise = decomposed.noise / product_of(&dropped[..levels]);
    let added_noise = key_noise.hypot(context.division_noise(dropped.len()));
    let zero = |_| Switched { components: Components::zero(context, level - levels), added_noise };
    let mut results: Vec<_> = keys.iter().map(zero).collect();
    let polys = results.iter_mut().flat_map(|result| &mut result.components.polys);
    Poly::update_all(polys, kept, |index, prime, limbs| {
        decomposed.add_limb(index, limbs);
        for (limb, remainder) in limbs.iter_mut().zip(&remainders) {
            remainder.divide(prime, limb);
        }
    });
    results
}

/// Divides a polynomial over `basis` by P, which leaves it at `level`.
fn divide_by_special(context: &Context, mut poly: Poly, basis: &[&Prime], level: usize) -> Poly {
    let (kept, special) = basis.split_at(level + 1);
    let remainder = Lifted::new(poly.select(kept.len()..basis.len()), special, context.noise_factor);
    poly.truncate(kept.len());
    poly.update(kept, |_, prime, limb| remainder.divide(prime, limb));
    poly
}

fn have_same_shape(a: &SwitchingKey, b: &SwitchingKey) -> bool {
    a.spec.digit_limbs == b.spec.digit_limbs && a.spec.special_limbs == b.spec.special_limbs
}

impl KeySet {
    /// Turns a product into a ciphertext of two components. The result is `levels` levels lower, and is divided by
    /// the primes dropped. Fails if the product has too few levels, or if no relinearisation key reaches its level.
    pub(crate) fn relinearise(&self, product: &Components<3>, levels: usize) -> Result<Switched> {
        if levels > product.level() {
            return Err(Error::OutOfLevels);
        }
        let key = self.find(RELINEARISE, product)?;
        Ok(divide(self.context, &Decomposed::new(product, &[key]), levels).swap_remove(0))
    }

    /// Applies one automorphism. The level stays. Fails if its key is missing.
    pub(crate) fn automorphism(&self, ciphertext: &Components<2>, element: u32) -> Result<Switched> {
        Ok(self.automorphisms(ciphertext, &[element])?.swap_remove(0))
    }

    /// Gives the ciphertext's image under each automorphism, at the same level. Neighbours in the list whose keys have
    /// the same shape are hoisted. Fails if a key is missing.
    pub(crate) fn automorphisms(&self, ciphertext: &Components<2>, elements: &[u32]) -> Result<Vec<Switched>> {
        let keys = elements.iter().map(|&element| self.find(element, ciphertext)).collect::<Result<Vec<_>>>()?;
        let mut images = Vec::with_capacity(keys.len());
        for hoisted in keys.chunk_by(|a, b| have_same_shape(a, b)) {
            images.extend(divide(self.context, &Decomposed::new(ciphertext, hoisted), 0));
        }
        Ok(images)
    }

    /// Runs Horner's rule: for each product in turn, `sum` becomes its automorphism plus that product relinearised.
    /// The level stays.
    ///
    /// Fails if a key is missing, if the levels differ, or if the two keys use different special primes.
    pub(crate) fn horner(&self, sum: &Components<2>, element: u32, products: &[&Components<3>]) -> Result<Switched> {
        if products.is_empty() {
            return Ok(Switched { components: sum.clone(), added_noise: 0.0 });
        }
        let context = self.context;
        let level = sum.level();
        let rotation_keys = [self.find(element, sum)?];
        let relinearisation_keys = [self.find(RELINEARISE, sum)?];
        let special_limbs = rotation_keys[0].spec.special_limbs;
        let fits = |product: &&Components<3>| product.level() == level && product.context.set == context.set;
        if !products.iter().all(fits) || relinearisation_keys[0].spec.special_limbs != special_limbs {
            return Err(Error::MissingKey(format!("{element} in the shape of the relinearisation key")));
        }
        let basis = context.basis(level, special_limbs.into());

        // This is P times the body. The sum's own body joins it in the first step.
        let mut body = Poly::zero(context.degree, basis.len());
        let mut kept = &sum.polys[..1];
        let mut mask = sum.polys[1].clone();
        let mut added_noise = 0f64;
        for &product in products {
            let (rotated, relinearised) = rayon::join(
                || Decomposed::of(context, kept, &mask, &rotation_keys),
                || Decomposed::new(product, &relinearisation_keys),
            );
            let mut next_mask = Poly::zero(context.degree, basis.len());
            Poly::update_all([&mut body, &mut next_mask], &basis, |index, _, limbs| {
                // The rotation comes first, since it also moves what the limbs already hold.
                rotated.add_limb(index, limbs);
                relinearised.add_limb(index, limbs);
            });
            let key_noise = rotated.noise.hypot(relinearised.noise);
            added_noise = added_noise.hypot(key_noise).hypot(context.division_noise(special_limbs.into()));
            mask = divide_by_special(context, next_mask, &basis, level);
            kept = &[];
        }
        let polys = [divide_by_special(context, body, &basis, level), mask];
        Ok(Switched { components: Components { context, polys }, added_noise })
    }
}
