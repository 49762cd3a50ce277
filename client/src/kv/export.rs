//! Writing a whole collection as CSV that an import reads back exactly.

use std::io;

use rayon::prelude::*;
use veil_protocol::kv::ListedValue;

use super::requests::Pages;
use super::{Collection, to_text};
use crate::input::{RECORDS_HEADER, counted, write_record};
use crate::progress::Stage;
use crate::{Error, Result, Unit};

/// Records are gathered up to this size, and then sorted and written. It bounds an export's memory.
const SORTED_BYTES: usize = 256 << 20;

/// What a gathered record takes in memory beyond its key and value.
const BYTES_PER_RECORD: usize = 64;

/// The file is handed on in pieces of about this size.
const PIECE_BYTES: usize = 1 << 20;

/// An error names at most this many keys of damaged values.
const NAMED_KEYS: usize = 20;

type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> io::Result<()>;

fn write_sorted(mut records: Vec<(Vec<u8>, Vec<u8>)>, out: Sink<'_>) -> Result<()> {
    records.par_sort_unstable();
    let mut piece = Vec::new();
    for (key, value) in records {
        write_record(&key, &value, &mut piece);
        if piece.len() >= PIECE_BYTES {
            out(&std::mem::take(&mut piece)).map_err(Error::Io)?;
        }
    }
    out(&piece).map_err(Error::Io)
}

impl Collection<'_> {
    /// Writes every record, as it was at one moment. They are sorted by key within each 256 MiB.
    ///
    /// If some values are damaged, it writes all the others, and then fails and names their keys.
    pub async fn export(&self, out: Sink<'_>) -> Result<()> {
        let total = self.describe().await?.rows();
        let stage = Stage { observer: self.observer, name: "Downloading and decrypting" };
        out(RECORDS_HEADER.as_bytes()).map_err(Error::Io)?;
        let mut gathered = Vec::new();
        let mut gathered_bytes = 0;
        let mut damaged_keys = Vec::new();
        let mut done = 0;
        let mut pages = Pages::with_values(self.client, &self.name, self.observer);
        while let Some(page) = pages.next().await? {
            // A page's values may be far larger than their sealed forms, so they are opened one at a time.
            for record in &page {
                let key = self.cipher.open_key(record.tag, &record.key)?;
                if let ListedValue::Sealed(sealed) = &record.value
                    && let Ok(value) = self.cipher.open_value(&key, sealed)
                {
                    gathered_bytes += key.len() + value.len() + BYTES_PER_RECORD;
                    gathered.push((key, value));
                } else {
                    damaged_keys.push(key);
                }
                if gathered_bytes >= SORTED_BYTES {
                    write_sorted(std::mem::take(&mut gathered), out)?;
                    gathered_bytes = 0;
                }
            }
            done += page.len() as u64;
            stage.report(done.min(total), total, Unit::Steps)?;
        }
        write_sorted(gathered, out)?;
        if damaged_keys.is_empty() { Ok(()) } else { Err(damage(damaged_keys)) }
    }
}

fn damage(mut keys: Vec<Vec<u8>>) -> Error {
    keys.sort();
    let named: Vec<_> = keys.iter().take(NAMED_KEYS).map(|key| to_text(key)).collect();
    Error::BadAnswer(format!(
        "the store has lost {}, under these keys: {}{}. Put them again, or delete them. An export to a stream, such as \
         standard output, has all the other records",
        counted(keys.len(), "value"),
        named.join(", "),
        if keys.len() > named.len() { ", and others" } else { "" }
    ))
}
