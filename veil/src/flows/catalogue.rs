//! What works on any kind of data set: listing, deleting, sharing, checking and copying.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{self, BufReader, Read, Write};

use veil_client::{Dataset, Id, Invitation, Restored, Token, Verification};

use crate::handle::checked;
use crate::{Call, Veil};

impl Veil {
    /// The stored data sets, by name.
    pub fn datasets(&self) -> Call<Vec<Dataset>> {
        self.short_call(async |flow| Ok(flow.client.datasets().await?))
    }

    /// One stored data set, as far as the host knows it.
    pub fn dataset(&self, name: &str) -> Call<Dataset> {
        let name = checked(name);
        self.short_call(async move |flow| Ok(flow.client.dataset(&name?).await?))
    }

    /// Deletes a data set for good, and revokes its invitations.
    pub fn delete(&self, name: &str) -> Call<()> {
        let name = checked(name);
        self.short_call(async move |flow| Ok(flow.client.delete(&name?).await?))
    }

    /// Removes one batch of a data set for good.
    pub fn delete_batch(&self, name: &str, batch: Id) -> Call<()> {
        let name = checked(name);
        self.short_call(async move |flow| Ok(flow.client.delete_batch(&name?, batch).await?))
    }

    /// Makes an invitation, with which another party can add to a data set and read nothing. `label` names its token and
    /// the batches that it adds, and the host sees it.
    pub fn invite(&self, name: &str, label: Option<&str>) -> Call<Invitation> {
        let name = checked(name);
        let label = label.map(checked).transpose();
        self.long_call(async move |flow| Ok(flow.client.invite(flow.key()?, &name?, flow.url, label?.as_ref()).await?))
    }

    /// The tokens that belong to this owner, invitations' included.
    pub fn tokens(&self) -> Call<Vec<Token>> {
        self.short_call(async |flow| Ok(flow.client.tokens().await?))
    }

    /// Revokes one of them, at once.
    pub fn revoke(&self, token: Id) -> Call<()> {
        self.short_call(async move |flow| Ok(flow.client.revoke(token).await?))
    }

    /// Has the store check every checksum of this owner's data. Damage is no error of the call: the result lists it.
    pub fn verify(&self) -> Call<Verification> {
        self.long_call(async |flow| Ok(flow.client.verify(flow.watch).await?))
    }

    /// Writes these data sets to `out`, still encrypted and with their ledgers, and gives `out` back.
    pub fn backup<W: Write + Send + 'static>(&self, datasets: Vec<Dataset>, mut out: W) -> Call<W> {
        self.long_call(async move |flow| {
            flow.client.backup(&datasets, &mut out, flow.watch).await?;
            Ok(out)
        })
    }

    /// Stores the data sets of a backup. Each appears whole or not at all, and none replaces one of the same name.
    pub fn restore(&self, backup: impl Read + Send + 'static) -> Call<Restored> {
        self.long_call(async move |flow| Ok(flow.client.restore(&mut BufReader::new(backup), flow.watch).await?))
    }

    /// Decrypts a data set back into files. `open` is called once for each file's extension, and the result holds what it
    /// gave: `csv` for a table or a collection, `mtx` for a matrix, and for a study `bed`, `bim` and `fam` or `vcf`, with `pheno` and `covar`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    /// veil.upload_table("flags", veil::Table::from_rows(["flag"], [[1], [0]])).wait()?;
    /// let files = veil.download("flags", |_extension| Ok(Vec::new())).wait()?;
    /// assert_eq!(files["csv"], b"flag\n1\n0\n");
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn download<W: Write + Send + 'static>(
        &self,
        name: &str,
        mut open: impl FnMut(&'static str) -> io::Result<W> + Send + 'static,
    ) -> Call<BTreeMap<&'static str, W>> {
        let name = checked(name);
        self.long_call(async move |flow| {
            let mut files = BTreeMap::new();
            let mut write = |extension, bytes: &[u8]| match files.entry(extension) {
                Entry::Vacant(entry) => entry.insert(open(extension)?).write_all(bytes),
                Entry::Occupied(entry) => entry.into_mut().write_all(bytes),
            };
            flow.client.download(flow.key()?, &name?, &mut write, flow.watch).await?;
            Ok(files)
        })
    }
}
