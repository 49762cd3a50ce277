//! The flow of an analysis: set up each trait's models, run them, and report.

use veil_engine::gwas::SET;

use super::condition::{Condition, find_variants};
use super::design::Design;
use super::filters::Kept;
use super::fit::Fit;
use super::round::Session;
use super::schedule::{Model, Progress};
use super::statistics::Finding;
use super::strata::{Strata, Stratum};
use super::{Options, Report, cautions, statistics};
use crate::error::refuse;
use crate::input::{Variant, counted};
use crate::{Client, Error, Key, Name, Observer, Result};

/// The most traits in one run. The results of all are in memory at once.
const MAX_TRAITS: usize = 256;

/// The traits that `options` name. `None` stands for the data set's only one.
fn chosen_traits(options: &Options) -> Result<Vec<Option<&str>>> {
    let names = &options.trait_names;
    if names.is_empty() {
        return Ok(vec![options.trait_name.as_deref()]);
    }
    if options.trait_name.is_some() {
        return refuse("give either one trait's name or a list of them, and not both");
    }
    if names.len() > MAX_TRAITS {
        return refuse(format!("one run takes at most {MAX_TRAITS} traits, not {}", names.len()));
    }
    Ok(names.iter().map(|name| Some(name.as_str())).collect())
}

/// What all the traits of a run share.
struct Run<'a> {
    options: &'a Options,
    kept: &'a Kept,
    strata: Strata<'a>,
    conditions: Vec<Condition>,
}

/// A stratum whose variants cannot be tested for some trait, and why.
struct Untested {
    stratum: Stratum,
    cause: String,
}

impl<'a> Run<'a> {
    /// The variants of a stratum that the filters keep.
    fn variants_of(&self, stratum: Stratum) -> Vec<usize> {
        let is_own = |&variant: &usize| self.kept.variants[variant] && self.strata.of(variant) == stratum;
        (0..self.kept.variants.len()).filter(is_own).collect()
    }

    fn model(&self, design: Design<'a>, stratum: Stratum, variants: Vec<usize>) -> Model<'a> {
        let fit = Fit::new(design, self.options);
        Model { fit, stratum, blocks: self.strata.blocks(stratum), variants, progress: Progress::Fitting }
    }

    /// Appends one trait's models to `models`, the main one first. Gives the strata that none of them can test.
    fn add_models(&self, mut main: Design<'a>, models: &mut Vec<Model<'a>>) -> Result<Vec<Untested>> {
        for condition in &self.conditions {
            main.supply(&condition.name, condition.genotypes.clone())?;
            main.restrict(&condition.typed, &format!("have a call of {}", condition.name))?;
        }
        models.push(self.model(main.clone(), Stratum::Main, self.variants_of(Stratum::Main)));

        let mut untested = Vec::new();
        let further = self.strata.further();
        if !further.contains(&Stratum::Y) {
            untested.push(Untested { stratum: Stratum::Y, cause: "nobody is known to be male".to_owned() });
        }
        for stratum in further {
            let mut design = main.clone();
            if let Err(error) = self.strata.add_covariates(stratum, &mut design) {
                untested.push(Untested { stratum, cause: error.to_string() });
                continue;
            }
            let who = if stratum == Stratum::Y { "are male" } else { "are of known sex" };
            let variants = match design.restrict(&self.strata.people(stratum), who) {
                Ok(()) => self.variants_of(stratum),
                Err(error) => {
                    // The model runs all the same, on everybody, or the host would learn this of the people kept.
                    untested.push(Untested { stratum, cause: error.to_string() });
                    Vec::new()
                }
            };
            models.push(self.model(design, stratum, variants));
        }
        Ok(untested)
    }

    /// Makes one trait's report from its models, of which the main one is the first and is done.
    fn report(
        &self,
        models: Vec<Model<'_>>,
        mut untested: Vec<Untested>,
        variants: Vec<Variant>,
        mut warnings: Vec<String>,
    ) -> Result<Report> {
        let mut findings = vec![Finding::UNTESTED; variants.len()];
        let mut main = None;
        for Model { fit, stratum, variants: own, progress, .. } in models {
            let (course, own_findings) = match progress {
                Progress::Done { course, findings } => (course, findings),
                Progress::Refused(cause) if !own.is_empty() => {
                    untested.push(Untested { stratum, cause });
                    continue;
                }
                Progress::Refused(_) | Progress::Fitting => continue,
            };
            for (&variant, finding) in own.iter().zip(own_findings) {
                findings[variant] = finding.scaled(self.strata.stored_per_allele(variant));
            }
            if stratum == Stratum::Main {
                warnings.extend(cautions::of_batches(&fit.design));
                warnings.extend(fit.dropped.iter().chain(&fit.warnings).cloned());
                main = Some((fit, course));
            } else if !own.is_empty() {
                // Sex and its like are dropped here as a matter of course, so that goes unsaid.
                warnings.extend(fit.warnings.iter().map(|warning| format!("on {stratum}, {warning}")));
            }
        }
        let (fit, course) = main.ok_or_else(|| Error::BadAnswer("a fit did not finish".to_owned()))?;
        warnings.extend(cautions::of_options(self.options, &fit.design));
        warnings.extend(self.chromosome_warnings(untested));
        warnings.extend(cautions::of_findings(&findings));

        let rows = variants.into_iter().zip(findings).zip(&self.kept.variants).filter(|&(_, &is_kept)| is_kept);
        let associations: Vec<_> = rows.map(|((variant, finding), _)| finding.of(variant)).collect();
        let people = fit.design.people();
        if let Some(cases) = course.cases.filter(|_| !fit.has_saddle_point) {
            warnings.extend(cautions::of_approximations(&associations, cases, people));
        }
        Ok(Report {
            trait_name: fit.design.response.name,
            covariates: fit.design.covariates,
            method: course.method,
            saddle_point: fit.has_saddle_point,
            people,
            left_out: self.kept.people.iter().flatten().filter(|&&is_kept| is_kept).count() - people,
            filtered: self.kept.removals.clone(),
            cases: course.cases,
            rounds: course.rounds,
            remaining_gradient: course.remaining_gradient,
            inflation: statistics::inflation(&associations),
            warnings,
            associations,
        })
    }

    /// Warns of the kept variants on X and Y that were not tested, or not as they should be.
    fn chromosome_warnings(&self, untested: Vec<Untested>) -> Vec<String> {
        let mut warnings = Vec::new();
        for Untested { stratum, cause } in untested {
            let count = self.variants_of(stratum).len();
            if count > 0 {
                warnings
                    .push(format!("{} on {stratum} cannot be tested: NA. There, {cause}", counted(count, "variant")));
            }
        }
        if self.variants_of(Stratum::Main).into_iter().any(self.strata.lacks_sex()) {
            warnings.push(
                "nobody's sex is known, so it is not added to the covariates on X; upload with sex in the .fam file or \
                 in a column SEX"
                    .to_owned(),
            );
        }
        warnings
    }
}

impl Client {
    /// Tests every variant of a stored data set for association with a trait.
    pub async fn gwas(&self, key: &Key, name: &Name, options: &Options, observer: &dyn Observer) -> Result<Report> {
        if !options.trait_names.is_empty() {
            return refuse("several traits give several reports: ask for them with gwas_traits");
        }
        Ok(self.gwas_traits(key, name, options, observer).await?.swap_remove(0))
    }

