//! VCF files: the header and each site's fixed columns.

use std::collections::HashMap;

use super::block::Packing;
use super::calls::{Calls, VcfField};
use super::ploidy::{Assembly, Region};
use super::sites::{Site, SiteVariant, Sites, is_failed_filter, split_alternates};
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use super::vcf_calls::{bare, parse_samples};
use crate::error::{InputError, counted, quote};
use crate::notation::content::parse_whole;
use crate::people::person::Person;
use crate::source::Source;
use crate::text::lines::Lines;

const FIXED_COLUMNS: [&str; 9] = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

/// The command that drops the sites which failed a filter.
pub(crate) const FILTER_REMEDY: &str = "bcftools view -f PASS,.";

pub(crate) struct VcfReader<'a> {
    lines: Lines<'a>,
    header: VcfHeader,
    sites: Sites,
    calls: Calls,
    /// Whether the latest site's line has no line ending.
    is_unterminated: bool,
}

impl<'a> VcfReader<'a> {
    /// Reads the header, and stops before the first site. `field` chooses between hard calls and dosages.
    pub(crate) fn open(source: &'a dyn Source, field: VcfField) -> Result<Self, InputError> {
        let mut lines = Lines::open(source)?;
        let header = VcfHeader::read(&mut lines, |_| Ok(()))?;
        Ok(Self { lines, header, sites: Sites::default(), calls: Calls::new(field), is_unterminated: false })
    }

    /// Parses the current line: its calls into `calls`, and one variant for each of its ALT alleles into `sites`.
    fn read_site(&mut self) -> Result<(), InputError> {
        let lines = &self.lines;
        let line = tab_separated(lines.line());
        if line.starts_with('#') {
            return Err(lines.error("a header line stands among the variants; join VCF files with `bcftools concat`"));
        }
        let mut fields = line.splitn(FIXED_COLUMNS.len() + 1, '\t');
        let [chromosome, position, id, reference, alternates, _quality, filter, _info, format] =
            std::array::from_fn(|_| bare(fields.next().unwrap_or_default()));
        check_column_count(lines, &line, self.header.people.len())?;
        let Some(position) = parse_whole(position) else {
            return Err(lines
                .error(format!("{} is not a whole number of 0 or more", quote(position)))
                .in_column("POS"));
        };
        for (column, text) in [("CHROM", chromosome), ("REF", reference)] {
            if text.is_empty() {
                return Err(lines.error("the field is empty; fill it in").in_column(column));
            }
        }
        let alternates = split_alternates(alternates);
        self.calls.start_site(alternates.len(), Region::of(chromosome, position, self.header.assembly));
        let site =
            Site { chromosome, position, id, reference, alternates, has_failed_filter: is_failed_filter(filter) };
        self.sites.add(&site).map_err(|problem| lines.error(problem).in_column("ALT"))?;
        parse_samples(format, fields.next().unwrap_or_default(), &mut self.calls).map_err(|bad| {
            let sample = self.header.people.get(bad.person).map_or("", |person| &person.id);
            lines.error(bad.problem).in_column(quote(sample))
        })?;
        self.is_unterminated = !lines.is_terminated();
        Ok(())
    }
}

impl VariantReader for VcfReader<'_> {
    fn people(&self) -> &[Person] {
        &self.header.people
    }

    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        loop {
            if let Some(SiteVariant { allele, variant }) = self.sites.next_variant() {
                self.calls.pack(allele, row);
                return Ok(Some(variant));
            }
            if !self.lines.advance_to_text()? {
                self.calls.check_end().map_err(|problem| InputError::invalid(self.lines.file(), problem))?;
                return Ok(None);
            }
            self.read_site()?;
        }
    }

    fn packing(&self) -> Packing {
        self.calls.packing()
    }

    fn unstated_ploidy(&self) -> &[usize] {
        &self.calls.unstated_ploidy
    }

    fn finish(self: Box<Self>, survey: &mut Survey) {
        let file = self.lines.file();
        self.sites.report(file, FILTER_REMEDY, &mut survey.notices);
        self.calls.finish(file, survey);
        // A file cut within its last call still parses: 0/1 becomes a haploid 0.
        if self.is_unterminated {
            survey.notices.push(format!("{file}: the last line has no line ending; check that the file is whole"));
        }
        survey.notices.extend(self.lines.encoding_notice());
    }
}

