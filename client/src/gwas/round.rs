//! One job, with a round of each of some models: send the request, then decrypt, check off and pool what comes back.
//!
//! A *batch* is what one upload added to a data set, and a *chunk* is a run of its people that fits one ciphertext.

use std::collections::BTreeSet;

use veil_engine::gwas::{Analysis, BlockSums, JointRequest, Layout, Model, Plane, Request, Summary, Vector};
use veil_engine::rlwe::SecretKey;
use veil_protocol::{JobRequest, Output, Work};

use super::description::Batch;
use super::design::Design;
use super::sums::{BlockValues, Moments, VariantSums};
use super::term::Affine;
use crate::error::{expect_answer, undecryptable};
use crate::progress::Stage;
use crate::{Client, Error, Fingerprint, Observer, Result};

/// The number of variants' sums beyond which a job takes no further model. The client holds them all, in 1 GB.
const MAX_SUMS: usize = 1 << 27;

/// What every round of one analysis shares.
pub(super) struct Session<'a> {
    pub client: &'a Client,
    /// The master key's name.
    pub master: Fingerprint,
    pub secret: SecretKey,
    pub observer: &'a dyn Observer,
}

/// What a model asks of the server in one round.
pub(super) struct Question {
    pub request: Request,
    /// For each batch, what a residual of 1 stands for in the sums of their squares.
    pub residual_units: Vec<f64>,
    /// The stage that the user is shown.
    pub name: String,
}

/// What a round gave.
pub(super) struct Round {
    /// Under the request's model.
    pub moments: Moments,
    /// With w = 1 and the trait as r. The one-shot fit gives these beside its own.
    pub unweighted: Moments,
    /// Whether some summary lay beyond its bounds, as when log-odds leave the sigmoid's interval.
    pub out_of_bounds: bool,
    pub sums: VariantSums,
}

impl Round {
    /// Narrows the round's results to those of a model with only the columns `kept`.
    pub fn select(mut self, kept: &[usize]) -> Self {
        self.sums.select(kept);
        Self { moments: self.moments.select(kept), unweighted: self.unweighted.select(kept), ..self }
    }
}

/// Names one result of a round.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Summary { batch: u64, chunk: u32, is_linear: bool },
    Sums { batch: u64, chunk: u32, block: u32, plane: Plane, vector: Vector },
}

/// One model's place in a job.
struct Member {
    model: Model,
    residual_units: Vec<f64>,
    /// For each batch, the blocks that it scans.
    blocks: Vec<BTreeSet<u32>>,
    /// The earlier member whose sums against the covariates serve for this one too.
    lender: Option<usize>,
}

/// Whether a member that has a lender borrows this vector's sums.
fn is_borrowed(vector: Vector) -> bool {
    matches!(vector, Vector::Weighted(_))
}

impl Member {
    /// Every result that its request must give, once.
    fn expected_labels(&self, design: &Design<'_>) -> BTreeSet<Label> {
        let model = self.model;
        let mut labels = BTreeSet::new();
        for (Batch { id, layout, .. }, blocks) in design.batches.iter().zip(&self.blocks) {
            let batch = id.0;
            for chunk in 0..layout.chunks() as u32 {
                // The one-shot fit gives both kinds of summary.
                if model.family() != Model::Logistic {
                    labels.insert(Label::Summary { batch, chunk, is_linear: true });
                }
                if model.family() != Model::Linear {
                    labels.insert(Label::Summary { batch, chunk, is_linear: false });
                }
                for &block in blocks {
                    for &plane in layout.planes() {
                        let vectors = Vector::all(model, design.sent.len()).filter(|vector| vector.meets(plane, model));
                        labels.extend(vectors.map(|vector| Label::Sums { batch, chunk, block, plane, vector }));
                    }
                }
            }
        }
        labels
    }
}

/// The rounds that one job is to run.
pub(super) struct Job<'a> {
    layouts: Vec<&'a Layout>,
    request: JointRequest,
    members: Vec<Member>,
    /// The number of variants' sums that its members will hold.
    sums: usize,
    /// The stage that the user is shown, which is its first member's.
    name: String,
}

