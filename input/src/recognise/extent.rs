//! Estimates how much text a file holds, from how much its start holds.

use std::cell::Cell;
use std::io::{self, Read};

use crate::source::Source;
use crate::text::container::Contents;

/// So much text is read. It must be large beside what a decompressor reads ahead.
const SAMPLE_BYTES: u64 = 8 << 20;

/// The size of a whole file's text.
#[derive(Default)]
pub(super) struct Extent {
    /// Comments and headers that start with # do not count.
    pub lines: u64,
    pub text_bytes: u64,
}

/// A source that counts the bytes which are taken from it.
struct CountedSource<'a> {
    source: &'a dyn Source,
    taken: Cell<u64>,
}

struct CountedReader<'a> {
    reader: Box<dyn Read + 'a>,
    taken: &'a Cell<u64>,
}

impl Source for CountedSource<'_> {
    fn name(&self) -> &str {
        self.source.name()
    }

    fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(CountedReader { reader: self.source.open()?, taken: &self.taken }))
    }
}

impl Read for CountedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.taken.set(self.taken.get() + count as u64);
        Ok(count)
    }
}

/// Scales up the start of a file of `size` bytes, which may be compressed.
pub(super) fn estimate(source: &dyn Source, size: u64) -> Extent {
    let counted = CountedSource { source, taken: Cell::new(0) };
    let Ok(contents) = Contents::of_any_format(&counted) else { return Extent::default() };
    let mut text = Vec::new();
    // What came before any damage serves as the sample. The file's own reader reports the damage.
    let _ = contents.reader.take(SAMPLE_BYTES).read_to_end(&mut text);

    let lines = text.split(|&byte| byte == b'\n').filter(|line| line.first().is_some_and(|&byte| byte != b'#')).count();
    let scale = size as f64 / counted.taken.get().max(1) as f64;
    Extent { lines: (lines as f64 * scale) as u64, text_bytes: (text.len() as f64 * scale) as u64 }
}
