//! Running a circuit under BGV, and the client's encryption and decryption for it.

use std::sync::OnceLock;

use super::execute::{Evaluator, Run};
use super::gate::{Product, Term};
use super::keys::element_of_rotation;
use super::packing::{MAX_PLANES_PER_PART, place_in_pack};
use super::pattern::Masks;
use super::{MAX_TOTALS, Peer, SET, SLOTS, Slice, TOP_LEVEL};
use crate::bgv::{self, Ciphertext, Operand, Packed, WeightedProduct, WeightedTerm, expansion_element, planes};
use crate::error::require;
use crate::ring::Poly;
use crate::rlwe::{EncryptionKey, KeySet, SecretKey, interleaving_shift};
use crate::{Csprng, Result};

/// Computes on ciphertexts.
struct BgvEvaluator<'a> {
    keys: &'a KeySet,
    /// The [`interleaving_shift`] for each height of a merge, from 1 up.
    shifts: Vec<Poly>,
    /// For each depth, the monomial that moves the odd half of a pack. It is made at its first use.
    half_shifts: [OnceLock<Poly>; MAX_PLANES_PER_PART.ilog2() as usize],
}

/// What a wire holds.
#[derive(Clone)]
struct Value {
    ciphertext: Ciphertext,
    /// Whether it is a pattern, which the server knows.
    is_plain: bool,
}

impl Value {
    fn encrypted(ciphertext: Ciphertext) -> Self {
        Self { ciphertext, is_plain: false }
    }

    fn as_operand(&self) -> Operand<'_> {
        Operand { ciphertext: &self.ciphertext, is_plain: self.is_plain }
    }
}

impl Evaluator for BgvEvaluator<'_> {
    type Value = Value;
    type Packed = Packed;

    fn unpack_fresh(&self, packed: Packed, stored_level: u8, level: u8) -> Result<Value> {
        packed.expect(SET, stored_level.into())?.unpack_at(level.into()).map(Value::encrypted)
    }

    fn unpack_computed(&self, packed: Packed, level: u8) -> Result<Value> {
        require(packed.set() == SET && packed.level() == usize::from(level), "ciphertext: wrong level")?;
        packed.unpack().map(Value::encrypted)
    }

    fn pack(&self, value: &Value) -> Packed {
        value.ciphertext.pack()
    }

    fn plain(&self, slots: Vec<u32>, level: u8) -> Result<Value> {
        let ciphertext = Ciphertext::plain(self.keys.context, level.into(), |slot| slots[slot].into())?;
        Ok(Value { ciphertext, is_plain: true })
    }

    fn sum(&self, level: u8, products: &[Product<&Value>], terms: &[Term<&Value>], constant: i32) -> Result<Value> {
        let mut bgv_products = Vec::with_capacity(products.len());
        for Product { weight, left, right } in products.iter().copied() {
            bgv_products.push(WeightedProduct {
                weight: weight.into(),
                left: left.as_operand(),
                right: right.as_operand(),
            });
        }
        let mut bgv_terms = Vec::with_capacity(terms.len());
        for term in terms {
            bgv_terms.push(WeightedTerm { weight: term.weight.into(), ciphertext: &term.operand.ciphertext });
        }
        Ciphertext::combine(self.keys, level.into(), &bgv_products, &bgv_terms, constant.into()).map(Value::encrypted)
    }

    fn rotate(&self, value: &Value, steps: i32) -> Result<Value> {
        value.ciphertext.automorphism(element_of_rotation(steps), self.keys).map(Value::encrypted)
    }

    /// A ciphertext's constant coefficient holds the total of its slots already.
    fn total(&self, value: &Value) -> Value {
        value.clone()
    }

    fn merge(&self, even: Option<&Value>, odd: Option<&Value>, height: u8) -> Result<Value> {
        let even = even.map(|list| &list.ciphertext);
        let odd = odd.map(|list| &list.ciphertext);
        let shift = &self.shifts[usize::from(height) - 1];
        Ciphertext::merge(self.keys, height.into(), even, odd, shift).map(Value::encrypted)
    }

    fn mask_totals(&self, totals: &Value, height: u8, masks: &[u32]) -> Result<Value> {
        totals.ciphertext.mask_totals(height.into(), masks).map(Value::encrypted)
    }

    fn mirror(&self, pack: &Value, depth: u8) -> Result<Value> {
        pack.ciphertext.automorphism(expansion_element(SET, depth.into()), self.keys).map(Value::encrypted)
    }

    fn half(&self, pack: &Value, mirrored: &Value, depth: u8, is_odd: bool) -> Result<Value> {
        if !is_odd {
            return pack.ciphertext.even_half(&mirrored.ciphertext).map(Value::encrypted);
        }
        let make_shift = || planes::monomial(self.keys.context, SLOTS - (1 << depth), TOP_LEVEL.into());
        let shift = self.half_shifts[usize::from(depth)].get_or_init(make_shift);
        pack.ciphertext.odd_half(&mirrored.ciphertext, shift).map(Value::encrypted)
    }

    fn interleave(&self, even: &Value, odd: &Value, depth: u8) -> Result<Value> {
        even.ciphertext.interleave(&odd.ciphertext, depth).map(Value::encrypted)
    }

    fn unmask(&self, packed: Packed, level: u8, mask: &[u32]) -> Result<Packed> {
        packed.expect(SET, level.into())?.minus_plain(|slot| mask[slot].into())
    }
}

