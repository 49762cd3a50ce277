//! Chooses which of a plan's operators the server runs, and which the client. The choice depends on shapes alone.

use std::collections::BTreeSet;

use veil_engine::relational::MAX_TOTALS;

use crate::error::Result;
use crate::operators::Relation;
use crate::plan::{Expr, Operation, Plan, RealFunction, Scalar, SetOperator};
use crate::schema::ScannedTable;
use crate::values::{Compiler, Value};

/// The longest fixed list of groups that the client may filter, limit or group again.
const MAX_GROUPS: usize = MAX_TOTALS;

/// A plan in two parts.
pub(crate) struct Split {
    /// The plans whose rows the server returns. If there are several, each gives a fixed list of groups.
    pub server: Vec<Plan>,
    /// What the client makes of those rows. Its scans read them, by their indices.
    pub client: Plan,
}

/// A split plan, with the server's part compiled.
pub(crate) struct Compiled {
    pub split: Split,
    pub compiler: Compiler,
    /// The rows of each of the server's plans.
    pub relations: Vec<Relation>,
}

/// Whether an expression can be evaluated on one row in the clear.
fn is_of_one_row(expression: &Expr) -> bool {
    !expression.any(&|operation| !operation.is_scalar() && !matches!(operation, Operation::Column(_)))
}

/// Gives the input of the plan's last operator, if it has one input and the client could run it.
fn input_for_client(plan: &Plan) -> Option<&Plan> {
    let has_plain_operands = |call: &Expr| call.operands.iter().all(is_of_one_row);
    let can_run = match plan {
        Plan::Filter { .. } | Plan::Project { .. } | Plan::Limit { .. } => {
            plan.expressions().into_iter().all(is_of_one_row)
        }
        Plan::Window { windows, .. } => windows.iter().all(has_plain_operands),
        Plan::Aggregate { keys, aggregates, .. } => {
            keys.iter().all(is_of_one_row) && aggregates.iter().all(has_plain_operands)
        }
        _ => false,
    };
    if can_run { plan.inputs().pop() } else { None }
}

/// Lists the plan, its input, that one's input and so on, for as long as the client could run what lies between.
fn chain(plan: &Plan) -> Vec<&Plan> {
    std::iter::successors(Some(plan), |plan| input_for_client(plan)).collect()
}

fn is_grouping(plan: &Plan) -> bool {
    matches!(plan, Plan::Aggregate { .. })
}

/// Goes down a chain by this many operators.
fn below(plan: &mut Plan, depth: usize) -> &mut Plan {
    (0..depth).fold(plan, |plan, _| plan.inputs_mut().swap_remove(0))
}

/// Moves a plan to the server's list, and leaves a scan of its rows.
fn detach(plan: &mut Plan, server: &mut Vec<Plan>) {
    server.push(std::mem::replace(plan, Plan::Scan(server.len())));
}

/// Detaches the lowest grouping of the plan's chain, or of each side of a UNION ALL that ends the chain. Gives none if
/// some chain has no grouping.
fn detach_lowest_groupings(plan: &mut Plan, server: &mut Vec<Plan>) -> Option<()> {
    let chain = chain(plan);
    let depth = match chain.last()? {
        Plan::Set { operator: SetOperator::Union, all: true, .. } => chain.len() - 1,
        _ => chain.iter().rposition(|plan| is_grouping(plan))?,
    };
    match below(plan, depth) {
        Plan::Set { left, right, .. } => {
            detach_lowest_groupings(left, server)?;
            detach_lowest_groupings(right, server)
        }
        grouping => {
            detach(grouping, server);
            Some(())
        }
    }
}

/// Finds the last operator of a chain with a grouping that the server runs, if it has too many groups for a fixed list.
fn last_on_server(chain: &[&Plan]) -> usize {
    // Every row that comes out of this operator is in the answer.
    let drops_rows = |plan: &&Plan| !matches!(plan, Plan::Project { .. } | Plan::Window { .. });
    let mut last = chain.iter().position(drops_rows).unwrap_or(0);
    // A root of such sums, as in a standard deviation or a correlation, would take the server longer than the grouping.
    let is_root = |operation: &Operation| *operation == Operation::Scalar(Scalar::Real(RealFunction::Sqrt));
    for (depth, plan) in chain.iter().enumerate().skip(last) {
        if plan.expressions().iter().any(|expression| expression.any(&is_root))
            && let Some(grouping) = (depth + 1..chain.len()).find(|&lower| is_grouping(chain[lower]))
        {
            last = grouping;
        }
    }
    last
}

fn add_columns_read(expression: &Expr, columns: &mut BTreeSet<usize>) {
    if let Operation::Column(index) = expression.operation {
        columns.insert(index);
    }
    expression.operands.iter().for_each(|operand| add_columns_read(operand, columns));
}

/// Makes NULL of the returned columns that the client's plan never reads. `read` has those of the plan's own columns
/// that are read, and is none if all are.
fn drop_unread_columns(plan: &Plan, mut read: Option<BTreeSet<usize>>, relations: &mut [Relation]) {
    if matches!(plan, Plan::Project { .. } | Plan::Aggregate { .. }) {
        read = Some(BTreeSet::new());
    }
    if let Some(read) = &mut read {
        plan.expressions().into_iter().for_each(|expression| add_columns_read(expression, read));
        if let Plan::Scan(table) = *plan {
            for (_, column) in relations[table].columns.iter_mut().enumerate().filter(|(at, _)| !read.contains(at)) {
                *column = Value::null();
            }
        }
    }
    for input in plan.inputs() {
        drop_unread_columns(input, read.clone(), relations);
    }
}

impl Split {
    /// Leaves the client this many of the plan's last operators.
    fn at_depth(plan: &Plan, depth: usize) -> Self {
        let mut split = Self { server: Vec::new(), client: plan.clone() };
        detach(below(&mut split.client, depth), &mut split.server);
        split
    }

    fn at_lowest_groupings(plan: &Plan) -> Option<Self> {
        let mut split = Self { server: Vec::new(), client: plan.clone() };
        detach_lowest_groupings(&mut split.client, &mut split.server)?;
        Some(split)
    }

    fn compile(self, tables: &[ScannedTable<'_>], slots: usize) -> Result<Compiled> {
        let mut compiler = Compiler::new(slots);
        let mut relations = Vec::new();
        for plan in &self.server {
            relations.push(compiler.relation(plan, tables)?);
        }
        drop_unread_columns(&self.client, None, &mut relations);
        Ok(Compiled { split: self, compiler, relations })
    }
}

impl Compiled {
    /// Splits a plan, and compiles the server's part.
    pub fn new(plan: &Plan, tables: &[ScannedTable<'_>], slots: usize) -> Result<Self> {
        let chain = chain(plan);
        let last = if chain.iter().any(|plan| is_grouping(plan)) { last_on_server(&chain) } else { 0 };
        // Whether a grouping gives a short, fixed list is known once it is compiled, so each is tried, from the lowest.
        let of_unions = Split::at_lowest_groupings(plan).filter(|split| split.server.len() > 1);
        let depths = (last + 1..chain.len()).rev().filter(|&depth| is_grouping(chain[depth]));
        for split in of_unions.into_iter().chain(depths.map(|depth| Split::at_depth(plan, depth))) {
            let compiled = split.compile(tables, slots)?;
            if compiled.relations.iter().all(|relation| relation.is_summary && relation.capacity() <= MAX_GROUPS) {
                return Ok(compiled);
            }
        }
        Split::at_depth(plan, last).compile(tables, slots)
    }
}
