//! EXPLAIN: a query's plan and cost in words.

use std::fmt;
use std::rc::Rc;

use serde::Serialize;
use veil_engine::relational::{Circuit, Cost};
use veil_input::internal::counted;

use crate::compaction::PADDED_COUNTS;
use crate::finish::{ClientPlan, Split};
use crate::plan::{
    Expr, JoinConditions, Operation, Outcome, Plan, Preserved, SetOperator, SharedPlan, Statement, Subquery,
};
use crate::schema::ScannedTable;

/// A query's plan, what runs where, and what that costs and reveals.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The server's operators, each indented under the one that takes its rows.
    pub server: Vec<String>,
    /// The client's steps.
    pub client: Vec<String>,
    /// What the server learns.
    pub server_learns: Vec<String>,
    /// The estimated cost, if every row is returned.
    pub cost: Cost,
    /// The size of its evaluation keys. Each is sent only once, for all queries.
    pub key_bytes: u64,
}

/// Writes a scan's line of the plan: the table, its number of rows, and the columns that are read.
fn describe_scan(ScannedTable { table, used }: &ScannedTable<'_>) -> String {
    let mut columns = Vec::new();
    for (name, &is_used) in table.column_names().zip(used) {
        if is_used {
            columns.push(name);
        }
    }
    let rows = table.present_rows();
    format!("Scan {}, {} ({})", table.name, counted(rows, "row"), columns.join(", "))
}

/// Writes a grouping's line of the plan. With no keys it is a plain aggregate, and with no aggregates a DISTINCT.
fn describe_grouping(keys: &[Expr], aggregates: &[Expr]) -> String {
    let mut names = Vec::new();
    for aggregate in aggregates {
        if let Operation::Aggregate { function, .. } = aggregate.operation {
            names.push(function.name());
        }
    }
    let names = names.join(", ");
    if keys.is_empty() {
        format!("Aggregate {names}")
    } else if aggregates.is_empty() {
        format!("Distinct on {}", counted(keys.len(), "column"))
    } else {
        format!("Group by {}: {names}", counted(keys.len(), "column"))
    }
}

/// Writes a join's line of the plan, with its method.
fn describe_join(name: &str, left: &Plan, right: &Plan, left_width: usize, conditions: &[Expr]) -> String {
    let sorted = JoinConditions::new(conditions, left_width);
    let has_unique_side =
        sorted.fixes_left(left.unique_key().as_deref()) || sorted.fixes_right(right.unique_key().as_deref());
    let method = if has_unique_side { "look up each row's one match" } else { "pair every row with every row" };
    format!("{name} on {}: {method}", counted(conditions.len(), "condition"))
}

/// Writes the line of a subquery in an expression.
fn describe_subquery(Subquery { conditions, outcome, .. }: &Subquery) -> String {
    let outcome = match outcome {
        Outcome::Exists => "whether there is a row".to_owned(),
        Outcome::Only(_) => "the value of the one row".to_owned(),
        Outcome::Aggregated { aggregates, .. } => counted(aggregates.len(), "aggregate"),
    };
    if conditions.is_unrelated() {
        format!("Subquery, once for all rows: {outcome}")
    } else if conditions.mixed.is_empty() {
        format!("Subquery, matched with each row by {}: {outcome}", counted(conditions.keys.len(), "key"))
    } else {
        format!("Subquery, compared with each row: {outcome}")
    }
}

