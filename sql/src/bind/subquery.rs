//! Binds the subqueries that stand in an expression.

use sqlparser::ast;

use super::binder::Binder;
use super::refusal::unsupported;
use super::scope::Scope;
use crate::error::Result;
use crate::plan::Expr;

impl Binder<'_> {
    /// Binds a scalar subquery, IN with a subquery, or EXISTS.
    pub(super) fn subquery_expression(&mut self, _expression: &ast::Expr, _scope: &Scope) -> Result<Expr> {
        unsupported("a subquery outside FROM")
    }
}
