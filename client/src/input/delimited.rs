//! Lines to fields, separated by tabs, semicolons, commas or runs of white space.

use super::date::{DateOrder, parse_date};
use super::error::counted;
use super::number::Cell;
use super::text::{Lines, MAX_LINE_BYTES};
use super::{InputError, Source};

/// How many records decide the delimiter.
const SAMPLE_RECORDS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum Delimiter {
    Each(char),
    Spaces,
}

/// In order of preference: tabs let names hold spaces, and semicolons let numbers hold commas.
const DELIMITERS: [Delimiter; 4] =
    [Delimiter::Each('\t'), Delimiter::Each(';'), Delimiter::Each(','), Delimiter::Spaces];

impl Delimiter {
    fn separates(self, character: char) -> bool {
        match self {
            Self::Each(delimiter) => character == delimiter,
            Self::Spaces => character.is_whitespace(),
        }
    }

    fn skip_padding(self, text: &str) -> &str {
        text.trim_start_matches(|character: char| character.is_whitespace() && self != Self::Each(character))
    }
}

/// One row's fields, unquoted and trimmed.
#[derive(Clone, Default)]
pub(crate) struct Record {
    /// The line on which the row starts.
    pub(crate) line: u64,
    text: String,
    ends: Vec<usize>,
    quoted: Vec<bool>,
}

impl Record {
    /// The field at `index`, or "" past the last one.
    pub(crate) fn get(&self, index: usize) -> &str {
        let Some(&end) = self.ends.get(index) else { return "" };
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        self.text[start..end].trim()
    }

    pub(crate) fn is_quoted(&self, index: usize) -> bool {
        self.quoted.get(index) == Some(&true)
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|index| self.get(index))
    }

    /// The number of fields up to the last one that is not empty.
    pub(crate) fn filled(&self) -> usize {
        (0..self.ends.len()).rfind(|&index| !self.get(index).is_empty()).map_or(0, |index| index + 1)
    }

    /// Whether the row is a remark. A header such as `#CHROM` is not.
    fn is_comment(&self) -> bool {
        self.get(0)
            .strip_prefix(['#', '%'])
            .is_some_and(|rest| rest.starts_with([' ', '#', '%']) || rest.is_empty() && self.filled() == 1)
    }

    /// Whether each field is a word, not a number or a date.
    pub(crate) fn is_all_words(&self) -> bool {
        let is_date = |field| [DateOrder::Dmy, DateOrder::Mdy].iter().any(|&order| parse_date(field, order).is_some());
        self.fields()
            .take(self.filled())
            .all(|field| field.is_empty() || Cell::parse(field) == Cell::Text && !is_date(field))
    }

    /// Whether it is a title of several cells, such as `Study:,ABC`, set off from the header `next`.
    fn is_title_of(&self, next: &Self) -> bool {
        let is_no_header = !self.is_all_words() || self.get(0).ends_with(':') || self.filled() < next.filled();
        next.line > self.line + 1 && !self.spans_lines() && is_no_header && next.is_all_words()
    }

    /// Whether a quoted field holds a line break.
    pub(crate) fn spans_lines(&self) -> bool {
        self.text.contains('\n')
    }

    /// Whether the row has `width` fields, besides the empty ones that spreadsheets add at its end.
    fn fits(&self, width: usize) -> bool {
        self.ends.len() >= width && self.filled() <= width
    }
}

/// The rows of a table, all as wide as the first. Rows with nothing in them are passed over.
pub(crate) struct Table<'a> {
    /// What stands above the first row, such as titles and comments.
    pub(crate) preamble: Vec<Record>,
    /// The header, or the first row of a table that has none.
    pub(crate) first: Record,
    /// The number of columns.
    pub(crate) width: usize,
    splitter: Splitter<'a>,
}

