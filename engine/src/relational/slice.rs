//! Cutting a circuit into scans, which can run anywhere and more than once, and the rest, which cannot.
//!
//! A *scan* is all the gates that depend only on a few blocks of rows and on literals. The *rest* joins many blocks, or
//! takes part in a refresh, whose masks never leave the server. A scan *passes* the values that the rest needs.
//!
//! A *refresh* renews a value's levels by way of the client, as the parent module explains. Sizes are counted in
//! *limbs*, one for each prime of a value's modulus, so a value at level l has l + 1.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::gate::{Gate, Op};
use super::{Circuit, Pattern, SLOTS, Wire};
use crate::Result;
use crate::error::require;

/// The most limbs that a scan may give back. They must fit in one message, and this many take about 500 MB.
const MAX_GIVEN_LIMBS: usize = 1400;

/// The most bytes that the gates of all scans may take. Each scan has its own copy of the work on literals, so beyond
/// this the remaining blocks are left to the rest.
const MAX_SCAN_BYTES: usize = 400_000_000;

/// Some of a circuit's gates, with all that they need.
#[derive(Clone, Serialize, Deserialize)]
pub struct Slice {
    pub(super) circuit: Circuit,
    /// Each gate's number in the whole circuit.
    pub(super) origins: Vec<Wire>,
}

/// What a gate depends on, which decides where it can run.
#[derive(Clone, Copy, PartialEq)]
enum Dependence {
    /// Only on literals and public patterns. Any slice that needs the gate gets a copy.
    Literals,
    /// Also on the rows of one group of blocks, to which the block with this number belongs.
    Rows(usize),
    /// On too many rows, or on something that only the server has.
    Server,
}

/// Blocks of rows, in the groups that gates have brought together. It is a union-find forest.
#[derive(Default)]
struct Groups {
    /// The number here of each (batch, block within the batch).
    numbers: HashMap<(u64, u32), usize>,
    members: Vec<Member>,
}

/// One block in the forest.
struct Member {
    /// A group's leader is its own parent.
    parent: usize,
    /// For a leader, the number of rows in its whole group.
    rows: u64,
}

impl Groups {
    /// Finds the block that stands for the whole group of `block`.
    fn leader(&self, mut block: usize) -> usize {
        while self.members[block].parent != block {
            block = self.members[block].parent;
        }
        block
    }

    /// Returns a stored block's number. A block that is new starts a group of its own.
    fn number_of(&mut self, batch: u64, block: u32, rows: u32) -> usize {
        *self.numbers.entry((batch, block)).or_insert_with(|| {
            let number = self.members.len();
            self.members.push(Member { parent: number, rows: rows.max(1).into() });
            number
        })
    }

    /// Finds the dependence of a gate that depends on both `a` and `b`. Two groups become one, unless that would have
    /// more than `max_rows` rows.
    fn join(&mut self, a: Dependence, b: Dependence, max_rows: u64) -> Dependence {
        match (a, b) {
            (Dependence::Literals, other) | (other, Dependence::Literals) => other,
            (Dependence::Rows(a), Dependence::Rows(b)) => self.join_groups(self.leader(a), self.leader(b), max_rows),
            _ => Dependence::Server,
        }
    }

    /// Joins the groups whose leaders are `a` and `b`.
    fn join_groups(&mut self, a: usize, b: usize, max_rows: u64) -> Dependence {
        if a == b {
            return Dependence::Rows(a);
        }
        let rows = self.members[a].rows + self.members[b].rows;
        if rows > max_rows {
            return Dependence::Server;
        }
        // The larger group leads, which keeps paths short.
        let leader = if self.members[a].rows < self.members[b].rows { b } else { a };
        self.members[a].parent = leader;
        self.members[b].parent = leader;
        self.members[leader].rows = rows;
        Dependence::Rows(leader)
    }
}

/// Whether a gate hands its value to the client, to a later job or to the store, so that it must run though no gate uses its value.
fn has_effect(op: &Op) -> bool {
    op.is_result() || matches!(op, Op::Send { .. })
}

/// Estimates the memory that a gate itself takes.
fn bytes_of(gate: &Gate) -> usize {
    let words = match &gate.op {
        Op::Plain(Pattern::Steps(_, values)) => values.len(),
        op => 2 * op.operands().len(),
    };
    size_of::<Gate>() + 4 * words
}