impl Slice {
    /// Runs the slice under encryption, with its circuit's keys and fresh masks. The slice must have passed
    /// [`Slice::check`], or come from a circuit that passed its own check.
    ///
    /// Fails if a key is missing, if the peer fails, or if the peer gives a ciphertext that its gate does not expect.
    pub fn run(&self, peer: &dyn Peer<Packed>, keys: &KeySet) -> Result<()> {
        require(keys.context.set == SET, "evaluation key: it belongs to another parameter set")?;
        let shifts = (1..=MAX_TOTALS.ilog2()).map(|height| interleaving_shift(keys.context, height, 0)).collect();
        let evaluator = &BgvEvaluator { keys, shifts, half_shifts: Default::default() };
        let masks = Masks { seed: Csprng::new()?.seed() };
        // These threads hand their arithmetic to rayon's pool. The spare ones keep it busy while others wait.
        let pool_threads = rayon::current_num_threads();
        let extra_threads = if pool_threads == 1 { 0 } else { 2 * pool_threads.min(8) };
        Run { slice: self, evaluator, peer, masks }.execute(extra_threads)
    }
}

/// Encrypts residues as a fresh ciphertext at `level`. Each value fills `stride` slots, and the list repeats.
///
/// Fails if the key is not for [`SET`], if there is no such level, if there is nothing to encrypt, or if a value is
/// not below [`MODULUS`](super::MODULUS).
pub fn encrypt(key: EncryptionKey<'_>, level: usize, stride: usize, values: &[u32]) -> Result<Packed> {
    require(key.context().set == SET && stride > 0 && !values.is_empty(), "plaintext: wrong parameter set, or empty")?;
    bgv::encrypt(key, level, |slot| values[slot / stride % values.len()].into())
}

/// Decrypts a ciphertext's slots or, given a `height`, its list of 2^height totals. Fails if the key is wrong, or if
/// the ciphertext is damaged or too noisy.
pub fn decrypt(key: &SecretKey, packed: &Packed, height: Option<u8>) -> Result<Vec<u32>> {
    let values = match height {
        Some(height) => bgv::decrypt_totals(key, packed, height.into())?,
        None => bgv::decrypt(key, packed)?,
    };
    Ok(values.iter().map(|&value| value as u32).collect())
}

/// Encrypts the planes of one part of a table at `level`. Each plane repeats to fill the slots.
///
/// Fails if they do not fit one part, or as [`encrypt`] does.
pub fn encrypt_planes(key: EncryptionKey<'_>, level: usize, planes: &[Vec<u32>]) -> Result<Packed> {
    if let [only] = planes {
        return encrypt(key, level, 1, only);
    }
    require(key.context().set == SET && !planes.is_empty(), "plaintext: wrong parameter set, or empty")?;
    let mut placed = vec![&[][..]; planes.len().next_power_of_two()];
    for (index, plane) in planes.iter().enumerate() {
        placed[place_in_pack(index, planes.len())] = plane;
    }
    planes::encrypt_pack(key, level, &placed)
}

/// Decrypts a part of a table that holds `count` planes, and gives the first `rows` slots of each. Fails as [`decrypt`]
/// does.
pub fn decrypt_planes(key: &SecretKey, packed: &Packed, count: usize, rows: usize) -> Result<Vec<Vec<u32>>> {
    let mut placed = planes::decrypt_pack(key, packed, count.next_power_of_two(), rows)?;
    Ok((0..count).map(|index| std::mem::take(&mut placed[place_in_pack(index, count)])).collect())
}
