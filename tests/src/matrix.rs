//! Sparse matrices in the clear, with a reader of their own.

use std::collections::BTreeMap;
use std::fmt::Write;

pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    pub integers: bool,
    pub entries: Vec<(usize, usize, f64)>,
}

impl Matrix {
    /// Small integers within `reach` of the diagonal.
    pub fn band(size: usize, reach: usize) -> Self {
        let row = |i: usize| {
            (i.saturating_sub(reach)..size.min(i + reach + 1))
                .map(move |j| (i, j, ((i * 7 + j * 3) % 18 + 1) as f64 - 9.5))
        };
        let entries = (0..size).flat_map(row).map(|(i, j, half)| (i, j, half.round())).collect();
        Self { rows: size, columns: size, integers: true, entries }
    }

    /// Reads a well-formed Matrix Market file.
    pub fn parse(text: &str) -> Self {
        let banner: Vec<_> = text.lines().next().unwrap().split_whitespace().collect();
        let data = text.lines().filter(|line| !line.starts_with('%') && !line.trim().is_empty());
        let mut lines =
            data.map(|line| line.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<f64>>());
        let sizes = lines.next().unwrap();
        let (rows, columns) = (sizes[0] as usize, sizes[1] as usize);
        let mirror =
            [("symmetric", 1.0), ("skew-symmetric", -1.0)].iter().find(|kind| kind.0 == banner[4]).map(|kind| kind.1);
        let places = (0..columns).flat_map(|j| (0..rows).map(move |i| (i, j)));
        let mut places = places.filter(|&(i, j)| mirror.is_none_or(|sign| i > j || i == j && sign > 0.0));
        let mut sums = BTreeMap::new();
        for line in lines {
            let ((i, j), value) = match banner[2] {
                "array" => (places.next().unwrap(), line[0]),
                _ => ((line[0] as usize - 1, line[1] as usize - 1), line.get(2).copied().unwrap_or(1.0)),
            };
            *sums.entry((i, j)).or_default() += value;
            if let Some(sign) = mirror.filter(|_| i != j) {
                *sums.entry((j, i)).or_default() += sign * value;
            }
        }
        let entries = sums.into_iter().map(|((i, j), value)| (i, j, value)).collect();
        Self { rows, columns, integers: banner[3] != "real", entries }
    }

    pub fn text(&self) -> String {
        let (field, count) = (if self.integers { "integer" } else { "real" }, self.entries.len());
        let mut text =
            format!("%%MatrixMarket matrix coordinate {field} general\n{} {} {count}\n", self.rows, self.columns);
        self.entries.iter().for_each(|(i, j, value)| writeln!(text, "{} {} {value}", i + 1, j + 1).unwrap());
        text
    }

    /// Each row's product with `vector`, and the error allowed in it.
    pub fn times(&self, vector: &[f64]) -> Product {
        let exact = self.integers && vector.iter().all(|x| x.fract() == 0.0);
        let allowed = if exact { 0.0 } else { 1e-6 * vector.iter().fold(0.0, |most, x| x.abs().max(most)) };
        let mut rows = vec![(0.0, 0.0); self.rows];
        for &(i, j, value) in &self.entries {
            rows[i] = (rows[i].0 + value * vector[j], rows[i].1 + value.abs() * allowed);
        }
        Product(rows)
    }
}

pub struct Product(Vec<(f64, f64)>);

impl Product {
    /// Checks one column of `veil spmv`'s output. Returns the largest share of the allowed error.
    #[track_caller]
    pub fn expect(&self, output: &str, column: usize) -> f64 {
        assert_eq!(output.lines().count(), self.0.len());
        let share = |(line, &(expected, allowed)): (&str, &(f64, f64))| {
            let error = (line.split(',').nth(column).unwrap().parse::<f64>().unwrap() - expected).abs();
            assert!(error <= allowed, "{line} for {expected}");
            error / allowed
        };
        output.lines().zip(&self.0).map(share).fold(0.0, f64::max)
    }
}

/// One number a line.
pub fn lines(vector: &[f64]) -> String {
    vector.iter().map(|x| format!("{x}\n")).collect()
}
