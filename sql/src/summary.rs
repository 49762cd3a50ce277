//! Returning a fixed list of groups. The client is due all of them, so they come back in one step.

use veil_engine::relational::Builder;

use crate::error::Result;
use crate::results::{Results, Totals, WantedTotal, read_slot};
use crate::values::{Compiler, GroupTotals, Vector};

/// Where the client finds each cell of some fixed lists of groups.
pub struct Summary {
    lists: Vec<GroupList>,
}

/// Where the cells of one list are found.
struct GroupList {
    groups: usize,
    totals: Totals,
    places: Vec<CellPlace>,
}

/// Where one cell is found for all groups.
enum CellPlace {
    /// The result with this number has group g in slot g.
    Slots(u32),
    /// Each group has its index among the totals, or none if its total is known to be zero.
    Totals(Vec<Option<usize>>),
}

/// A cell that is a plain total for each group.
struct TotalledCell {
    cell: usize,
    totals: GroupTotals,
}

impl Summary {
    /// Makes the cells of each list outputs of the circuit. A list comes with its number of groups.
    pub(crate) fn output<'a>(compiler: &mut Compiler, lists: impl Iterator<Item = (&'a [Vector], usize)>) -> Self {
        Self { lists: lists.map(|(cells, groups)| GroupList::output(compiler, cells, groups)).collect() }
    }

    /// Reads the cells of every group, one list after another.
    pub fn read(&self, results: &Results) -> Result<Vec<Vec<u32>>> {
        let mut rows = Vec::new();
        for list in &self.lists {
            rows.extend(list.read(results)?);
        }
        Ok(rows)
    }

    /// The number of groups in each list.
    pub(crate) fn lengths(&self) -> Vec<usize> {
        self.lists.iter().map(|list| list.groups).collect()
    }
}

impl GroupList {
    /// Makes the cells outputs of the circuit. Those that are plain totals are output as such, which saves a refresh.
    fn output(compiler: &mut Compiler, cells: &[Vector], groups: usize) -> Self {
        let mut places = Vec::new();
        let mut totalled = Vec::new();
        for (cell, vector) in cells.iter().enumerate() {
            let wire = vector.at(0);
            match compiler.group_totals.get(&wire) {
                Some(totals) if totals.wires.len() == groups => {
                    totalled.push(TotalledCell { cell, totals: totals.clone() });
                    places.push(CellPlace::Totals(Vec::new()));
                }
                _ => places.push(CellPlace::Slots(compiler.builder.output(wire))),
            }
        }
        // A run of blocks is finished before the next is read, which bounds the server's memory.
        totalled.sort_by_key(|cell| cell.totals.first_block);
        let mut all_totals = Totals::default();
        for run in totalled.chunk_by(|a, b| a.totals.first_block == b.totals.first_block) {
            let mut wanted = Vec::new();
            for TotalledCell { cell, totals } in run {
                let mut indices = Vec::new();
                for &wire in &totals.wires {
                    if wire == Builder::ZERO {
                        indices.push(None);
                    } else {
                        indices.push(Some(all_totals.count() + wanted.len()));
                        wanted.push(WantedTotal { wire, factor: totals.factor });
                    }
                }
                places[*cell] = CellPlace::Totals(indices);
            }
            all_totals.output(&mut compiler.builder, &wanted);
        }
        Self { groups, totals: all_totals, places }
    }

    /// Reads the cells of every group.
    fn read(&self, results: &Results) -> Result<Vec<Vec<u32>>> {
        let totals = self.totals.read(results)?;
        let mut rows = Vec::new();
        for group in 0..self.groups {
            let mut cells = Vec::new();
            for place in &self.places {
                cells.push(match place {
                    CellPlace::Slots(number) => read_slot(results, *number, group)?,
                    CellPlace::Totals(indices) => indices[group].map_or(0, |index| totals[index]),
                });
            }
            rows.push(cells);
        }
        Ok(rows)
    }
}
