//! Binds one SELECT: its list, WHERE, GROUP BY, HAVING, DISTINCT and ORDER BY.

use sqlparser::ast::{self, GroupByExpr, SelectItem};
use sqlparser::tokenizer::Span;

use super::binder::{Binder, OpenQuery};
use super::from_item::{FromItem, MAX_COLUMNS};
use super::refusal::{refuse_clauses, suggestion, unsupported};
use super::scope::{Scope, named, same_name};
use super::span;
use super::window::apply_windows;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Operation, OutputColumn, Plan, SortKey};

fn is_aggregate(operation: &Operation) -> bool {
    matches!(operation, Operation::Aggregate { .. })
}

fn refuse_aggregate(expression: &Expr, place: &str) -> Result<()> {
    if expression.any(&is_aggregate) { refuse(format!("an aggregate cannot stand in {place}")) } else { Ok(()) }
}

/// The columns of a grouped table: its keys, then its aggregates.
struct Grouping<'a> {
    keys: Vec<Expr>,
    aggregates: Vec<Expr>,
    scope: &'a Scope,
}

impl Grouping<'_> {
    /// Rewrites an expression over the rows into one over the groups. Equal aggregates are not merged, or the plan
    /// would show whether their literals are equal.
    fn rewrite(&mut self, expression: &mut Expr) -> Result<()> {
        let key = self.keys.iter().position(|key| key == expression && !matches!(key.operation, Operation::Literal(_)));
        let index = match (key, &expression.operation) {
            (Some(key), _) => key,
            (_, Operation::Aggregate { .. }) => {
                expression.operands.iter().try_for_each(|operand| refuse_aggregate(operand, "another aggregate"))?;
                self.aggregates.push(expression.clone());
                self.keys.len() + self.aggregates.len() - 1
            }
            (_, Operation::Column(_)) => {
                let name = self.scope.name_of(expression).unwrap_or("a column");
                return refuse(format!("{name} must be in GROUP BY, or inside an aggregate"));
            }
            _ => return expression.operands.iter_mut().try_for_each(|operand| self.rewrite(operand)),
        };
        *expression = expression.as_column(index);
        Ok(())
    }
}

/// If the expression is a bare number, as in `ORDER BY 2`, gives that item of the select list.
fn by_position(expression: &ast::Expr, columns: &[OutputColumn]) -> Result<Option<Expr>> {
    let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) = expression else {
        return Ok(None);
    };
    match digits.parse::<usize>().ok().and_then(|position| columns.get(position.checked_sub(1)?)) {
        Some(column) => Ok(Some(column.expression.clone())),
        None => refuse(format!("there is no column {digits} among the {} selected", columns.len()))
            .map_err(|error| error.at(span::of_expression(expression))),
    }
}

/// Refuses, by name, the clauses of a SELECT that the parser accepts and Veil does not run.
fn refuse_unsupported_clauses(select: &ast::Select) -> Result<()> {
    let distributes = !(select.cluster_by.is_empty() && select.distribute_by.is_empty() && select.sort_by.is_empty());
    let has_modifier =
        !select.optimizer_hints.is_empty() || select.select_modifiers.is_some() || select.value_table_mode.is_some();
    refuse_clauses(&[
        (matches!(select.distinct, Some(ast::Distinct::On(_))), "DISTINCT ON"),
        (select.top.is_some(), "TOP (write LIMIT)"),
        (select.into.is_some(), "INTO"),
        (select.exclude.is_some(), "EXCLUDE"),
        (select.prewhere.is_some(), "PREWHERE"),
        (!select.lateral_views.is_empty(), "LATERAL VIEW"),
        (!select.connect_by.is_empty(), "CONNECT BY"),
        (distributes, "CLUSTER, DISTRIBUTE or SORT BY"),
        (has_modifier, "a hint or modifier after SELECT"),
    ])
}

