//! The server's share: multiply chunk by chunk, add, and fold each row into one slot.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::storage::{INTEGER_LEVEL, REAL_LEVEL};
use super::{CHUNK_CELLS, HALF, Layout, Numbers};
use crate::error::require;
use crate::rlwe::{KeySet, KeySpec, rotation_element};
use crate::{Ciphertexts, Error, Host, ParameterSet, Result, bgv, ckks};

/// Both schemes fold at this level.
const FOLD_LEVEL: usize = 1;

/// No sum of a scaled row's products is larger, even doubled.
const REAL_BOUND: f64 = 2.0;

/// One block's rows times one vector.
#[derive(Clone, Serialize, Deserialize)]
pub struct RowSums {
    /// The block.
    pub block: u32,
    /// The vector.
    pub vector: u32,
    pub(super) sums: Ciphertexts,
}

impl RowSums {
    /// The parameter set that the sums belong to.
    pub fn set(&self) -> ParameterSet {
        if matches!(self.sums, Ciphertexts::Bgv(_)) {
            ParameterSet::IntegerProducts
        } else {
            ParameterSet::RealProducts
        }
    }
}

/// A sum of chunks' products in one scheme.
trait Sum: Sized + Send {
    type Packed: Sync;

    fn open(part: Ciphertexts) -> Result<Vec<Self::Packed>>;
    fn product(matrix: &Self::Packed, vector: &Self::Packed) -> Result<Self>;
    fn plus(self, other: Self) -> Result<Self>;
    /// Adds its image under each automorphism in turn.
    fn fold(self, elements: &[u32], keys: &KeySet) -> Result<Ciphertexts>;
}

impl Sum for bgv::Product {
    type Packed = bgv::Packed;

    fn open(part: Ciphertexts) -> Result<Vec<Self::Packed>> {
        part.bgv()
    }

    fn product(matrix: &Self::Packed, vector: &Self::Packed) -> Result<Self> {
        let unpack = |packed: &Self::Packed| packed.expect(ParameterSet::IntegerProducts, INTEGER_LEVEL)?.unpack();
        Self::sum_of(&[(&unpack(matrix)?, &unpack(vector)?)])
    }

    fn plus(self, other: Self) -> Result<Self> {
        self.add_independent(&other)
    }

    fn fold(self, elements: &[u32], keys: &KeySet) -> Result<Ciphertexts> {
        let step = |sum: bgv::Ciphertext, &element| sum.automorphism(element, keys)?.add(&sum);
        Ok(Ciphertexts::Bgv(vec![elements.iter().try_fold(self.finish(keys)?, step)?.pack()]))
    }
}

impl Sum for ckks::Product {
    type Packed = ckks::Packed;

    fn open(part: Ciphertexts) -> Result<Vec<Self::Packed>> {
        part.ckks()
    }

    fn product(matrix: &Self::Packed, vector: &Self::Packed) -> Result<Self> {
        Layout::unpack_real(matrix, false)?.times(&Layout::unpack_real(vector, true)?)
    }

    fn plus(self, other: Self) -> Result<Self> {
        self.add_within(&other, REAL_BOUND)
    }

    fn fold(self, elements: &[u32], keys: &KeySet) -> Result<Ciphertexts> {
        let step = |sum: ckks::Ciphertext, &element| sum.automorphism(element, keys)?.add_within(&sum, REAL_BOUND);
        Ok(Ciphertexts::Ckks(vec![elements.iter().try_fold(self.relinearise(keys)?, step)?.pack()]))
    }
}

impl Layout {
    /// The rotations that add up each half's columns, then the automorphism that adds the halves.
    fn fold_elements(&self, height: usize) -> Vec<u32> {
        let rotations = (height.ilog2()..HALF.ilog2()).map(|bits| rotation_element(self.set(), 1 << bits));
        rotations.chain([2 * CHUNK_CELLS as u32 - 1]).collect()
    }

    /// The evaluation keys that a product needs.
    pub fn keys(&self) -> BTreeSet<KeySpec> {
        let Some(height) = self.blocks().iter().map(|block| block.height()).min() else { return BTreeSet::new() };
        let level = if self.numbers() == Numbers::Integers { INTEGER_LEVEL } else { REAL_LEVEL };
        let folds = self.fold_elements(height).into_iter();
        let folds = folds.map(|element| KeySpec::automorphism(self.set(), element, FOLD_LEVEL));
        folds.chain([KeySpec::relinearisation(self.set(), level)]).collect()
    }

    /// Multiplies one block of the stored matrix `batch` by each vector.
    ///
    /// `vector_part(p * vectors + v)` is part p of vector v. It is called in that order, on this thread.
    pub fn multiply(
        &self,
        (batch, block): (u64, u32),
        host: &dyn Host,
        (vectors, vector_part): (u32, &dyn Fn(u32) -> Result<Ciphertexts>),
        keys: &KeySet,
    ) -> Result<Vec<RowSums>> {
        let operands =
            Operands { layout: self, block, matrix_part: &|part| host.read(batch, part), vectors, vector_part };
        match self.numbers() {
            Numbers::Integers => operands.multiply::<bgv::Product>(keys),
            Numbers::Reals => operands.multiply::<ckks::Product>(keys),
        }
    }
}

struct Operands<'a> {
    layout: &'a Layout,
    block: u32,
    matrix_part: &'a dyn Fn(u32) -> Result<Ciphertexts>,
    vectors: u32,
    vector_part: &'a dyn Fn(u32) -> Result<Ciphertexts>,
}

impl Operands<'_> {
    fn multiply<S: Sum>(&self, keys: &KeySet) -> Result<Vec<RowSums>> {
        let (block, no_block) = (self.block, || Error::Malformed("block number".to_owned()));
        let height = self.layout.blocks().get(block as usize).ok_or_else(no_block)?.height();
        let mut sums: Vec<Option<S>> = (0..self.vectors).map(|_| None).collect();
        for (part, (_, chunks)) in (0..).zip(self.layout.all_parts()).filter(|part| part.1.0 == block as usize) {
            let matrix = S::open((self.matrix_part)(part)?)?;
            for (index, sum) in (part * self.vectors..).zip(&mut sums) {
                let vector = S::open((self.vector_part)(index)?)?;
                require([matrix.len(), vector.len()] == [chunks.len(); 2], "part: wrong number of ciphertexts")?;
                let products = matrix.par_iter().zip(&vector).map(|(matrix, vector)| S::product(matrix, vector));
                *sum = products.chain(sum.take().map(Ok)).try_reduce_with(S::plus).transpose()?;
            }
        }
        let elements = self.layout.fold_elements(height);
        let fold = |(vector, sum): (usize, Option<S>)| {
            Ok(RowSums { block, vector: vector as u32, sums: sum.ok_or_else(no_block)?.fold(&elements, keys)? })
        };
        sums.into_par_iter().enumerate().map(fold).collect()
    }
}
