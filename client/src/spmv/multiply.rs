//! One job: send the vectors or name stored ones, then decrypt the sums and put the rows back in order.

use std::collections::BTreeSet;

use veil_engine::rlwe::{EncryptionKey, SecretKey};
use veil_engine::spmv::{Numbers, RowSums};
use veil_protocol::{JobRequest, Output, VectorSource, Work};

use super::Products;
use super::description::Description;
use super::operand::{PADDING, Recipe};
use crate::error::{expect_answer, refuse, undecryptable};
use crate::input::Vectors;
use crate::job::Inputs;
use crate::progress::Stage;
use crate::text::without_noise;
use crate::{Client, Id, Key, Name, Observer, Result};

/// A real result is within this much of its row's sum of magnitudes, times the vector's largest.
const TOLERANCE: f64 = 1e-6;

/// CKKS errors stay within this many standard deviations.
const DEVIATIONS: f64 = 6.0;

/// Adds up the blocks' sums as they come.
pub(super) struct Collector<'a> {
    description: &'a Description,
    recipes: &'a [Recipe],
    /// For each encrypted vector: its recipe and its weight.
    uses: Vec<(usize, f64)>,
    awaited: BTreeSet<(u32, u32)>,
    /// For each recipe and each row of each block.
    sums: Vec<Vec<f64>>,
    deviation: f64,
}

impl<'a> Collector<'a> {
    pub fn new(description: &'a Description, recipes: &'a [Recipe]) -> Self {
        let uses =
            recipes.iter().enumerate().flat_map(|(index, recipe)| recipe.weights.iter().map(move |&w| (index, w)));
        let (uses, blocks): (Vec<_>, _) = (uses.collect(), description.layout().blocks().len() as u32);
        let awaited = (0..blocks).flat_map(|block| (0..uses.len() as u32).map(move |vector| (block, vector))).collect();
        let sums = vec![vec![0.0; description.row_map.len()]; recipes.len()];
        Self { description, recipes, uses, awaited, sums, deviation: 0.0 }
    }

    pub fn take(&mut self, secret: &SecretKey, result: &RowSums) -> Result<()> {
        expect_answer(
            self.awaited.remove(&(result.block, result.vector)),
            "a result came twice, or was not asked for",
        )?;
        let layout = self.description.layout();
        let sums = result.decrypt(secret, layout).map_err(undecryptable)?;
        let first: usize = layout.blocks()[..result.block as usize].iter().map(|block| block.height()).sum();
        let (recipe, weight) = self.uses[result.vector as usize];
        self.sums[recipe][first..].iter_mut().zip(sums.values).for_each(|(total, sum)| *total += weight * sum);
        self.deviation = self.deviation.max(sums.deviation);
        Ok(())
    }

    pub fn finish(self) -> Result<Products> {
        expect_answer(self.awaited.is_empty(), "some results are missing")?;
        // Rounding to the sure digits can add up to ten times the error.
        expect_answer(11.0 * DEVIATIONS * self.deviation <= TOLERANCE, "its noise is too large")?;
        let Description { index, row_map, scales } = self.description;
        let is_real = index.layout.numbers() == Numbers::Reals;
        let mut values = vec![vec![0.0; index.layout.shape().0 as usize]; self.recipes.len()];
        for ((product, recipe), sums) in values.iter_mut().zip(self.recipes).zip(&self.sums) {
            for ((&row, &[largest, total]), &sum) in
                row_map.iter().zip(scales).zip(sums).filter(|row| *row.0.0 != PADDING)
            {
                // The factor nearest to 1 comes first, so that nothing overflows on the way to a result that does not.
                let restore = |x: f64| match largest * recipe.scale {
                    both if both.is_normal() => x * total * both,
                    _ => x * total * largest.min(recipe.scale) * largest.max(recipe.scale),
                };
                let error = if is_real { DEVIATIONS * self.deviation } else { recipe.rounding };
                if !is_real && recipe.rounding == 0.0 {
                    let reach = 1.001 * largest * total * index.allowance as f64;
                    expect_answer(sum.abs() <= reach, "a result is beyond its row's bound")?;
                }
                product[row as usize] =
                    without_noise(if is_real { restore(sum) } else { sum * recipe.scale }, restore(error));
                if !product[row as usize].is_finite() {
                    return refuse(format!("row {} of the product is too large for a floating-point number", row + 1));
                }
            }
        }
        let names = self.recipes.iter().filter_map(|recipe| recipe.name.clone()).collect();
        Ok(Products { names, values, exact: !is_real && self.recipes.iter().all(|recipe| recipe.rounding == 0.0) })
    }
}

impl Client {
    pub(super) async fn multiply(
        &self,
        (key, secret): (&Key, &SecretKey),
        (matrix, description): (Id, &Description),
        (vectors, recipes, inputs): (VectorSource, &[Recipe], Option<Inputs<'_>>),
        observer: &dyn Observer,
    ) -> Result<Products> {
        let (stage, master) = (Stage { observer, name: "Multiplying" }, key.fingerprint());
        self.supply_keys(master, secret, description.layout().keys(), stage).await?;
        let mut collector = Collector::new(description, recipes);
        let take = |output| match output {
            Output::RowSums(sums) => collector.take(secret, &sums),
            _ => expect_answer(false, "a result is of another workload"),
        };
        self.run(JobRequest { key: master, work: Work::Spmv { matrix, vectors } }, inputs, stage, take).await?;
        collector.finish()
    }

    /// Multiplies a stored matrix by each vector. Whole numbers times an integer matrix are exact, or else refused,
    /// unless `approximate` is set.
    pub async fn spmv(
        &self,
        key: &Key,
        name: &Name,
        vectors: &Vectors,
        approximate: bool,
        observer: &dyn Observer,
    ) -> Result<Products> {
        let (id, description) = self.stored_matrix(key, name).await?;
        let (index, secret) = (&description.index, key.secret(description.layout().set()));
        let operands = index.operands(vectors, approximate)?;
        let count = operands.vectors.len() as u32;
        let mut encrypt = |part| index.encrypt(EncryptionKey::Secret(&secret), &operands, part);
        let inputs = Some(Inputs { numbers: (0..count * index.layout.parts()).collect(), make: &mut encrypt });
        let vectors = (VectorSource::Inputs(count), &operands.recipes[..], inputs);
        self.multiply((key, &secret), (id, &description), vectors, observer).await
    }
}
