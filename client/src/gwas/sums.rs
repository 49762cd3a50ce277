//! The server's sums, decrypted and pooled over batches and chunks, in terms of the model's columns.
//!
//! X is the matrix of the model's columns, w each person's weight, W those on a diagonal, and r each person's residual.
//!
//! A *batch* is what one upload added to a data set, and a *chunk* is a run of its people that fits one ciphertext.

use veil_engine::gwas::{self, Plane, Vector};

use super::linear_algebra::{Factored, dot};
use super::quadrature::PowerSums;
use super::term::Affine;

/// X'WX and X'r. Column 0 is the intercept.
#[derive(Clone)]
pub(super) struct Moments {
    pub hessian: Vec<Vec<f64>>,
    pub gradient: Vec<f64>,
    /// See [`gwas::Moments::check`]: the sum over the chunks, and the largest of them.
    pub check: f64,
    pub largest_check: f64,
    /// The sum of the squared residuals, where the model has it.
    pub squares: f64,
    /// The sums of p - 1/2 and of w times that, where the model has them.
    pub probabilities: f64,
    pub weighted_probabilities: f64,
    /// The standard deviation of the error in a sum over stored columns.
    pub deviation: f64,
}

impl Moments {
    /// The sums over nobody, for a model with `size` columns.
    pub fn zero(size: usize) -> Self {
        Self {
            hessian: vec![vec![0.0; size]; size],
            gradient: vec![0.0; size],
            check: 0.0,
            largest_check: 0.0,
            squares: 0.0,
            probabilities: 0.0,
            weighted_probabilities: 0.0,
            deviation: 0.0,
        }
    }

    /// Adds one chunk. `maps` holds the gain and shift of each column, and last of the residual.
    pub fn add(&mut self, chunk: &gwas::Moments, maps: &[Affine]) {
        let size = self.gradient.len();
        // With the residual as a last column, all the sums are entries of one symmetric matrix.
        let stored = |i: usize, j: usize| {
            if i == size && j == size {
                chunk.check
            } else if i == size || j == size {
                chunk.gradient[i.min(j)]
            } else {
                chunk.hessian[i][j]
            }
        };
        // A shift adds a multiple of the intercept, which is column 0.
        let mapped = |i: usize, j: usize| {
            let against_j = |row: usize| maps[j].gain * stored(row, j) + maps[j].shift * stored(row, 0);
            maps[i].gain * against_j(i) + maps[i].shift * against_j(0)
        };
        for i in 0..size {
            for j in 0..size {
                self.hessian[i][j] += mapped(i, j);
            }
            self.gradient[i] += mapped(i, size);
        }
        self.check += mapped(size, size);
        // Where a batch stores 1 for a control, its trait's gain is -1, and its p is that of being a control.
        self.probabilities += maps[size].gain * chunk.probabilities;
        self.weighted_probabilities += maps[size].gain * chunk.weighted_probabilities;
        self.largest_check = self.largest_check.max(chunk.check);
        self.deviation = self.deviation.hypot(chunk.deviation);
    }

    /// Gives these sums for a model with only the columns `kept`.
    pub fn select(&self, kept: &[usize]) -> Self {
        let pick = |row: &Vec<f64>| kept.iter().map(|&column| row[column]).collect();
        Self {
            hessian: kept.iter().map(|&row| pick(&self.hessian[row])).collect(),
            gradient: pick(&self.gradient),
            ..*self
        }
    }

    /// v'X'WXv: the weighted sum over people of the squares of the combination `v` of the columns.
    pub fn quadratic_form(&self, v: &[f64]) -> f64 {
        self.hessian.iter().zip(v).map(|(row, entry)| entry * dot(row, v)).sum()
    }

    /// Newton's step. For unweighted sums, that is the least-squares fit.
    pub fn step(&self) -> Vec<f64> {
        Factored::new(&self.hessian).solve(&self.gradient)
    }
}

/// One sum for each variant.
#[derive(Clone, Default)]
pub(super) struct Series {
    /// Empty if nothing was added.
    values: Vec<f64>,
    /// The standard deviation of each value's error. Each chunk reaches each of its scanned blocks once, so the first of
    /// those stands for all.
    pub deviation: f64,
}

/// One chunk's decrypted sums of one plane against one vector, for a block of variants.
pub(super) struct BlockValues {
    pub plane: Plane,
    pub vector: Vector,
    pub first_variant: usize,
    /// Whether this is the first block that is scanned in its batch.
    pub is_first_block: bool,
    pub values: Vec<f64>,
    /// The standard deviation of their errors.
    pub deviation: f64,
}

