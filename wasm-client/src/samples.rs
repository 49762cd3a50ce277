//! Small made-up files, one for each kind of data but genotypes, which the client simulates.

use std::fmt::Write;

use wasm_bindgen::prelude::*;

use crate::convert::{Result, Thrown};
use crate::files::in_memory;

const VISITS: u32 = 400;
const CLINICS: [&str; 4] = ["Harbour", "Hillside", "Old Town", "Riverside"];

/// The matrix couples the points of a square grid with this many on a side.
const GRID_SIDE: u32 = 32;

/// The variants of `sampleStudy` are called sim0, sim1 and so on, up to this number.
const STUDY_VARIANTS: u32 = 4000;

/// A whole number below `bound`.
fn draw(bound: u32) -> u32 {
    (js_sys::Math::random() * f64::from(bound)) as u32
}

/// Visits to four clinics, in which blood pressure rises with age and with smoking. A few were not measured.
fn visits() -> String {
    let mut csv = String::from("id,clinic,visited,age,smoker,systolic,cost\n");
    for id in 1..=VISITS {
        let clinic = CLINICS[draw(4) as usize];
        let visited = format!("2025-{:02}-{:02}", 1 + draw(12), 1 + draw(28));
        let age = 18 + draw(70);
        let is_smoker = draw(5) == 0;
        let pressure = 95 + age / 2 + 8 * u32::from(is_smoker) + draw(12) + draw(12);
        let systolic = if id % 25 == 0 { String::new() } else { pressure.to_string() };
        let cost = format!("{}.{:02}", 30 + age + draw(120), 25 * draw(4));
        let _ = writeln!(csv, "{id},{clinic},{visited},{age},{is_smoker},{systolic},{cost}");
    }
    csv
}

/// The five-point Laplacian of the grid.
fn laplacian() -> String {
    let points = GRID_SIDE * GRID_SIDE;
    let mut entries = String::new();
    for point in 1..=points {
        let _ = writeln!(entries, "{point} {point} 4");
        if (point - 1) % GRID_SIDE > 0 {
            let _ = writeln!(entries, "{point} {} -1", point - 1);
        }
        if point > GRID_SIDE {
            let _ = writeln!(entries, "{point} {} -1", point - GRID_SIDE);
        }
    }
    let count = entries.lines().count();
    format!("%%MatrixMarket matrix coordinate integer symmetric\n{points} {points} {count}\n{entries}")
}

/// Two functions on the grid.
fn vectors() -> String {
    let mut csv = String::from("flat,bowl\n");
    for point in 0..GRID_SIDE * GRID_SIDE {
        let across = (point % GRID_SIDE).abs_diff(GRID_SIDE / 2);
        let down = (point / GRID_SIDE).abs_diff(GRID_SIDE / 2);
        let _ = writeln!(csv, "1,{}", across * across + down * down);
    }
    csv
}

fn weights() -> String {
    let mut tsv = String::from("ID\teffect_allele\teffect_weight\n");
    for variant in (0..STUDY_VARIANTS).step_by(20) {
        let _ = writeln!(tsv, "sim{variant}\tA\t{:.3}", (f64::from(draw(400)) - 200.0) / 1000.0);
    }
    tsv
}

/// Where each of a laboratory's tubes is kept.
fn tubes() -> String {
    let mut csv = String::from("key,value\n");
    for tube in 1..=200 {
        let _ = writeln!(csv, "S{tube:03},freezer {} shelf {} box {}", 1 + draw(3), 1 + draw(6), 1 + draw(40));
    }
    csv
}

/// A small made-up file of that kind. The vectors fit the matrix, and the weights fit `sampleStudy`.
#[wasm_bindgen(js_name = sampleFile, unchecked_return_type = "MemoryFile")]
pub fn sample_file(#[wasm_bindgen(unchecked_param_type = "SampleKind")] kind: &str) -> Result<JsValue> {
    let (name, text) = match kind {
        "table" => ("visits.csv", visits()),
        "matrix" => ("grid.mtx", laplacian()),
        "vectors" => ("vectors.csv", vectors()),
        "weights" => ("weights.tsv", weights()),
        "collection" => ("tubes.csv", tubes()),
        _ => return Err(Thrown::invalid("the kind must be table, matrix, vectors, weights or collection")),
    };
    Ok(in_memory(name, text.as_bytes()))
}
