//! Exact counts of genotypes, which the server sums under encryption.
//!
//! A call with s ALT alleles is stored in up to three planes: s - 1, its square, and a flag for a missing call, where
//! the other two hold 0. The server sums each plane over everybody who takes part, and over the cases. The squares
//! count the homozygotes, and the sum of s - 1 is how many more of them are ALT than REF, so all four counts follow.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use veil_engine::gwas::{BlockSums, Model, PairTask, Plane, Request, SET, Summary, Tallied, Vector};
use veil_engine::rlwe::SecretKey;
use veil_protocol::{JobRequest, Output, Work};

use super::description::{Batch, ColumnDescription};
use super::design::{find, trait_name};
use crate::error::{expect_answer, refuse, undecryptable};
use crate::input::{TraitCoding, Variant};
use crate::progress::Stage;
use crate::{Client, Error, Key, Name, Observer, Result};

/// How many people have each genotype of one variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct GenotypeCounts {
    /// Those with no ALT allele.
    pub hom_ref: u32,
    /// Those with one.
    pub het: u32,
    /// Those with two.
    pub hom_alt: u32,
    /// Those with no call.
    pub missing: u32,
}

impl GenotypeCounts {
    /// The number of people who have a call.
    pub(super) fn called(self) -> u32 {
        self.hom_ref + self.het + self.hom_alt
    }
}

/// One variant's genotypes among controls and among cases.
#[derive(Clone, Copy)]
pub(crate) struct CountsByTrait {
    pub controls: GenotypeCounts,
    pub cases: GenotypeCounts,
}

/// Rounds a decrypted sum of whole numbers. One that is far from whole shows that something went wrong.
pub(super) fn whole(sum: f64) -> Result<i64> {
    expect_answer((sum - sum.round()).abs() < 0.05, "a count is not a whole number")?;
    Ok(sum.round() as i64)
}

fn non_negative(count: i64) -> Result<u32> {
    count.try_into().map_err(|_| Error::BadAnswer("a count is negative".to_owned()))
}

/// One variant's planes, each summed over one group of people. The sums of hard calls are whole numbers.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub people: f64,
    centred: f64,
    squared: f64,
    pub missing: f64,
}

impl Totals {
    /// The totals over the rest of the group, once a part of it is taken out.
    pub fn without(self, part: Self) -> Self {
        Self {
            people: self.people - part.people,
            centred: self.centred - part.centred,
            squared: self.squared - part.squared,
            missing: self.missing - part.missing,
        }
    }

    /// The number of people who have a call or a dosage.
    pub fn called(self) -> f64 {
        self.people - self.missing
    }

    /// The sum of their numbers of ALT alleles, where a haploid call counts as homozygous.
    pub fn alt_alleles(self) -> f64 {
        self.centred + self.called()
    }

    /// The hard calls that give these totals.
    pub fn genotypes(self) -> Result<GenotypeCounts> {
        let [people, centred, squared, missing] =
            [self.people, self.centred, self.squared, self.missing].map(|sum| sum as i64);
        expect_answer((squared + centred) % 2 == 0, "its counts disagree")?;
        Ok(GenotypeCounts {
            hom_ref: non_negative((squared - centred) / 2)?,
            het: non_negative(people - squared - missing)?,
            hom_alt: non_negative((squared + centred) / 2)?,
            missing: non_negative(missing)?,
        })
    }
}

/// The size of a group of people, and every variant's sums over it.
#[derive(Clone)]
pub(super) struct GroupTotals {
    people: f64,
    centred: Vec<f64>,
    squared: Vec<f64>,
    missing: Vec<f64>,
}

impl GroupTotals {
    fn nobody(variants: usize) -> Self {
        let zeros = || vec![0.0; variants];
        Self { people: 0.0, centred: zeros(), squared: zeros(), missing: zeros() }
    }

    /// One variant's totals.
    pub fn at(&self, variant: usize) -> Totals {
        Totals {
            people: self.people,
            centred: self.centred[variant],
            squared: self.squared[variant],
            missing: self.missing[variant],
        }
    }

