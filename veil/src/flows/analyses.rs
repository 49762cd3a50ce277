//! Analyses of a stored study.

use veil_client::gwas::{Options, Quality, QualityOptions, Report};

use crate::handle::checked;
use crate::{Call, Veil};

impl Veil {
    /// As [`Self::gwas`], with a report for each of the options' `trait_names`, in their order. With none listed, it
    /// gives the one trait's report.
    pub fn gwas_traits(&self, name: &str, options: Options) -> Call<Vec<Report>> {
        let name = checked(name);
        self.long_call(async move |flow| Ok(flow.client.gwas_traits(flow.key()?, &name?, &options, flow.watch).await?))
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
