//! Cutting a circuit into scans, which can run anywhere and more than once, and the rest, which cannot.
//!
//! A scan is all that depends on a few blocks of rows and on literals alone. The rest joins many blocks, or takes part
//! in a refresh, whose masks never leave the server.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::circuit::{Gate, Op};
use super::{Circuit, Pattern, SLOTS, Wire};
use crate::Result;
use crate::error::require;

/// What a scan gives fits in one message: this many limbs take about 500 MB.
const MAX_GIVEN_LIMBS: usize = 1400;

/// Each scan has its own copy of the work on literals. Once their gates take this much, the server does the others.
const MAX_SCAN_BYTES: usize = 400_000_000;

/// Some of a circuit's gates, with all that they need.
#[derive(Clone, Serialize, Deserialize)]
pub struct Slice {
    pub(super) circuit: Circuit,
    /// Each gate's number in the whole circuit.
    pub(super) origins: Vec<Wire>,
}

/// What a gate depends on.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Literals,
    /// The group that has the block with this number.
    Rows(usize),
    Server,
}

/// Blocks of rows, in groups that a gate has brought together.
#[derive(Default)]
struct Groups {
    numbers: HashMap<(u64, u32), usize>,
    /// For each block: its group's first block, and there the group's rows.
    leaders: Vec<(usize, u64)>,
}

impl Groups {
    fn leader(&self, mut block: usize) -> usize {
        while self.leaders[block].0 != block {
            block = self.leaders[block].0;
        }
        block
    }

    fn block(&mut self, batch: u64, block: u32, rows: u32) -> Reach {
        Reach::Rows(*self.numbers.entry((batch, block)).or_insert_with(|| {
            self.leaders.push((self.leaders.len(), rows.max(1).into()));
            self.leaders.len() - 1
        }))
    }

    fn join(&mut self, a: Reach, b: Reach, most_rows: u64) -> Reach {
        let (a, b) = match (a, b) {
            (Reach::Literals, other) | (other, Reach::Literals) => return other,
            (Reach::Rows(a), Reach::Rows(b)) => (self.leader(a), self.leader(b)),
            _ => return Reach::Server,
        };
        let rows = self.leaders[a].1 + self.leaders[b].1;
        if a != b && rows > most_rows {
            return Reach::Server;
        }
        if a != b {
            // The larger group leads, which keeps paths short.
            let (leader, other) = if self.leaders[a].1 < self.leaders[b].1 { (b, a) } else { (a, b) };
            (self.leaders[leader].1, self.leaders[other].0) = (rows, leader);
        }
        Reach::Rows(a)
    }
}

fn is_result(op: &Op) -> bool {
    matches!(op, Op::Output { .. } | Op::Keep { .. })
}

fn bytes_of(gate: &Gate) -> usize {
    let words =
        if let Op::Plain(Pattern::Steps(_, values)) = &gate.op { values.len() } else { 2 * gate.op.operands().len() };
    size_of::<Gate>() + 4 * words
}

impl Circuit {
    /// A group has at most the rows that one total can count, since those are summed before a relinearisation.
    fn reaches(&self) -> Vec<Reach> {
        let (mut groups, mut reaches) = (Groups::default(), Vec::new());
        for gate in &self.gates {
            let own = match gate.op {
                Op::Stored { batch, block, rows, .. } => groups.block(batch, block, rows),
                Op::Kept(_) | Op::Plain(Pattern::Mask(..)) | Op::Send { .. } => Reach::Server,
                _ => Reach::Literals,
            };
            let operands = gate.op.operands().into_iter().map(|wire| reaches[wire as usize]);
            reaches.push(operands.fold(own, |reach, other| groups.join(reach, other, 2 * u64::from(self.slots))));
        }
        let settled = |reach| if let Reach::Rows(block) = reach { Reach::Rows(groups.leader(block)) } else { reach };
        reaches.into_iter().map(settled).collect()
    }

    /// The gates that `ends` need. An end that is no result is passed on, and those in `passed` are taken as given.
    fn slice(&self, ends: &BTreeSet<Wire>, passed: &BTreeSet<Wire>) -> Slice {
        let (mut needed, mut stack) = (BTreeSet::new(), Vec::from_iter(ends.iter().copied()));
        while let Some(wire) = stack.pop() {
            if needed.insert(wire) && !passed.contains(&wire) {
                stack.extend(self.gates[wire as usize].op.operands());
            }
        }
        let (mut gates, mut origins, mut places) = (Vec::new(), Vec::new(), HashMap::new());
        for wire in needed {
            let (Gate { op, level }, place) = (&self.gates[wire as usize], gates.len() as Wire);
            let mut own = if passed.contains(&wire) { Op::Passed } else { op.clone() };
            own.rewire(|operand| places[&operand]);
            places.insert(wire, place);
            gates.push(Gate { op: own, level: *level });
            if ends.contains(&wire) && !is_result(op) && !matches!(op, Op::Send { .. }) {
                gates.push(Gate { op: Op::Pass(place), level: *level });
            }
            origins.resize(gates.len(), wire);
        }
        Slice { circuit: Self { slots: self.slots, gates }, origins }
    }

