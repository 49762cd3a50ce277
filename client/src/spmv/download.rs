//! A matrix back as a Matrix Market file.

use veil_engine::spmv::Numbers;

use super::operand::PADDING;
use crate::download::Download;
use crate::error::undecryptable;
use crate::text::{number, without_noise};
use crate::{Key, Name, Result};

impl Download<'_> {
    pub(crate) async fn matrix(&mut self, key: &Key, name: &Name) -> Result<()> {
        let (id, description) = self.client.stored_matrix(key, name).await?;
        let (layout, overview) = (description.layout(), description.overview());
        let (secret, is_real) = (key.secret(layout.set()), layout.numbers() == Numbers::Reals);
        let field = if is_real { "real" } else { "integer" };
        self.write(
            "mtx",
            format!(
                "%%MatrixMarket matrix coordinate {field} general\n{} {} {}\n",
                overview.rows, overview.columns, overview.entries
            ),
        )?;
        let rows = description
            .placed_blocks()
            .flat_map(|(block, first, _)| (first..first + block.height()).cycle().take(block.cells()));
        let mut cells = rows.zip(&description.index.columns);
        for part in 0..layout.parts() {
            let decrypted = layout.decrypt_part(&secret, part, self.part(id, part).await?).map_err(undecryptable)?;
            let entries = decrypted
                .values
                .iter()
                .zip(&mut cells)
                .filter(|(_, (row, column))| **column != PADDING && description.row_map[*row] != PADDING);
            let line = |(&value, (row, column)): (&f64, (usize, &u32))| {
                let [largest, sum] = if is_real { description.scales[row] } else { [1.0; 2] };
                let value = without_noise(value * sum * largest, 6.0 * decrypted.deviation * sum * largest);
                format!("{} {} {}\n", description.row_map[row] + 1, column + 1, number(value))
            };
            self.write("mtx", entries.map(line).collect::<String>())?;
        }
        Ok(())
    }
}