impl<'a> Table<'a> {
    /// Finds the delimiter under which an early row satisfies `is_first` and the rows below it are as wide.
    /// Returns none if no early row satisfies it under any delimiter.
    pub(crate) fn open(source: &'a dyn Source, is_first: impl Fn(&Record) -> bool) -> Result<Option<Self>, InputError> {
        let mut best = None;
        let mut failure = None;
        for delimiter in DELIMITERS {
            match Self::start(source, delimiter, &is_first) {
                Ok(Some(mut table)) => {
                    let rank = (!table.sample_fits(), table.first.line);
                    if best.is_none_or(|(best_rank, _)| rank < best_rank) {
                        best = Some((rank, delimiter));
                    }
                }
                Ok(None) => {}
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        match best {
            Some((_, delimiter)) => Self::start(source, delimiter, &is_first),
            None => failure.map_or(Ok(None), Err),
        }
    }

    /// Opens a table whose columns are not known. The first delimiter that gives most early rows one width above 1 is
    /// taken, and else there is one column. Comments and narrower rows at the top are its preamble. None if it has no row.
    /// With `header_line`, the preamble is also all above that line, and no title is guessed.
    pub(crate) fn sniff(source: &'a dyn Source, header_line: Option<u64>) -> Result<Option<Self>, InputError> {
        let counts = |record: &Record| !record.is_comment() && header_line.is_none_or(|line| record.line >= line);
        for delimiter in DELIMITERS {
            let mut splitter = Splitter { lines: Lines::open(source)?, delimiter };
            let (mut sample, mut record) = (Vec::new(), Record::default());
            while sample.len() < SAMPLE_RECORDS && splitter.read(&mut record).unwrap_or(false) {
                sample.extend(counts(&record).then(|| record.clone()));
            }
            let as_wide = |width: &usize| sample.iter().filter(|record| record.ends.len() == *width).count();
            let width =
                sample.iter().map(|record| record.ends.len()).max_by_key(|width| (as_wide(width), *width)).unwrap_or(0);
            // A spreadsheet pads a title to the table's width.
            let is_wide = |record: &Record| counts(record) && record.ends.len() >= width && record.filled() > 1;
            let top = sample.iter().position(is_wide).and_then(|top| sample[top..].first_chunk());
            let title = top
                .filter(|[title, header, row]| {
                    header_line.is_none() && title.is_title_of(header) && row.line == header.line + 1
                })
                .map(|top| top[0].line);
            let is_first = |record: &Record| is_wide(record) && Some(record.line) != title;
            let Some(first) = sample.iter().position(is_first).filter(|_| width > 1) else { continue };
            let is_one_number =
                |record: &Record| Cell::parse(&record.fields().collect::<Vec<_>>().join(",")) != Cell::Text;
            let is_doubtful = match delimiter {
                Delimiter::Spaces => sample[first..].iter().any(|record| !record.fits(width)),
                // One column with decimal commas.
                Delimiter::Each(',') => as_wide(&1) > 0 && sample[first..].iter().all(is_one_number),
                Delimiter::Each(_) => false,
            };
            if !is_doubtful {
                let table = Self::start(source, delimiter, &is_first)?;
                return Ok(table.map(|table| Self {
                    width: sample[first..].iter().map(Record::filled).max().unwrap_or(0).min(table.first.ends.len()),
                    ..table
                }));
            }
        }
        Self::start(source, DELIMITERS[0], &counts)
    }

    /// Reads the next row below the first into `record`; false at the end of the file.
    pub(crate) fn read(&mut self, record: &mut Record) -> Result<bool, InputError> {
        let found = self.splitter.read(record)?;
        if found && !record.fits(self.width) {
            let problem = format!(
                "the row has {} but line {} has {}; give every row the same columns, write NA for a missing value, \
                 and put quotes round a value that holds the separator",
                counted(record.ends.len(), "field"),
                self.first.line,
                self.width
            );
            return Err(InputError::invalid(self.splitter.lines.file(), problem).at_line(record.line));
        }
        Ok(found)
    }

    pub(crate) fn is_separated_by(&self, separator: char) -> bool {
        self.splitter.delimiter == Delimiter::Each(separator)
    }

    pub(crate) fn encoding_notice(&self) -> Option<String> {
        self.splitter.lines.encoding_notice()
    }

    fn start(
        source: &'a dyn Source,
        delimiter: Delimiter,
        is_first: &impl Fn(&Record) -> bool,
    ) -> Result<Option<Self>, InputError> {
        let mut splitter = Splitter { lines: Lines::open(source)?, delimiter };
        let mut preamble = Vec::new();
        let mut first = Record::default();
        while preamble.len() < SAMPLE_RECORDS && splitter.read(&mut first)? {
            if is_first(&first) {
                return Ok(Some(Self { preamble, width: first.filled(), first, splitter }));
            }
            preamble.push(first.clone());
        }
        Ok(None)
    }

    fn sample_fits(&mut self) -> bool {
        let mut record = Record::default();
        (0..SAMPLE_RECORDS).all(|_| self.read(&mut record).is_ok())
    }
}

struct Splitter<'a> {
    lines: Lines<'a>,
    delimiter: Delimiter,
}

impl Splitter<'_> {
    fn read(&mut self, record: &mut Record) -> Result<bool, InputError> {
        while self.lines.advance_to_text()? {
            self.split(record)?;
            if record.filled() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn split(&mut self, record: &mut Record) -> Result<(), InputError> {
        record.line = self.lines.number();
        record.text.clear();
        record.ends.clear();
        record.quoted.clear();
        let delimiter = self.delimiter;
        let mut offset = 0;
        loop {
            let line = self.lines.line();
            let mut rest = delimiter.skip_padding(&line[offset..]);
            if rest.is_empty() && delimiter == Delimiter::Spaces {
                return Ok(());
            }
            record.quoted.push(rest.starts_with('"'));
            if rest.starts_with('"') {
                offset = self.unquote(line.len() - rest.len() + 1, record)?;
                rest = &self.lines.line()[offset..];
            }
            // As in spreadsheets, what follows a closing quote belongs to the field.
            let parts = rest.split_once(|character| delimiter.separates(character));
            record.text.push_str(parts.map_or(rest, |(field, _)| field));
            record.ends.push(record.text.len());
            let Some((_, after)) = parts else { return Ok(()) };
            offset = self.lines.line().len() - after.len();
        }
    }

    /// Appends the quoted text that starts at `offset`, and returns the offset past its closing quote, which may be
    /// on a later line.
    fn unquote(&mut self, mut offset: usize, record: &mut Record) -> Result<usize, InputError> {
        loop {
            let rest = &self.lines.line()[offset..];
            if let Some((inside, after)) = rest.split_once('"') {
                record.text.push_str(inside);
                offset += inside.len() + 1;
                if !after.starts_with('"') {
                    return Ok(offset);
                }
                record.text.push('"');
                offset += 1;
                continue;
            }
            record.text.push_str(rest);
            record.text.push('\n');
            offset = 0;
            if record.text.len() > MAX_LINE_BYTES || !self.lines.advance()? {
                let error = self.lines.error("a quote (\") opens here and never closes; close it or remove it");
                return Err(error.at_line(record.line).in_column(record.ends.len() + 1));
            }
        }
    }
}
