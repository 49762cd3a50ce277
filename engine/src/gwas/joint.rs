//! Several analyses in one job, so that their scans share each reading of the genotypes.
//!
//! Each is a [`Request`], with three things that a request alone cannot have: covariates that the key holder supplies,
//! a choice of blocks to scan, and vectors that are left out because another analysis has the same.
//!
//! A *batch* is what one upload added to a data set, and a *chunk* is a run of its people that fits one ciphertext.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fit::Inputs;
use super::mask::{Masks, Ticket, masked_format};
use super::product::{Operand, OperandId};
use super::storage::column_format;
use super::{JointShard, Layout, MAX_DESIGN_COLUMNS, Model, Request, Summary, Vector};
use crate::ckks::{Ciphertext, Format, Packed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, KeySet, KeySpec, SecretKey};
use crate::{Csprng, Host, Result};

/// The most analyses in one job.
const MAX_ANALYSES: usize = 64;

/// The most vectors, counted once for each chunk, that a job of several analyses scans. The server holds them all, at
/// 0.8 MB each.
const MAX_VECTORS: usize = 512;

/// The bytes of ciphertexts beyond which a job takes no further analysis. A request holds twice as many.
const MAX_BYTES: usize = 1 << 29;

/// A genotype comes back from its mask with the error of a decryption, which can carry it a little past 1.
const UNMASKED_BOUND: f64 = 1.01;

/// A covariate of one batch that is not stored, in the clear.
///
/// In a [`super::Choice`], the supplied covariates have the numbers that follow the stored columns'.
#[derive(Clone)]
pub struct Supplied {
    values: Vec<f64>,
    ticket: Option<Ticket>,
}

impl Supplied {
    /// A covariate that the key holder knows: a value in [-1, 1] for each person.
    pub fn known(values: Vec<f64>) -> Self {
        Self { values, ticket: None }
    }

    /// A covariate that the key holder has only under the server's mask, from an [`super::Extraction`].
    pub fn masked(values: Vec<f64>, ticket: Ticket) -> Self {
        Self { values, ticket: Some(ticket) }
    }

    /// Encrypts it at the level where `model` starts. Fails unless it has a value within its bounds for each person.
    fn encrypt(&self, key: &SecretKey, model: Model, layout: &Layout) -> Result<SuppliedColumn> {
        require(self.values.len() == layout.people(), "request: wrong number of people")?;
        let format = supplied_format(model, self.ticket);
        let encrypt =
            |chunk| layout.encrypt_people(EncryptionKey::Secret(key), format, chunk, |person| self.values[person]);
        let chunks = (0..layout.chunks()).into_par_iter().map(encrypt).collect::<Result<_>>()?;
        Ok(SuppliedColumn { ticket: self.ticket, chunks })
    }
}

fn supplied_format(model: Model, ticket: Option<Ticket>) -> Format {
    if ticket.is_some() { masked_format(model.column_level()) } else { column_format(model.column_level()) }
}

/// A [`Supplied`] covariate as the server sees it.
#[derive(Clone, Serialize, Deserialize)]
struct SuppliedColumn {
    ticket: Option<Ticket>,
    chunks: Vec<Packed>,
}

impl SuppliedColumn {
    /// Unpacks one chunk, and takes off its mask if it has one.
    fn unmasked(&self, layout: &Layout, chunk: usize, masks: &Masks) -> Result<Ciphertext> {
        let column = self.chunks[chunk].unpack()?;
        let Some(ticket) = &self.ticket else { return Ok(column) };
        let mask = masks.mask(ticket, layout, chunk).real_parts(column.level())?;
        Ok(column.add_multiple(&mask, -1.0)?.known_within(UNMASKED_BOUND))
    }
}

/// What an analysis adds to its request, for one batch.
#[derive(Clone, Serialize, Deserialize)]
struct Additions {
    supplied: Vec<SuppliedColumn>,
    /// The blocks that it scans, if its request scans.
    blocks: BTreeSet<u32>,
}

/// One of the analyses in a [`JointRequest`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Analysis {
    request: Request,
    /// One for each batch.
    additions: Vec<Additions>,
    /// The model's vectors that are not scanned.
    left_out: BTreeSet<Vector>,
}

