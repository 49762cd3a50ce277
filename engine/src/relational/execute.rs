//! Running a circuit's gates, in nearly their order, on either back end.

use std::collections::BTreeSet;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::circuit::{Gate, Op};
use super::pattern::Masks;
use super::{Pattern, Slice, Wire};
use crate::{Error, Result};

/// How far past the first unfinished gate another may start. It bounds the values that are alive beyond the plan's.
pub(super) const WINDOW: usize = 32;

/// A circuit's store and client. `T` is what they hold: a ciphertext, or slots in the clear.
pub trait Peer<T>: Sync {
    /// One part of a batch.
    fn stored(&self, batch: u64, part: u32) -> Result<T>;
    /// What the client sends for a gate, perhaps to several slices. It may wait: no thread of rayon's pool calls it.
    fn input(&self, gate: Wire) -> Result<T>;
    /// Gives the client what a gate made.
    fn output(&self, gate: Wire, value: T) -> Result<()>;
    /// Keeps a value for a later job.
    fn keep(&self, number: u32, value: T) -> Result<()>;
    /// What the earlier job kept.
    fn kept(&self, number: u32) -> Result<T>;
    /// Leaves a gate's value for the rest of the circuit.
    fn pass(&self, gate: Wire, value: T) -> Result<()>;
    /// What a scan left.
    fn passed(&self, gate: Wire) -> Result<T>;
    /// Called after each gate with its share of the work. An error stops the run.
    fn progress(&self, microseconds: u64) -> Result<()>;
}

/// The operations on slots that every circuit is made of.
pub(super) trait Backend: Sync {
    type Value: Send + Sync;
    type Packed;

    /// Takes a fresh value that should be at the level `stored` down to `level`.
    fn load(&self, packed: Self::Packed, stored: u8, level: u8) -> Result<Self::Value>;
    fn resume(&self, computed: Self::Packed, level: u8) -> Result<Self::Value>;
    fn pack(&self, value: &Self::Value) -> Self::Packed;
    fn plain(&self, slots: Vec<u32>, level: u8) -> Result<Self::Value>;
    fn sum(
        &self,
        level: u8,
        products: &[(i32, &Self::Value, &Self::Value)],
        terms: &[(i32, &Self::Value)],
        constant: i32,
    ) -> Result<Self::Value>;
    fn rotate(&self, value: &Self::Value, steps: i32) -> Result<Self::Value>;
    fn total(&self, value: &Self::Value) -> Self::Value;
    fn merge(&self, halves: [Option<&Self::Value>; 2], height: u8) -> Result<Self::Value>;
    fn mask_totals(&self, totals: &Self::Value, height: u8, masks: &[u32]) -> Result<Self::Value>;
}

struct State<V> {
    values: Vec<Option<Arc<V>>>,
    /// For each gate: its unfinished operands, and its unfinished uses.
    waiting: Vec<u32>,
    uses: Vec<u32>,
    finished: Vec<bool>,
    first_unfinished: usize,
    ready: BTreeSet<usize>,
    error: Option<Error>,
}

pub(super) struct Run<'a, B: Backend> {
    pub slice: &'a Slice,
    pub backend: &'a B,
    pub peer: &'a dyn Peer<B::Packed>,
    pub masks: Masks,
}

