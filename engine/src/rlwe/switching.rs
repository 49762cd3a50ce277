//! Hybrid key switching: relinearisation and automorphisms.
//!
//! Each operation also returns the standard deviation of the error coefficients that it adds, in units of the
//! noise factor.

use super::keys::{RELINEARISE, SwitchingKey};
use super::{KeySet, Parts};
use crate::params::Context;
use crate::ring::{ERROR_DEVIATION, Lifted, Poly, Prime, divide_by_last, product_modulo, with_scratch};
use crate::{Error, Result};

/// A ciphertext times P, modulo Q P, where P is the product of some special primes.
struct Raised {
    context: &'static Context,
    level: usize,
    special: usize,
    polys: [Poly; 2],
    /// As it will be after dividing by P, rounding aside.
    noise: f64,
}

impl Raised {
    /// Switches `poly` with each key. The keys have one shape, and share the decomposition, which is most of the work.
    fn switch(context: &'static Context, poly: &Poly, keys: &[&SwitchingKey]) -> Vec<Self> {
        let (level, spec) = (poly.limbs() - 1, keys[0].spec);
        let special = usize::from(spec.special_limbs);
        let basis = context.basis(level, special);
        let lift =
            |limbs: std::ops::Range<usize>| (Lifted::new(poly.select(limbs.clone()), &basis[limbs.clone()], 1), limbs);
        let digits: Vec<_> = spec.digits(level).map(lift).collect();

        let size = |primes: &[&Prime]| primes.iter().map(|prime| prime.value() as f64).product::<f64>();
        let shrunk = |limbs| (size(&basis[limbs]) / size(&basis[level + 1..])).powi(2);
        let variance: f64 = spec.digits(level).map(|limbs| limbs.len() as f64 / 12.0 * shrunk(limbs)).sum();
        let noise = ERROR_DEVIATION * (variance * context.degree as f64).sqrt();

        let zero = || [(); 2].map(|()| Poly::zero(context.degree, basis.len()));
        let mut results: Vec<_> = keys.iter().map(|_| Self { context, level, special, polys: zero(), noise }).collect();
        Poly::update_all(results.iter_mut().flat_map(|result| &mut result.polys), &basis, |index, prime, limbs| {
            with_scratch(context.degree * digits.len(), |scratch| {
                let reduced =
                    digits.iter().zip(scratch.chunks_exact_mut(context.degree)).map(|((digit, own), limb)| {
                        if own.contains(&index) {
                            return poly.limb(index);
                        }
                        digit.reduce(prime, limb);
                        &*limb
                    });
                let reduced: Vec<_> = reduced.collect();
                for (key, limbs) in keys.iter().zip(limbs.chunks_exact_mut(2)) {
                    let key_limb = if index <= level { index } else { index - level + usize::from(key.spec.level) };
                    for (part, limb) in limbs.iter_mut().enumerate() {
                        let factors = key.digits.iter().map(|digit| digit[part].limb(key_limb));
                        prime.add_products(limb, &reduced.iter().copied().zip(factors).collect::<Vec<_>>());
                    }
                }
            });
        });
        results
    }

    fn basis(&self) -> Vec<&'static Prime> {
        self.context.basis(self.level, self.special)
    }

    /// Adds the first parts of a ciphertext.
    fn absorb(&mut self, parts: &[Poly]) {
        let (basis, level) = (self.basis(), self.level);
        Poly::update_all(&mut self.polys, &basis, |index, prime, limbs| {
            for (limb, part) in limbs.iter_mut().zip(parts).filter(|_| index <= level) {
                let raise = prime.modulus().factor(product_modulo(&basis[level + 1..], prime));
                prime.add_scaled(limb, part.limb(index), raise);
            }
        });
    }

    /// Divides by P and, in the same pass, by the last `levels` primes of Q.
    fn lower(mut self, levels: usize) -> (Parts<2>, f64) {
        let (basis, count, context) = (self.basis(), self.special + levels, self.context);
        let [body, mask] = &mut self.polys;
        let divide = |poly| divide_by_last(poly, &basis, count, context.noise_factor);
        rayon::join(|| divide(body), || divide(mask));
        let dropped: f64 =
            basis[self.level + 1 - levels..=self.level].iter().map(|prime| prime.value() as f64).product();
        (Parts { context, polys: self.polys }, (self.noise / dropped).hypot(context.division_noise(count)))
    }
}

impl KeySet {
    fn raise_product(&self, product: &Parts<3>) -> Result<Raised> {
        let key = self.find(RELINEARISE, product.level())?;
        let mut raised = Raised::switch(self.context, &product.polys[2], &[key]).swap_remove(0);
        raised.absorb(&product.polys[..2]);
        Ok(raised)
    }

    fn raise_images(&self, ciphertext: &Parts<2>, elements: &[u32]) -> Result<Vec<Raised>> {
        let keys =
            elements.iter().map(|&element| self.find(element, ciphertext.level())).collect::<Result<Vec<_>>>()?;
        let mut images = Vec::new();
        let same_shape = |a: &&SwitchingKey, b: &&SwitchingKey| {
            (a.spec.digit_limbs, a.spec.special_limbs) == (b.spec.digit_limbs, b.spec.special_limbs)
        };
        for keys in keys.chunk_by(same_shape) {
            for (mut raised, key) in Raised::switch(self.context, &ciphertext.polys[1], keys).into_iter().zip(keys) {
                raised.absorb(&ciphertext.polys[..1]);
                if let Some(automorphism) = &key.automorphism {
                    raised.polys = raised.polys.map(|poly| automorphism.apply(&poly));
                }
                images.push(raised);
            }
        }
        Ok(images)
    }

    /// Back to two parts, `levels` lower and divided by the primes dropped.
    pub(crate) fn relinearise(&self, product: &Parts<3>, levels: usize) -> Result<(Parts<2>, f64)> {
        if levels > product.level() {
            return Err(Error::OutOfLevels);
        }
        Ok(self.raise_product(product)?.lower(levels))
    }

    /// The ciphertext under each automorphism, hoisted.
    pub(crate) fn automorphisms(&self, ciphertext: &Parts<2>, elements: &[u32]) -> Result<Vec<(Parts<2>, f64)>> {
        Ok(self.raise_images(ciphertext, elements)?.into_iter().map(|image| image.lower(0)).collect())
    }

    /// One step of Horner's rule: the automorphism of `sum`, plus `product` relinearised, with a single division.
    pub(crate) fn horner_step(&self, sum: &Parts<2>, element: u32, product: &Parts<3>) -> Result<(Parts<2>, f64)> {
        let (mut image, term) = (self.raise_images(sum, &[element])?.swap_remove(0), self.raise_product(product)?);
        if (image.level, image.special) != (term.level, term.special) {
            return Err(Error::MissingKey(format!("{element} in the shape of the relinearisation key")));
        }
        Poly::update_all(&mut image.polys, &term.basis(), |index, prime, limbs| {
            limbs.iter_mut().zip(&term.polys).for_each(|(limb, poly)| prime.add(limb, poly.limb(index)));
        });
        image.noise = image.noise.hypot(term.noise);
        Ok(image.lower(0))
    }
}
