//! The results, and their text.

use std::io::{self, Write};

use serde::Serialize;

use crate::text::{csv_field, number};

/// A matrix times some vectors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Products {
    /// The vectors' names, if their file had a header.
    pub names: Vec<String>,
    /// For each vector, one number for each row of the matrix.
    pub values: Vec<Vec<f64>>,
    /// Whether every number is an exact integer. The others are rounded to the digits that are sure.
    pub exact: bool,
}

/// `value` without the digits that an error of this size leaves in doubt.
pub(super) fn without_noise(value: f64, error: f64) -> f64 {
    if error == 0.0 || value == 0.0 {
        return value + 0.0;
    }
    let (last, first) = ((2.0 * error).log10().ceil(), value.abs().log10().floor());
    match first - last {
        ..0.0 if value.abs() <= 10f64.powf(last) / 2.0 => 0.0,
        digits => format!("{value:.0$e}", digits.clamp(0.0, 16.0) as usize).parse().unwrap_or(value),
    }
}

impl Products {
    /// One line for each row. Several products are separated by commas, under their names if they have any.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.names.len() > 1 {
            writeln!(out, "{}", self.names.iter().map(|name| csv_field(name)).collect::<Vec<_>>().join(","))?;
        }
        for row in 0..self.values.first().map_or(0, Vec::len) {
            writeln!(out, "{}", self.values.iter().map(|product| number(product[row])).collect::<Vec<_>>().join(","))?;
        }
        Ok(())
    }
}
