//! Jobs on genotypes.

use std::collections::BTreeSet;

use veil_engine::ParameterSet;
use veil_engine::gwas::{Layout, PairTask, Request, SET};
use veil_protocol::{Id, KeySpec, Output, Shard};

use super::host::StoreHost;
use super::plan::{Lookup, Task};
use crate::Problem;
use crate::shard::At;

/// Pairs in a region of 250 variants take fewer tasks, however it is cut into blocks.
const MAX_PAIR_TASKS: usize = 1 << 13;

fn layout(lookup: Lookup<'_>, batch: Id) -> Result<Layout, Problem> {
    lookup(batch)?.genotypes().cloned().ok_or_else(|| Problem::invalid("the data set holds no genotypes"))
}

/// One round of an association analysis.
pub(super) struct Round {
    request: Request,
    layouts: Vec<Layout>,
}

impl Round {
    pub fn new(request: Request, lookup: Lookup<'_>) -> Result<Self, Problem> {
        let round = Self {
            layouts: request.batches().map(|batch| layout(lookup, Id(batch))).collect::<Result<_, _>>()?,
            request,
        };
        round.request.check(&round.layouts()).map_err(Problem::invalid)?;
        Ok(round)
    }

    fn layouts(&self) -> Vec<&Layout> {
        self.layouts.iter().collect()
    }
}

impl Task for Round {
    fn keys(&self) -> (ParameterSet, BTreeSet<KeySpec>) {
        (SET, self.request.keys(&self.layouts()))
    }

    fn run(&self, host: &StoreHost<'_>) -> veil_engine::Result<()> {
        let emit = |summary| At(host).emit(Output::GwasSummary(summary));
        let shards = self.request.fit(&self.layouts(), &At(host), host.keys()?, &emit)?;
        host.run(shards.into_iter().map(Shard::Gwas).collect(), 0)
    }
}

/// Counts of pairs of variants.
pub(super) struct Pairs {
    batch: Id,
    layout: Layout,
    tasks: Vec<PairTask>,
}

impl Pairs {
    pub fn new(batch: Id, tasks: Vec<PairTask>, lookup: Lookup<'_>) -> Result<Self, Problem> {
        if tasks.len() > MAX_PAIR_TASKS {
            return Err(Problem::invalid("the request has too many pairs"));
        }
        let layout = layout(lookup, batch)?;
        tasks.iter().try_for_each(|task| task.check(&layout)).map_err(Problem::invalid)?;
        Ok(Self { batch, layout, tasks })
    }
}

impl Task for Pairs {
    fn keys(&self) -> (ParameterSet, BTreeSet<KeySpec>) {
        (SET, self.tasks.iter().flat_map(|task| task.keys(&self.layout)).collect())
    }

    fn run(&self, host: &StoreHost<'_>) -> veil_engine::Result<()> {
        host.expect_steps((self.tasks.len() * PairTask::reads(&self.layout)) as u64)?;
        let (keys, emit) = (host.keys()?, |sums| At(host).emit(Output::PairSums(sums)));
        (0..)
            .zip(&self.tasks)
            .try_for_each(|(index, task)| task.run((self.batch.0, index), &self.layout, &At(host), keys, &emit))
    }
}
