//! The secret key, and everything that computes with it.

use zeroize::Zeroizing;

use super::Components;
use crate::params::Context;
use crate::ring::{Expander, Poly, Prime, Seed, WORDS_AT_ONCE};
use crate::{Csprng, ParameterSet};

/// A uniform ternary secret for one parameter set. It cannot be printed, copied or serialised.
pub struct SecretKey {
    pub(crate) context: &'static Context,
    /// The secret s, with a limb for every prime of the chain and then for every special prime.
    pub(super) poly: Zeroizing<Poly>,
}

/// A fresh encryption under a secret, whose mask is the expansion of `seed`.
pub(super) struct Sample {
    pub body: Poly,
    pub seed: Seed,
}

impl SecretKey {
    /// Derives the secret for `set` from a master key. Different sets get independent secrets.
    pub fn derive(master: &[u8; 32], set: ParameterSet) -> Self {
        let context = set.context();
        let label = format!("veil secret key of parameter set {}", set.id());
        let coefficients = Csprng::derived(master, label.as_bytes()).ternary(context.degree);
        let basis = context.basis(context.top_level(), context.special.len());
        Self { context, poly: Zeroizing::new(Poly::from_signed(&coefficients, &basis)) }
    }

    /// Encrypts `message`, or zero, over `basis`: it draws a mask a and an error e, and the body is message + e - a s.
    /// `secret` is s, and must have a limb for every prime of the set.
    pub(super) fn sample(&self, secret: &Poly, message: Option<&[i64]>, basis: &[&Prime], rng: &mut Csprng) -> Sample {
        let degree = self.context.degree;
        let mut coefficients = Zeroizing::new(message.map_or_else(|| vec![0; degree], <[i64]>::to_vec));
        rng.add_errors(&mut coefficients, self.context.noise_factor, basis[0]);
        let seed = rng.seed();
        let body = Poly::build(degree, basis, |_, prime, limb| {
            prime.ntt_of_signed(limb, &coefficients);
            let expander = Expander::new(&seed, prime);
            let secret = secret.limb(prime.index());
            let mut mask = [0; WORDS_AT_ONCE];
            for (start, body) in (0..).step_by(WORDS_AT_ONCE).zip(limb.chunks_mut(WORDS_AT_ONCE)) {
                let mask = &mut mask[..body.len()];
                expander.fill(start, mask);
                prime.subtract_product(body, mask, &secret[start..start + mask.len()]);
            }
        });
        Sample { body, seed }
    }

    /// Computes the centred coefficients of c0 + c1 s. It uses only the first two primes, or the one of level 0, so the
    /// result is right only if the true coefficients are within half of that modulus.
    pub(crate) fn phase(&self, ciphertext: &Components<2>) -> Zeroizing<Vec<i128>> {
        let basis = self.context.basis(ciphertext.level().min(1), 0);
        let mut phase = Zeroizing::new(ciphertext.polys[0].select(0..basis.len()));
        // Adding (Q - 1) / 2 now and removing it last centres the result without a comparison.
        phase.update(&basis, |index, prime, limb| {
            prime.add_products(limb, &[(ciphertext.polys[1].limb(index), self.poly.limb(index))]);
            prime.inverse_ntt(limb, 1, prime.value() / 2);
        });
        // A coefficient is low + high * q0, where low is its residue modulo q0, and high = (x - low) / q0 modulo q1.
        let mut high = Zeroizing::new(vec![0; self.context.degree]);
        if let [first, second] = basis[..] {
            let inverse = second.inverse_of(first);
            second.combine(&mut high, &[(phase.limb(1), inverse), (phase.limb(0), second.value() - inverse)], 0);
        }
        let first_prime = i128::from(basis[0].value());
        let half_modulus = basis.iter().map(|prime| i128::from(prime.value())).product::<i128>() / 2;
        let coefficient = |(&low, &high)| i128::from(low) + i128::from(high) * first_prime - half_modulus;
        Zeroizing::new(phase.limb(0).iter().zip(high.iter()).map(coefficient).collect())
    }
}
