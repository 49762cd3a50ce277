//! Jobs on genotypes: association analyses, the variants that they condition on, and counts of pairs of variants.

use std::sync::OnceLock;

use veil_engine::gwas::{Extraction, JointRequest, Layout, Masks, PairTask, Request, SET};
use veil_protocol::{Id, Output, Shard};

use super::context::{JobContext, RequiredKeys};
use super::task::{BatchLookup, Task};
use crate::problem::Problem;

/// The most tasks in one request. All pairs in a region of 250 variants take fewer, however it is cut into blocks.
const MAX_PAIR_TASKS: usize = 1 << 13;

/// Finds a batch's layout. It fails unless the batch holds genotypes.
pub(super) fn genotype_layout(lookup: BatchLookup<'_>, batch: Id) -> Result<Layout, Problem> {
    lookup(batch)?.genotypes().cloned().ok_or_else(|| Problem::invalid("the data set holds no genotypes"))
}

/// The secret behind the masks on extracted variants. It lasts as long as the process, and is never stored.
fn masks() -> Result<&'static Masks, Problem> {
    static MASKS: OnceLock<Masks> = OnceLock::new();
    let fresh = Masks::new().map_err(Problem::internal)?;
    Ok(MASKS.get_or_init(|| fresh))
}

/// One round of an association analysis.
pub(super) struct AssociationRound {
    request: Request,
    /// The layout of each batch that the request names, in its order.
    layouts: Vec<Layout>,
}

impl AssociationRound {
    pub fn new(request: Request, lookup: BatchLookup<'_>) -> Result<Self, Problem> {
        let mut layouts = Vec::new();
        for batch in request.batches() {
            layouts.push(genotype_layout(lookup, Id(batch))?);
        }
        let round = Self { request, layouts };
        round.request.check(&round.layouts()).map_err(Problem::invalid)?;
        Ok(round)
    }

    fn layouts(&self) -> Vec<&Layout> {
        self.layouts.iter().collect()
    }
}

impl Task for AssociationRound {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: self.request.keys(&self.layouts()) }
    }

    /// Computes the covariate model's sums on the server, and then each block of variants as a shard.
    fn run(&self, context: &JobContext<'_>) -> veil_engine::Result<()> {
        let host = context.host();
        let emit_summary = |summary| host.emit(Output::GwasSummary(summary));
        let shards = self.request.fit(&self.layouts(), &host, context.keys()?, &emit_summary)?;
        context.run_shards(shards.into_iter().map(Shard::Gwas).collect(), 0)
    }
}

/// One round of each of several association analyses.
pub(super) struct JointRound {
    request: JointRequest,
    /// The layout of each batch that the request names, in its order.
    layouts: Vec<Layout>,
    masks: &'static Masks,
}

impl JointRound {
    pub fn new(request: JointRequest, lookup: BatchLookup<'_>) -> Result<Self, Problem> {
        let layouts = request.batches().map(|batch| genotype_layout(lookup, Id(batch))).collect::<Result<_, _>>()?;
        let round = Self { request, layouts, masks: masks()? };
        round.request.check(&round.layouts()).map_err(Problem::invalid)?;
        if !round.request.is_masked_by(round.masks) {
            return Err(Problem::conflict("the server was restarted during this conditional analysis; run it again"));
        }
        Ok(round)
    }

    fn layouts(&self) -> Vec<&Layout> {
        self.layouts.iter().collect()
    }
}

impl Task for JointRound {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: self.request.keys(&self.layouts()) }
    }

    fn run(&self, context: &JobContext<'_>) -> veil_engine::Result<()> {
        let host = context.host();
        let emit_summary = |analysis, summary| host.emit(Output::JointSummary { analysis, summary });
        let shards = self.request.fit(&self.layouts(), &host, context.keys()?, self.masks, &emit_summary)?;
        context.run_shards(shards.into_iter().map(Shard::JointGwas).collect(), 0)
    }
}

/// One variant's masked genotypes in one batch. They are computed on the server, never on workers.
pub(super) struct VariantExtraction {
    request: Extraction,
    layout: Layout,
    masks: &'static Masks,
}

impl VariantExtraction {
    pub fn new(request: Extraction, lookup: BatchLookup<'_>) -> Result<Self, Problem> {
        let layout = genotype_layout(lookup, Id(request.batch()))?;
        request.check(&layout).map_err(Problem::invalid)?;
        Ok(Self { request, layout, masks: masks()? })
    }
}

impl Task for VariantExtraction {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: Extraction::keys(&self.layout) }
    }

    fn run(&self, context: &JobContext<'_>) -> veil_engine::Result<()> {
        context.expect_steps(self.request.reads(&self.layout) as u64)?;
        let host = context.host();
        let emit = |extracted| host.emit(Output::Extracted(extracted));
        self.request.run(&self.layout, &host, context.keys()?, self.masks, &emit)
    }
}

/// Counts of pairs of variants in one batch. They are computed on the server, never on workers.
pub(super) struct PairCounts {
    batch: Id,
    layout: Layout,
    tasks: Vec<PairTask>,
}

impl PairCounts {
    pub fn new(batch: Id, tasks: Vec<PairTask>, lookup: BatchLookup<'_>) -> Result<Self, Problem> {
        if tasks.len() > MAX_PAIR_TASKS {
            return Err(Problem::invalid("the request has too many pairs"));
        }
        let layout = genotype_layout(lookup, batch)?;
        for task in &tasks {
            task.check(&layout).map_err(Problem::invalid)?;
        }
        Ok(Self { batch, layout, tasks })
    }
}

impl Task for PairCounts {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: self.tasks.iter().flat_map(|task| task.keys(&self.layout)).collect() }
    }

    fn run(&self, context: &JobContext<'_>) -> veil_engine::Result<()> {
        context.expect_steps((self.tasks.len() * PairTask::reads(&self.layout)) as u64)?;
        let keys = context.keys()?;
        let host = context.host();
        let emit_sums = |sums| host.emit(Output::PairSums(sums));
        for (index, task) in (0..).zip(&self.tasks) {
            task.run((self.batch.0, index), &self.layout, &host, keys, &emit_sums)?;
        }
        Ok(())
    }
}
