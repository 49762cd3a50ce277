//! One prime of a residue number system, with its transform tables.

use std::ops::Deref;
use std::sync::OnceLock;

use super::kernel::{Kernel, Twiddles};
use super::modulus::Modulus;

/// A prime that is 1 modulo 2N. It dereferences to the vector operations modulo itself.
pub(crate) struct Prime {
    kernel: Kernel,
    degree: usize,
    /// Its place among the primes that were made with it.
    index: usize,
    /// The inverses of those primes modulo this one.
    inverses: Vec<u64>,
    forward: OnceLock<Twiddles>,
    backward: OnceLock<Twiddles>,
}

/// For each size in turn, the largest unused prime of that many bits that suits `degree`.
pub(crate) fn primes(degree: usize, sizes: impl IntoIterator<Item = u32>) -> Vec<Prime> {
    let step = 2 * degree as u64;
    let mut values: Vec<u64> = Vec::new();
    for bits in sizes {
        let mut candidate = values.iter().copied().filter(|q| q.ilog2() + 1 == bits).min().unwrap_or((1 << bits) + 1);
        candidate -= step;
        while !Modulus::new(candidate).is_prime() {
            candidate -= step;
        }
        values.push(candidate);
    }
    (0..values.len()).map(|index| Prime::new(degree, &values, index)).collect()
}

impl Prime {
    pub fn new(degree: usize, family: &[u64], index: usize) -> Self {
        let modulus = Modulus::new(family[index]);
        let inverses = family.iter().map(|&other| modulus.invert(other)).collect();
        let (forward, backward) = (OnceLock::new(), OnceLock::new());
        Self { kernel: Kernel::new(modulus), degree, index, inverses, forward, backward }
    }

    #[cfg(any(test, feature = "bench"))]
    pub fn on_backend(mut self, backend: super::kernel::Backend) -> Self {
        self.kernel = self.kernel.on_backend(backend);
        self
    }

    pub fn value(&self) -> u64 {
        self.modulus().value
    }

    pub fn bits(&self) -> u32 {
        self.value().ilog2() + 1
    }

    pub fn index(&self) -> usize {
        self.index
    }

    pub fn inverse_of(&self, other: &Prime) -> u64 {
        self.inverses[other.index]
    }

    /// The primitive 2N-th root of unity that comes from the smallest quadratic non-residue.
    /// Stored ciphertexts depend on this choice.
    pub fn root(&self) -> u64 {
        let (modulus, minus_one) = (self.modulus(), self.value() - 1);
        let mut generator = 2;
        while modulus.pow(generator, minus_one / 2) != minus_one {
            generator += 1;
        }
        modulus.pow(generator, minus_one / (2 * self.degree as u64))
    }

    /// Coefficients to values: entry i becomes the polynomial at root^(2 * bitreverse(i) + 1).
    pub fn ntt(&self, data: &mut [u64]) {
        self.transform(data, false);
    }

    /// Writes the prepared transform of offset + the sum of vector * weight. The vectors are prepared, for any primes.
    pub fn ntt_of_combination(&self, target: &mut [u64], terms: &[(&[u64], u64)], offset: u64) {
        self.combine_prepared(target, terms, offset);
        self.transform(target, true);
    }

    fn transform(&self, data: &mut [u64], is_prepared: bool) {
        assert_eq!(data.len(), self.degree);
        let twiddles = self.forward.get_or_init(|| self.twiddles(self.modulus(), self.root(), self.degree));
        self.forward(twiddles, data, is_prepared);
    }

    /// Values to coefficients, each then multiplied by `factor` and increased by `offset`.
    pub fn inverse_ntt(&self, data: &mut [u64], factor: u64, offset: u64) {
        assert_eq!(data.len(), self.degree);
        let modulus = self.modulus();
        let twiddles = self.backward.get_or_init(|| self.twiddles(modulus, modulus.invert(self.root()), self.degree));
        let inverse_degree = self.value() - (self.value() - 1) / self.degree as u64;
        let factor = modulus.mul(factor, inverse_degree);
        let last = [factor, modulus.mul(factor, twiddles.values[1])].map(|value| modulus.factor(value));
        self.backward(twiddles, data, last, offset);
    }
}

impl Deref for Prime {
    type Target = Kernel;

    fn deref(&self) -> &Kernel {
        &self.kernel
    }
}
