//! Giving owners their data back.

use std::io;

use veil_engine::Ciphertexts;
use veil_protocol::decode_part;

use crate::connection::Call;
use crate::progress::Stage;
use crate::{Client, DatasetKind, Error, Id, Key, Name, Observer, Result, Unit};

/// Appends bytes to the file with that extension.
pub type FileSink<'a> = &'a mut dyn FnMut(&'static str, &[u8]) -> io::Result<()>;

/// One data set on its way into files. Each workload adds the method that writes its own kind.
pub(crate) struct Download<'a> {
    pub client: &'a Client,
    sink: FileSink<'a>,
    stage: Stage<'a>,
    bytes_fetched: u64,
}

impl Download<'_> {
    /// Fetches one stored part, and reports the progress.
    pub async fn part(&mut self, batch: Id, index: u32) -> Result<Ciphertexts> {
        let bytes = self.client.part(batch, index).watched_by(self.stage.observer).bytes().await?;
        self.bytes_fetched += bytes.len() as u64;
        self.stage.report(self.bytes_fetched, 0, Unit::Bytes)?;
        Ok(decode_part(&bytes)?)
    }

    /// Appends to the file with that extension.
    pub fn write(&mut self, extension: &'static str, bytes: impl AsRef<[u8]>) -> Result<()> {
        (self.sink)(extension, bytes.as_ref()).map_err(Error::Io)
    }
}

impl Client {
    /// Asks for one stored part of a batch.
    pub(crate) fn part(&self, batch: Id, index: u32) -> Call<'_> {
        self.get(format!("/v1/batches/{batch}/parts/{index}"))
    }

    /// Decrypts a data set into files: PLINK 1 (or a VCF, for dosages) with `pheno` and `covar`; `mtx`; or `csv`.
    pub async fn download(&self, key: &Key, name: &Name, sink: FileSink<'_>, observer: &dyn Observer) -> Result<()> {
        let stage = Stage { observer, name: "Downloading and decrypting" };
        let mut download = Download { client: self, sink, stage, bytes_fetched: 0 };
        match self.dataset(name).await?.kind {
            DatasetKind::Matrix => download.matrix(key, name).await,
            DatasetKind::Table => download.table(key, name).await,
            DatasetKind::Collection => {
                self.collection(key, name).watched_by(observer).export(&mut |bytes| (download.sink)("csv", bytes)).await
            }
            _ => download.genotypes(key, name).await,
        }
    }
}
