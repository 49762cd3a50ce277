//! Sending a batch, part by part. A few parts travel while the next is encrypted, and no more are ever in memory.
//!
//! A *batch* is what one upload added to a data set, and it travels and is stored in pieces called *parts*.

use std::collections::{BTreeSet, VecDeque};
use std::hash::{Hash, Hasher};
use std::time::Duration;

use futures_timer::Delay;
use veil_engine::ParameterSet;
use veil_engine::rlwe::{EncryptionKey, PublicKey, SecretKey};
use veil_protocol::api::Upload;
use veil_protocol::{BatchHeader, Contents, Manifest, Record, Sealed, encode};

use crate::client::dataset_path;
use crate::connection::Call;
use crate::error::refuse;
use crate::progress::Stage;
use crate::retry::is_transient;
use crate::team::{SharedUpload, Team};
use crate::{Client, Dataset, Error, Fingerprint, Id, Invitation, Key, Name, Observer, Result, Unit};

/// The most parts that are being sent at once.
const PARTS_IN_FLIGHT: usize = 3;

/// How often a team's leader, with nothing left to encrypt, asks whether its helpers have finished.
const HELPERS_CHECK: Duration = Duration::from_millis(20);

const FIRST_STAGE: &str = "Encrypting and uploading";

/// Who uploads a batch, and where to.
#[derive(Clone, Copy)]
pub(crate) enum Uploader<'a> {
    /// The owner, to a new data set.
    New(&'a Key, &'a Name),
    /// The owner, to a stored one.
    Append(&'a Key, &'a Name),
    /// Another party, to the invitation's data set.
    Invited(&'a Invitation),
}

/// The key that an uploader encrypts with: the owner's secret, or an invitation's public key.
pub(crate) enum Encryptor {
    Secret(SecretKey),
    Public(PublicKey),
}

impl Encryptor {
    pub fn key(&self) -> EncryptionKey<'_> {
        match self {
            Self::Secret(key) => EncryptionKey::Secret(key),
            Self::Public(key) => EncryptionKey::Public(key),
        }
    }
}

/// A batch whose parts are still to be made.
pub(crate) struct NewBatch {
    /// Where to begin or resume the upload.
    path: String,
    header: Vec<u8>,
    contents: Contents,
    /// Whether it is encrypted under the secret key, so that a seed stands for half of each ciphertext.
    seeded: bool,
    /// What to tell the user, if the batch is really going to be added.
    pub warning: Option<String>,
    /// What to send with the commit: a contributor's sealed list of their people, or nothing.
    pub with_commit: Vec<u8>,
}

/// Lets floating-point numbers be hashed.
pub(crate) struct Reals<'a>(pub &'a [f64]);

impl Hash for Reals<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for chunk in self.0.chunks(1 << 12) {
            let bits: Vec<u64> = chunk.iter().map(|value| value.to_bits()).collect();
            bits.hash(state);
        }
    }
}

/// Feeds what `Hash` gives to BLAKE3.
struct Digest(blake3::Hasher);

impl Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    // Lengths and enum tags get one width, so that the page and the command line give the same data the same mark.
    fn write_usize(&mut self, number: usize) {
        self.write(&(number as u64).to_le_bytes());
    }

    fn write_isize(&mut self, number: isize) {
        self.write(&(number as i64).to_le_bytes());
    }

    fn finish(&self) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|index| self.0.finalize().as_bytes()[index]))
    }
}

impl Uploader<'_> {
    /// The name of the master key that can decrypt the batch.
    pub fn fingerprint(self) -> Fingerprint {
        match self {
            Self::New(key, _) | Self::Append(key, _) => key.fingerprint(),
            Self::Invited(invitation) => invitation.fingerprint(),
        }
    }

    /// Gives the key that encrypts this upload: the owner's secret key, or the public key of an invitation.
    pub fn encryptor(self, set: ParameterSet) -> Result<Encryptor> {
        Ok(match self {
            Self::New(key, _) | Self::Append(key, _) => Encryptor::Secret(key.secret(set)),
            Self::Invited(invitation) => Encryptor::Public(invitation.public.unpack()?),
        })
    }

    /// Seals a record so that only the data set's owner can open it.
    pub fn seal(self, record: &impl Record) -> Result<Sealed> {
        match self {
            Self::New(key, name) | Self::Append(key, name) => key.seal(name, record),
            Self::Invited(invitation) => invitation.seal(record),
        }
    }

    /// Seals a batch's description, and prepares the request that begins its upload. `values` stands for all that the
    /// parts will hold.
    pub fn batch(self, manifest: Manifest, description: &impl Record, values: impl Hash) -> Result<NewBatch> {
        self.sealed_batch(manifest, self.seal(description)?, (encode(description)?, values))
    }

    /// Prepares the request that begins the upload of a batch whose description is sealed already.
    ///
    /// `data` stands for that description and all that the parts will hold. A keyed hash of it marks the upload, so that
    /// only the same data can resume it, and the server cannot test guesses against the mark.
    pub fn sealed_batch(self, manifest: Manifest, sealed: Sealed, data: impl Hash) -> Result<NewBatch> {
        let (name, marking_key) = match self {
            Self::New(key, name) | Self::Append(key, name) => (name, key.derive("veil 2026 resuming uploads")),
            Self::Invited(invitation) => (invitation.dataset(), invitation.marking.into()),
        };
        let mut digest = Digest(blake3::Hasher::new_keyed(&marking_key));
        (name, data).hash(&mut digest);
        let path = format!(
            "{}/uploads?append={}&resume={}&receipt=true",
            dataset_path(name),
            !matches!(self, Self::New(..)),
            Id(digest.finish())
        );
        let contents = manifest.contents.clone();
        let seeded = !matches!(self, Self::Invited(_));
        Ok(NewBatch {
            path,
            header: encode(&BatchHeader { manifest, description: sealed })?,
            contents,
            seeded,
            warning: None,
            with_commit: Vec::new(),
        })
    }
}

