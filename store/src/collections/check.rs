//! Checking a collection's files, and mending what can be mended.

use veil_protocol::api::Verification;
use veil_protocol::kv::Tag;

use super::contents::{Contents, ValueReader};
use super::handle::{Collection, lock};
use super::log::Replay;
use super::write::Accepted;
use crate::health::SetAside;
use crate::verify::fault;
use crate::{Error, Result, disk};

/// A check reports its progress after each this many bytes.
const PROGRESS_BYTES: u64 = 4 << 20;

impl Collection<'_> {
    /// Reads the log's files again. If either has changed, a new log takes their place, made from what is in memory.
    fn mend_log(&self) -> Result<()> {
        self.with_writer(|writer| {
            let replay = Replay::read(&self.store.segments, &writer.log.entry)?;
            if replay.is_exactly(writer.log.bytes) {
                return Ok(());
            }
            let id = writer.log.entry.segment.id;
            self.begin_new_log(writer, Accepted::none_after(&self.readable()?.contents))?;
            self.store.mended.note(format!("segment {id} was damaged, and was written anew from memory"));
            Ok(())
        })
    }

    /// Checks and mends both files of each run's heads, and gives the faults that remain.
    fn mend_heads(&self, contents: &Contents) -> Vec<String> {
        contents.trie.runs().filter_map(|run| self.store.check_both_copies("keys", &run.entry.heads)).collect()
    }

    /// Checks the log, every key and every current value. It calls `advance` with the sizes of the records that it has
    /// checked, and an error from that stops it.
    pub fn verify<E: From<Error>>(&self, mut advance: impl FnMut(u64) -> Result<(), E>) -> Result<Verification, E> {
        match self.mend_log() {
            Ok(()) => {}
            Err(error @ Error::NotFound(_)) => return Err(error.into()),
            Err(error) => return Ok(Verification::new(1, vec![fault("newest writes", error)])),
        }
        let contents = self.readable()?.contents;
        let mut found = Verification::new(1 + 2 * contents.trie.runs().count() as u64, self.mend_heads(&contents));
        if !found.damaged.is_empty() {
            return Ok(found);
        }

        let mut damaged_values = 0;
        let mut unreported_bytes = 0;
        let mut reader = ValueReader::for_a_scan();
        let mut scan = contents.scan(Tag::FIRST..=Tag::LAST);
        while let Some((_tag, record)) = scan.next_record()? {
            if reader.read_if_whole(&record)?.is_none() {
                damaged_values += 1;
            }
            unreported_bytes += record.totals().bytes;
            if unreported_bytes >= PROGRESS_BYTES {
                advance(std::mem::take(&mut unreported_bytes))?;
            }
        }
        advance(unreported_bytes)?;
        if damaged_values > 0 {
            found.damaged.push(format!(
                "values: {damaged_values} cannot be read. An export names their keys, and saves the other records"
            ));
        }
        Ok(found)
    }

    /// Makes a collection usable again after both files of its log have lost a write, and says what is lost. It also
    /// mends the heads, and reads no value.
    pub(crate) fn repair(&self) -> Result<Vec<String>> {
        let mut losses = Vec::new();
        let segments = &self.store.segments;
        let entry = self.stored_entry()?;
        let replay = Replay::read(segments, &entry.log)?;
        let has_lost_a_frame = replay.has_lost_a_frame;
        let mut writer = lock(&self.shared.writer);
        let writer = match self.load(entry, replay) {
            Ok(loaded) => writer.insert(loaded),
            Err(error @ Error::Damaged(_)) => return Ok(vec![fault("all records", error)]),
            Err(error) => return Err(error),
        };

        if has_lost_a_frame {
            // The frames after the gap are whole, but cannot be used without it.
            let set_aside = SetAside::of(&self.store.root);
            for file in writer.log.files().into_iter().filter(|&file| segments.path(file).exists()) {
                disk::copy(&segments.path(file), &set_aside.path(format!("{file}.log")))?;
            }
            self.begin_new_log(writer, Accepted::none_after(&self.readable()?.contents))?;
            losses.push("newest writes: some are lost, and the collection is as it was before them".to_owned());
        }

        let contents = self.readable()?.contents;
        losses.extend(self.mend_heads(&contents));
        for run in contents.trie.runs().filter(|run| !segments.exists(run.entry.values.id)) {
            losses.push(format!("values: segment {} is missing", run.entry.values.id));
        }
        Ok(losses)
    }
}
