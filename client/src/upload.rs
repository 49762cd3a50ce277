//! Sending a batch, part by part. A few parts travel while the next is encrypted, and no more are ever in memory.

use std::collections::VecDeque;

use veil_protocol::api::Upload;
use veil_protocol::{BatchHeader, Contents, encode};

use crate::client::dataset_path;
use crate::progress::Stage;
use crate::{Client, Dataset, Name, Observer, Result, Unit};

const PARTS_IN_FLIGHT: usize = 3;

fn part_size(contents: &Contents, index: u32) -> u64 {
    contents.part_size(index, true).unwrap_or(0) as u64
}

/// What a batch's parts take once encrypted.
pub(crate) fn encrypted_size(contents: &Contents) -> u64 {
    (0..contents.parts()).map(|index| part_size(contents, index)).sum()
}

impl Client {
    /// Uploads a batch whose parts `encrypt` makes, in order. After a failure the server keeps nothing.
    pub(crate) async fn upload(
        &self,
        name: &Name,
        header: &BatchHeader,
        observer: &dyn Observer,
        mut encrypt: impl FnMut(u32) -> Result<Vec<u8>>,
    ) -> Result<Dataset> {
        let (contents, stage) = (&header.manifest.contents, Stage { observer, name: "Encrypting and uploading" });
        let (total, mut done) = (encrypted_size(contents), 0);
        stage.report(done, total, Unit::Bytes)?;
        let upload: Upload = self.json("POST", format!("{}/uploads", dataset_path(name)), encode(header)?).await?;
        let path = format!("/v1/uploads/{}", upload.id);

        let sending = async {
            let mut in_flight = VecDeque::new();
            for index in 0..contents.parts() {
                in_flight.push_back((index, self.send("PUT", format!("{path}/parts/{index}"), encrypt(index)?)));
                let kept = if index + 1 == contents.parts() { 0 } else { PARTS_IN_FLIGHT - 1 };
                for (index, reply) in in_flight.drain(..in_flight.len().saturating_sub(kept)) {
                    reply.await?;
                    done += part_size(contents, index);
                    stage.report(done, total, Unit::Bytes)?;
                }
            }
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