impl<'a> Job<'a> {
    pub fn new(batches: &'a [Batch]) -> Self {
        let layouts = batches.iter().map(|batch| &batch.layout).collect();
        Self { layouts, request: JointRequest::default(), members: Vec::new(), sums: 0, name: String::new() }
    }

    /// Adds a model's round, unless the job is full, and says whether it did. The first always fits.
    ///
    /// If the round scans, it scans each batch's `blocks`. `lender` is the place in this job of a model that has the
    /// same people, covariates, weights and blocks, if there is one. It must have no lender itself.
    pub fn add(
        &mut self,
        secret: &SecretKey,
        design: &Design<'_>,
        question: Question,
        blocks: &[BTreeSet<u32>],
        lender: Option<usize>,
    ) -> Result<bool> {
        let Question { request, residual_units, name } = question;
        let model = request.model();
        let vectors = || Vector::all(model, design.sent.len());
        let mut sums = self.sums;
        let blocks = if request.scans() {
            sums += 2 * vectors().count() * self.layouts[0].variants();
            blocks.to_vec()
        } else {
            vec![BTreeSet::new(); blocks.len()]
        };
        let lender = lender.filter(|_| request.scans());

        let mut analysis = Analysis::new(secret, request, &self.layouts, &design.supplied, &blocks)?;
        for vector in vectors().filter(|&vector| lender.is_some() && is_borrowed(vector)) {
            analysis.leave_out(vector);
        }
        if self.members.is_empty() {
            self.name = name;
        } else if sums > MAX_SUMS || !self.request.has_room_for(&analysis, &self.layouts) {
            return Ok(false);
        }
        self.sums = sums;
        self.request.push(analysis);
        self.members.push(Member { model, residual_units, blocks, lender });
        Ok(true)
    }
}

/// Pools one member's results as they come.
struct Collector<'a> {
    design: &'a Design<'a>,
    member: Member,
    awaited: BTreeSet<Label>,
    round: Round,
}

impl<'a> Collector<'a> {
    fn new(design: &'a Design<'a>, member: Member) -> Self {
        let size = design.sent.len() + 1;
        let round = Round {
            moments: Moments::zero(size),
            unweighted: Moments::zero(size),
            out_of_bounds: false,
            sums: VariantSums::new(design.batches[0].layout.variants(), size),
        };
        Self { design, awaited: member.expected_labels(design), member, round }
    }

    /// Gives the round. Fails if a result is still awaited.
    fn finish(self) -> Result<Round> {
        expect_answer(self.awaited.is_empty() || self.round.out_of_bounds, "some results are missing")?;
        Ok(self.round.select(&self.design.kept))
    }

    fn check_off(&mut self, label: Label) -> Result<()> {
        expect_answer(self.awaited.remove(&label), "a result came twice, or was not asked for")
    }

    fn batch_index(&self, batch: u64) -> Result<usize> {
        let index = self.design.batches.iter().position(|known| known.id.0 == batch);
        index.ok_or_else(|| Error::BadAnswer("a result is of another batch".to_owned()))
    }

    /// The batch's [`Design::maps`] for sums under `model`.
    fn maps(&self, batch: usize, model: Model) -> Vec<Affine> {
        let mut maps = self.design.maps(batch);
        // The trait's shift cancels in y - p.
        if model.family() != Model::Linear
            && let Some(residual) = maps.last_mut()
        {
            residual.shift = 0.0;
        }
        maps
    }

