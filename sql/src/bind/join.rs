//! Binds joins: inner and outer ones, with ON, USING or NATURAL.

use sqlparser::ast::{self, JoinConstraint, JoinOperator};
use sqlparser::tokenizer::Span;

use super::binder::Binder;
use super::expression::{case, compare, logical, negated_if};
use super::from_item::FromItem;
use super::refusal::{refuse_clauses, suggestion, unsupported};
use super::scope::{Scope, ScopeColumn, named, same_name};
use crate::error::{Result, refuse};
use crate::plan::{Comparison, Expr, Operation, Plan, Preserved};

/// Gives the sides that a join preserves, if it is an outer one, and its constraint. Fails for other kinds of join.
fn kind_of(join: &ast::Join) -> Result<(Option<Preserved>, &JoinConstraint)> {
    use JoinOperator::{CrossJoin, FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
    refuse_clauses(&[(join.global, "GLOBAL JOIN")])?;
    match &join.join_operator {
        Join(constraint) | Inner(constraint) | CrossJoin(constraint) => Ok((None, constraint)),
        Left(constraint) | LeftOuter(constraint) => Ok((Some(Preserved::Left), constraint)),
        Right(constraint) | RightOuter(constraint) => Ok((Some(Preserved::Right), constraint)),
        FullOuter(constraint) => Ok((Some(Preserved::Both), constraint)),
        _ => {
            let text = join.to_string();
            let kind = text.trim_start().split("JOIN").next().unwrap_or_default();
            unsupported(format_args!("{kind}JOIN"))
        }
    }
}

/// Whether `a, b JOIN c` gives the same rows whichever two tables are joined first.
pub(super) fn can_follow_comma(join: &ast::Join) -> bool {
    matches!(kind_of(join), Ok((None | Some(Preserved::Left), JoinConstraint::On(_) | JoinConstraint::None)))
}

/// Gives the names that NATURAL JOIN matches: those that both sides have.
fn common_names(left: &[ScopeColumn], right: &[ScopeColumn]) -> Result<Vec<ast::Ident>> {
    let mut names = Vec::new();
    for column in left.iter().filter(|column| !column.is_merged) {
        if right.iter().any(|other| !other.is_merged && same_name(&other.name, &column.name)) {
            names.push(ast::Ident::with_span(Span::empty(), &column.name));
        }
    }
    if names.is_empty() { refuse("the two sides of NATURAL JOIN have no column of the same name") } else { Ok(names) }
}

/// Gives the names that USING lists.
fn listed_names(list: &[ast::ObjectName]) -> Result<Vec<ast::Ident>> {
    let mut names = Vec::new();
    for name in list {
        let [ast::ObjectNamePart::Identifier(only)] = &name.0[..] else {
            return refuse(format!("USING takes the names of columns alone, unlike {name}"));
        };
        names.push(only.clone());
    }
    Ok(names)
}

/// Finds a column that USING names, among those of one side.
fn place_of(name: &str, columns: &[ScopeColumn], side: &str) -> Result<usize> {
    let visible = columns.iter().enumerate().filter(|(_, column)| !column.is_merged);
    match named(visible.clone(), name, |(_, column)| &column.name)[..] {
        [(place, _)] => Ok(place),
        [] => {
            let nearest = suggestion(name, visible.map(|(_, column)| column.name.as_str()));
            refuse(format!("the {side} side of the join has no column {name}{nearest}"))
        }
        _ => refuse(format!("the {side} side of the join has several columns named {name}: write ON")),
    }
}

impl Binder<'_> {
    /// Gives the condition that both sides agree in the column `name`, and merges the two columns into one. That takes
    /// the left one's place, and the value of whichever side the join preserves.
    fn merge_columns(
        &mut self,
        name: &str,
        left: &mut Vec<ScopeColumn>,
        right: &mut [ScopeColumn],
        preserved: Option<Preserved>,
    ) -> Result<Expr> {
        let left_place = place_of(name, left, "left")?;
        let right_place = place_of(name, right, "right")?;
        let left_value = self.use_column(&left[left_place]);
        let right_value = self.use_column(&right[right_place]);
        let condition = compare(Comparison::Equal, left_value.clone(), right_value.clone())?;
        right[right_place].is_merged = true;
        let merged = match preserved {
            None | Some(Preserved::Left) => return Ok(condition),
            Some(Preserved::Right) => right_value,
            Some(Preserved::Both) => {
                // Of a chain of such joins, this repeats only the newest side.
                let has_right = negated_if(true, logical(Operation::IsNull, vec![right_value.clone()]));
                case(vec![has_right], vec![right_value, left_value])?
            }
        };
        left[left_place].is_merged = true;
        left.insert(left_place, ScopeColumn::new(left[left_place].name.clone(), merged));
        Ok(condition)
    }

    /// Joins the tables so far with a further one. An inner join is all pairs of rows with a filter.
    pub(super) fn join(&mut self, mut left: FromItem, join: &ast::Join) -> Result<FromItem> {
        let (preserved, constraint) = kind_of(join)?;
        let mut right = self.table_factor(&join.relation)?;
        right.shift_columns(left.width)?;
        let merged_names = match constraint {
            JoinConstraint::None if preserved.is_some() => return refuse("an outer join needs ON or USING"),
            JoinConstraint::None | JoinConstraint::On(_) => Vec::new(),
            JoinConstraint::Using(list) => listed_names(list)?,
            JoinConstraint::Natural => common_names(&left.columns, &right.columns)?,
            JoinConstraint::UsingAlias(..) => return unsupported("an alias after USING"),
        };
        let mut conditions = Vec::new();
        for name in merged_names {
            let condition = self.merge_columns(&name.value, &mut left.columns, &mut right.columns, preserved);
            conditions.push(condition.map_err(|error| error.at(name.span))?);
        }
        let scope = Scope::new([left.columns, right.columns].concat());
        if let JoinConstraint::On(condition) = constraint {
            conditions.extend(self.row_condition(condition, &scope, "ON")?.conjuncts());
        }
        let left_width = left.width;
        let plan = match preserved {
            Some(preserved) => {
                Plan::OuterJoin { left: left.plan.into(), right: right.plan.into(), left_width, preserved, conditions }
            }
            None => {
                let pairs = Plan::Cross { left: left.plan.into(), right: right.plan.into(), left_width };
                conditions.into_iter().fold(pairs, Plan::filtered)
            }
        };
        Ok(FromItem { plan, width: left_width + right.width, columns: scope.columns })
    }
}