fn parts_path(upload: Id) -> String {
    format!("/v1/uploads/{upload}/parts")
}

fn part_size(contents: &Contents, index: u32, seeded: bool) -> u64 {
    contents.part_size(index, seeded).unwrap_or(0) as u64
}

/// What a batch's parts take once encrypted, under the secret key if `seeded`.
pub(crate) fn encrypted_size(contents: &Contents, seeded: bool) -> u64 {
    (0..contents.parts()).map(|index| part_size(contents, index, seeded)).sum()
}

/// Whether an upload that failed like this can go on later, so that the server should keep what it has.
fn can_resume(error: &Error) -> bool {
    match *error {
        Error::Unreachable(_) => true,
        Error::Server { status, .. } => is_transient(status) || status == 413,
        _ => false,
    }
}

/// Adds a sentence to the message of an error that comes from the server, or from the way to it.
fn with_advice(error: Error, advice: &str) -> Error {
    match error {
        Error::Unreachable(cause) => Error::Unreachable(format!("{cause}. {advice}")),
        Error::Server { status, message } => Error::Server { status, message: format!("{message}. {advice}") },
        other => other,
    }
}

impl Client {
    /// Puts the bodies that `make` gives under `path`, by their numbers, and calls `sent` for each that has arrived.
    pub(crate) async fn put_all(
        &self,
        path: &str,
        numbers: impl IntoIterator<Item = u32>,
        observer: &dyn Observer,
        mut make: impl FnMut(u32) -> Result<Vec<u8>>,
        mut sent: impl FnMut(u32) -> Result<()>,
    ) -> Result<()> {
        let mut in_flight = VecDeque::new();
        let mut numbers = numbers.into_iter().peekable();
        while let Some(index) = numbers.next() {
            let call = self.send("PUT", format!("{path}/{index}"), make(index)?).watched_by(observer);
            in_flight.push_back((index, call));
            let left_in_flight = if numbers.peek().is_none() { 0 } else { PARTS_IN_FLIGHT - 1 };
            for (index, call) in in_flight.drain(..in_flight.len().saturating_sub(left_in_flight)) {
                call.bytes().await?;
                sent(index)?;
            }
        }
        Ok(())
    }

    /// As [`Self::put_all`], for the parts that `team` assigns. `sent` is called for those that helpers send, too.
    async fn put_assigned(
        &self,
        upload: Id,
        team: &dyn Team,
        observer: &dyn Observer,
        mut encrypt: impl FnMut(u32) -> Result<Vec<u8>>,
        mut sent: impl FnMut(u32) -> Result<()>,
    ) -> Result<()> {
        let mut in_flight = VecDeque::new();
        let mut stored = Vec::new();
        while !observer.cancelled() {
            let assignment = team.next(std::mem::take(&mut stored)).await?;
            assignment.stored_by_helpers.into_iter().try_for_each(&mut sent)?;
            if let Some(index) = assignment.part {
                let call = self.send("PUT", format!("{}/{index}", parts_path(upload)), encrypt(index)?);
                in_flight.push_back((index, call.watched_by(observer)));
                if in_flight.len() < PARTS_IN_FLIGHT {
                    continue;
                }
            }
            match in_flight.pop_front() {
                Some((index, call)) => {
                    call.bytes().await?;
                    stored.push(index);
                    sent(index)?;
                }
                None if assignment.is_finished => return Ok(()),
                None => Delay::new(HELPERS_CHECK).await,
            }
        }
        Err(Error::Cancelled)
    }

    /// Gives an upload up. If this fails, the server drops it by itself in time.
    pub(crate) async fn abort(&self, upload: Id) {
        let _ = self.send("DELETE", format!("/v1/uploads/{upload}"), Vec::new()).briefly().removal().await;
    }

