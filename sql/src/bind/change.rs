//! Binds INSERT, UPDATE, DELETE and VACUUM.

use std::collections::HashSet;

use sqlparser::ast;

use super::assignment::Assignment;
use super::binder::Binder;
use super::literal::literal;
use super::refusal::{refuse_clauses, suggestion, unsupported};
use super::scope::{Scope, named};
use super::span;
use super::tokens::{Tokens, lowercase_words};
use crate::error::{Error, Result, refuse};
use crate::plan::{Expr, Plan};
use crate::schema::{Catalogue, ScannedTable, StoredTable};
use crate::types::{Datum, Type};

/// What a statement does to its table.
pub(crate) enum Action {
    /// Adds rows of literals. Each has an assignment for every column, in their order.
    InsertValues(Vec<Vec<Assignment>>),
    /// Adds a row for each of `source`. There is an assignment for every column, in their order.
    InsertSelect {
        source: Plan,
        assignments: Vec<Assignment>,
    },
    /// Assigns to some columns of the rows that meet the condition.
    Update {
        rows: ChosenRows,
        assignments: Vec<Assignment>,
        old_values: Vec<Expr>,
    },
    Delete(ChosenRows),
    Vacuum,
}

/// The rows of the changed table that a WHERE chooses.
pub(crate) struct ChosenRows {
    /// Reads the table, and leaves every row in its place.
    pub scan: Plan,
    /// With none, all rows are chosen.
    pub condition: Option<Expr>,
}

/// A change, with the tables to which its scans refer.
pub(crate) struct BoundChange<'a> {
    pub target: &'a StoredTable,
    pub action: Action,
    pub tables: Vec<ScannedTable<'a>>,
    pub explain: bool,
    pub notices: Vec<String>,
}

/// Whether a text is an INSERT, UPDATE, DELETE or VACUUM, or the EXPLAIN of one.
pub fn is_change(sql: &str) -> Result<bool> {
    let words = lowercase_words(sql)?;
    let verb = words.iter().map(String::as_str).find(|&word| word != "explain");
    Ok(matches!(verb, Some("insert" | "update" | "delete" | "vacuum")))
}

/// Parses and binds a text that holds one change.
pub(crate) fn bind_change<'a>(sql: &str, catalogue: &'a Catalogue) -> Result<BoundChange<'a>> {
    let tokens = Tokens::of(sql)?;
    let mut column_names = HashSet::new();
    for table in catalogue.values().flatten() {
        column_names.extend(table.column_names().map(str::to_lowercase));
    }
    let is_column = |word: &str| column_names.contains(&word.to_lowercase());
    let binder = Binder::new(catalogue, tokens.operator_words());
    let bound = tokens.parse(&is_column).and_then(|statements| binder.only_change(&statements));
    bound.map_err(|error| tokens.add_advice(error, &is_column).shown_in(sql))
}

/// Finds the column of `table` that an INSERT or an UPDATE names. It must not be one of those named `earlier`.
fn target_column(table: &StoredTable, name: &ast::ObjectName, earlier: &[usize]) -> Result<usize> {
    let [ast::ObjectNamePart::Identifier(ast::Ident { value, .. })] = &name.0[..] else {
        return refuse(format!("{name} cannot be assigned to: write the column's name alone"));
    };
    match named(table.column_names().enumerate(), value, |(_, name)| name)[..] {
        [(column, _)] if earlier.contains(&column) => refuse(format!("column {value} is given twice")),
        [(column, _)] => Ok(column),
        _ => {
            let nearest = suggestion(value, table.column_names());
            refuse(format!("there is no column {value} in {}{nearest}", table.name))
                .map_err(|error| error.at(span::of_name(name)))
        }
    }
}

