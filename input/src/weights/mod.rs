//! The weights of a polygenic score: reading them, and finding their variants in a data set.

mod columns;
mod matching;
#[cfg(test)]
mod tests;

use columns::Columns;
pub(crate) use columns::is_weights_header;
pub use matching::{Mismatch, NamedAllele};

use crate::error::{InputError, quote};
use crate::notation::content::{Content, parse_whole};
use crate::notation::decimal::DecimalMark;
use crate::source::Source;
use crate::text::delimited::DelimitedTable;
use crate::text::fields::Record;

/// A score may have as many rows as one upload can have variants.
const MAX_ROWS: usize = 1 << 25;

/// The most text that a score's ids, alleles and chromosomes may take together.
const MAX_TEXT_BYTES: usize = 1 << 30;

/// No sum of weights up to this size can overflow.
const MAX_WEIGHT: f64 = 1e100;

/// One row of a score, with its texts borrowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WeightRow<'a> {
    /// Its line in the file or, among values, its number from 1.
    pub line: u64,
    /// The variant's id, which is empty if the row has none.
    pub id: &'a str,
    /// The allele that the weight is for.
    pub allele: &'a str,
    /// The variant's other allele, or several with slashes between them. It is empty if the row has none.
    pub other_allele: &'a str,
    /// The chromosome, which is empty unless the file has the PGS Catalog's layout.
    pub chromosome: &'a str,
    /// The position there, or 0.
    pub position: u64,
    /// What each copy of the allele adds, or why the row cannot be used.
    pub weight: Result<f64, Mismatch>,
}

/// A [`WeightRow`] whose texts lie in one string with those of the others. A score can have millions of rows.
#[derive(Clone, Debug)]
struct StoredRow {
    line: u64,
    /// Where its four texts start and end.
    bounds: [u32; 5],
    position: u64,
    weight: Result<f64, Mismatch>,
}

/// The weights of a polygenic score. Each row names a variant, one of its alleles, and what each copy of that adds.
#[derive(Clone, Debug)]
pub struct ScoreWeights {
    file: String,
    text: String,
    rows: Vec<StoredRow>,
    /// The genome build that the file says its positions are on.
    build: Option<String>,
    notices: Vec<String>,
}

/// Whether a line is a remark, or the PGS Catalog's metadata, such as `#genome_build=GRCh37`.
fn is_remark(record: &Record) -> bool {
    record.is_comment() || (record.get(0).starts_with('#') && record.get(0).contains('='))
}

/// The value that the PGS Catalog's metadata gives for `key`.
fn metadata<'a>(preamble: &'a [Record], key: &str) -> Option<&'a str> {
    preamble.iter().find_map(|record| record.get(0).strip_prefix('#')?.strip_prefix(key)?.strip_prefix('='))
}

/// Reads weights, which all have one decimal mark. Nobody groups a weight's digits, so a comma is that mark.
#[derive(Default)]
struct WeightParser {
    has_seen_point: bool,
    has_seen_comma: bool,
}

impl WeightParser {
    /// Gives the weight, or none if it is missing.
    fn parse(&mut self, text: &str) -> Result<Option<f64>, String> {
        let mark = if text.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        let weight = match Content::read(text, mark) {
            Content::Missing => return Ok(None),
            Content::Number(weight) => weight,
            Content::Infinite | Content::Text => {
                return Err(format!("the weight {} is not a finite number; mend it, or write NA", quote(text)));
            }
        };
        self.has_seen_point |= text.contains('.');
        self.has_seen_comma |= text.contains(',');
        if self.has_seen_point && self.has_seen_comma {
            return Err(format!(
                "the weights have both points and commas, as in {}; use one decimal mark",
                quote(text)
            ));
        }
        Ok(Some(weight))
    }
}

impl ScoreWeights {
    fn empty(file: &str) -> Self {
        Self { file: file.to_owned(), text: String::new(), rows: Vec::new(), build: None, notices: Vec::new() }
    }

    /// Reads a file whose rows hold a variant's id, an allele and a weight, or one in the PGS Catalog's layout.
    ///
    /// A header's usual names are known, such as ID, A1 and BETA. With no header, the first three columns are taken.
    pub fn read(source: &dyn Source) -> Result<Self, InputError> {
        Self::read_with(source, None)
    }

    /// As [`Self::read`], from the columns that have these names, or these numbers counted from 1.
    pub fn read_columns(source: &dyn Source, id: &str, allele: &str, weight: &str) -> Result<Self, InputError> {
        Self::read_with(source, Some([id, allele, weight]))
    }

