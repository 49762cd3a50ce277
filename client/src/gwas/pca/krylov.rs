//! The leading eigenvectors of a symmetric matrix that is known only by its products, by block Krylov iteration.
//!
//! Each pass multiplies the matrix by one block of vectors. What is new in the products becomes the next block, and
//! the best eigenvectors within the span of all blocks so far are found from a small matrix (Rayleigh-Ritz). That takes
//! far fewer passes than power iteration, which forgets the earlier blocks. See Musco and Musco, "Randomized Block
//! Krylov Methods for Stronger and Faster Approximate Singular Value Decomposition" (NeurIPS 2015).

use nalgebra::{DMatrix, DMatrixView, SymmetricEigen};

/// A small eigenproblem takes about two steps for each of its rows. This many means that it holds no numbers.
const MOST_EIGEN_STEPS: usize = 1 << 20;

/// An iteration between two passes.
pub(super) struct Krylov {
    /// Orthonormal columns: the blocks that have been multiplied, and then the next one.
    basis: DMatrix<f64>,
    /// The lower triangle of the matrix within the span of the blocks that have been multiplied.
    projected: DMatrix<f64>,
}

/// The best approximation of one eigenvector so far.
pub(super) struct RitzPair {
    /// The eigenvalue. It only ever grows towards the true one.
    pub value: f64,
    /// The length of A v - `value` v. Some true eigenvalue is at most this far from `value`.
    pub residual: f64,
    /// The vector v, in terms of the basis.
    coordinates: Vec<f64>,
}

impl Krylov {
    /// Starts from the span of these columns, which should be random.
    pub fn new(start: DMatrix<f64>) -> Self {
        Self { basis: start.qr().q(), projected: DMatrix::zeros(0, 0) }
    }

    /// The vectors to multiply next. There are fewer, and then none, as the basis comes to span everything.
    pub fn block(&self) -> DMatrixView<'_, f64> {
        self.basis.columns_range(self.projected.ncols()..)
    }

    /// Takes the matrix's products with [`Self::block`], and gives up to `count` leading pairs, the largest first.
    /// Gives none if the products are not finite.
    pub fn advance(&mut self, products: &DMatrix<f64>, count: usize) -> Option<Vec<RitzPair>> {
        let size = self.basis.ncols();
        let width = products.ncols();
        let overlaps = self.basis.tr_mul(products);
        self.projected.resize_mut(size, size, 0.0);
        self.projected.rows_mut(size - width, width).tr_copy_from(&overlaps);
        let remainder = products - &self.basis * overlaps;

        let eigen = SymmetricEigen::try_new(self.projected.clone(), f64::EPSILON, MOST_EIGEN_STEPS)?;
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let pair = |index: usize| {
            let coordinates = eigen.eigenvectors.column(index);
            // The products of every earlier block lie within the basis, so only the last block leaves a residual.
            let residual = (&remainder * coordinates.rows(size - width, width)).norm();
            RitzPair { value: eigen.eigenvalues[index], residual, coordinates: coordinates.iter().copied().collect() }
        };
        let pairs = order.into_iter().take(count).map(pair).collect();
        self.extend(&remainder);
        Some(pairs)
    }

    /// Makes the next block from the part of the last products that the basis does not span.
    fn extend(&mut self, remainder: &DMatrix<f64>) {
        let size = self.basis.ncols();
        let width = remainder.ncols().min(self.basis.nrows() - size);
        if width == 0 {
            return;
        }
        // Once an eigenvector is found, a column may hold nothing but errors. Normalising magnifies its overlap with
        // the basis, so that is taken out again, twice.
        let mut block = remainder.columns(0, width).qr().q();
        for _ in 0..2 {
            let overlaps = self.basis.tr_mul(&block);
            block = (block - &self.basis * overlaps).qr().q();
        }
        self.basis.resize_horizontally_mut(size + width, 0.0);
        self.basis.columns_mut(size, width).copy_from(&block);
    }

    /// A pair's vector, of length 1. Its sign is that which makes its largest entry positive.
    pub fn vector(&self, pair: &RitzPair) -> Vec<f64> {
        let coordinates = DMatrix::from_column_slice(pair.coordinates.len(), 1, &pair.coordinates);
        let vector = self.basis.columns(0, coordinates.nrows()) * coordinates;
        let sign = if vector.max() >= -vector.min() { 1.0 } else { -1.0 };
        vector.iter().map(|entry| sign * entry).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The matrix is diagonal, so its eigenvectors are the axes. Its products have errors, as decrypted ones do.
    #[test]
    fn it_finds_a_known_spectrum_whatever_the_size_and_the_rank() {
        let mut rng = StdRng::seed_from_u64(1);
        for (size, rank) in [(3, 3), (8, 8), (13, 13), (150, 150), (150, 5)] {
            let value = |index: usize| if index < rank { 10.0 * 0.9f64.powi(index as i32) } else { 0.0 };
            let count = rank.min(10);
            let mut krylov = Krylov::new(DMatrix::from_fn(size, 8.min(size), |_, _| rng.random_range(-1.0..1.0)));
            let mut pairs = Vec::new();
            for _ in 0..12 {
                let block = krylov.block();
                if block.is_empty() {
                    break;
                }
                let product = |row, column| value(row) * block[(row, column)] + rng.random_range(-1e-6..1e-6);
                pairs = krylov.advance(&DMatrix::from_fn(size, block.ncols(), product), count).unwrap();
                for pair in &pairs {
                    let vector = krylov.vector(pair);
                    let misfits = vector.iter().enumerate().map(|(row, entry)| (value(row) - pair.value) * entry);
                    let residual = misfits.fold(0.0, f64::hypot);
                    assert!((residual - pair.residual).abs() < 1e-4, "{size}: {residual} {}", pair.residual);
                }
            }
            assert_eq!(pairs.len(), count);
            for (index, pair) in pairs.iter().enumerate() {
                assert!((pair.value - value(index)).abs() < 1e-4, "{size}: {index}");
                assert!(krylov.vector(pair)[index] > 0.9999, "{size}: {index}");
            }
        }
    }
}
