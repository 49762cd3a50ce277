//! One prime of a residue number system, with its transform tables.

use std::ops::Deref;
use std::sync::OnceLock;

use super::kernel::{Kernel, Twiddles};
use super::modulus::Modulus;

/// A prime that is 1 modulo 2N. It dereferences to the vector operations modulo itself.
pub(crate) struct Prime {
    kernel: Kernel,
    degree: usize,
    /// Its index in its family: the primes that one call of [`primes`] made.
    index: usize,
    /// The inverse of each prime of the family, modulo this one.
    inverses: Vec<u64>,
    forward_twiddles: OnceLock<Twiddles>,
    inverse_twiddles: OnceLock<Twiddles>,
}

/// Finds a family of distinct primes. For each size in bits, it takes the largest unused prime that is 1 modulo 2N.
pub(crate) fn primes(degree: usize, sizes: impl IntoIterator<Item = u32>) -> Vec<Prime> {
    let step = 2 * degree as u64;
    let mut values: Vec<u64> = Vec::new();
    for bits in sizes {
        let last_of_this_size = values.iter().copied().filter(|prime| prime.ilog2() + 1 == bits).min();
        let mut candidate = last_of_this_size.unwrap_or((1 << bits) + 1) - step;
        while !Modulus::new(candidate).is_prime() {
            candidate -= step;
        }
        values.push(candidate);
    }
    (0..values.len()).map(|index| Prime::new(degree, &values, index)).collect()
}

impl Prime {
    /// Makes the prime `family[index]`. Its transform tables are computed on first use.
    pub fn new(degree: usize, family: &[u64], index: usize) -> Self {
        let modulus = Modulus::new(family[index]);
        let inverses = family.iter().map(|&other| modulus.invert(other)).collect();
        Self {
            kernel: Kernel::new(modulus),
            degree,
            index,
            inverses,
            forward_twiddles: OnceLock::new(),
            inverse_twiddles: OnceLock::new(),
        }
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

    /// Its index in its family, which is also the index of its limb in a polynomial over all of a set's primes.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The inverse, modulo this prime, of another prime of its family.
    pub fn inverse_of(&self, other: &Prime) -> u64 {
        self.inverses[other.index]
    }

    /// The primitive 2N-th root of unity that comes from the smallest quadratic non-residue.
    /// Stored ciphertexts depend on this choice.
    pub fn root(&self) -> u64 {
        let modulus = self.modulus();
        let minus_one = self.value() - 1;
        let mut non_residue = 2;
        while modulus.pow(non_residue, minus_one / 2) != minus_one {
            non_residue += 1;
        }
        modulus.pow(non_residue, minus_one / (2 * self.degree as u64))
    }

    /// Turns coefficients into values, in place: entry i becomes the polynomial at root^(2 * bitreverse(i) + 1).
    pub fn ntt(&self, data: &mut [u64]) {
        self.transform(data, false);
    }

    /// Writes the transform of the polynomial with these coefficients, which must be below 2^62 in magnitude.
    pub fn ntt_of_signed(&self, target: &mut [u64], coefficients: &[i64]) {
        self.reduce_signed(self.modulus(), target, coefficients);
        self.ntt(target);
    }

    /// Computes `offset` plus the sum of vector * weight over `terms`, and writes its transform to `target` in
    /// prepared form. The vectors must be prepared, each for any prime.
    pub fn ntt_of_combination(&self, target: &mut [u64], terms: &[(&[u64], u64)], offset: u64) {
        self.combine_prepared(target, terms, offset);
        self.transform(target, true);
    }

    /// Runs the forward NTT in place, and makes its table of twiddle factors on first use.
    fn transform(&self, data: &mut [u64], is_prepared: bool) {
        assert_eq!(data.len(), self.degree);
        let twiddles = self.forward_twiddles.get_or_init(|| self.twiddles(self.modulus(), self.root(), self.degree));
        self.forward(twiddles, data, is_prepared);
    }

    /// Turns values back into coefficients, in place. At no extra cost, each coefficient is then multiplied by
    /// `factor` and increased by `offset`.
    pub fn inverse_ntt(&self, data: &mut [u64], factor: u64, offset: u64) {
        assert_eq!(data.len(), self.degree);
        let modulus = self.modulus();
        let twiddles =
            self.inverse_twiddles.get_or_init(|| self.twiddles(modulus, modulus.invert(self.root()), self.degree));
        // N divides q - 1, so -(q - 1) / N is the inverse of N.
        let inverse_degree = self.value() - (self.value() - 1) / self.degree as u64;
        let sum_factor = modulus.mul(factor, inverse_degree);
        let difference_factor = modulus.mul(sum_factor, twiddles.values[1]);
        self.backward(twiddles, data, [modulus.shoup(sum_factor), modulus.shoup(difference_factor)], offset);
    }
}

impl Deref for Prime {
    type Target = Kernel;

    fn deref(&self) -> &Kernel {
        &self.kernel
    }
}
