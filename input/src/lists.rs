//! Lists of people and of variants, in the forms that PLINK 2 takes for `--keep` and `--extract`.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::error::{InputError, quote};
use crate::genotypes::variant::Variant;
use crate::people::person::Person;
use crate::source::Source;
use crate::text::lines::Lines;

/// A file may list as many ids as one upload can have variants.
const MAX_IDS: usize = 1 << 25;

/// The most text that a file may hold, once it is decompressed.
const MAX_BYTES: usize = 1 << 30;

/// PLINK's FID for somebody who has none.
const NO_FAMILY: &str = "0";

/// Ids of people. Read one from a file, or make it of IIDs or of pairs of FID and IID.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PersonList(Vec<ListedPerson>);

/// One entry of a [`PersonList`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a person must be an IID as text, or an object with the texts family and id")]
enum ListedPerson {
    Alone(String),
    InFamily { family: String, id: String },
}

/// Ids of variants. Read one from a file, or make it of ids.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct VariantList(Vec<String>);

/// How a list fits the people or the variants of a data set.
pub struct ListMatch {
    /// For each of the data set's people or variants, whether the list names it.
    pub is_listed: Vec<bool>,
    /// The number of the list's entries that name nothing.
    pub unmatched: usize,
    /// The first of those, quoted for a message.
    pub first_unmatched: Option<String>,
    /// Whether people were matched by IID alone, because one side has no FIDs.
    pub ignores_families: bool,
}

/// Splits a line at `delimiter` or, with none, at runs of white space. A field may stand in double quotes.
fn fields(line: &str, delimiter: Option<char>) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let ends_field = move |character: char| {
        is_quoted ^= character == '"';
        !is_quoted && delimiter.map_or(character.is_whitespace(), |delimiter| delimiter == character)
    };
    let pieces = line.split(ends_field).filter(move |piece| delimiter.is_some() || !piece.is_empty());
    pieces.map(|piece| piece.trim().trim_matches('"').trim())
}

/// The comma or semicolon of a list that was saved as CSV. White space within a first field shows that it was not.
fn csv_delimiter(line: &str) -> Option<char> {
    [',', ';'].into_iter().find(|&delimiter| {
        fields(line, Some(delimiter)).nth(1).is_some()
            && line.split(delimiter).next().is_some_and(|first| fields(first, None).nth(1).is_none())
    })
}

/// Reads a file's lines that are not blank. `take` gets each, and gives the number of ids that it found there.
fn read_lines(
    source: &dyn Source,
    mut take: impl FnMut(&str) -> Result<usize, &'static str>,
) -> Result<(), InputError> {
    let mut lines = Lines::open(source)?;
    let mut bytes = 0;
    let mut ids = 0;
    while lines.advance()? {
        bytes += lines.line().len() + 1;
        let line = lines.line().trim();
        if !line.is_empty() {
            ids += take(line).map_err(|problem| lines.error(problem))?;
        }
        if ids > MAX_IDS || bytes > MAX_BYTES {
            return Err(lines.error("a list holds at most 33,554,432 ids in 1 GiB of text; check that this is one"));
        }
    }
    Ok(())
}

/// Which fields of a line hold a person's ids.
#[derive(Clone, Copy)]
struct IdColumns {
    family: Option<usize>,
    id: usize,
}

impl IdColumns {
    /// The columns that a line names, if it is a header.
    fn of_header(line: &str, delimiter: Option<char>) -> Option<Self> {
        let find =
            |name| fields(line, delimiter).position(|field| field.trim_start_matches('#').eq_ignore_ascii_case(name));
        Some(Self { family: find("FID"), id: find("IID")? })
    }

    /// With no header, a line holds FID and IID, or else an IID alone.
    fn of_row(line: &str, delimiter: Option<char>) -> Self {
        match fields(line, delimiter).nth(1) {
            None | Some("") => Self { family: None, id: 0 },
            Some(_) => Self { family: Some(0), id: 1 },
        }
    }
}

impl ListedPerson {
    /// FID and IID, as PLINK compares them.
    fn ids(&self) -> (&str, &str) {
        match self {
            Self::Alone(id) => (NO_FAMILY, id),
            Self::InFamily { family, id } => (family, id),
        }
    }

    fn quoted(&self) -> String {
        match self {
            Self::Alone(id) => format!("IID {}", quote(id)),
            Self::InFamily { family, id } => format!("FID {} IID {}", quote(family), quote(id)),
        }
    }
}