    /// Decrypts one chunk's summary and adds it to the round's moments. A logistic summary that is out of bounds marks
    /// the round as such, and is no error.
    fn add_summary(&mut self, secret: &SecretKey, summary: &Summary) -> Result<()> {
        let batch = self.batch_index(summary.batch)?;
        let is_linear = summary.model.family() == Model::Linear;
        self.check_off(Label::Summary { batch: summary.batch, chunk: summary.chunk, is_linear })?;
        let chunk = match summary.decrypt(secret, &self.design.batches[batch].layout, self.design.sent.len()) {
            Err(veil_engine::Error::OutOfBounds) if !is_linear => {
                self.round.out_of_bounds = true;
                return Ok(());
            }
            other => other.map_err(undecryptable)?,
        };
        let maps = self.maps(batch, summary.model);
        if is_linear {
            self.round.unweighted.add(&chunk, &maps);
        }
        if summary.model == self.member.model {
            self.round.moments.add(&chunk, &maps);
            self.round.moments.squares += chunk.squares * self.member.residual_units[batch].powi(2);
        }
        Ok(())
    }

    /// Adds to the round one vector's decrypted sums, from a block of the batch with this index.
    fn add_values(&mut self, batch: usize, block: &BlockSums, values: &BlockValues) -> Result<()> {
        let &BlockValues { plane, vector, .. } = values;
        self.check_off(Label::Sums { batch: block.batch, chunk: block.chunk, block: block.block, plane, vector })?;
        let model = self.member.model;
        let maps = self.maps(batch, model);
        self.round.sums.add(values, &maps, model.family() == Model::Linear, self.member.residual_units[batch]);
        Ok(())
    }
}

/// Decrypts the sums of one block of variants over one chunk of people. It adds them to the round of the member
/// `owner`, and to the rounds of those that borrow from it.
fn add_block(collectors: &mut [Collector<'_>], owner: usize, secret: &SecretKey, block: &BlockSums) -> Result<()> {
    let own = &collectors[owner];
    if own.round.out_of_bounds {
        // Such a round is of no use, and its variants' sums may not decrypt.
        return Ok(());
    }
    let batch = own.batch_index(block.batch)?;
    let layout = &own.design.batches[batch].layout;
    let is_first_block = own.member.blocks[batch].first() == Some(&block.block);
    for (vector, values, deviation) in block.decrypt(secret, layout).map_err(undecryptable)? {
        let first_variant = layout.block(block.block as usize).start;
        let values = BlockValues { plane: block.plane, vector, first_variant, is_first_block, values, deviation };
        for (index, collector) in collectors.iter_mut().enumerate() {
            if index == owner || (collector.member.lender == Some(owner) && is_borrowed(vector)) {
                collector.add_values(batch, block, &values)?;
            }
        }
    }
    Ok(())
}

/// Hands one of a job's results to the member that it belongs to.
fn take(collectors: &mut [Collector<'_>], secret: &SecretKey, output: Output) -> Result<()> {
    let members = collectors.len();
    let member = |analysis: u16| -> Result<usize> {
        expect_answer(usize::from(analysis) < members, "a result is of another analysis")?;
        Ok(analysis.into())
    };
    match output {
        Output::GwasSummary(summary) => collectors[0].add_summary(secret, &summary),
        Output::GwasBlock(sums) => add_block(collectors, 0, secret, &sums),
        Output::JointSummary { analysis, summary } => collectors[member(analysis)?].add_summary(secret, &summary),
        Output::JointBlock { analysis, sums } => add_block(collectors, member(analysis)?, secret, &sums),
        _ => expect_answer(false, "a result is of another workload"),
    }
}

impl Session<'_> {
    /// Runs a job, and gives each member's round. `designs` are the members', of which there must be at least one.
    pub async fn rounds(&self, job: Job<'_>, designs: &[&Design<'_>]) -> Result<Vec<Round>> {
        let Job { layouts, request, members, name, .. } = job;
        let stage = Stage { observer: self.observer, name: &name };
        self.client.supply_keys(self.master, &self.secret, request.keys(&layouts), stage).await?;

        let mut collectors: Vec<_> =
            designs.iter().zip(members).map(|(design, member)| Collector::new(design, member)).collect();
        let work = request.as_plain(&layouts).map_or(Work::JointGwas(request), Work::Gwas);
        let request = JobRequest { key: self.master, work };
        self.client.run(request, None, stage, |output| take(&mut collectors, &self.secret, output)).await?;
        collectors.into_iter().map(Collector::finish).collect()
    }
}
