//! Binds FROM: its tables and subqueries, and the column names that they bring.

use sqlparser::ast::{self, TableFactor};

use super::binder::Binder;
use super::from_item::FromItem;
use super::join::can_follow_comma;
use super::refusal::{refuse_clauses, suggestion, unsupported};
use super::scope::{Origin, ScopeColumn, named};
use super::span;
use crate::error::{Error, Result, refuse};
use crate::plan::{Expr, Operation, Plan};
use crate::schema::ScannedTable;

const MAX_TABLES: usize = 64;

impl Binder<'_> {
    /// Finds a table among those of WITH, or else in the catalogue.
    fn named_table(&mut self, name: &ast::ObjectName) -> Result<FromItem> {
        let [ast::ObjectNamePart::Identifier(ast::Ident { value, .. })] = &name.0[..] else {
            return refuse(format!("there is no table {name}: put a name with a dot in \"double quotes\""));
        };
        match self.common_table(value) {
            Some(item) => Ok(item),
            None => self.stored_table(value),
        }
    }

    /// Looks a table up in the catalogue, and adds it to those that the query scans.
    fn stored_table(&mut self, name: &str) -> Result<FromItem> {
        let [(_, table)] = named(self.catalogue.iter(), name, |(name, _)| name.as_str())[..] else {
            let stored = self.catalogue.keys().map(|name| name.as_str());
            let common = self.common_tables.iter().map(|table| table.name.as_str());
            return refuse(format!("there is no table named {name}{}", suggestion(name, stored.chain(common))));
        };
        let table = table.as_ref().map_err(|cause| Error::Refused(cause.clone()))?;
        let types = table.column_types()?;
        let index = self.tables.len();
        if index == MAX_TABLES {
            return refuse(format!("a query can read at most {MAX_TABLES} tables"));
        }
        self.tables.push(ScannedTable { table, used: vec![false; types.len()] });
        let mut columns = Vec::new();
        for (place, (column_name, kind)) in table.column_names().zip(types).enumerate() {
            columns.push(ScopeColumn {
                table: Some(name.to_owned()),
                origin: Some(Origin { table: index, column: place }),
                ..ScopeColumn::new(column_name.to_owned(), Expr::new(Operation::Column(place), Vec::new(), kind))
            });
        }
        Ok(FromItem { plan: Plan::Scan(index), width: columns.len(), columns })
    }

    /// Binds a table, a subquery or a join in brackets, with its alias.
    pub(super) fn table_factor(&mut self, factor: &TableFactor) -> Result<FromItem> {
        let (item, alias) = match factor {
            TableFactor::Table { name, alias, .. } => {
                let plain = alias.as_ref().map_or_else(|| name.to_string(), |alias| format!("{name} {alias}"));
                // Hints, samples, versions and arguments would all show in its text.
                let item = refuse_clauses(&[(factor.to_string() != plain, &factor.to_string())])
                    .and_then(|()| self.named_table(name));
                (item.map_err(|error| error.at(span::of_name(name)))?, alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                let open = self.subquery(subquery)?;
                (FromItem::computed(open.plan, open.columns), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (self.from(std::slice::from_ref(table_with_joins))?, alias)
            }
            other => return unsupported(other),
        };
        match alias {
            Some(alias) => self.with_alias(item, alias).map_err(|error| error.at(alias.name.span)),
            None => Ok(item),
        }
    }

    /// Makes the item's columns belong to its alias. If that lists names, the first columns take them.
    pub(super) fn with_alias(&self, mut item: FromItem, alias: &ast::TableAlias) -> Result<FromItem> {
        if alias.at.is_some() || alias.columns.iter().any(|column| column.data_type.is_some()) {
            return unsupported(alias);
        }
        let name = self.alias(&alias.name)?;
        item.columns.retain(|column| !column.is_merged);
        if alias.columns.len() > item.columns.len() {
            return refuse(format!("{name} names {} columns, and has {}", alias.columns.len(), item.columns.len()));
        }
        for (column, renamed) in item.columns.iter_mut().zip(&alias.columns) {
            column.name = renamed.name.value.clone();
        }
        for column in &mut item.columns {
            column.table = Some(name.clone());
        }
        Ok(item)
    }

    /// Binds a FROM clause. Without one, a query has a single row.
    ///
    /// A comma binds less tightly than JOIN, which matters only to outer joins and to USING. Otherwise the tables are
    /// joined from left to right, so that an ON can name all those before it.
    pub(super) fn from(&mut self, tables: &[ast::TableWithJoins]) -> Result<FromItem> {
        let mut so_far: Option<FromItem> = None;
        for table in tables {
            let mut joined = self.table_factor(&table.relation)?;
            if table.joins.iter().all(can_follow_comma)
                && let Some(left) = so_far.take()
            {
                joined = left.crossed(joined)?;
            }
            for join in &table.joins {
                joined = self.join(joined, join)?;
            }
            so_far = Some(match so_far {
                Some(left) => left.crossed(joined)?,
                None => joined,
            });
        }
        Ok(so_far.unwrap_or_else(|| FromItem::computed(Plan::Values(vec![Vec::new()]), Vec::new())))
    }
}