    /// Makes a score of rows that a program holds, each a variant's id, an allele and that allele's weight.
    pub fn from_rows(
        rows: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>, f64)>,
    ) -> Result<Self, InputError> {
        let mut weights = Self::empty("the weights");
        for (line, (id, allele, weight)) in (1..).zip(rows) {
            weights.push(WeightRow {
                line,
                id: id.as_ref(),
                allele: allele.as_ref(),
                other_allele: "",
                chromosome: "",
                position: 0,
                weight: Ok(weight),
            })?;
        }
        weights.check_has_rows()?;
        Ok(weights)
    }

    fn read_with(source: &dyn Source, chosen: Option<[&str; 3]>) -> Result<Self, InputError> {
        let file = source.name();
        let is_first = |record: &Record| record.filled() >= 3 && !is_remark(record);
        let Some(mut table) = DelimitedTable::open_at_header(source, is_first)? else {
            return Err(InputError::invalid(file, "no row has three columns; give a variant, an allele and a weight"));
        };
        let mut weights = Self::empty(file);
        let columns = Columns::find(&table.first, chosen)
            .map_err(|problem| InputError::invalid(file, problem).at_line(table.first.line))?;
        if let Some(skipped) = table.preamble.iter().find(|record| !is_remark(record)) {
            weights.notices.push(format!("{file}: line {} has too few columns, and was passed over", skipped.line));
        }
        weights.notices.extend(columns.notice(&table.first).map(|notice| format!("{file}: {notice}")));
        let build_key = if columns.is_harmonised { "HmPOS_build" } else { "genome_build" };
        weights.build = metadata(&table.preamble, build_key).map(str::to_owned);

        let mut parser = WeightParser::default();
        let mut record = table.first.clone();
        if !columns.has_header {
            weights.push_record(&record, &columns, &mut parser)?;
        }
        while table.read(&mut record)? {
            weights.push_record(&record, &columns, &mut parser)?;
        }
        weights.check_has_rows()?;

        let labels = [table.first.get(columns.weight), metadata(&table.preamble, "weight_type").unwrap_or_default()];
        let is_called_a_ratio = labels.iter().any(|label| ["OR", "HR"].contains(&label.to_uppercase().as_str()));
        if is_called_a_ratio && weights.rows.iter().all(|row| !row.weight.is_ok_and(|weight| weight <= 0.0)) {
            weights.notices.push(format!(
                "warning: {file}: the weights seem to be odds or hazard ratios, and are added as they are; a score \
                 usually takes their logarithms"
            ));
        }
        weights.notices.extend(table.encoding_notice());
        Ok(weights)
    }

    fn push_record(&mut self, record: &Record, columns: &Columns, parser: &mut WeightParser) -> Result<(), InputError> {
        let first_filled = |places: &[usize]| {
            let mut fields = places.iter().map(|&place| record.get(place));
            fields.find(|field| !["", ".", "NA"].contains(field)).unwrap_or_default()
        };
        let weight = if columns.is_additive(record) {
            let parsed = parser.parse(record.get(columns.weight));
            let parsed = parsed.map_err(|problem| InputError::invalid(&self.file, problem).at_line(record.line))?;
            parsed.ok_or(Mismatch::NoWeight)
        } else {
            Err(Mismatch::NotAdditive)
        };
        self.push(WeightRow {
            line: record.line,
            id: first_filled(&columns.ids),
            allele: record.get(columns.allele),
            other_allele: first_filled(&columns.other_alleles),
            chromosome: first_filled(columns.chromosome.as_slice()),
            position: parse_whole(first_filled(columns.position.as_slice())).unwrap_or(0),
            weight,
        })
    }

    fn push(&mut self, row: WeightRow<'_>) -> Result<(), InputError> {
        let refusal = |problem: &str| Err(InputError::invalid(&self.file, problem).at_line(row.line));
        if row.weight.is_ok_and(|weight| !(-MAX_WEIGHT..=MAX_WEIGHT).contains(&weight)) {
            return refusal("a weight must be a number from -1e100 to 1e100");
        }
        let texts = [row.id, row.allele, row.other_allele, row.chromosome];
        let bytes = self.text.len() + texts.iter().map(|text| text.len()).sum::<usize>();
        if self.rows.len() == MAX_ROWS || bytes > MAX_TEXT_BYTES {
            return refusal(
                "a score has at most 33,554,432 rows, with 1 GiB of ids and alleles; check that this is one",
            );
        }
        let mut bounds = [self.text.len() as u32; 5];
        for (text, end) in texts.into_iter().zip(&mut bounds[1..]) {
            self.text.push_str(text);
            *end = self.text.len() as u32;
        }
        self.rows.push(StoredRow { line: row.line, bounds, position: row.position, weight: row.weight });
        Ok(())
    }

    fn check_has_rows(&self) -> Result<(), InputError> {
        if self.rows.is_empty() {
            Err(InputError::invalid(&self.file, "there is no row with a weight"))
        } else {
            Ok(())
        }
    }

    /// Its rows, in order.
    #[doc(hidden)]
    pub fn rows(&self) -> impl ExactSizeIterator<Item = WeightRow<'_>> {
        self.rows.iter().map(|&StoredRow { line, bounds, position, weight }| {
            let [id, allele, other_allele, chromosome] =
                std::array::from_fn(|index| &self.text[bounds[index] as usize..bounds[index + 1] as usize]);
            WeightRow { line, id, allele, other_allele, chromosome, position, weight }
        })
    }

    /// The genome build that the file says its positions are on.
    #[doc(hidden)]
    pub fn build(&self) -> Option<&str> {
        self.build.as_deref()
    }

    /// What the reader passed over or had to assume.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}
