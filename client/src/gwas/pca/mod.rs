//! Principal components of a study's genotypes, as PLINK 2's `--pca meanimpute` defines them.
//!
//! The client runs a block Krylov iteration on a few vectors over people, and the server does every product with the
//! genotypes. docs/security.md says what the number of passes shows it.

mod components;
mod groups;
mod krylov;
mod relationships;

use std::collections::HashMap;

use nalgebra::DMatrix;
use serde::Deserialize;

use self::components::component_name;
pub use self::components::{Components, PersonComponents};
use self::groups::Grouping;
use self::krylov::{Krylov, RitzPair};
use self::relationships::{BLOCK, Relationships};
use super::counts::Counter;
use super::filters::Kept;
use super::members::{Member, members};
use super::{Filters, Phenotypes};
use crate::error::refuse;
use crate::input::{ChromosomeKind, ColumnValues, Person, PhenotypeValues, chromosome_kinds, counted};
use crate::{Client, Dataset, Error, Key, Name, Observer, Result};

const DEFAULT_COUNT: usize = 10;
const MAX_COUNT: usize = 100;

/// The iteration is given this many passes, and one more for each component, unless the user says otherwise.
const DEFAULT_PASSES: usize = 30;

/// Each pass adds 64 bytes for each person to what the client holds.
const MAX_PASSES: usize = 200;

/// A component has converged when its residual is at most this share of its eigenvalue. The eigenvalue's own error is
/// then several times smaller.
const TOLERANCE: f64 = 0.01;

/// Below this share of the largest eigenvalue, the encryption's errors decide.
const NEGLIGIBLE: f64 = 1e-5;

/// How many components to find, and of what. The default is ten, of everybody at all autosomal variants.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PcaOptions {
    /// The number of components, from 1 to 100.
    pub count: Option<usize>,
    /// The people and the variants to use.
    pub filters: Filters,
    /// Stop after this many passes, at most 200, even if it has not converged. The default is 30 plus the count.
    pub max_passes: Option<usize>,
    /// The trait or covariate by which people are grouped for a plot. The default is their batch.
    pub color_by: Option<String>,
}

/// How far the iteration is to go.
#[derive(Clone, Copy)]
struct Goal {
    count: usize,
    max_passes: usize,
}

impl Goal {
    fn new(options: &PcaOptions) -> Result<Self> {
        let count = options.count.unwrap_or(DEFAULT_COUNT);
        if !(1..=MAX_COUNT).contains(&count) {
            return refuse(format!("the number of components is from 1 to {MAX_COUNT}, and not {count}"));
        }
        let max_passes = options.max_passes.unwrap_or(DEFAULT_PASSES + count);
        let fewest = count.div_ceil(BLOCK);
        if !(fewest..=MAX_PASSES).contains(&max_passes) {
            let components = counted(count, "component");
            return refuse(format!(
                "for {components}, the passes are from {fewest} to {MAX_PASSES}, and not {max_passes}"
            ));
        }
        Ok(Self { count, max_passes })
    }

    /// Refuses more components than the matrix can have.
    fn check_fits(self, people: usize, varying_variants: usize) -> Result<()> {
        if self.count < people && self.count <= varying_variants {
            return Ok(());
        }
        refuse(format!(
            "{} and {} that vary have at most {}, and not {}",
            counted(people, "sample"),
            counted(varying_variants, "autosomal variant"),
            counted((people - 1).min(varying_variants), "component"),
            self.count
        ))
    }
}

/// Where the iteration stopped.
struct Outcome {
    eigenvalues: Vec<f64>,
    /// Each has an entry for each member.
    vectors: Vec<Vec<f64>>,
    passes: usize,
    converged: usize,
}

/// The first block. Any vectors will do that are unrelated to the genotypes, and they need not be secret. These follow
/// from the people's ids, so the same people give the same components every time.
fn first_block(members: &[Member<'_>]) -> DMatrix<f64> {
    let mut block = DMatrix::zeros(members.len(), BLOCK.min(members.len()));
    for (mut row, member) in block.row_iter_mut().zip(members) {
        let hash = blake3::hash(member.person.to_string().as_bytes());
        for (entry, bytes) in row.iter_mut().zip(hash.as_bytes().as_chunks().0) {
            *entry = i32::from_le_bytes(*bytes).into();
        }
    }
    block
}

/// The number of leading pairs that have converged.
fn converged(pairs: &[RitzPair]) -> usize {
    pairs.iter().take_while(|pair| pair.residual <= TOLERANCE * pair.value + NEGLIGIBLE * pairs[0].value).count()
}

/// Makes passes until the goal is reached, or the passes are used up.
async fn iterate(matrix: &Relationships<'_>, members: &[Member<'_>], goal: Goal) -> Result<Outcome> {
    let mut krylov = Krylov::new(first_block(members));
    let mut pairs = Vec::new();
    let mut passes = 0;
    while converged(&pairs) < goal.count && passes < goal.max_passes && !krylov.block().is_empty() {
        passes += 1;
        let stage_name = format!("Pass {passes}, with {} of {} components found", converged(&pairs), goal.count);
        let products = matrix.times(krylov.block(), &stage_name).await?;
        let advanced = krylov.advance(&products, goal.count);
        pairs = advanced.ok_or_else(|| Error::BadAnswer("its products are not numbers".to_owned()))?;
    }
    Ok(Outcome {
        eigenvalues: pairs.iter().map(|pair| pair.value.max(0.0)).collect(),
        vectors: pairs.iter().map(|pair| krylov.vector(pair)).collect(),
        passes,
        converged: converged(&pairs),
    })
}