impl Analysis {
    /// Adds to a request each batch's `supplied` covariates, and the `blocks` of each that are to be scanned.
    ///
    /// Fails if a list does not have one entry for each batch, or if a covariate does not fit its batch.
    pub fn new(
        key: &SecretKey,
        request: Request,
        layouts: &[&Layout],
        supplied: &[Vec<Supplied>],
        blocks: &[BTreeSet<u32>],
    ) -> Result<Self> {
        let lengths = [layouts.len(), supplied.len(), blocks.len()];
        require(lengths == [request.selections.len(); 3], "request: wrong number of batches")?;
        let mut additions = Vec::with_capacity(layouts.len());
        for ((layout, supplied), blocks) in layouts.iter().zip(supplied).zip(blocks) {
            let encrypted = supplied.iter().map(|column| column.encrypt(key, request.model, layout));
            additions.push(Additions { supplied: encrypted.collect::<Result<_>>()?, blocks: blocks.clone() });
        }
        Ok(Self { request, additions, left_out: BTreeSet::new() })
    }

    /// The request that it was made from.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// Leaves a vector out of the scan, because another analysis gives the same sums.
    pub fn leave_out(&mut self, vector: Vector) {
        self.left_out.insert(vector);
    }

    /// The vectors that it scans in the batch with this index.
    fn vectors(&self, batch: usize) -> impl Iterator<Item = Vector> {
        let all = Vector::all(self.request.model, self.request.selections[batch].covariates.len());
        all.filter(|vector| self.request.scan && !self.left_out.contains(vector))
    }

    /// The number of vectors that it scans, over all chunks.
    fn vector_count(&self, layouts: &[&Layout]) -> usize {
        layouts.iter().enumerate().map(|(batch, layout)| layout.chunks() * self.vectors(batch).count()).sum()
    }

    /// An upper bound on the bytes of its ciphertexts.
    fn bytes(&self) -> usize {
        let of_request = self.request.selections.iter().map(|own| own.masks.len() + own.constants.len());
        let supplied = self.supplied().map(|column| column.chunks.len());
        of_request.chain(supplied).sum::<usize>() * self.request.model.constant_format().size()
    }

    fn supplied(&self) -> impl Iterator<Item = &SuppliedColumn> {
        self.additions.iter().flat_map(|additions| &additions.supplied)
    }

    /// Checks an analysis from outside against its batches' layouts.
    fn check(&self, layouts: &[&Layout]) -> Result<()> {
        let complete = self.additions.len() == layouts.len() && self.request.selections.len() == layouts.len();
        require(complete, "request: wrong number of batches")?;
        self.request.check_with_supplied(layouts, |batch| self.additions[batch].supplied.len())?;
        for (Additions { supplied, blocks }, layout) in self.additions.iter().zip(layouts) {
            let has_blocks = blocks.last().is_none_or(|&block| (block as usize) < layout.blocks());
            require(has_blocks, "request: it names a block that the batch lacks")?;
            require(supplied.len() <= MAX_DESIGN_COLUMNS, "request: wrong number of covariates")?;
            for column in supplied {
                require(column.chunks.len() == layout.chunks(), "request: wrong number of ciphertexts")?;
                let format = supplied_format(self.request.model, column.ticket);
                column.chunks.iter().try_for_each(|chunk| chunk.check(format))?;
            }
        }
        Ok(())
    }
}

/// One round of each of several analyses of the same batches. Every result says which analysis it belongs to.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct JointRequest {
    analyses: Vec<Analysis>,
}

impl JointRequest {
    /// Whether one more analysis fits this job. The first always does.
    pub fn has_room_for(&self, analysis: &Analysis, layouts: &[&Layout]) -> bool {
        let all = || self.analyses.iter().chain([analysis]);
        self.analyses.is_empty()
            || (self.analyses.len() < MAX_ANALYSES
                && all().map(Analysis::bytes).sum::<usize>() <= MAX_BYTES
                && all().map(|one| one.vector_count(layouts)).sum::<usize>() <= MAX_VECTORS)
    }

    /// Adds an analysis. They are numbered from 0, in this order.
    pub fn push(&mut self, analysis: Analysis) {
        self.analyses.push(analysis);
    }

