//! The header of a BGEN file, and the samples' ids that may follow it.

use std::collections::HashSet;

use crate::error::{InputError, quote};
use crate::genotypes::binary::{BinaryFile, Unread, plain_text};
use crate::people::person::Person;
use crate::people::sheet::Sheet;
use crate::text::container::misplaced_format;

/// The size of a header that has no free text.
const FIXED_HEADER_BYTES: u64 = 20;
const HAS_SAMPLE_IDS: u64 = 1 << 31;
const DAMAGED: &str = "the header is damaged; copy the file again";
/// An id takes many times its two bytes of length once it is read, so their number has a limit of its own.
const MAX_SAMPLES: usize = 1 << 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    None,
    Zlib,
    Zstd,
}

pub(super) struct Header {
    pub(super) sites: usize,
    pub(super) samples: usize,
    pub(super) compression: Compression,
    /// The samples' ids, or none if the file does not hold them.
    pub(super) people: Vec<Person>,
}

impl Header {
    /// Reads up to the first site.
    pub(super) fn read(file: &mut BinaryFile) -> Result<Self, InputError> {
        match (file.head.get(16..20), misplaced_format(&file.head)) {
            // Older files have zeros in place of the format's name.
            (Some(b"bgen"), _) | (Some([0, 0, 0, 0]), None) => {}
            (_, Some(other_format)) => return Err(file.error(other_format)),
            (_, None) => return Err(file.error("this is not a BGEN file, which has the letters bgen at byte 16")),
        }
        // The offset counts from its own end.
        let first_site = file.number(4)? + 4;
        let header_bytes = file.number(4)?;
        let sites = file.number(4)? as usize;
        let samples = file.number(4)? as usize;
        let free_bytes = header_bytes.checked_sub(FIXED_HEADER_BYTES).ok_or_else(|| file.error(DAMAGED))?;
        file.skip(b"bgen".len() as u64 + free_bytes)?;
        let flags = file.number(4)?;

        let layout = (flags >> 2) & 0b1111;
        if layout != 2 {
            return Err(file.error(format!(
                "the file has layout {layout}, and Veil reads only layout 2, that of BGEN 1.2 and 1.3; convert it with \
                 `plink2 --bgen IN.bgen ref-first --sample IN.sample --make-pgen --out OUT`"
            )));
        }
        let compression = match flags & 0b11 {
            0 => Compression::None,
            1 => Compression::Zlib,
            2 => Compression::Zstd,
            _ => return Err(file.error(DAMAGED)),
        };
        if sites == 0 || samples == 0 {
            return Err(file.error("the file has no variants or no samples; check the step that wrote it"));
        }
        if samples > MAX_SAMPLES {
            return Err(
                file.error(format!("the file is said to have {samples} samples, and the limit is {MAX_SAMPLES}"))
            );
        }

        let mut people = Vec::new();
        if flags & HAS_SAMPLE_IDS != 0 {
            // The length of the ids' block includes its own four bytes.
            let length = file.number(4)?.saturating_sub(4);
            let mut block = Vec::new();
            file.read(length, &mut block)?;
            people = parse_ids(&block, samples).map_err(|problem| file.error(format!("the sample ids: {problem}")))?;
        }
        let gap = first_site.checked_sub(file.position()).ok_or_else(|| file.error(DAMAGED))?;
        file.skip(gap)?;
        Ok(Self { sites, samples, compression, people })
    }

    /// Checks that the file's own ids can name the people, for want of a .sample file.
    pub(super) fn check_ids(&self) -> Result<(), String> {
        if self.people.is_empty() {
            return Err("the file does not hold its samples' ids; give its .sample file too (--sample)".to_owned());
        }
        let mut seen = HashSet::new();
        match self.people.iter().find(|person| person.id.is_empty() || !seen.insert(&person.id)) {
            Some(person) => Err(format!(
                "the sample id {} is empty or repeated; give a .sample file that tells the people apart (--sample)",
                quote(&person.id)
            )),
            None => Ok(()),
        }
    }
}

fn parse_ids(block: &[u8], samples: usize) -> Result<Vec<Person>, String> {
    let mut block = Unread(block);
    if block.number(4)? != samples {
        return Err(DAMAGED.to_owned());
    }
    let mut people = Vec::new();
    for _ in 0..samples {
        let length = block.number(2)?;
        people.push(Person { family: None, id: plain_text(block.bytes(length)?)?.to_owned() });
    }
    Ok(people)
}

/// Compares the ids that a BGEN `file` holds with those of its .sample file. A person who stands at different places in
/// the two is refused, since they would get another's genotypes. Ids that merely differ give a notice.
pub(super) fn check_order(file: &str, own: &[Person], sample: &Sheet) -> Result<Option<String>, InputError> {
    // A BGEN file has one id for a person: the IID, the FID, or the two joined as PLINK 2 joins them.
    let joined = |person: &Person| format!("{}_{}", person.family.as_deref().unwrap_or("0"), person.id);
    let is_same =
        |id: &str, person: &Person| id == person.id || Some(id) == person.family.as_deref() || id == joined(person);
    let differing: Vec<_> = own.iter().zip(&sample.people).filter(|(own, listed)| !is_same(&own.id, listed)).collect();
    let Some((first_own, first_listed)) = differing.first() else { return Ok(None) };

    let listed: HashSet<String> =
        differing.iter().flat_map(|(_, person)| [person.id.clone(), joined(person)]).collect();
    if let Some((moved, _)) = differing.iter().find(|(own, _)| listed.contains(&own.id)) {
        let problem = format!(
            "it lists {} at another place than {file} does; restore the order of its lines, or leave it out",
            quote(&moved.id)
        );
        return Err(InputError::invalid(&sample.file, problem));
    }
    Ok(Some(format!(
        "{}: took its ids in place of those in {file}, such as {first_listed} for {}",
        sample.file,
        quote(&first_own.id)
    )))
}
