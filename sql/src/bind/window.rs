//! Binds OVER, the window functions and QUALIFY.

use sqlparser::ast::{self, NamedWindowDefinition, NamedWindowExpr, WindowFrameBound, WindowFrameUnits};

use super::aggregate::integer;
use super::binder::{Binder, OpenQuery};
use super::expression::{case, compare, logical};
use super::refusal::unsupported;
use super::scope::Scope;
use super::statistics::{minus, quotient};
use crate::error::{Result, refuse};
use crate::plan::{
    Comparison, Edge, Expr, Frame, Function, KeyOrder, Limit, Operation, Plan, SortKey, Window, WindowFunction,
};
use crate::types::{Datum, Type};

/// The functions that can stand only before OVER.
pub(super) const WINDOW_FUNCTIONS: [&str; 10] = [
    "ROW_NUMBER",
    "RANK",
    "DENSE_RANK",
    "PERCENT_RANK",
    "CUME_DIST",
    "NTILE",
    "LAG",
    "LEAD",
    "FIRST_VALUE",
    "LAST_VALUE",
];

/// What the binder knows of the query's windows.
#[derive(Default)]
pub(super) struct Windows {
    /// The WINDOW clause of the SELECT that is being bound.
    pub named: Vec<NamedWindowDefinition>,
    /// The number of OVER clauses so far.
    clauses: usize,
}

/// A bound OVER clause.
pub(super) struct Over {
    clause: usize,
    partition: Vec<Expr>,
    order: Vec<SortKey>,
    frame: Frame,
}

/// Gives a whole number that is written as a function's argument.
fn whole_argument(name: &str, argument: &Expr) -> Result<u64> {
    if let Operation::Literal(Datum::Number(number)) = &argument.operation
        && number.is_integer()
        && let Ok(whole) = u64::try_from(number.to_integer())
    {
        return Ok(whole);
    }
    refuse(format!("{name} takes a whole number that is not negative"))
}

impl Over {
    fn call(&self, function: WindowFunction, frame: Frame, mut operands: Vec<Expr>, kind: Type) -> Expr {
        let argument_count = operands.len();
        operands.extend(self.partition.iter().cloned());
        let mut order = Vec::new();
        if frame != Frame::WHOLE_PARTITION || !matches!(function, WindowFunction::Aggregate { .. }) {
            for SortKey { expression, descending, nulls_first } in self.order.iter().cloned() {
                operands.push(expression);
                order.push(KeyOrder { descending, nulls_first });
            }
        }
        let window = Window { function, frame, clause: self.clause, argument_count, order };
        Expr::new(Operation::Window(window.into()), operands, kind)
    }

    /// Makes an aggregate of each row's frame.
    pub fn aggregate(&self, function: Function, distinct: bool, operands: Vec<Expr>, kind: Type) -> Result<Expr> {
        let distinct = distinct && !function.is_extreme();
        let suits_any_frame = function.is_extreme() || function.is_additive() && !distinct;
        if !suits_any_frame && self.frame != Frame::WHOLE_PARTITION {
            let with = if distinct { " with DISTINCT" } else { "" };
            return unsupported(format_args!("{}{with} over less than a whole partition", function.name()));
        }
        Ok(self.call(WindowFunction::Aggregate { function, distinct }, self.frame, operands, kind))
    }

    fn position(&self, function: WindowFunction) -> Expr {
        self.call(function, self.frame, Vec::new(), Type::Integer)
    }

    /// The number of rows from the start of the partition to this edge.
    fn rows_until(&self, end: Edge) -> Expr {
        let count = WindowFunction::Aggregate { function: Function::Count, distinct: false };
        self.call(count, Frame { start: Edge::Partition, end }, Vec::new(), Type::Integer)
    }

