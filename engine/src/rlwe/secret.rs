//! The secret key, and everything that computes with it.

use zeroize::Zeroizing;

use super::Parts;
use crate::params::Context;
use crate::ring::{Expander, Poly, Prime, Seed};
use crate::{Csprng, ParameterSet};

/// A uniform ternary secret for one parameter set. It cannot be printed, copied or serialised.
pub struct SecretKey {
    pub(crate) context: &'static Context,
    /// Over the whole chain, then the special primes.
    pub(super) poly: Zeroizing<Poly>,
}

impl SecretKey {
    /// The secret that `master` determines for `set`. Different sets get independent secrets.
    pub fn derive(master: &[u8; 32], set: ParameterSet) -> Self {
        let context = set.context();
        let label = format!("veil secret key of parameter set {}", set.id());
        let coefficients = Csprng::derived(master, label.as_bytes()).ternary(context.degree);
        let basis = context.basis(context.chain.len() - 1, context.special.len());
        Self { context, poly: Zeroizing::new(Poly::from_signed(&coefficients, &basis)) }
    }

    /// The body message + error - a s, and the seed of a, for the secret `secret` over all primes.
    pub(super) fn mask(
        &self,
        secret: &Poly,
        message: Option<&[i64]>,
        basis: &[&Prime],
        rng: &mut Csprng,
    ) -> (Poly, Seed) {
        let mut noisy = rng.errors(self.context.degree, self.context.noise_factor);
        noisy.iter_mut().zip(message.into_iter().flatten()).for_each(|(error, &m)| *error = error.wrapping_add(m));
        let (mut body, seed) = (Poly::from_signed(&noisy, basis), rng.seed());
        body.update(basis, |_, prime, limb| {
            let mut negated = vec![0; limb.len()];
            Expander::new(&seed, prime).fill(0, &mut negated);
            prime.scale(&mut negated, prime.modulus().factor(prime.value() - 1), 0);
            prime.add_products(limb, &[(&negated, secret.limb(prime.index()))]);
        });
        (body, seed)
    }

    /// The centred coefficients of c0 + c1 s, modulo the first two primes, or the only one.
    pub(crate) fn phase(&self, ciphertext: &Parts<2>) -> Zeroizing<Vec<i128>> {
        let basis = self.context.basis(ciphertext.level().min(1), 0);
        let mut phase = Zeroizing::new(ciphertext.polys[0].select(0..basis.len()));
        // Adding (Q - 1) / 2 now and removing it last centres the result without a comparison.
        phase.update(&basis, |index, prime, limb| {
            prime.add_products(limb, &[(ciphertext.polys[1].limb(index), self.poly.limb(index))]);
            prime.inverse_ntt(limb, 1, prime.value() / 2);
        });
        let mut high = Zeroizing::new(vec![0; self.context.degree]);
        if let [first, second] = basis[..] {
            let inverse = second.inverse_of(first);
            second.combine(&mut high, &[(phase.limb(1), inverse), (phase.limb(0), second.value() - inverse)], 0);
        }
        let half = basis.iter().map(|prime| i128::from(prime.value())).product::<i128>() / 2;
        let join = |(&low, &high)| i128::from(low) + i128::from(high) * i128::from(basis[0].value()) - half;
        Zeroizing::new(phase.limb(0).iter().zip(high.iter()).map(join).collect())
    }
}
