//! What the GT and DS fields of a site mean, whether a VCF or a BCF file holds them.

use super::block::{DOSAGE_UNIT, LARGEST_HAPLOID_DOSAGE, MISSING_DOSAGE, NO_ALLELE, Packing, pack_alleles};
use super::ploidy::{Ploidies, Region};
use super::sites::{MAX_SITE_DOSAGES, count_notice};
use super::survey::Survey;
use crate::error::counted;

/// Which of a VCF or BCF file's per-sample fields to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum VcfField {
    /// GT: hard calls.
    Genotype,
    /// DS: the expected number of ALT alleles, from 0 to 2.
    Dosage,
}

/// How far rounding in an imputation program may push a dosage outside its range.
const DOSAGE_SLACK: f64 = 0.002;

/// A sample that cannot be read, by its index among the people.
pub(crate) struct BadCall {
    pub(crate) person: usize,
    pub(crate) problem: String,
}

/// What a sample's GT field holds. Allele 0 is REF, and the ALT alleles count from 1.
#[derive(Clone, Copy)]
pub(crate) enum Genotype {
    /// The site has no GT field.
    Absent,
    /// A missing haploid call, though some programs write any missing call so.
    LoneDot,
    Missing,
    HalfMissing,
    Haploid(u16),
    Diploid(u16, u16),
}

impl Genotype {
    /// A call with one place for an allele.
    pub(crate) fn haploid(allele: Option<u16>) -> Self {
        allele.map_or(Self::LoneDot, Self::Haploid)
    }

    /// A call with two places for an allele.
    pub(crate) fn diploid(first: Option<u16>, second: Option<u16>) -> Self {
        match (first, second) {
            (Some(first), Some(second)) => Self::Diploid(first, second),
            (None, None) => Self::Missing,
            _ => Self::HalfMissing,
        }
    }
}

/// Words the problem of a call, which the message calls `call`, that has more than two alleles.
pub(crate) fn polyploid(call: &str) -> String {
    format!(
        "{call} is polyploid, and only haploid and diploid calls can be analysed; drop such sites with \
         `bcftools view -e 'GT~\"[/|].*[/|]\"' -Oz -o OUT.vcf.gz IN.vcf`"
    )
}

/// Words the problem of a call that names an allele past the site's `alternates`.
pub(crate) fn unknown_allele(call: &str, allele: usize, alternates: usize) -> String {
    let alternates = counted(alternates, "ALT allele");
    format!("{call} names allele {allele} but the site has {alternates}; correct the call or the ALT column")
}

/// One site's calls, in buffers that the next site reuses, and counts of odd calls over all sites.
pub(crate) struct Calls {
    pub(crate) field: VcfField,
    /// The number of the site's ALT alleles.
    pub(crate) alternates: usize,
    region: Region,
    /// Each person's two alleles.
    alleles: Vec<[u16; 2]>,
    /// Where each person's dosages, one for each ALT allele, start in `dosages`.
    starts: Vec<Option<usize>>,
    dosages: Vec<u16>,
    /// The people whose dosage at this site is on X or Y, with no call that gives its ploidy.
    pub(crate) unstated_ploidy: Vec<usize>,
    ploidies: Ploidies,
    tally: Tally,
}

#[derive(Default)]
struct Tally {
    sites_with_field: usize,
    sites_without_field: usize,
    haploid: usize,
    /// Calls such as `0/.`.
    half_missing: usize,
    /// Dosages that were taken from a call.
    called_without_dosage: usize,
}

impl Calls {
    pub(crate) fn new(field: VcfField) -> Self {
        Self {
            field,
            alternates: 0,
            region: Region::Diploid,
            alleles: Vec::new(),
            starts: Vec::new(),
            dosages: Vec::new(),
            unstated_ploidy: Vec::new(),
            ploidies: Ploidies::default(),
            tally: Tally::default(),
        }
    }

    pub(crate) fn packing(&self) -> Packing {
        match self.field {
            VcfField::Genotype => Packing::Calls,
            VcfField::Dosage => Packing::Dosages,
        }
    }

