//! Running a query: send its literals, answer its refreshes, and decrypt its results.

use rayon::prelude::*;
use veil_engine::Ciphertexts;
use veil_engine::relational::{self, Circuit, Cost, SET, SLOTS};
use veil_engine::rlwe::{EncryptionKey, SecretKey};
use veil_protocol::{JobRequest, Output, Work, encode_part};
use veil_sql::Rows;
use veil_sql::internal::{Literal, Results, Retrieval};

use super::conversation::{Conversation, Reply};
use super::prepare::{Prepared, Query};
use crate::error::{refuse, undecryptable};
use crate::job::{Inputs, Replies};
use crate::progress::Stage;
use crate::{Client, Error, Id, Key, Observer, Result};

/// A query that is estimated to take longer than this is refused, unless the user insists.
pub const COST_LIMIT_SECONDS: f64 = 600.0;

/// How often a statement is planned and tried, if other changes keep overtaking it. Of several that conflict, one
/// always succeeds, so this many can run at once.
pub(super) const MAX_ATTEMPTS: usize = 100;

/// Encrypts values that each fill `stride` slots, as the server takes them for a gate.
fn encrypt_input(secret: &SecretKey, level: usize, stride: usize, values: &[u32]) -> Result<Vec<u8>> {
    let ciphertext = relational::encrypt(EncryptionKey::Secret(secret), level, stride, values)?;
    Ok(encode_part(&Ciphertexts::Bgv(vec![ciphertext]))?)
}

/// The one or two jobs that answer a query, or compute a change.
pub(super) struct Session<'a> {
    client: &'a Client,
    key: &'a Key,
    secret: SecretKey,
    observer: &'a dyn Observer,
    /// The jobs to delete at the end. The second reads what the first kept.
    pub jobs: Vec<Id>,
    /// After a result fails to decrypt, the client goes on as if it were zeros, so that the server cannot tell.
    failure: Option<veil_engine::Error>,
}

impl<'a> Session<'a> {
    pub fn new(client: &'a Client, key: &'a Key, observer: &'a dyn Observer) -> Self {
        Self { client, key, secret: key.secret(SET), observer, jobs: Vec::new(), failure: None }
    }

    /// Fails if a result so far did not decrypt. A change must not go on from zeros, though the server sees it stop.
    pub fn check_decryptions(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), |error| Err(undecryptable(error)))
    }

    /// Deletes its jobs, and then fails as [`Self::check_decryptions`] does.
    pub async fn end(mut self) -> Result<()> {
        for &job in &self.jobs {
            self.client.end(job).await;
        }
        self.check_decryptions()
    }

    /// Runs a circuit as a job, and gives its decrypted results. `name` is the stage that the observer sees.
    pub async fn run(&mut self, circuit: &Circuit, literals: &[Literal], name: &str) -> Result<Results> {
        let work = Work::Circuit { circuit: circuit.clone(), earlier: self.jobs.last().copied() };
        self.run_work(work, circuit, literals, name).await
    }

    /// As [`Self::run`], for any work that makes the server run this circuit.
    pub async fn run_work(
        &mut self,
        work: Work,
        circuit: &Circuit,
        literals: &[Literal],
        name: &str,
    ) -> Result<Results> {
        let stage = Stage { observer: self.observer, name };
        let fingerprint = self.key.fingerprint();
        let secret = &self.secret;
        self.client.supply_keys(fingerprint, secret, circuit.keys(), stage).await?;
        let job = self.client.start(JobRequest { key: fingerprint, work }, stage).await?;
        self.jobs.push(job);

        let mut conversation = Conversation::new(circuit);
        let literal_inputs = std::mem::take(&mut conversation.literals);
        let mut gates: Vec<_> = literal_inputs.keys().copied().collect();
        gates.sort_unstable();
        let mut encrypt_literal = |gate| {
            let input = &literal_inputs[&gate];
            let literal = &literals[input.number];
            encrypt_input(secret, input.level, literal.stride, &literal.values)
        };
        let failure = &mut self.failure;
        let answer = |output| -> Result<Replies> {
            let Output::Wire { gate, ciphertext } = output else {
                return Err(Error::BadAnswer("a result is of another workload".to_owned()));
            };
            let decrypt = |height| {
                relational::decrypt(secret, &ciphertext, height).unwrap_or_else(|error| {
                    failure.get_or_insert(error);
                    vec![0; SLOTS]
                })
            };
            let replies = conversation.receive(gate, decrypt)?;
            let encrypt_reply = |reply: Reply| Ok((reply.gate, encrypt_input(secret, reply.level, 1, &reply.slots)?));
            replies.into_par_iter().map(encrypt_reply).collect()
        };
        self.client.attend(job, Inputs { numbers: gates, make: &mut encrypt_literal }, stage, answer).await?;
        conversation.finish()
    }

    /// Runs the query's jobs, and makes the answer of their results.
    async fn answer(&mut self, query: &veil_sql::Query) -> Result<Rows> {
        let results = self.run(query.circuit(), query.literals(), "Computing").await?;
        let cells = match query.retrieval() {
            Retrieval::Summary(summary) => summary.read(&results)?,
            Retrieval::Counted(count_step) => {
                let fetch_step = count_step.fetch_step(&results, SLOTS)?;
                let fetched = self.run(&fetch_step.circuit, &[], "Fetching the rows").await?;
                count_step.rows(&fetch_step, &fetched)?
            }
        };
        Ok(query.rows(&results, cells)?)
    }
}