    /// The plain request that asks for the same, if there is one. Servers and workers of every release can run that.
    pub fn as_plain(&self, layouts: &[&Layout]) -> Option<Request> {
        let [Analysis { request, additions, left_out }] = &self.analyses[..] else { return None };
        let adds_nothing = |(own, layout): (&Additions, &&Layout)| {
            own.supplied.is_empty() && (!request.scan || own.blocks.len() == layout.blocks())
        };
        let is_plain =
            left_out.is_empty() && !request.model.has_moments() && additions.iter().zip(layouts).all(adds_nothing);
        if is_plain { Some(request.clone()) } else { None }
    }

    /// The batches that the request reads. The other methods take their layouts, in this order.
    pub fn batches(&self) -> impl Iterator<Item = u64> {
        self.analyses.iter().take(1).flat_map(|analysis| analysis.request.batches())
    }

    /// Checks a request from outside against its batches' layouts.
    pub fn check(&self, layouts: &[&Layout]) -> Result<()> {
        require((1..=MAX_ANALYSES).contains(&self.analyses.len()), "request: it must hold 1 to 64 analyses")?;
        for analysis in &self.analyses {
            require(analysis.request.batches().eq(self.batches()), "request: its analyses name different batches")?;
            analysis.check(layouts)?;
        }
        let vectors: usize = self.analyses.iter().map(|analysis| analysis.vector_count(layouts)).sum();
        require(self.analyses.len() == 1 || vectors <= MAX_VECTORS, "request: its analyses scan too many vectors")
    }

    /// Whether all its masked covariates were masked with this secret, so that the masks can be taken off.
    pub fn is_masked_by(&self, masks: &Masks) -> bool {
        let mut tickets = self.analyses.iter().flat_map(Analysis::supplied).filter_map(|column| column.ticket);
        tickets.all(|ticket| masks.recognise(&ticket))
    }

    /// The evaluation keys that the request needs.
    pub fn keys(&self, layouts: &[&Layout]) -> BTreeSet<KeySpec> {
        self.analyses.iter().flat_map(|analysis| analysis.request.keys(layouts)).collect()
    }

    /// Fits every analysis as [`Request::fit`] does, hands each summary to `emit` with the number of its analysis, and
    /// returns the shards that scan for them all.
    ///
    /// The request must have passed [`JointRequest::check`] and [`JointRequest::is_masked_by`].
    pub fn fit(
        &self,
        layouts: &[&Layout],
        host: &dyn Host,
        keys: &KeySet,
        masks: &Masks,
        emit: &dyn Fn(u16, Summary) -> Result<()>,
    ) -> Result<Vec<JointShard>> {
        // These are the operands of each batch's index and chunk.
        let mut operands: BTreeMap<(usize, usize), Vec<Operand>> = BTreeMap::new();
        for (number, analysis) in (0..).zip(&self.analyses) {
            let supplied = |batch: usize, chunk: usize| {
                let columns = analysis.additions[batch].supplied.par_iter();
                columns.map(|column| column.unmasked(layouts[batch], chunk, masks)).collect()
            };
            let inputs = Inputs { layouts, host, keys, supplied: &supplied };
            analysis.request.fit_chunks(inputs, &|summary| emit(number, summary), &mut |batch, chunk, fitted| {
                let series = Csprng::new()?.seed();
                for (index, vector) in (0..).zip(analysis.vectors(batch)) {
                    let planes = vector.planes(layouts[batch], analysis.request.model);
                    if !planes.is_empty() {
                        let id = OperandId { series, index };
                        let operand = Operand { id, analysis: number, planes, labelled: fitted.labelled(vector)? };
                        operands.entry((batch, chunk)).or_default().push(operand);
                    }
                }
                Ok(())
            })?;
        }

        let ids: Vec<u64> = self.batches().collect();
        let mut shards = Vec::new();
        for ((batch, chunk), of_chunk) in operands {
            let is_wanted = |operand: &Operand, block: u32| {
                self.analyses[usize::from(operand.analysis)].additions[batch].blocks.contains(&block)
            };
            shards.extend(JointShard::all(ids[batch], layouts[batch], chunk, of_chunk, is_wanted));
        }
        Ok(shards)
    }
}
