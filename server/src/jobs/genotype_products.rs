//! Jobs that multiply stored genotypes by the key holder's vectors.

use veil_engine::gwas::{ForwardRequest, Layout, SET, TransposedRequest};
use veil_protocol::{Id, Shard};

use super::context::{JobContext, RequiredKeys};
use super::gwas::genotype_layout;
use super::task::{BatchLookup, Task};
use crate::problem::Problem;

/// Each person's weighted sums over the variants.
pub(super) struct TransposedProduct {
    request: TransposedRequest,
    /// The layout of each batch that the request names, in its order.
    layouts: Vec<Layout>,
}

impl TransposedProduct {
    pub fn new(request: TransposedRequest, lookup: BatchLookup<'_>) -> Result<Self, Problem> {
        let layouts = request.batches().iter().map(|&batch| genotype_layout(lookup, Id(batch)));
        let product = Self { layouts: layouts.collect::<Result<_, _>>()?, request };
        product.request.check(&product.layouts()).map_err(Problem::invalid)?;
        Ok(product)
    }

    fn layouts(&self) -> Vec<&Layout> {
        self.layouts.iter().collect()
    }
}

impl Task for TransposedProduct {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: self.request.keys(&self.layouts()) }
    }

    /// The client sends the weights, a block of variants and a plane at a time.
    fn input_count(&self) -> u32 {
        self.request.inputs(&self.layouts()).len() as u32
    }

    fn run(&self, context: &JobContext<'_>) -> veil_engine::Result<()> {
        context.run_shards(self.request.shards(&self.layouts()).into_iter().map(Shard::Transposed).collect(), 0)
    }
}

/// Each variant's weighted sums over the people.
pub(super) struct ForwardProduct {
    request: ForwardRequest,
    /// The layout of each batch that the request names, in its order.
    layouts: Vec<Layout>,
}

impl ForwardProduct {
    pub fn new(request: ForwardRequest, lookup: BatchLookup<'_>) -> Result<Self, Problem> {
        let layouts = request.batches().map(|batch| genotype_layout(lookup, Id(batch))).collect::<Result<_, _>>()?;
        let product = Self { request, layouts };
        product.request.check(&product.layouts()).map_err(Problem::invalid)?;
        Ok(product)
    }

    fn layouts(&self) -> Vec<&Layout> {
        self.layouts.iter().collect()
    }
}

impl Task for ForwardProduct {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: ForwardRequest::keys(&self.layouts()) }
    }

    fn run(&self, context: &JobContext<'_>) -> veil_engine::Result<()> {
        context.run_shards(self.request.shards(&self.layouts())?.into_iter().map(Shard::JointGwas).collect(), 0)
    }
}
