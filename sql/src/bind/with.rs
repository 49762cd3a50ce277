//! Binds WITH and VALUES, which give a query tables of its own.

use sqlparser::ast;

use super::binder::{Binder, CommonTable, OpenQuery};
use super::expression::unite;
use super::from_item::FromItem;
use super::refusal::refuse_clauses;
use super::scope::{Scope, same_name};
use crate::error::{Result, refuse};
use crate::plan::{Expr, Operation, OutputColumn, Plan, SharedPlan};

/// The most tables of WITH that can be known at once. Each may read the one before it, so this bounds the stack.
const MAX_COMMON_TABLES: usize = 64;

/// The most rows of VALUES. Each is a block of its own.
const MAX_VALUES_ROWS: usize = 100;

impl Binder<'_> {
    /// Gives the innermost table of WITH that has this name, if there is one.
    pub(super) fn common_table(&self, name: &str) -> Option<FromItem> {
        self.common_tables.iter().rfind(|table| same_name(&table.name, name)).map(|table| table.item.clone())
    }

    /// Binds the tables of a WITH, and makes them known. The caller forgets them at the end of their query.
    pub(super) fn with(&mut self, with: &ast::With) -> Result<()> {
        refuse_clauses(&[(with.recursive, "WITH RECURSIVE")]).map_err(|error| error.at(with.with_token.0.span))?;
        let first = self.common_tables.len();
        for table in &with.cte_tables {
            let table = self.bind_common_table(table, first).map_err(|error| error.at(table.alias.name.span))?;
            self.common_tables.push(table);
        }
        Ok(())
    }

    /// Binds one table of a WITH, whose others so far start at `first` among those that are known.
    fn bind_common_table(&mut self, table: &ast::Cte, first: usize) -> Result<CommonTable> {
        let name = table.alias.name.value.clone();
        refuse_clauses(&[(table.from.is_some(), "FROM after a table of WITH")])?;
        if self.common_tables[first..].iter().any(|other| same_name(&other.name, &name)) {
            return refuse(format!("WITH has two tables named {name}"));
        }
        if self.common_tables.len() == MAX_COMMON_TABLES {
            return refuse(format!("WITH can have at most {MAX_COMMON_TABLES} tables"));
        }
        let OpenQuery { plan, columns, .. } = self.subquery(&table.query)?;
        if plan.is_correlated() {
            return refuse("a table of WITH cannot use the columns of an outer query");
        }
        let item = FromItem::computed(Plan::Shared(SharedPlan::new(Some(name.clone()), plan)), columns);
        Ok(CommonTable { name, item: self.with_alias(item, &table.alias)? })
    }

    /// Binds VALUES. Its columns are named `col0`, `col1` and so on, as in DuckDB.
    pub(super) fn values(&mut self, values: &ast::Values) -> Result<OpenQuery> {
        let width = values.rows.first().map_or(0, |row| row.content.len());
        if width == 0 || values.rows.iter().any(|row| row.content.len() != width) {
            return refuse("the rows of VALUES must all have the same number of columns, and at least one");
        }
        if values.rows.len() > MAX_VALUES_ROWS {
            return refuse(format!(
                "VALUES can have at most {MAX_VALUES_ROWS} rows in a query: upload more as a table"
            ));
        }
        let mut rows = vec![Vec::new(); values.rows.len()];
        let mut columns = Vec::new();
        for index in 0..width {
            let mut cells = Vec::new();
            for row in &values.rows {
                cells.push(self.row_expression(&row.content[index], &Scope::default(), "VALUES")?);
            }
            let (cells, kind) = unite(cells, "list")?;
            let expression = Expr {
                is_ratio: cells.iter().any(|cell| cell.is_ratio),
                ..Expr::new(Operation::Column(index), Vec::new(), kind)
            };
            columns.push(OutputColumn { name: format!("col{index}"), expression });
            for (row, cell) in rows.iter_mut().zip(cells) {
                row.push(cell);
            }
        }
        Ok(OpenQuery::computed(Plan::Values(rows), columns))
    }
}
