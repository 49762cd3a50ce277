//! Runs whole queries with no encryption: the compiler's circuits are evaluated on tables in the clear.

mod changes;
mod changing;
mod files;
mod oracle;
mod places;
mod random;
mod ranking;
mod scalars;
mod semantics;
mod sqllogictest;
mod structure;
mod text;
mod types;

use std::collections::HashMap;
use std::sync::Mutex;

use veil_engine::relational::{Circuit, Peer, Wire};
use veil_sql::internal::{Batch, Catalogue, Literal, Results, Retrieval, StoredTable, lowercase_words};
use veil_sql::{Query, Rows};

use super::conversation::Conversation;
use super::schema::stored_overview;
use super::table::Table;
use crate::input::{MemorySource, TableOptions};
use crate::{Id, Result};

/// Tables in the clear. With few slots, small tables have several blocks and need the sorting network.
pub struct Database {
    slots: usize,
    batches: Vec<Table>,
    /// The parts of the batches that changes have made, by batch and number.
    saved: Mutex<HashMap<(u64, u32), Vec<u32>>>,
    catalogue: Catalogue,
}

type Slots = Mutex<HashMap<u32, Vec<u32>>>;

/// Plays both the server's store and the client while one circuit runs.
struct Job<'a> {
    database: &'a Database,
    conversation: Mutex<Conversation>,
    inputs: Slots,
    kept: &'a Slots,
}

impl Peer<Vec<u32>> for Job<'_> {
    fn stored(&self, batch: u64, part: u32) -> veil_engine::Result<Vec<u32>> {
        Ok(self.database.part(batch, part))
    }

    fn input(&self, gate: Wire) -> veil_engine::Result<Vec<u32>> {
        Ok(self.inputs.lock().unwrap()[&gate].clone())
    }

    fn output(&self, gate: Wire, value: Vec<u32>) -> veil_engine::Result<()> {
        let replies = self.conversation.lock().unwrap().receive(gate, |_| value).unwrap();
        self.inputs.lock().unwrap().extend(replies.into_iter().map(|reply| (reply.gate, reply.slots)));
        Ok(())
    }

    fn keep(&self, number: u32, value: Vec<u32>) -> veil_engine::Result<()> {
        self.kept.lock().unwrap().insert(number, value);
        Ok(())
    }

    fn kept(&self, number: u32) -> veil_engine::Result<Vec<u32>> {
        Ok(self.kept.lock().unwrap()[&number].clone())
    }

    fn pass(&self, gate: Wire, value: Vec<u32>) -> veil_engine::Result<()> {
        assert!(self.inputs.lock().unwrap().insert(gate, value).is_none());
        Ok(())
    }

    fn passed(&self, gate: Wire) -> veil_engine::Result<Vec<u32>> {
        self.input(gate)
    }

    fn save(&self, upload: u64, part: u32, value: Vec<u32>) -> veil_engine::Result<()> {
        assert!(self.database.saved.lock().unwrap().insert((upload, part), value).is_none());
        Ok(())
    }

    fn progress(&self, _microseconds: u64) -> veil_engine::Result<()> {
        Ok(())
    }
}

impl Database {
    fn new(slots: usize) -> Self {
        Self { slots, batches: Vec::new(), saved: Mutex::default(), catalogue: Catalogue::new() }
    }

    /// Makes the table, or appends to it.
    fn load(&mut self, name: &str, csv: &str, mut options: TableOptions) {
        let name: crate::Name = name.parse().unwrap();
        let stored = self
            .catalogue
            .entry(name.clone())
            .or_insert(Ok(StoredTable { name, batches: Vec::new() }))
            .as_mut()
            .unwrap();
        if !stored.batches.is_empty() {
            options.append_to(&stored_overview(stored).unwrap());
        }
        let table = Table::read(&MemorySource::new("t.csv", csv.into()), &options).unwrap();
        stored.batches.push(Batch { id: Id(self.batches.len() as u64), description: table.description.clone() });
        self.batches.push(table);
    }

    fn prepare(&self, sql: &str) -> Result<Query> {
        lowercase_words(sql)?;
        Ok(Query::compile(sql, &self.catalogue, self.slots)?)
    }

    /// Runs one circuit. `kept` holds what the first of a query's two circuits leaves for the second.
    fn job(&self, circuit: &Circuit, literals: &[Literal], kept: &Slots) -> Result<Results> {
        let conversation = Conversation::new(circuit);
        let slots =
            |Literal { stride, values }: &Literal| values.iter().flat_map(|&value| vec![value; *stride]).collect();
        let inputs = conversation.literals.iter().map(|(&gate, input)| (gate, slots(&literals[input.number])));
        let job =
            Job { database: self, inputs: Mutex::new(inputs.collect()), conversation: Mutex::new(conversation), kept };
        circuit.run_clear(&job)?;
        job.conversation.into_inner().unwrap().finish()
    }

    fn run(&self, sql: &str) -> Result<Rows> {
        let query = self.prepare(sql)?;
        let kept = Slots::default();
        let results = self.job(query.circuit(), query.literals(), &kept)?;
        let cells = match query.retrieval() {
            Retrieval::Summary(summary) => summary.read(&results)?,
            Retrieval::Counted(count_step) => {
                let fetch_step = count_step.fetch_step(&results, self.slots)?;
                let fetched = self.job(&fetch_step.circuit, &[], &kept)?;
                count_step.rows(&fetch_step, &fetched)?
            }
        };
        Ok(query.rows(&results, cells)?)
    }
}
