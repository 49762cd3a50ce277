//! A table in FROM, stored or computed.

use super::scope::ScopeColumn;
use crate::error::{Result, refuse};
use crate::plan::{OutputColumn, Plan};

/// The most columns of a FROM clause or a select list. Each `*` over a join of subqueries could double them.
pub(super) const MAX_COLUMNS: usize = 10_000;

/// All or part of a FROM clause: the plan for its rows, and the names of its columns.
#[derive(Clone)]
pub(super) struct FromItem {
    pub plan: Plan,
    /// The number of the plan's columns.
    pub width: usize,
    pub columns: Vec<ScopeColumn>,
}

impl FromItem {
    /// Wraps a plan that has computed these columns.
    pub fn computed(plan: Plan, columns: Vec<OutputColumn>) -> Self {
        let columns: Vec<_> =
            columns.into_iter().map(|column| ScopeColumn::new(column.name, column.expression)).collect();
        Self { plan, width: columns.len(), columns }
    }

    /// Renumbers its columns for a join in which `count` others come before them.
    pub fn shift_columns(&mut self, count: usize) -> Result<()> {
        if count + self.width > MAX_COLUMNS {
            return refuse(format!("the tables in FROM can have at most {MAX_COLUMNS} columns together"));
        }
        for column in &mut self.columns {
            column.column.renumber_columns(&|index| index + count);
        }
        Ok(())
    }

    /// Pairs its rows with those of a further table, whose columns come after its own.
    pub fn crossed(self, mut right: Self) -> Result<Self> {
        right.shift_columns(self.width)?;
        Ok(Self {
            plan: Plan::Cross { left: self.plan.into(), right: right.plan.into(), left_width: self.width },
            width: self.width + right.width,
            columns: [self.columns, right.columns].concat(),
        })
    }
}