    /// Makes one of the [`WINDOW_FUNCTIONS`].
    pub fn function(&self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        let rows = self.rows_until(Edge::Partition);
        match (name, &arguments[..]) {
            ("ROW_NUMBER", []) => Ok(self.position(WindowFunction::RowNumber)),
            ("RANK", []) => Ok(self.position(WindowFunction::Rank)),
            ("DENSE_RANK", []) => Ok(self.position(WindowFunction::DenseRank)),
            ("PERCENT_RANK", []) => {
                let is_alone = compare(Comparison::Equal, rows.clone(), integer(1))?;
                let others = case(vec![is_alone], vec![integer(1), minus(rows, integer(1))?])?;
                quotient(minus(self.position(WindowFunction::Rank), integer(1))?, others)
            }
            ("CUME_DIST", []) => quotient(self.rows_until(Edge::Ties), rows),
            ("NTILE", [buckets]) => match whole_argument(name, buckets)? {
                0 => refuse("NTILE takes at least one bucket"),
                buckets => Ok(self.position(WindowFunction::Ntile(buckets))),
            },
            ("FIRST_VALUE" | "LAST_VALUE", [value]) => {
                let function =
                    if name == "FIRST_VALUE" { WindowFunction::FirstValue } else { WindowFunction::LastValue };
                Ok(self.call(function, self.frame, vec![value.clone()], value.kind))
            }
            ("LAG" | "LEAD", [value, rest @ ..]) if rest.len() <= 2 => {
                let distance = rest.first().map(|distance| whole_argument(name, distance)).transpose()?;
                let function =
                    if name == "LAG" { WindowFunction::Lag(distance) } else { WindowFunction::Lead(distance) };
                let of_neighbour = |value: &Expr| self.call(function, self.frame, vec![value.clone()], value.kind);
                let Some(default) = rest.get(1) else { return Ok(of_neighbour(value)) };
                let has_no_neighbour = logical(Operation::IsNull, vec![of_neighbour(&integer(1))]);
                case(vec![has_no_neighbour], vec![default.clone(), of_neighbour(value)])
            }
            _ => unsupported(format_args!("the function {name} with {} argument(s)", arguments.len())),
        }
    }
}

/// Fills in what a window takes from the named one that it builds on. `named` are those that it may name.
fn resolved(window: &ast::WindowSpec, named: &[NamedWindowDefinition]) -> Result<ast::WindowSpec> {
    let Some(name) = &window.window_name else { return Ok(window.clone()) };
    let base = named_window(name, named)?;
    let overrides = !window.partition_by.is_empty() || !window.order_by.is_empty() && !base.order_by.is_empty();
    if overrides || base.window_frame.is_some() {
        return refuse(format!("a window cannot replace the partition, the order or the frame of {name}"));
    }
    let order_by = [&base.order_by[..], &window.order_by].concat();
    Ok(ast::WindowSpec { order_by, window_frame: window.window_frame.clone(), ..base })
}

/// Finds a window of the WINDOW clause. It may build on those before it.
fn named_window(name: &ast::Ident, named: &[NamedWindowDefinition]) -> Result<ast::WindowSpec> {
    let Some(index) = named.iter().position(|definition| definition.0.value.eq_ignore_ascii_case(&name.value)) else {
        return refuse(format!("there is no window {name}"));
    };
    match &named[index].1 {
        NamedWindowExpr::NamedWindow(other) => named_window(other, &named[..index]),
        NamedWindowExpr::WindowSpec(window) => resolved(window, &named[..index]),
    }
}

/// The most windows in a WINDOW clause. Each may build on the last, and they are resolved by recursion.
const MAX_NAMED_WINDOWS: usize = 100;

/// Moves the windows out of an expression, and leaves the columns that will hold them. Those follow `width` others.
fn extract_windows(expression: &mut Expr, windows: &mut Vec<Expr>, width: usize) {
    if !matches!(expression.operation, Operation::Window(_)) {
        return expression.operands.iter_mut().for_each(|operand| extract_windows(operand, windows, width));
    }
    // Only copies of one call are merged. Whether two calls have equal literals must not show.
    let is_copy = |other: &Expr| other == expression && !has_literal_argument(other);
    let index = windows.iter().position(is_copy).unwrap_or_else(|| {
        windows.push(expression.clone());
        windows.len() - 1
    });
    *expression = expression.as_column(width + index);
}

/// Whether a window's arguments hold a literal. One call can become several windows, which differ in those alone.
fn has_literal_argument(window: &Expr) -> bool {
    let is_literal = |operation: &Operation| matches!(operation, Operation::Literal(_));
    window.as_window().is_some_and(|call| call.arguments.iter().any(|argument| argument.any(&is_literal)))
}

/// Computes the windows of a query whose plan has `width` columns, and then keeps the rows that pass `qualify`.
pub(super) fn apply_windows(mut query: OpenQuery, mut qualify: Option<Expr>, width: usize) -> Result<OpenQuery> {
    let mut windows = Vec::new();
    let selected = query.columns.iter_mut().map(|column| &mut column.expression);
    for expression in selected.chain(query.order.iter_mut().map(|key| &mut key.expression)).chain(&mut qualify) {
        extract_windows(expression, &mut windows, width);
    }
    if windows.is_empty() {
        return if qualify.is_some() {
            refuse("QUALIFY needs a window function: use WHERE or HAVING")
        } else {
            Ok(query)
        };
    }
    let mut plan = Plan::Window { input: query.plan.into(), windows };
    if let Some(condition) = qualify {
        plan = plan.filtered(condition);
    }
    Ok(OpenQuery { plan, ..query })
}

