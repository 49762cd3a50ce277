//! Principal components as they are given to the user, and PLINK 2's two files of them.

use std::io::{self, Write};

use serde::Serialize;

use crate::gwas::Removal;
use crate::gwas::members::IdColumns;
use crate::text::Figure;

/// The leading principal components of a study's genotypes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Components {
    /// The eigenvalues of the genetic relationship matrix, the largest first.
    pub eigenvalues: Vec<f64>,
    /// The people whom the filters keep, in the data set's order.
    pub people: Vec<PersonComponents>,
    /// What the people are grouped by, for a plot's colours: a column's name, or "batch".
    pub grouped_by: String,
    /// The groups' labels.
    pub groups: Vec<String>,
    /// The number of variants that were used.
    pub variants: usize,
    /// The number of passes, each of which read the genotypes twice.
    pub passes: usize,
    /// The number of leading components that have converged. Any later ones are only rough.
    pub converged: usize,
    /// What each filter removed, in the order in which they were applied.
    pub filtered: Vec<Removal>,
    /// What the user must know before trusting the components.
    pub warnings: Vec<String>,
}

/// One person's place along the components.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PersonComponents {
    /// The FID, if they have one.
    pub family: Option<String>,
    /// The IID.
    pub id: String,
    /// Their entry in each component. A component's squares add up to 1 over all people.
    pub values: Vec<f64>,
    /// Their place in [`Components::groups`].
    pub group: usize,
}

/// The name of the component with this index, as a column of a file or of a study.
pub(super) fn component_name(index: usize) -> String {
    format!("PC{}", index + 1)
}

impl Components {
    /// Whether every component has converged.
    pub fn has_converged(&self) -> bool {
        self.converged == self.eigenvalues.len()
    }

    /// Writes PLINK 2's .eigenvec file: a row for each person, and a column for each component.
    pub fn write_eigenvec(&self, mut out: impl Write) -> io::Result<()> {
        let ids = IdColumns::new(self.people.iter().map(|person| &person.family));
        let names: Vec<_> = (0..self.eigenvalues.len()).map(component_name).collect();
        writeln!(out, "{}\t{}", ids.header(), names.join("\t"))?;
        for person in &self.people {
            ids.write(&mut out, person.family.as_deref(), &person.id)?;
            for &value in &person.values {
                write!(out, "\t{}", Figure(Some(value)))?;
            }
            writeln!(out)?;
        }
        out.flush()
    }

    /// Writes PLINK 2's .eigenval file: an eigenvalue on each line.
    pub fn write_eigenval(&self, mut out: impl Write) -> io::Result<()> {
        for &value in &self.eigenvalues {
            writeln!(out, "{}", Figure(Some(value)))?;
        }
        out.flush()
    }
}
