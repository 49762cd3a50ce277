//! A table on wires, and ways to move its rows.

use veil_engine::relational::{Builder, MODULUS};

use crate::Result;
use crate::error::refuse;
use crate::sql::words::{Flag, Lane, Linear, Machine, Value};

#[derive(Clone)]
pub(crate) struct Relation {
    /// The rows of each block, a power of two. A block with fewer than a wire's slots repeats to fill them.
    pub periods: Vec<usize>,
    /// Which rows exist. The others are padding, or were filtered out.
    pub presence: Flag,
    pub columns: Vec<Value>,
    /// Whether its rows are a fixed list of groups, all of which the client is due.
    pub is_summary: bool,
}

impl Relation {
    pub fn new(periods: Vec<usize>, presence: impl Into<Flag>, columns: Vec<Value>) -> Self {
        Self { periods, presence: presence.into(), columns, is_summary: false }
    }

    /// Its rows, present or not.
    pub fn capacity(&self) -> usize {
        self.periods.iter().sum()
    }

    pub fn longest_period(&self) -> usize {
        self.periods.iter().copied().max().unwrap_or(1)
    }

    /// Its capacity, if a count of its rows fits in one slot.
    pub fn countable_rows(&self) -> Result<u32> {
        match u32::try_from(self.capacity()) {
            Ok(rows) if rows < MODULUS => Ok(rows),
            _ => refuse(format!(
                "LIMIT, INTERSECT, EXCEPT and grouping by many values work on up to 65,536 rows, and this has {}, \
                 counting padding and those that a filter removes",
                self.capacity()
            )),
        }
    }

    /// Runs of blocks that have one period, and too few rows together for a count to wrap.
    pub fn runs(&self) -> Vec<std::ops::Range<usize>> {
        let (mut runs, mut start) = (Vec::new(), 0);
        for alike in self.periods.chunk_by(|a, b| a == b) {
            for run in alike.chunks((MODULUS as usize - 1) / alike[0]) {
                runs.push(start..start + run.len());
                start += run.len();
            }
        }
        runs
    }
}

impl Machine {
    /// Its columns ready to have their lanes moved, with its presence as the last one's flag.
    pub(super) fn cargo(&mut self, relation: &Relation, packed: bool) -> Vec<Value> {
        let presence = Value { valid: relation.presence.clone(), ..Value::null() };
        relation.columns.iter().chain([&presence]).map(|column| self.movable(column, packed)).collect()
    }

    /// Undoes [`Machine::cargo`], with every lane moved alike.
    pub(super) fn unload(
        &mut self,
        cargo: &[Value],
        periods: Vec<usize>,
        mut shift: impl FnMut(&mut Self, &Lane) -> Lane,
    ) -> Relation {
        let mut moved = |linear: &Linear| linear.map(&mut |lane| shift(self, lane));
        let mut columns: Vec<_> = cargo.iter().map(|column| column.map(&mut moved)).collect();
        Relation::new(periods, columns.pop().map_or_else(|| Lane::zero().into(), |presence| presence.valid), columns)
    }

    /// The rows of all, one table after another. It costs nothing, unless their texts need one dictionary.
    pub(super) fn concatenate(&mut self, mut relations: Vec<Relation>) -> Result<Relation> {
        for column in 0..relations[0].columns.len() {
            let periods: Vec<_> = relations.iter().map(Relation::longest_period).collect();
            self.share_dictionary(
                &mut relations.iter_mut().map(|one| &mut one.columns[column]).zip(periods).collect::<Vec<_>>(),
            )?;
        }
        let join = |this: &mut Self, left: Relation, right: Relation| {
            let blocks = [left.periods.len(), right.periods.len()];
            let [first, second] = [(&left, 0), (&right, 1)].map(|(side, place)| {
                let (cargo, zero) = (this.cargo(side, false), Lane::zero());
                let spread = |lane: &Lane| {
                    Lane::joined([0, 1].map(|other| (if other == place { lane } else { &zero }, blocks[other])))
                };
                this.unload(&cargo, Vec::new(), |_, lane| spread(lane))
            });
            let is_first: Lane = (0..blocks[0] + blocks[1])
                .map(|block| if block < blocks[0] { Builder::ONE } else { Builder::ZERO })
                .collect();
            let columns =
                first.columns.iter().zip(&second.columns).map(|(a, b)| this.select_value(&is_first, a, b)).collect();
            Relation::new(
                [left.periods, right.periods].concat(),
                this.select(&is_first, &first.presence.bit, &second.presence.bit),
                columns,
            )
        };
        // Pairs of neighbours are joined in rounds, so many batches take few.
        while relations.len() > 1 {
            let mut pending = std::mem::take(&mut relations).into_iter();
            while let Some(left) = pending.next() {
                relations.push(if let Some(right) = pending.next() { join(self, left, right) } else { left });
            }
        }
        Ok(relations.swap_remove(0))
    }
}

/// Puts a table's blocks side by side, in a power of two of blocks that have one period.
pub(super) struct Packing {
    pub period: usize,
    /// For each new block: its old ones, each with its first slot and its period.
    pub blocks: Vec<Vec<(usize, usize, usize)>>,
}

impl Packing {
    pub fn new(periods: &[usize], slots: usize) -> Self {
        let size = periods.iter().sum::<usize>().next_power_of_two();
        let (period, mut order, mut next) = (size.min(slots), (0..periods.len()).collect::<Vec<_>>(), 0);
        let mut blocks = vec![Vec::new(); size / period];
        // Longest first, every block starts at a multiple of its period, where one of its repeats already lies.
        order.sort_by_key(|&block| std::cmp::Reverse(periods[block]));
        for block in order {
            blocks[next / period].push((block, next % period, periods[block]));
            next += periods[block];
        }
        Self { period, blocks }
    }

    /// `exactly` makes the padding zeros. Otherwise a lane that all blocks share stays as it is.
    pub fn apply(&self, machine: &mut Machine, lane: &Lane, exactly: bool) -> Lane {
        if lane.width() == 1 && !exactly {
            return lane.clone();
        }
        let mut gather = |members: &Vec<(usize, usize, usize)>| {
            let masked = members
                .iter()
                .map(|&(block, start, rows)| (1, machine.range(self.period, start, start + rows), lane.at(block)));
            let products: Vec<_> = masked.collect();
            machine.builder.sum(&products, &[], 0)
        };
        self.blocks.iter().map(&mut gather).collect()
    }
}
