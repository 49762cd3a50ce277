//! Sites, which may have several ALT alleles. Every format makes one variant of each, counted against all others.

use std::collections::VecDeque;

use super::variant::Variant;
use crate::error::counted;

pub(crate) const MAX_ALTERNATES: usize = 10_000;
/// The most dosages that one site may have: its people times its ALT alleles.
pub(crate) const MAX_SITE_DOSAGES: usize = 1 << 27;
/// Each of a site's variants repeats its chromosome, id and REF. Together those may take this much.
const MAX_REPEATED_BYTES: usize = 1 << 28;

/// What a file says of a site, beside its genotypes.
pub(crate) struct Site<'a> {
    pub(crate) chromosome: &'a str,
    pub(crate) position: u64,
    pub(crate) id: &'a str,
    pub(crate) reference: &'a str,
    /// Empty if the site has no ALT allele. It then gives one variant, whose ALT is a dot.
    pub(crate) alternates: Vec<&'a str>,
    pub(crate) has_failed_filter: bool,
}

/// Splits the ALT column of a VCF or .pvar file. It stops once there are too many alleles for [`Sites::add`].
pub(crate) fn split_alternates(column: &str) -> Vec<&str> {
    if column == "." { Vec::new() } else { column.split(',').map(str::trim).take(MAX_ALTERNATES + 1).collect() }
}

/// Whether the FILTER column of a VCF or .pvar file names a filter that failed.
pub(crate) fn is_failed_filter(column: &str) -> bool {
    column != "." && !column.eq_ignore_ascii_case("PASS")
}

/// One ALT allele of a site, as a variant of its own.
pub(crate) struct SiteVariant {
    /// The allele's number among the site's ALT alleles, from 1.
    pub(crate) allele: u16,
    pub(crate) variant: Variant,
}

/// Hands out the latest site's variants, and counts the sites of each kind.
#[derive(Default)]
pub(crate) struct Sites {
    pending: VecDeque<SiteVariant>,
    pub(crate) count: usize,
    /// Those with several ALT alleles.
    split: usize,
    /// Those that failed a FILTER.
    filtered: usize,
}

impl Sites {
    /// Queues one variant for each ALT allele of the site. An error says what is wrong with its alleles.
    pub(crate) fn add(&mut self, site: &Site) -> Result<(), String> {
        let Site { chromosome, position, id, reference, .. } = *site;
        let alternates = if site.alternates.is_empty() { &["."] } else { site.alternates.as_slice() };
        if alternates.len() > MAX_ALTERNATES || alternates.contains(&"") || reference.is_empty() {
            return Err(format!("expected \".\" or a list of at most {MAX_ALTERNATES} alleles, none empty"));
        }
        if chromosome.len() + id.len() + reference.len() > MAX_REPEATED_BYTES / alternates.len() {
            return Err("the site's id and REF, once for each ALT allele, exceed 256 MiB; leave it out".to_owned());
        }
        for (allele, &alternate) in (1..).zip(alternates) {
            let variant = Variant::new(chromosome, position, id, reference, alternate);
            self.pending.push_back(SiteVariant { allele, variant });
        }
        self.count += 1;
        self.split += usize::from(alternates.len() > 1);
        self.filtered += usize::from(site.has_failed_filter);
        Ok(())
    }

    /// The latest site's next variant, or none once all have been handed out.
    pub(crate) fn next_variant(&mut self) -> Option<SiteVariant> {
        self.pending.pop_front()
    }

    /// Reports the sites that were split, and those that failed a filter. `remedy` is a command that drops the latter.
    pub(crate) fn report(&self, file: &str, remedy: &str, notices: &mut Vec<String>) {
        let filtered = format!("that failed a FILTER: kept (drop them with `{remedy}`)");
        let split = "with several ALT alleles: split into one variant for each";
        notices.extend(count_notice(file, self.split, "site", split));
        notices.extend(count_notice(file, self.filtered, "site", &filtered));
    }
}

/// Says what became of `count` irregular things in a file, if there were any.
pub(crate) fn count_notice(file: &str, count: usize, noun: &str, outcome: &str) -> Option<String> {
    if count == 0 { None } else { Some(format!("{file}: {} {outcome}", counted(count, noun))) }
}