/// Describes the plan's last operator in one line.
fn describe_operator(plan: &Plan, tables: &[ScannedTable<'_>]) -> String {
    match plan {
        Plan::Scan(index) => describe_scan(&tables[*index]),
        Plan::Values(rows) => format!("Take {} from the query", counted(rows.len(), "row")),
        Plan::Shared(shared) => format!("Read {}", shared.name.as_deref().unwrap_or("the subquery's rows")),
        Plan::Filter { input, conditions } => match &**input {
            Plan::Cross { left, right, left_width } => describe_join("Join", left, right, *left_width, conditions),
            _ => format!("Filter on {}", counted(conditions.len(), "condition")),
        },
        Plan::OuterJoin { left, right, left_width, preserved, conditions } => {
            let name = match preserved {
                Preserved::Left => "Left join",
                Preserved::Right => "Right join",
                Preserved::Both => "Full join",
            };
            describe_join(name, left, right, *left_width, conditions)
        }
        Plan::Project { columns, .. } => format!("Project {}", counted(columns.len(), "column")),
        Plan::Cross { left, right, left_width } => describe_join("Join", left, right, *left_width, &[]),
        Plan::Aggregate { keys, aggregates, .. } => describe_grouping(keys, aggregates),
        Plan::Window { windows, .. } => {
            let mut names: Vec<_> =
                windows.iter().filter_map(Expr::as_window).map(|call| call.function.name()).collect();
            names.dedup();
            format!("Window {}", names.join(", "))
        }
        Plan::Limit { order, .. } => format!("Limit, in the order of {}", counted(order.len(), "key")),
        Plan::Set { operator, all, .. } => {
            let name = match operator {
                SetOperator::Union => "Union",
                SetOperator::Intersect => "Intersect",
                SetOperator::Except => "Except",
            };
            format!("{name}{}", if *all { " all" } else { "" })
        }
    }
}

/// Gives the lines of a change: its own `step`, and under that the subqueries of its expressions, and its input.
pub(crate) fn outline_change(
    step: String,
    input: &Plan,
    expressions: &[&Expr],
    tables: &[ScannedTable<'_>],
) -> Vec<String> {
    let mut outline = Outline { tables, lines: vec![step], described: Vec::new() };
    for expression in expressions {
        outline.add_subqueries(expression, 1);
    }
    outline.add_plan(input, 1);
    outline.lines
}

/// The lines that describe a plan.
struct Outline<'a> {
    tables: &'a [ScannedTable<'a>],
    lines: Vec<String>,
    /// The shared plans that have their lines already.
    described: Vec<Rc<SharedPlan>>,
}

impl Outline<'_> {
    fn add_line(&mut self, depth: usize, text: &str) {
        self.lines.push(format!("{}{text}", "  ".repeat(depth)));
    }

    /// Adds a line for each of the plan's operators, with its subqueries and its inputs indented under it.
    fn add_plan(&mut self, plan: &Plan, depth: usize) {
        if let Plan::Shared(shared) = plan {
            return self.add_shared(shared, depth);
        }
        self.add_line(depth, &describe_operator(plan, self.tables));
        for expression in plan.expressions() {
            self.add_subqueries(expression, depth + 1);
        }
        let inputs = match plan {
            Plan::Filter { input, .. } if matches!(**input, Plan::Cross { .. }) => input.inputs(),
            _ => plan.inputs(),
        };
        for input in inputs {
            self.add_plan(input, depth + 1);
        }
    }

    fn add_shared(&mut self, shared: &Rc<SharedPlan>, depth: usize) {
        if self.described.iter().any(|other| Rc::ptr_eq(other, shared)) {
            let name = shared.name.as_deref().unwrap_or("the subquery's rows");
            return self.add_line(depth, &format!("Reuse {name}, from above"));
        }
        self.described.push(shared.clone());
        if let Some(name) = &shared.name {
            self.add_line(depth, &format!("Compute {name}"));
        }
        self.add_plan(&shared.plan, depth + usize::from(shared.name.is_some()));
    }

    fn add_subqueries(&mut self, expression: &Expr, depth: usize) {
        if let Operation::Subquery(subquery) = &expression.operation {
            self.add_line(depth, &describe_subquery(subquery));
            for inner in subquery.expressions() {
                self.add_subqueries(inner, depth + 1);
            }
            self.add_shared(&subquery.rows, depth + 1);
        }
        for operand in &expression.operands {
            self.add_subqueries(operand, depth);
        }
    }
}

/// Appends a line for each operator that the client runs on the returned groups, in their order.
fn describe_finishing(plan: &Plan, steps: &mut Vec<String>) {
    for input in plan.inputs() {
        describe_finishing(input, steps);
    }
    let only_picks_columns = |columns: &[Expr]| columns.iter().all(|column| column.operands.is_empty());
    match plan {
        Plan::Scan(_) => {}
        Plan::Project { columns, .. } if only_picks_columns(columns) => {}
        _ => steps.push(format!("On the groups: {}", describe_operator(plan, &[]))),
    }
}

