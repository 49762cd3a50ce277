//! Single operations, to be timed beside other libraries'.

use std::hint::black_box;

use crate::ckks::{self, Ciphertext, Complex, Format};
use crate::ring::{Backend, Prime, primes};
use crate::rlwe::{EncryptionKey, KeySet, KeySpec, SecretKey};
use crate::{Csprng, ParameterSet, Result};

/// The transform modulo one 50-bit prime.
pub struct Transform(Prime);

impl Transform {
    /// None if this processor lacks the instruction set of that name.
    pub fn new(degree: usize, instructions: &str) -> Option<Self> {
        let backend = Backend::available().into_iter().find(|backend| backend.name() == instructions)?;
        Some(Self(primes(degree, [50]).pop()?.on_backend(backend)))
    }

    /// The prime.
    pub fn modulus(&self) -> u64 {
        self.0.value()
    }

    /// Coefficients to values.
    pub fn forward(&self, data: &mut [u64]) {
        self.0.ntt(data);
    }

    /// Values to coefficients.
    pub fn backward(&self, data: &mut [u64]) {
        self.0.inverse_ntt(data, 1, 0);
    }
}

/// Two fresh CKKS ciphertexts at the top level, and their keys.
pub struct Operands {
    secret: SecretKey,
    keys: KeySet,
    format: Format,
    operands: [Ciphertext; 2],
}

fn value(slot: usize) -> Complex {
    (slot as f64).sin().into()
}

impl Operands {
    /// Under a fresh key.
    pub fn new(set: ParameterSet) -> Result<Self> {
        let (secret, level) = (SecretKey::derive(&Csprng::new()?.seed(), set), set.context().chain.len() - 1);
        let format = Format { set, level, scale: 2f64.powi(45), bound: 1.0 };
        let keys = [KeySpec::relinearisation(set, level), KeySpec::rotation(set, 1, level)];
        let keys = KeySet::new(set, &[secret.evaluation_key(keys[0])?, secret.evaluation_key(keys[1])?])?;
        let fresh = || ckks::encrypt(EncryptionKey::Secret(&secret), format, value)?.unpack();
        Ok(Self { operands: [fresh()?, fresh()?], secret, keys, format })
    }

    /// The number of digits in a key switch, and of special primes.
    pub fn decomposition(&self) -> (usize, usize) {
        let special = self.keys.context.special.len();
        ((self.format.level + 1).div_ceil(special), special)
    }

    fn product(&self) -> Result<Ciphertext> {
        self.operands[0].times(&self.operands[1])?.relinearise(&self.keys)
    }

    fn rotation(&self) -> Result<Ciphertext> {
        Ok(self.operands[0].rotations(&[1], &self.keys)?.swap_remove(0))
    }

    /// Multiplies and relinearises.
    pub fn multiply(&self) -> Result<()> {
        black_box(self.product()).map(drop)
    }

    /// Rotates by one slot.
    pub fn rotate(&self) -> Result<()> {
        black_box(self.rotation()).map(drop)
    }

    /// Encodes and encrypts under the secret key.
    pub fn encrypt(&self) -> Result<()> {
        black_box(ckks::encrypt(EncryptionKey::Secret(&self.secret), self.format, value)).map(drop)
    }

    /// The largest error in any slot of the product or the rotation.
    pub fn error(&self) -> Result<f64> {
        let slots = self.format.set.degree() / 2;
        let largest = |result: Ciphertext, expected: &dyn Fn(usize) -> Complex| {
            let decrypted = ckks::decrypt(&self.secret, &result.pack())?.0;
            Ok((0..slots).map(|slot| (decrypted.0[slot] - expected(slot)).norm()).fold(0.0, f64::max))
        };
        let of_product: Result<f64> = largest(self.product()?, &|slot| value(slot) * value(slot));
        Ok(of_product?.max(largest(self.rotation()?, &|slot| value((slot + 1) % slots))?))
    }
}
