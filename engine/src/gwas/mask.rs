//! The server's random masks, under which a column passes through the key holder to regain its levels.
//!
//! Genotypes have two limbs, and a covariate needs up to thirteen. So the server adds a random number to each person's
//! value, the key holder decrypts the sums and encrypts them afresh, and the server takes its numbers off again.
//!
//! A masked column is used in every round of an analysis. The server keeps nothing between them: a [`Ticket`] travels
//! with the column, and the mask follows from the ticket and a secret of the server's.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::Layout;
use super::storage::column_format;
use crate::ckks::{self, Complex, Format, Plaintext};
use crate::{Csprng, Result};

/// A mask's numbers are uniform between minus this and this. A larger one could not be encoded at the columns' scale.
const MASK_LIMIT: f64 = (1 << 15) as f64;

/// Names one mask, and shows which server made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    nonce: [u8; 32],
    tag: [u8; 32],
}

/// The secret from which a server derives its masks.
pub struct Masks {
    key: Zeroizing<[u8; 32]>,
}

/// The format of a column with a mask added.
pub(super) const fn masked_format(level: usize) -> Format {
    Format { bound: MASK_LIMIT + 2.0, ..column_format(level) }
}

/// One chunk's mask: a complex number for each of its people.
pub(super) struct Mask {
    numbers: Vec<Complex>,
    period: usize,
}

impl Masks {
    /// Draws a secret. Fails if the system gives no randomness.
    pub fn new() -> Result<Self> {
        Ok(Self { key: Zeroizing::new(Csprng::new()?.seed()) })
    }

    fn stream(&self, purpose: &[u8], nonce: &[u8; 32], chunk: usize) -> Csprng {
        Csprng::derived(&self.key, &[purpose, nonce, &(chunk as u64).to_le_bytes()].concat())
    }

    fn tag(&self, nonce: &[u8; 32]) -> [u8; 32] {
        self.stream(b"ticket", nonce, 0).seed()
    }

    /// Names a mask that has never been used.
    pub(super) fn fresh_ticket(&self) -> Result<Ticket> {
        let nonce = Csprng::new()?.seed();
        Ok(Ticket { nonce, tag: self.tag(&nonce) })
    }

    /// Whether the ticket was made with this secret. Taking off any other mask would leave a column of nonsense.
    pub(super) fn recognise(&self, ticket: &Ticket) -> bool {
        blake3::Hash::from(self.tag(&ticket.nonce)) == ticket.tag
    }

    /// Derives the mask that a ticket names, for one chunk.
    pub(super) fn mask(&self, ticket: &Ticket, layout: &Layout, chunk: usize) -> Mask {
        let mut stream = self.stream(b"mask", &ticket.nonce, chunk);
        let mut draw = || {
            let mut bytes = [0; 8];
            stream.fill(&mut bytes);
            MASK_LIMIT * (i64::from_le_bytes(bytes) as f64 / i64::MAX as f64)
        };
        let numbers = layout.members(chunk).map(|_| Complex::new(draw(), draw())).collect();
        Mask { numbers, period: layout.period(chunk) }
    }
}

impl Mask {
    /// Every repeat of a person has the same number, since several different ones would hide less. Padding has 0.
    fn in_slot(&self, slot: usize) -> Complex {
        self.numbers.get(slot % self.period).copied().unwrap_or(Complex::ZERO)
    }

    /// Encodes the whole mask, at `level` and the columns' scale.
    pub fn whole(&self, level: usize) -> Result<Plaintext> {
        let format = Format { bound: SQRT_2 * MASK_LIMIT, ..column_format(level) };
        ckks::encode(format, |slot| self.in_slot(slot))
    }

    /// Encodes its imaginary parts alone.
    pub fn imaginary_parts(&self, level: usize) -> Result<Plaintext> {
        ckks::encode(masked_format(level), |slot| Complex::new(0.0, self.in_slot(slot).im))
    }

    /// Encodes its real parts, which are all that the key holder sends back.
    pub fn real_parts(&self, level: usize) -> Result<Plaintext> {
        ckks::encode(masked_format(level), |slot| self.in_slot(slot).re.into())
    }
}
