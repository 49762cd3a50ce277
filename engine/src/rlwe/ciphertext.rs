//! Ciphertexts and the operations on them that need no key.

use crate::params::Context;
use crate::ring::{Poly, Prime, divide_by_last};

/// A polynomial in the secret with `N` coefficients: 2 for a ciphertext, 3 for a product not yet relinearised.
#[derive(Clone)]
pub(crate) struct Parts<const N: usize> {
    pub context: &'static Context,
    pub polys: [Poly; N],
}

impl<const N: usize> Parts<N> {
    pub fn zero(context: &'static Context, level: usize) -> Self {
        Self { context, polys: std::array::from_fn(|_| Poly::zero(context.degree, level + 1)) }
    }

    pub fn level(&self) -> usize {
        self.polys[0].limbs() - 1
    }

    pub fn basis(&self) -> Vec<&'static Prime> {
        self.context.basis(self.level(), 0)
    }

    /// A copy with only the limbs of `level`.
    pub fn at_level(&self, level: usize) -> Self {
        Self { context: self.context, polys: self.polys.each_ref().map(|poly| poly.select(0..level + 1)) }
    }

    /// Calls `change` with a limb's index, its prime, and that limb of every part.
    pub fn update(&mut self, change: impl Fn(usize, &Prime, &mut [&mut [u64]]) + Sync) {
        let basis = self.basis();
        Poly::update_all(&mut self.polys, &basis, change);
    }

    /// Adds `other`, which is at this level or above, times `factor`.
    pub fn add_multiple<const M: usize>(&mut self, other: &Parts<M>, factor: i128) {
        const { assert!(M <= N) };
        self.update(|index, prime, limbs| {
            for (limb, poly) in limbs.iter_mut().zip(&other.polys) {
                match factor {
                    1 => prime.add(limb, poly.limb(index)),
                    -1 => prime.subtract(limb, poly.limb(index)),
                    _ => {
                        prime.add_scaled(limb, poly.limb(index), prime.modulus().factor(prime.modulus().reduce(factor)))
                    }
                }
            }
        });
    }

    /// Multiplies by the constant with the given residues.
    pub fn scale(&mut self, residue: impl Fn(&Prime) -> u64 + Sync) {
        self.update(|_, prime, limbs| {
            let factor = prime.modulus().factor(residue(prime));
            limbs.iter_mut().for_each(|limb| prime.scale(limb, factor, 0));
        });
    }

    /// Adds a constant polynomial to the plaintext.
    pub fn add_constant(&mut self, constant: i128) {
        self.update(|_, prime, limbs| {
            prime.scale(limbs[0], prime.modulus().factor(1), prime.modulus().reduce(constant))
        });
    }

    /// Adds `other` times a plaintext polynomial. Both are at this level or above.
    pub fn add_plain_product(&mut self, other: &Self, plain: &Poly) {
        self.update(|index, prime, limbs| {
            for (limb, poly) in limbs.iter_mut().zip(&other.polys) {
                prime.add_products(limb, &[(poly.limb(index), plain.limb(index))]);
            }
        });
    }

    /// Divides by the last prime, which takes one level.
    pub fn divide(&mut self) {
        let (basis, multiplier) = (self.basis(), self.context.noise_factor);
        self.polys.iter_mut().for_each(|poly| divide_by_last(poly, &basis, multiplier));
    }
}

impl Parts<3> {
    /// Adds the products of `pairs`, which are at this level or above.
    pub fn add_products(&mut self, pairs: &[(&Parts<2>, &Parts<2>)]) {
        const FACTORS: [&[(usize, usize)]; 3] = [&[(0, 0)], &[(0, 1), (1, 0)], &[(1, 1)]];
        self.update(|index, prime, limbs| {
            for (limb, factors) in limbs.iter_mut().zip(FACTORS) {
                let terms = pairs.iter().flat_map(|(a, b)| {
                    factors.iter().map(move |&(i, j)| (a.polys[i].limb(index), b.polys[j].limb(index)))
                });
                prime.add_products(limb, &terms.collect::<Vec<_>>());
            }
        });
    }
}
