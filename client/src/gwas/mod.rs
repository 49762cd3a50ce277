//! Genome-wide association studies: upload a [`Cohort`], then ask for a [`Report`].
//!
//! An analysis has two stages, as in Blatt and others, "Optimized homomorphic encryption solution for secure
//! genome-wide association studies" (2020). It fits the trait on the covariates once, and then tests every variant
//! against that fit. In both, the server sums over people under encryption, and the client finishes from the sums.
//!
//! Each upload is a *batch*, and the server splits a batch's people into *chunks* and its variants into *blocks*.
//! One job is a *round*, and a round that also gives every variant's sums is a *scan*.

mod analysis;
mod bed;
mod cautions;
mod census;
mod coding;
mod cohort;
mod condition;
mod counts;
mod description;
mod design;
mod distributions;
mod download;
mod filters;
mod fit;
mod hardy_weinberg;
mod histogram;
mod later;
mod linear_algebra;
mod matching;
mod members;
mod missing_calls;
mod missingness;
mod newton;
mod options;
mod overview;
mod pca;
mod people_quality;
mod person_sums;
mod phenotypes;
mod plot;
mod quadrature;
mod quality;
mod repeats;
mod report;
mod roster;
mod round;
mod rows;
mod saddle_point;
mod schedule;
mod score;
mod simulate;
mod ssf;
mod statistics;
mod strata;
mod study;
mod sums;
mod table;
mod tails;
mod template;
mod term;
mod usable;

pub use cohort::Cohort;
pub use counts::GenotypeCounts;
pub(crate) use counts::{Calls, CountsByTrait, PairCounts};
pub use filters::{Filter, Filters, Removal};
pub use histogram::{Histogram, Histograms};
pub use options::Options;
pub use overview::{ColumnSummary, Overview, PhenotypeOverview};
pub use pca::{Components, PcaOptions, PersonComponents};
pub use people_quality::{Heterozygosity, PeopleOptions, PeopleQuality, PersonQuality};
pub use phenotypes::Phenotypes;
pub use plot::{Chromosome, Point};
pub use quality::{NOT_FOR_PUBLICATION, Quality, QualityOptions, VariantQuality};
pub use report::{Association, Method, Report, Test};
pub use roster::Roster;
pub use rows::{Order, RowQuery};
pub use score::{PersonScore, ScoreOptions, Scores, UnmatchedWeight};
pub use simulate::Simulation;
pub use table::{TableFormat, TableLayout};
pub use template::Template;

/// The conventional threshold of genome-wide significance.
pub const GENOME_WIDE: f64 = 5e-8;
