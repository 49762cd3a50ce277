//! PLINK 2 file sets, as the PGEN specification of the PLINK 2 project describes them.
//!
//! The .psam file has a line for each person and the .pvar file one for each site. The .pgen file has a header with
//! each record's type and length, and then a record for each site. Nothing but their order ties the three together.

mod index;
mod lists;
mod pvar;
mod record;

use self::index::{Entry, Index};
use self::pvar::Pvar;
use self::record::Decoder;
use super::binary::BinaryFile;
use super::block::Packing;
use super::people_files::{PeopleFormat, Roster};
use super::sites::{SiteVariant, Sites};
use super::survey::{Survey, VariantReader};
use super::variant::Variant;
use crate::error::{InputError, counted};
use crate::people::person::Person;
use crate::source::Source;

const MISMATCH_REMEDY: &str = "check that the three files belong together, and that no line was added or removed";

pub(crate) struct PgenReader<'a> {
    index: Index<'a>,
    /// A second pass over the .pgen file, which reads the records while `index` reads the header.
    records: BinaryFile<'a>,
    record: Vec<u8>,
    decoder: Decoder,
    pvar: Pvar<'a>,
    sites: Sites,
    psam: Roster,
    notices: Vec<String>,
}

impl<'a> PgenReader<'a> {
    /// Reads the whole .psam file, and opens the other two to be read a site at a time.
    pub(crate) fn open(pgen: &'a dyn Source, pvar: &'a dyn Source, psam: &dyn Source) -> Result<Self, InputError> {
        let index = Index::open(pgen)?;
        let mut notices = Vec::new();
        let psam = Roster::read(psam, PeopleFormat::Psam, &mut notices)?;
        let people = psam.people().len();
        if index.people != people {
            let problem = format!(
                "it has {} but {} has {people}; {MISMATCH_REMEDY}",
                counted(index.people, "sample"),
                psam.sheet.file
            );
            return Err(InputError::invalid(pgen.name(), problem));
        }
        let mut records = BinaryFile::open(pgen)?;
        records.skip(index.first_record)?;
        Ok(Self {
            index,
            records,
            record: Vec::new(),
            decoder: Decoder::new(people),
            pvar: Pvar::open(pvar)?,
            sites: Sites::default(),
            psam,
            notices,
        })
    }

    /// Reads the next site from the .pvar and the .pgen file; false at the end of both.
    fn read_site(&mut self) -> Result<bool, InputError> {
        let alternates = self.pvar.read(&mut self.sites)?;
        let entry = self.index.next_entry(self.records.position())?;
        match (alternates, entry) {
            (Some(alternates), Some(Entry { record_type, length })) => {
                self.records.read(length, &mut self.record)?;
                self.decoder.decode(&self.record, record_type, alternates).map_err(|problem| {
                    self.records.error(format!("variant {}, on {}: {problem}", self.sites.count, self.pvar.place()))
                })?;
                Ok(true)
            }
            (None, None) => {
                self.records.check_end()?;
                Ok(false)
            }
            _ => {
                while self.pvar.read(&mut self.sites)?.is_some() {
                    while self.sites.next_variant().is_some() {}
                }
                Err(self.records.error(format!(
                    "it has {} but {} has {}; {MISMATCH_REMEDY}",
                    counted(self.index.sites, "variant"),
                    self.pvar.file(),
                    self.sites.count
                )))
            }
        }
    }
}

impl VariantReader for PgenReader<'_> {
    fn people(&self) -> &[Person] {
        self.psam.people()
    }

    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError> {
        loop {
            if let Some(SiteVariant { allele, variant }) = self.sites.next_variant() {
                self.decoder.pack(allele, row);
                return Ok(Some(variant));
            }
            if !self.read_site()? {
                return Ok(None);
            }
        }
    }

    fn packing(&self) -> Packing {
        self.decoder.packing()
    }

    fn finish(mut self: Box<Self>, survey: &mut Survey) {
        survey.notices.append(&mut self.notices);
        survey.notices.extend(self.pvar.encoding_notice());
        self.sites.report(self.pvar.file(), "plink2 --var-filter", &mut survey.notices);
        survey.learn_from(&self.psam);
    }
}
