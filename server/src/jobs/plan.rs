//! Turns a job's request into its workload's task. All that can be refused is refused here, before the job is queued.

use std::sync::Arc;

use veil_engine::relational::{Circuit, SLOTS};
use veil_protocol::api::JobState;
use veil_protocol::{Fingerprint, Id, JobRequest, KeySpec, Name, Work};
use veil_store::Store;

use super::catalogue::{Catalogue, NamedViews};
use super::circuit::QueryStep;
use super::context::{Backend, JobContext};
use super::genotype_products::{ForwardProduct, TransposedProduct};
use super::gwas::{AssociationRound, JointRound, PairCounts, VariantExtraction};
use super::job::Job;
use super::scope::Scope;
use super::spmv::Product;
use super::task::Task;
use super::verify::Verify;
use crate::problem::Problem;

/// A task whose request has been checked, and whose evaluation keys are all in the store.
pub(crate) struct Plan {
    pub(super) owner: Name,
    master: Fingerprint,
    views: NamedViews,
    task: Box<dyn Task>,
}

impl Plan {
    /// Checks a request. A query may need up to `memory_limit` bytes, and `find_job` finds its earlier step.
    pub(super) fn new(
        store: &Store,
        owner: Name,
        request: JobRequest,
        memory_limit: u64,
        find_job: impl Fn(&Name, Id) -> Result<Arc<Job>, Problem>,
    ) -> Result<Self, Problem> {
        let master = request.key;
        let catalogue = Catalogue::new(store, &owner, master);
        let lookup = |batch| catalogue.contents(batch);
        let task: Box<dyn Task> = match request.work {
            Work::Gwas(request) => Box::new(AssociationRound::new(request, &lookup)?),
            Work::JointGwas(request) => Box::new(JointRound::new(request, &lookup)?),
            Work::Extraction(request) => Box::new(VariantExtraction::new(request, &lookup)?),
            Work::Spmv { matrix, vectors } => Box::new(Product::new(matrix, vectors, &lookup)?),
            Work::Circuit { circuit, earlier } => {
                let earlier = earlier.map(|id| find_job(&owner, id)).transpose()?;
                Box::new(QueryStep::new(store, &owner, circuit, earlier, &lookup, memory_limit)?)
            }
            Work::Rewrite { rewrites, earlier } => {
                let earlier = find_job(&owner, earlier)?;
                // Only the shapes of uploads that are open, and so were checked, decide how large the circuit gets.
                for rewrite in &rewrites {
                    let (manifest, _) = store.open_upload(&owner, Id(rewrite.upload))?;
                    if manifest.contents.packing().as_ref() != Some(&rewrite.packing) {
                        return Err(Problem::invalid("the change does not fit its upload"));
                    }
                }
                let circuit = Circuit::of_rewrites(&rewrites, SLOTS).map_err(Problem::invalid)?;
                Box::new(QueryStep::new(store, &owner, circuit, Some(earlier), &lookup, memory_limit)?)
            }
            Work::Pairs { batch, tasks } => Box::new(PairCounts::new(batch, tasks, &lookup)?),
            Work::Transposed(request) => Box::new(TransposedProduct::new(request, &lookup)?),
            Work::Forward(request) => Box::new(ForwardProduct::new(request, &lookup)?),
            Work::Verify => Box::new(Verify),
            _ => return Err(Problem::invalid("this server cannot run such a job")),
        };
        let views = catalogue.into_views();
        let plan = Self { owner, master, views, task };
        plan.check_keys_are_stored(store)?;
        Ok(plan)
    }

    fn check_keys_are_stored(&self, store: &Store) -> Result<(), Problem> {
        let stored = store.keys(&self.owner, self.master)?;
        let required = self.task.required_keys().specs;
        let missing: Vec<_> = required.iter().filter(|key| !stored.contains(key)).map(KeySpec::to_string).collect();
        if !missing.is_empty() {
            return Err(Problem::conflict(format!("the job needs these evaluation keys: {}", missing.join(", "))));
        }
        Ok(())
    }

    /// The number of inputs that the client sends while the job runs.
    pub(super) fn input_count(&self) -> u32 {
        self.task.input_count()
    }

    /// Runs the task to its end, with its progress and results in `job`. Call it off the async threads.
    pub(super) fn run(self, backend: &Backend, job: Arc<Job>) -> Result<(), Problem> {
        job.update(|status| status.state = JobState::Running)?;
        let scope = Scope { owner: self.owner, master: self.master, views: self.views, job };
        let context = JobContext::new(backend, scope, self.task.required_keys());
        self.task.run(&context).map_err(Problem::internal)
    }
}
