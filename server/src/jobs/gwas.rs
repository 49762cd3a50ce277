//! One round of an association analysis.

use std::collections::BTreeSet;

use veil_engine::ParameterSet;
use veil_engine::gwas::{Layout, Request, SET, Shard};
use veil_engine::rlwe::KeySet;
use veil_protocol::{Id, KeySpec, Output};

use super::host::StoreHost;
use super::plan::{Lookup, Task};
use crate::Problem;

pub(super) struct Round {
    request: Request,
    layouts: Vec<Layout>,
}

impl Round {
    pub fn new(request: Request, lookup: Lookup<'_>) -> Result<Self, Problem> {
        let layout = |batch| {
            lookup(Id(batch))?.genotypes().cloned().ok_or_else(|| Problem::invalid("the data set holds no genotypes"))
        };
        let round = Self { layouts: request.batches().map(layout).collect::<Result<_, _>>()?, request };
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

    fn run(&self, host: &StoreHost<'_>, keys: &KeySet) -> veil_engine::Result<()> {
        let shards =
            self.request.fit(&self.layouts(), host, keys, &|summary| host.emit(Output::GwasSummary(summary)))?;
        host.expect_steps(shards.iter().map(Shard::reads).sum())?;
        shards.into_iter().try_for_each(|shard| shard.run(host, keys, &|sums| host.emit(Output::GwasBlock(sums))))
    }
}
