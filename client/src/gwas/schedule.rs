//! Running several models together: each trait's, and those that X and Y need.
//!
//! Each job takes the next round of as many models as it has room for. A model that is ready to scan waits until all
//! are, so that they share one reading of the genotypes.

use std::collections::BTreeSet;

use super::fit::{Course, Fit};
use super::round::{Job, Round, Session};
use super::statistics::{self, Finding};
use super::strata::Stratum;
use crate::{Error, Result};

/// How far a model has come.
pub(super) enum Progress {
    Fitting,
    /// It has tested its variants. There is a finding for each, in their order.
    Done {
        course: Course,
        findings: Vec<Finding>,
    },
    /// It cannot be fitted, for this reason. That ends the whole analysis if it is a trait's main model.
    Refused(String),
}

/// One trait's model for one stratum.
pub(super) struct Model<'a> {
    pub fit: Fit<'a>,
    pub stratum: Stratum,
    /// For each batch, the blocks that it scans.
    pub blocks: Vec<BTreeSet<u32>>,
    /// The variants that it tests, in rising order.
    pub variants: Vec<usize>,
    pub progress: Progress,
}

impl Model<'_> {
    fn is_fitting(&self) -> bool {
        matches!(self.progress, Progress::Fitting)
    }

    /// Gives up the model if it is refused, and passes on any other error.
    fn give_up(&mut self, error: Error) -> Result<()> {
        match error {
            Error::Refused(cause) if self.stratum != Stratum::Main => self.progress = Progress::Refused(cause),
            other => return Err(other),
        }
        Ok(())
    }

    /// Takes its next round, and tests its variants if that was the last.
    fn take(&mut self, round: Round) -> Result<()> {
        match self.fit.take(round) {
            Ok(Some(fitted)) => {
                let findings = statistics::findings(&self.fit, &fitted, &self.variants)?;
                self.progress = Progress::Done { course: fitted.course, findings };
                Ok(())
            }
            Ok(None) => Ok(()),
            Err(error) => self.give_up(error),
        }
    }
}

impl Session<'_> {
    /// Runs jobs until every model is done or refused. All the models must be of the same batches.
    pub async fn run_models(&self, models: &mut [Model<'_>]) -> Result<()> {
        while models.iter().any(Model::is_fitting) {
            let all_scan = models.iter().filter(|model| model.is_fitting()).all(|model| model.fit.scans_next());
            let mut job = Job::new(models[0].fit.design.batches);
            let mut members: Vec<usize> = Vec::new();
            for index in 0..models.len() {
                let model = &mut models[index];
                if !model.is_fitting() || model.fit.scans_next() != all_scan {
                    continue;
                }
                let question = match model.fit.question(&self.secret) {
                    Ok(question) => question,
                    Err(error) => {
                        model.give_up(error)?;
                        continue;
                    }
                };
                let model = &models[index];
                let is_alike = |&member: &usize| {
                    let other = &models[member];
                    other.stratum == model.stratum && other.fit.design.has_same_columns(&model.fit.design)
                };
                let lender = members.iter().position(is_alike);
                if !job.add(&self.secret, &model.fit.design, question, &model.blocks, lender)? {
                    break;
                }
                members.push(index);
            }
            if members.is_empty() {
                continue;
            }
            let designs: Vec<_> = members.iter().map(|&member| &models[member].fit.design).collect();
            let rounds = self.rounds(job, &designs).await?;
            for (member, round) in members.into_iter().zip(rounds) {
                models[member].take(round)?;
            }
        }
        Ok(())
    }
}
