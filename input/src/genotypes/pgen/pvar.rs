//! The .pvar file, which has the first columns of a VCF file. With no header line, it is a .bim file.

use crate::error::{InputError, counted, quote};
use crate::genotypes::sites::{Site, Sites, is_failed_filter, split_alternates};
use crate::genotypes::vcf_calls::bare;
use crate::notation::content::parse_whole;
use crate::source::Source;
use crate::text::lines::Lines;

/// The format defines this many columns. A VCF file, which may stand in for a .pvar file, has more.
const MAX_COLUMNS: usize = 9;

/// Which field of a line holds what. The chromosome is always the first.
#[derive(Clone, Copy)]
struct Layout {
    position: usize,
    id: usize,
    reference: usize,
    alternates: usize,
    filter: Option<usize>,
    /// How many fields the header has, or else the first line.
    columns: usize,
}

impl Layout {
    /// The layout that a line starting with #CHROM names.
    fn of_header(names: &[&str]) -> Result<Self, String> {
        let find = |wanted: &str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        let require = |wanted| find(wanted).ok_or_else(|| format!("the header has no column {wanted}; restore it"));
        Ok(Self {
            position: require("POS")?,
            id: require("ID")?,
            reference: require("REF")?,
            alternates: require("ALT")?,
            filter: find("FILTER"),
            columns: names.len(),
        })
    }

    /// The layout of a .bim file with this many columns. One of five has no centimorgans.
    fn of_bim(columns: usize) -> Self {
        let position = if columns == 5 { 2 } else { 3 };
        Self { id: 1, position, alternates: position + 1, reference: position + 2, filter: None, columns }
    }

    /// How many fields a line must have.
    fn width(self) -> usize {
        1 + self.position.max(self.id).max(self.reference).max(self.alternates).max(self.filter.unwrap_or(0))
    }
}

/// The sites of a .pvar file, one at a time.
pub(super) struct Pvar<'a> {
    lines: Lines<'a>,
    /// Known once the header, or else the first site, has been read.
    layout: Option<Layout>,
}

impl<'a> Pvar<'a> {
    pub(super) fn open(source: &'a dyn Source) -> Result<Self, InputError> {
        Ok(Self { lines: Lines::open(source)?, layout: None })
    }

    pub(super) fn file(&self) -> &'a str {
        self.lines.file()
    }

    /// Where the latest site stands, for messages about its record.
    pub(super) fn place(&self) -> String {
        format!("line {} of {}", self.lines.number(), self.file())
    }

    pub(super) fn encoding_notice(&self) -> Option<String> {
        self.lines.encoding_notice()
    }

    /// Adds the next site to `sites`, and gives the number of its ALT alleles. None at the end of the file.
    pub(super) fn read(&mut self, sites: &mut Sites) -> Result<Option<usize>, InputError> {
        while self.lines.advance_to_text()? {
            let lines = &self.lines;
            let fields = split(lines.line());
            if !fields[0].starts_with('#') {
                let layout = *self.layout.get_or_insert(Layout::of_bim(fields.len()));
                let site = parse_site(lines, &fields, layout)?;
                sites.add(&site).map_err(|problem| lines.error(problem).in_column("ALT"))?;
                return Ok(Some(site.alternates.len()));
            }
            if self.layout.is_some() {
                return Err(lines.error("a header line stands among the variants; remove it"));
            }
            if fields[0].eq_ignore_ascii_case("#CHROM") {
                self.layout = Some(Layout::of_header(&fields).map_err(|problem| lines.error(problem))?);
            }
        }
        Ok(None)
    }
}

/// The first fields of a line that holds more than white space. There is at least one.
fn split(line: &str) -> Vec<&str> {
    let line = line.trim();
    // Where there are tabs, an empty field must not shift the others.
    if line.contains('\t') {
        line.split('\t').take(MAX_COLUMNS).map(bare).collect()
    } else {
        line.split_whitespace().take(MAX_COLUMNS).map(bare).collect()
    }
}

fn parse_site<'a>(lines: &Lines, fields: &[&'a str], layout: Layout) -> Result<Site<'a>, InputError> {
    if fields.len() > layout.columns {
        return Err(lines.error("the line has more columns than the lines above it; remove any tab within a field"));
    }
    let Some(fields) = fields.get(..layout.width()) else {
        return Err(lines.error(format!(
            "the line has {} but needs {}; the file is truncated, or is no .pvar file with tabs between its columns",
            counted(fields.len(), "column"),
            layout.width()
        )));
    };
    if let Some(index) = fields.iter().position(|field| field.contains(char::is_control)) {
        return Err(lines.error("the field holds a control character; remove it").in_column(index + 1));
    }
    if let Some(index) = [0, layout.reference].into_iter().find(|&index| fields[index].is_empty()) {
        return Err(lines.error("the field is empty; fill it in").in_column(index + 1));
    }
    let Some(position) = parse_whole(fields[layout.position]) else {
        let problem = format!("{} is not a whole number of 0 or more", quote(fields[layout.position]));
        return Err(lines.error(problem).in_column("POS"));
    };
    Ok(Site {
        chromosome: fields[0],
        position,
        id: fields[layout.id],
        reference: fields[layout.reference],
        alternates: split_alternates(fields[layout.alternates]),
        has_failed_filter: layout.filter.is_some_and(|index| is_failed_filter(fields[index])),
    })
}