impl PersonList {
    /// Reads a file with a person on each line: FID and IID, or an IID alone. Further columns are passed over, so a
    /// .fam or .psam file will do. A header can name the columns FID and IID, and other lines with a # are remarks.
    pub fn read(source: &dyn Source) -> Result<Self, InputError> {
        let mut people = Vec::new();
        let mut header = None;
        read_lines(source, |line| {
            let delimiter = csv_delimiter(line);
            let is_remark = line.starts_with("# ") || line.starts_with("##");
            if !is_remark && let Some(columns) = IdColumns::of_header(line, delimiter) {
                header = Some(columns);
                return Ok(0);
            }
            if line.starts_with('#') || fields(line, delimiter).all(str::is_empty) {
                return Ok(0);
            }
            let columns = header.unwrap_or_else(|| IdColumns::of_row(line, delimiter));
            let field = |place| fields(line, delimiter).nth(place).filter(|field| !field.is_empty()).map(str::to_owned);
            let id = field(columns.id).ok_or("the line has no IID where the header puts it; fill it in")?;
            people.push(match columns.family.and_then(field) {
                Some(family) => ListedPerson::InFamily { family, id },
                None => ListedPerson::Alone(id),
            });
            Ok(1)
        })?;
        Ok(Self(people))
    }

    /// Adds the people of another list.
    pub fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Finds the listed among `people` as PLINK 2 does: by FID and IID, where no FID is the FID 0. If that finds nobody
    /// and one side has no FIDs, they are found by IID alone, which must then leave no doubt.
    #[doc(hidden)]
    pub fn find(&self, people: &[&Person]) -> Result<ListMatch, InputError> {
        let stored: Vec<_> =
            people.iter().map(|person| (person.family.as_deref().unwrap_or(NO_FAMILY), person.id.as_str())).collect();
        let listed: Vec<_> = self.0.iter().map(ListedPerson::ids).collect();
        let quoted = |entry: usize| self.0[entry].quoted();
        let exact = ListMatch::new(&stored, &listed, quoted);
        let has_families = |side: &[(&str, &str)]| side.iter().any(|&(family, _)| family != NO_FAMILY);
        if exact.is_listed.contains(&true) || has_families(&stored) == has_families(&listed) {
            return Ok(exact);
        }

        let stored_ids: Vec<_> = stored.iter().map(|&(_, id)| id).collect();
        let listed_ids: Vec<_> = listed.iter().map(|&(_, id)| id).collect();
        let (with_families, without) =
            if has_families(&stored) { (&stored, &listed_ids) } else { (&listed, &stored_ids) };
        let without: HashSet<_> = without.iter().collect();
        let mut family_of = HashMap::new();
        for (family, id) in with_families.iter().filter(|(_, id)| without.contains(id)) {
            if family_of.insert(id, family).is_some_and(|other| other != family) {
                return Err(InputError::Options(format!(
                    "the IID {} is in several families, and only one of the list and the data set has FIDs; give both \
                     the same ids",
                    quote(id)
                )));
            }
        }
        Ok(ListMatch { ignores_families: true, ..ListMatch::new(&stored_ids, &listed_ids, quoted) })
    }

    /// Its people, in its order.
    #[doc(hidden)]
    pub fn people(&self) -> Vec<Person> {
        let person = |listed: &ListedPerson| match listed.clone() {
            ListedPerson::Alone(id) => Person { family: None, id },
            ListedPerson::InFamily { family, id } => Person { family: Some(family), id },
        };
        self.0.iter().map(person).collect()
    }

    /// Makes a list of IIDs.
    pub fn from_ids(ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(ids.into_iter().map(|id| ListedPerson::Alone(id.into())).collect())
    }

    /// Makes a list of pairs of FID and IID.
    pub fn from_pairs(pairs: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>) -> Self {
        let people =
            pairs.into_iter().map(|(family, id)| ListedPerson::InFamily { family: family.into(), id: id.into() });
        Self(people.collect())
    }
}

impl VariantList {
    /// Reads a file in which every word is an id, however many stand on a line.
    pub fn read(source: &dyn Source) -> Result<Self, InputError> {
        let mut ids = Vec::new();
        read_lines(source, |line| {
            let before = ids.len();
            let words = line.split_whitespace().map(|word| word.trim_matches('"')).filter(|word| !word.is_empty());
            ids.extend(words.take(MAX_IDS + 1 - before).map(str::to_owned));
            Ok(ids.len() - before)
        })?;
        Ok(Self(ids))
    }

    /// Makes a list of ids.
    pub fn from_ids(ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(ids.into_iter().map(Into::into).collect())
    }

