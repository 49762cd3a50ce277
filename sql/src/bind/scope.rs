//! The names that an expression can use.

use std::borrow::Cow;

use crate::error::{Result, refuse};
use crate::plan::{Expr, Operation, OutputColumn};

/// A column of a stored table, by their indices among the query's tables and the table's columns.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub table: usize,
    pub column: usize,
}

/// A column that FROM provides.
#[derive(Clone)]
pub(super) struct ScopeColumn {
    /// The name or alias of its table, if that has one.
    pub table: Option<String>,
    pub name: String,
    /// Its value, as an expression over the columns of FROM's plan.
    pub column: Expr,
    /// It is set if the column comes straight from a stored table.
    pub origin: Option<Origin>,
    /// Whether USING has merged it with another, so that only `table.name` still means this one.
    pub is_merged: bool,
}

impl ScopeColumn {
    /// Makes a column that belongs to no table yet.
    pub fn new(name: String, column: Expr) -> Self {
        Self { table: None, name, column, origin: None, is_merged: false }
    }

    /// Whether it belongs to the table with this name. With no name, every column does that is not merged.
    pub fn is_in(&self, table: Option<&str>) -> bool {
        let Some(table) = table else { return !self.is_merged };
        self.table.as_deref().is_some_and(|own| same_name(own, table))
    }
}

/// The names that an expression can refer to.
#[derive(Clone, Default)]
pub(super) struct Scope {
    pub columns: Vec<ScopeColumn>,
    /// The select list's names, which count where no column has the name.
    pub aliases: Vec<OutputColumn>,
    /// In HAVING, the select list's names that hide a column which is not grouped, as in `sum(x) AS x`.
    pub overriding_aliases: Vec<OutputColumn>,
}

impl Scope {
    pub fn new(columns: Vec<ScopeColumn>) -> Self {
        Self { columns, ..Self::default() }
    }

    /// Gives the names that the arguments of an aggregate can use, which are computed from the rows.
    pub fn within_aggregate(&self) -> Cow<'_, Self> {
        if self.overriding_aliases.is_empty() {
            return Cow::Borrowed(self);
        }
        Cow::Owned(Self { overriding_aliases: Vec::new(), ..self.clone() })
    }

    /// Gives the name of the column that has this value, if one does.
    pub fn name_of(&self, expression: &Expr) -> Option<&str> {
        self.columns.iter().find(|column| column.column == *expression).map(|column| column.name.as_str())
    }

    /// Finds what a name stands for, which may follow a table's. Fails if it could be several columns.
    pub fn find(&self, table: Option<&str>, name: &str) -> Result<Option<ScopeColumn>> {
        let find_alias = |aliases: &[OutputColumn]| {
            let alias = *named(aliases.iter().filter(|_| table.is_none()), name, |alias| &alias.name).first()?;
            Some(ScopeColumn::new(alias.name.clone(), alias.expression.clone()))
        };
        if let Some(alias) = find_alias(&self.overriding_aliases) {
            return Ok(Some(alias));
        }
        match named(self.columns.iter().filter(|column| column.is_in(table)), name, |column| &column.name)[..] {
            [] => Ok(find_alias(&self.aliases)),
            [only] => Ok(Some(only.clone())),
            _ => refuse(format!("several columns are named {name}: put its table before it, as in t.{name}")),
        }
    }
}

/// A query, as a subquery in one of its expressions sees it.
pub(super) struct Enclosing {
    pub scope: Scope,
    /// The values of the query that the subquery reads. It knows each as the parameter with that index.
    pub arguments: Vec<Expr>,
}

impl Enclosing {
    /// Hands a value to the subquery, and gives the parameter that stands for it there.
    pub fn pass(&mut self, value: Expr) -> Expr {
        // Only plain columns are merged, or the plan would show whether two literals are equal.
        let is_plain = matches!(value.operation, Operation::Column(_) | Operation::Parameter(_));
        let known = self.arguments.iter().position(|argument| is_plain && *argument == value);
        let index = known.unwrap_or(self.arguments.len());
        let parameter = Expr { operation: Operation::Parameter(index), ..value.as_column(index) };
        if known.is_none() {
            self.arguments.push(value);
        }
        parameter
    }
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

/// Gives the items with that name. Letter case counts only where it tells them apart.
pub(super) fn named<T>(items: impl Iterator<Item = T>, name: &str, name_of: impl Fn(&T) -> &str) -> Vec<T> {
    let (exact, loose): (Vec<_>, Vec<_>) =
        items.filter(|item| same_name(name_of(item), name)).partition(|item| name_of(item) == name);
    if exact.is_empty() { loose } else { exact }
}
