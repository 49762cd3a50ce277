//! Evaluation keys, kept so that a client makes each only once.

use bytes::Bytes;
use veil_protocol::{Fingerprint, KeySpec, Name};

use crate::catalogue::Changes;
use crate::segments::Segment;
use crate::{Error, Result, Store, catalogue};

impl Store {
    /// The evaluation keys that are stored for one master key.
    pub fn keys(&self, owner: &Name, master: Fingerprint) -> Result<Vec<KeySpec>> {
        let entries = self.catalogue.list(&catalogue::evaluation_key(owner, master, None))?;
        entries.iter().map(|(spec, _)| catalogue::parse(spec)).collect()
    }

    fn key_segment(&self, owner: &Name, master: Fingerprint, spec: KeySpec) -> Result<Segment> {
        let segment = self.catalogue.get(&catalogue::evaluation_key(owner, master, Some(spec)))?;
        segment.ok_or_else(|| Error::NotFound(format!("evaluation key {spec}")))
    }

    /// One encoded key.
    pub fn key(&self, owner: &Name, master: Fingerprint, spec: KeySpec) -> Result<Bytes> {
        self.segments.read(&self.key_segment(owner, master, spec)?)
    }

    /// The BLAKE3 hash that it had when it was stored.
    pub fn key_hash(&self, owner: &Name, master: Fingerprint, spec: KeySpec) -> Result<[u8; 32]> {
        Ok(self.key_segment(owner, master, spec)?.blake3)
    }

    /// Stores a checked key. An earlier one is as good and may be in use, so it stays.
    pub fn put_key(&self, owner: &Name, master: Fingerprint, spec: KeySpec, bytes: &[u8]) -> Result<()> {
        self.require_quota(owner, bytes.len())?;
        let key = catalogue::evaluation_key(owner, master, Some(spec));
        let spare = self.segments.write(bytes, |segment| {
            self.catalogue.change(|changes| match self.catalogue.get(&key)? {
                Some(_) => Ok(Some(segment)),
                None => changes.put(&key, &segment).map(|()| None),
            })
        })?;
        self.segments.remove(spare);
        Ok(())
    }

    /// Removes a master key's evaluation keys from the catalogue, and returns their segments.
    pub(crate) fn release_keys(
        &self,
        changes: &mut Changes,
        owner: &Name,
        master: Fingerprint,
    ) -> Result<Vec<Segment>> {
        changes.remove_all(&self.catalogue, &catalogue::evaluation_key(owner, master, None))
    }
}
