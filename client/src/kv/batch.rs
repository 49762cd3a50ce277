//! Changes that happen together.

/// A key, and its new value. With none, its record is removed.
pub(super) struct Edit {
    pub key: Vec<u8>,
    pub value: Option<Vec<u8>>,
}

/// Changes to one collection that happen all together or not at all. Of two changes to one key, the later one counts.
///
/// A batch may have 1,048,576 changes, and 256 MiB once it is compressed and sealed.
#[derive(Default)]
pub struct Batch {
    pub(super) edits: Vec<Edit>,
}

impl Batch {
    /// Sets a key's value.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl Into<Vec<u8>>) {
        self.edits.push(Edit { key: key.as_ref().to_vec(), value: Some(value.into()) });
    }

    /// Removes a key, if it is there.
    pub fn remove(&mut self, key: impl AsRef<[u8]>) {
        self.edits.push(Edit { key: key.as_ref().to_vec(), value: None });
    }
}

// Keys and values are secrets, which must not reach a log.
impl std::fmt::Debug for Batch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Batch({} changes)", self.edits.len())
    }
}
