//! Binds calls of aggregate functions.

use num_traits::{One, Signed};
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr};

use super::binder::Binder;
use super::expression::{case, compare, logical, negated_if, plain_arguments, refuse_types};
use super::literal::literal;
use super::refusal::{refuse_clauses, unsupported};
use super::scope::Scope;
use super::statistics::{STATISTICS, statistic};
use super::window::{Over, WINDOW_FUNCTIONS};
use crate::error::{Result, refuse};
use crate::plan::{Comparison, Expr, Function, MAX_FRACTION_DENOMINATOR, Operation, Origin};
use crate::types::{Datum, Type};

/// The aggregates' names, apart from the statistics that are made of sums.
pub(super) const AGGREGATES: [&str; 21] = [
    "COUNT",
    "COUNT_IF",
    "SUM",
    "AVG",
    "MEAN",
    "MIN",
    "MAX",
    "ANY_VALUE",
    "BOOL_AND",
    "BOOL_OR",
    "ARG_MIN",
    "ARG_MAX",
    "MIN_BY",
    "MAX_BY",
    "MODE",
    "MEDIAN",
    "QUANTILE",
    "QUANTILE_CONT",
    "QUANTILE_DISC",
    "PERCENTILE_CONT",
    "PERCENTILE_DISC",
];

/// Whether a call takes its value from many rows. `name` is the function's, in capitals.
pub(super) fn is_aggregate_call(name: &str, call: &ast::Function) -> bool {
    call.over.is_some() || AGGREGATES.contains(&name) || STATISTICS.contains(&name) || WINDOW_FUNCTIONS.contains(&name)
}

pub(super) fn integer(value: impl Into<num_bigint::BigInt>) -> Expr {
    literal(Datum::integer(value), Type::Integer)
}

/// Gives `value` where `condition` is true, and else NULL.
pub(super) fn only_where(condition: Expr, value: Expr) -> Result<Expr> {
    case(vec![condition], vec![value, literal(Datum::Null, Type::Null)])
}

/// The clauses of a call that say which rows it takes in.
pub(super) struct Clauses {
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub over: Option<Over>,
}

impl Clauses {
    /// Makes an aggregate of those rows. COUNT(*) has no operand.
    pub fn aggregate(&self, function: Function, mut operands: Vec<Expr>) -> Result<Expr> {
        let kind = result_type(function, operands.first().map_or(Type::Null, |value| value.kind))?;
        if let Some(filter) = &self.filter {
            let value = if operands.is_empty() { integer(1) } else { operands.remove(0) };
            operands.insert(0, only_where(filter.clone(), value)?);
        }
        let distinct = self.distinct;
        match &self.over {
            Some(over) => over.aggregate(function, distinct, operands, kind),
            None => {
                Ok(Expr::new(Operation::Aggregate { function, distinct, origin: Origin::default() }, operands, kind))
            }
        }
    }
}

/// Gives the type of an aggregate of such values, or refuses values that it cannot take.
fn result_type(function: Function, argument: Type) -> Result<Type> {
    match (function, argument.common(Type::Integer)) {
        (Function::Count, _) => Ok(Type::Integer),
        (Function::Sum, Some(kind)) => Ok(kind),
        (Function::Avg | Function::Median | Function::QuantileCont, Some(_)) => Ok(Type::Real),
        (Function::Sum | Function::Avg, None) => {
            refuse_types(format!("{} cannot add up values of type {argument}", function.name()), &[argument])
        }
        (Function::Median | Function::QuantileCont, None) => refuse(format!(
            "{} cannot interpolate between values of type {argument}: use QUANTILE_DISC(value, 0.5)",
            function.name()
        )),
        _ => Ok(argument),
    }
}

/// Checks the fraction of a quantile. If the values are in falling order, it gives the fraction from the other end.
fn fraction(name: &str, bound: &Expr, descending: bool) -> Result<Expr> {
    let Operation::Literal(Datum::Number(fraction)) = &bound.operation else {
        return refuse(format!("{name} takes a fraction that is a literal, such as 0.25"));
    };
    if fraction.is_negative() || fraction.numer() > fraction.denom() {
        return refuse(format!("{name} takes a fraction from 0 to 1"));
    }
    if *fraction.denom() > MAX_FRACTION_DENOMINATOR.into() {
        return refuse(format!("{name} takes a fraction with at most 3 decimal places"));
    }
    let fraction = if descending { num_rational::BigRational::one() - fraction } else { fraction.clone() };
    Ok(literal(Datum::Number(fraction), Type::Real))
}

