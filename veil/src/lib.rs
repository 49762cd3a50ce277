//! Veil stores data that its host cannot read, and runs SQL, genome-wide association studies and sparse matrix-vector
//! products on it there. Your program encrypts, the store computes on ciphertexts, and only your key decrypts the answer.
//!
//! ```
//! use veil::{Table, Value, Veil};
//!
//! fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     let folder = tempfile::tempdir()?;
//!     let veil = Veil::open(folder.path(), "a long passphrase of your own").wait()?;
//!
//!     let visits = [("north", 3), ("south", 5), ("north", 4)];
//!     let rows = visits.map(|(ward, nights)| [Value::from(ward), Value::from(nights)]);
//!     veil.upload_table("visits", Table::from_rows(["ward", "nights"], rows)).wait()?;
//!
//!     let answer = veil.sql("SELECT sum(nights) FROM visits WHERE ward = 'north'").wait()?;
//!     assert_eq!(answer.rows, [[Value::Integer(7)]]);
//!     Ok(())
//! }
//! ```
//!
//! [`Veil::open`] keeps the store in a folder, and [`Veil::connect`] uses one on a server. Every other call is the same
//! for both. Each returns a [`Call`]: an async program awaits or spawns it, and a plain one calls [`Call::wait`].
//!
//! | to | store | then call |
//! |---|---|---|
//! | Put and get values by their keys | | [`Veil::open_collection`] |
//! | Query tables | [`Table`], from a file or from rows | [`Veil::sql`] |
//! | Test variants for association | [`Genotypes`], from files or from calls, and any later [`Phenotypes`] | [`Veil::gwas`], [`Veil::stats`] |
//! | Check people, find their ancestry, or score them | The same | [`Veil::people_stats`], [`Veil::pca`], [`Veil::score`] |
//! | Publish findings under differential privacy | The same | [`Veil::set_budget`], [`Veil::release`] |
//! | Multiply a matrix by vectors | [`Matrix`], from a file or from triplets | [`Veil::multiply`] |
//! | Let another site add data that it cannot read back | | [`Veil::invite`], [`Veil::accept`] |
//!
//! # Features
//!
//! The default feature builds the `veil` command too. A program names only what it needs:
//!
//! ```toml
//! veil = { git = "URL", default-features = false, features = ["embedded"] }
//! ```
//!
//! | feature | gives |
//! |---|---|
//! | `embedded` | [`Veil::open`], and the [`server`] module |
//! | `remote` | [`Veil::connect`]. Alone, it builds no server, store or NATS client |
//! | `workers` | Both of those, and jobs on workers through NATS |
//!
//! # Speed
//!
//! Homomorphic arithmetic is many times slower without optimisation. Build with `--release`, or put this in your
//! Cargo.toml:
//!
//! ```toml
//! [profile.dev.package]
//! argon2.opt-level = 2
//! blake3.opt-level = 2
//! veil-engine = { opt-level = 2, debug-assertions = false }
//! ```

#[cfg(not(any(feature = "embedded", feature = "remote")))]
compile_error!("Veil needs a store: turn on its `embedded` feature, its `remote` feature, or both");

mod builder;
mod call;
mod error;
mod event;
mod flows;
mod handle;
mod home;
pub mod kv;
#[cfg(all(unix, feature = "embedded"))]
mod local;
#[cfg(feature = "embedded")]
pub mod server;
mod transport;

pub use builder::Builder;
pub use call::Call;
pub use error::{Error, Result};
pub use event::{Event, Understood};
pub use flows::genotypes::Genotypes;
pub use flows::matrices::{Matrix, Multiplied, Submitted, Vectors};
pub use flows::phenotypes::Phenotypes;
pub use flows::tables::{Answer, Query, Table};
pub use flows::upload::Stored;
pub use handle::Veil;
pub use home::{Home, sync_folder_of};
pub use veil_client::input::Value;
pub use veil_client::{
    Batch, CollectionSummary, Dataset, DatasetKind, Fingerprint, Id, Invitation, Key, KeyFile, Name, Progress,
    Restored, Role, Token, Unit, Verification, Wait,
};

/// How files are read, and values that stand in for them.
pub mod input {
    pub use veil_client::input::{
        BigDecimal, ColumnOptions, ColumnType, ColumnValues, DateOrder, DecimalMark, Delimiter, FileSource, InputError,
        MemorySource, Mismatch, NaiveDate, NaiveDateTime, PersonList, RefAllele, ScoreWeights, Sex, Source,
        TableOptions, TraitCoding, Variant, VariantList, VectorOptions,
    };
}

/// The options and the results of association studies.
pub mod gwas {
    pub use veil_client::gwas::{
        Association, Chromosome, ColumnSummary, Components, Filter, Filters, GENOME_WIDE, GenotypeCounts,
        Heterozygosity, Histogram, Histograms, Method, NOT_FOR_PUBLICATION, Options, Order, Overview, PcaOptions,
        PeopleOptions, PeopleQuality, PersonComponents, PersonQuality, PersonScore, PhenotypeOverview, Point, Quality,
        QualityOptions, Removal, Report, RowQuery, ScoreOptions, Scores, Simulation, TableFormat, TableLayout, Test,
        UnmatchedWeight, VariantQuality,
    };
}

/// Questions whose answers can be published, and the budget that they spend.
pub mod release {
    pub use veil_client::release::{Answer, Entry, Epsilon, Finding, Kind, Ledger, Measure, Question, Test};
}

/// What a stored matrix is, and its products.
pub mod spmv {
    pub use veil_client::spmv::{Overview, Picture, Products};
}

/// The types of columns, what a stored table is, a query's plan, and what an editor needs of the language.
pub mod sql {
    pub use veil_client::sql::{
        COST_LIMIT_SECONDS, ColumnOverview, Cost, Explanation, FUNCTIONS, KEYWORDS, MAX_SCRIPT_BYTES, Overview, Rows,
        ScriptStatement, Type, quoted_name, split_script,
    };
}
