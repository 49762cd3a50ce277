//! Putting a file's records into a collection.

use std::collections::HashSet;

use serde::Serialize;

use super::batch::Edit;
use super::{Collection, to_text};
use crate::connection::Call;
use crate::input::{InputError, KeyValue, RecordReader, Source, counted};
use crate::progress::Stage;
use crate::{Error, Result, Unit};

/// One write of an import takes no more records once it has this many bytes.
const WRITE_BYTES: usize = 4 << 20;

/// About what sealing adds to a record.
const SEALING_BYTES: usize = 128;

/// What an import did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// The number of different keys that were put.
    pub records: u64,
    /// What was reinterpreted or left out.
    pub notices: Vec<String>,
}

/// What the first reading of a file found.
struct Survey {
    rows: u64,
    outcome: Imported,
}

/// Reads the records for one write. Gives none at the end of the file.
fn read_edits(reader: &mut RecordReader<'_>) -> Result<Vec<Edit>> {
    let mut edits = Vec::new();
    let mut bytes = 0;
    while bytes < WRITE_BYTES
        && let Some(KeyValue { key, value, .. }) = reader.read()?
    {
        bytes += key.len() + value.len() + SEALING_BYTES;
        edits.push(Edit { key, value: Some(value) });
    }
    Ok(edits)
}

impl Collection<'_> {
    /// Puts the records of a CSV file, which has a header and then a key and a value on each line.
    ///
    /// The whole file is checked first, so a fault in it changes nothing. It is then written a few megabytes at a time.
    /// If that is broken off, the first records are there, and importing the file again completes it.
    pub async fn import(&self, source: &dyn Source) -> Result<Imported> {
        let Survey { rows, outcome } = self.survey(source)?;
        self.create().await?;

        let mut stored = 0;
        let written = self.write_records(source, rows, &mut stored).await;
        if written.is_err() && stored > 0 {
            self.observer
                .notice(&format!("at least the first {stored} of the {rows} rows are stored: import it again"));
        }
        written.map(|()| outcome)
    }

    /// Checks a file from end to end.
    fn survey(&self, source: &dyn Source) -> Result<Survey> {
        let stage = Stage { observer: self.observer, name: "Checking the file" };
        let mut reader = RecordReader::open(source)?;
        let mut tags = HashSet::new();
        let mut rows = 0;
        let mut first_repeat = None;
        while let Some(record) = reader.read()? {
            if rows % (1 << 16) == 0 {
                stage.report(rows, 0, Unit::Steps)?;
            }
            rows += 1;
            if !tags.insert(self.cipher.tag(&record.key)?) {
                first_repeat.get_or_insert_with(|| format!("{:?} on line {}", to_text(&record.key), record.line));
            }
        }

        let mut notices = reader.notices();
        if rows == 0 {
            notices.push(format!("{}: it has no record below its header", source.name()));
        }
        if let Some(example) = first_repeat {
            notices.push(format!(
                "{}: a key comes again in {}, such as {example}; its last value counts",
                source.name(),
                counted((rows - tags.len() as u64) as usize, "row")
            ));
        }
        Ok(Survey { rows, outcome: Imported { records: tags.len() as u64, notices } })
    }

    /// Writes a file's records in order, and counts in `stored` those that have been acknowledged.
    async fn write_records(&self, source: &dyn Source, rows: u64, stored: &mut u64) -> Result<()> {
        let stage = Stage { observer: self.observer, name: "Encrypting and storing" };
        let mut reader = RecordReader::open(source)?;
        // One write travels while the next is sealed. No more do, since a later value must replace an earlier one.
        let mut under_way: Option<(Call<'_>, u64)> = None;
        loop {
            let changes = read_edits(&mut reader).and_then(|edits| self.seal(&edits));
            if let Some((call, count)) = under_way.take() {
                call.bytes().await?;
                *stored += count;
            }
            let changes = changes?;
            if changes.is_empty() {
                return if *stored == rows { Ok(()) } else { Err(Error::Input(InputError::changed(source.name()))) };
            }
            stage.report(*stored, rows, Unit::Steps)?;
            let count = changes.len() as u64;
            under_way = Some((self.send_write(Vec::new(), changes)?, count));
        }
    }
}