    /// Forgets the previous site's calls.
    pub(crate) fn start_site(&mut self, alternates: usize, region: Region) {
        self.alternates = alternates;
        self.region = region;
        self.unstated_ploidy.clear();
        self.alleles.clear();
        self.starts.clear();
        self.dosages.clear();
    }

    /// Notes which of the two fields the site has.
    pub(crate) fn note_fields(&mut self, has_genotypes: bool, has_dosages: bool) {
        let has_field = match self.field {
            VcfField::Genotype => has_genotypes,
            VcfField::Dosage => has_dosages,
        };
        self.tally.sites_with_field += usize::from(has_field);
        self.tally.sites_without_field += usize::from(!has_field);
    }

    /// Adds the next person. `dosages` holds their DS values, with NaN for a missing one, and is ignored when hard
    /// calls are read. An error says what is wrong with them.
    #[inline]
    pub(crate) fn push(&mut self, person: usize, genotype: Genotype, dosages: &[f64]) -> Result<(), String> {
        self.tally.haploid += usize::from(matches!(genotype, Genotype::Haploid(_)));
        match self.field {
            VcfField::Genotype => {
                let alleles = self.alleles_of(genotype);
                self.alleles.push(alleles.unwrap_or([NO_ALLELE; 2]));
            }
            VcfField::Dosage => self.push_dosages(genotype, dosages)?,
        }
        if matches!(self.region, Region::X | Region::Y) {
            self.note_ploidy(person, genotype);
        }
        Ok(())
    }

    /// Replaces `row` with everybody's count of ALT allele number `allele`, the first being 1.
    pub(crate) fn pack(&self, allele: u16, row: &mut Vec<u8>) {
        row.clear();
        match self.field {
            VcfField::Genotype => pack_alleles(&self.alleles, allele, row),
            VcfField::Dosage => {
                row.extend(self.starts.iter().flat_map(|&start| self.dosage(start, allele).to_le_bytes()))
            }
        }
    }