/// Refuses a site's line unless it has the fixed columns and one for each of the `people`.
fn check_column_count(lines: &Lines, line: &str, people: usize) -> Result<(), InputError> {
    let expected = FIXED_COLUMNS.len() + people;
    let found = 1 + memchr::memchr_iter(b'\t', line.as_bytes()).count();
    if found == expected {
        return Ok(());
    }
    Err(lines.error(format!(
        "the line has {} but the header has {expected}; the file is truncated or damaged, so export it again",
        counted(found, "column")
    )))
}

/// Trims a line, and puts tabs in one that was typed with spaces.
fn tab_separated(line: &str) -> std::borrow::Cow<'_, str> {
    let line = line.trim();
    if line.contains('\t') { line.into() } else { line.split_whitespace().collect::<Vec<_>>().join("\t").into() }
}

/// What Veil needs from the header of a VCF or BCF file.
pub(crate) struct VcfHeader {
    pub(crate) people: Vec<Person>,
    pub(crate) assembly: Option<Assembly>,
}

impl VcfHeader {
    /// Reads the lines up to the one that starts with #CHROM. `inspect` sees each before it, and may refuse it.
    pub(crate) fn read(
        lines: &mut Lines,
        mut inspect: impl FnMut(&str) -> Result<(), String>,
    ) -> Result<Self, InputError> {
        let mut assembly = None;
        while lines.advance_to_text()? {
            let start = lines.line().trim_start().trim_start_matches('"');
            if start.get(..FIXED_COLUMNS[0].len()).is_some_and(|word| word.eq_ignore_ascii_case(FIXED_COLUMNS[0])) {
                return Ok(Self { people: read_samples(lines)?, assembly });
            }
            assembly = assembly.or(Assembly::of_header_line(start));
            if !start.starts_with('#') {
                return Err(
                    lines.error("expected a VCF header, which ends with a #CHROM line; check that this is a VCF file")
                );
            }
            inspect(start).map_err(|problem| lines.error(problem))?;
        }
        let problem = "the file ends before its #CHROM line; it is empty, truncated or not VCF";
        Err(InputError::invalid(lines.file(), problem))
    }
}

/// Checks the fixed columns of the #CHROM line, and gives the people that follow them.
fn read_samples(lines: &Lines) -> Result<Vec<Person>, InputError> {
    let line = tab_separated(lines.line());
    let mut columns = (1usize..).zip(line.split('\t').map(bare));
    for (expected, (column, found)) in FIXED_COLUMNS.into_iter().zip(&mut columns) {
        if !found.eq_ignore_ascii_case(expected) {
            let problem = format!("expected {expected} but found {}; VCF columns are separated by tabs", quote(found));
            return Err(lines.error(problem).in_column(column));
        }
    }
    let mut seen = HashMap::new();
    let mut people = Vec::new();
    for (column, id) in columns {
        if id.is_empty() {
            return Err(lines.error("the sample has no name; name it with `bcftools reheader -s`").in_column(column));
        }
        if let Some(earlier) = seen.insert(id, column) {
            let problem = format!(
                "duplicate sample {}, also in column {earlier}; rename one with `bcftools reheader -s`",
                quote(id)
            );
            return Err(lines.error(problem).in_column(column));
        }
        people.push(Person { family: None, id: id.to_owned() });
    }
    if people.is_empty() {
        return Err(lines.error(
            "the file has no samples, only sites; export it with genotypes, as `plink2 --pfile IN --export vcf` does",
        ));
    }
    Ok(people)
}
