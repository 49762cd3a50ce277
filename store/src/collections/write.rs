//! Writing to a collection. Writes that arrive together share one sync.
//!
//! Each write joins a queue. Whichever thread finds no other one writing becomes the *leader*: it takes what is waiting
//! as one group, decides each write in turn, makes the group durable, and tells the others their outcomes.

use std::collections::HashSet;
use std::io;
use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Arc, PoisonError};

use veil_protocol::kv::{Change, Condition, Revision, Tag, Write, WriteId};

use super::contents::{Changes, Contents, Found, ValueReader, any_holds};
use super::handle::{Collection, Queue, Shared, Waiting, Writer, lock, require_key, version_after};
use super::log::{Group, Log};
use super::run::{Run, RunBuilder};
use crate::entries::{CollectionEntry, Totals};
use crate::tag_prefix::TagPrefix;
use crate::{Error, Result};

/// The most records in one collection. The server keeps the tags of those that it has looked among in memory.
const MAX_RECORDS: u64 = 100_000_000;

/// A group takes no more writes once it has this many bytes.
const GROUP_BYTES: usize = 32 << 20;

/// What a log's frame spends on a change beyond its tag, key and value, and on a write beyond its changes.
const FRAME_OVERHEAD: usize = 128;

/// The writes of a group that have been accepted so far.
pub(super) struct Accepted {
    writes: Vec<WriteId>,
    changes: Changes,
    /// The collection's totals after them.
    totals: Totals,
}

impl Accepted {
    pub fn none_after(contents: &Contents) -> Self {
        Self { writes: Vec::new(), changes: Changes::new(), totals: contents.totals }
    }

    /// The record under a tag, once these writes have changed `contents`.
    fn find(&self, contents: &Contents, tag: Tag) -> Result<Option<Found>> {
        match self.changes.get(&tag) {
            Some(record) => Ok(record.clone().map(Found::InMemory)),
            None => contents.find(tag),
        }
    }

    fn meets(&self, contents: &Contents, condition: Condition) -> Result<bool> {
        let revision = match self.find(contents, condition.tag)? {
            Some(found) => Revision::of(&ValueReader::for_gets().read(&found)?),
            None => None,
        };
        Ok(revision == condition.revision)
    }
}

/// The totals once one record, or none, has taken the place of another.
fn after_replacing(totals: Totals, old: Option<Found>, new: Option<Found>) -> Totals {
    let [old, new] = [old, new].map(|found| found.as_ref().map(Found::totals).unwrap_or_default());
    Totals {
        records: (totals.records + new.records).saturating_sub(old.records),
        bytes: (totals.bytes + new.bytes).saturating_sub(old.bytes),
        bucket_bytes: (totals.bucket_bytes + new.bucket_bytes).saturating_sub(old.bucket_bytes),
    }
}

impl Queue {
    fn take_group(&mut self) -> Vec<Waiting> {
        let mut group = Vec::new();
        let mut bytes = 0;
        while bytes < GROUP_BYTES
            && let Some(waiting) = self.waiting.pop_front()
        {
            bytes += waiting.write.changes.iter().map(Change::bytes).sum::<usize>();
            group.push(waiting);
        }
        group
    }
}

/// Ends a thread's turn as the leader, even if it panics.
struct Leadership<'a>(&'a Shared);

impl Drop for Leadership<'_> {
    fn drop(&mut self) {
        lock(&self.0.queue).has_leader = false;
        self.0.group_ended.notify_all();
    }
}