    /// Adds one plane's decrypted sums over a chunk of `batch`, one for each variant of `block`.
    fn add(&mut self, batch: &Batch, block: usize, plane: Plane, sums: &[f64]) -> Result<()> {
        let totals = match plane {
            Plane::Centred => &mut self.centred,
            Plane::Squared => &mut self.squared,
            Plane::Missing => &mut self.missing,
        };
        let is_whole = plane == Plane::Missing || !batch.description.dosages;
        for (total, &sum) in totals[batch.layout.block(block)].iter_mut().zip(sums) {
            *total += if is_whole { whole(sum)? as f64 } else { sum };
        }
        Ok(())
    }
}

/// What one counting job gives.
#[derive(Clone)]
pub(super) struct TotalsByTrait {
    /// Over all who were counted.
    pub everybody: GroupTotals,
    /// Over the cases among them.
    pub cases: GroupTotals,
}

/// Names one result of a counting job.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Summary { batch: u64, chunk: u32 },
    Sums { batch: u64, chunk: u32, block: u32, plane: Plane },
}

/// Every result that a counting job must give, once.
fn expected_labels(batches: &[Batch]) -> BTreeSet<Label> {
    let mut labels = BTreeSet::new();
    for Batch { id, layout, .. } in batches {
        for chunk in 0..layout.chunks() as u32 {
            labels.insert(Label::Summary { batch: id.0, chunk });
            for block in 0..layout.blocks() as u32 {
                labels.extend(layout.planes().iter().map(|&plane| Label::Sums { batch: id.0, chunk, block, plane }));
            }
        }
    }
    labels
}

/// Decrypts and adds up a counting job's results as they come.
struct Tally<'a> {
    batches: &'a [Batch],
    /// For each batch, whether it can hold cases. A reversed one holds controls alone, though it stores 1 for them.
    has_cases: Vec<bool>,
    secret: &'a SecretKey,
    awaited: BTreeSet<Label>,
    everybody: GroupTotals,
    cases: GroupTotals,
}

impl Tally<'_> {
    /// Adds one of the job's results to the counts, and refuses a kind of result that was not asked for.
    fn take(&mut self, output: Output) -> Result<()> {
        match output {
            Output::GwasSummary(summary) if summary.model == Model::Counts => self.add_summary(&summary),
            Output::GwasBlock(sums) => self.add_block(&sums),
            _ => expect_answer(false, "a result is of another workload"),
        }
    }

    /// Notes that a result has come, and returns the index of its batch.
    fn check_off(&mut self, label: Label) -> Result<usize> {
        let (Label::Summary { batch, .. } | Label::Sums { batch, .. }) = label;
        match self.batches.iter().position(|known| known.id.0 == batch) {
            Some(index) if self.awaited.remove(&label) => Ok(index),
            _ => Err(Error::BadAnswer("a result came twice, or was not asked for".to_owned())),
        }
    }

    /// Adds one chunk's numbers of people and of cases.
    fn add_summary(&mut self, summary: &Summary) -> Result<()> {
        let index = self.check_off(Label::Summary { batch: summary.batch, chunk: summary.chunk })?;
        let moments = summary.decrypt(self.secret, &self.batches[index].layout, 0).map_err(undecryptable)?;
        self.everybody.people += whole(moments.hessian[0][0])? as f64;
        if self.has_cases[index] {
            self.cases.people += whole(moments.gradient[0])? as f64;
        }
        Ok(())
    }

    /// Adds one chunk's sums of one plane, for a block of variants.
    fn add_block(&mut self, sums: &BlockSums) -> Result<()> {
        let &BlockSums { batch, chunk, block, plane, .. } = sums;
        let index = self.check_off(Label::Sums { batch, chunk, block, plane })?;
        let batch = &self.batches[index];
        let vectors = sums.decrypt(self.secret, &batch.layout).map_err(undecryptable)?;
        let [(Vector::Weighted(0), over_everybody, _), (Vector::Residual, over_cases, _)] = &vectors[..] else {
            return expect_answer(false, "some results are missing");
        };
        self.everybody.add(batch, block as usize, plane, over_everybody)?;
        if self.has_cases[index] {
            self.cases.add(batch, block as usize, plane, over_cases)?;
        }
        Ok(())
    }

    /// Gives the totals. Fails if a result is still awaited.
    fn finish(self) -> Result<TotalsByTrait> {
        expect_answer(self.awaited.is_empty(), "some results are missing")?;
        Ok(TotalsByTrait { everybody: self.everybody, cases: self.cases })
    }
}

