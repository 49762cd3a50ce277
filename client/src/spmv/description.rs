//! What the owner knows of a matrix and the server does not. It is sealed, and stored beside the ciphertexts.

use serde::{Deserialize, Serialize};
use veil_engine::spmv::{Block, Layout, Numbers};
use veil_protocol::{Contents, Kind, Record};

use super::operand::{ColumnIndex, PADDING};
use crate::error::expect_answer;
use crate::upload::encrypted_size;
use crate::{Client, DatasetKind, Error, Id, Key, Name, Result};

/// The most tiles along each side of a picture.
const PICTURE_SIDE: u32 = 160;

/// A row's sum of magnitudes, which a real row is divided by. It is kept as the largest magnitude and the sum's ratio to
/// that, since their product could overflow.
pub(super) type RowScale = [f64; 2];

/// It is not compressed, so its size follows from the layout and says nothing of the pattern.
#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    pub index: ColumnIndex,
    /// For each row of each block: the row of the matrix, or `PADDING`.
    pub row_map: Vec<u32>,
    pub scales: Vec<RowScale>,
}

impl Record for Description {
    const KIND: Kind = Kind::MatrixDescription;
    const LIMIT: usize = 1 << 30;

    fn check(&self) -> Result<(), String> {
        self.index.check()?;
        let (layout, is_row) = (self.layout(), |&row: &u32| row < self.layout().shape().0 || row == PADDING);
        let height: usize = layout.blocks().iter().map(Block::height).sum();
        let fits = [self.row_map.len(), self.scales.len()] == [height; 2] && self.row_map.iter().all(is_row);
        if fits { Ok(()) } else { Err("its rows do not fit its layout".to_owned()) }
    }
}

/// A matrix, in brief.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Overview {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// The number of entries that are not zero.
    pub entries: usize,
    /// Whether it is stored as exact integers.
    pub integers: bool,
    /// The size of its ciphertexts.
    pub encrypted_bytes: u64,
    /// Where its entries lie.
    pub picture: Picture,
}

/// A matrix cut into equal tiles.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Picture {
    /// The number of tiles across.
    pub width: usize,
    /// The number of tiles down.
    pub height: usize,
    /// The number of entries in each, row by row.
    pub counts: Vec<u32>,
}

impl Description {
    pub fn layout(&self) -> &Layout {
        &self.index.layout
    }

    /// Each block, with its first row in `row_map` and its first cell.
    pub fn placed_blocks(&self) -> impl Iterator<Item = (Block, usize, usize)> {
        self.layout().blocks().iter().scan((0, 0), |(row, cell), &block| {
            (*row, *cell) = (*row + block.height(), *cell + block.cells());
            Some((block, *row - block.height(), *cell - block.cells()))
        })
    }

    pub fn overview(&self) -> Overview {
        let (rows, columns) = self.layout().shape();
        let [down, across] = [rows, columns].map(|size| size.div_ceil(PICTURE_SIDE).max(1));
        let (height, width) = (rows.div_ceil(down) as usize, columns.div_ceil(across) as usize);
        let mut counts = vec![0; width * height];
        for (block, first_row, first_cell) in self.placed_blocks() {
            let rows = self.row_map[first_row..][..block.height()].iter().cycle();
            for (&row, &column) in rows.zip(&self.index.columns[first_cell..][..block.cells()]) {
                if row != PADDING && column != PADDING {
                    counts[(row / down) as usize * width + (column / across) as usize] += 1;
                }
            }
        }
        Overview {
            rows: rows as usize,
            columns: columns as usize,
            entries: counts.iter().map(|&count| count as usize).sum(),
            integers: self.layout().numbers() == Numbers::Integers,
            encrypted_bytes: encrypted_size(&Contents::Matrix(self.layout().clone()), true),
            picture: Picture { width, height, counts },
        }
    }
}

impl Client {
    /// The batch that holds a matrix, and its description.
    pub(super) async fn stored_matrix(&self, key: &Key, name: &Name) -> Result<(Id, Description)> {
        let dataset = self.own_dataset(key, name, DatasetKind::Matrix).await?;
        let id = dataset.batches.first().ok_or_else(|| Error::BadAnswer("the data set has no batch".to_owned()))?.id;
        let header = self.header(id).await?;
        let description: Description = key.unseal(name, &header.description)?;
        expect_answer(
            header.manifest.contents == Contents::Matrix(description.layout().clone()),
            "a manifest was changed",
        )?;
        Ok((id, description))
    }

    /// What a stored matrix holds.
    pub async fn matrix(&self, key: &Key, name: &Name) -> Result<Overview> {
        Ok(self.stored_matrix(key, name).await?.1.overview())
    }

    /// The number of entries that a stored matrix's vectors must have.
    pub async fn vector_length(&self, key: &Key, name: &Name) -> Result<usize> {
        let dataset = self.own_dataset(key, name, DatasetKind::Matrix).await?;
        Ok(dataset.batches.first().map_or(0, |batch| batch.width as usize))
    }
}