impl Collection<'_> {
    /// Makes a write's changes, durably and all together, if its conditions hold. Says whether they did.
    ///
    /// Repeating a write that has happened succeeds again and changes nothing, also after a restart.
    pub fn write(&self, write: Write) -> Result<bool> {
        self.require_quota_for(&write)?;
        let is_applied = self.write_in_a_group(write)?;
        self.keep_up();
        Ok(is_applied)
    }

    /// Refuses a write that would take the owner past the quota. One that adds no bytes is never refused.
    fn require_quota_for(&self, write: &Write) -> Result<()> {
        let added: usize = write.changes.iter().filter(|change| change.record.is_some()).map(Change::bytes).sum();
        if added == 0 || self.store.require_quota(&self.owner, added).is_ok() {
            return Ok(());
        }
        // Only near the quota is it worth finding out what the write replaces.
        let contents = self.readable()?.contents;
        let mut replaced = 0;
        for tag in write.changes.iter().map(|change| change.tag).collect::<HashSet<_>>() {
            replaced += contents.find(tag)?.map_or(0, |found| found.totals().bytes as usize);
        }
        if added <= replaced || self.with_writer(|writer| Ok(writer.recent_writes.outcome(write.id).is_some()))? {
            return Ok(());
        }
        self.store.require_quota(&self.owner, added - replaced)
    }

    /// Queues a write, and leads or waits until some leader has dealt with it.
    fn write_in_a_group(&self, write: Write) -> Result<bool> {
        let (sender, outcome) = mpsc::channel();
        let mut queue = lock(&self.shared.queue);
        queue.waiting.push_back(Waiting { write, outcome: sender });
        loop {
            match outcome.try_recv() {
                Ok(outcome) => return outcome,
                Err(TryRecvError::Disconnected) => return Err(Error::Io(io::Error::other("a write was broken off"))),
                Err(TryRecvError::Empty) => {}
            }
            if queue.has_leader {
                queue = self.shared.group_ended.wait(queue).unwrap_or_else(PoisonError::into_inner);
                continue;
            }
            queue.has_leader = true;
            let group = queue.take_group();
            drop(queue);
            let leadership = Leadership(&self.shared);
            self.lead(group);
            drop(leadership);
            queue = lock(&self.shared.queue);
        }
    }

    /// Writes a group, and sends each of its writes its outcome.
    fn lead(&self, group: Vec<Waiting>) {
        let (writes, senders): (Vec<_>, Vec<_>) =
            group.into_iter().map(|waiting| (waiting.write, waiting.outcome)).unzip();
        let outcomes = self.with_writer(|writer| {
            let contents = self.readable()?.contents;
            let mut accepted = Accepted::none_after(&contents);
            let outcomes = writes.into_iter().map(|write| decide(write, writer, &contents, &mut accepted)).collect();
            // While nobody else holds the contents, they can be changed without being copied.
            drop(contents);
            self.commit(writer, accepted)?;
            Ok(outcomes)
        });
        let outcomes: Vec<Result<bool>> =
            outcomes.unwrap_or_else(|error| senders.iter().map(|_| Err(error.duplicate())).collect());
        for (sender, outcome) in senders.iter().zip(outcomes) {
            let _ = sender.send(outcome);
        }
    }

    /// Makes accepted writes durable, and then lets readers see them.
    fn commit(&self, writer: &mut Writer, accepted: Accepted) -> Result<()> {
        let Some(&last_write) = accepted.writes.last() else { return Ok(()) };
        let changes = accepted.changes.iter().map(|(&tag, record)| Change { tag, record: record.clone() });
        let group = Group { writes: accepted.writes.clone(), changes: changes.collect(), totals: accepted.totals };
        let frame_bytes = group.changes.iter().map(Change::bytes).sum::<usize>()
            + FRAME_OVERHEAD * (group.changes.len() + group.writes.len());

        if writer.log.is_closed || writer.log.appended_bytes() + frame_bytes as u64 > self.sizes().log_bytes {
            self.begin_new_log(writer, accepted)?;
        } else {
            writer.log.append(&self.store.segments, &group)?;
            writer.recent_writes.remember_applied(&group.writes);
            self.publish(|contents| {
                Arc::make_mut(&mut contents.recent).extend(accepted.changes);
                contents.totals = group.totals;
                contents.version = version_after(last_write);
            });
        }
        // This comes after the records are published, so that whoever hears of a change can read it.
        lock(&self.shared.changed).extend(group.changes.iter().map(|change| (change.tag.0 >> 112) as u16));
        Ok(())
    }

    /// Makes a run of the log's records and of the accepted writes, and puts it and an empty log in the log's place.
    pub(super) fn begin_new_log(&self, writer: &mut Writer, accepted: Accepted) -> Result<()> {
        let Accepted { writes, changes, totals } = accepted;
        let segments = &self.store.segments;
        let contents = self.readable()?.contents;
        let mut records = Changes::clone(&contents.recent);
        records.extend(changes);

        let mut builder = RunBuilder::default();
        for (tag, record) in records {
            match record {
                Some(record) => builder.add_record(tag, record.key, &record.value, crc32fast::hash(&record.value)),
                None if any_holds(contents.trie.runs_on_path(tag), tag)? => builder.add_tombstone(tag),
                None => {}
            }
        }
        let staged_run = builder.stage(segments, TagPrefix::ROOT, writer.entry.next_run_number)?;
        let run = staged_run.as_ref().map(|staged| staged.entry);
        let remembered = [&writer.recent_writes.to_store()[..], &writes].concat();
        let (log, staged_log) = Log::stage(segments, &Group { writes: remembered, changes: Vec::new(), totals })?;
        let entry = CollectionEntry {
            log: log.entry,
            totals,
            next_run_number: writer.entry.next_run_number + 1,
            runs_checksum: writer.entry.runs_checksum ^ run.map_or(0, |run| run.id().0),
            ..writer.entry
        };

        // If this fails, the journal may name either log, so the old one must take no more frames.
        writer.log.is_closed = true;
        self.store.transact(|transaction| {
            if let Some(staged) = staged_run {
                staged.add_to(transaction, &self.owner, entry.id)?;
            }
            transaction.add(staged_log);
            transaction.free(writer.log.entry.segment);
            transaction.put(&self.entry_key(), &entry)
        })?;

        writer.entry = entry;
        writer.log = log;
        writer.recent_writes.remember_applied(&writes);
        self.publish(|contents| {
            contents.recent = Arc::default();
            if let Some(run) = run {
                Arc::make_mut(&mut contents.trie).insert(Run::new(run, segments));
            }
            contents.totals = totals;
            contents.version = writes.last().map_or(contents.version, |&write| version_after(write));
        });
        Ok(())
    }
}

/// Adds a write to those that are `accepted`, if its conditions hold after them. Says whether they do.
fn decide(write: Write, writer: &mut Writer, contents: &Contents, accepted: &mut Accepted) -> Result<bool> {
    require_key(writer.entry.key, write.key)?;
    if let Some(is_applied) = writer.recent_writes.outcome(write.id) {
        return Ok(is_applied);
    }
    if accepted.writes.contains(&write.id) {
        return Ok(true);
    }
    for condition in write.conditions {
        if !accepted.meets(contents, condition)? {
            writer.recent_writes.remember_refused(&[write.id]);
            return Ok(false);
        }
    }

    let changes: Changes = write.changes.into_iter().map(|change| (change.tag, change.record)).collect();
    let mut totals = accepted.totals;
    for (&tag, record) in &changes {
        totals = after_replacing(totals, accepted.find(contents, tag)?, record.clone().map(Found::InMemory));
    }
    if totals.records > MAX_RECORDS {
        return Err(Error::Conflict(format!("a collection may have {MAX_RECORDS} records")));
    }
    accepted.writes.push(write.id);
    accepted.changes.extend(changes);
    accepted.totals = totals;
    Ok(true)
}