impl Outcome {
    fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.converged < self.eigenvalues.len() {
            warnings.push(format!(
                "the components from {} on have not converged by pass {}, and are only rough; allow more passes, or ask \
                 for fewer components",
                component_name(self.converged),
                self.passes
            ));
        }
        if let Some(first) = self.eigenvalues.iter().position(|&value| value <= NEGLIGIBLE * self.eigenvalues[0]) {
            let name = component_name(first);
            warnings
                .push(format!("the genotypes do not vary along the components from {name} on, so those are arbitrary"));
        }
        warnings
    }
}

impl Client {
    /// Finds the leading principal components. Unlike an association test, this decrypts numbers for each person.
    pub async fn pca(
        &self,
        key: &Key,
        name: &Name,
        options: &PcaOptions,
        observer: &dyn Observer,
    ) -> Result<Components> {
        let goal = Goal::new(options)?;
        let batches = self.genotype_batches(key, name).await?;
        let counter = Counter { client: self, key, batches: &batches, observer };
        let mut grouping = Grouping::new(counter, options.color_by.as_deref()).await?;
        let (kept, census) = Kept::with_census(counter, &options.filters).await?;
        let members = members(&batches, &kept.people);

        let kinds = chromosome_kinds(&batches[0].description.variants);
        let is_usable =
            |variant| kinds[variant] == ChromosomeKind::Autosome && !batches[0].disputed_variants.contains(&variant);
        let is_used: Vec<bool> = (0..kinds.len()).map(|variant| kept.variants[variant] && is_usable(variant)).collect();
        let frequencies: Vec<f64> =
            (0..kinds.len()).map(|variant| census.everybody(variant).alleles().alt_frequency()).collect();
        let matrix = Relationships::new(counter, &members, &frequencies, &is_used);
        goal.check_fits(members.len(), matrix.varying_variants())?;
        let outcome = iterate(&matrix, &members, goal).await?;

        let count_of = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
        let variants = count_of(&is_used);
        let unusable = count_of(&kept.variants) - variants;
        let mut warnings = kept.warnings;
        if unusable > 0 {
            let unusable = counted(unusable, "variant");
            warnings.push(format!("left out {unusable} on X, Y or MT, or of which two batches name different alleles"));
        }
        warnings.extend(outcome.warnings());

        let (groups, places) = grouping.sort(&members)?;
        let person = |(row, member): (usize, &Member<'_>)| PersonComponents {
            family: member.person.family.clone(),
            id: member.person.id.clone(),
            values: outcome.vectors.iter().map(|vector| vector[row]).collect(),
            group: places[row],
        };
        Ok(Components {
            people: members.iter().enumerate().map(person).collect(),
            eigenvalues: outcome.eigenvalues,
            grouped_by: grouping.name,
            groups,
            variants,
            passes: outcome.passes,
            converged: outcome.converged,
            filtered: kept.removals,
            warnings,
        })
    }

    /// Adds components to a study as the covariates PC1, PC2 and so on, which later analyses adjust for by default.
    /// It refuses components that have not converged.
    pub async fn store_components(
        &self,
        key: &Key,
        name: &Name,
        components: &Components,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        if !components.has_converged() {
            return refuse("the components have not converged, so they were not stored");
        }
        // Everybody gets a row, so that no batch keeps the values of older components.
        let batches = self.genotype_batches(key, name).await?;
        let everybody: Vec<Person> = batches.iter().flat_map(|batch| batch.description.people.clone()).collect();
        let known: HashMap<_, _> = components.people.iter().map(|own| ((&own.family, &own.id), &own.values)).collect();
        let rows: Vec<_> = everybody.iter().map(|person| known.get(&(&person.family, &person.id))).collect();
        let mut values = PhenotypeValues::of_people(everybody.clone());
        let count = components.eigenvalues.len();
        for index in 0..count {
            let entries = rows.iter().map(|row| row.and_then(|values| values.get(index).copied()));
            values.add_covariate(component_name(index), ColumnValues::Numbers(entries.collect()));
        }
        let columns = Phenotypes::from_values(&self.roster(key, name).await?, &values)?;
        for notice in columns.notices() {
            observer.notice(notice);
        }

        let lacking = rows.iter().filter(|row| row.is_none()).count();
        if lacking > 0 {
            let lacking = counted(lacking, "sample");
            observer.notice(&format!("an analysis that adjusts for the components leaves out {lacking} with none"));
        }
        let next = component_name(count);
        if batches[0].description.columns.iter().any(|column| column.name == next) {
            observer.notice(&format!(
                "warning: {name} still has older covariates from {next} on; name the covariates of an analysis to leave \
                 those out"
            ));
        }
        self.add_phenotypes(key, name, &columns, observer).await
    }
}
