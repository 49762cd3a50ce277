//! Running a slice's gates, encrypted or in the clear.
//!
//! Several threads share one queue. Each takes the earliest gate whose operands are finished, so the gates run in
//! nearly the scheduler's order, and a value is freed as soon as its last use has finished.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::gate::{Gate, Op, Product, Sum, Term};
use super::pattern::Masks;
use super::{LOOKAHEAD, Slice, Wire};
use crate::{Error, Result};

/// A running circuit's link to the store and to the client. `T` is what they hold: a ciphertext, or slots in the clear.
///
/// Gates are named by their numbers in the whole circuit. An error from any method stops the run.
pub trait Peer<T>: Sync {
    /// Reads one part of a batch.
    fn stored(&self, batch: u64, part: u32) -> Result<T>;
    /// Gets what the client sends for a gate. Several slices may ask for the same one. It may wait, since no thread of
    /// rayon's pool calls it.
    fn input(&self, gate: Wire) -> Result<T>;
    /// Gives the client what a gate made.
    fn output(&self, gate: Wire, value: T) -> Result<()>;
    /// Keeps a value for a later job.
    fn keep(&self, number: u32, value: T) -> Result<()>;
    /// Gets what the earlier job kept under this number.
    fn kept(&self, number: u32) -> Result<T>;
    /// Leaves a gate's value for the rest of the circuit.
    fn pass(&self, gate: Wire, value: T) -> Result<()>;
    /// Gets the value that a scan left for this gate.
    fn passed(&self, gate: Wire) -> Result<T>;
    /// Stores a value as a part of an open upload. Only the last job of a change does that.
    fn save(&self, _upload: u64, _part: u32, _value: T) -> Result<()> {
        Err(Error::Malformed("circuit: nothing can be stored from here".to_owned()))
    }
    /// Hears that a gate has finished, with that gate's share of [`Slice::work`].
    fn progress(&self, microseconds: u64) -> Result<()>;
}

/// The operations on slots that every circuit is made of.
pub(super) trait Evaluator: Sync {
    /// What a wire holds.
    type Value: Send + Sync;
    /// What the peer holds.
    type Packed;

    /// Unpacks a fresh value, which must be at `stored_level`, and takes it down to `level`.
    fn unpack_fresh(&self, packed: Self::Packed, stored_level: u8, level: u8) -> Result<Self::Value>;
    /// Unpacks a value that a scan or an earlier job computed, which must be at `level`.
    fn unpack_computed(&self, packed: Self::Packed, level: u8) -> Result<Self::Value>;
    fn pack(&self, value: &Self::Value) -> Self::Packed;
    /// Makes a value at `level` from slots that the server knows.
    fn plain(&self, slots: Vec<u32>, level: u8) -> Result<Self::Value>;
    /// Computes a sum at `level`. Its factors are one level above, and its terms at `level` or above.
    fn sum(
        &self,
        level: u8,
        products: &[Product<&Self::Value>],
        terms: &[Term<&Self::Value>],
        constant: i32,
    ) -> Result<Self::Value>;
    /// Rotates as [`Op::Rotate`] says. The level stays.
    fn rotate(&self, value: &Self::Value, steps: i32) -> Result<Self::Value>;
    /// Makes a list of one total, that of the value's slots, at level 0.
    fn total(&self, value: &Self::Value) -> Self::Value;
    /// Interleaves two lists of totals into one of 2^height, at level 0. A missing list counts as zeros.
    fn merge(&self, even: Option<&Self::Value>, odd: Option<&Self::Value>, height: u8) -> Result<Self::Value>;
    /// Adds `masks[i]` to total i. There is a mask for each slot, and the spare ones hide whatever else the value
    /// holds.
    fn mask_totals(&self, totals: &Self::Value, height: u8, masks: &[u32]) -> Result<Self::Value>;
    /// Mirrors a pack as [`Op::Mirror`] says. The level stays.
    fn mirror(&self, pack: &Self::Value, depth: u8) -> Result<Self::Value>;
    /// Takes half of a pack as [`Op::Half`] says. The level stays.
    fn half(&self, pack: &Self::Value, mirrored: &Self::Value, depth: u8, is_odd: bool) -> Result<Self::Value>;
    /// Joins two packs as [`Op::Interleave`] says. The level stays.
    fn interleave(&self, even: &Self::Value, odd: &Self::Value, depth: u8) -> Result<Self::Value>;
    /// Subtracts a mask from the slots of a fresh value, which must be at `level`.
    fn unmask(&self, packed: Self::Packed, level: u8, mask: &[u32]) -> Result<Self::Packed>;
}

