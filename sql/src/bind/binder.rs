//! The state of binding one query, and a query that is partly bound.

use sqlparser::ast;
use sqlparser::tokenizer::Location;

use super::from_item::FromItem;
use super::scope::Enclosing;
use super::tokens::MAX_NESTING;
use super::window::Windows;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Limit, OutputColumn, Plan, SortKey};
use crate::schema::{Catalogue, ScannedTable};

/// A table that WITH has named.
pub(super) struct CommonTable {
    pub name: String,
    pub item: FromItem,
}

/// Resolves a parsed query's names against the catalogue, and collects the tables that it reads.
pub(super) struct Binder<'a> {
    pub catalogue: &'a Catalogue,
    /// The tables that the query has named so far.
    pub tables: Vec<ScannedTable<'a>>,
    pub notices: Vec<String>,
    /// The tables of WITH that are known here, the innermost last.
    pub common_tables: Vec<CommonTable>,
    /// The queries in whose expressions the present one stands, the innermost last.
    pub enclosing: Vec<Enclosing>,
    pub windows: Windows,
    depth: usize,
    /// Where the words stand that cannot be an alias.
    operator_words: Vec<Location>,
}

impl<'a> Binder<'a> {
    pub fn new(catalogue: &'a Catalogue, operator_words: Vec<Location>) -> Self {
        Self {
            catalogue,
            tables: Vec::new(),
            notices: Vec::new(),
            common_tables: Vec::new(),
            enclosing: Vec::new(),
            windows: Windows::default(),
            depth: 0,
            operator_words,
        }
    }

    /// Gives an alias's text. It refuses a stray word that the parser took for one, such as in `SELECT a NOT FROM t`.
    pub fn alias(&self, alias: &ast::Ident) -> Result<String> {
        if self.operator_words.contains(&alias.span.start) {
            return refuse(format!("{alias} is out of place; if it is an alias, put AS before it"))
                .map_err(|error| error.at(alias.span));
        }
        Ok(alias.value.clone())
    }

    /// Runs `bind` one level deeper in a chain of operators, unless that could overflow the stack.
    pub fn nested<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let bound = if self.depth > 5 * MAX_NESTING { refuse("the query is nested too deeply") } else { bind(self) };
        self.depth -= 1;
        bound
    }
}

/// A query whose last projection and order are not yet in its plan. For the outermost query, part of them is left to
/// the client.
pub(super) struct OpenQuery {
    pub plan: Plan,
    /// The select list, as expressions over the plan's columns.
    pub columns: Vec<OutputColumn>,
    pub order: Vec<SortKey>,
    pub is_grouped: bool,
}

impl OpenQuery {
    /// Wraps a plan that has already computed these columns.
    pub fn computed(plan: Plan, mut columns: Vec<OutputColumn>) -> Self {
        for (index, column) in columns.iter_mut().enumerate() {
            column.expression = column.expression.as_column(index);
        }
        Self { plan, columns, order: Vec::new(), is_grouped: false }
    }

    pub fn expressions(&self) -> Vec<Expr> {
        self.columns.iter().map(|column| column.expression.clone()).collect()
    }

    /// Adds the projection to the server's plan, and drops the order.
    pub fn projected(self) -> Self {
        let columns = self.expressions();
        Self::computed(Plan::Project { input: self.plan.into(), columns }, self.columns)
    }

    /// Adds a limit to the server's plan, if there is one.
    pub fn limited(self, limit: Limit) -> Self {
        if limit.is_absent() {
            return self;
        }
        let Limit { offset, count } = limit;
        Self { plan: Plan::Limit { input: self.plan.into(), order: self.order.clone(), offset, count }, ..self }
    }
}