impl Circuit {
    /// Finds what each gate depends on. In the result, a group is named by its leader.
    fn dependences(&self) -> Vec<Dependence> {
        // One total can count two blocks' rows, and those are summed before a relinearisation, so they stay together.
        let max_rows = 2 * u64::from(self.slots);
        let mut groups = Groups::default();
        let mut dependences = Vec::new();
        for gate in &self.gates {
            let mut dependence = match gate.op {
                Op::Stored { batch, block, rows, .. } => Dependence::Rows(groups.number_of(batch, block, rows)),
                Op::Kept(_) | Op::Plain(Pattern::Mask(..)) | Op::Send { .. } => Dependence::Server,
                _ => Dependence::Literals,
            };
            for operand in gate.op.operands() {
                dependence = groups.join(dependence, dependences[operand as usize], max_rows);
            }
            dependences.push(dependence);
        }
        for dependence in &mut dependences {
            if let Dependence::Rows(block) = dependence {
                *block = groups.leader(*block);
            }
        }
        dependences
    }

    /// Finds, for each group of blocks, the gates at which its scan would end: its own results, and the values that
    /// the server's gates take from it.
    fn scan_ends(&self) -> BTreeMap<usize, BTreeSet<Wire>> {
        let dependences = self.dependences();
        let mut ends: BTreeMap<usize, BTreeSet<Wire>> = BTreeMap::new();
        for (wire, gate) in (0..).zip(&self.gates) {
            let candidates = if dependences[wire as usize] == Dependence::Server {
                gate.op.operands()
            } else if gate.op.is_result() {
                vec![wire]
            } else {
                continue;
            };
            for end in candidates {
                // The server can read a stored part for itself.
                if matches!(self.gate(end).op, Op::Stored { .. }) {
                    continue;
                }
                if let Dependence::Rows(group) = dependences[end as usize] {
                    ends.entry(group).or_default().insert(end);
                }
            }
        }
        ends
    }

    /// Cuts out the gates that `ends` need, taking the values in `passed` as given. An end that has no effect of its
    /// own is followed by a gate that passes its value on.
    fn slice(&self, ends: &BTreeSet<Wire>, passed: &BTreeSet<Wire>) -> Slice {
        let mut needed = BTreeSet::new();
        let mut stack: Vec<_> = ends.iter().copied().collect();
        while let Some(wire) = stack.pop() {
            if needed.insert(wire) && !passed.contains(&wire) {
                stack.extend(self.gate(wire).op.operands());
            }
        }

        let mut gates = Vec::new();
        let mut origins = Vec::new();
        let mut new_wires = HashMap::new();
        for wire in needed {
            let original = self.gate(wire);
            let new_wire = gates.len() as Wire;
            let mut op = if passed.contains(&wire) { Op::Passed } else { original.op.clone() };
            op.rewire(|operand| new_wires[&operand]);
            new_wires.insert(wire, new_wire);
            gates.push(Gate { op, level: original.level });
            origins.push(wire);
            if ends.contains(&wire) && !has_effect(&original.op) {
                gates.push(Gate { op: Op::Pass(new_wire), level: original.level });
                origins.push(wire);
            }
        }
        Slice { circuit: Self { slots: self.slots, gates }, origins }
    }

    /// Splits the circuit, and returns (the scans, the rest). The rest must run after all the scans. The circuit must
    /// have passed [`Circuit::check`].
    pub fn split(&self) -> (Vec<Slice>, Slice) {
        let mut rest_ends = BTreeSet::new();
        for (wire, gate) in (0..).zip(&self.gates) {
            if has_effect(&gate.op) {
                rest_ends.insert(wire);
            }
        }
        let mut scans = Vec::new();
        let mut passed = BTreeSet::new();
        let mut scan_bytes = 0;
        for ends in self.scan_ends().into_values() {
            let scan = self.slice(&ends, &BTreeSet::new());
            scan_bytes += scan.circuit.gates.iter().map(bytes_of).sum::<usize>();
            if scan_bytes > MAX_SCAN_BYTES {
                break;
            }
            if !scan.is_worthwhile() {
                continue;
            }
            for end in ends {
                // The scan either gives a result in the rest's place, or passes it a value.
                let is_result = rest_ends.remove(&end);
                if !is_result {
                    passed.insert(end);
                }
            }
            scans.push(scan);
        }
        (scans, self.slice(&rest_ends, &passed))
    }
}

impl Slice {
    /// Lists the gates, each with its number in the whole circuit.
    fn gates(&self) -> impl Iterator<Item = (Wire, &Gate)> {
        self.origins.iter().copied().zip(&self.circuit.gates)
    }

    /// Counts the limbs in the values of the gates that `is_counted` picks.
    fn limbs(&self, is_counted: fn(&Op) -> bool) -> usize {
        self.circuit.gates.iter().filter(|gate| is_counted(&gate.op)).map(|gate| usize::from(gate.level) + 1).sum()
    }