    /// As [`Self::gwas`], with a report for each of the options' `trait_names`, or else for the one trait.
    ///
    /// Each report is what its trait would get alone, but the server reads the genotypes once for many of them.
    pub async fn gwas_traits(
        &self,
        key: &Key,
        name: &Name,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Vec<Report>> {
        if options.one_shot && (options.spa || !options.condition.is_empty()) {
            return refuse("saddle-point tests and conditional analyses need the full fit: run without one-shot");
        }
        let traits = chosen_traits(options)?;
        let mut batches = self.genotype_batches(key, name).await?;
        // A mistyped name is refused before the filters take a pass over the genotypes.
        let conditioned = find_variants(&batches[0].description.variants, &options.condition)?;
        Design::for_each_trait(&batches, options, &traits)?;
        let kept = self.apply_filters(key, &batches, &options.filters, observer).await?;
        let mut warnings = Vec::from_iter(cautions::of_alleles(&batches));
        warnings.extend(kept.warnings.iter().cloned());

        let mut variants = std::mem::take(&mut batches[0].description.variants);
        let mut designs = Design::for_each_trait(&batches, options, &traits)?;
        for design in &mut designs {
            design.restrict(&kept.people, "are kept by the filters")?;
        }
        let session = Session { client: self, master: key.fingerprint(), secret: key.secret(SET), observer };
        let mut conditions = Vec::new();
        for variant in conditioned {
            conditions.push(session.condition(&batches, variant, &variants[variant].id).await?);
        }
        let run = Run { options, kept: &kept, strata: Strata::new(&batches, &variants, &kept.people), conditions };

        let mut models = Vec::new();
        let mut plans = Vec::new();
        for design in designs {
            let earlier = models.len();
            let untested = run.add_models(design, &mut models)?;
            plans.push((models.len() - earlier, untested));
        }
        session.run_models(&mut models).await?;

        let mut reports = Vec::new();
        for (model_count, untested) in plans {
            let own: Vec<_> = models.drain(..model_count).collect();
            let variants = if models.is_empty() { std::mem::take(&mut variants) } else { variants.clone() };
            reports.push(run.report(own, untested, variants, warnings.clone())?);
        }
        Ok(reports)
    }
}