    /// The scans, and the rest, which runs after them. The circuit has passed [`Circuit::check`].
    pub fn split(&self) -> (Vec<Slice>, Slice) {
        let (reaches, mut ends, mut rest) = (self.reaches(), BTreeMap::<_, BTreeSet<_>>::new(), BTreeSet::new());
        for ((wire, gate), &reach) in (0..).zip(&self.gates).zip(&reaches) {
            if is_result(&gate.op) || matches!(gate.op, Op::Send { .. }) {
                rest.insert(wire);
            }
            let candidates = if reach == Reach::Server {
                gate.op.operands()
            } else {
                Vec::from_iter(is_result(&gate.op).then_some(wire))
            };
            for end in candidates.into_iter().filter(|&end| !matches!(self.gates[end as usize].op, Op::Stored { .. })) {
                if let Reach::Rows(group) = reaches[end as usize] {
                    ends.entry(group).or_default().insert(end);
                }
            }
        }
        let (mut scans, mut passed, mut bytes) = (Vec::new(), BTreeSet::new(), 0);

        for ends in ends.into_values() {
            let scan = self.slice(&ends, &BTreeSet::new());
            bytes += scan.circuit.gates.iter().map(bytes_of).sum::<usize>();
            if bytes > MAX_SCAN_BYTES {
                break;
            }
            if scan.is_worthwhile() {
                passed.extend(ends.into_iter().filter(|end| !rest.remove(end)));
                scans.push(scan);
            }
        }
        (scans, self.slice(&rest, &passed))
    }
}

impl Slice {
    fn gates(&self) -> impl Iterator<Item = (Wire, &Gate)> {
        self.origins.iter().copied().zip(&self.circuit.gates)
    }

    /// A scan that passes on more than it reads gains nothing.
    fn is_worthwhile(&self) -> bool {
        let limbs = |counts: fn(&Op) -> bool| -> usize {
            self.gates().filter(|(_, gate)| counts(&gate.op)).map(|(_, gate)| usize::from(gate.level) + 1).sum()
        };
        let passed = limbs(|op| matches!(op, Op::Pass(_)));
        passed <= limbs(|op| matches!(op, Op::Stored { .. })) && passed + limbs(is_result) <= MAX_GIVEN_LIMBS
    }

    /// Checks a scan from outside.
    pub fn check(&self) -> Result<()> {
        require(self.circuit.slots as usize == SLOTS && self.origins.len() == self.circuit.gates(), "scan")?;
        self.circuit.check_gates()
    }

    /// The batches and parts that it reads.
    pub fn parts(&self) -> impl Iterator<Item = (u64, u32)> {
        self.gates().filter_map(
            |(_, gate)| if let Op::Stored { batch, part, .. } = gate.op { Some((batch, part)) } else { None },
        )
    }

    /// The gates whose literals it takes.
    pub fn literals(&self) -> impl Iterator<Item = Wire> {
        self.gates().filter(|(_, gate)| matches!(gate.op, Op::Literal(_))).map(|(wire, _)| wire)
    }

    /// The number of values that a scan outputs, keeps or passes on.
    pub fn outputs(&self) -> usize {
        self.gates().filter(|(_, gate)| is_result(&gate.op) || matches!(gate.op, Op::Pass(_))).count()
    }

    /// The sum of what [`super::Peer::progress`] is told.
    pub fn work(&self) -> u64 {
        self.circuit.work()
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Builder, ColumnShape, Layout};
    use super::*;

    /// Each of `blocks` blocks times `factor`, and then what `finish` makes of the products.
    fn split(
        blocks: usize,
        factor: fn(&mut Builder) -> Wire,
        finish: fn(&mut Builder, &[Wire]),
    ) -> (Vec<Slice>, Slice) {
        let (mut builder, layout) =
            (Builder::new(SLOTS), Layout::new(blocks * SLOTS, vec![ColumnShape::new(1, false, false)]).unwrap());
        let factor = factor(&mut builder);
        let product = |part| {
            let stored = builder.stored(7, &layout, part);
            builder.sum(&[(1, stored, factor)], &[], 0)
        };
        let products: Vec<_> = (0..blocks as u32).map(product).collect();
        finish(&mut builder, &products);
        builder.finish().unwrap().split()
    }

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