    /// Whether a scan is worth running apart. It is not if it passes on more than it reads, or gives back too much.
    fn is_worthwhile(&self) -> bool {
        let read = self.limbs(|op| matches!(op, Op::Stored { .. }));
        let passed = self.limbs(|op| matches!(op, Op::Pass(_)));
        passed <= read && passed + self.limbs(Op::is_result) <= MAX_GIVEN_LIMBS
    }

    /// Checks a scan from outside, as [`Circuit::check`] does a whole circuit.
    pub fn check(&self) -> Result<()> {
        require(self.circuit.slots as usize == SLOTS && self.origins.len() == self.circuit.gates(), "scan")?;
        self.circuit.check_gates()
    }

    /// Lists what it reads from the store, each as (batch, part).
    pub fn parts(&self) -> impl Iterator<Item = (u64, u32)> {
        self.gates().filter_map(|(_, gate)| match gate.op {
            Op::Stored { batch, part, .. } => Some((batch, part)),
            _ => None,
        })
    }

    /// Lists the gates whose literals it takes, by their numbers in the whole circuit.
    pub fn literals(&self) -> impl Iterator<Item = Wire> {
        self.gates().filter(|(_, gate)| matches!(gate.op, Op::Literal(_))).map(|(wire, _)| wire)
    }

    /// The number of values that a scan outputs, keeps or passes on.
    pub fn outputs(&self) -> usize {
        self.gates().filter(|(_, gate)| gate.op.is_result() || matches!(gate.op, Op::Pass(_))).count()
    }

    /// Its estimated time on one core, in microseconds. The calls of [`super::Peer::progress`] add up to this.
    pub fn work(&self) -> u64 {
        self.circuit.work()
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Builder, ColumnShape, Layout};
    use super::*;

    /// Builds a circuit that multiplies each of `blocks` stored blocks by `factor`, lets `finish` make results of the
    /// products, and splits it.
    fn split(
        blocks: usize,
        factor: fn(&mut Builder) -> Wire,
        finish: fn(&mut Builder, &[Wire]),
    ) -> (Vec<Slice>, Slice) {
        let mut builder = Builder::new(SLOTS);
        let layout = Layout::new(blocks * SLOTS, vec![ColumnShape::new(1, false, false)]).unwrap();
        let factor = factor(&mut builder);
        let product = |part| {
            let stored = builder.stored(7, &layout, part);
            builder.sum(&[(1, stored, factor)], &[], 0)
        };
        let products: Vec<_> = (0..blocks as u32).map(product).collect();
        finish(&mut builder, &products);
        builder.finish().unwrap().split()
    }

    /// Outputs the sum of each run of `count` wires.
    fn output_sums(builder: &mut Builder, wires: &[Wire], count: usize) {
        for run in wires.chunks(count) {
            let sum = builder.sum(&[], &run.iter().map(|&wire| (1, wire)).collect::<Vec<_>>(), 0);
            builder.output(sum);
        }
    }

    #[test]
    fn a_scan_has_two_blocks_at_most_and_never_a_mask() {
        let parts = |scans: &[Slice]| scans.iter().map(|scan| scan.parts().count()).collect::<Vec<_>>();
        let (scans, rest) = split(5, |builder| builder.literal(0), |builder, wires| output_sums(builder, wires, 2));
        assert_eq!((parts(&scans), rest.work()), (vec![2, 2, 1], 0));
        assert!(scans.iter().all(|scan| scan.check().is_ok() && scan.literals().count() == 1 && scan.outputs() == 1));

        let (scans, rest) = split(5, |builder| builder.literal(0), |builder, wires| output_sums(builder, wires, 5));
        assert_eq!((parts(&scans).iter().sum::<usize>(), rest.parts().count(), rest.outputs()), (5, 0, 1));

        let mask = |builder: &mut Builder| builder.plain(Pattern::Mask(0, 2, None));
        let (scans, rest) = split(5, mask, |builder, wires| output_sums(builder, wires, 1));
        assert_eq!((scans.len(), rest.parts().count()), (0, 5));
    }

    #[test]
    fn copies_of_a_long_pattern_are_bounded() {
        let pattern =
            |builder: &mut Builder| builder.plain(Pattern::Steps(1, (0..1 << 22).map(|value| value % 2).collect()));
        let (scans, rest) = split(100, pattern, |builder, wires| output_sums(builder, wires, 1));
        assert!(scans.len() < 25 && scans.len() + rest.outputs() == 100);
    }
}
