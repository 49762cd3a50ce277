//! The evaluation keys that a circuit needs.

use std::collections::{BTreeMap, BTreeSet};

use super::gate::Op;
use super::{Circuit, SET, SLOTS};
use crate::bgv::expansion_element;
use crate::rlwe::{KeySpec, conjugation_element, interleaving_element, rotation_element};

/// Keys come at a few levels only, so that one query's keys serve the next. A low key is smaller and faster.
const RELINEARISATION_LEVELS: [u8; 6] = [1, 3, 5, 8, 11, 14];
const ROTATION_LEVELS: [u8; 3] = [3, 8, 14];

/// The Galois element of a gate that rotates by `steps`.
pub(super) fn element_of_rotation(steps: i32) -> u32 {
    let row_length = SLOTS as i32 / 2;
    if steps.abs() == row_length {
        conjugation_element(SET)
    } else {
        rotation_element(SET, steps.rem_euclid(row_length) as usize)
    }
}

/// The lowest of `key_levels` that serves a ciphertext at `level`.
fn key_level(key_levels: &[u8], level: u8) -> u8 {
    key_levels.iter().copied().find(|&key_level| key_level >= level).unwrap_or(level)
}

impl Circuit {
    /// The evaluation keys that it needs.
    pub fn keys(&self) -> BTreeSet<KeySpec> {
        let mut relinearisation_levels = BTreeSet::new();
        let mut levels_by_element: BTreeMap<u32, BTreeSet<u8>> = BTreeMap::new();
        for gate in &self.gates {
            match gate.op {
                Op::Rotate { steps, .. } => {
                    let levels = levels_by_element.entry(element_of_rotation(steps)).or_default();
                    levels.insert(key_level(&ROTATION_LEVELS, gate.level));
                }
                Op::Mirror { depth, .. } => {
                    let levels = levels_by_element.entry(expansion_element(SET, depth.into())).or_default();
                    levels.insert(key_level(&ROTATION_LEVELS, gate.level));
                }
                Op::Merge { height, .. } => {
                    levels_by_element.entry(interleaving_element(height.into())).or_default().insert(0);
                }
                Op::Sum(_) if self.encrypted_products(gate) > 0 => {
                    relinearisation_levels.insert(key_level(&RELINEARISATION_LEVELS, gate.level + 1));
                }
                _ => {}
            }
        }

        let mut keys = BTreeSet::new();
        for level in relinearisation_levels {
            keys.insert(KeySpec::relinearisation(SET, level.into()));
        }
        // Rotation keys dominate memory, so each element gets only its highest key and its small, low ones.
        for (&element, levels) in &levels_by_element {
            for &level in levels {
                if Some(&level) == levels.last() || level <= ROTATION_LEVELS[0] {
                    keys.insert(KeySpec::automorphism(SET, element, level.into()));
                }
            }
        }
        keys
    }
}