    /// Adds the variants of another list.
    pub fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Finds the listed among `variants`. An id that several variants have names them all.
    #[doc(hidden)]
    pub fn find(&self, variants: &[Variant]) -> ListMatch {
        let stored: Vec<_> = variants.iter().map(|variant| variant.id.as_str()).collect();
        let listed: Vec<_> = self.0.iter().map(String::as_str).collect();
        ListMatch::new(&stored, &listed, |entry| quote(listed[entry]))
    }
}

impl ListMatch {
    /// Compares the data set's ids with the list's. `quoted` writes the list's entry of that index for a message.
    fn new<T: Eq + std::hash::Hash>(stored: &[T], listed: &[T], quoted: impl Fn(usize) -> String) -> Self {
        let in_list: HashSet<&T> = listed.iter().collect();
        let is_listed: Vec<bool> = stored.iter().map(|id| in_list.contains(id)).collect();
        let found: HashSet<&T> = stored.iter().filter(|id| in_list.contains(id)).collect();
        Self {
            is_listed,
            unmatched: in_list.len() - found.len(),
            first_unmatched: listed.iter().position(|id| !found.contains(id)).map(quoted),
            ignores_families: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::MemorySource;

    fn file(text: &str) -> MemorySource {
        MemorySource::new("list", text.into())
    }

    /// Which of these people, each written as `FID:IID` or `IID`, the file lists.
    fn found(people: &str, text: &str) -> Result<String, InputError> {
        let person = |ids: &str| match ids.split_once(':') {
            Some((family, id)) => Person { family: Some(family.to_owned()), id: id.to_owned() },
            None => Person { family: None, id: ids.to_owned() },
        };
        let stored: Vec<Person> = people.split(',').map(person).collect();
        let is_listed = PersonList::read(&file(text))?.find(&stored.iter().collect::<Vec<_>>())?.is_listed;
        let listed = people.split(',').zip(is_listed).filter(|&(_, is_listed)| is_listed);
        Ok(listed.map(|(ids, _)| ids).collect::<Vec<_>>().join(","))
    }

    /// The expected values are PLINK 2's.
    #[test]
    fn people_are_matched_by_both_ids_and_no_family_is_family_0() {
        for (text, expected) in [
            ("c\nd\n", "0:d"),
            ("f1 a\nd\n", "f1:a,0:d"),
            ("#IID\na\nd\n", "0:d"),
            ("FID IID\nf1 a\n", "f1:a"),
            ("#FID\tIID\tx\nf2\ta\t3\n", "f2:a"),
            ("f1 a 5 5\nf1 a\n", "f1:a"),
            ("# the FID and IID\nf1 a\n#f2 a\nc c\n", "f1:a,c:c"),
            ("f9 a\n", ""),
        ] {
            assert_eq!(found("f1:a,f2:a,c:c,0:d", text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn lists_from_spreadsheets_and_from_r_are_read() {
        for text in [
            "FID,IID\r\nf1,a\r\n,\r\n",
            "\"\",\"FID\",\"IID\"\n\"1\",\"f1\",\"a\"\n",
            "IID;FID\na;f1\n",
            "\"f1\" \"a\"\n",
            "f1, a\n",
            "f1 a 1,5\n",
        ] {
            assert_eq!(found("f1:a,f2:a", text).unwrap(), "f1:a", "{text}");
        }
        assert_eq!(found("a b,c", "\"a b\"\n").unwrap(), "a b");
        assert!(found("f1:a", "FID IID\nf1\n").unwrap_err().to_string().contains("line 2"));
    }

    #[test]
    fn an_iid_alone_serves_where_one_side_has_no_families_and_it_leaves_no_doubt() {
        assert_eq!(found("f1:a,f2:b", "b\n").unwrap(), "f2:b");
        assert_eq!(found("a,b", "b b\nb b\n").unwrap(), "b");
        assert!(found("f1:a,f2:a", "a\n").is_err());
        assert!(found("a,b", "f1 a\nf2 a\n").is_err());
    }

    #[test]
    fn every_word_is_a_variant_and_a_repeated_id_names_all_its_variants() {
        let variants = ["rs1", "rs2", "rs1", "rs3;rs4"].map(|id| Variant::new("1", 1, id, "A", "C"));
        let found = VariantList::read(&file("SNP\nrs1 rs9\n\"rs3;rs4\"\nrs1\n")).unwrap().find(&variants);
        assert_eq!(found.is_listed, [true, false, true, true]);
        assert_eq!((found.unmatched, found.first_unmatched.unwrap().as_str()), (2, "\"SNP\""));
    }
}