impl<B: Backend> Run<'_, B> {
    fn gate(&self, index: usize, operands: &[Option<Arc<B::Value>>]) -> Result<Option<B::Value>> {
        let (&Self { backend, peer, .. }, slots) = (self, self.slice.circuit.slots as usize);
        let (Gate { op, level }, wire) = (&self.slice.circuit.gates[index], self.slice.origins[index]);
        let mut operands = operands.iter().flatten().map(|value| &**value);
        let mut next = || operands.next().ok_or_else(|| Error::Malformed("circuit: a value is missing".to_owned()));
        Ok(Some(match *op {
            Op::Stored { batch, part, level: stored, .. } => backend.load(peer.stored(batch, part)?, stored, *level)?,
            Op::Literal(_) | Op::Receive { .. } => backend.load(peer.input(wire)?, *level, *level)?,
            Op::Kept(number) => backend.resume(peer.kept(number)?, *level)?,
            Op::Passed => backend.resume(peer.passed(wire)?, *level)?,
            Op::Pass(_) => return peer.pass(wire, backend.pack(next()?)).map(|()| None),
            Op::Plain(ref pattern) => backend.plain(pattern.slots(slots, &self.masks), *level)?,
            Op::Sum(ref sum) => {
                let products =
                    sum.products.iter().map(|product| Ok((product.0, next()?, next()?))).collect::<Result<Vec<_>>>()?;
                let terms = sum.terms.iter().map(|term| Ok((term.0, next()?))).collect::<Result<Vec<_>>>()?;
                backend.sum(*level, &products, &terms, sum.constant)?
            }
            Op::Rotate(_, steps) => backend.rotate(next()?, steps)?,
            Op::Total(_) => backend.total(next()?),
            Op::Merge { even, odd, height } => {
                backend.merge([even.map(|_| next()).transpose()?, odd.map(|_| next()).transpose()?], height)?
            }
            Op::Send { mask, height, .. } => {
                let masks = Pattern::Mask(mask, slots as u32, None).slots(slots, &self.masks);
                let masked = match height {
                    Some(height) => backend.mask_totals(next()?, height, &masks)?,
                    None => backend.sum(0, &[], &[(1, next()?), (1, &backend.plain(masks, 0)?)], 0)?,
                };
                return peer.output(wire, backend.pack(&masked)).map(|()| None);
            }
            Op::Output { .. } => return peer.output(wire, backend.pack(next()?)).map(|()| None),
            Op::Keep { number, .. } => return peer.keep(number, backend.pack(next()?)).map(|()| None),
        }))
    }

    /// Runs gates until none is left or one fails.
    fn work(&self, (state, changed): &(Mutex<State<B::Value>>, Condvar), users: &[Vec<Wire>]) {
        let lock = || -> MutexGuard<'_, _> { state.lock().unwrap_or_else(PoisonError::into_inner) };
        let mut held = lock();
        while held.error.is_none() && held.first_unfinished < users.len() {
            let Some(index) = held.ready.first().copied().filter(|&index| index < held.first_unfinished + WINDOW)
            else {
                held = changed.wait(held).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            held.ready.remove(&index);
            let wires = self.slice.circuit.gates[index].op.operands();
            let operands: Vec<_> = wires.iter().map(|&wire| held.values[wire as usize].clone()).collect();
            drop(held);
            let run = || {
                self.gate(index, &operands)
                    .and_then(|value| self.peer.progress(self.slice.circuit.microseconds(index)).map(|()| value))
            };
            // The other threads would wait for ever for a gate that panicked.
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
            drop(operands);
            held = lock();
            match outcome.unwrap_or_else(|_| Err(Error::Host("a gate failed unexpectedly".into()))) {
                Ok(value) => held.finish(index, value, &wires, &users[index]),
                Err(error) => _ = held.error.get_or_insert(error),
            }
            changed.notify_all();
        }
    }

    /// Runs the circuit on this thread and `helpers` more.
    pub fn all(&self, helpers: usize) -> Result<()> {
        let count = self.slice.circuit.gates.len();
        let (mut users, mut waiting) = (vec![Vec::new(); count], vec![0; count]);
        for (index, gate) in self.slice.circuit.gates.iter().enumerate() {
            for operand in gate.op.operands() {
                users[operand as usize].push(index as Wire);
                waiting[index] += 1;
            }
        }
        let state = State {
            values: vec![None; count],
            ready: (0..count).filter(|&index| waiting[index] == 0).collect(),
            waiting,
            uses: users.iter().map(|users| users.len() as u32).collect(),
            finished: vec![false; count],
            first_unfinished: 0,
            error: None,
        };
        let shared = (Mutex::new(state), Condvar::new());
        std::thread::scope(|scope| {
            (0..helpers).for_each(|_| drop(scope.spawn(|| self.work(&shared, &users))));
            self.work(&shared, &users);
        });
        shared.0.into_inner().unwrap_or_else(PoisonError::into_inner).error.map_or(Ok(()), Err)
    }
}

impl<V> State<V> {
    fn finish(&mut self, index: usize, value: Option<V>, operands: &[Wire], users: &[Wire]) {
        (self.values[index], self.finished[index]) = (value.filter(|_| !users.is_empty()).map(Arc::new), true);
        for operand in operands.iter().map(|&wire| wire as usize) {
            self.uses[operand] -= 1;
            if self.uses[operand] == 0 {
                self.values[operand] = None;
            }
        }
        for user in users.iter().map(|&wire| wire as usize) {
            self.waiting[user] -= 1;
            self.ready.extend((self.waiting[user] == 0).then_some(user));
        }
        self.first_unfinished +=
            self.finished[self.first_unfinished..].iter().take_while(|&&finished| finished).count();
    }
}
