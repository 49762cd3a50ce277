//! Analyses of a stored study.

use veil_client::gwas::{Options, Quality, QualityOptions, Report};

use crate::handle::checked;
use crate::{Call, Veil};

impl Veil {
    /// Tests every variant for association with a trait. Read the report's warnings before you trust its results.
    ///
    /// ```no_run
    /// # let veil = veil::Veil::open("veil-home", "a long passphrase of your own").wait()?;
    /// let files = veil::Genotypes::from_plink("data/study").with_phenotype_file("traits.tsv");
    /// veil.upload_genotypes("study", files).wait()?;
    ///
    /// let mut options = veil::gwas::Options::default();
    /// options.trait_name = Some("disease".to_owned());
    /// for (variant, test) in veil.gwas("study", options).wait()?.top_hits(5) {
    ///     println!("{}: beta {}, -log10 p {}", variant.id, test.beta, test.minus_log10_p);
    /// }
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn gwas(&self, name: &str, options: Options) -> Call<Report> {
        let name = checked(name);
        self.long_call(async move |flow| Ok(flow.client.gwas(flow.key()?, &name?, &options, flow.watch).await?))
    }

    /// As [`Self::gwas`], with a report for each of the options' `trait_names`, in their order. With none listed, it
    /// gives the one trait's report.
    pub fn gwas_traits(&self, name: &str, options: Options) -> Call<Vec<Report>> {
        let name = checked(name);
        self.long_call(async move |flow| Ok(flow.client.gwas_traits(flow.key()?, &name?, &options, flow.watch).await?))
    }

    /// Counts every variant's genotypes: among everybody or, with a binary trait, among those who have that trait.
    /// The counts are exact, so they are not for publication.
    pub fn stats(&self, name: &str, trait_name: Option<&str>) -> Call<Quality> {
        let name = checked(name);
        let trait_name = trait_name.map(str::to_owned);
        self.long_call(async move |flow| {
            Ok(flow.client.quality(flow.key()?, &name?, trait_name.as_deref(), flow.watch).await?)
        })
    }

    /// As [`Self::stats`], for the people and the variants that filters keep.
    ///
    /// ```no_run
    /// use veil::input::{FileSource, PersonList};
    /// # let veil = veil::Veil::open("veil-home", "a long passphrase of your own").wait()?;
    ///
    /// let mut options = veil::gwas::QualityOptions::default();
    /// options.filters.remove = Some(PersonList::read(&FileSource::new("withdrawn.txt"))?);
    /// options.filters.maf = Some(0.01);
    /// for removal in veil.stats_with("study", options).wait()?.filtered() {
    ///     println!("{removal}");
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn stats_with(&self, name: &str, options: QualityOptions) -> Call<Quality> {
        let name = checked(name);
        self.long_call(async move |flow| {
            Ok(flow.client.quality_with(flow.key()?, &name?, &options, flow.watch).await?)
        })
    }
}
