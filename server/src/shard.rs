//! Running one shard: the same code on the server and on a worker.
//!
//! A *shard* is a piece of a job that depends only on what it reads, so it can run anywhere and more than once.

use veil_engine::bgv::Packed;
use veil_engine::gwas::Rotations;
use veil_engine::relational::{Peer, Wire};
use veil_engine::rlwe::KeySet;
use veil_engine::{Ciphertexts, Error, Host, Result};
use veil_protocol::{Id, MatrixShard, Output, Shard, Source, Yield};

use crate::problem::Problem;

/// Wraps a problem of the server's as an error of the engine's, so that it can stop the engine's work.
pub(crate) fn engine_error(problem: impl Into<Problem>) -> Error {
    Error::Host(Box::new(problem.into()))
}

/// The place where a shard runs: the server or a worker.
pub(crate) trait Site: Sync {
    /// Reads a part or an input. An input may take a while to come, so no thread of rayon's pool asks for one.
    fn fetch(&self, source: Source) -> Result<Ciphertexts>;

    /// Hands over something that the shard has computed.
    fn deliver(&self, yielded: Yield) -> Result<()>;

    /// Counts more steps as done. An error stops the work.
    fn advance(&self, steps: u64) -> Result<()>;
}

/// Adapts a [`Site`] to the traits through which the engine reads and writes: [`Host`] and [`Peer`].
pub(crate) struct EngineHost<'a> {
    site: &'a dyn Site,
}

impl<'a> EngineHost<'a> {
    pub fn new(site: &'a dyn Site) -> Self {
        Self { site }
    }

    /// Reads a source, and counts that as one step of progress.
    fn fetch_as_step(&self, source: Source) -> Result<Ciphertexts> {
        self.site.advance(1)?;
        self.site.fetch(source)
    }

    /// Delivers a result for the client.
    pub fn emit(&self, output: Output) -> Result<()> {
        self.site.deliver(Yield::Output(output))
    }

    /// Computes a shard of any workload. `rotations` keeps what one GWAS shard can reuse from the one before.
    pub fn run_shard(&self, shard: &Shard, keys: &KeySet, rotations: &mut Rotations) -> Result<()> {
        match shard {
            Shard::Gwas(shard) => shard.run(self, keys, rotations, &|sums| self.emit(Output::GwasBlock(sums))),
            Shard::JointGwas(shard) => {
                shard.run(self, keys, rotations, &|analysis, sums| self.emit(Output::JointBlock { analysis, sums }))
            }
            Shard::Transposed(shard) => {
                // Its sums need the memory that an earlier scan's rotations hold.
                *rotations = Rotations::default();
                let read_input = |number| self.fetch_as_step(Source::Input(number));
                self.emit(Output::PersonSums(shard.run(self, &read_input, keys)?))
            }
            Shard::Spmv(shard) => self.multiply_block(shard, keys),
            Shard::Scan(slice) => slice.run(self, keys),
            _ => Err(Error::Malformed("shard: a newer Veil may know it".to_owned())),
        }
    }

    /// Multiplies one block of a matrix by each vector, and emits one result a vector.
    fn multiply_block(&self, shard: &MatrixShard, keys: &KeySet) -> Result<()> {
        let Id(batch) = shard.matrix;
        let read_vector_part = |index| self.fetch_as_step(shard.vector_part(index));
        let products = shard.layout.multiply((batch, shard.block), self, (shard.vectors, &read_vector_part), keys)?;
        for row_sums in products {
            self.emit(Output::RowSums(row_sums))?;
        }
        Ok(())
    }
}

impl Host for EngineHost<'_> {
    fn read(&self, batch: u64, part: u32) -> Result<Ciphertexts> {
        self.fetch_as_step(Source::Part(Id(batch), part))
    }
}

/// Takes the one BGV ciphertext that a table's part or a circuit's input holds. Any other number is an error.
pub(crate) fn single_ciphertext(ciphertexts: Ciphertexts) -> Result<Packed> {
    match <[Packed; 1]>::try_from(ciphertexts.bgv()?) {
        Ok([ciphertext]) => Ok(ciphertext),
        Err(_) => Err(Error::Malformed("part: wrong number of ciphertexts".to_owned())),
    }
}

/// The error for a scan that asks for a kept or a passed value. Those are in spools, which a shard cannot read.
fn spool_is_out_of_reach() -> Error {
    Error::Malformed("scan: it needs what only the server has".to_owned())
}

impl Peer<Packed> for EngineHost<'_> {
    fn stored(&self, batch: u64, part: u32) -> Result<Packed> {
        single_ciphertext(self.site.fetch(Source::Part(Id(batch), part))?)
    }

    fn input(&self, gate: Wire) -> Result<Packed> {
        single_ciphertext(self.site.fetch(Source::Input(gate))?)
    }

    fn output(&self, gate: Wire, ciphertext: Packed) -> Result<()> {
        self.emit(Output::Wire { gate, ciphertext })
    }

    fn keep(&self, number: u32, value: Packed) -> Result<()> {
        self.site.deliver(Yield::Kept(number, value))
    }

    fn kept(&self, _number: u32) -> Result<Packed> {
        Err(spool_is_out_of_reach())
    }

    fn pass(&self, gate: Wire, value: Packed) -> Result<()> {
        self.site.deliver(Yield::Passed(gate, value))
    }

    fn passed(&self, _gate: Wire) -> Result<Packed> {
        Err(spool_is_out_of_reach())
    }

    fn progress(&self, microseconds: u64) -> Result<()> {
        self.site.advance(microseconds)
    }
}
