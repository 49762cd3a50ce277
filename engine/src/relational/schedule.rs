//! From a builder's gates to a circuit that cannot run out of levels.
//!
//! A forward pass finds how many levels each value has left, and adds refreshes. A backward pass finds how many it
//! needs. The last adds the gates that lower a value for one of its uses.

use std::collections::HashMap;

use super::circuit::{Gate, Op, Sum};
use super::{KEPT_LEVEL, Pattern, TOP, Wire};

/// Factors below this noise give a product no noisier than they are.
const FACTOR_NOISE: f64 = 700.0;

/// Below this noise a value can be totalled, and merged with as many others as a list holds.
const TOTAL_NOISE: f64 = 2000.0;

/// No value is noisier, so any can be sent from level 0.
const ANY_NOISE: f64 = 1e6;

/// When one factor is refreshed, so are others with fewer levels left than this.
const NEARLY_SPENT: u8 = 3;

struct Node {
    op: Op,
    /// The levels left.
    room: u8,
    noise: f64,
    /// Its terms with more room than this are taken from above, where their weights add no noise.
    early_above: u8,
}

#[derive(Default)]
struct Forward {
    nodes: Vec<Node>,
    slots: u32,
    /// Masks are numbered after the builder's wires.
    masks: u32,
    refreshed: HashMap<Wire, Wire>,
    settled: HashMap<Wire, Wire>,
}

fn single(wire: Wire) -> Sum {
    Sum { products: Vec::new(), terms: vec![(1, wire)], constant: 0 }
}

/// The gates that the results need, each after its operands and soon before its first use, so that few values are alive.
fn depth_first(ops: &[Op], results: &[Wire]) -> Vec<Wire> {
    let (mut order, mut seen) = (Vec::new(), vec![false; ops.len()]);
    let mut stack: Vec<_> = results.iter().rev().map(|&wire| (wire, false)).collect();
    while let Some((wire, is_ready)) = stack.pop() {
        if is_ready {
            order.push(wire);
        } else if !std::mem::replace(&mut seen[wire as usize], true) {
            stack.push((wire, true));
            stack.extend(ops[wire as usize].operands().into_iter().rev().map(|operand| (operand, false)));
        }
    }
    order
}

impl Forward {
    fn node(&self, wire: Wire) -> &Node {
        &self.nodes[wire as usize]
    }

    fn is_plain(&self, wire: Wire) -> bool {
        matches!(self.node(wire).op, Op::Plain(_))
    }

    fn noise(&self, op: &Op, room: u8, early_above: u8) -> f64 {
        op.noise(room, |wire| (self.node(wire).room > early_above, self.node(wire).noise, self.is_plain(wire)))
    }

    fn push(&mut self, op: Op, room: u8, early_above: u8) -> Wire {
        self.nodes.push(Node { noise: self.noise(&op, room, early_above), op, room, early_above });
        self.nodes.len() as Wire - 1
    }

    /// The one place that restores levels: the server adds a mask, the client encrypts anew, the server removes the mask.
    fn refresh(&mut self, wire: Wire) -> Wire {
        if let Some(&fresh) = self.refreshed.get(&wire) {
            return fresh;
        }
        self.masks += 1;
        let send = self.push(Op::Send { wire, mask: self.masks, height: None }, 0, TOP);
        let masked = self.push(Op::Receive { send, bit: None }, TOP, TOP);
        let mask = self.push(Op::Plain(Pattern::Mask(self.masks, self.slots, None)), TOP, TOP);
        let fresh = self.push(Op::Sum(Sum { terms: vec![(1, masked), (-1, mask)], ..single(wire) }), TOP, TOP);
        *self.refreshed.entry(wire).or_insert(fresh)
    }

    fn with_room(&mut self, wire: Wire, room: u8) -> Wire {
        if self.node(wire).room < room { self.refresh(wire) } else { wire }
    }

    /// Spends a level, or a refresh, to bring the noise down.
    fn quiet(&mut self, wire: Wire, limit: f64) -> Wire {
        match (self.node(wire), self.settled.get(&wire)) {
            (node, _) if node.noise <= limit => wire,
            (_, Some(&settled)) => self.refreshed.get(&settled).copied().unwrap_or(settled),
            (&Node { room: 0, .. }, _) => self.refresh(wire),
            (&Node { room, .. }, _) => {
                let settled = self.push(Op::Sum(single(wire)), room - 1, 0);
                *self.settled.entry(wire).or_insert(settled)
            }
        }
    }

