//! The BGV back end, and the client's end of it.

use std::collections::{BTreeMap, BTreeSet};

use super::circuit::Op;
use super::execute::{Backend, Run};
use super::pattern::Masks;
use super::{Circuit, MAX_TOTALS, Peer, SET, SLOTS, Slice};
use crate::bgv::{self, Ciphertext, Factor, Packed};
use crate::error::require;
use crate::ring::Poly;
use crate::rlwe::{EncryptionKey, KeySet, KeySpec, SecretKey, interleaving_shift, rotation_element};
use crate::{Csprng, Result};

/// Keys come at a few levels only, so that one query's serve the next. A low key is smaller and faster.
const RELINEARISATION_LEVELS: [u8; 6] = [1, 3, 5, 8, 11, 14];
const ROTATION_LEVELS: [u8; 3] = [3, 8, 14];

struct Bgv<'a> {
    keys: &'a KeySet,
    /// For each height of a merge.
    shifts: Vec<Poly>,
}

/// A ciphertext, and whether it is plain.
type Value = (Ciphertext, bool);

fn element(steps: i32) -> u32 {
    let row = SLOTS as i32 / 2;
    if steps.abs() == row { 2 * SLOTS as u32 - 1 } else { rotation_element(SET, steps.rem_euclid(row) as usize) }
}

impl Backend for Bgv<'_> {
    type Value = Value;
    type Packed = Packed;

    fn load(&self, packed: Packed, stored: u8, level: u8) -> Result<Value> {
        Ok((packed.expect(SET, stored.into())?.unpack_at(level.into())?, false))
    }

    fn resume(&self, computed: Packed, level: u8) -> Result<Value> {
        require(computed.set() == SET && computed.level() == usize::from(level), "ciphertext: wrong level")?;
        Ok((computed.unpack()?, false))
    }

    fn pack(&self, value: &Value) -> Packed {
        value.0.pack()
    }

    fn plain(&self, slots: Vec<u32>, level: u8) -> Result<Value> {
        Ok((Ciphertext::plain(self.keys.context, level.into(), |slot| slots[slot].into())?, true))
    }

    fn sum(
        &self,
        level: u8,
        products: &[(i32, &Value, &Value)],
        terms: &[(i32, &Value)],
        constant: i32,
    ) -> Result<Value> {
        fn factor((ciphertext, is_plain): &Value) -> Factor<'_> {
            Factor { ciphertext, is_plain: *is_plain }
        }
        let products: Vec<_> = products.iter().map(|&(weight, a, b)| (weight.into(), factor(a), factor(b))).collect();
        let terms: Vec<_> = terms.iter().map(|&(weight, term)| (weight.into(), &term.0)).collect();
        Ok((Ciphertext::combine(self.keys, level.into(), &products, &terms, constant.into())?, false))
    }

    fn rotate(&self, value: &Value, steps: i32) -> Result<Value> {
        Ok((value.0.automorphism(element(steps), self.keys)?, false))
    }

    fn total(&self, value: &Value) -> Value {
        value.clone()
    }

    fn merge(&self, halves: [Option<&Value>; 2], height: u8) -> Result<Value> {
        let (halves, shift) = (halves.map(|half| half.map(|half| &half.0)), &self.shifts[usize::from(height) - 1]);
        Ok((Ciphertext::merge(self.keys, height.into(), halves, shift)?, false))
    }

    fn mask_totals(&self, totals: &Value, height: u8, masks: &[u32]) -> Result<Value> {
        Ok((totals.0.mask_totals(height.into(), masks)?, false))
    }
}

impl Circuit {
    /// The evaluation keys that it needs.
    pub fn keys(&self) -> BTreeSet<KeySpec> {
        let tier =
            |tiers: &[u8], level| usize::from(tiers.iter().copied().find(|&tier| tier >= level).unwrap_or(level));
        let (mut products, mut images) = (BTreeSet::new(), BTreeMap::<u32, BTreeSet<usize>>::new());
        for (index, gate) in self.gates.iter().enumerate() {
            match gate.op {
                Op::Rotate(_, steps) => {
                    _ = images.entry(element(steps)).or_default().insert(tier(&ROTATION_LEVELS, gate.level))
                }
                Op::Merge { height, .. } => _ = images.entry((1 << height) + 1).or_default().insert(0),
                _ if self.relinearises(index) => _ = products.insert(tier(&RELINEARISATION_LEVELS, gate.level + 1)),
                _ => {}
            }
        }
        // Rotation keys dominate memory, so only each one's highest level is used, and a low one.
        let automorphisms = images.iter().flat_map(|(&element, levels)| {
            let kept =
                levels.iter().filter(move |&level| Some(level) == levels.last() || *level <= ROTATION_LEVELS[0].into());
            kept.map(move |&level| KeySpec::automorphism(SET, element, level))
        });
        automorphisms.chain(products.into_iter().map(|level| KeySpec::relinearisation(SET, level))).collect()
    }
}

impl Slice {
    /// Runs a slice that has passed [`Slice::check`], or whose circuit has passed its own, with that circuit's keys.
    pub fn run(&self, peer: &dyn Peer<Packed>, keys: &KeySet) -> Result<()> {
        require(keys.context.set == SET, "evaluation key: it belongs to another parameter set")?;
        let shifts = (1..=MAX_TOTALS.ilog2()).map(|height| interleaving_shift(keys.context, height, 0)).collect();
        let run = Run { slice: self, backend: &Bgv { keys, shifts }, peer, masks: Masks(Csprng::new()?.seed()) };
        // These threads hand their arithmetic to rayon's pool. The spare ones keep it busy while others wait.
        let threads = rayon::current_num_threads();
        run.all(if threads == 1 { 0 } else { 2 * threads.min(8) })
    }
}

/// Encrypts residues at `level`. Each fills `stride` slots, and the list repeats.
pub fn encrypt(key: EncryptionKey<'_>, level: usize, stride: usize, values: &[u32]) -> Result<Packed> {
    require(key.context().set == SET && stride > 0 && !values.is_empty(), "plaintext: wrong parameter set, or empty")?;
    bgv::encrypt(key, level, |slot| values[slot / stride % values.len()].into())
}

/// The slots or, with a height, a list of 2^height totals.
pub fn decrypt(key: &SecretKey, packed: &Packed, height: Option<u8>) -> Result<Vec<u32>> {
    let values =
        height.map_or_else(|| bgv::decrypt(key, packed), |height| bgv::decrypt_totals(key, packed, height.into()))?;
    Ok(values.iter().map(|&value| value as u32).collect())
}