/// Each batch's column of the trait `name`.
fn trait_columns<'a>(batches: &'a [Batch], name: &str) -> Result<Vec<&'a ColumnDescription>> {
    find(batches, name, "trait", |column| column.as_trait.is_some())
}

/// Runs counting jobs on a data set.
#[derive(Clone, Copy)]
pub(super) struct Counter<'a> {
    pub client: &'a Client,
    pub key: &'a Key,
    pub batches: &'a [Batch],
    pub observer: &'a dyn Observer,
}

impl Counter<'_> {
    /// Sums every variant over a group of people and over its cases, in one job. The server cannot tell who they are.
    ///
    /// `is_member` takes the index of a batch and that of a person in it. Those who lack the trait are left out. With no
    /// trait there is no case.
    pub async fn totals(
        &self,
        trait_name: Option<&str>,
        is_member: impl Fn(usize, usize) -> bool,
    ) -> Result<TotalsByTrait> {
        let columns: Vec<Option<&ColumnDescription>> = match trait_name {
            Some(name) => trait_columns(self.batches, name)?.into_iter().map(Some).collect(),
            None => vec![None; self.batches.len()],
        };
        let mut counted: Vec<Vec<bool>> = Vec::new();
        for (index, (batch, column)) in self.batches.iter().zip(&columns).enumerate() {
            let is_counted = |person| is_member(index, person) && column.is_none_or(|column| column.present[person]);
            counted.push((0..batch.layout.people()).map(is_counted).collect());
        }
        let mut tallied: Vec<Tallied<'_>> = Vec::new();
        for ((batch, column), counted) in self.batches.iter().zip(&columns).zip(&counted) {
            let stored_trait = column.map(|column| column.stored[0].index as usize);
            tallied.push((batch.id.0, &batch.layout, stored_trait, counted));
        }

        let secret = self.key.secret(SET);
        let master = self.key.fingerprint();
        let stage = Stage { observer: self.observer, name: "Counting" };
        let request = Request::counts(&secret, &tallied)?;
        let layouts: Vec<_> = self.batches.iter().map(|batch| &batch.layout).collect();
        self.client.supply_keys(master, &secret, request.keys(&layouts), stage).await?;

        let nobody = GroupTotals::nobody(layouts[0].variants());
        let mut tally = Tally {
            batches: self.batches,
            has_cases: columns.iter().map(|column| !column.is_some_and(ColumnDescription::is_reversed)).collect(),
            secret: &secret,
            awaited: expected_labels(self.batches),
            everybody: nobody.clone(),
            cases: nobody,
        };
        let job = JobRequest { key: master, work: Work::Gwas(request) };
        self.client.run(job, None, stage, |output| tally.take(output)).await?;
        let totals = tally.finish()?;
        let people = counted.iter().flatten().filter(|&&is_counted| is_counted).count();
        expect_answer(totals.everybody.people == people as f64, "it miscounts the people")?;
        Ok(totals)
    }
}

/// A number of people for each pair of variants. A pair is two variants' indices, the lesser first.
pub(crate) type PairCounts = BTreeMap<[usize; 2], u32>;

/// A stored data set of hard calls.
pub(crate) struct Calls<'a> {
    client: &'a Client,
    key: &'a Key,
    batches: Vec<Batch>,
}

impl<'a> Calls<'a> {
    /// Fetches a data set's descriptions. It refuses one that holds dosages.
    pub async fn open(client: &'a Client, key: &'a Key, name: &Name) -> Result<Self> {
        let batches = client.genotype_batches(key, name).await?;
        if batches.iter().any(|batch| batch.description.dosages) {
            return refuse(format!("{name} holds dosages, and counting needs hard calls"));
        }
        Ok(Self { client, key, batches })
    }

    pub fn variants(&self) -> &[Variant] {
        &self.batches[0].description.variants
    }

