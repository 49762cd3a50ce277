//! The scheduler, which turns a builder's gates into a circuit that cannot run out of levels.
//!
//! A BGV gate is cheaper the lower its level, but each product uses up a level, and only a refresh gives levels back.
//! The scheduler settles every level before anything is encrypted, in four passes:
//!
//! 1. **Order.** A depth-first walk from the results drops unused gates, and puts each gate soon before its first use.
//! 2. **Forward.** Suppose that every input comes at its highest level. This pass follows each value's *remaining
//!    levels* and its noise, and adds a refresh wherever a factor has no level left. Where a value is too noisy for its
//!    next use, it adds a division.
//! 3. **Backward.** Results are wanted at the lowest level. This pass works back from them, and gives each value the
//!    highest level that any of its uses needs. That is often far below its remaining levels, so inputs are encrypted
//!    or unpacked with fewer limbs, and all the work on them is cheaper.
//! 4. **Lower.** A use that needs a value at a lower level than it has gets a copy at that level.
//!
//! The choices are greedy, and are Veil's own. The noise model is [`crate::bgv::noise`], and the server checks the
//! finished circuit against the same model.

use std::collections::HashMap;

use super::gate::{Gate, Op, OperandNoise, Sum, Term};
use super::{KEPT_LEVEL, Pattern, TOP_LEVEL, Wire};

/// Factors below this noise give a product no noisier than they are.
const FACTOR_NOISE: f64 = 700.0;

/// Below this noise a value can be totalled, and merged with as many others as a list holds.
const TOTAL_NOISE: f64 = 2000.0;

/// No value may be noisier than this, so that any value can be sent from level 0.
const MAX_NOISE: f64 = 1e6;

/// When one factor of a sum must be refreshed, so is every other with fewer remaining levels than this.
const NEARLY_SPENT: u8 = 3;

/// Gives every gate that `results` need a place and a level, and adds the gates that this takes.
pub(super) fn schedule(ops: Vec<Op>, results: &[Wire], slots: u32) -> Vec<Gate> {
    let mut graph = Graph { slots, last_mask: ops.len() as u32, ..Graph::default() };
    let mut node_of = vec![0; ops.len()];
    for wire in depth_first_order(&ops, results) {
        let mut op = ops[wire as usize].clone();
        op.rewire(|operand| graph.freshest(node_of[operand as usize]));
        node_of[wire as usize] = graph.add(op);
    }
    drop(ops);
    graph.gates(&graph.needed_levels())
}

/// Lists the gates that the results need. Each comes after its operands and soon before its first use, so that few
/// values are alive at once.
fn depth_first_order(ops: &[Op], results: &[Wire]) -> Vec<Wire> {
    enum Step {
        VisitOperands(Wire),
        Emit(Wire),
    }
    let mut order = Vec::new();
    let mut visited = vec![false; ops.len()];
    let mut stack: Vec<_> = results.iter().copied().rev().map(Step::VisitOperands).collect();
    while let Some(step) = stack.pop() {
        match step {
            Step::Emit(wire) => order.push(wire),
            Step::VisitOperands(wire) if visited[wire as usize] => {}
            Step::VisitOperands(wire) => {
                visited[wire as usize] = true;
                stack.push(Step::Emit(wire));
                stack.extend(ops[wire as usize].operands().into_iter().rev().map(Step::VisitOperands));
            }
        }
    }
    order
}

/// A gate, with what the forward pass knows of its value. Its operands are the numbers of other nodes.
struct Node {
    op: Op,
    /// The highest level that the value can have.
    remaining_levels: u8,
    noise: f64,
    from_above: TermsFromAbove,
}

/// Which terms a sum takes from one level above its own. Such a term is divided with the sum, so its weight adds no
/// noise, but it costs the term a level.
#[derive(Clone, Copy)]
enum TermsFromAbove {
    None,
    /// Those with more remaining levels than this.
    WithMoreLevelsThan(u8),
}

impl TermsFromAbove {
    /// Every term that has a level to spend.
    const ALL: Self = Self::WithMoreLevelsThan(0);

    fn includes(self, term: &Node) -> bool {
        match self {
            Self::None => false,
            Self::WithMoreLevelsThan(levels) => term.remaining_levels > levels,
        }
    }
}

/// The level at which a gate needs one of its operands.
#[derive(Clone, Copy, Default)]
struct Demand {
    level: u8,
    accepts_higher: bool,
}

/// The nodes that the forward pass has made so far.
#[derive(Default)]
struct Graph {
    nodes: Vec<Node>,
    slots: u32,
    /// The number of the latest mask. The builder's masks have its wires' numbers, so new ones come after those.
    last_mask: u32,
    /// For each node that was refreshed, its fresh copy.
    refreshed: HashMap<Wire, Wire>,
    /// For each node that was divided to reduce its noise, its divided copy.
    divided: HashMap<Wire, Wire>,
}

