//! The JSON messages of the REST API. They may gain fields, and readers ignore those that they do not know.

use serde::{Deserialize, Serialize};

use crate::{Fingerprint, Id, Name};

/// Declares a message that can gain fields: outside this crate it is built with `new`, from its first fields.
macro_rules! message {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* } $(optional { $($(#[$more_doc:meta])* $more:ident: $more_type:ty,)* })?) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
            $($($(#[$more_doc])* #[serde(default)] pub $more: $more_type,)*)?
        }

        impl $name {
            /// A message with its other fields empty.
            pub fn new($($field: $type),*) -> Self {
                Self { $($field,)* $($($more: Default::default(),)*)? }
            }
        }
    };
}

/// What a data set holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DatasetKind {
    /// Genotypes, traits and covariates.
    Genotypes,
    /// A sparse matrix. Its later batches are vectors that others have submitted.
    Matrix,
    /// A table for SQL.
    Table,
    /// Keys and their values.
    Collection,
}

/// What a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Everything, with one owner's data.
    Owner,
    /// Add batches.
    Contributor,
    /// Compute shards.
    Worker,
}

/// Where a job stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JobState {
    /// Other jobs come first.
    Queued,
    /// Results appear as they are made.
    Running,
    /// All results are there.
    Done,
    /// `error` says why.
    Failed,
}

message! {
    /// The body of every refusal.
    Problem {
        /// A stable word for the kind of problem.
        code: String,
        /// The cause, for people.
        error: String,
    }
}

message! {
    /// A data set, as far as the server knows it.
    Dataset {
        /// Its name.
        name: Name,
        /// What it holds.
        kind: DatasetKind,
        /// The key that it is encrypted under.
        key: Fingerprint,
        /// Its named columns: traits and covariates, or a table's.
        columns: Vec<String>,
        /// Its uploads, oldest first.
        batches: Vec<Batch>,
    }
    optional {
        /// What tells it from earlier and later data sets of the same name.
        id: Option<Id>,
        /// What it holds, if it is a collection. A collection has no columns and no batches.
        #[serde(skip_serializing_if = "Option::is_none")]
        collection: Option<CollectionSummary>,
    }
}

message! {
    /// What the server knows of a key-value collection.
    CollectionSummary {
        /// When it was made, in seconds since 1970.
        created: u64,
        /// The number of its records.
        records: u64,
        /// Their size, padded and sealed.
        bytes: u64,
    }
}

message! {
    /// The outcome of a write to a collection, or of a change of a table.
    Written {
        /// Whether its conditions held. If not, nothing was changed.
        is_applied: bool,
    }
}

message! {
    /// What a client must know to make a private get.
    PrivateGetShape {
        /// The number of buckets that its query must choose from.
        buckets: u32,
    }
}

message! {
    /// One upload.
    Batch {
        /// Its id.
        id: Id,
        /// When it was completed, in seconds since 1970.
        created: u64,
        /// The number of people or rows; 0 for submitted vectors, and for phenotypes that were added later.
        rows: u64,
        /// The number of variants, columns or submitted vectors.
        width: u64,
        /// Its stored size.
        bytes: u64,
    }
    optional {
        /// The label of the token that uploaded it, which may be empty.
        source: String,
        /// The traits and covariates that it holds, if they were added after the genotypes.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        phenotypes: Vec<String>,
        /// Whether only the key tells how many of a table's `rows` count, since some may be deleted.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        may_have_deleted_rows: bool,
    }
}

message! {
    /// An upload that is not complete.
    Upload {
        /// Its id, which becomes its batch's.
        id: Id,
        /// The number of parts that it needs.
        parts: u32,
    }
    optional {
        /// The parts that are there already, if it resumes an earlier one.
        stored: Vec<u32>,
        /// Whether an earlier run has committed this data and never confirmed that. Then no part is needed.
        is_committed: bool,
        /// The latest batch that holds the same data, and whose commit was confirmed.
        repeats: Option<Id>,
    }
}

message! {
    /// A token that has just been made. It is not shown again.
    NewToken {
        /// The token.
        token: String,
    }
}

message! {
    /// A token that is valid.
    Token {
        /// Names it, and reveals nothing of it.
        id: Id,
        /// Whose data it reaches.
        owner: Name,
        /// What it may do.
        role: Role,
        /// When it was made, in seconds since 1970.
        created: u64,
        /// Whom it was made for, which may be empty.
        label: String,
        /// The only data set that it reaches, if there is only one.
        dataset: Option<Name>,
    }
}

message! {
    /// What a check of stored bytes found.
    Verification {
        /// The number of segments that were checked.
        checked: u64,
        /// Each damaged one, and what is wrong with it.
        damaged: Vec<String>,
    }
    optional {
        /// What the store has mended or set aside, with no loss of data.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        notes: Vec<String>,
    }
}

message! {
    /// A job's progress.
    Job {
        /// Its id.
        id: Id,
        /// Where it stands.
        state: JobState,
    }
    optional {
        /// The steps done.
        done: u64,
        /// The steps in all, or 0 while that is not known.
        total: u64,
        /// The results that can be fetched so far.
        results: u32,
        /// Why it failed.
        error: Option<String>,
        /// Whether it has shards to run, and no worker is alive.
        waiting_for_worker: bool,
    }
}

message! {
    /// Where a server's shards wait for workers.
    Queue {
        /// The name of its JetStream stream, which also starts every subject that it uses.
        name: String,
    }
}

message! {
    /// What a worker says of a shard that it has not finished.
    ShardReport {
        /// The steps done.
        done: u64,
    }
    optional {
        /// Whether the worker has just taken it.
        is_start: bool,
        /// Why the worker gave up, if it did.
        error: Option<String>,
    }
}

impl Dataset {
    /// Whether [`Self::rows`] may count deleted rows of a table. The server cannot tell those from the others.
    pub fn may_have_deleted_rows(&self) -> bool {
        self.batches.iter().any(|batch| batch.may_have_deleted_rows)
    }

    /// The number of rows in all batches, or of a collection's records.
    pub fn rows(&self) -> u64 {
        match &self.collection {
            Some(collection) => collection.records,
            None => self.batches.iter().map(|batch| batch.rows).sum(),
        }
    }

    /// The stored size of all batches, or of a collection's records.
    pub fn bytes(&self) -> u64 {
        match &self.collection {
            Some(collection) => collection.bytes,
            None => self.batches.iter().map(|batch| batch.bytes).sum(),
        }
    }
}

impl std::fmt::Display for DatasetKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Genotypes => "genotypes",
            Self::Matrix => "matrix",
            Self::Table => "table",
            Self::Collection => "collection",
        })
    }
}
