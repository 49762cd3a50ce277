//! Merging runs, which keeps gets quick and frees the space of records that were replaced or removed.
//!
//! The thread that has just written does it, after the other writes of its group are acknowledged. Gets and writes go on
//! meanwhile. A merge changes no record, so one that fails or never runs loses nothing.

use std::collections::BTreeMap;
use std::sync::{Arc, TryLockError};
use std::time::{Duration, Instant};

use veil_protocol::kv::Tag;

use super::contents::{Contents, ValueReader, any_holds, overlay};
use super::handle::{Collection, Readable, Sizes};
use super::run::{Run, RunBuilder, StagedRun};
use super::write::Accepted;
use crate::entries::{self, CollectionEntry};
use crate::tag_prefix::TagPrefix;
use crate::{Error, Result};

/// After this long, a write starts no further merge. The next write goes on with them.
const TIME_FOR_ONE_WRITE: Duration = Duration::from_secs(2);

/// After a merge fails, as on a full disk, none is tried for this long.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(60);

fn bytes_in<'a>(runs: impl IntoIterator<Item = &'a Arc<Run>>) -> u64 {
    runs.into_iter().map(|run| run.entry.bytes).sum()
}

/// Whether a node has so many runs, or such large ones, that they should be merged.
fn is_full(runs: &[Arc<Run>], sizes: Sizes) -> bool {
    runs.len() >= sizes.runs_per_node || (runs.len() > 1 && bytes_in(runs) > 4 * sizes.run_bytes)
}

/// The oldest of a node's runs, as many as it takes to fill it, newest first. After a backlog, all might not fit in memory.
fn oldest_to_merge(runs: &[Arc<Run>], sizes: Sizes) -> &[Arc<Run>] {
    let first = (0..runs.len()).rfind(|&first| is_full(&runs[first..], sizes));
    &runs[first.unwrap_or(0)..]
}

/// Whether merging a node would free anything, there or further down.
fn may_hold_garbage(contents: &Contents, node: TagPrefix, runs: &[Arc<Run>]) -> bool {
    runs.len() > 1 || runs.iter().any(|run| run.entry.tombstones > 0) || contents.trie.has_runs_below(node)
}

/// The size of what the runs hold beyond the current records, or a little less.
fn garbage_bytes(contents: &Contents) -> u64 {
    bytes_in(contents.trie.runs()).saturating_sub(contents.totals.bytes)
}