/// The forward pass.
impl Graph {
    fn node(&self, wire: Wire) -> &Node {
        &self.nodes[wire as usize]
    }

    fn is_plain(&self, wire: Wire) -> bool {
        self.node(wire).op.is_plain()
    }

    fn remaining_levels(&self, wire: Wire) -> u8 {
        self.node(wire).remaining_levels
    }

    /// The node's fresh copy if it has one, and otherwise the node itself.
    fn freshest(&self, wire: Wire) -> Wire {
        self.refreshed.get(&wire).copied().unwrap_or(wire)
    }

    /// Estimates the noise that `op` would have at `level`, from that of its operands.
    fn noise(&self, op: &Op, level: u8, from_above: TermsFromAbove) -> f64 {
        op.noise(level, |wire| {
            let operand = self.node(wire);
            OperandNoise {
                noise: operand.noise,
                is_above: from_above.includes(operand),
                is_plain: operand.op.is_plain(),
            }
        })
    }

    /// Appends a node as it is, and returns its number.
    fn push(&mut self, op: Op, remaining_levels: u8, from_above: TermsFromAbove) -> Wire {
        let noise = self.noise(&op, remaining_levels, from_above);
        self.nodes.push(Node { op, remaining_levels, noise, from_above });
        self.nodes.len() as Wire - 1
    }

    /// Adds a gate of the builder's, after whatever refreshes and divisions its operands need.
    fn add(&mut self, mut op: Op) -> Wire {
        let remaining_levels = match op {
            Op::Sum(sum) => return self.add_sum(sum),
            Op::Stored { level, .. } => level,
            Op::Literal(_) | Op::Plain(_) | Op::Receive { .. } => TOP_LEVEL,
            Op::Kept(_) => KEPT_LEVEL,
            Op::Rotate { wire, .. } | Op::Mirror { pack: wire, .. } => self.remaining_levels(wire),
            Op::Half { pack, is_plane, .. } => {
                let half = self.push(op, self.remaining_levels(pack), TermsFromAbove::None);
                // Each split doubles the noise. One division makes a plane as quiet as if it were stored alone.
                return if is_plane { self.reduce_noise(half, 0.0) } else { half };
            }
            Op::Interleave { .. } | Op::Save { .. } => 0,
            Op::Total(ref mut wire) => {
                *wire = self.reduce_noise(*wire, TOTAL_NOISE);
                0
            }
            Op::Keep { ref mut wire, .. } => {
                *wire = self.ensure_levels(*wire, KEPT_LEVEL);
                KEPT_LEVEL
            }
            Op::Merge { .. } | Op::Send { .. } | Op::Output { .. } | Op::Pass(_) | Op::Passed => 0,
        };
        self.push(op, remaining_levels, TermsFromAbove::None)
    }

    /// Adds a sum to the circuit, leaving it as many levels as its noise allows.
    fn add_sum(&mut self, mut sum: Sum) -> Wire {
        self.prepare_factors(&mut sum);
        let levels_after_products = self.fewest_factor_levels(&sum).map_or(TOP_LEVEL, |levels| levels - 1);

        // First try without spending a level on the terms. A sum with products divides anyway, so the terms that have
        // levels to spare may as well come from above.
        let term_levels = sum.terms.iter().map(|term| self.remaining_levels(term.operand));
        let levels = term_levels.fold(levels_after_products, u8::min);
        let from_above =
            if sum.products.is_empty() { TermsFromAbove::None } else { TermsFromAbove::WithMoreLevelsThan(levels) };
        let op = Op::Sum(sum.clone());
        if self.noise(&op, levels, from_above) <= MAX_NOISE {
            return self.push(op, levels, from_above);
        }

        // That is too noisy, so every term spends a level and comes from above.
        let mut levels = levels_after_products;
        for term in &mut sum.terms {
            term.operand = self.ensure_levels(term.operand, 1);
            levels = levels.min(self.remaining_levels(term.operand) - 1);
        }
        self.push(Op::Sum(sum), levels, TermsFromAbove::ALL)
    }

    /// Replaces a sum's factors with copies that have little enough noise, and a level to spend.
    fn prepare_factors(&mut self, sum: &mut Sum) {
        for product in &mut sum.products {
            if !self.is_plain(product.left) && !self.is_plain(product.right) {
                product.left = self.reduce_noise(product.left, FACTOR_NOISE);
                product.right = self.reduce_noise(product.right, FACTOR_NOISE);
            }
        }
        if self.fewest_factor_levels(sum) == Some(0) {
            for product in &mut sum.products {
                product.left = self.ensure_levels(product.left, NEARLY_SPENT);
                product.right = self.ensure_levels(product.right, NEARLY_SPENT);
            }
        }
    }

