//! Writes the variance, the covariance, the correlation and the regression line in terms of sums and counts.
//!
//! All of them follow from n times the sum of products about the means, which is `n sum(xy) - sum(x) sum(y)`. In
//! floating point that formula loses digits, but these sums are exact.

use super::aggregate::{Clauses, integer, only_where};
use super::expression::{arithmetic, case, compare, logical, negated_if};
use super::refusal::unsupported;
use crate::error::Result;
use crate::plan::{Comparison, Expr, Function, Operation};
use crate::types::Type;

pub(super) const STATISTICS: [&str; 13] = [
    "VARIANCE",
    "VAR_SAMP",
    "VAR_POP",
    "STDDEV",
    "STDDEV_SAMP",
    "STDDEV_POP",
    "COVAR_SAMP",
    "COVAR_POP",
    "CORR",
    "REGR_SLOPE",
    "REGR_INTERCEPT",
    "REGR_R2",
    "REGR_COUNT",
];

fn times(a: Expr, b: Expr) -> Result<Expr> {
    arithmetic(Operation::Multiply, a, b)
}

pub(super) fn minus(a: Expr, b: Expr) -> Result<Expr> {
    arithmetic(Operation::Subtract, a, b)
}

/// Divides exactly, even integers. Dividing by zero gives NULL.
pub(super) fn quotient(a: Expr, b: Expr) -> Result<Expr> {
    arithmetic(Operation::Divide, times(a, super::literal::literal(crate::types::Datum::integer(1), Type::Real))?, b)
}

fn square_root(square: Expr) -> Expr {
    square
}

/// The rows of a call in which none of its arguments is NULL.
struct Sample<'a> {
    clauses: &'a Clauses,
    arguments: &'a [Expr],
}

impl Sample<'_> {
    fn aggregate(&self, function: Function, value: Expr) -> Result<Expr> {
        let is_known = |argument: &Expr| negated_if(true, logical(Operation::IsNull, vec![argument.clone()]));
        let is_complete = logical(Operation::And, self.arguments.iter().map(is_known).collect());
        let value = if self.arguments.len() > 1 { only_where(is_complete, value)? } else { value };
        self.clauses.aggregate(function, vec![value])
    }

    fn count(&self) -> Result<Expr> {
        self.aggregate(Function::Count, self.arguments[0].clone())
    }

    fn sum(&self, value: &Expr) -> Result<Expr> {
        self.aggregate(Function::Sum, value.clone())
    }

    /// The number of rows, times the sum of the products of `x` and `y` about their means.
    fn spread(&self, x: &Expr, y: &Expr) -> Result<Expr> {
        let product_of_sums = times(self.sum(x)?, self.sum(y)?)?;
        let sum_of_products = self.sum(&times(x.clone(), y.clone())?)?;
        minus(times(self.count()?, sum_of_products)?, product_of_sums)
    }

    /// The covariance of a sample, or of a whole population.
    fn covariance(&self, x: &Expr, y: &Expr, is_population: bool) -> Result<Expr> {
        let degrees_of_freedom = if is_population { self.count()? } else { minus(self.count()?, integer(1))? };
        quotient(self.spread(x, y)?, times(self.count()?, degrees_of_freedom)?)
    }
}

/// Makes one of the [`STATISTICS`]. One that is undefined, such as the correlation with a constant, is NULL.
pub(super) fn statistic(name: &str, clauses: &Clauses, arguments: Vec<Expr>) -> Result<Expr> {
    let sample = Sample { clauses, arguments: &arguments };
    let is_population = name.ends_with("_POP");
    if name.starts_with("STDDEV") || name == "CORR" {
        return unsupported(name);
    }
    match (name, &arguments[..]) {
        ("VARIANCE" | "VAR_SAMP" | "VAR_POP", [x]) => sample.covariance(x, x, is_population),
        ("STDDEV" | "STDDEV_SAMP" | "STDDEV_POP", [x]) => Ok(square_root(sample.covariance(x, x, is_population)?)),
        ("COVAR_SAMP" | "COVAR_POP", [y, x]) => sample.covariance(x, y, is_population),
        ("CORR", [y, x]) => {
            let both_spreads = times(sample.spread(x, x)?, sample.spread(y, y)?)?;
            quotient(sample.spread(x, y)?, square_root(both_spreads))
        }
        ("REGR_COUNT", [_, _]) => sample.count(),
        ("REGR_SLOPE", [y, x]) => quotient(sample.spread(x, y)?, sample.spread(x, x)?),
        ("REGR_INTERCEPT", [y, x]) => {
            let slope = quotient(sample.spread(x, y)?, sample.spread(x, x)?)?;
            quotient(minus(sample.sum(y)?, times(slope, sample.sum(x)?)?)?, sample.count()?)
        }
        ("REGR_R2", [y, x]) => {
            let explained = times(sample.spread(x, y)?, sample.spread(x, y)?)?;
            let share = quotient(explained, times(sample.spread(x, x)?, sample.spread(y, y)?)?)?;
            // As the standard has it, a line fits a constant perfectly, provided that x varies.
            let is_constant = compare(Comparison::Equal, sample.spread(y, y)?, integer(0))?;
            case(vec![is_constant], vec![quotient(sample.spread(x, x)?, sample.spread(x, x)?)?, share])
        }
        _ => unsupported(format_args!("the function {name} with {} argument(s)", arguments.len())),
    }
}