    /// Sends the parts that the server lacks, which `encrypt` makes in order.
    async fn send_parts(
        &self,
        upload: &Upload,
        batch: &NewBatch,
        observer: &dyn Observer,
        encrypt: impl FnMut(u32) -> Result<Vec<u8>>,
    ) -> Result<()> {
        let NewBatch { contents, seeded, .. } = batch;
        let stored = BTreeSet::from_iter(upload.stored.iter().copied());
        let name = if stored.is_empty() { FIRST_STAGE } else { "Resuming an interrupted upload" };
        let total = encrypted_size(contents, *seeded);
        let mut done = stored.iter().map(|&index| part_size(contents, index, *seeded)).sum();
        let sent = |index| {
            done += part_size(contents, index, *seeded);
            Stage { observer, name }.report(done, total, Unit::Bytes)
        };
        let missing = (0..contents.parts()).filter(|index| !stored.contains(index));
        let Some(team) = observer.team() else {
            return self.put_all(&parts_path(upload.id), missing, observer, encrypt, sent).await;
        };
        let parts: Vec<_> = missing.collect();
        let bytes = parts.iter().map(|&index| part_size(contents, index, *seeded)).sum();
        team.offer(&SharedUpload { id: upload.id, mark: batch.path.clone(), parts, bytes })?;
        self.put_assigned(upload.id, team, observer, encrypt, sent).await
    }

    /// Tells the server that this client has heard of a commit.
    fn confirmation(&self, upload: Id) -> Call<'_> {
        self.send("DELETE", format!("/v1/uploads/{upload}/receipt"), Vec::new())
    }

    /// Commits an upload, and confirms having heard of that. It cannot be cancelled, which would leave the outcome
    /// open.
    async fn commit(&self, upload: Id, body: Vec<u8>, observer: &dyn Observer) -> Result<Dataset> {
        let committed = self.send("POST", format!("/v1/uploads/{upload}/commit?receipt=true"), body).json().await;
        let dataset = match committed {
            Ok(dataset) => dataset,
            Err(error @ Error::Server { status: 400..500 | 507, .. }) if !can_resume(&error) => {
                self.abort(upload).await;
                return Err(error);
            }
            Err(error) => {
                let advice =
                    "The data may be stored already. Upload the same files again to resume: they are stored once";
                return Err(with_advice(error, advice));
            }
        };
        // From the confirmation on, a second run stores the data again. So the user hears of the commit first.
        let _ = Stage { observer, name: "Stored, and confirming that" }.report(0, 0, Unit::Steps);
        match self.confirmation(upload).briefly().removal().await {
            Ok(()) => {}
            Err(Error::Server { status: 404, .. }) => {
                return refuse(format!(
                    "another run has just stored the same data, as batch {upload}, and it is stored once"
                ));
            }
            Err(_) => {
                self.unconfirmed.set(Some(upload));
                observer.notice(
                    "the data is stored, but the server may not know that you were told so: it may take the next upload \
                     of the same data for this one",
                );
            }
        }
        Ok(dataset)
    }

    /// Stores a batch exactly once, however often a run that ended unclearly is repeated.
    ///
    /// If the server is away for too long, it keeps the parts that it has, for the same upload to resume. After any
    /// other failure it keeps nothing.
    ///
    /// A team's helper only sends its share of the parts. It then ends as if cancelled, so that nothing which follows
    /// the upload in its flow is done twice.
    pub(crate) async fn upload(
        &self,
        mut batch: NewBatch,
        observer: &dyn Observer,
        encrypt: impl FnMut(u32) -> Result<Vec<u8>>,
    ) -> Result<Dataset> {
        if let Some(team) = observer.team()
            && let Some(shared) = team.joined()
        {
            if shared.mark != batch.path {
                return refuse("a helper holds other data than the upload that it was to join");
            }
            self.put_assigned(shared.id, team, observer, encrypt, |_| Ok(())).await?;
            return Err(Error::Cancelled);
        }
        Stage { observer, name: FIRST_STAGE }.report(0, encrypted_size(&batch.contents, batch.seeded), Unit::Bytes)?;
        if let Some(earlier) = self.unconfirmed.get() {
            // This client's caller has heard of that commit, so the same data now would be a deliberate repeat.
            match self.confirmation(earlier).removal().await {
                Ok(()) | Err(Error::Server { status: 404, .. }) => self.unconfirmed.set(None),
                Err(error) => return Err(error),
            }
        }
        let header = std::mem::take(&mut batch.header);
        let upload: Upload = self.send("POST", batch.path.clone(), header).watched_by(observer).json().await?;
        if upload.is_committed {
            observer.notice(&format!(
                "an earlier run that ended unclearly had already stored this data, as batch {}, so it is stored once \
                 and not again",
                upload.id
            ));
            return self.commit(upload.id, batch.with_commit, observer).await;
        }
        // Phenotypes replace their earlier copy, so a repeat of them does no harm.
        if let Some(earlier) = upload.repeats.filter(|_| batch.contents.later_columns().is_empty()) {
            observer.notice(&format!(
                "batch {earlier} already holds the same data, and it is being added again, as batch {}",
                upload.id
            ));
        }
        if let Some(warning) = &batch.warning {
            observer.notice(warning);
        }

        match self.send_parts(&upload, &batch, observer, encrypt).await {
            Ok(()) => self.commit(upload.id, batch.with_commit, observer).await,
            Err(error) if can_resume(&error) => Err(with_advice(error, "Upload the same files again to resume")),
            Err(error) => {
                self.abort(upload.id).await;
                Err(error)
            }
        }
    }
}
