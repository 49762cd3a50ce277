//! Binds the subqueries that stand in an expression: a value, EXISTS, IN, ANY and ALL.

use std::rc::Rc;

use sqlparser::ast::{self, BinaryOperator};

use super::binder::Binder;
use super::decorrelate::{Decorrelated, Totals};
use super::expression::{case, compare, logical, negated_if};
use super::literal::literal;
use super::refusal::unsupported;
use super::scope::{Enclosing, Scope};
use crate::error::{Result, refuse};
use crate::plan::{Comparison, Expr, Operation, Outcome, Plan, SharedPlan, Subquery};
use crate::types::{Datum, Type};

/// A subquery, of which one or more questions can be asked for each outer row.
struct BoundSubquery {
    outer: Enclosing,
    rows: Rc<SharedPlan>,
    conditions: Vec<Expr>,
    totals: Option<Totals>,
    /// Its select list, over the aggregates of `totals` or else over the columns of `rows`.
    columns: Vec<Expr>,
}

/// What is asked of a subquery's rows.
#[derive(Clone, Copy, PartialEq)]
enum Question {
    Value,
    /// Whether it has a row with some values, however often.
    Membership,
    Existence,
}

fn truth(holds: bool) -> Expr {
    literal(Datum::integer(u8::from(holds)), Type::Boolean)
}

fn is_null(value: &Expr) -> Expr {
    logical(Operation::IsNull, vec![value.clone()])
}

/// Drops a subquery's last DISTINCT or LIMIT where that cannot change the answer, since each could cost a sort.
fn simplified(plan: Plan, question: Question) -> Plan {
    match plan {
        _ if question == Question::Value => plan,
        Plan::Project { input, columns } => Plan::Project { input: simplified(*input, question).into(), columns },
        Plan::Aggregate { input, keys, aggregates } if aggregates.is_empty() && !keys.is_empty() => {
            Plan::Project { input, columns: keys }
        }
        Plan::Limit { input, offset: None, count: Some(count), .. } if question == Question::Existence => {
            simplified(*input, question).filtered(truth(count > 0))
        }
        other => other,
    }
}

/// Builds `a operator b`, or its opposite.
fn comparison(operator: &BinaryOperator, is_opposite: bool, a: Expr, b: Expr) -> Result<Expr> {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    match (operator, is_opposite) {
        (Eq, false) | (NotEq, true) => compare(Comparison::Equal, a, b),
        (NotEq, false) | (Eq, true) => Ok(negated_if(true, compare(Comparison::Equal, a, b)?)),
        (Lt, false) | (GtEq, true) => compare(Comparison::Less, a, b),
        (LtEq, false) | (Gt, true) => compare(Comparison::LessOrEqual, a, b),
        (Gt, false) | (LtEq, true) => compare(Comparison::Less, b, a),
        (GtEq, false) | (Lt, true) => compare(Comparison::LessOrEqual, b, a),
        _ => unsupported(format_args!("the operator {operator} before ANY or ALL")),
    }
}

impl BoundSubquery {
    /// Makes the expression that gives `outcome` of the rows that belong to the outer row and meet `tests` too.
    fn ask(&self, tests: Vec<Expr>, outcome: Outcome) -> Expr {
        let typed = match &outcome {
            Outcome::Exists => truth(true),
            Outcome::Only(value) | Outcome::Aggregated { result: value, .. } => value.as_column(0),
        };
        let operands = self.outer.arguments.clone();
        let conditions = [self.conditions.clone(), tests].concat();
        let subquery = Subquery::new(self.rows.clone(), operands.len(), conditions, outcome);
        Expr { operation: Operation::Subquery(Rc::new(subquery)), operands, ..typed }
    }

    /// For a subquery that is one row of aggregates, gives `value` of that row, or `otherwise` if HAVING removes it.
    fn ask_totals(&self, totals: &Totals, value: Expr, otherwise: Expr) -> Result<Expr> {
        let mut result = value;
        if !totals.having.is_empty() {
            result = case(vec![logical(Operation::And, totals.having.clone())], vec![result, otherwise])?;
        }
        Ok(self.ask(Vec::new(), Outcome::Aggregated { aggregates: totals.aggregates.clone(), result }))
    }

    fn value(&self) -> Result<Expr> {
        let [value] = &self.columns[..] else {
            return refuse(format!(
                "a subquery that stands for a value must select one column, not {}",
                self.columns.len()
            ));
        };
        match &self.totals {
            Some(totals) => self.ask_totals(totals, value.clone(), literal(Datum::Null, Type::Null)),
            None => Ok(self.ask(Vec::new(), Outcome::Only(value.clone()))),
        }
    }

