//! Running a query: send its literals, answer its refreshes, and decrypt its results.

use rayon::prelude::*;
use veil_engine::Ciphertexts;
use veil_engine::relational::{self, Circuit, SET, SLOTS};
use veil_engine::rlwe::{EncryptionKey, SecretKey};
use veil_protocol::{JobRequest, Output, Work, encode_part};
use veil_sql::internal::{Literal, Results, Retrieval};
use veil_sql::{Query, Rows};

use super::conversation::{Conversation, Reply};
use crate::error::{refuse, undecryptable};
use crate::job::{Inputs, Replies};
use crate::progress::Stage;
use crate::{Client, Error, Id, Key, Observer, Result};

/// A query that is estimated to take longer than this is refused, unless the user insists.
pub const COST_LIMIT_SECONDS: f64 = 600.0;

/// Encrypts values that each fill `stride` slots, as the server takes them for a gate.
fn encrypt_input(secret: &SecretKey, level: usize, stride: usize, values: &[u32]) -> Result<Vec<u8>> {
    let ciphertext = relational::encrypt(EncryptionKey::Secret(secret), level, stride, values)?;
    Ok(encode_part(&Ciphertexts::Bgv(vec![ciphertext]))?)
}

/// The one or two jobs that answer a query.
struct Session<'a> {
    client: &'a Client,
    key: &'a Key,
    secret: SecretKey,
    observer: &'a dyn Observer,
    /// The jobs to delete at the end. The second reads what the first kept.
    jobs: Vec<Id>,
    /// After a result fails to decrypt, the client goes on as if it were zeros, so that the server cannot tell.
    failure: Option<veil_engine::Error>,
}

impl Session<'_> {
    /// Runs a circuit as a job, and gives its decrypted results. `name` is the stage that the observer sees.
    async fn run(&mut self, circuit: &Circuit, literals: &[Literal], name: &str) -> Result<Results> {
        let stage = Stage { observer: self.observer, name };
        let fingerprint = self.key.fingerprint();
        let secret = &self.secret;
        self.client.supply_keys(fingerprint, secret, circuit.keys(), stage).await?;
        let work = Work::Circuit { circuit: circuit.clone(), earlier: self.jobs.last().copied() };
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
    async fn answer(&mut self, query: &Query) -> Result<Rows> {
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

impl Client {
    /// Runs a query. One that is over [`COST_LIMIT_SECONDS`] is refused, unless `insist` is set.
    pub async fn execute(&self, key: &Key, query: &Query, insist: bool, observer: &dyn Observer) -> Result<Rows> {
        let explanation = query.explanation();
        if query.is_explain() {
            return Ok(query.explanation_rows());
        }
        if explanation.cost.seconds > COST_LIMIT_SECONDS && !insist {
            return refuse(format!(
                "the query would take about {:.0} minutes and {:.1} GB of traffic, and the limit is {:.0} minutes; --force runs it anyway",
                explanation.cost.seconds / 60.0,
                (explanation.cost.bytes_up + explanation.cost.bytes_down) as f64 / 1e9,
                COST_LIMIT_SECONDS / 60.0
            ));
        }
        let mut session =
            Session { client: self, key, secret: key.secret(SET), observer, jobs: Vec::new(), failure: None };
        let rows = session.answer(query).await;
        for job in session.jobs {
            self.end(job).await;
        }
        if let Some(error) = session.failure {
            return Err(undecryptable(error));
        }
        rows
    }
}
