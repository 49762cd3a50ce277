//! Letting a running query finish on the batches that it began with, though a change replaces them meanwhile.
//!
//! Holds are kept only in memory. The journal has freed the files all the same, so after a crash they are removed when
//! the store is opened.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use veil_protocol::{Id, Name};

use crate::segments::{Segment, Segments};
use crate::{Result, Store, entries};

struct HeldBatch {
    holders: usize,
    parts: Vec<Segment>,
}

#[derive(Default)]
struct State {
    batches: HashMap<(Name, Id), HeldBatch>,
    /// The segments that are freed, and that a held batch still has.
    waiting: Vec<Id>,
}

/// The batches that running queries read.
#[derive(Clone, Default)]
pub(crate) struct Holds(Arc<Mutex<State>>);

impl Holds {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Finds a part of a held batch.
    pub fn part(&self, owner: &Name, batch: Id, index: u32) -> Option<Segment> {
        self.lock().batches.get(&(owner.clone(), batch))?.parts.get(index as usize).copied()
    }

    /// Gives those of the `freed` segments that nobody holds. The others are removed when their last hold ends.
    pub fn removable(&self, mut freed: Vec<Id>) -> Vec<Id> {
        if freed.is_empty() {
            return freed;
        }
        let mut state = self.lock();
        let held: HashSet<Id> = state.batches.values().flat_map(|batch| &batch.parts).map(|part| part.id).collect();
        state.waiting.extend(freed.extract_if(.., |id| held.contains(id)));
        freed
    }
}

/// Keeps the parts of some batches readable until it is dropped.
pub struct Hold {
    holds: Holds,
    segments: Segments,
    batches: Vec<(Name, Id)>,
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut state = self.holds.lock();
        for batch in &self.batches {
            if let Some(held) = state.batches.get_mut(batch) {
                held.holders -= 1;
            }
        }
        state.batches.retain(|_, held| held.holders > 0);
        let waiting = std::mem::take(&mut state.waiting);
        drop(state);
        self.segments.remove(self.holds.removable(waiting));
    }
}

impl Store {
    /// Holds batches, all as they are at one moment. Fails if one of them is gone.
    #[doc(hidden)]
    pub fn hold(&self, owner: &Name, batches: &[Id]) -> Result<Hold> {
        let mut hold = Hold { holds: self.holds.clone(), segments: self.segments.clone(), batches: Vec::new() };
        let _writer = self.lock_writer();
        for &batch in batches {
            let mut parts = Vec::new();
            for index in 0..self.batch(owner, batch)?.manifest.contents.parts() {
                // A part that the catalogue lacks is an error only for a query that reads it.
                let Some(part) = self.catalogue.get(&entries::part(owner, batch, Some(index)))? else { break };
                parts.push(part);
            }
            let key = (owner.clone(), batch);
            self.holds.lock().batches.entry(key.clone()).or_insert(HeldBatch { holders: 0, parts }).holders += 1;
            hold.batches.push(key);
        }
        Ok(hold)
    }
}