/// One run of one slice.
pub(super) struct Run<'a, E: Evaluator> {
    pub slice: &'a Slice,
    pub evaluator: &'a E,
    pub peer: &'a dyn Peer<E::Packed>,
    pub masks: Masks,
}

/// The values of a gate's operands, which the gate takes in order.
struct Operands<'a, V>(std::slice::Iter<'a, Arc<V>>);

impl<'a, V> Operands<'a, V> {
    /// Gives the next value, and fails if none is left.
    fn take(&mut self) -> Result<&'a V> {
        match self.0.next() {
            Some(value) => Ok(value),
            None => Err(Error::Malformed("circuit: a value is missing".to_owned())),
        }
    }
}

impl<E: Evaluator> Run<'_, E> {
    /// Runs every gate, on this thread and `extra_threads` more. It stops at the first error, and returns it.
    pub fn execute(&self, extra_threads: usize) -> Result<()> {
        let queue = Queue { state: Mutex::new(State::new(&self.slice.circuit.gates)), changed: Condvar::new() };
        std::thread::scope(|scope| {
            for _ in 0..extra_threads {
                scope.spawn(|| self.work(&queue));
            }
            self.work(&queue);
        });
        let state = queue.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        state.error.map_or(Ok(()), Err)
    }

    /// Runs gates from the queue until none is left or one fails.
    fn work(&self, queue: &Queue<E::Value>) {
        let circuit = &self.slice.circuit;
        let mut state = queue.lock();
        while !state.is_over() {
            let Some(index) = state.take_ready_gate() else {
                state = queue.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            let gate = &circuit.gates[index];
            let wires = gate.op.operands();
            let values: Vec<_> = wires.iter().filter_map(|&wire| state.gates[wire as usize].value.clone()).collect();
            drop(state);

            // The other threads would wait for ever for a gate that panicked.
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                let value = self.evaluate(index, Operands(values.iter()))?;
                self.peer.progress(circuit.microseconds(gate))?;
                Ok(value)
            }));
            drop(values);

            state = queue.lock();
            match outcome.unwrap_or_else(|_| Err(Error::Host("a gate failed unexpectedly".into()))) {
                Ok(value) => state.finish(index, value, &wires),
                Err(error) => {
                    state.error.get_or_insert(error);
                }
            }
            queue.changed.notify_all();
        }
    }

    /// Computes one gate. Returns `None` for a gate that gives its value to the peer.
    fn evaluate(&self, index: usize, mut operands: Operands<'_, E::Value>) -> Result<Option<E::Value>> {
        let Self { evaluator, peer, slice, .. } = *self;
        let Gate { ref op, level } = slice.circuit.gates[index];
        let origin = slice.origins[index];
        let value = match *op {
            Op::Stored { batch, part, level: stored_level, .. } => {
                evaluator.unpack_fresh(peer.stored(batch, part)?, stored_level, level)?
            }
            Op::Literal(_) | Op::Receive { .. } => evaluator.unpack_fresh(peer.input(origin)?, level, level)?,
            Op::Kept(number) => evaluator.unpack_computed(peer.kept(number)?, level)?,
            Op::Passed => evaluator.unpack_computed(peer.passed(origin)?, level)?,
            Op::Plain(ref pattern) => {
                evaluator.plain(pattern.slots(slice.circuit.slots as usize, &self.masks), level)?
            }
            Op::Sum(ref sum) => self.evaluate_sum(sum, level, operands)?,
            Op::Rotate { steps, .. } => evaluator.rotate(operands.take()?, steps)?,
            Op::Total(_) => evaluator.total(operands.take()?),
            Op::Merge { even, odd, height } => {
                let even = if even.is_some() { Some(operands.take()?) } else { None };
                let odd = if odd.is_some() { Some(operands.take()?) } else { None };
                evaluator.merge(even, odd, height)?
            }
            Op::Mirror { depth, .. } => evaluator.mirror(operands.take()?, depth)?,
            Op::Half { depth, is_odd, .. } => evaluator.half(operands.take()?, operands.take()?, depth, is_odd)?,
            Op::Interleave { depth, .. } => evaluator.interleave(operands.take()?, operands.take()?, depth)?,
            Op::Save { mask, upload, part, .. } => {
                let mask = self.masks.draw(mask, slice.circuit.slots as usize);
                peer.save(upload, part, evaluator.unmask(peer.input(origin)?, level, &mask)?)?;
                return Ok(None);
            }
            Op::Send { mask, height, .. } => {
                let masked = self.add_mask(operands.take()?, mask, height)?;
                peer.output(origin, evaluator.pack(&masked))?;
                return Ok(None);
            }
            Op::Output { .. } => {
                peer.output(origin, evaluator.pack(operands.take()?))?;
                return Ok(None);
            }
            Op::Keep { number, .. } => {
                peer.keep(number, evaluator.pack(operands.take()?))?;
                return Ok(None);
            }
            Op::Pass(_) => {
                peer.pass(origin, evaluator.pack(operands.take()?))?;
                return Ok(None);
            }
        };
        Ok(Some(value))
    }

    /// Puts the operands' values in place of a sum's wires, and has the evaluator compute it.
    fn evaluate_sum(&self, sum: &Sum, level: u8, mut operands: Operands<'_, E::Value>) -> Result<E::Value> {
        let mut products = Vec::with_capacity(sum.products.len());
        for product in &sum.products {
            products.push(Product { weight: product.weight, left: operands.take()?, right: operands.take()? });
        }
        let mut terms = Vec::with_capacity(sum.terms.len());
        for term in &sum.terms {
            terms.push(Term { weight: term.weight, operand: operands.take()? });
        }
        self.evaluator.sum(level, &products, &terms, sum.constant)
    }

    /// Adds the mask with this number to a value at level 0, which holds slots or, given a `height`, totals.
    fn add_mask(&self, value: &E::Value, number: u32, height: Option<u8>) -> Result<E::Value> {
        let mask = self.masks.draw(number, self.slice.circuit.slots as usize);
        if let Some(height) = height {
            return self.evaluator.mask_totals(value, height, &mask);
        }
        let mask = self.evaluator.plain(mask, 0)?;
        let terms = [Term { weight: 1, operand: value }, Term { weight: 1, operand: &mask }];
        self.evaluator.sum(0, &[], &terms, 0)
    }
}

