//! Verifying, backing up and restoring. All of it works on ciphertexts, and needs no key.
//!
//! A *batch* is what one upload added to a data set, and it travels and is stored in pieces called *parts*.

use std::io::{Read, Write};

use veil_protocol::api::{Upload, Verification};
use veil_protocol::kv::{Change, ListedRecord, ListedValue, SealedRecord};
use veil_protocol::{
    BackupItem, BatchHeader, JobRequest, LedgerRevision, Output, Restoration, Work, decode, encode, read_record,
};

use crate::client::{dataset_path, request_id};
use crate::error::refuse;
use crate::kv::requests::{Pages, collection_path, encode_write};
use crate::progress::Stage;
use crate::{Client, Dataset, DatasetKind, Error, Fingerprint, Id, Name, Observer, Result, Unit};

/// What a restore did with each data set.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Restored {
    /// These are back.
    pub restored: Vec<Name>,
    /// A data set had the name already, and was left as it is.
    pub skipped: Vec<Name>,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Refused(format!("the backup cannot be used from here on: {cause}"))
}

/// Reads a backup's items. A running checksum covers all of them, and each data set ends with its value so far.
struct BackupReader<'a> {
    stream: &'a mut dyn Read,
    digest: blake3::Hasher,
    stage: Stage<'a>,
}

impl BackupReader<'_> {
    /// Reads the backup's next item. The closing item's digest must match that of all the bytes before it.
    fn next(&mut self) -> Result<BackupItem> {
        let bytes = read_record(self.stream).map_err(Error::Io)?.ok_or_else(|| damaged("it is cut short"))?;
        let item = decode(&bytes).map_err(damaged)?;
        if matches!(item, BackupItem::Close { digest, .. } if self.digest.finalize() != digest) {
            return Err(damaged("its checksum does not match"));
        }
        self.digest.update(&bytes);
        self.stage.report(self.digest.count(), 0, Unit::Bytes)?;
        Ok(item)
    }

    /// The next item, which must be a part.
    fn next_part(&mut self) -> Result<Vec<u8>> {
        match self.next()? {
            BackupItem::Part(part) => Ok(part.into()),
            _ => Err(damaged("a part is missing")),
        }
    }

    /// Passes over the rest of a data set.
    fn skip_dataset(&mut self) -> Result<()> {
        while !matches!(self.next()?, BackupItem::Close { .. }) {}
        Ok(())
    }
}

/// Writes a backup's items, and keeps their running checksum.
struct BackupWriter<'a> {
    out: &'a mut dyn Write,
    digest: blake3::Hasher,
    stage: Stage<'a>,
    expected_bytes: u64,
}

impl BackupWriter<'_> {
    fn write(&mut self, item: BackupItem) -> Result<()> {
        let bytes = encode(&item)?;
        self.out.write_all(&bytes).map_err(Error::Io)?;
        self.digest.update(&bytes);
        self.stage.report(self.digest.count().min(self.expected_bytes), self.expected_bytes, Unit::Bytes)
    }
}

/// A batch whose upload a restore has begun, with the time and the source that it is to keep.
struct RestoredBatch {
    upload: Id,
    created: u64,
    source: String,
}

impl Client {
    /// Has the server check every stored checksum. Each finding names its data set and batch.
    pub async fn verify(&self, observer: &dyn Observer) -> Result<Verification> {
        // The check covers every master key, so the request's key stands for none.
        let request = JobRequest { key: Fingerprint([0; 16]), work: Work::Verify };
        let mut verification = None;
        let take = |output| {
            if let Output::Findings(findings) = output {
                let mut found = Verification::new(findings.checked, findings.damaged);
                found.notes = findings.notes;
                verification = Some(found);
            }
            Ok(())
        };
        self.run(request, None, Stage { observer, name: "Checking" }, take).await?;
        verification.ok_or_else(|| Error::BadAnswer("the check gave no findings".to_owned()))
    }

    /// Writes these data sets, with their ledgers, as one stream. A damaged part stops it.
    pub async fn backup(&self, datasets: &[Dataset], out: &mut dyn Write, observer: &dyn Observer) -> Result<()> {
        let mut writer = BackupWriter {
            out,
            digest: blake3::Hasher::new(),
            stage: Stage { observer, name: "Backing up" },
            expected_bytes: datasets.iter().map(Dataset::bytes).sum(),
        };
        for dataset in datasets {
            if dataset.kind == DatasetKind::Table {
                self.back_up_table(&dataset.name, &mut writer).await?;
            } else {
                self.back_up_dataset(dataset, &mut writer).await?;
            }
        }
        writer.write(BackupItem::End)
    }

    /// Writes a table as it is now. A change replaces its batches, so a listing from the backup's start may not serve.
    async fn back_up_table(&self, name: &Name, writer: &mut BackupWriter<'_>) -> Result<()> {
        let table = self.dataset(name).await?;
        match self.back_up_dataset(&table, writer).await {
            Err(Error::Server { status: 404, .. }) => {
                refuse(format!("{name} was changed or deleted while it was being backed up: make the backup again"))
            }
            outcome => outcome,
        }
    }