    /// Refuses a file in which no site has the field that was asked for.
    pub(crate) fn check_end(&self) -> Result<(), &'static str> {
        match self.field {
            _ if self.tally.sites_with_field > 0 => Ok(()),
            _ if self.tally.sites_without_field == 0 => {
                Err("the file has a header but no variants; check the step that wrote it")
            }
            VcfField::Genotype => Err("no site has a GT field; if the file holds dosages (DS), ask for those"),
            VcfField::Dosage => Err("no site has a DS field; read the hard calls (GT) instead of dosages"),
        }
    }

    /// Adds the ploidies to the survey, with a notice for each kind of irregular call that was met.
    pub(crate) fn finish(self, file: &str, survey: &mut Survey) {
        let without_field = match self.field {
            VcfField::Genotype => "with no GT field: everybody is missing there",
            VcfField::Dosage => "with no DS field: read from GT, or else as missing",
        };
        let findings = [
            (self.tally.sites_without_field, "site", without_field),
            (self.tally.haploid, "haploid call", "counted as homozygous"),
            (self.tally.half_missing, "half-missing call", "such as 0/. read as missing"),
            (self.tally.called_without_dosage, "call", "with GT but no DS value read from GT"),
        ];
        for (count, noun, outcome) in findings {
            survey.notices.extend(count_notice(file, count, noun, outcome));
        }
        survey.ploidies.merge(&self.ploidies);
    }

    /// The dosage of ALT allele number `allele` of the person whose dosages begin at `start`.
    fn dosage(&self, start: Option<usize>, allele: u16) -> u16 {
        match start {
            Some(start) => self.dosages[start + usize::from(allele) - 1],
            None => MISSING_DOSAGE,
        }
    }

    /// A call's two alleles, or none if it is missing. A haploid call counts as homozygous.
    #[inline]
    fn alleles_of(&mut self, genotype: Genotype) -> Option<[u16; 2]> {
        self.tally.half_missing += usize::from(matches!(genotype, Genotype::HalfMissing));
        match genotype {
            Genotype::Absent | Genotype::LoneDot | Genotype::Missing | Genotype::HalfMissing => None,
            Genotype::Haploid(allele) => Some([allele; 2]),
            Genotype::Diploid(first, second) => Some([first, second]),
        }
    }

    /// Records what the person's entry on X or Y, which was just pushed, shows of their ploidy.
    fn note_ploidy(&mut self, person: usize, genotype: Genotype) {
        let evidence = self.ploidies.of(person);
        match (genotype, self.starts.last()) {
            (Genotype::Haploid(_), _) => evidence.haploid_calls += u64::from(self.region == Region::X),
            (Genotype::Diploid(first, second), _) if first != second => {
                evidence.heterozygous_call |= self.region == Region::X;
            }
            (Genotype::Diploid(..), _) => evidence.diploid_calls += u64::from(self.region == Region::X),
            (Genotype::Absent | Genotype::LoneDot, Some(&Some(start))) => {
                let is_above_one = |&dosage: &u16| dosage > LARGEST_HAPLOID_DOSAGE && dosage != MISSING_DOSAGE;
                evidence.unstated = true;
                evidence.lone_dot |= matches!(genotype, Genotype::LoneDot);
                evidence.above_one |= self.dosages[start..].iter().any(is_above_one);
                self.unstated_ploidy.push(person);
            }
            _ => {}
        }
    }

    /// Takes the dosages from the call, for a sample that has no DS value.
    fn push_call_as_dosages(&mut self, genotype: Genotype) {
        let Some(alleles) = self.alleles_of(genotype) else {
            self.starts.push(None);
            return;
        };
        self.tally.called_without_dosage += 1;
        self.starts.push(Some(self.dosages.len()));
        for alternate in 1..=self.alternates.max(1) {
            let copies = alleles.iter().filter(|&&allele| usize::from(allele) == alternate).count();
            self.dosages.push(copies as u16 * DOSAGE_UNIT);
        }
    }

    /// Adds the next person's DS values, one for each ALT allele.
    fn push_dosages(&mut self, genotype: Genotype, values: &[f64]) -> Result<(), String> {
        let start = self.dosages.len();
        if start + self.alternates > MAX_SITE_DOSAGES {
            return Err(format!(
                "the site has more than {MAX_SITE_DOSAGES} dosages; split it with `bcftools norm -m-`"
            ));
        }
        if values.iter().all(|value| value.is_nan()) {
            self.push_call_as_dosages(genotype);
            return Ok(());
        }
        let is_haploid = match genotype {
            Genotype::Haploid(_) => true,
            Genotype::LoneDot => self.region == Region::Mitochondrion && !values.iter().any(|&value| value > 1.0),
            _ => false,
        };
        for &value in values {
            self.dosages.push(scale_dosage(value, is_haploid)?);
        }
        if values.len() != self.alternates.max(1) {
            return Err(format!(
                "DS has {} but the site has {}; give one for each, with a decimal point",
                counted(values.len(), "value"),
                counted(self.alternates, "ALT allele")
            ));
        }
        if self.alternates == 0 && self.dosages[start] != 0 {
            return Err(format!("DS is {} but the site has no ALT allele; correct the ALT column", values[0] as f32));
        }
        self.starts.push(Some(start));
        Ok(())
    }
}

/// Gives a dosage as a multiple of one over [`DOSAGE_UNIT`]. A haploid one runs from 0 to 1, and is doubled as a
/// haploid call is.
fn scale_dosage(dosage: f64, is_haploid: bool) -> Result<u16, String> {
    let ploidy = if is_haploid { 1.0 } else { 2.0 };
    if dosage.is_nan() {
        return Ok(MISSING_DOSAGE);
    }
    // BCF keeps single precision, in which the ends of the range must be the same.
    let range = -DOSAGE_SLACK as f32..=(ploidy + DOSAGE_SLACK) as f32;
    if !range.contains(&(dosage as f32)) {
        return Err(format!(
            "the {}dosage {} is not a number from 0 to {ploidy}; correct it, or write \".\" if it is missing",
            if is_haploid { "haploid " } else { "" },
            dosage as f32
        ));
    }
    Ok((dosage.clamp(0.0, ploidy) / ploidy * 2.0 * f64::from(DOSAGE_UNIT)).round() as u16)
}
