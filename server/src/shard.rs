//! Running one shard: the same code on the server and on a worker.

use veil_engine::bgv::Packed;
use veil_engine::gwas::Rotations;
use veil_engine::relational::{Peer, Wire};
use veil_engine::rlwe::KeySet;
use veil_engine::{Ciphertexts, Error, Host, Result};
use veil_protocol::{Id, Output, Shard, Source, Yield};

use crate::Problem;

pub(crate) fn stopped(problem: impl Into<Problem>) -> Error {
    Error::Host(Box::new(problem.into()))
}

/// The place where a shard runs.
pub(crate) trait Site: Sync {
    /// A part or an input. An input may take a while, so no thread of rayon's pool asks for one.
    fn fetch(&self, source: Source) -> Result<Ciphertexts>;
    fn give(&self, made: Yield) -> Result<()>;
    /// Counts progress. An error stops the work.
    fn advance(&self, steps: u64) -> Result<()>;
}

/// The engine's view of a site.
pub(crate) struct At<'a>(pub &'a dyn Site);

impl At<'_> {
    /// Each read is one step of progress.
    fn step(&self, source: Source) -> Result<Ciphertexts> {
        self.0.advance(1).and_then(|()| self.0.fetch(source))
    }

    pub fn emit(&self, output: Output) -> Result<()> {
        self.0.give(Yield::Output(output))
    }

    pub fn run(&self, shard: &Shard, keys: &KeySet, rotations: &mut Rotations) -> Result<()> {
        match shard {
            Shard::Gwas(shard) => shard.run(self, keys, rotations, &|sums| self.emit(Output::GwasBlock(sums))),
            Shard::Spmv(shard) => {
                let vector_part = |index| self.step(shard.vector_part(index));
                let sums =
                    shard.layout.multiply((shard.matrix.0, shard.block), self, (shard.vectors, &vector_part), keys)?;
                sums.into_iter().try_for_each(|sums| self.emit(Output::RowSums(sums)))
            }
            Shard::Scan(slice) => slice.run(self, keys),
            _ => Err(Error::Malformed("shard: a newer Veil may know it".to_owned())),
        }
    }
}

impl Host for At<'_> {
    fn read(&self, batch: u64, part: u32) -> Result<Ciphertexts> {
        self.step(Source::Part(Id(batch), part))
    }
}

pub(crate) fn only(ciphertexts: Ciphertexts) -> Result<Packed> {
    let [only] =
        ciphertexts.bgv()?.try_into().map_err(|_| Error::Malformed("part: wrong number of ciphertexts".to_owned()))?;
    Ok(only)
}

fn not_a_scan() -> Error {
    Error::Malformed("scan: it needs what only the server has".to_owned())
}

impl Peer<Packed> for At<'_> {
    fn stored(&self, batch: u64, part: u32) -> Result<Packed> {
        only(self.0.fetch(Source::Part(Id(batch), part))?)
    }

    fn input(&self, gate: Wire) -> Result<Packed> {
        only(self.0.fetch(Source::Input(gate))?)
    }

    fn output(&self, gate: Wire, ciphertext: Packed) -> Result<()> {
        self.emit(Output::Wire { gate, ciphertext })
    }

    fn keep(&self, number: u32, value: Packed) -> Result<()> {
        self.0.give(Yield::Kept(number, value))
    }

    fn kept(&self, _number: u32) -> Result<Packed> {
        Err(not_a_scan())
    }

    fn pass(&self, gate: Wire, value: Packed) -> Result<()> {
        self.0.give(Yield::Passed(gate, value))
    }

    fn passed(&self, _gate: Wire) -> Result<Packed> {
        Err(not_a_scan())
    }

    fn progress(&self, microseconds: u64) -> Result<()> {
        self.0.advance(microseconds)
    }
}
