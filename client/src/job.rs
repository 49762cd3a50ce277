//! Running a job: supply the evaluation keys that the server lacks, submit, and take the results as they come.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;
use rayon::prelude::*;
use veil_engine::rlwe::{KeySpec, SecretKey};
use veil_protocol::api::{Job, JobState};
use veil_protocol::{JobRequest, Output, decode, encode};

use crate::progress::Stage;
use crate::{Client, Error, Fingerprint, Result, Unit};

/// Evaluation keys in memory at once.
const KEYS_AT_ONCE: usize = 4;

/// What a job is sent after its request.
pub(crate) struct Inputs<'a> {
    pub count: u32,
    pub make: &'a mut dyn FnMut(u32) -> Result<Vec<u8>>,
}

impl Client {
    pub(crate) async fn supply_keys(
        &self,
        master: Fingerprint,
        secret: &SecretKey,
        needed: BTreeSet<KeySpec>,
        stage: Stage<'_>,
    ) -> Result<()> {
        let stored: BTreeSet<String> = self.json("GET", format!("/v1/keys/{master}"), Vec::new()).await?;
        let missing: Vec<_> = needed.into_iter().filter(|spec| !stored.contains(&spec.to_string())).collect();
        for (done, specs) in (0..).step_by(KEYS_AT_ONCE).zip(missing.chunks(KEYS_AT_ONCE)) {
            Stage { name: "Making evaluation keys", ..stage }.report(done, missing.len() as u64, Unit::Steps)?;
            let make = |&spec: &KeySpec| Ok((spec, encode(&secret.evaluation_key(spec)?)?));
            let keys = specs.par_iter().map(make).collect::<Result<Vec<_>>>()?;
            try_join_all(
                keys.into_iter().map(|(spec, key)| self.send("PUT", format!("/v1/keys/{master}/{spec}"), key)),
            )
            .await?;
        }
        Ok(())
    }

    /// Runs a job to its end, and deletes it whatever happens.
    pub(crate) async fn run(
        &self,
        request: JobRequest,
        stage: Stage<'_>,
        take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        self.run_with(request, Inputs { count: 0, make: &mut |_| Ok(Vec::new()) }, stage, take).await
    }

    /// The same for a job that takes inputs.
    pub(crate) async fn run_with(
        &self,
        request: JobRequest,
        inputs: Inputs<'_>,
        stage: Stage<'_>,
        take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        stage.report(0, 0, Unit::Steps)?;
        let job: Job = self.json("POST", "/v1/jobs".to_owned(), encode(&request)?).await?;
        drop(request);
        let path = format!("/v1/jobs/{}", job.id);
        let sending = Stage { name: "Encrypting and sending", ..stage };
        let sent = |index| sending.report(u64::from(index) + 1, inputs.count.into(), Unit::Steps);
        let running = async {
            self.put_all(&format!("{path}/inputs"), 0..inputs.count, inputs.make, sent).await?;
            self.follow(&path, stage, take).await
        };
        let outcome = running.await;
        // If this fails, the server drops the results by itself in time.
        let _ = self.send("DELETE", path, Vec::new()).await;
        outcome
    }

    /// Fetches every result even after `take` fails: stopping early would tell the server which one did not decrypt.
    async fn follow(&self, path: &str, stage: Stage<'_>, mut take: impl FnMut(Output) -> Result<()>) -> Result<()> {
        let (mut seen, mut outcome) = (0, Ok(()));
        loop {
            let job: Job = self.json("GET", format!("{path}?seen={seen}"), Vec::new()).await?;
            let name = if job.state == JobState::Queued { "Waiting for the server" } else { stage.name };
            Stage { name, ..stage }.report(job.done, job.total, Unit::Steps)?;
            if let Some(cause) = job.error {
                return Err(Error::Server { status: 500, message: format!("the job failed: {cause}") });
            }
            for index in seen..job.results {
                outcome =
                    outcome.and(take(decode(&self.send("GET", format!("{path}/results/{index}"), Vec::new()).await?)?));
            }
            seen = job.results;
            if job.state == JobState::Done {
                return outcome;
            }
        }
    }
}
