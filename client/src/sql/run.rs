//! Running a query: send its literals, answer its refreshes, and decrypt its results.

use std::collections::HashMap;

use rayon::prelude::*;
use veil_engine::Ciphertexts;
use veil_engine::relational::{self, Circuit, Exchange, SET, SLOTS, Wire};
use veil_engine::rlwe::{EncryptionKey, SecretKey};
use veil_protocol::{JobRequest, Output, Work, encode_part};

use super::query::Return;
use super::readout::Results;
use super::words::Literal;
use super::{COST_LIMIT_SECONDS, Query, Rows, Type};
use crate::error::{expect_answer, refuse, undecryptable};
use crate::job::{Inputs, Replies};
use crate::progress::Stage;
use crate::{Client, Error, Id, Key, Observer, Result};

/// The client's side of one circuit.
pub(super) struct Conversation {
    /// For each gate that takes a literal: its number and level.
    pub literals: HashMap<Wire, (usize, usize)>,
    /// What the server has yet to send.
    awaited: HashMap<Wire, Exchange>,
    /// For each masked value: the gates that take it back, with their bit and level.
    receivers: HashMap<Wire, Vec<(Wire, Option<u8>, usize)>>,
    results: Results,
}

impl Conversation {
    pub fn new(circuit: &Circuit) -> Self {
        let (mut literals, mut awaited, mut receivers) = (HashMap::new(), HashMap::new(), HashMap::<_, Vec<_>>::new());
        for (gate, exchange) in circuit.exchanges() {
            match exchange {
                Exchange::Literal { number, level } => _ = literals.insert(gate, (number as usize, level)),
                Exchange::Receive { send, bit, level } => receivers.entry(send).or_default().push((gate, bit, level)),
                _ => _ = awaited.insert(gate, exchange),
            }
        }
        Self { literals, awaited, receivers, results: Results::new() }
    }

    /// Takes what a gate sent. Gives what to send back: gates, each with its level and slots. Each gate is heard once.
    pub fn hear(
        &mut self,
        gate: Wire,
        decrypt: impl FnOnce(Option<u8>) -> Vec<u32>,
    ) -> Result<Vec<(Wire, usize, Vec<u32>)>> {
        match self.awaited.remove(&gate) {
            Some(Exchange::Output { number, height }) => {
                self.results.insert(number, decrypt(height));
                Ok(Vec::new())
            }
            Some(Exchange::Send { height }) => {
                let masked = decrypt(height);
                let reply = |(gate, bit, level): (_, Option<u8>, _)| {
                    (gate, level, masked.iter().map(|&value| bit.map_or(value, |bit| value >> bit & 1)).collect())
                };
                Ok(self.receivers.remove(&gate).into_iter().flatten().map(reply).collect())
            }
            _ => Err(Error::BadAnswer("a result came twice, or was not asked for".to_owned())),
        }
    }

    pub fn finish(self) -> Result<Results> {
        expect_answer(self.awaited.is_empty(), "some results are missing").map(|()| self.results)
    }
}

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
    async fn run(&mut self, circuit: &Circuit, literals: &[Literal], name: &str) -> Result<Results> {
        let (stage, master, secret) = (Stage { observer: self.observer, name }, self.key.fingerprint(), &self.secret);
        self.client.supply_keys(master, secret, circuit.keys(), stage).await?;
        let work = Work::Circuit { circuit: circuit.clone(), earlier: self.jobs.last().copied() };
        let job = self.client.start(JobRequest { key: master, work }, stage).await?;
        self.jobs.push(job);

        let encrypt = |level, stride, values: &[u32]| {
            Ok(encode_part(&Ciphertexts::Bgv(vec![relational::encrypt(
                EncryptionKey::Secret(secret),
                level,
                stride,
                values,
            )?]))?)
        };
        let (mut conversation, failure) = (Conversation::new(circuit), &mut self.failure);
        let inputs = std::mem::take(&mut conversation.literals);
        let mut gates: Vec<_> = inputs.keys().copied().collect();
        gates.sort_unstable();
        let mut literal =
            |gate| encrypt(inputs[&gate].1, literals[inputs[&gate].0].stride, &literals[inputs[&gate].0].values);
        let take = |output| -> Result<Replies> {
            let Output::Wire { gate, ciphertext } = output else {
                return Err(Error::BadAnswer("a result is of another workload".to_owned()));
            };

            let decrypt = |height| {
                relational::decrypt(secret, &ciphertext, height).unwrap_or_else(|error| {
                    failure.get_or_insert(error);
                    vec![0; SLOTS]
                })
            };
            let replies = conversation.hear(gate, decrypt)?;
            replies.into_par_iter().map(|(gate, level, values)| Ok((gate, encrypt(level, 1, &values)?))).collect()
        };
        self.client.attend(job, Inputs { numbers: gates, make: &mut literal }, stage, take).await?;
        conversation.finish()
    }

    async fn cells(&mut self, query: &Query) -> Result<Vec<Vec<u32>>> {
        let results = self.run(&query.circuit, &query.literals, "Computing").await?;
        match &query.returns {
            Return::Summary(summary) => summary.read(&results),
            Return::Counted(counting) => {
                let fetching = counting.after(&results, SLOTS)?;
                counting.rows(&fetching, &self.run(&fetching.circuit, &[], "Fetching the rows").await?)
            }
        }
    }
}

impl Client {
    /// Runs a query. One that is over [`COST_LIMIT_SECONDS`] is refused, unless `insist` is set.
    pub async fn execute(&self, key: &Key, query: &Query, insist: bool, observer: &dyn Observer) -> Result<Rows> {
        let explanation = query.explanation();
        if query.is_explain() {
            let rows = explanation.to_string().lines().map(|line| vec![Some(line.to_owned())]).collect();
            return Ok(Rows { columns: vec!["plan".to_owned()], types: vec![Type::Text], rows });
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
        let cells = session.cells(query).await;
        for job in session.jobs {
            self.end(job).await;
        }
        session.failure.map_or_else(|| query.rows(cells?), |error| Err(undecryptable(error)))
    }
}