    fn exists(&self) -> Result<Expr> {
        match &self.totals {
            Some(totals) => self.ask_totals(totals, truth(true), truth(false)),
            None => Ok(self.ask(Vec::new(), Outcome::Exists)),
        }
    }

    /// Gives whether `test` holds between `values` and some row. If it holds for none, but a NULL leaves it unknown
    /// for one, the answer is NULL.
    fn any(mut self, values: Vec<Expr>, test: impl Fn(Expr, Expr) -> Result<Expr>) -> Result<Expr> {
        if values.len() != self.columns.len() {
            return refuse(format!(
                "the subquery selects {} column(s), to compare with {}",
                self.columns.len(),
                values.len()
            ));
        }
        let mut tests = Vec::new();
        for (value, column) in values.iter().zip(&self.columns) {
            // A literal is left as one, so that it can take the column's type.
            let is_literal = matches!(value.operation, Operation::Literal(_));
            let value = if is_literal { value.clone() } else { self.outer.pass(value.clone()) };
            tests.push(test(value, column.clone())?);
        }
        if let Some(totals) = &self.totals {
            return self.ask_totals(totals, logical(Operation::And, tests), truth(false));
        }
        let exists = |tests| self.ask(tests, Outcome::Exists);
        let may_hold = if let ([value], [column]) = (&values[..], &self.columns[..]) {
            // Neither question compares the two sides, so neither needs pairs of rows.
            let value_is_unknown = logical(Operation::And, vec![is_null(value), exists(Vec::new())]);
            logical(Operation::Or, vec![value_is_unknown, exists(vec![is_null(column)])])
        } else {
            exists(tests.iter().map(|test| logical(Operation::Or, vec![test.clone(), is_null(test)])).collect())
        };
        let unknown = Expr::new(Operation::And, vec![literal(Datum::Null, Type::Null), may_hold], Type::Boolean);
        Ok(Expr::new(Operation::Or, vec![exists(tests), unknown], Type::Boolean))
    }
}

impl Binder<'_> {
    /// Binds a subquery that can use the names of `scope`.
    fn bound_subquery(&mut self, query: &ast::Query, scope: &Scope, question: Question) -> Result<BoundSubquery> {
        self.enclosing.push(Enclosing { scope: scope.clone(), arguments: Vec::new() });
        let open = self.subquery(query);
        let arguments = self.enclosing.pop().map(|outer| outer.arguments).unwrap_or_default();
        let open = open?;
        let columns = open.expressions();
        let decorrelated = Decorrelated::new(simplified(open.plan, question), &self.tables)?;
        Ok(BoundSubquery {
            outer: Enclosing { scope: Scope::default(), arguments },
            columns: decorrelated.rewritten(columns)?,
            rows: SharedPlan::new(None, decorrelated.plan),
            conditions: decorrelated.conditions,
            totals: decorrelated.totals,
        })
    }

    /// Binds what is compared with a subquery's rows: one value, or several in brackets.
    fn compared_values(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Vec<Expr>> {
        let items = if let ast::Expr::Tuple(items) = written { &items[..] } else { std::slice::from_ref(written) };
        items.iter().map(|item| self.expression(item, scope)).collect()
    }

    /// Binds a scalar subquery, EXISTS, or IN, ANY or ALL with a subquery.
    pub(super) fn subquery_expression(&mut self, expression: &ast::Expr, scope: &Scope) -> Result<Expr> {
        use ast::Expr as Sql;
        match expression {
            Sql::Subquery(query) => self.bound_subquery(query, scope, Question::Value)?.value(),
            Sql::Exists { subquery, negated } => {
                Ok(negated_if(*negated, self.bound_subquery(subquery, scope, Question::Existence)?.exists()?))
            }
            Sql::In { expr, target: ast::InTarget::Subquery(query), negated, global: false } => {
                let values = self.compared_values(expr, scope)?;
                let subquery = self.bound_subquery(query, scope, Question::Membership)?;
                Ok(negated_if(*negated, subquery.any(values, |a, b| compare(Comparison::Equal, a, b))?))
            }
            Sql::AnyOp { left, compare_op, right, .. } | Sql::AllOp { left, compare_op, right } => {
                let Sql::Subquery(query) = &**right else { return unsupported("ANY or ALL without a subquery") };
                let value = self.expression(left, scope)?;
                let subquery = self.bound_subquery(query, scope, Question::Membership)?;
                // A test holds for all rows unless its opposite holds for one.
                let is_all = matches!(expression, Sql::AllOp { .. });
                Ok(negated_if(is_all, subquery.any(vec![value], |a, b| comparison(compare_op, is_all, a, b))?))
            }
            other => unsupported(other),
        }
    }
}
