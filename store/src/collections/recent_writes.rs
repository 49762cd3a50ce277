//! The outcomes of a collection's latest writes, so that one that is sent again gets the same and changes nothing.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use veil_protocol::kv::WriteId;

/// The latest this many are remembered for good. Each log starts with those that were applied, so they outlast a restart.
const STORED_WRITES: usize = 1 << 15;

/// Earlier ones stay in memory for this long, which is well beyond a client's default patience.
const REMEMBERED_FOR: Duration = Duration::from_secs(10 * 60);

/// No more are ever remembered. At the default rate limit, one token takes 200 s to make so many.
const MOST_WRITES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct RecentWrites {
    /// Each with the time at which it was decided.
    oldest_first: VecDeque<(WriteId, Instant)>,
    is_applied: HashMap<WriteId, bool>,
}

impl RecentWrites {
    /// Whether a write was applied or refused, if it has come before.
    pub fn outcome(&self, id: WriteId) -> Option<bool> {
        self.is_applied.get(&id).copied()
    }

    /// The latest writes that were applied, oldest first.
    pub fn to_store(&self) -> Vec<WriteId> {
        let newest_first = self.oldest_first.iter().rev().map(|&(id, _)| id);
        let mut stored: Vec<_> =
            newest_first.filter(|&id| self.outcome(id) == Some(true)).take(STORED_WRITES).collect();
        stored.reverse();
        stored
    }

    pub fn remember_applied(&mut self, ids: &[WriteId]) {
        self.remember(ids, true);
    }

    /// A late copy of a write whose conditions failed must not happen after its sender was told that it did not.
    pub fn remember_refused(&mut self, ids: &[WriteId]) {
        self.remember(ids, false);
    }

    fn remember(&mut self, ids: &[WriteId], is_applied: bool) {
        let now = Instant::now();
        for &id in ids {
            self.oldest_first.push_back((id, now));
            self.is_applied.insert(id, is_applied);
        }
        while self.oldest_first.len() > STORED_WRITES
            && let Some(&(id, decided)) = self.oldest_first.front()
            && (self.oldest_first.len() > MOST_WRITES || now - decided > REMEMBERED_FOR)
        {
            self.oldest_first.pop_front();
            self.is_applied.remove(&id);
        }
    }
}
