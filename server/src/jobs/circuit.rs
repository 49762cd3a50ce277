//! One step of a query on tables.

use std::collections::BTreeSet;
use std::sync::Arc;

use veil_engine::bgv::Packed;
use veil_engine::relational::{Circuit, Peer, SET, Wire};
use veil_engine::rlwe::KeySet;
use veil_engine::{Ciphertexts, Error, Host, ParameterSet, Result};
use veil_protocol::{Contents, Id, KeySpec, Output, decode_part, encode_part};

use super::Job;
use super::host::{StoreHost, stopped};
use super::plan::{Lookup, Task};
use crate::Problem;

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

    fn run(&self, host: &StoreHost<'_>, keys: &KeySet) -> Result<()> {
        host.expect_steps(self.circuit.work() as usize)?;
        self.circuit.run(&Running { host, earlier: self.earlier.as_deref() }, keys)
    }
}

struct Running<'a> {
    host: &'a StoreHost<'a>,
    earlier: Option<&'a Job>,
}

fn only(ciphertexts: Ciphertexts) -> Result<Packed> {
    let [only] =
        ciphertexts.bgv()?.try_into().map_err(|_| Error::Malformed("part: wrong number of ciphertexts".to_owned()))?;
    Ok(only)
}

impl Peer<Packed> for Running<'_> {
    fn stored(&self, batch: u64, part: u32) -> Result<Packed> {
        only(self.host.read(batch, part)?)
    }

    fn input(&self, gate: Wire) -> Result<Packed> {
        only(self.host.input(gate)?)
    }

    fn output(&self, gate: Wire, ciphertext: Packed) -> Result<()> {
        self.host.emit(Output::Wire { gate, ciphertext })
    }

    fn keep(&self, number: u32, value: Packed) -> Result<()> {
        let bytes = encode_part(&Ciphertexts::Bgv(vec![value])).map_err(|error| stopped(Problem::internal(error)))?;
        self.host.job.spool.keep(number, &bytes).map_err(stopped)
    }

    fn kept(&self, number: u32) -> Result<Packed> {
        let earlier = self.earlier.ok_or_else(|| stopped(Problem::invalid("the request names no earlier job")))?;
        only(
            decode_part(&earlier.spool.kept(number).map_err(stopped)?)
                .map_err(|error| stopped(Problem::internal(error)))?,
        )
    }

    fn progress(&self, microseconds: u64) -> Result<()> {
        self.host.advance(microseconds)
    }
}
