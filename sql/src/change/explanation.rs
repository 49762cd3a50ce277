//! EXPLAIN of a change.

use veil_engine::relational::{Circuit, Cost};
use veil_input::internal::counted;

use super::{Computation, Method};
use crate::bind::{Action, Assignment, BoundChange, ChosenRows};
use crate::error::Result;
use crate::explain::{Explanation, outline_change};
use crate::plan::Expr;
use crate::query::reword_too_large;
use crate::schema::Description;

/// The bytes that a client encrypts or decrypts in a second, with their transfer on one machine.
const BYTES_A_SECOND: f64 = 1e8;

const WIDTHS: &str = "The new widths, which show the size of a value only if it outgrows its column";

fn stored_bytes(description: &Description) -> u64 {
    let packing = description.packing();
    (0..packing.parts()).filter_map(|part| packing.part_bytes(part)).sum::<usize>() as u64
}

/// The cost of a change that runs no circuit.
fn transfer(bytes_up: u64, bytes_down: u64) -> Cost {
    let mut cost = Cost::default();
    cost.bytes_up = bytes_up;
    cost.bytes_down = bytes_down;
    cost.seconds = (bytes_up + bytes_down) as f64 / BYTES_A_SECOND;
    cost
}

fn lines(all: &[&str]) -> Vec<String> {
    all.iter().map(|&line| line.to_owned()).collect()
}

fn which_rows(rows: &ChosenRows) -> &'static str {
    if rows.condition.is_some() { "the rows that meet the condition" } else { "all rows" }
}

/// Lists the server's steps, each indented under the one that takes its rows.
fn server_steps(bound: &BoundChange<'_>) -> Vec<String> {
    let table = &bound.target.name;
    let outline = |step, input, condition: Option<&Expr>, assignments: &[Assignment]| {
        let expressions: Vec<_> = assignments.iter().map(|assignment| &assignment.value).chain(condition).collect();
        outline_change(step, input, &expressions, &bound.tables)
    };
    match &bound.action {
        Action::InsertValues(rows) => vec![format!("Add a batch of {} to {table}", counted(rows.len(), "row"))],
        Action::InsertSelect { source, assignments } => {
            outline(format!("Insert into {table}"), source, None, assignments)
        }
        Action::Update { rows, assignments, .. } => {
            let step = format!("Update {} of {table}, in {}", counted(assignments.len(), "column"), which_rows(rows));
            outline(step, &rows.scan, rows.condition.as_ref(), assignments)
        }
        Action::Delete(rows) => {
            outline(format!("Delete from {table} {}", which_rows(rows)), &rows.scan, rows.condition.as_ref(), &[])
        }
        Action::Vacuum => vec![format!("Replace the batches of {table} with one")],
    }
}

fn explain_computation(server: Vec<String>, computation: &Computation) -> Result<Explanation> {
    let rewrites: Vec<_> = computation.likely_outcome()?.batches.into_iter().map(|batch| batch.rewrite).collect();
    let storing = Circuit::of_rewrites(&rewrites, computation.slots).map_err(reword_too_large)?;
    let cost = computation.circuit.cost() + storing.cost();

    let mut client = Vec::new();
    let mut server_learns = lines(&["The tables and columns that are read and assigned, and the operations on them"]);
    if cost.literals > 0 {
        client.push(format!("Encrypt the literals, as {}", counted(cost.literals as usize, "ciphertext")));
        server_learns.push("Where literals stand, but none of their values".to_owned());
    }
    client.push("Decrypt the count of changed rows, and those of NULLs and of values that need more bits".to_owned());
    let ciphertexts = counted(cost.refreshes as usize, "masked ciphertext");
    client.push(format!("Encrypt {ciphertexts} anew, without seeing what they hide"));
    if !computation.columns.is_empty() {
        server_learns.push(WIDTHS.to_owned());
    }
    server_learns.push("Neither which rows change, nor how many".to_owned());
    let key_bytes = computation.circuit.keys().union(&storing.keys()).map(|key| key.size_limit() as u64).sum();
    Ok(Explanation { server, client, server_learns, cost, key_bytes })
}

/// Puts a change's plan, and what it costs and reveals, in words.
pub(super) fn explain(bound: &BoundChange<'_>, method: &Method) -> Result<Explanation> {
    let server = server_steps(bound);
    let (client, server_learns, cost) = match method {
        Method::Compute(computation) => return explain_computation(server, computation),
        Method::Upload(rows) => (
            lines(&["Encrypt the rows"]),
            lines(&["The number of new rows", WIDTHS]),
            transfer(stored_bytes(&rows.description), 0),
        ),
        Method::Compact => {
            let bytes = bound.target.batches.iter().map(|batch| stored_bytes(&batch.description)).sum();
            let client = lines(&["Decrypt the table a block at a time, and encrypt the rows that count anew"]);
            let learns = lines(&["How many rows count, but not which", "The widths that their values need"]);
            (client, learns, transfer(bytes, bytes))
        }
        Method::Nothing => {
            (lines(&["Nothing, since the table has no row"]), lines(&["Which table is named"]), Cost::default())
        }
    };
    Ok(Explanation { server, client, server_learns, cost, key_bytes: 0 })
}
