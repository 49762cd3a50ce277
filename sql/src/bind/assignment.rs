//! What a value becomes when it is stored in a column, and what the column becomes.

use num_rational::BigRational;
use num_traits::{One, Zero};
use veil_input::internal::MAX_DIGITS;

use super::binder::Binder;
use super::expression::refuse_types;
use super::literal::{as_float, as_moment};
use super::numeric::rounded_to_places;
use crate::error::{Result, refuse};
use crate::plan::{Expr, Operation, Rounding, Scalar};
use crate::schema::StoredTable;
use crate::types::{Datum, Type, power_of_ten};

/// A computed value is rounded to this many decimal places, unless its column has more. Otherwise each
/// `SET price = price * 1.1` would add one more.
const COMPUTED_PLACES: u8 = 6;

/// A value that is to be stored in a column.
pub(crate) struct Assignment {
    pub column: usize,
    pub value: Expr,
    /// Whether the server must round it. Otherwise it is a whole number of the stored units of `kind`.
    pub needs_rounding: bool,
    /// The type that holds both the column's values so far and this one.
    pub kind: Type,
}

fn number_type(places: u8) -> Type {
    if places == 0 { Type::Integer } else { Type::Decimal(places) }
}

/// The fewest decimal places that write a number exactly, if a column can have that many.
fn exact_places(number: &BigRational) -> Option<u8> {
    (0..=MAX_DIGITS).find(|&places| (number * power_of_ten(places)).is_integer())
}

/// The decimal places that the values of a number need. Zeros at the end of a literal need none.
fn needed_places(value: &Expr) -> u8 {
    let of_operands = value.operands.iter().map(needed_places);
    let needed = match &value.operation {
        Operation::Literal(Datum::Number(number)) => exact_places(number),
        Operation::Negate | Operation::Add | Operation::Subtract | Operation::Case => of_operands.max(),
        Operation::Multiply => Some(of_operands.fold(0, u8::saturating_add)),
        _ => None,
    };
    needed.map_or(value.kind.scale(), |needed| needed.min(value.kind.scale()))
}

/// Gives a number the narrowest type that holds it in a column of type `held`, so that `x + 5.00` widens nothing.
fn narrowed(value: Expr, held: Type) -> Expr {
    let kind = match (&value.operation, value.kind) {
        (Operation::Literal(Datum::Number(number)), Type::Integer | Type::Decimal(_) | Type::Real) => {
            let is_truth = held == Type::Boolean && (number.is_zero() || number.is_one());
            if is_truth { Type::Boolean } else { exact_places(number).map_or(Type::Real, number_type) }
        }
        (_, Type::Decimal(_)) => number_type(needed_places(&value)),
        (_, kind) => kind,
    };
    Expr { kind, ..value }
}

impl Binder<'_> {
    /// Converts a value for a column of type `held`. Fails if no type holds both.
    pub(super) fn assignment(
        &mut self,
        table: &StoredTable,
        column: usize,
        held: Type,
        mut value: Expr,
    ) -> Result<Assignment> {
        let name = table.column_names().nth(column).unwrap_or_default();
        if held.is_temporal() {
            value = as_moment(value)?;
        } else if held == Type::Float {
            value = as_float(value);
        }
        value = narrowed(value, held);

        // A ROUND says how many places its writer wants.
        let is_computed = !matches!(
            value.operation,
            Operation::Literal(_) | Operation::Column(_) | Operation::Scalar(Scalar::Round(_))
        );
        let places = held.scale().max(COMPUTED_PLACES);
        let has_too_many_places = match value.kind {
            Type::Real => true,
            Type::Decimal(own) => own > MAX_DIGITS || is_computed && own > places,
            _ => false,
        };
        let mut needs_rounding = false;
        if has_too_many_places && held.is_numeric() {
            needs_rounding = value.as_literal().is_none();
            if !needs_rounding {
                value = rounded_to_places(value, Rounding::HalfAway, places.into());
            }
            let notice =
                format!("the new values of {name} are rounded to {places} decimal places; ROUND chooses others");
            if !self.notices.contains(&notice) {
                self.notices.push(notice);
            }
        }

        let stored_kind = if needs_rounding { Type::Decimal(places) } else { value.kind };
        match held.common(stored_kind) {
            Some(kind) if held == Type::Boolean && kind != held => {
                refuse(format!("column {name} holds booleans, and cannot take other numbers than 0 and 1"))
            }
            Some(kind) => Ok(Assignment { column, value, needs_rounding, kind }),
            None => {
                refuse_types(format!("column {name} holds {held} and cannot take {}", value.kind), &[held, value.kind])
            }
        }
    }
}
