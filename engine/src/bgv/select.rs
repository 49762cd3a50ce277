//! One ciphertext that expands into many *selectors*, of which one holds a pattern of slots and the others hold zeros.
//!
//! Let there be R selectors, a power of two. A pattern whose period divides N / 2R is a polynomial in X^R, so X^r times
//! it has only coefficients whose indices are r modulo R. The client encrypts that to choose selector r. The server
//! sorts the coefficients by index, one bit at a time. On a polynomial in X^(2^d), the automorphism
//! X -> X^(N / 2^d + 1) negates the odd powers of X^(2^d) and keeps the even ones, so one key switch splits it in two:
//!
//! ```text
//! even = c + automorphism(c)        odd = (c - automorphism(c)) / X^(2^d)
//! ```
//!
//! Each split doubles what it keeps, which the client undoes beforehand. This is the expansion of Angel, Chen, Laine
//! and Setty, "PIR with Compressed Queries and Amortized Query Processing" (IEEE S&P 2018, ePrint 2017/1142), stopped
//! before the selectors are constants.

use std::hint::black_box;

use rayon::prelude::*;
use zeroize::Zeroizing;

use super::codec::encrypt_encoded;
use super::{Ciphertext, Packed};
use crate::plaintext::Encoded;
use crate::ring::Poly;
use crate::rlwe::{Components, EncryptionKey, KeySet, SecretKey, interleaving_element};
use crate::{ParameterSet, Result};

/// The Galois element that the splits at `depth` need a key for. The first split has depth 0.
pub(crate) fn expansion_element(set: ParameterSet, depth: u32) -> u32 {
    interleaving_element(set.degree().ilog2() - depth)
}

/// Lists `count` numbers, of which number `chosen` is 1 and the rest are 0, without branching on `chosen`.
fn one_hot(count: usize, chosen: usize) -> Zeroizing<Vec<i64>> {
    // Only zero borrows. Hiding the difference keeps the compiler from making a comparison of this.
    let is_chosen = |index: usize| (black_box((index ^ chosen) as u64).wrapping_sub(1) >> 63) as i64;
    Zeroizing::new((0..count).map(is_chosen).collect())
}

/// Encrypts, at the top level, what expands into `count` selectors. Selector `chosen` has 1 in the slots that are
/// `offset` modulo `period`, and every other slot of every selector is 0.
///
/// `count` and `period` are powers of two whose product is at most N / 2. Nothing branches on, or indexes by, `chosen`
/// or `offset`.
pub(crate) fn encrypt_selection(
    key: &SecretKey,
    count: usize,
    chosen: usize,
    period: usize,
    offset: usize,
) -> Result<Packed> {
    let context = key.context;
    assert!(count.is_power_of_two() && period.is_power_of_two() && count * period <= context.degree / 2);
    let space = context.plaintext_space()?;
    let is_offset = one_hot(period, offset);
    let pattern = space.encode(|slot| is_offset[slot % period], space.prime.modulus().invert(count as u64));

    let is_chosen = one_hot(count, chosen);
    let shifted = |index: usize| pattern.coefficients[index - index % count] * is_chosen[index % count];
    let coefficients = Zeroizing::new((0..context.degree).map(shifted).collect());
    let encoded = Encoded { coefficients, in_range: pattern.in_range };
    encrypt_encoded(EncryptionKey::Secret(key), context.top_level(), &encoded)
}

/// The ciphertexts that a selection expands into, ready to be multiplied by plaintexts.
pub(crate) struct Selectors {
    /// Their limbs hold prepared values, and not residues.
    pub(super) prepared: Vec<Components<2>>,
    /// Their errors come from the same few sources, and so are not independent. This bounds the deviation, in units of
    /// t, of any weighted sum of all their errors' coefficients whose weights have a Euclidean norm of 1.
    pub(super) joint_noise: f64,
}

impl Selectors {
    /// Expands what [`encrypt_selection`] made for `count` selectors, with `count` - 1 key switches. The level stays.
    /// Fails if a key is missing.
    pub fn expand(selection: Ciphertext, count: usize, keys: &KeySet) -> Result<Self> {
        let context = selection.components.context;
        let basis = selection.components.basis();
        let mut joint_noise = selection.noise;
        let mut nodes = vec![selection.components];
        for depth in 0..count.ilog2() {
            let element = expansion_element(context.set, depth);
            // X^N is -1, so this is -1 / X^(2^depth).
            let mut monomial = vec![0; context.degree];
            monomial[context.degree - (1 << depth)] = 1;
            let shift = Poly::from_signed(&monomial, &basis);

            let splits = nodes.par_iter_mut().map(|node| split(node, element, &shift, keys));
            let splits = splits.collect::<Result<Vec<_>>>()?;
            // A split doubles the Euclidean norm of any error, and gives the key switch's error to both children.
            joint_noise = (2.0 * joint_noise).hypot(2f64.sqrt() * splits[0].added_noise);
            nodes.extend(splits.into_iter().map(|split| split.odd));
        }
        nodes.par_iter_mut().for_each(|node| {
            node.update(|_, prime, limbs| limbs.iter_mut().for_each(|limb| prime.prepare(limb)));
        });
        Ok(Self { prepared: nodes, joint_noise })
    }
}

/// What a split makes besides the even child.
struct Split {
    odd: Components<2>,
    added_noise: f64,
}

/// Turns `node` into its even child, and returns the odd one.
fn split(node: &mut Components<2>, element: u32, shift: &Poly, keys: &KeySet) -> Result<Split> {
    let image = keys.automorphism(node, element)?;
    let mut negated_difference = image.components.clone();
    negated_difference.add_multiple(node, -1);
    node.add_multiple(&image.components, 1);
    let mut odd = Components::zero(node.context, node.level());
    odd.add_plain_product(&negated_difference, shift);
    Ok(Split { odd, added_noise: image.added_noise })
}