/// Refuses a statement that is estimated to take longer than [`COST_LIMIT_SECONDS`].
fn check_cost(cost: &Cost) -> Result<()> {
    if cost.seconds <= COST_LIMIT_SECONDS {
        return Ok(());
    }
    refuse(format!(
        "the query would take about {:.0} minutes and {:.1} GB of traffic, and the limit is {:.0} minutes; --force runs it anyway",
        cost.seconds / 60.0,
        (cost.bytes_up + cost.bytes_down) as f64 / 1e9,
        COST_LIMIT_SECONDS / 60.0
    ))
}

impl Client {
    async fn select(&self, key: &Key, query: &veil_sql::Query, observer: &dyn Observer) -> Result<Rows> {
        let mut session = Session::new(self, key, observer);
        let rows = session.answer(query).await;
        session.end().await?;
        rows
    }

    /// Runs a query or a change. One that is over [`COST_LIMIT_SECONDS`] is refused, unless `insist` is set.
    ///
    /// A change answers with one row and one column, which holds the number of rows that it changed. If a table has
    /// changed since the statement was prepared, and its plan no longer serves, it is planned again.
    pub async fn execute(&self, key: &Key, query: &Query, insist: bool, observer: &dyn Observer) -> Result<Rows> {
        if query.is_explain() {
            return Ok(match &query.prepared {
                Prepared::Select { query, .. } => query.explanation_rows(),
                Prepared::Change(prepared) => prepared.change.explanation_rows(),
                Prepared::Listing(listing) => listing.rows.clone(),
            });
        }
        if !insist {
            check_cost(&query.explanation().cost)?;
        }
        let mut replanned = None;
        for _ in 0..MAX_ATTEMPTS {
            let (select, read) = match &replanned.as_ref().unwrap_or(query).prepared {
                Prepared::Select { query, read } => (query, read),
                Prepared::Change(prepared) => return self.change(key, &query.text, prepared, observer).await,
                Prepared::Listing(listing) => return Ok(listing.rows.clone()),
            };
            match self.select(key, select, observer).await {
                // Once a job has begun, the server holds its batches. So only its submission can fail like this.
                Err(Error::Server { status: 404, .. }) if self.has_replaced_batches(read).await => {}
                outcome => return outcome,
            }
            replanned = Some(self.prepare(key, &query.text).await?);
        }
        refuse("the query's tables kept changing: run it again when they are less busy")
    }
}