impl<'a> Binder<'a> {
    fn only_change(mut self, statements: &[ast::Statement]) -> Result<BoundChange<'a>> {
        let (statement, explain) = match statements {
            [ast::Statement::Explain { analyze: false, statement, format: None, options: None, .. }] => {
                (&**statement, true)
            }
            [statement] => (statement, false),
            all => return refuse(format!("give one statement, not {}", all.len())),
        };
        let (target, action) = match statement {
            ast::Statement::Insert(insert) => self.insert(insert)?,
            ast::Statement::Update(update) => self.update(update)?,
            ast::Statement::Delete(delete) => self.delete(delete)?,
            ast::Statement::Vacuum(vacuum) => (self.vacuumed_table(vacuum)?, Action::Vacuum),
            other => return unsupported(other),
        };
        Ok(BoundChange { target, action, tables: self.tables, explain, notices: self.notices })
    }

    /// Looks up the table that is to be changed.
    fn target_table(&self, name: &ast::ObjectName) -> Result<&'a StoredTable> {
        let [ast::ObjectNamePart::Identifier(ast::Ident { value, .. })] = &name.0[..] else {
            return refuse(format!("there is no table {name}: put a name with a dot in \"double quotes\""));
        };
        match named(self.catalogue.iter(), value, |(name, _)| name.as_str())[..] {
            [(_, table)] => table.as_ref().map_err(|cause| Error::Refused(cause.clone())),
            _ => {
                let nearest = suggestion(value, self.catalogue.keys().map(|name| name.as_str()));
                refuse(format!("there is no table named {value}{nearest}"))
                    .map_err(|error| error.at(span::of_name(name)))
            }
        }
    }

    fn vacuumed_table(&self, vacuum: &ast::VacuumStatement) -> Result<&'a StoredTable> {
        let ast::VacuumStatement { full: _, sort_only, delete_only, reindex, recluster, table_name, threshold, boost } =
            vacuum;
        if *sort_only || *delete_only || *reindex || *recluster || *boost || threshold.is_some() {
            return unsupported("VACUUM with options");
        }
        match table_name {
            Some(name) => self.target_table(name),
            None => refuse("VACUUM takes the name of a table"),
        }
    }

    /// Binds the table of an UPDATE or a DELETE, and its WHERE. It also gives the names that the table brings.
    fn chosen_rows(
        &mut self,
        table: &ast::TableWithJoins,
        selection: Option<&ast::Expr>,
    ) -> Result<(&'a StoredTable, ChosenRows, Scope)> {
        let (ast::TableFactor::Table { name, .. }, []) = (&table.relation, &table.joins[..]) else {
            return unsupported("changing a join or a subquery (put a subquery in WHERE)");
        };
        let target = self.target_table(name)?;
        let item = self.from(std::slice::from_ref(table))?;
        let scope = Scope::new(item.columns);
        let condition = selection.map(|condition| self.row_condition(condition, &scope, "WHERE")).transpose()?;
        Ok((target, ChosenRows { scan: item.plan, condition }, scope))
    }

    fn delete(&mut self, delete: &ast::Delete) -> Result<(&'a StoredTable, Action)> {
        let ast::Delete {
            delete_token: _,
            optimizer_hints: _,
            tables,
            from: ast::FromTable::WithFromKeyword(from) | ast::FromTable::WithoutKeyword(from),
            on_cluster,
            using,
            selection,
            returning,
            output,
            order_by,
            limit,
            settings,
        } = delete;
        refuse_clauses(&[
            (using.is_some(), "DELETE with USING (put a subquery in WHERE)"),
            (returning.is_some() || output.is_some(), "RETURNING"),
            (!order_by.is_empty() || limit.is_some(), "DELETE with ORDER BY or LIMIT (put a subquery in WHERE)"),
            (on_cluster.is_some(), "ON CLUSTER"),
            (settings.is_some(), "SETTINGS"),
        ])?;
        let ([table], []) = (&from[..], &tables[..]) else { return unsupported("DELETE from several tables") };
        let (target, rows, _) = self.chosen_rows(table, selection.as_ref())?;
        Ok((target, Action::Delete(rows)))
    }

    fn update(&mut self, update: &ast::Update) -> Result<(&'a StoredTable, Action)> {
        let ast::Update {
            update_token: _,
            optimizer_hints: _,
            table,
            on_cluster,
            assignments: set_list,
            from,
            selection,
            returning,
            output,
            or,
            order_by,
            limit,
            settings,
        } = update;
        refuse_clauses(&[
            (from.is_some(), "UPDATE with FROM (put subqueries in SET and WHERE)"),
            (returning.is_some() || output.is_some(), "RETURNING"),
            (!order_by.is_empty() || limit.is_some(), "UPDATE with ORDER BY or LIMIT (put a subquery in WHERE)"),
            (or.is_some(), "UPDATE OR"),
            (on_cluster.is_some(), "ON CLUSTER"),
            (settings.is_some(), "SETTINGS"),
        ])?;
        let (target, rows, scope) = self.chosen_rows(table, selection.as_ref())?;
        let mut columns = Vec::new();
        let mut assignments = Vec::new();
        let mut old_values = Vec::new();
        for ast::Assignment { target: name, value } in set_list {
            let ast::AssignmentTarget::ColumnName(name) = name else {
                return unsupported("assigning to a list of columns (write SET a = ..., b = ...)");
            };
            let column = target_column(target, name, &columns)?;
            let old_value = self.use_column(&scope.columns[column]);
            let bound = self.row_expression(value, &scope, "SET")?;
            let assignment = self.assignment(target, column, old_value.kind, bound);
            assignments.push(assignment.map_err(|error| error.at(span::of_expression(value)))?);
            old_values.push(old_value);
            columns.push(column);
        }
        Ok((target, Action::Update { rows, assignments, old_values }))
    }

    fn insert(&mut self, insert: &ast::Insert) -> Result<(&'a StoredTable, Action)> {
        let (ast::TableObject::TableName(name), Some(source)) = (&insert.table, &insert.source) else {
            return unsupported("INSERT without VALUES or SELECT");
        };
        refuse_clauses(&[
            (insert.on.is_some() || insert.or.is_some(), "ON CONFLICT or INSERT OR, since tables have no keys,"),
            (insert.returning.is_some(), "RETURNING"),
        ])?;
        // Any other clause would show in the statement's text.
        let names: Vec<_> = insert.columns.iter().map(ToString::to_string).collect();
        let list = if names.is_empty() { String::new() } else { format!("({}) ", names.join(", ")) };
        if insert.to_string() != format!("INSERT INTO {name} {list}{source}") {
            return refuse("write INSERT INTO table (columns) VALUES or SELECT: nothing more is supported");
        }

        let target = self.target_table(name)?;
        let kinds = target.column_types()?;
        let mut columns = Vec::new();
        for name in &insert.columns {
            columns.push(target_column(target, name, &columns)?);
        }
        if columns.is_empty() {
            columns.extend(0..kinds.len());
        }

        if let ast::SetExpr::Values(values) = &*source.body {
            refuse_clauses(&[(source.to_string() != values.to_string(), "a clause around VALUES")])?;
            let mut rows = Vec::new();
            for row in &values.rows {
                let values = row.content.iter().map(|value| self.row_expression(value, &Scope::default(), "VALUES"));
                let values = values.collect::<Result<_>>()?;
                rows.push(self.inserted_row(target, &kinds, &columns, values)?);
            }
            return Ok((target, Action::InsertValues(rows)));
        }
        // The select list itself is converted, so that its literals can become dates or floats.
        let mut query = self.subquery(source)?;
        query.plan.inline_unshared();
        let references = query.expressions();
        let (source, values) = match query.plan {
            Plan::Project { input, columns } => (*input, columns),
            plan => (plan, references),
        };
        let assignments = self.inserted_row(target, &kinds, &columns, values)?;
        Ok((target, Action::InsertSelect { source, assignments }))
    }

    /// Assigns `values` to `columns`, and NULL to the table's other columns.
    fn inserted_row(
        &mut self,
        target: &StoredTable,
        kinds: &[Type],
        columns: &[usize],
        values: Vec<Expr>,
    ) -> Result<Vec<Assignment>> {
        if values.len() != columns.len() {
            return refuse(format!("INSERT needs {} values in a row, and this has {}", columns.len(), values.len()));
        }
        let mut row = vec![literal(Datum::Null, Type::Null); kinds.len()];
        for (&column, value) in columns.iter().zip(values) {
            row[column] = value;
        }
        let assign = |(column, value)| self.assignment(target, column, kinds[column], value);
        row.into_iter().enumerate().map(assign).collect()
    }
}
