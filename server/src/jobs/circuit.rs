//! One step of a query on tables.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use veil_engine::bgv::Packed;
use veil_engine::relational::{Circuit, Peer, SET, Wire};
use veil_engine::{ParameterSet, Result};
use veil_protocol::{Contents, Id, KeySpec, Shard, decode_part};

use super::Job;
use super::host::StoreHost;
use super::plan::{Lookup, Task};
use crate::Problem;
use crate::shard::{At, only, stopped};

pub(super) struct Step {
    circuit: Circuit,
    earlier: Option<Arc<Job>>,
}

impl Step {
    pub fn new(circuit: Circuit, earlier: Option<Arc<Job>>, lookup: Lookup<'_>, memory: u64) -> Result<Self, Problem> {
        circuit.check().map_err(Problem::invalid)?;
        for batch in circuit.batches() {
            let Contents::Table(_) = lookup(Id(batch))? else {
                return Err(Problem::invalid("the batch holds no table"));
            };
        }
        match circuit.cost().memory_bytes {
            bytes if bytes <= memory => Ok(Self { circuit, earlier }),
            bytes => Err(Problem::invalid(format!(
                "the job needs {:.1} GB of memory, and may have {:.1}",
                bytes as f64 / 1e9,
                memory as f64 / 1e9
            ))),
        }
    }
}

impl Task for Step {
    fn keys(&self) -> (ParameterSet, BTreeSet<KeySpec>) {
        (SET, self.circuit.keys())
    }

    fn inputs(&self) -> u32 {
        self.circuit.gates() as u32
    }

    fn run(&self, host: &StoreHost<'_>) -> Result<()> {
        let (scans, rest) = self.circuit.split();
        host.run(scans.into_iter().map(Shard::Scan).collect(), rest.work())?;
        if rest.work() == 0 {
            return Ok(());
        }
        rest.run(&Rest { at: At(host), job: &host.scope.job, earlier: self.earlier.as_deref() }, host.keys()?)
    }
}

/// What follows the scans can read the spools too.
struct Rest<'a> {
    at: At<'a>,
    job: &'a Job,
    earlier: Option<&'a Job>,
}

fn spooled(bytes: veil_store::Result<Bytes>) -> Result<Packed> {
    only(decode_part(&bytes.map_err(stopped)?).map_err(|error| stopped(Problem::internal(error)))?)
}

impl Peer<Packed> for Rest<'_> {
    fn stored(&self, batch: u64, part: u32) -> Result<Packed> {
        self.at.stored(batch, part)
    }

    fn input(&self, gate: Wire) -> Result<Packed> {
        let input = self.at.input(gate)?;
        self.job.spool.remove_input(gate).map(|()| input).map_err(stopped)
    }

    fn output(&self, gate: Wire, value: Packed) -> Result<()> {
        self.at.output(gate, value)
    }

    fn keep(&self, number: u32, value: Packed) -> Result<()> {
        self.at.keep(number, value)
    }

    fn kept(&self, number: u32) -> Result<Packed> {
        spooled(
            self.earlier
                .ok_or_else(|| stopped(Problem::invalid("the request names no earlier job")))?
                .spool
                .kept(number),
        )
    }

    fn pass(&self, gate: Wire, value: Packed) -> Result<()> {
        self.at.pass(gate, value)
    }

    fn passed(&self, gate: Wire) -> Result<Packed> {
        spooled(self.job.spool.passed(gate))
    }

    fn progress(&self, microseconds: u64) -> Result<()> {
        self.at.progress(microseconds)
    }
}