impl Collection<'_> {
    /// Does the merges that are due, unless another thread is doing them.
    pub(super) fn keep_up(&self) {
        self.drop_idle_snapshots();
        let mut upkeep = match self.shared.upkeep.try_lock() {
            Ok(upkeep) => upkeep,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return,
        };
        if upkeep.last_failure.is_some_and(|failure| failure.elapsed() < PAUSE_AFTER_FAILURE) {
            return;
        }

        let started = Instant::now();
        // One node with a lost file must not hold up the others.
        let mut failed_nodes = Vec::new();
        while started.elapsed() < TIME_FOR_ONE_WRITE
            && let Some(readable) = self.readable_if_loaded()
        {
            // Compaction starts when there is more garbage than data, and goes on until there is a quarter as much.
            let garbage = garbage_bytes(&readable.contents);
            let live = readable.contents.totals.bytes;
            if garbage <= live / 4 {
                upkeep.is_compacting = false;
            }
            let outcome = if !upkeep.is_compacting && garbage > live.max(self.sizes().log_bytes) {
                // The removals that free the most may still be in the log.
                upkeep.is_compacting = true;
                self.with_writer(|writer| self.begin_new_log(writer, Accepted::none_after(&self.readable()?.contents)))
            } else {
                let Some(node) = self.next_to_merge(&readable.contents, upkeep.is_compacting, &failed_nodes) else {
                    upkeep.is_compacting = false;
                    break;
                };
                self.merge(readable, node).inspect_err(|_| failed_nodes.push(node))
            };
            match outcome {
                Ok(()) => {}
                // The collection was deleted meanwhile.
                Err(Error::NotFound(_)) => break,
                Err(error) => {
                    upkeep.last_failure = Some(Instant::now());
                    self.store.mended.note(format!("the merging of a collection's files was put off: {error}"));
                }
            }
        }
    }

    /// Chooses a node that is full, the deepest first so that none grows without bound. If there is none and space is to
    /// be freed, it chooses one nearest the root, whose newer records must meet the older ones below.
    fn next_to_merge(&self, contents: &Contents, is_compacting: bool, failed: &[TagPrefix]) -> Option<TagPrefix> {
        let candidates = || contents.trie.nodes().filter(|(node, _)| !failed.contains(node));
        let full = candidates().filter(|(_, runs)| is_full(runs, self.sizes())).max_by_key(|(node, _)| node.bits);
        let untidy = || candidates().find(|&(node, runs)| is_compacting && may_hold_garbage(contents, node, runs));
        full.or_else(untidy).map(|(node, _)| node)
    }

    /// Replaces a node's oldest runs with one, or with one for each of its children.
    fn merge(&self, readable: Readable, node: TagPrefix) -> Result<()> {
        let trie = &readable.contents.trie;
        let runs: Vec<_> = trie.runs().filter(|run| run.entry.prefix == node).cloned().collect();
        let inputs = oldest_to_merge(&runs, self.sizes());
        let records = overlay(inputs, &node.tags())?;

        let live_bytes: u64 = records.values().flatten().map(|found| found.totals().bytes).sum();
        let is_too_large = live_bytes > self.sizes().run_bytes && records.len() > 1;
        let moves_down = is_too_large || trie.has_runs_below(node);
        let is_held_below = |tag: Tag| {
            let below = trie.runs_on_path(tag).filter(|run| run.entry.prefix.bits > node.bits);
            any_holds(below, tag)
        };

        let mut builders: BTreeMap<TagPrefix, RunBuilder> = BTreeMap::new();
        let mut reader = ValueReader::for_a_scan();
        for (tag, found) in records {
            let builder = builders.entry(if moves_down { node.child_holding(tag) } else { node }).or_default();
            match found {
                Some(found) => match reader.read_unchecked(&found) {
                    Ok(value) => builder.add_record(tag, found.key().clone(), &value, found.checksum()),
                    // A file that is missing may yet be put back, so the merge waits while its values are of any use.
                    Err(Error::Damaged(_)) if readable.contents.is_replaced(tag, &found)? => {}
                    Err(error) => return Err(error),
                },
                None if is_held_below(tag)? => builder.add_tombstone(tag),
                None => {}
            }
        }

        // The newest input's number keeps the outputs older than any run that has come since, and newer than those below.
        let number = inputs.iter().map(|run| run.entry.number).max().unwrap_or_default();
        let mut outputs = Vec::new();
        for (prefix, builder) in builders {
            outputs.extend(builder.stage(&self.store.segments, prefix, number)?);
        }
        self.replace_runs(&readable, inputs, outputs)
    }

    /// Has the journal name `outputs` in place of `inputs`, and then lets readers see that.
    fn replace_runs(&self, merged: &Readable, inputs: &[Arc<Run>], outputs: Vec<StagedRun<'_>>) -> Result<()> {
        let new_runs: Vec<_> = outputs.iter().map(|staged| staged.entry).collect();
        self.with_writer(|writer| {
            let current = self.readable()?.contents.trie;
            let is_current = |input: &Arc<Run>| current.runs().any(|run| Arc::ptr_eq(run, input));
            if !inputs.iter().all(is_current) {
                return Err(Error::NotFound(format!("collection {}", merged.id)));
            }

            let changed_runs = inputs.iter().map(|run| &run.entry).chain(&new_runs);
            let runs_checksum = changed_runs.fold(writer.entry.runs_checksum, |checksum, run| checksum ^ run.id().0);
            let entry = CollectionEntry { runs_checksum, ..writer.entry };
            self.store.transact(|transaction| {
                for run in inputs {
                    transaction.remove(&entries::run(&self.owner, entry.id, Some(run.entry.id())));
                    transaction.release(run.entry.heads);
                    transaction.release(run.entry.values);
                }
                for staged in outputs {
                    staged.add_to(transaction, &self.owner, entry.id)?;
                }
                transaction.put(&self.entry_key(), &entry)
            })?;

            writer.entry = entry;
            self.publish(|contents| {
                let trie = Arc::make_mut(&mut contents.trie);
                for run in inputs {
                    trie.remove(run);
                    run.remove_when_unused();
                }
                for &run in &new_runs {
                    trie.insert(Run::new(run, &self.store.segments));
                }
            });
            Ok(())
        })
    }
}