    fn sum(&mut self, mut sum: Sum) -> Wire {
        for (_, a, b) in &mut sum.products {
            if !self.is_plain(*a) && !self.is_plain(*b) {
                (*a, *b) = (self.quiet(*a, FACTOR_NOISE), self.quiet(*b, FACTOR_NOISE));
            }
        }
        let factor_room = |this: &Self, sum: &Sum| {
            sum.products.iter().flat_map(|&(_, a, b)| [a, b]).map(|wire| this.node(wire).room).min()
        };
        if factor_room(self, &sum) == Some(0) {
            sum.products
                .iter_mut()
                .flat_map(|(_, a, b)| [a, b])
                .for_each(|wire| *wire = self.with_room(*wire, NEARLY_SPENT));
        }
        let highest = factor_room(self, &sum).map_or(TOP, |room| room - 1);
        let room = |this: &Self, sum: &Sum, spent: u8| {
            sum.terms.iter().map(|term| this.node(term.1).room - spent).fold(highest, u8::min)
        };
        // A product divides anyway, so its terms may as well come from above.
        let (free, has_products) = (room(self, &sum, 0), !sum.products.is_empty());
        let (op, early_above) = (Op::Sum(sum.clone()), if has_products { free } else { TOP });
        if self.noise(&op, free, early_above) <= ANY_NOISE {
            return self.push(op, free, early_above);
        }
        sum.terms.iter_mut().for_each(|term| term.1 = self.with_room(term.1, 1));
        let room = room(self, &sum, 1);
        self.push(Op::Sum(sum), room, 0)
    }

    fn add(&mut self, op: Op) -> Wire {
        let (op, room) = match op {
            Op::Sum(sum) => return self.sum(sum),
            Op::Stored { level, .. } => (op, level),
            Op::Literal(_) | Op::Plain(_) | Op::Receive { .. } => (op, TOP),
            Op::Kept(_) => (op, KEPT_LEVEL),
            Op::Rotate(wire, _) => (op, self.node(wire).room),
            Op::Total(wire) => (Op::Total(self.quiet(wire, TOTAL_NOISE)), 0),
            Op::Keep { wire, number } => (Op::Keep { wire: self.with_room(wire, KEPT_LEVEL), number }, KEPT_LEVEL),
            Op::Merge { .. } | Op::Send { .. } | Op::Output { .. } | Op::Pass(_) | Op::Passed => (op, 0),
        };
        self.push(op, room, TOP)
    }

    /// For each operand of a node at `level`: the level that it must have, and whether it may be higher.
    fn demands(&self, node: &Node, level: u8) -> Vec<(u8, bool)> {
        match &node.op {
            Op::Sum(sum) => {
                let terms =
                    sum.terms.iter().map(|term| (level + u8::from(self.node(term.1).room > node.early_above), true));
                std::iter::repeat_n((level + 1, false), 2 * sum.products.len()).chain(terms).collect()
            }
            Op::Receive { .. } => vec![(0, true)],
            op => vec![(level, false); op.operands().len()],
        }
    }

    fn levels(&self) -> Vec<u8> {
        let fixed = |node: &Node| if matches!(node.op, Op::Keep { .. } | Op::Kept(_)) { KEPT_LEVEL } else { 0 };
        let mut levels: Vec<_> = self.nodes.iter().map(fixed).collect();
        for (index, node) in self.nodes.iter().enumerate().rev() {
            for (operand, (level, _)) in node.op.operands().into_iter().zip(self.demands(node, levels[index])) {
                levels[operand as usize] = levels[operand as usize].max(level);
            }
        }
        levels
    }
}

pub(super) fn gates(ops: Vec<Op>, results: &[Wire], slots: u32) -> Vec<Gate> {
    let (mut forward, mut places) =
        (Forward { slots, masks: ops.len() as u32, ..Forward::default() }, vec![0; ops.len()]);
    for wire in depth_first(&ops, results) {
        let mut op = ops[wire as usize].clone();
        op.rewire(|operand| places[operand as usize]);
        op.rewire(|operand| forward.refreshed.get(&operand).copied().unwrap_or(operand));
        places[wire as usize] = forward.add(op);
    }
    drop(ops);

    let (levels, mut gates, mut copies) = (forward.levels(), Vec::new(), HashMap::new());
    let mut places = vec![0; levels.len()];
    for (index, node) in forward.nodes.iter().enumerate().filter(|(_, node)| !matches!(node.op, Op::Plain(_))) {
        let (mut op, mut demands) = (node.op.clone(), forward.demands(node, levels[index]).into_iter());
        op.rewire(|operand| {
            let ((level, or_higher), is_plain) = (demands.next().unwrap_or_default(), forward.is_plain(operand));
            if !is_plain && (or_higher || levels[operand as usize] == level) {
                return places[operand as usize];
            }
            *copies.entry((operand, level)).or_insert_with(|| {
                let op =
                    if is_plain { forward.node(operand).op.clone() } else { Op::Sum(single(places[operand as usize])) };
                gates.push(Gate { op, level });
                gates.len() as Wire - 1
            })
        });
        places[index] = gates.len() as Wire;
        gates.push(Gate { op, level: levels[index] });
    }
    gates
}