/// Groups the query's rows if it has keys, HAVING or an aggregate, and rewrites its expressions over the groups.
/// `places` has those of its columns, of its sort keys, of QUALIFY and of HAVING, in that order.
fn apply_grouping(
    mut query: OpenQuery,
    keys: Vec<Expr>,
    mut having: Option<Expr>,
    qualify: &mut Option<Expr>,
    scope: &Scope,
    places: &[Span],
) -> Result<OpenQuery> {
    let mut expressions: Vec<_> = query.columns.iter_mut().map(|column| &mut column.expression).collect();
    expressions.extend(query.order.iter_mut().map(|key| &mut key.expression));
    expressions.extend(qualify);
    let has_aggregate = expressions.iter().any(|expression| expression.any(&is_aggregate));
    if keys.is_empty() && having.is_none() && !has_aggregate {
        return Ok(query);
    }
    let mut grouping = Grouping { keys, aggregates: Vec::new(), scope };
    for (index, expression) in expressions.into_iter().chain(&mut having).enumerate() {
        grouping.rewrite(expression).map_err(|error| error.at(places.get(index).copied().unwrap_or(Span::empty())))?;
    }
    let mut plan = Plan::Aggregate { input: query.plan.into(), keys: grouping.keys, aggregates: grouping.aggregates };
    if let Some(condition) = having {
        plan = plan.filtered(condition);
    }
    Ok(OpenQuery { plan, is_grouped: true, ..query })
}

/// Groups by all selected columns. `order_columns` gives each sort key's place among them, if it has one.
fn apply_distinct(query: OpenQuery, order_columns: Vec<Option<usize>>) -> Result<OpenQuery> {
    let keys = query.expressions();
    let plan = Plan::Aggregate { input: query.plan.into(), keys, aggregates: Vec::new() };
    let mut distinct = OpenQuery::computed(plan, query.columns);
    for (key, column) in query.order.into_iter().zip(order_columns) {
        let Some(column) = column else { return refuse("with DISTINCT, ORDER BY can use only what is selected") };
        distinct.order.push(SortKey { expression: key.expression.as_column(column), ..key });
    }
    Ok(distinct)
}

/// Gives the keys of GROUP BY ALL: the selected values that depend on the row and have no aggregate.
fn keys_of_all(columns: &[OutputColumn]) -> Result<Vec<Expr>> {
    let (aggregates, mut keys): (Vec<_>, Vec<_>) =
        columns.iter().map(|column| column.expression.clone()).partition(|expression| expression.any(&is_aggregate));
    keys.retain(|key| key.reads_column(|_| true));
    if keys.is_empty() && aggregates.is_empty() {
        return refuse("GROUP BY ALL needs a column or an aggregate in the select list");
    }
    Ok(keys)
}

/// Gives the select list's names that HAVING could not mean as columns, since no key reads a column of that name.
fn overriding_aliases(scope: &Scope, keys: &[Expr]) -> Vec<OutputColumn> {
    let is_grouped =
        |value: &Expr| keys.iter().any(|key| key.reads_column(|own| value.reads_column(|index| index == own)));
    let overrides = |alias: &&OutputColumn| matches!(scope.find(None, &alias.name), Ok(Some(found)) if found.column != alias.expression && !is_grouped(&found.column));
    scope.aliases.iter().filter(overrides).cloned().collect()
}

/// Gives the names that a wildcard's EXCLUDE or EXCEPT lists. Fails if it has any other option.
fn excluded_names(item: &SelectItem, options: &ast::WildcardAdditionalOptions) -> Result<Vec<ast::Ident>> {
    let others = ast::WildcardAdditionalOptions { opt_exclude: None, opt_except: None, ..options.clone() };
    if !others.to_string().is_empty() {
        return unsupported(item);
    }
    let mut names = Vec::new();
    if let Some(except) = &options.opt_except {
        names.extend([&except.first_element].into_iter().chain(&except.additional_elements).cloned());
    }
    let excluded = match &options.opt_exclude {
        None => &[][..],
        Some(ast::ExcludeSelectItem::Single(name)) => std::slice::from_ref(name),
        Some(ast::ExcludeSelectItem::Multiple(names)) => names,
    };
    for name in excluded {
        let [ast::ObjectNamePart::Identifier(only)] = &name.0[..] else { return unsupported(item) };
        names.push(only.clone());
    }
    Ok(names)
}

fn place_of_item(item: &SelectItem) -> Span {
    match item {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => span::of_expression(expr),
        SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) => options.wildcard_token.0.span,
        _ => Span::empty(),
    }
}

fn sort_key(expression: Expr, options: &ast::OrderByOptions) -> SortKey {
    let descending = matches!(options.sort, Some(ast::OrderBySort::Desc));
    SortKey { expression, descending, nulls_first: options.nulls_first.unwrap_or(!descending) }
}

