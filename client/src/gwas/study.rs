//! A data set's batches taken together. What one batch's files leave open, the others can settle.
//!
//! A *batch* is what one upload added to a data set.

use std::collections::BTreeSet;

use veil_protocol::{Anchor, BatchHeader, Contents, View, decode};

use super::Overview;
use super::description::{Batch, Description};
use super::later::align_columns;
use crate::error::expect_answer;
use crate::input::{Ones, TraitCoding};
use crate::{Client, DatasetKind, Key, Name, Result};

/// Whether a further batch has the variants of the first.
fn fits(first: &Description, other: &Description) -> bool {
    first.variants.len() == other.variants.len()
        && first.variants.iter().zip(&other.variants).all(|(a, b)| a.is_listed_as(b))
}

/// Gives the first batch's variants the alleles that only later batches know, and notes where those disagree.
fn settle_alleles(batches: &mut [Batch]) {
    let Some((first, later)) = batches.split_first_mut() else { return };
    let mut disputed = BTreeSet::new();
    for batch in later {
        let pairs = first.description.variants.iter_mut().zip(&batch.description.variants);
        for (index, (variant, offered)) in pairs.enumerate() {
            if !variant.learn_alleles(offered) {
                disputed.insert(index);
            }
        }
    }
    first.disputed_variants = disputed;
}

/// Reads doubtful ones as controls, if the first batch that leaves no doubt codes that trait 1/2.
fn settle_traits(batches: &mut [Batch]) {
    for index in 0..batches[0].description.columns.len() {
        let mut columns = batches.iter().map(|batch| &batch.description.columns[index]);
        let settled = columns.find(|column| !matches!(column.ones, Ones::Doubtful { .. }));
        if settled.is_some_and(|column| column.as_trait == Some(TraitCoding::OneTwo)) {
            for batch in batches.iter_mut() {
                batch.description.columns[index].settle_as_controls();
            }
        }
    }
}

impl Client {
    /// Fetches and unseals a data set's batches of genotypes. There is at least one, and the first has the variants of
    /// all. Each has all of the study's columns, in the same order.
    pub(super) async fn genotype_batches(&self, key: &Key, name: &Name) -> Result<Vec<Batch>> {
        let mut batches: Vec<Batch> = Vec::new();
        for listed in self.own_dataset(key, name, DatasetKind::Genotypes).await?.batches {
            let id = listed.id;
            let encoded_header = self.encoded_header(id).bytes().await?;
            let header: BatchHeader = decode(&encoded_header)?;
            if let Contents::Phenotypes(_) = header.manifest.contents {
                for batch in &mut batches {
                    batch.add_later_columns(key, name, id, &header)?;
                }
                continue;
            }
            let description: Description = key.unseal_any(name, &header.description)?;
            expect_answer(header.manifest.contents.genotypes() == Some(&description.layout), "a manifest was changed")?;
            expect_answer(
                batches.first().is_none_or(|first| fits(&first.description, &description)),
                &format!("batch {id} has other variants than the first; `veil delete {name} --batch {id}` removes it"),
            )?;
            let layout = description.layout.clone();
            let view = View::new(id, Anchor::new(blake3::hash(&encoded_header).into()), layout.clone());
            batches.push(Batch { id, layout, description, view, disputed_variants: BTreeSet::new() });
        }
        expect_answer(!batches.is_empty(), "the data set has no batch")?;
        align_columns(&mut batches)?;
        settle_alleles(&mut batches);
        settle_traits(&mut batches);
        Ok(batches)
    }

    /// What a stored data set of genotypes holds.
    pub async fn genotypes(&self, key: &Key, name: &Name) -> Result<Overview> {
        let batches = self.genotype_batches(key, name).await?;
        Ok(Overview::new(&batches.iter().map(|batch| &batch.description).collect::<Vec<_>>()))
    }
}