/// Applies a limit to each partition of a plan that has `width` columns. It appends a column, with the rows' numbers.
pub(super) fn limited_in_partitions(
    plan: Plan,
    width: usize,
    partition: Vec<Expr>,
    order: Vec<SortKey>,
    limit: Limit,
) -> Result<Plan> {
    let number = Over { clause: 0, partition, order, frame: Frame::RUNNING }.position(WindowFunction::RowNumber);
    let column = number.as_column(width);
    let mut plan = Plan::Window { input: plan.into(), windows: vec![number] };
    if let Some(offset) = limit.offset {
        plan = plan.filtered(compare(Comparison::Less, integer(offset), column.clone())?);
    }
    if let Some(count) = limit.count {
        let last = u128::from(count) + u128::from(limit.rows_skipped());
        plan = plan.filtered(compare(Comparison::LessOrEqual, column, integer(last))?);
    }
    Ok(plan)
}

impl Binder<'_> {
    /// Binds what follows OVER.
    pub(super) fn over(&mut self, over: &ast::WindowType, scope: &Scope) -> Result<Over> {
        if self.windows.named.len() > MAX_NAMED_WINDOWS {
            return refuse(format!("a WINDOW clause may name at most {MAX_NAMED_WINDOWS} windows"));
        }
        let window = match over {
            ast::WindowType::WindowSpec(window) => resolved(window, &self.windows.named)?,
            ast::WindowType::NamedWindow(name) => named_window(name, &self.windows.named)?,
        };
        let partition = window.partition_by.iter().map(|key| self.expression(key, scope)).collect::<Result<_>>()?;
        let order: Vec<_> = window.order_by.iter().map(|key| self.window_key(key, scope)).collect::<Result<_>>()?;
        let mut frame = match &window.window_frame {
            Some(frame) => self.frame(frame)?,
            None => Frame { start: Edge::Partition, end: Edge::Ties },
        };
        for edge in [&mut frame.start, &mut frame.end] {
            // With no order, all rows of a partition tie.
            if *edge == Edge::Ties && order.is_empty() {
                *edge = Edge::Partition;
            }
        }
        self.windows.clauses += 1;
        Ok(Over { clause: self.windows.clauses, partition, order, frame })
    }

    /// Binds a sort key within OVER or WITHIN GROUP, where a number is no position.
    pub(super) fn window_key(&mut self, key: &ast::OrderByExpr, scope: &Scope) -> Result<SortKey> {
        if key.with_fill.is_some() || matches!(key.options.sort, Some(ast::OrderBySort::Using(_))) {
            return unsupported(key);
        }
        let descending = matches!(key.options.sort, Some(ast::OrderBySort::Desc));
        let nulls_first = key.options.nulls_first.unwrap_or(!descending);
        Ok(SortKey { expression: self.expression(&key.expr, scope)?, descending, nulls_first })
    }

    fn frame(&mut self, frame: &ast::WindowFrame) -> Result<Frame> {
        use WindowFrameBound::{CurrentRow, Following, Preceding};
        let end_bound = frame.end_bound.as_ref().unwrap_or(&CurrentRow);
        let is_backwards = matches!(
            (&frame.start_bound, end_bound),
            (Following(None), _)
                | (_, Preceding(None))
                | (Following(_) | CurrentRow, Preceding(_))
                | (Following(_), CurrentRow)
        );
        if is_backwards {
            return refuse(format!("a frame cannot go from {} to {end_bound}", frame.start_bound));
        }
        let counts_rows = frame.units == WindowFrameUnits::Rows;
        let mut edge = |bound: &WindowFrameBound| match bound {
            Preceding(None) | Following(None) => Ok(Edge::Partition),
            CurrentRow => Ok(if counts_rows { Edge::CurrentRow } else { Edge::Ties }),
            _ if !counts_rows => unsupported(format_args!("{} with an offset (write ROWS)", frame.units)),
            Preceding(Some(rows)) => self.whole_number(rows, "PRECEDING takes").map(Edge::Preceding),
            Following(Some(rows)) => self.whole_number(rows, "FOLLOWING takes").map(Edge::Following),
        };
        Ok(Frame { start: edge(&frame.start_bound)?, end: edge(end_bound)? })
    }
}
