//! Binds calls of aggregate functions.

use sqlparser::ast::{self, FunctionArg, FunctionArgExpr};

use super::binder::Binder;
use super::expression::{plain_arguments, refuse_types};
use super::refusal::{refuse_clauses, unsupported};
use super::scope::Scope;
use crate::error::Result;
use crate::plan::{Expr, Function, Operation};
use crate::types::Type;

/// Whether a call takes its value from many rows. `name` is the function's, in capitals.
pub(super) fn is_aggregate_call(name: &str, call: &ast::Function) -> bool {
    call.over.is_some() || ["COUNT", "SUM", "AVG", "MIN", "MAX"].contains(&name)
}

impl Binder<'_> {
    /// Binds a call that [`is_aggregate_call`].
    pub(super) fn aggregate_call(&mut self, name: &str, call: &ast::Function, scope: &Scope) -> Result<Expr> {
        let ast::FunctionArguments::List(list) = &call.args else { return unsupported(call) };
        let distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        let has_other_clause = !call.within_group.is_empty()
            || !list.clauses.is_empty()
            || call.null_treatment.is_some()
            || call.parameters != ast::FunctionArguments::None;
        refuse_clauses(&[
            (call.over.is_some(), "OVER"),
            (call.filter.is_some(), "FILTER (write CASE)"),
            (has_other_clause, &call.to_string()),
        ])?;
        if name == "COUNT" && !distinct && matches!(list.args[..], [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)]) {
            let operation = Operation::Aggregate { function: Function::Count, distinct };
            return Ok(Expr::new(operation, Vec::new(), Type::Integer));
        }
        let arguments = plain_arguments(call)?;
        let function = match (name, &arguments[..]) {
            ("COUNT", [_]) => Function::Count,
            ("SUM", [_]) => Function::Sum,
            ("AVG", [_]) => Function::Avg,
            ("MIN", [_]) => Function::Min,
            ("MAX", [_]) => Function::Max,
            _ => return unsupported(format_args!("the function {name} with {} argument(s)", arguments.len())),
        };
        let operand = self.expression(arguments[0], scope)?;
        let kind = match (function, operand.kind.common(Type::Integer)) {
            (Function::Count, _) => Type::Integer,
            (Function::Min | Function::Max, _) => operand.kind,
            (_, None) => {
                let problem = format!("{name} cannot add up {}, which is {}", arguments[0], operand.kind);
                return refuse_types(problem, &[operand.kind]);
            }
            (Function::Avg, _) => Type::Real,
            (Function::Sum, Some(kind)) => kind,
        };
        Ok(Expr::new(Operation::Aggregate { function, distinct }, vec![operand], kind))
    }
}
