//! The job that runs one step of a query on tables, or of a change of one.
//!
//! The step's circuit is split in two. Its scans, each over some blocks of rows, run as shards. The rest of the
//! circuit then runs on the server, and reads what the scans passed on from the job's spool.
//!
//! A *shard* is a piece of a job that any worker can run, and a *spool* holds a job's files on disk. A value is
//! *passed* from a scan to the rest of its circuit, and *kept* for the job of a later step.

use std::sync::Arc;

use bytes::Bytes;
use veil_engine::Result;
use veil_engine::bgv::Packed;
use veil_engine::relational::{Circuit, Peer, SET, Wire};
use veil_protocol::api::DatasetKind;
use veil_protocol::{Id, Name, Shard, decode_part, encode};
use veil_store::{Hold, Store};

use super::context::{JobContext, RequiredKeys};
use super::job::Job;
use super::task::{BatchLookup, Task};
use crate::problem::Problem;
use crate::shard::{EngineHost, engine_error, single_ciphertext};

/// The task that runs one circuit of a SQL query.
pub(super) struct QueryStep {
    circuit: Circuit,
    /// The job of an earlier step, whose kept values this one reads.
    earlier: Option<Arc<Job>>,
    /// Keeps the batches that it reads, even if a change replaces them meanwhile.
    _hold: Hold,
}

impl QueryStep {
    /// Checks that the circuit is well formed, reads only tables, and needs at most `memory_limit` bytes.
    pub fn new(
        store: &Store,
        owner: &Name,
        circuit: Circuit,
        earlier: Option<Arc<Job>>,
        lookup: BatchLookup<'_>,
        memory_limit: u64,
    ) -> Result<Self, Problem> {
        circuit.check().map_err(Problem::invalid)?;
        let batches: Vec<_> = circuit.batches().into_iter().map(Id).collect();
        for &batch in &batches {
            if lookup(batch)?.kind() != DatasetKind::Table {
                return Err(Problem::invalid("the batch holds no table"));
            }
        }
        let memory_needed = circuit.cost().memory_bytes;
        if memory_needed > memory_limit {
            return Err(Problem::invalid(format!(
                "the job needs {:.1} GB of memory, and may have {:.1}",
                memory_needed as f64 / 1e9,
                memory_limit as f64 / 1e9
            )));
        }
        Ok(Self { circuit, earlier, _hold: store.hold(owner, &batches)? })
    }
}

impl Task for QueryStep {
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: SET, specs: self.circuit.keys() }
    }

    /// An input has the number of the gate that reads it, so any gate's number is allowed.
    fn input_count(&self) -> u32 {
        self.circuit.gates() as u32
    }

    fn run(&self, context: &JobContext<'_>) -> Result<()> {
        let (scans, rest) = self.circuit.split();
        context.run_shards(scans.into_iter().map(Shard::Scan).collect(), rest.work())?;
        if rest.work() == 0 {
            return Ok(());
        }
        let peer = AfterScans {
            host: context.host(),
            store: &context.backend.store,
            owner: &context.scope.owner,
            job: &context.scope.job,
            earlier: self.earlier.as_deref(),
        };
        rest.run(&peer, context.keys()?)
    }
}

/// Serves the part of a circuit that follows its scans. Unlike a scan, that part can read the jobs' spools, and add
/// to the owner's open uploads.
struct AfterScans<'a> {
    host: EngineHost<'a>,
    store: &'a Store,
    owner: &'a Name,
    job: &'a Job,
    earlier: Option<&'a Job>,
}

/// Decodes a ciphertext that was read from a spool.
fn decode_spooled(bytes: &Bytes) -> Result<Packed> {
    let ciphertexts = decode_part(bytes).map_err(|error| engine_error(Problem::internal(error)))?;
    single_ciphertext(ciphertexts)
}

impl Peer<Packed> for AfterScans<'_> {
    fn stored(&self, batch: u64, part: u32) -> Result<Packed> {
        self.host.stored(batch, part)
    }

    fn input(&self, gate: Wire) -> Result<Packed> {
        let input = self.host.input(gate)?;
        // Only this gate reads the input, so its file can go.
        self.job.spool.remove_input(gate).map_err(engine_error)?;
        Ok(input)
    }

    fn output(&self, gate: Wire, value: Packed) -> Result<()> {
        self.host.output(gate, value)
    }

    fn keep(&self, number: u32, value: Packed) -> Result<()> {
        self.host.keep(number, value)
    }

    fn kept(&self, number: u32) -> Result<Packed> {
        let Some(earlier) = self.earlier else {
            return Err(engine_error(Problem::invalid("the request names no earlier job")));
        };
        decode_spooled(&earlier.spool.kept(number).map_err(engine_error)?)
    }

    fn pass(&self, gate: Wire, value: Packed) -> Result<()> {
        self.host.pass(gate, value)
    }

    fn passed(&self, gate: Wire) -> Result<Packed> {
        decode_spooled(&self.job.spool.passed(gate).map_err(engine_error)?)
    }

    fn save(&self, upload: u64, part: u32, value: Packed) -> Result<()> {
        let bytes = Bytes::from(encode(&value).map_err(|error| engine_error(Problem::internal(error)))?);
        let (manifest, _) = self.store.open_upload(self.owner, Id(upload)).map_err(engine_error)?;
        let checked = manifest.contents.check_part(part, &bytes);
        checked.map_err(|cause| engine_error(Problem::invalid(format!("part {part}: {cause}"))))?;
        self.store.put_part(self.owner, Id(upload), part, &bytes).map_err(engine_error)
    }

    fn progress(&self, microseconds: u64) -> Result<()> {
        self.host.progress(microseconds)
    }
}