/// What the threads of a run share.
struct Queue<V> {
    state: Mutex<State<V>>,
    /// Notified whenever a gate finishes or fails.
    changed: Condvar,
}

impl<V> Queue<V> {
    fn lock(&self) -> MutexGuard<'_, State<V>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// How far a run has come.
struct State<V> {
    gates: Vec<GateState<V>>,
    first_unfinished: usize,
    /// The gates whose operands are all finished, and which no thread has taken.
    ready: BTreeSet<usize>,
    /// The first error, which ends the run.
    error: Option<Error>,
}

/// What a run keeps track of for one gate.
struct GateState<V> {
    /// Its value, from when it finishes until its last use does.
    value: Option<Arc<V>>,
    /// The gates that have it as an operand, once for each use. They are told, and forgotten, when it finishes.
    users: Vec<Wire>,
    unfinished_operands: u32,
    unfinished_uses: u32,
    is_finished: bool,
}

impl<V> State<V> {
    fn new(gates: &[Gate]) -> Self {
        let unstarted = |_| GateState {
            value: None,
            users: Vec::new(),
            unfinished_operands: 0,
            unfinished_uses: 0,
            is_finished: false,
        };
        let mut states: Vec<_> = gates.iter().map(unstarted).collect();
        for (index, gate) in gates.iter().enumerate() {
            for operand in gate.op.operands() {
                states[operand as usize].users.push(index as Wire);
                states[operand as usize].unfinished_uses += 1;
                states[index].unfinished_operands += 1;
            }
        }
        let ready = (0..gates.len()).filter(|&index| states[index].unfinished_operands == 0).collect();
        Self { gates: states, first_unfinished: 0, ready, error: None }
    }

    fn is_over(&self) -> bool {
        self.error.is_some() || self.first_unfinished == self.gates.len()
    }

    /// Takes the earliest ready gate, unless there is none within [`LOOKAHEAD`] of the first unfinished one.
    fn take_ready_gate(&mut self) -> Option<usize> {
        let &earliest = self.ready.first()?;
        if earliest >= self.first_unfinished + LOOKAHEAD {
            return None;
        }
        self.ready.pop_first()
    }

    /// Records a gate's value, frees the operands that nothing else needs, and readies the gates that waited for it.
    fn finish(&mut self, index: usize, value: Option<V>, operands: &[Wire]) {
        let gate = &mut self.gates[index];
        gate.is_finished = true;
        let users = std::mem::take(&mut gate.users);
        if !users.is_empty() {
            gate.value = value.map(Arc::new);
        }
        for &wire in operands {
            let operand = &mut self.gates[wire as usize];
            operand.unfinished_uses -= 1;
            if operand.unfinished_uses == 0 {
                operand.value = None;
            }
        }
        for wire in users {
            let user = &mut self.gates[wire as usize];
            user.unfinished_operands -= 1;
            if user.unfinished_operands == 0 {
                self.ready.insert(wire as usize);
            }
        }
        while self.gates.get(self.first_unfinished).is_some_and(|gate| gate.is_finished) {
            self.first_unfinished += 1;
        }
    }
}
