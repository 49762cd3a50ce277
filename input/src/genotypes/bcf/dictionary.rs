//! The numbers by which a BCF file's records name chromosomes, filters and fields.
//!
//! A header line may give its number as IDX. Otherwise a name's number follows those before it. Chromosomes have their
//! own numbers, while filters, INFO fields and FORMAT fields share theirs, in which PASS is 0.

use std::collections::{HashMap, HashSet};

use crate::error::quote;

pub(super) struct Dictionaries {
    contigs: Dictionary,
    keys: Dictionary,
}

#[derive(Default)]
struct Dictionary {
    names: HashMap<usize, String>,
    known: HashSet<String>,
    /// One more than the highest number so far.
    next: usize,
}

impl Dictionaries {
    pub(super) fn new() -> Self {
        let mut keys = Dictionary::default();
        keys.insert("PASS", 0);
        Self { contigs: Dictionary::default(), keys }
    }

    /// Takes in a line of the header. An error says what is wrong with it.
    pub(super) fn add(&mut self, line: &str) -> Result<(), String> {
        let Some((kind, attributes)) = line.trim_end().split_once("=<") else { return Ok(()) };
        let dictionary = match kind {
            "##contig" => &mut self.contigs,
            "##FILTER" | "##INFO" | "##FORMAT" => &mut self.keys,
            _ => return Ok(()),
        };
        let attributes = attributes.strip_suffix('>').unwrap_or(attributes);
        let name = attribute(attributes, "ID").filter(|name| !name.is_empty() && !name.contains(char::is_control));
        let name = name.ok_or("the header line has no proper ID; correct it with `bcftools reheader`")?;
        let number = match attribute(attributes, "IDX") {
            Some(text) => text.parse::<u32>().map_err(|_| format!("the IDX {} is not a number", quote(text)))? as usize,
            None if dictionary.known.contains(name) => return Ok(()),
            None => dictionary.next,
        };
        match dictionary.names.get(&number) {
            Some(other) if other != name => {
                Err(format!("{} and {} have the same IDX; export the file again", quote(other), quote(name)))
            }
            _ => {
                dictionary.insert(name, number);
                Ok(())
            }
        }
    }

    pub(super) fn contig(&self, number: usize) -> Option<&str> {
        self.contigs.names.get(&number).map(String::as_str)
    }

    pub(super) fn field(&self, number: usize) -> Option<&str> {
        self.keys.names.get(&number).map(String::as_str)
    }

    pub(super) fn is_pass(&self, filter: i32) -> bool {
        self.field(filter as usize).is_some_and(|name| name.eq_ignore_ascii_case("PASS"))
    }
}

impl Dictionary {
    fn insert(&mut self, name: &str, number: usize) {
        self.names.insert(number, name.to_owned());
        self.known.insert(name.to_owned());
        self.next = self.next.max(number.saturating_add(1));
    }
}

/// Finds a value in a list such as `ID=DS,Description="a, b",IDX=2`. A comma within quotes separates nothing.
fn attribute<'a>(attributes: &'a str, wanted: &str) -> Option<&'a str> {
    let mut is_quoted = false;
    let mut is_escaped = false;
    let is_separator = |character: char| {
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        character == ',' && !is_quoted
    };
    let mut pairs = attributes.split(is_separator).filter_map(|pair| pair.split_once('='));
    pairs.find(|(key, _)| key.trim() == wanted).map(|(_, value)| value.trim())
}
