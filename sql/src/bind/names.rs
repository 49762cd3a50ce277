//! Resolves the names of columns, in a query and then in those that enclose it.

use super::binder::Binder;
use super::refusal::suggestion;
use super::scope::{Scope, ScopeColumn};
use crate::error::{Result, refuse};
use crate::plan::Expr;

/// The most columns that the refusal of an unknown one lists.
const MAX_LISTED: usize = 40;

impl Binder<'_> {
    /// Gives a reference to a column, and notes that the scan of its table must read it.
    pub(super) fn use_column(&mut self, column: &ScopeColumn) -> Expr {
        if let Some(origin) = column.origin {
            self.tables[origin.table].used[origin.column] = true;
        }
        column.column.clone()
    }

    /// Resolves a name, which may follow a table's. A column of an enclosing query becomes a parameter of each
    /// subquery on the way from there.
    pub(super) fn column(&mut self, scope: &Scope, table: Option<&str>, name: &str) -> Result<Expr> {
        if let Some(column) = scope.find(table, name)? {
            return Ok(self.use_column(&column));
        }
        for level in (0..self.enclosing.len()).rev() {
            if let Some(column) = self.enclosing[level].scope.find(table, name)? {
                let mut value = self.use_column(&column);
                for query in &mut self.enclosing[level..] {
                    value = query.pass(value);
                }
                return Ok(value);
            }
        }
        refuse(self.describe_unknown(scope, table, name))
    }

    /// Says that a column or its table is unknown, and what may have been meant.
    fn describe_unknown(&self, scope: &Scope, table: Option<&str>, name: &str) -> String {
        let scopes = [scope].into_iter().chain(self.enclosing.iter().rev().map(|query| &query.scope));
        let columns: Vec<_> = scopes.flat_map(|scope| &scope.columns).collect();
        let mut known: Vec<_> = columns.iter().filter(|own| own.is_in(table)).map(|own| own.name.as_str()).collect();
        let problem = match table {
            Some(table) if known.is_empty() => {
                let tables = columns.iter().filter_map(|column| column.table.as_deref());
                return format!("FROM has no table named {table}{}", suggestion(table, tables));
            }
            Some(table) => format!("there is no column {name} in {table}"),
            None => format!("there is no column {name}"),
        };
        let aliases = scope.aliases.iter().filter(|_| table.is_none()).map(|alias| alias.name.as_str());
        let nearest = suggestion(name, known.iter().copied().chain(aliases));
        if !nearest.is_empty() {
            return problem + &nearest;
        }
        known.truncate(MAX_LISTED);
        let list = if known.is_empty() { String::new() } else { format!("; the columns are {}", known.join(", ")) };
        format!("{problem} (text goes in 'single quotes'){list}")
    }
}
