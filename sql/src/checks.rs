//! The errors that depend on a table's values. The server computes whether they occur, and only the client learns it.

use crate::error::{Result, refuse};
use crate::results::{Results, Totals, WantedTotal};
use crate::values::Compiler;

/// For each block of each subquery that stands for a value, the number of rows for which it gave several.
pub(crate) struct Checks {
    totals: Totals,
}

impl Checks {
    /// Makes the checks that the compiler has collected outputs of its circuit.
    pub fn output(compiler: &mut Compiler) -> Self {
        let mut wanted = Vec::new();
        for bits in std::mem::take(&mut compiler.has_several_rows) {
            // A wire has fewer slots than the modulus, so a total of bits is zero only if they all are.
            wanted.extend((0..bits.width()).map(|block| WantedTotal { wire: bits.at(block), factor: 1 }));
        }
        let mut totals = Totals::default();
        totals.output(&mut compiler.builder, &wanted);
        Self { totals }
    }

    /// Fails if the circuit's results show an error.
    pub fn verify(&self, results: &Results) -> Result<()> {
        if self.totals.read(results)?.iter().any(|&total| total != 0) {
            return refuse(
                "a subquery that stands for one value gave more than one row: use an aggregate such as MAX, or LIMIT 1, or IN",
            );
        }
        Ok(())
    }
}
