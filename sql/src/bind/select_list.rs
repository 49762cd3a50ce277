//! Binds a select list, and expands its wildcards.

use sqlparser::ast::{self, SelectItem};
use sqlparser::tokenizer::Span;

use super::binder::Binder;
use super::from_item::MAX_COLUMNS;
use super::refusal::{suggestion, unsupported};
use super::scope::{Scope, named};
use super::span;
use crate::error::{Result, refuse};
use crate::plan::OutputColumn;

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

impl Binder<'_> {
    /// Binds the output columns as the scope's aliases, so that each can use those before it. Gives their places.
    pub(super) fn select_list(&mut self, select: &ast::Select, scope: &mut Scope) -> Result<Vec<Span>> {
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
}