/// Lists, in words for the user, the steps of the query that run on the client.
fn client_steps(statement: &Statement, finishing: &ClientPlan, cost: &Cost, counts_rows_first: bool) -> Vec<String> {
    let mut steps = Vec::new();
    if cost.literals > 0 {
        steps.push(format!("Encrypt the literals, as {}", counted(cost.literals as usize, "ciphertext")));
    }
    if cost.refreshes > 0 {
        let ciphertexts = counted(cost.refreshes as usize, "masked ciphertext");
        steps.push(format!("Encrypt {ciphertexts} anew, without seeing what they hide"));
    }
    if counts_rows_first {
        steps.push("Decrypt the count of rows, ask for a padded number of them, and check them against it".to_owned());
    } else {
        steps.push("Decrypt each group's totals, and add their weights".to_owned());
    }
    for plan in finishing.plans() {
        describe_finishing(plan, &mut steps);
    }
    if statement.columns.iter().any(|column| column.expression.is_ratio || !column.expression.operands.is_empty()) {
        steps.push("Compute the select list from the returned values".to_owned());
    }
    if !statement.order.is_empty() {
        steps.push("Put the returned rows in order".to_owned());
    }
    if statement.client_limit.rows_skipped() > 0 || statement.client_limit.rows_taken() < u64::MAX {
        steps.push("Limit the groups, since their order needs a division".to_owned());
    }
    steps
}

/// Lists, in words for the user, what running the query reveals to the server.
fn server_learns(cost: &Cost, counts_rows_first: bool) -> Vec<String> {
    let mut facts = vec!["The tables and columns that are read, and the operations on them".to_owned()];
    if cost.literals > 0 {
        facts.push("Where literals stand, but none of their values".to_owned());
    }
    if counts_rows_first {
        let [few, more] = PADDED_COUNTS;
        facts.push(format!("Whether at most {few} rows come back, at most {more}, or more (of each 65,536)"));
    }
    facts
}

impl Explanation {
    /// Explains a compiled query. `fetch_cost` is the cost of the second step, if the rows come in two.
    pub(crate) fn new(
        statement: &Statement,
        split: &Split,
        tables: &[ScannedTable<'_>],
        circuit: &Circuit,
        fetch_cost: Option<Cost>,
    ) -> Self {
        let cost = circuit.cost() + fetch_cost.unwrap_or_default();
        let mut outline = Outline { tables, lines: Vec::new(), described: Vec::new() };
        for plan in &split.server {
            outline.add_plan(plan, 0);
        }
        Self {
            server: outline.lines,
            client: client_steps(statement, &split.client, &cost, fetch_cost.is_some()),
            server_learns: server_learns(&cost, fetch_cost.is_some()),
            cost,
            key_bytes: circuit.keys().iter().map(|key| key.size_limit() as u64).sum(),
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cost = self.cost;
        let megabytes = |bytes: u64| bytes as f64 / 1e6;
        let estimates = [
            format!("Time: about {:.0} s on two cores", cost.seconds.ceil()),
            format!("Levels: {} of 14; refreshes: {}", cost.levels, cost.refreshes),
            format!("Multiplications: {}; rotations: {}", cost.multiplications, cost.rotations),
            format!(
                "Traffic: {:.1} MB up, at most {:.1} MB down",
                megabytes(cost.bytes_up),
                megabytes(cost.bytes_down)
            ),
            format!("Evaluation keys: {:.1} MB, unless the server has them", megabytes(self.key_bytes)),
            format!("Server memory: {:.0} MB", megabytes(cost.memory_bytes)),
        ];
        let sections = [
            ("On the server", &self.server[..]),
            ("On the client", &self.client),
            ("Estimates", &estimates),
            ("The server learns", &self.server_learns),
        ];
        let mut lines = Vec::new();
        for (title, items) in sections {
            lines.push(format!("{title}:"));
            lines.extend(items.iter().map(|item| format!("  {item}")));
        }
        f.write_str(&lines.join("\n"))
    }
}