impl Series {
    /// Adds `factor` times a block's values, in a study of that many variants.
    fn add(&mut self, block: &BlockValues, factor: f64, variants: usize) {
        if self.values.is_empty() {
            self.values = vec![0.0; variants];
        }
        for (sum, value) in self.values[block.first_variant..].iter_mut().zip(&block.values) {
            *sum += factor * value;
        }
        if block.is_first_block {
            self.deviation = self.deviation.hypot(factor * block.deviation);
        }
    }

    /// Gives one variant's sum, which is 0 if nothing has been added to it.
    pub fn at(&self, variant: usize) -> f64 {
        self.values.get(variant).copied().unwrap_or(0.0)
    }
}

/// One plane of the genotypes, multiplied by each vector over people and summed.
#[derive(Clone)]
pub(super) struct PlaneSums {
    /// Against w times each model column, and last against the residual.
    pub columns: Vec<Series>,
    /// Against 1 for those who take part.
    pub plain: Series,
    /// Against p - 1/2, and against w times that, where the model has them.
    probabilities: Series,
    weighted_probabilities: Series,
}

impl PlaneSums {
    fn new(columns: usize) -> Self {
        Self {
            columns: vec![Series::default(); columns],
            plain: Series::default(),
            probabilities: Series::default(),
            weighted_probabilities: Series::default(),
        }
    }

    /// One variant's sums against the powers of the fitted probability.
    pub fn powers(&self, variant: usize) -> PowerSums {
        PowerSums {
            people: self.plain.at(variant),
            probabilities: self.probabilities.at(variant),
            weights: self.columns[0].at(variant),
            weighted_probabilities: self.weighted_probabilities.at(variant),
        }
    }
}

/// All that a scan gives.
pub(super) struct VariantSums {
    variants: usize,
    pub centred: PlaneSums,
    pub missing: PlaneSums,
    /// Of its columns, this has only the intercept's.
    pub squared: PlaneSums,
    /// The missing plane against the squared residuals.
    pub missing_squares: Series,
}

impl VariantSums {
    /// For a model with `size` columns.
    pub fn new(variants: usize, size: usize) -> Self {
        Self {
            variants,
            centred: PlaneSums::new(size + 1),
            missing: PlaneSums::new(size + 1),
            squared: PlaneSums::new(1),
            missing_squares: Series::default(),
        }
    }

    /// Adds one block's values, mapped from its batch's stored columns to the model's by `maps`.
    ///
    /// `is_unweighted` says that w is 1 for all who take part. `residual_unit` is what a residual of 1 stands for in
    /// the sums of their squares.
    pub fn add(&mut self, block: &BlockValues, maps: &[Affine], is_unweighted: bool, residual_unit: f64) {
        let variants = self.variants;
        let add = |series: &mut Series, factor: f64| series.add(block, factor, variants);
        if block.vector == Vector::SquaredResidual {
            return add(&mut self.missing_squares, residual_unit.powi(2));
        }
        let target = match block.plane {
            Plane::Squared => &mut self.squared,
            Plane::Centred => &mut self.centred,
            Plane::Missing => &mut self.missing,
        };
        let response = maps.len() - 1;
        let column = match block.vector {
            Vector::Weighted(column) => column.into(),
            Vector::Residual => response,
            Vector::Probability => return add(&mut target.probabilities, maps[response].gain),
            Vector::WeightedProbability => return add(&mut target.weighted_probabilities, maps[response].gain),
            _ => return add(&mut target.plain, 1.0),
        };
        add(&mut target.columns[column], maps[column].gain);
        if column == 0 {
            // Each column's shift adds a multiple of the intercept's sums.
            for (series, map) in target.columns.iter_mut().zip(maps) {
                add(series, map.shift);
            }
            if is_unweighted && block.plane != Plane::Squared {
                add(&mut target.plain, 1.0);
            }
        }
    }

    /// Drops the model columns that are not in `kept`.
    pub fn select(&mut self, kept: &[usize]) {
        for plane in [&mut self.centred, &mut self.missing] {
            let residual = plane.columns.len() - 1;
            for column in (0..residual).rev() {
                if !kept.contains(&column) {
                    plane.columns.remove(column);
                }
            }
        }
    }
}
