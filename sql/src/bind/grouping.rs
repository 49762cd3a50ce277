//! Binds GROUP BY, and rewrites a query's expressions over its groups.

use sqlparser::ast::{self, GroupByExpr};

use super::binder::Binder;
use super::literal::literal;
use super::order::by_position;
use super::refusal::unsupported;
use super::scope::Scope;
use super::span;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Operation, OutputColumn, Plan, SetOperator, SharedPlan};
use crate::types::Datum;

/// The most groupings that ROLLUP, CUBE and GROUPING SETS can make together.
const MAX_SETS: usize = 64;

pub(super) fn is_aggregate(operation: &Operation) -> bool {
    matches!(operation, Operation::Aggregate { .. })
}

fn is_window(operation: &Operation) -> bool {
    matches!(operation, Operation::Window(_))
}

/// Refuses an expression that needs other rows than its own. `place` says where it stands.
pub(super) fn refuse_aggregate(expression: &Expr, place: &str) -> Result<()> {
    if expression.any(&is_window) {
        return refuse(format!("a window function cannot stand in {place}"));
    }
    if expression.any(&is_aggregate) { refuse(format!("an aggregate cannot stand in {place}")) } else { Ok(()) }
}

/// The columns of a grouped table: its keys, then its aggregates.
#[derive(Default)]
pub(super) struct Grouping {
    pub keys: Vec<Expr>,
    aggregates: Vec<Expr>,
    /// With ROLLUP, CUBE or GROUPING SETS, the keys of each grouping that they ask for, by their indices.
    sets: Option<Vec<Vec<usize>>>,
}

impl Grouping {
    /// Whether the query has a GROUP BY that groups, even with no aggregate.
    pub fn is_written(&self) -> bool {
        !self.keys.is_empty() || self.sets.is_some()
    }

    /// Rewrites an expression over the rows into one over the groups. Equal aggregates are not merged, or the plan
    /// would show whether their literals are equal.
    pub fn rewrite(&mut self, expression: &mut Expr, scope: &Scope) -> Result<()> {
        let key = self.keys.iter().position(|key| key == expression && !matches!(key.operation, Operation::Literal(_)));
        let index = match (key, &expression.operation) {
            (Some(key), _) => key,
            (_, Operation::Aggregate { .. }) => {
                expression.operands.iter().try_for_each(|operand| refuse_aggregate(operand, "another aggregate"))?;
                self.aggregates.push(expression.clone());
                self.keys.len() + self.aggregates.len() - 1
            }
            (_, Operation::Column(_)) => {
                let name = scope.name_of(expression).unwrap_or("a column");
                return refuse(format!("{name} must be in GROUP BY, or inside an aggregate"));
            }
            _ => return expression.operands.iter_mut().try_for_each(|operand| self.rewrite(operand, scope)),
        };
        *expression = expression.as_column(index);
        Ok(())
    }

    /// Groups by the keys with these indices alone. The other keys are NULL.
    fn one_set(&self, input: Plan, set: &[usize]) -> Plan {
        let mut keys = Vec::new();
        let mut columns = Vec::new();
        for (index, key) in self.keys.iter().enumerate() {
            if set.contains(&index) {
                columns.push(key.as_column(keys.len()));
                keys.push(key.clone());
            } else {
                columns.push(literal(Datum::Null, key.kind));
            }
        }
        columns.extend((keys.len()..).zip(&self.aggregates).map(|(index, aggregate)| aggregate.as_column(index)));
        let grouped = Plan::Aggregate { input: input.into(), keys, aggregates: self.aggregates.clone() };
        Plan::Project { input: grouped.into(), columns }
    }

    /// Gives the plan that groups the rows of `input`. Several groupings are put one after another.
    pub fn apply(self, input: Plan) -> Result<Plan> {
        let Some(sets) = &self.sets else {
            return Ok(Plan::Aggregate { input: input.into(), keys: self.keys, aggregates: self.aggregates });
        };
        if input.is_correlated() {
            return refuse("a subquery with ROLLUP, CUBE or GROUPING SETS cannot use a column of the outer query");
        }
        let input = Plan::Shared(SharedPlan::new(Some("the rows to be grouped".to_owned()), input));
        let union = |left: Plan, right: Plan| Plan::Set {
            operator: SetOperator::Union,
            all: true,
            left: left.into(),
            right: right.into(),
        };
        let all = sets.iter().map(|set| self.one_set(input.clone(), set)).reduce(union);
        all.map_or_else(|| refuse("GROUPING SETS needs at least one set"), Ok)
    }

