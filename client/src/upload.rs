//! Sending a batch, part by part. A few parts travel while the next is encrypted, and no more are ever in memory.

use std::collections::{BTreeSet, VecDeque};
use std::hash::{Hash, Hasher};

use veil_engine::ParameterSet;
use veil_engine::rlwe::{EncryptionKey, PublicKey, SecretKey};
use veil_protocol::api::Upload;
use veil_protocol::{BatchHeader, Contents, Manifest, Record, encode};

use crate::client::dataset_path;
use crate::progress::Stage;
use crate::{Client, Dataset, Error, Fingerprint, Id, Invitation, Key, Name, Observer, Result, Unit};

const PARTS_IN_FLIGHT: usize = 3;

/// Who uploads a batch, and where to.
#[derive(Clone, Copy)]
pub(crate) enum Uploader<'a> {
    New(&'a Key, &'a Name),
    Append(&'a Key, &'a Name),
    Invited(&'a Invitation),
}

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
    path: String,
    header: Vec<u8>,
    contents: Contents,
    seeded: bool,
}

/// Lets floating-point numbers be hashed.
pub(crate) struct Reals<'a>(pub &'a [f64]);

impl Hash for Reals<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0
            .chunks(1 << 12)
            .for_each(|some| some.iter().map(|value| value.to_bits()).collect::<Vec<_>>().hash(state));
    }
}

/// Feeds what `Hash` gives to BLAKE3.
struct Digest(blake3::Hasher);

impl Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn finish(&self) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|index| self.0.finalize().as_bytes()[index]))
    }
}

impl Uploader<'_> {
    pub fn fingerprint(self) -> Fingerprint {
        match self {
            Self::New(key, _) | Self::Append(key, _) => key.fingerprint(),
            Self::Invited(invitation) => invitation.fingerprint(),
        }
    }

    pub fn encryptor(self, set: ParameterSet) -> Result<Encryptor> {
        Ok(match self {
            Self::New(key, _) | Self::Append(key, _) => Encryptor::Secret(key.secret(set)),
            Self::Invited(invitation) => Encryptor::Public(invitation.public.unpack()?),
        })
    }

    /// `values` stands for all that the parts will hold. A keyed hash of it marks the upload, so that only the same data
    /// can resume it, and the server cannot test guesses against the mark.
    pub fn batch(self, manifest: Manifest, description: &impl Record, values: impl Hash) -> Result<NewBatch> {
        let (name, sealed, secret) = match self {
            Self::New(key, name) | Self::Append(key, name) => {
                (name, key.seal(name, description)?, key.derive("veil 2026 resuming uploads"))
            }
            Self::Invited(invitation) => {
                (invitation.dataset(), invitation.seal(description)?, invitation.marking.into())
            }
        };
        let mut digest = Digest(blake3::Hasher::new_keyed(&secret));
        (name, encode(description)?, values).hash(&mut digest);
        let path = format!(
            "{}/uploads?append={}&resume={}",
            dataset_path(name),
            !matches!(self, Self::New(..)),
            Id(digest.finish())
        );
        let (contents, seeded) = (manifest.contents.clone(), !matches!(self, Self::Invited(_)));
        Ok(NewBatch { path, header: encode(&BatchHeader { manifest, description: sealed })?, contents, seeded })
    }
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

    /// If this fails, the server drops the upload by itself in time.
    pub(crate) async fn abort(&self, upload: Id) {
        let _ = self.send("DELETE", format!("/v1/uploads/{upload}"), Vec::new()).await;
    }

    /// Uploads the parts that the server lacks, which `encrypt` makes in order. If the connection is lost, the server keeps
    /// what it has, for the same upload to resume. After any other failure it keeps nothing.
    pub(crate) async fn upload(
        &self,
        batch: NewBatch,
        observer: &dyn Observer,
        encrypt: impl FnMut(u32) -> Result<Vec<u8>>,
    ) -> Result<Dataset> {
        let (NewBatch { path, header, contents, seeded }, mut stage) =
            (batch, Stage { observer, name: "Encrypting and uploading" });
        let total = encrypted_size(&contents, seeded);
        stage.report(0, total, Unit::Bytes)?;
        let upload: Upload = self.json("POST", path, header).await?;
        let (path, stored) = (format!("/v1/uploads/{}", upload.id), BTreeSet::from_iter(upload.stored));
        let mut done = stored.iter().map(|&index| part_size(&contents, index, seeded)).sum();
        if !stored.is_empty() {
            stage.name = "Resuming an interrupted upload";
        }
        let sent = |index| {
            done += part_size(&contents, index, seeded);
            stage.report(done, total, Unit::Bytes)
        };
        let sending = async {
            self.put_all(
                &format!("{path}/parts"),
                (0..contents.parts()).filter(|index| !stored.contains(index)),
                encrypt,
                sent,
            )
            .await?;
            self.json("POST", format!("{path}/commit"), Vec::new()).await
        };
        match sending.await {
            Err(Error::Unreachable(cause)) => {
                Err(Error::Unreachable(format!("{cause}. Upload the same files again to resume")))
            }
            Err(error) => {
                self.abort(upload.id).await;
                Err(error)
            }
            stored => stored,
        }
    }
}
