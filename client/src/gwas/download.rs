//! Genotypes back as PLINK 1 files, or as a VCF if they are dosages.
//!
//! A *batch* is what one upload added to a data set.

use std::fmt::Write;

use veil_engine::gwas::{Part, Plane, SET};
use veil_protocol::Location;

use super::bed::{BED_HEADER, pack_calls};
use super::description::{Batch, ColumnDescription};
use crate::download::Download;
use crate::error::{expect_answer, undecryptable};
use crate::input::{Person, Variant};
use crate::text::{number, without_noise};
use crate::{Key, Name, Result};

/// In memory, a genotype is its number of ALT alleles times this, as a whole number.
const UNIT: f64 = 30_000.0;
const MISSING: u16 = u16::MAX;

/// CKKS errors stay within this many standard deviations.
const DEVIATIONS: f64 = 6.0;

/// A VCF's header, up to the people's ids.
const VCF_HEADER: &str = "##fileformat=VCFv4.2\n\
    ##FORMAT=<ID=DS,Number=A,Type=Float,Description=\"ALT dosage\">\n\
    #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";

/// One field of a tab-separated file, in quotes if it needs them.
fn tsv_field(text: &str) -> String {
    if text.contains(['\t', '"', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.to_owned() }
}

/// A person's family id, which PLINK writes as 0 where there is none.
fn family_id(person: &Person) -> &str {
    person.family.as_deref().unwrap_or("0")
}

/// A batch's stored columns, decrypted.
struct DecryptedColumns {
    /// For each stored column, each person's scaled value.
    values: Vec<Vec<f64>>,
    /// The standard deviation of their errors.
    deviation: f64,
}

impl DecryptedColumns {
    /// One person's value of a trait or covariate as text: a number, a level, or NA.
    fn cell(&self, column: &ColumnDescription, person: usize) -> String {
        if column.present[person] {
            for stored in &column.stored {
                let scaled = self.values[stored.index as usize][person];
                match &stored.level {
                    None => {
                        let error = DEVIATIONS * self.deviation * stored.spread;
                        return number(without_noise(stored.offset + stored.spread * scaled, error));
                    }
                    Some(level) if scaled > 0.5 => return tsv_field(level),
                    Some(_) => {}
                }
            }
        }
        "NA".to_owned()
    }
}

/// The phenotype file or the covariate file, as it is being written.
struct Sheet {
    extension: &'static str,
    /// The indices of the data set's columns that it holds.
    columns: Vec<usize>,
    text: String,
}

impl Sheet {
    /// Starts a file with the header of those columns that it `holds`.
    fn new(extension: &'static str, all: &[ColumnDescription], holds: fn(&ColumnDescription) -> bool) -> Self {
        let columns: Vec<usize> = (0..all.len()).filter(|&index| holds(&all[index])).collect();
        let mut text = "FID\tIID".to_owned();
        for &index in &columns {
            let _ = write!(text, "\t{}", tsv_field(&all[index].name));
        }
        text.push('\n');
        Self { extension, columns, text }
    }

    /// Adds a line for each of a batch's people.
    fn add_batch(&mut self, batch: &Batch, decrypted: &DecryptedColumns) {
        for (index, person) in batch.description.people.iter().enumerate() {
            let _ = write!(self.text, "{}\t{}", tsv_field(family_id(person)), tsv_field(&person.id));
            for &column in &self.columns {
                let _ = write!(self.text, "\t{}", decrypted.cell(&batch.description.columns[column], index));
            }
            self.text.push('\n');
        }
    }
}

/// The one block of a batch that is in memory. Batches can cut their variants into blocks at different places.
#[derive(Clone, Default)]
struct HeldBlock {
    next_block: usize,
    first_variant: usize,
    /// Everybody's calls, variant by variant.
    calls: Vec<u16>,
}

impl Download<'_> {
    /// Fetches and decrypts the batch's parts that are `wanted`, and returns the standard deviation of their errors.
    ///
    /// `take` gets each value after its part, its column or its variant within the block, and its person.
    async fn decrypt(
        &mut self,
        key: &Key,
        batch: &Batch,
        wanted: impl Fn(Part) -> bool,
        mut take: impl FnMut(Part, usize, usize, f64),
    ) -> Result<f64> {
        let secret = key.secret(SET);
        let mut largest_deviation = 0f64;
        for index in 0.. {
            let Some(part) = batch.layout.part(index) else { break };
            let Location::Stored { batch: holder, part: number } = batch.view.locate(part) else { continue };
            if !wanted(part) {
                continue;
            }
            let ciphertexts = self.part(holder, number).await?.ckks()?;
            let take_value = |item, person, value| take(part, item, person, value);
            let deviation =
                batch.layout.decrypt_part(&secret, part, &ciphertexts, take_value).map_err(undecryptable)?;
            largest_deviation = largest_deviation.max(deviation);
        }
        Ok(largest_deviation)
    }

    /// Decrypts the calls of one block of a batch, variant by variant.
    async fn decrypt_block(&mut self, key: &Key, batch: &Batch, wanted: usize) -> Result<Vec<u16>> {
        let people = batch.layout.people();
        let mut calls = vec![0; batch.layout.block(wanted).len() * people];
        let mut is_exact = true;
        let is_wanted =
            |part| matches!(part, Part::Diagonals { block, plane, .. } if block == wanted && plane != Plane::Squared);
        let take = |part, variant: usize, person: usize, value: f64| {
            is_exact &= (value * UNIT - (value * UNIT).round()).abs() < 0.25;
            if matches!(part, Part::Diagonals { plane: Plane::Centred, .. }) {
                let units = ((value + 1.0) * UNIT).round();
                is_exact &= (0.0..=2.0 * UNIT).contains(&units);
                calls[variant * people + person] = units as u16;
            } else if value > 0.5 {
                // The missing plane comes after the centred one.
                calls[variant * people + person] = MISSING;
            }
        };
        self.decrypt(key, batch, is_wanted, take).await?;
        expect_answer(is_exact, "a genotype does not decrypt")?;
        Ok(calls)
    }

    async fn decrypt_columns(&mut self, key: &Key, batch: &Batch) -> Result<DecryptedColumns> {
        let mut values = vec![vec![0.0; batch.layout.people()]; batch.layout.columns().len()];
        // A column that has been replaced may still be stored.
        let stored = || batch.description.columns.iter().flat_map(|column| &column.stored);
        let is_in_use =
            |part| matches!(part, Part::Column { column, .. } if stored().any(|one| one.index as usize == column));
        let take = |_, column: usize, person: usize, value| values[column][person] = value;
        let deviation = self.decrypt(key, batch, is_in_use, take).await?;
        Ok(DecryptedColumns { values, deviation })
    }

    /// Writes the phenotype file and the covariate file, each if it has any column.
    async fn write_sheets(&mut self, key: &Key, batches: &[Batch]) -> Result<()> {
        let columns = &batches[0].description.columns;
        let mut sheets = [
            Sheet::new("pheno", columns, |column| column.as_trait.is_some()),
            Sheet::new("covar", columns, |column| column.default_covariate || column.as_trait.is_none()),
        ];
        for batch in batches {
            let decrypted = self.decrypt_columns(key, batch).await?;
            for sheet in &mut sheets {
                sheet.add_batch(batch, &decrypted);
            }
        }
        for sheet in sheets {
            if !sheet.columns.is_empty() {
                self.write(sheet.extension, sheet.text)?;
            }
        }
        Ok(())
    }

    fn write_vcf_header(&mut self, batches: &[Batch]) -> Result<()> {
        let mut header = VCF_HEADER.to_owned();
        for person in batches.iter().flat_map(|batch| &batch.description.people) {
            let _ = write!(header, "\t{}", person.id);
        }
        self.write("vcf", header + "\n")
    }

    /// Writes one variant's line of a VCF file, with each call as a dosage (DS) rounded to five decimal places.
    fn write_vcf_variant(&mut self, variant: &Variant, calls: &[u16]) -> Result<()> {
        let Variant { chromosome, position, id, reference, alternate } = variant;
        let mut line = format!("{chromosome}\t{position}\t{id}\t{reference}\t{alternate}\t.\t.\t.\tDS");
        for &call in calls {
            line.push('\t');
            if call == MISSING {
                line.push('.');
            } else {
                line += &number((f64::from(call) / UNIT * 1e5).round() / 1e5);
            }
        }
        self.write("vcf", line + "\n")
    }

    /// Writes the whole .fam file, and the start of the .bed file.
    fn write_plink_header(&mut self, batches: &[Batch]) -> Result<()> {
        let mut fam = String::new();
        for Batch { description, .. } in batches {
            for (index, person) in description.people.iter().enumerate() {
                // Parents' ids are not stored. Filters treat founders apart, so the copy must still tell who is one.
                let father = if description.founders[index] { "0" } else { "unnamed" };
                let sex = description.sexes[index] as u8;
                let _ = writeln!(fam, "{}\t{}\t{father}\t0\t{sex}\t-9", family_id(person), person.id);
            }
        }
        self.write("fam", fam)?;
        self.write("bed", BED_HEADER)
    }

    fn write_plink_variant(&mut self, variant: &Variant, calls: &[u16]) -> Result<()> {
        let Variant { chromosome, position, id, reference, alternate } = variant;
        self.write("bim", format!("{chromosome}\t{id}\t0\t{position}\t{alternate}\t{reference}\n"))?;
        let alt_alleles = |call: u16| if call == MISSING { None } else { Some(usize::from(call / UNIT as u16)) };
        self.write("bed", pack_calls(calls, alt_alleles))
    }

    /// Writes a data set of genotypes as files, with one block of each batch in memory at a time.
    pub(crate) async fn genotypes(&mut self, key: &Key, name: &Name) -> Result<()> {
        let batches = self.client.genotype_batches(key, name).await?;
        let is_vcf = batches.iter().any(|batch| batch.description.dosages);
        if is_vcf {
            self.write_vcf_header(&batches)?;
        } else {
            self.write_plink_header(&batches)?;
        }

        let mut held_blocks = vec![HeldBlock::default(); batches.len()];
        for (index, variant) in batches[0].description.variants.iter().enumerate() {
            let mut calls = Vec::new();
            for (batch, held) in batches.iter().zip(&mut held_blocks) {
                let layout = &batch.layout;
                if held.next_block < layout.blocks() && layout.block(held.next_block).start == index {
                    held.calls = self.decrypt_block(key, batch, held.next_block).await?;
                    held.first_variant = index;
                    held.next_block += 1;
                }
                let start = (index - held.first_variant) * layout.people();
                calls.extend_from_slice(&held.calls[start..start + layout.people()]);
            }
            if is_vcf {
                self.write_vcf_variant(variant, &calls)?;
            } else {
                self.write_plink_variant(variant, &calls)?;
            }
        }
        self.write_sheets(key, &batches).await
    }
}
