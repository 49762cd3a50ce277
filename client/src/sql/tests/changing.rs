//! Makes changes with no encryption. It plays the store's commit, and leaves all else to the code that real changes use.

use veil_engine::relational::{Circuit, unpack_in_clear};
use veil_sql::internal::{Batch, Change, Computation, Method, PlannedBatch, StoredTable};

use super::{Database, Slots};
use crate::sql::block::Block;
use crate::sql::compact::Compactor;
use crate::sql::table::Table;
use crate::{Id, Name, Result};

/// The ids of batches that a circuit makes start here, beyond those of uploads.
const FIRST_REWRITTEN: u64 = 1 << 32;

impl Database {
    pub(super) fn part(&self, batch: u64, part: u32) -> Vec<u32> {
        match self.batches.get(batch as usize) {
            Some(upload) => upload.plane(part, self.slots).unwrap(),
            None => self.saved.lock().unwrap()[&(batch, part)].clone(),
        }
    }

    pub fn table(&self, name: &str) -> &StoredTable {
        self.catalogue[&name.parse::<Name>().unwrap()].as_ref().unwrap()
    }

    fn batches_of(&mut self, name: &Name) -> &mut Vec<Batch> {
        &mut self.catalogue.get_mut(name).unwrap().as_mut().unwrap().batches
    }

    fn append(&mut self, name: &Name, rows: Table) {
        let batch = Batch { id: Id(self.batches.len() as u64), description: rows.description.clone() };
        self.batches_of(name).push(batch);
        self.batches.push(rows);
    }

    fn compute(&mut self, name: &Name, computation: &Computation) -> Result<u64> {
        let kept = Slots::default();
        let outcome = computation.outcome(&self.job(&computation.circuit, &computation.literals, &kept)?)?;
        for PlannedBatch { description, mut rewrite } in outcome.batches {
            rewrite.upload = FIRST_REWRITTEN + self.saved.lock().unwrap().len() as u64;
            self.job(&Circuit::of_rewrites(std::slice::from_ref(&rewrite), self.slots)?, &[], &kept)?;
            let batch = Batch { id: Id(rewrite.upload), description };
            let Some(old) = &rewrite.old else {
                self.batches_of(name).push(batch);
                continue;
            };
            for carried in rewrite.carried(self.slots) {
                let part = self.part(old.id, carried.old);
                assert!(self.saved.lock().unwrap().insert((rewrite.upload, carried.new), part).is_none());
            }
            *self.batches_of(name).iter_mut().find(|own| own.id.0 == old.id).unwrap() = batch;
        }
        Ok(outcome.count)
    }

    fn compact(&mut self, name: &Name) -> Result<u64> {
        let table = self.table(name.as_str());
        let mut compactor = Compactor::new(table)?;
        let mut stored_rows = 0;
        for Batch { id, description } in &table.batches {
            let rows = description.layout.rows();
            for (mut block, (_, period)) in
                Block::all(description, self.slots).zip(description.layout.blocks(self.slots))
            {
                for part in block.parts.clone() {
                    let planes = description.packing().contents(self.slots, part).planes;
                    block.add_planes(planes.start, &unpack_in_clear(&self.part(id.0, part), planes.len(), period));
                }
                compactor.add_rows(description, block.present_rows())?;
            }
            stored_rows += rows;
        }
        let compacted = compactor.finish()?;
        let dropped = stored_rows - compacted.description.layout.rows();
        self.batches_of(name).clear();
        self.append(name, compacted);
        Ok(dropped as u64)
    }

    pub fn prepare_change(&self, sql: &str) -> Result<Change> {
        Ok(Change::compile(sql, &self.catalogue, self.slots)?)
    }

    /// Makes a change, and gives the number of rows that it changed.
    pub fn make(&mut self, change: &Change) -> Result<u64> {
        match &change.method {
            Method::Upload(rows) => {
                self.append(&change.table, Table::of_literals(rows)?);
                Ok(rows.description.layout.rows() as u64)
            }
            Method::Compute(computation) => self.compute(&change.table, computation),
            Method::Compact => self.compact(&change.table),
            Method::Nothing => Ok(0),
        }
    }

    pub fn change(&mut self, sql: &str) -> Result<u64> {
        self.make(&self.prepare_change(sql)?)
    }
}