/// Makes the aggregate with this name. `descending` tells that its values are in falling order, by WITHIN GROUP.
fn named_aggregate(name: &str, clauses: &Clauses, arguments: Vec<Expr>, descending: bool) -> Result<Expr> {
    let function = match (name, &arguments[..]) {
        ("COUNT", [] | [_]) => Function::Count,
        ("SUM", [_]) => Function::Sum,
        ("AVG" | "MEAN", [_]) => Function::Avg,
        ("MIN" | "ANY_VALUE", [_]) => Function::Min,
        ("MAX", [_]) => Function::Max,
        ("ARG_MIN" | "MIN_BY", [_, _]) => Function::ArgMin,
        ("ARG_MAX" | "MAX_BY", [_, _]) => Function::ArgMax,
        ("MODE", [_]) if !clauses.distinct => Function::Mode,
        ("MEDIAN", [_]) => Function::Median,
        ("QUANTILE_CONT" | "PERCENTILE_CONT", [value, share]) => {
            return clauses.aggregate(Function::QuantileCont, vec![value.clone(), fraction(name, share, descending)?]);
        }
        ("QUANTILE" | "QUANTILE_DISC" | "PERCENTILE_DISC", [value, share]) => {
            refuse_clauses(&[(descending, "PERCENTILE_DISC in falling order")])?;
            return clauses.aggregate(Function::QuantileDisc, vec![value.clone(), fraction(name, share, false)?]);
        }
        ("COUNT_IF" | "BOOL_AND" | "BOOL_OR", [condition]) => return count_of_truths(name, clauses, condition.clone()),
        _ => return unsupported(format_args!("the function {name} with {} argument(s)", arguments.len())),
    };
    clauses.aggregate(function, arguments)
}

/// Makes COUNT_IF, BOOL_AND or BOOL_OR from a sum of truths.
fn count_of_truths(name: &str, clauses: &Clauses, condition: Expr) -> Result<Expr> {
    if !condition.kind.is_numeric() {
        return refuse(format!("{name} takes a condition, and not {}", condition.kind));
    }
    let is_false = logical(Operation::Not, vec![condition]);
    let counted = negated_if(name != "BOOL_AND", is_false);
    let count = clauses.aggregate(Function::Sum, vec![counted])?;
    if name == "COUNT_IF" {
        return Ok(count);
    }
    Ok(negated_if(name == "BOOL_OR", compare(Comparison::Equal, count, integer(0))?))
}

impl Binder<'_> {
    /// Binds a call that [`is_aggregate_call`].
    pub(super) fn aggregate_call(&mut self, name: &str, call: &ast::Function, scope: &Scope) -> Result<Expr> {
        let ast::FunctionArguments::List(list) = &call.args else { return unsupported(call) };
        let takes_ordered_values = ["PERCENTILE_CONT", "PERCENTILE_DISC", "MODE"].contains(&name);
        let has_other_clause = call.within_group.len() > usize::from(takes_ordered_values)
            || !list.clauses.is_empty()
            || call.null_treatment.is_some()
            || call.parameters != ast::FunctionArguments::None;
        refuse_clauses(&[(has_other_clause, &call.to_string())])?;
        let clauses = Clauses {
            distinct: list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct),
            filter: call.filter.as_deref().map(|condition| self.condition(condition, scope)).transpose()?,
            over: call.over.as_ref().map(|over| self.over(over, scope)).transpose()?,
        };

        let mut arguments = Vec::new();
        let mut descending = false;
        if let [key] = &call.within_group[..] {
            let key = self.window_key(key, scope)?;
            descending = key.descending;
            arguments.push(key.expression);
        }
        let counts_rows = matches!(list.args[..], [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] | []);
        if name == "COUNT" && counts_rows {
            refuse_clauses(&[(clauses.distinct, &call.to_string())])?;
        } else {
            for argument in plain_arguments(call)? {
                arguments.push(self.expression(argument, scope)?);
            }
        }
        if WINDOW_FUNCTIONS.contains(&name) {
            refuse_clauses(&[(clauses.distinct || clauses.filter.is_some(), &call.to_string())])?;
            let Some(over) = &clauses.over else { return refuse(format!("{name} needs OVER")) };
            return over.function(name, arguments);
        }
        if STATISTICS.contains(&name) {
            refuse_clauses(&[(clauses.distinct, &format!("{name} with DISTINCT"))])?;
            return statistic(name, &clauses, arguments);
        }
        named_aggregate(name, &clauses, arguments, descending)
    }
}
