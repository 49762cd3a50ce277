//! Principal components of a stored study.

use veil_client::gwas::{Components, PcaOptions};

use super::upload::Stored;
use crate::handle::checked;
use crate::{Call, Veil};

impl Veil {
    /// Finds the leading principal components of a study's genotypes. Read their warnings before you trust them.
    ///
    /// ```no_run
    /// # let veil = veil::Veil::open("veil-home", "a long passphrase of your own").wait()?;
    /// let mut options = veil::gwas::PcaOptions::default();
    /// options.filters.maf = Some(0.05);
    /// let components = veil.pca("study", options).wait()?;
    /// veil.store_components("study", &components).wait()?;
    /// let adjusted_for_ancestry = veil.gwas("study", Default::default()).wait()?;
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn pca(&self, name: &str, options: PcaOptions) -> Call<Components> {
        let name = checked(name);
        self.long_call(async move |flow| Ok(flow.client.pca(flow.key()?, &name?, &options, flow.watch).await?))
    }

    /// Adds components to a study as the covariates PC1, PC2 and so on. It refuses those that have not converged.
    pub fn store_components(&self, name: &str, components: &Components) -> Call<Stored> {
        let name = checked(name);
        let components = components.clone();
        self.long_call(async move |flow| {
            Ok(flow.stored(flow.client.store_components(flow.key()?, &name?, &components, flow.watch).await?))
        })
    }
}