    pub fn people(&self) -> u32 {
        self.batches.iter().map(|batch| batch.layout.people() as u32).sum()
    }

    /// The name of the chosen trait, or of the only one. It must be binary.
    pub fn binary_trait(&self, chosen: Option<&str>) -> Result<String> {
        let name = trait_name(&self.batches[0].description.columns, chosen)?;
        if trait_columns(&self.batches, name)?.iter().any(|column| column.as_trait == Some(TraitCoding::Quantitative)) {
            return refuse(format!("{name} is quantitative, and this needs cases and controls"));
        }
        Ok(name.to_owned())
    }

    /// The data set's only binary trait, if it has just one.
    pub fn only_binary_trait(&self) -> Option<String> {
        let columns = &self.batches[0].description.columns;
        let mut binary = columns.iter().filter_map(|column| self.binary_trait(Some(&column.name)).ok());
        let first = binary.next()?;
        if binary.next().is_none() { Some(first) } else { None }
    }

    /// Whether everybody has a value of this trait.
    pub fn is_complete(&self, name: &str) -> Result<bool> {
        Ok(trait_columns(&self.batches, name)?.iter().all(|column| column.count() == column.present.len()))
    }

    pub(super) fn counter<'b>(&'b self, observer: &'b dyn Observer) -> Counter<'b> {
        Counter { client: self.client, key: self.key, batches: &self.batches, observer }
    }

    /// Counts each variant's genotypes among controls and among cases, in one job.
    pub async fn by_trait(&self, name: &str, observer: &dyn Observer) -> Result<Vec<CountsByTrait>> {
        let totals = self.counter(observer).totals(Some(name), |_, _| true).await?;
        let counts_of = |variant| {
            let cases = totals.cases.at(variant);
            let controls = totals.everybody.at(variant).without(cases);
            Ok(CountsByTrait { controls: controls.genotypes()?, cases: cases.genotypes()? })
        };
        (0..self.variants().len()).map(counts_of).collect()
    }

    /// Counts the people who carry the ALT allele of neither variant, for each pair of variants in `runs`.
    ///
    /// Each variant is also paired with itself. A missing call carries no ALT allele. It takes one job for each batch.
    pub async fn without_either(&self, runs: &[Range<usize>], observer: &dyn Observer) -> Result<PairCounts> {
        let secret = self.key.secret(SET);
        let master = self.key.fingerprint();
        let stage = Stage { observer, name: "Counting pairs" };
        let wanted: Vec<usize> = runs.iter().cloned().flatten().collect();
        let mut totals = PairCounts::new();
        for &first in &wanted {
            for &second in wanted.iter().filter(|&&second| first <= second) {
                totals.insert([first, second], 0);
            }
        }

        for Batch { id, layout, .. } in &self.batches {
            let tasks = PairTask::covering(layout, runs);
            let keys = tasks.iter().flat_map(|task| task.keys(layout)).collect();
            self.client.supply_keys(master, &secret, keys, stage).await?;

            // Tasks can overlap, so counts are kept by pair and chunk, and one that comes again replaces itself.
            let mut counts = BTreeMap::new();
            let take = |output| {
                let Output::PairSums(sums) = output else {
                    return expect_answer(false, "a result is of another workload");
                };
                let is_of_batch = sums.batch == id.0 && (sums.chunk as usize) < layout.chunks();
                let task = match tasks.get(sums.task as usize) {
                    Some(task) if is_of_batch && sums.shift < task.shifts() => task,
                    _ => return expect_answer(false, "a result was not asked for"),
                };
                for (pair, sum) in sums.decrypt(&secret, layout, task, &wanted).map_err(undecryptable)? {
                    if totals.contains_key(&pair) {
                        counts.insert((pair, sums.chunk), non_negative(whole(sum)?)?);
                    }
                }
                Ok(())
            };
            let job = JobRequest { key: master, work: Work::Pairs { batch: *id, tasks: tasks.clone() } };
            self.client.run(job, None, stage, take).await?;

            expect_answer(counts.len() == totals.len() * layout.chunks(), "some results are missing")?;
            for ((pair, _chunk), count) in counts {
                *totals.entry(pair).or_default() += count;
            }
        }
        Ok(totals)
    }
}