    /// Writes a data set's name, then each batch's header and parts, and last its ledger and the checksum.
    async fn back_up_dataset(&self, dataset: &Dataset, writer: &mut BackupWriter<'_>) -> Result<()> {
        let name = &dataset.name;
        let observer = writer.stage.observer;
        writer.write(BackupItem::Dataset(name.clone()))?;
        if let Some(collection) = &dataset.collection {
            writer.write(BackupItem::Collection { key: dataset.key, created: collection.created })?;
            self.back_up_records(name, writer).await?;
            let digest = writer.digest.finalize().into();
            return writer.write(BackupItem::Close { ledger: None, digest });
        }
        for batch in &dataset.batches {
            let header = self.encoded_header(batch.id).watched_by(observer).bytes().await?;
            let contents = decode::<BatchHeader>(&header)?.manifest.contents;
            writer.write(BackupItem::Batch { header, created: batch.created, source: batch.source.clone() })?;
            for index in 0..contents.parts() {
                let part = self.part(batch.id, index).watched_by(observer).bytes().await?;
                if let Err(cause) = contents.check_part(index, &part) {
                    return refuse(format!("{name}, batch {}, part {index} is damaged: {cause}", batch.id));
                }
                writer.write(BackupItem::Part(part))?;
            }
        }
        let ledger = self.get(format!("{}/ledger", dataset_path(name))).watched_by(observer).bytes().await?;
        let ledger: LedgerRevision = decode(&ledger)?;
        let digest = writer.digest.finalize().into();
        writer.write(BackupItem::Close { ledger: ledger.sealed, digest })
    }

    /// Writes a collection's records as they were at one moment.
    async fn back_up_records(&self, name: &Name, writer: &mut BackupWriter<'_>) -> Result<()> {
        let mut pages = Pages::with_values(self, name, writer.stage.observer);
        while let Some(page) = pages.next().await? {
            let mut records = Vec::new();
            for ListedRecord { tag, key, value } in page {
                let ListedValue::Sealed(value) = value else {
                    return refuse(format!(
                        "a value in {name} is damaged: an export names its key, and saves the rest"
                    ));
                };
                records.push(Change { tag, record: Some(SealedRecord { key, value }) });
            }
            writer.write(BackupItem::Records(records))?;
        }
        Ok(())
    }

    /// Fills a collection that nobody sees, and then gives it its name.
    async fn restore_collection(
        &self,
        name: &Name,
        key: Fingerprint,
        created: u64,
        reader: &mut BackupReader<'_>,
    ) -> Result<()> {
        let observer = reader.stage.observer;
        let path = format!("{}/restorations/{}", collection_path(name), request_id()?);
        let restore = async {
            self.send("PUT", format!("{path}?key={key}"), Vec::new()).watched_by(observer).bytes().await?;
            loop {
                let changes = match reader.next()? {
                    BackupItem::Records(changes) => changes,
                    BackupItem::Close { .. } => break,
                    _ => return Err(damaged("its records are out of order")),
                };
                let write = encode_write(key, Vec::new(), changes)?;
                self.send("POST", format!("{path}/writes"), write).watched_by(observer).bytes().await?;
            }
            self.send("POST", format!("{path}/commit?created={created}"), Vec::new()).bytes().await.map(drop)
        };
        let outcome = restore.await;
        if outcome.is_err() {
            // If this fails too, the server drops the records by itself in time.
            let _ = self.send("DELETE", path, Vec::new()).briefly().removal().await;
        }
        outcome
    }

    /// Uploads a data set's batches, and then commits them all at once.
    ///
    /// It lists in `begun` each upload that it begins, so that the caller can give them up after a failure.
    async fn restore_dataset(
        &self,
        name: &Name,
        reader: &mut BackupReader<'_>,
        begun: &mut Vec<RestoredBatch>,
    ) -> Result<()> {
        let observer = reader.stage.observer;
        loop {
            match reader.next()? {
                BackupItem::Batch { header, created, source } => {
                    // With a mark of its own, a repeat of this request finds the upload that the first attempt began.
                    let path = format!("{}/uploads?restore=true&resume={}", dataset_path(name), request_id()?);
                    let upload: Upload = self.send("POST", path, header.into()).watched_by(observer).json().await?;
                    begun.push(RestoredBatch { upload: upload.id, created, source });
                    let parts_path = format!("/v1/uploads/{}/parts", upload.id);
                    self.put_all(&parts_path, 0..upload.parts, observer, |_| reader.next_part(), |_| Ok(())).await?;
                }
                BackupItem::Collection { key, created } if begun.is_empty() => {
                    return self.restore_collection(name, key, created, reader).await;
                }
                BackupItem::Close { ledger, .. } => {
                    let batches = begun.iter().map(|batch| (batch.upload, batch.created, batch.source.clone()));
                    let restoration = encode(&Restoration { batches: batches.collect(), ledger })?;
                    self.send("POST", format!("{}/restore", dataset_path(name)), restoration).bytes().await?;
                    return Ok(());
                }
                _ => return Err(damaged("its records are out of order")),
            }
        }
    }

    /// Reads a backup. Each data set appears whole or not at all, and none is replaced.
    pub async fn restore(&self, stream: &mut dyn Read, observer: &dyn Observer) -> Result<Restored> {
        let existing = self.datasets().await?;
        let stage = Stage { observer, name: "Restoring" };
        let mut reader = BackupReader { stream, digest: blake3::Hasher::new(), stage };
        let mut outcome = Restored::default();
        loop {
            let name = match reader.next()? {
                BackupItem::Dataset(name) => name,
                BackupItem::End => return Ok(outcome),
                _ => return Err(damaged("its records are out of order")),
            };
            if existing.iter().any(|dataset| dataset.name == name) {
                reader.skip_dataset()?;
                outcome.skipped.push(name);
                continue;
            }
            let mut begun = Vec::new();
            if let Err(error) = self.restore_dataset(&name, &mut reader, &mut begun).await {
                for batch in begun {
                    self.abort(batch.upload).await;
                }
                return Err(error);
            }
            outcome.restored.push(name);
        }
    }
}
