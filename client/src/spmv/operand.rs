//! From a user's vectors to the reorganised ones that are encrypted.

use serde::{Deserialize, Serialize};
use veil_engine::rlwe::EncryptionKey;
use veil_engine::spmv::{INTEGER_LIMIT, Layout, MAX_VECTORS, Numbers};
use veil_protocol::encode_part;

use crate::Result;
use crate::error::refuse;
use crate::input::{InputError, Vectors};

/// Marks a cell or a row that stands for nothing.
pub(super) const PADDING: u32 = u32::MAX;

/// With less room than this, a real vector could not be cut into digits.
pub(super) const SMALLEST_ALLOWANCE: u64 = 4;

/// A real vector keeps at least this many bits of its largest entry, when it meets an integer matrix.
const FIXED_POINT_BITS: u32 = 24;

/// All that the owner of a vector needs to know of the matrix.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ColumnIndex {
    pub(super) layout: Layout,
    /// For each cell: the column of the matrix, or `PADDING`.
    pub(super) columns: Vec<u32>,
    /// For an integer matrix: no product with entries up to this size can wrap.
    pub(super) allowance: u64,
}

/// How one of the user's vectors is made of encrypted ones: it is `scale` times their weighted sum.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Recipe {
    pub name: Option<String>,
    pub scale: f64,
    pub weights: Vec<f64>,
    /// The most by which that misses an entry, over `scale`. It is 0 for exact integers.
    pub rounding: f64,
}

/// Vectors as the engine takes them.
pub(super) struct Operands {
    pub recipes: Vec<Recipe>,
    pub vectors: Vec<Vec<f64>>,
}

impl ColumnIndex {
    pub fn check(&self) -> Result<(), String> {
        self.layout.check().map_err(|error| error.to_string())?;
        let is_column = |&column: &u32| column < self.layout.shape().1 || column == PADDING;
        let fits = self.columns.len() == self.layout.blocks().iter().map(|block| block.cells()).sum::<usize>()
            && self.columns.iter().all(is_column)
            && (self.layout.numbers() == Numbers::Reals
                || (SMALLEST_ALLOWANCE..=INTEGER_LIMIT).contains(&self.allowance));
        if fits { Ok(()) } else { Err("its column index does not fit its layout".to_owned()) }
    }

    pub(super) fn digest(&self) -> [u8; 32] {
        blake3::hash(&self.columns.iter().flat_map(|column| column.to_le_bytes()).collect::<Vec<_>>()).into()
    }

    /// Writes `unit`, which lies in [-1, 1], in digits that an integer matrix can multiply exactly.
    fn digits(&self, unit: &[f64], vectors: &mut Vec<Vec<f64>>) -> (Vec<f64>, f64) {
        let bits = self.allowance.ilog2();
        let (base, mut rest) = ((1u64 << bits) as f64, unit.to_vec());
        let weights: Vec<_> = (1..=FIXED_POINT_BITS.div_ceil(bits)).map(|place| base.powi(-(place as i32))).collect();
        for weight in &weights {
            let digit: Vec<_> = rest.iter().map(|rest| (rest / weight).round()).collect();
            rest.iter_mut().zip(&digit).for_each(|(rest, digit)| *rest -= digit * weight);
            vectors.push(digit);
        }
        let rounding = weights[weights.len() - 1] / 2.0;
        (weights, rounding)
    }

    /// Checks the vectors against the matrix and scales them. `approximate` takes whole numbers for real ones.
    pub(super) fn operands(&self, given: &Vectors, approximate: bool) -> Result<Operands> {
        let (mut recipes, mut vectors, (rows, columns)) = (Vec::new(), Vec::new(), self.layout.shape());
        let invalid = |problem| Err(InputError::invalid(&given.file, problem).into());
        for (index, values) in given.values.iter().enumerate() {
            if values.len() != columns as usize {
                return invalid(format!(
                    "the vector has {} entries, but the matrix is {rows} x {columns} and needs {columns}",
                    values.len()
                ));
            }
            if !values.iter().all(|value| value.is_finite()) {
                return invalid("an entry is infinite or NaN".to_owned());
            }
            let (name, largest) =
                (given.names.get(index).cloned(), values.iter().fold(0.0, |most, x| x.abs().max(most)));
            let unit = || values.iter().map(|value| value / largest.max(f64::from_bits(1))).collect::<Vec<_>>();
            recipes.push(match self.layout.numbers() {
                Numbers::Integers if !approximate && values.iter().all(|value| value.fract() == 0.0) => {
                    if largest > self.allowance as f64 {
                        return refuse(format!(
                            "an exact product could pass 2^{} and wrap: the vector reaches {largest}, and this matrix \
                             allows {}. --real gives an approximate one",
                            INTEGER_LIMIT.ilog2(),
                            self.allowance
                        ));
                    }
                    vectors.push(values.clone());
                    Recipe { name, scale: 1.0, weights: vec![1.0], rounding: 0.0 }
                }
                Numbers::Integers => {
                    let (weights, rounding) = self.digits(&unit(), &mut vectors);
                    Recipe { name, scale: largest, weights, rounding }
                }
                _ => {
                    vectors.push(unit());
                    Recipe { name, scale: largest, weights: vec![1.0], rounding: f64::EPSILON }
                }
            });
            if vectors.len() > MAX_VECTORS as usize {
                return refuse(format!("one job takes at most {index} such vectors, not {}", given.values.len()));
            }
        }
        if recipes.is_empty() { invalid("there is no vector".to_owned()) } else { Ok(Operands { recipes, vectors }) }
    }

    /// Encrypts one part of one vector, numbered as the server reads them.
    pub(super) fn encrypt(&self, key: EncryptionKey<'_>, operands: &Operands, index: u32) -> Result<Vec<u8>> {
        let count = operands.vectors.len() as u32;
        let vector = &operands.vectors[(index % count) as usize];
        let value = |cell: usize| vector.get(self.columns[cell] as usize).copied().unwrap_or(0.0);
        Ok(encode_part(&self.layout.encrypt_part(key, index / count, true, value)?)?)
    }
}