    /// Gives the select list's names that HAVING could not mean as columns, since no key reads a column of that name.
    pub fn overriding_aliases(&self, scope: &Scope) -> Vec<OutputColumn> {
        let is_in_key = |index: usize| self.keys.iter().any(|key| key.reads_column(|own| own == index));
        let mut aliases = Vec::new();
        for alias in &scope.aliases {
            if let Ok(Some(found)) = scope.find(None, &alias.name)
                && found.column != alias.expression
                && !found.column.reads_column(is_in_key)
            {
                aliases.push(alias.clone());
            }
        }
        aliases
    }
}

/// Gives the keys of GROUP BY ALL: the selected values that depend on the row alone.
fn keys_of_all(columns: &[OutputColumn]) -> Result<Vec<Expr>> {
    let values = columns.iter().map(|column| &column.expression);
    let is_key = |value: &&Expr| value.reads_column(|_| true) && !value.any(&is_aggregate) && !value.any(&is_window);
    let keys: Vec<_> = values.clone().filter(is_key).cloned().collect();
    if keys.is_empty() && !values.clone().any(|value| value.any(&is_aggregate)) {
        return refuse("GROUP BY ALL needs a column or an aggregate in the select list");
    }
    Ok(keys)
}

fn check_set_count(count: usize) -> Result<()> {
    if count > MAX_SETS { refuse(format!("GROUP BY can make at most {MAX_SETS} groupings")) } else { Ok(()) }
}

/// If an item of GROUP BY asks for several groupings, gives the keys of each.
fn sets_of(item: &ast::Expr) -> Result<Option<Vec<Vec<&ast::Expr>>>> {
    Ok(Some(match item {
        ast::Expr::GroupingSets(sets) => sets.iter().map(|set| set.iter().collect()).collect(),
        ast::Expr::Rollup(lists) => {
            (0..=lists.len()).rev().map(|kept| lists[..kept].iter().flatten().collect()).collect()
        }
        ast::Expr::Cube(lists) => {
            let mut sets = vec![Vec::new()];
            for list in lists {
                check_set_count(2 * sets.len())?;
                let with_list: Vec<Vec<_>> = sets.iter().map(|set| set.iter().copied().chain(list).collect()).collect();
                sets.splice(..0, with_list);
            }
            sets
        }
        _ => return Ok(None),
    }))
}

impl Binder<'_> {
    /// Binds a key of GROUP BY, which is a position in the select list or an expression.
    fn group_key(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let key = match by_position(written, &scope.aliases)? {
            Some(column) => column,
            None => self.expression(written, scope)?,
        };
        refuse_aggregate(&key, "GROUP BY").map_err(|error| error.at(span::of_expression(written)))?;
        Ok(key)
    }

    /// Binds GROUP BY, after the select list has been bound as the scope's aliases.
    pub(super) fn grouping(&mut self, group_by: &GroupByExpr, scope: &Scope) -> Result<Grouping> {
        let items = match group_by {
            GroupByExpr::Expressions(items, modifiers) if modifiers.is_empty() => items,
            GroupByExpr::All(modifiers) if modifiers.is_empty() => {
                return Ok(Grouping { keys: keys_of_all(&scope.aliases)?, ..Grouping::default() });
            }
            other => return unsupported(other),
        };
        let mut has_sets = false;
        let mut written_sets = vec![Vec::new()];
        for item in items {
            let own = sets_of(item)?;
            has_sets |= own.is_some();
            let own = own.unwrap_or_else(|| vec![vec![item]]);
            check_set_count(written_sets.len() * own.len())?;
            written_sets =
                written_sets.iter().flat_map(|set| own.iter().map(move |more| [&set[..], more].concat())).collect();
        }
        let mut keys = Vec::new();
        let mut sets = Vec::new();
        for written in written_sets {
            let mut set = Vec::new();
            for key in written {
                let key = self.group_key(key, scope)?;
                if has_sets && matches!(key.operation, Operation::Literal(_)) {
                    // The select list keeps its literals, so this one would not become NULL in the sets that lack it.
                    return refuse("a constant cannot be a key beside ROLLUP, CUBE or GROUPING SETS");
                }
                // Several sets may name one key. In a plain list equal keys stay apart, so that equal literals do not show.
                let index = keys.iter().position(|known| has_sets && *known == key).unwrap_or(keys.len());
                if index == keys.len() {
                    keys.push(key);
                }
                set.push(index);
            }
            sets.push(set);
        }
        Ok(Grouping { keys, aggregates: Vec::new(), sets: has_sets.then_some(sets) })
    }
}