    /// The fewest remaining levels of any factor, or `None` if the sum has no products.
    fn fewest_factor_levels(&self, sum: &Sum) -> Option<u8> {
        sum.factors().map(|factor| self.remaining_levels(factor)).min()
    }

    /// Returns the node if it has `levels` remaining, and otherwise its fresh copy.
    fn ensure_levels(&mut self, wire: Wire, levels: u8) -> Wire {
        if self.remaining_levels(wire) < levels { self.refresh(wire) } else { wire }
    }

    /// Returns the node if its noise is within `limit`. Otherwise it returns a copy that is divided by one prime, or
    /// that is refreshed if no level remains.
    fn reduce_noise(&mut self, wire: Wire, limit: f64) -> Wire {
        if self.node(wire).noise <= limit {
            return wire;
        }
        if let Some(&divided) = self.divided.get(&wire) {
            return self.freshest(divided);
        }
        let levels = self.remaining_levels(wire);
        if levels == 0 {
            return self.refresh(wire);
        }
        let divided = self.push(Op::Sum(Sum::copy_of(wire)), levels - 1, TermsFromAbove::ALL);
        self.divided.insert(wire, divided);
        divided
    }

    /// Returns a copy of the node with all its levels, made by a masked refresh. No node is refreshed twice.
    fn refresh(&mut self, wire: Wire) -> Wire {
        if let Some(&fresh) = self.refreshed.get(&wire) {
            return fresh;
        }
        self.last_mask += 1;
        let send = self.add(Op::Send { wire, mask: self.last_mask, height: None });
        let masked = self.add(Op::Receive { send, bit: None });
        let mask = self.add(Op::Plain(Pattern::Mask(self.last_mask, self.slots, None)));
        let terms = vec![Term { weight: 1, operand: masked }, Term { weight: -1, operand: mask }];
        let unmasked = Sum { products: Vec::new(), terms, constant: 0 };
        let fresh = self.push(Op::Sum(unmasked), TOP_LEVEL, TermsFromAbove::None);
        self.refreshed.insert(wire, fresh);
        fresh
    }
}

/// The backward pass, and the lowering.
impl Graph {
    /// What a node that runs at `level` needs of each of its operands, in their order.
    fn demands(&self, node: &Node, level: u8) -> Vec<Demand> {
        match &node.op {
            Op::Sum(sum) => {
                let mut demands = vec![Demand { level: level + 1, accepts_higher: false }; 2 * sum.products.len()];
                for term in &sum.terms {
                    let is_from_above = node.from_above.includes(self.node(term.operand));
                    demands.push(Demand { level: level + u8::from(is_from_above), accepts_higher: true });
                }
                demands
            }
            // The client encrypts anew, so the level of what it was sent does not matter.
            Op::Receive { .. } | Op::Save { .. } => vec![Demand { level: 0, accepts_higher: true }],
            op => vec![Demand { level, accepts_higher: false }; op.operands().len()],
        }
    }

    /// Finds for each node the lowest level that satisfies all of its uses.
    fn needed_levels(&self) -> Vec<u8> {
        let lowest_level = |node: &Node| match node.op {
            Op::Keep { .. } | Op::Kept(_) => KEPT_LEVEL,
            Op::Save { level, .. } => level,
            _ => 0,
        };
        let mut levels: Vec<_> = self.nodes.iter().map(lowest_level).collect();
        for (index, node) in self.nodes.iter().enumerate().rev() {
            for (operand, demand) in node.op.operands().into_iter().zip(self.demands(node, levels[index])) {
                levels[operand as usize] = levels[operand as usize].max(demand.level);
            }
        }
        levels
    }

    /// Writes out the nodes as gates at `levels`, each after the lowered copies that it needs. A pattern is never
    /// lowered: it is made anew at each level where it is used.
    fn gates(&self, levels: &[u8]) -> Vec<Gate> {
        let mut gates = Vec::new();
        let mut gate_of = vec![0; self.nodes.len()];
        // The gate that holds a copy, for each node and level.
        let mut copies = HashMap::new();
        for (index, node) in self.nodes.iter().enumerate() {
            if node.op.is_plain() {
                continue;
            }
            let mut op = node.op.clone();
            let mut demands = self.demands(node, levels[index]).into_iter();
            op.rewire(|operand| {
                let Demand { level, accepts_higher } = demands.next().unwrap_or_default();
                let original = gate_of[operand as usize];
                let is_plain = self.is_plain(operand);
                if !is_plain && (accepts_higher || levels[operand as usize] == level) {
                    return original;
                }
                *copies.entry((operand, level)).or_insert_with(|| {
                    let op = if is_plain { self.node(operand).op.clone() } else { Op::Sum(Sum::copy_of(original)) };
                    gates.push(Gate { op, level });
                    gates.len() as Wire - 1
                })
            });
            gate_of[index] = gates.len() as Wire;
            gates.push(Gate { op, level: levels[index] });
        }
        gates
    }
}
