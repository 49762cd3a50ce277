//! A conditional analysis: making a stored variant a covariate, without decrypting its genotypes.
//!
//! The server picks the variant out with an encrypted selector, and adds a random mask to each person's genotype. The
//! client decrypts only those masked values, and sends them back in each round at the level that a covariate needs.

use std::collections::BTreeMap;

use veil_engine::gwas::{Extraction, Plane, Supplied};
use veil_protocol::{JobRequest, Output, Work};

use super::description::Batch;
use super::round::Session;
use crate::error::{expect_answer, refuse, undecryptable};
use crate::input::Variant;
use crate::progress::Stage;
use crate::{Error, Result};

/// The most variants that one analysis conditions on. Each takes a pass over the genotypes.
const MAX_CONDITIONS: usize = 32;

/// A variant as a covariate.
pub(super) struct Condition {
    /// Its name among the covariates.
    pub name: String,
    /// For each batch, its genotypes under the server's mask.
    pub genotypes: Vec<Supplied>,
    /// For each batch, whether each person has a call.
    pub typed: Vec<Vec<bool>>,
}

/// Finds the variants with these ids. Each must be there just once.
pub(super) fn find_variants(variants: &[Variant], ids: &[String]) -> Result<Vec<usize>> {
    if ids.len() > MAX_CONDITIONS {
        return refuse(format!("an analysis conditions on at most {MAX_CONDITIONS} variants, not {}", ids.len()));
    }
    let mut found = Vec::new();
    for id in ids {
        let places: Vec<usize> = (0..variants.len()).filter(|&index| variants[index].id == *id).collect();
        match places[..] {
            [] => {
                return refuse(format!(
                    "there is no variant {id:?} to condition on; the first is {:?}",
                    variants[0].id
                ));
            }
            [place] if found.contains(&place) => return refuse(format!("the variant {id:?} is in the model twice")),
            [place] => found.push(place),
            _ => return refuse(format!("{} variants have the id {id:?}: condition on one with its own", places.len())),
        }
    }
    Ok(found)
}

impl Session<'_> {
    /// Makes a covariate of the variant with this index and id, in one job for each batch.
    pub async fn condition(&self, batches: &[Batch], variant: usize, id: &str) -> Result<Condition> {
        let mut condition = Condition { name: format!("variant {id}"), genotypes: Vec::new(), typed: Vec::new() };
        for batch in batches {
            let (genotypes, typed) = self.extract(batch, variant).await?;
            condition.genotypes.push(genotypes);
            condition.typed.push(typed);
        }
        Ok(condition)
    }

    /// Gives a variant's masked genotypes in one batch, and whether each person has a call.
    async fn extract(&self, batch: &Batch, variant: usize) -> Result<(Supplied, Vec<bool>)> {
        let layout = &batch.layout;
        let stage = Stage { observer: self.observer, name: "Reading the variant to condition on" };
        self.client.supply_keys(self.master, &self.secret, Extraction::keys(layout), stage).await?;

        // The values of each plane and chunk.
        let mut pieces = BTreeMap::new();
        let mut ticket = None;
        let take = |output| {
            let Output::Extracted(piece) = output else {
                return expect_answer(false, "a result is of another workload");
            };
            if piece.plane == Plane::Centred {
                expect_answer(*ticket.get_or_insert(piece.ticket) == piece.ticket, "a variant has two masks")?;
            }
            let values = piece.decrypt(&self.secret, layout).map_err(undecryptable)?;
            expect_answer(pieces.insert((piece.plane, piece.chunk), values).is_none(), "a result came twice")
        };
        let work = Work::Extraction(Extraction::new(&self.secret, batch.id.0, layout, variant)?);
        self.client.run(JobRequest { key: self.master, work }, None, stage, take).await?;

        let incomplete = || Error::BadAnswer("some results are missing".to_owned());
        let whole_plane = |plane: Plane| -> Result<Vec<f64>> {
            let values: Vec<f64> =
                pieces.range((plane, 0)..=(plane, u32::MAX)).flat_map(|(_, own)| own).copied().collect();
            if values.len() == layout.people() { Ok(values) } else { Err(incomplete()) }
        };
        let mut typed = vec![true; layout.people()];
        if layout.planes().contains(&Plane::Missing) {
            for (is_typed, flag) in typed.iter_mut().zip(whole_plane(Plane::Missing)?) {
                expect_answer(flag.abs().min((flag - 1.0).abs()) < 0.01, "a missing call's flag is not 0 or 1")?;
                *is_typed = flag < 0.5;
            }
        }
        Ok((Supplied::masked(whole_plane(Plane::Centred)?, ticket.ok_or_else(incomplete)?), typed))
    }
}