impl Binder<'_> {
    /// Binds an expression that is computed from single rows. `clause` names its place in a refusal.
    pub(super) fn row_expression(&mut self, written: &ast::Expr, scope: &Scope, clause: &str) -> Result<Expr> {
        let bound = self.expression(written, scope)?;
        refuse_aggregate(&bound, clause).map_err(|error| error.at(span::of_expression(written)))?;
        Ok(bound)
    }

    /// Binds a condition on single rows. `clause` names its place in a refusal.
    pub(super) fn row_condition(&mut self, written: &ast::Expr, scope: &Scope, clause: &str) -> Result<Expr> {
        let bound = self.condition(written, scope)?;
        refuse_aggregate(&bound, clause).map_err(|error| error.at(span::of_expression(written)))?;
        Ok(bound)
    }

    /// Binds the output columns as the scope's aliases, so that each can use those before it. Gives their places.
    fn select_list(&mut self, select: &ast::Select, scope: &mut Scope) -> Result<Vec<Span>> {
        let everything = [SelectItem::Wildcard(ast::WildcardAdditionalOptions::default())];
        let items =
            if select.flavor == ast::SelectFlavor::FromFirstNoSelect { &everything } else { &select.projection[..] };
        let mut places = Vec::new();
        for item in items {
            let place = place_of_item(item);
            let columns = self.select_item(item, scope).map_err(|error| error.at(place))?;
            scope.aliases.extend(columns);
            places.resize(scope.aliases.len(), place);
            if places.len() > MAX_COLUMNS {
                return refuse(format!("SELECT can have at most {MAX_COLUMNS} columns"));
            }
        }
        if places.is_empty() { refuse("SELECT needs at least one column") } else { Ok(places) }
    }

    /// Binds one item of a select list. One with no alias is named after its column, or its own text.
    fn select_item(&mut self, item: &SelectItem, scope: &Scope) -> Result<Vec<OutputColumn>> {
        use ast::SelectItemQualifiedWildcardKind::ObjectName;
        match item {
            SelectItem::UnnamedExpr(written) => {
                let expression = self.expression(written, scope)?;
                let name = scope.name_of(&expression).map_or_else(|| written.to_string(), str::to_owned);
                Ok(vec![OutputColumn { name, expression }])
            }
            SelectItem::ExprWithAlias { expr, alias } => {
                Ok(vec![OutputColumn { name: self.alias(alias)?, expression: self.expression(expr, scope)? }])
            }
            SelectItem::Wildcard(options) => self.wildcard(item, None, options, scope),
            SelectItem::QualifiedWildcard(ObjectName(name), options) if name.0.len() == 1 => {
                let table = name.0[0].as_ident().map(|table| table.value.as_str());
                self.wildcard(item, table, options, scope)
            }
            other => unsupported(other),
        }
    }

    /// Expands `*` or `table.*`.
    fn wildcard(
        &mut self,
        item: &SelectItem,
        table: Option<&str>,
        options: &ast::WildcardAdditionalOptions,
        scope: &Scope,
    ) -> Result<Vec<OutputColumn>> {
        let mut chosen: Vec<_> = scope.columns.iter().filter(|column| column.is_in(table)).collect();
        if chosen.is_empty() {
            return refuse(format!("{item} names no table in FROM"));
        }
        for name in excluded_names(item, options)? {
            let found = named(chosen.iter(), &name.value, |column| &column.name);
            let Some(spelling) = found.first().map(|column| column.name.clone()) else {
                let nearest = suggestion(&name.value, chosen.iter().map(|column| column.name.as_str()));
                return refuse(format!("there is no column {} to leave out{nearest}", name.value))
                    .map_err(|error| error.at(name.span));
            };
            chosen.retain(|column| column.name != spelling);
        }
        Ok(chosen
            .into_iter()
            .map(|column| OutputColumn { name: column.name.clone(), expression: self.use_column(column) })
            .collect())
    }

    /// Binds ORDER BY. A key is a position or a name in the select list, or else an expression over `scope`. After a set
    /// operation there is no scope.
    pub(super) fn order(
        &mut self,
        keys: &[ast::OrderByExpr],
        columns: &[OutputColumn],
        scope: Option<&Scope>,
    ) -> Result<Vec<SortKey>> {
        // The parser takes the ALL of ORDER BY ALL for a name, which it stays if a column has it.
        if let [ast::OrderByExpr { expr: ast::Expr::Identifier(word), options, with_fill: None }] = keys
            && word.quote_style.is_none()
            && same_name(&word.value, "all")
            && !matches!(options.sort, Some(ast::OrderBySort::Using(_)))
            && !columns.iter().any(|column| same_name(&column.name, "all"))
            && scope.is_none_or(|scope| matches!(scope.find(None, "all"), Ok(None)))
        {
            return Ok(columns.iter().map(|column| sort_key(column.expression.clone(), options)).collect());
        }
        let mut order = Vec::new();
        for key @ ast::OrderByExpr { expr, options, with_fill } in keys {
            if with_fill.is_some() || matches!(options.sort, Some(ast::OrderBySort::Using(_))) {
                return unsupported(key);
            }
            let expression =
                self.result_value(expr, columns, scope).map_err(|error| error.at(span::of_expression(expr)))?;
            order.push(sort_key(expression, options));
        }
        Ok(order)
    }

    /// Binds what a result is ordered by.
    fn result_value(&mut self, written: &ast::Expr, columns: &[OutputColumn], scope: Option<&Scope>) -> Result<Expr> {
        let text = if let ast::Expr::Identifier(name) = written { name.value.clone() } else { written.to_string() };
        let may_be_name = matches!(written, ast::Expr::Identifier(_)) || scope.is_none();
        let found = if may_be_name { named(columns.iter(), &text, |column| &column.name) } else { Vec::new() };
        if found.iter().any(|column| column.expression != found[0].expression) {
            return refuse(format!("several of the result's columns are named {text}: order by a position"));
        }
        let by_name = found.first().map(|column| column.expression.clone());
        match (by_position(written, columns)?.or(by_name), scope) {
            (Some(column), _) => Ok(column),
            (None, Some(scope)) => self.expression(written, scope),
            (None, None) => {
                let nearest = suggestion(&text, columns.iter().map(|column| column.name.as_str()));
                refuse(format!("ORDER BY {written} must name one of the result's columns{nearest}"))
            }
        }
    }

    /// Binds GROUP BY. A key is a position in the select list, or an expression.
    fn group_keys(&mut self, group_by: &GroupByExpr, columns: &[OutputColumn], scope: &Scope) -> Result<Vec<Expr>> {
        let written = match group_by {
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => keys,
            GroupByExpr::All(modifiers) if modifiers.is_empty() => return keys_of_all(columns),
            other => return unsupported(other),
        };
        let mut keys = Vec::new();
        for key in written {
            let bound = match by_position(key, columns)? {
                Some(column) => column,
                None => self.expression(key, scope)?,
            };
            refuse_aggregate(&bound, "GROUP BY").map_err(|error| error.at(span::of_expression(key)))?;
            keys.push(bound);
        }
        Ok(keys)
    }

    /// Binds a SELECT, with the ORDER BY that follows it.
    pub(super) fn select(&mut self, select: &ast::Select, order: &[ast::OrderByExpr]) -> Result<OpenQuery> {
        refuse_unsupported_clauses(select)?;
        let FromItem { mut plan, columns, mut width } = self.from(&select.from)?;
        let mut scope = Scope::new(columns);
        let outer_windows = std::mem::replace(&mut self.windows.named, select.named_window.clone());
        let mut places = self.select_list(select, &mut scope)?;
        let columns = scope.aliases.clone();
        if let Some(condition) = &select.selection {
            plan = plan.filtered(self.row_condition(condition, &scope, "WHERE: use HAVING")?);
        }
        let keys = self.group_keys(&select.group_by, &columns, &scope)?;
        let mut having = None;
        if let Some(condition) = &select.having {
            let scope = Scope { overriding_aliases: overriding_aliases(&scope, &keys), ..scope.clone() };
            having = Some(self.condition(condition, &scope)?);
        }
        places.extend(order.iter().map(|key| span::of_expression(&key.expr)));
        let order = self.order(order, &columns, Some(&scope))?;
        places.resize(columns.len() + order.len(), Span::empty());
        places.extend(select.qualify.iter().chain(&select.having).map(span::of_expression));
        let mut qualify = select.qualify.as_ref().map(|condition| self.condition(condition, &scope)).transpose()?;
        self.windows.named = outer_windows;
        // Sort keys are matched with columns now, since grouping gives equal aggregates different columns.
        let column_of = |key: &SortKey| columns.iter().position(|column| column.expression == key.expression);
        let order_columns = order.iter().map(column_of).collect();

        let query = OpenQuery { plan, columns, order, is_grouped: false };
        let query = apply_grouping(query, keys, having, &mut qualify, &scope, &places)?;
        if query.is_grouped {
            width = query.plan.grouped_width();
        }
        let query = apply_windows(query, qualify, width)?;
        if matches!(select.distinct, Some(ast::Distinct::Distinct)) {
            apply_distinct(query, order_columns)
        } else {
            Ok(query)
        }
    }
}
