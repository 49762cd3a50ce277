//! What commits a change of a table, and what lets its sender find out later that it was committed.

use serde::{Deserialize, Serialize};
use veil_engine::relational::{CarriedPart, Rewrite, SLOTS};

use crate::{Id, Kind, Name, Record, Sealed};

/// The most bytes in the ciphertext of a change's outcome.
const MAX_OUTCOME_BYTES: usize = 1 << 13;

/// A table as it was at one moment. A batch never changes and no id is used twice, so its batches say it all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableVersion {
    /// The table.
    pub name: Name,
    /// Its batches, oldest first.
    pub batches: Vec<Id>,
}

/// An open upload that is to become a batch of the table.
#[derive(Clone, Serialize, Deserialize)]
pub enum Addition {
    /// It has all its parts, and goes after the other batches.
    Whole(Id),
    /// A job has given it the parts that it does not share with the batch that it replaces. If it replaces none, it goes
    /// after the others.
    Rewritten(Rewrite),
}

/// Changes of a table's batches that take effect together, or not at all.
#[derive(Clone, Serialize, Deserialize)]
pub struct TableChange {
    /// Random. A change whose id is on record is not made again.
    pub id: Id,
    /// The id of the table's data set.
    pub dataset: Id,
    /// What the change was computed from. It is made only if all of that still stands.
    pub read: Vec<TableVersion>,
    /// The batches that go, besides those that are replaced.
    pub removed: Vec<Id>,
    /// The batches that come.
    pub added: Vec<Addition>,
    /// Which statement this is, and how many rows it changes.
    pub outcome: Sealed,
}

/// A change that was committed, and of which nobody has confirmed hearing.
#[derive(Clone, Serialize, Deserialize)]
pub struct Receipt {
    /// The change's id.
    pub id: Id,
    /// Which statement it was, and how many rows it changed.
    pub outcome: Sealed,
}

/// All such changes of one table.
#[derive(Clone, Serialize, Deserialize)]
pub struct Receipts(pub Vec<Receipt>);

impl Addition {
    /// The upload's id.
    pub fn upload(&self) -> Id {
        match self {
            Self::Whole(upload) => *upload,
            Self::Rewritten(rewrite) => Id(rewrite.upload),
        }
    }

    /// The batch that it replaces, if it replaces one.
    pub fn replaces(&self) -> Option<Id> {
        match self {
            Self::Whole(_) => None,
            Self::Rewritten(rewrite) => rewrite.old.as_ref().map(|old| Id(old.id)),
        }
    }

    /// The parts that it takes over from the batch that it replaces.
    pub fn carried(&self) -> Vec<CarriedPart> {
        match self {
            Self::Whole(_) => Vec::new(),
            Self::Rewritten(rewrite) => rewrite.carried(SLOTS),
        }
    }
}

impl Record for TableChange {
    const KIND: Kind = Kind::TableChange;
    const LIMIT: usize = 1 << 26;

    fn check(&self) -> Result<(), String> {
        if !matches!(&self.outcome, Sealed::ByOwner { ciphertext, .. } if ciphertext.len() <= MAX_OUTCOME_BYTES) {
            return Err("its outcome is too large, or is not the owner's".to_owned());
        }
        let mut named = self.removed.clone();
        for addition in &self.added {
            if let Addition::Rewritten(rewrite) = addition {
                rewrite.check(SLOTS).map_err(|error| error.to_string())?;
            }
            named.push(addition.upload());
            named.extend(addition.replaces());
        }
        named.sort_unstable();
        if named.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err("it names a batch twice".to_owned());
        }
        Ok(())
    }
}

impl Record for Receipts {
    const KIND: Kind = Kind::ChangeReceipts;
    const LIMIT: usize = 1 << 28;
}
