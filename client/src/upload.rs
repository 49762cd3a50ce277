//! Sending a batch, part by part. A few parts travel while the next is encrypted, and no more are ever in memory.

use std::collections::VecDeque;

use veil_protocol::api::Upload;
use veil_protocol::{BatchHeader, Contents, encode};

use crate::client::dataset_path;
use crate::progress::Stage;
use crate::{Client, Dataset, Name, Observer, Result, Unit};

const PARTS_IN_FLIGHT: usize = 3;

/// Where a batch goes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    New,
    /// Into a data set that exists.
    Append,
    /// The same, under its public key.
    Contribution,
}

fn part_size(contents: &Contents, index: u32, seeded: bool) -> u64 {
    contents.part_size(index, seeded).unwrap_or(0) as u64
}

/// What a batch's parts take once encrypted, under the secret key if `seeded`.
pub(crate) fn encrypted_size(contents: &Contents, seeded: bool) -> u64 {
    (0..contents.parts()).map(|index| part_size(contents, index, seeded)).sum()
}

impl Client {
    /// Puts the bodies that `make` gives under `path`, by their numbers, and calls `sent` for each that has arrived.
    pub(crate) async fn put_all(
        &self,
        path: &str,
        numbers: impl IntoIterator<Item = u32>,
        mut make: impl FnMut(u32) -> Result<Vec<u8>>,
        mut sent: impl FnMut(u32) -> Result<()>,
    ) -> Result<()> {
        let (mut in_flight, mut numbers) = (VecDeque::new(), numbers.into_iter().peekable());
        while let Some(index) = numbers.next() {
            in_flight.push_back((index, self.send("PUT", format!("{path}/{index}"), make(index)?)));
            let kept = if numbers.peek().is_none() { 0 } else { PARTS_IN_FLIGHT - 1 };
            for (index, reply) in in_flight.drain(..in_flight.len().saturating_sub(kept)) {
                reply.await?;
                sent(index)?;
            }
        }
        Ok(())
    }

    /// Uploads a batch whose parts `encrypt` makes, in order. After a failure the server keeps nothing.
    pub(crate) async fn upload(
        &self,
        name: &Name,
        target: Target,
        header: BatchHeader,
        observer: &dyn Observer,
        encrypt: impl FnMut(u32) -> Result<Vec<u8>>,
    ) -> Result<Dataset> {
        let (stage, seeded) = (Stage { observer, name: "Encrypting and uploading" }, target != Target::Contribution);
        let (body, BatchHeader { manifest, description }) = (encode(&header)?, header);
        drop(description);
        let (total, mut done) = (encrypted_size(&manifest.contents, seeded), 0);
        stage.report(done, total, Unit::Bytes)?;
        let query = if target == Target::New { "" } else { "?append=true" };
        let upload: Upload = self.json("POST", format!("{}/uploads{query}", dataset_path(name)), body).await?;
        let path = format!("/v1/uploads/{}", upload.id);

        let sent = |index| {
            done += part_size(&manifest.contents, index, seeded);
            stage.report(done, total, Unit::Bytes)
        };
        let sending = async {
            self.put_all(&format!("{path}/parts"), 0..manifest.contents.parts(), encrypt, sent).await?;
            self.json("POST", format!("{path}/commit"), Vec::new()).await
        };
        let outcome = sending.await;
        if outcome.is_err() {
            // If this fails too, the server drops the upload by itself in time.
            let _ = self.send("DELETE", path, Vec::new()).await;
        }
        outcome
    }
}
