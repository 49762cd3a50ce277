//! The analyses of a stored study that give numbers for each person, which an association test never decrypts.

use veil_client::gwas::{PeopleOptions, PeopleQuality, ScoreOptions, Scores};
use veil_client::input::ScoreWeights;

use crate::handle::checked;
use crate::{Call, Veil};

impl Veil {
    /// Computes each person's polygenic score. The host learns neither the weights nor which variants have one.
    ///
    /// ```
    /// use veil::Genotypes;
    /// use veil::input::{ScoreWeights, Variant};
    /// # let folder = tempfile::tempdir()?;
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    ///
    /// let variants = [Variant::new("1", 1000, "rs1", "A", "G")];
    /// let calls = [[Some(0), Some(1), Some(2)]];
    /// veil.upload_genotypes("study", Genotypes::from_calls(["p1", "p2", "p3"], variants, calls)).wait()?;
    ///
    /// let weights = ScoreWeights::from_rows([("rs1", "A", 0.25)])?;
    /// let scores = veil.score("study", weights, Default::default()).wait()?;
    /// assert!((scores.people[0].sum - 0.5).abs() < 1e-4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn score(&self, name: &str, weights: ScoreWeights, options: ScoreOptions) -> Call<Scores> {
        let name = checked(name);
        self.long_call(async move |flow| {
            flow.watch.tell_notices(weights.notices());
            Ok(flow.client.score(flow.key()?, &name?, &weights, &options, flow.watch).await?)
        })
    }

    /// Counts each person's missing and heterozygous calls, and checks their sex. The figures are not for publication.
    pub fn people_stats(&self, name: &str, options: PeopleOptions) -> Call<PeopleQuality> {
        let name = checked(name);
        self.long_call(async move |flow| {
            Ok(flow.client.people_quality(flow.key()?, &name?, &options, flow.watch).await?)
        })
    }
}
