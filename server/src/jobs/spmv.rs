//! A stored matrix times some vectors.

use std::collections::BTreeSet;

use veil_engine::ParameterSet;
use veil_engine::spmv::{Layout, MAX_VECTORS};
use veil_protocol::{Contents, Id, KeySpec, MatrixShard, Shard, VectorSource};

use super::host::StoreHost;
use super::plan::{Lookup, Task};
use crate::Problem;

pub(super) struct Product {
    matrix: Id,
    layout: Layout,
    vectors: u32,
    /// The vectors' batch, if they are stored.
    submission: Option<Id>,
}

impl Product {
    pub fn new(matrix: Id, source: VectorSource, lookup: Lookup<'_>) -> Result<Self, Problem> {
        let Contents::Matrix(layout) = lookup(matrix)? else {
            return Err(Problem::invalid("the batch holds no matrix"));
        };
        let (vectors, submission) = match source {
            VectorSource::Inputs(count @ 1..=MAX_VECTORS) => (count, None),
            VectorSource::Batch(id) => match lookup(id)? {
                Contents::Vectors(own, count) if own == layout => (count, Some(id)),
                _ => return Err(Problem::invalid("the batch holds no vectors for this matrix")),
            },
            _ => return Err(Problem::invalid(format!("a job takes 1 to {MAX_VECTORS} vectors"))),
        };
        Ok(Self { matrix, layout, vectors, submission })
    }
}

impl Task for Product {
    fn keys(&self) -> (ParameterSet, BTreeSet<KeySpec>) {
        (self.layout.set(), self.layout.keys())
    }

    fn inputs(&self) -> u32 {
        if self.submission.is_some() { 0 } else { self.layout.parts() * self.vectors }
    }

    fn run(&self, host: &StoreHost<'_>) -> veil_engine::Result<()> {
        let &Self { matrix, vectors, submission, .. } = self;
        let shard =
            |block| Shard::Spmv(MatrixShard { matrix, layout: self.layout.clone(), block, vectors, submission });
        host.run((0..self.layout.blocks().len() as u32).map(shard).collect(), 0)
    }
}
