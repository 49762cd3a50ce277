//! From a user's file or rows to bit planes, and to an upload.
//!
//! Every value is stored as an integer that is not negative. A plane holds one bit, or a few, of every row's value in
//! one column, or else says which rows have a value. Each part of an upload is one plane of one block of rows, or many
//! planes of a small table.

use veil_engine::Ciphertexts;
use veil_engine::relational::{self, ColumnShape, Layout, Plane, SET, SLOTS};
use veil_engine::rlwe::EncryptionKey;
use veil_protocol::{Contents, Manifest, encode_part};
use veil_sql::internal::{Column, Description, LiteralRows};

use super::schema::{add_batch, overview_of};
use super::spool::Spool;
use crate::error::refuse;
use crate::input::{
    MAX_DIGITS, Overview, Source, TableOptions, Type, TypedColumn, TypedTable, Value, read_rows, read_table,
};
use crate::upload::Uploader;
use crate::{Client, Dataset, Fingerprint, Invitation, Key, Name, Observer, Result};

/// A table that has been checked from end to end, ready to be encrypted.
pub struct Table {
    pub(super) description: Description,
    values: Spool,
    /// For each column with a dictionary: the place in it of each number that `values` holds.
    places: Vec<Vec<u32>>,
    notices: Vec<String>,
}

/// What decides the width of a column's stored values.
#[derive(Clone, Default)]
struct ValueRange {
    /// The values, with the negative ones complemented, all joined by OR.
    magnitudes: u128,
    signed: bool,
    nulls: u32,
}

impl ValueRange {
    /// Takes account of one more value: whether it is NULL, whether it is negative, and which bits its magnitude needs.
    fn include(&mut self, value: Option<i128>) {
        match value {
            None => self.nulls += 1,
            Some(value @ 0..) => self.magnitudes |= value as u128,
            Some(negative) => {
                self.magnitudes |= !negative as u128;
                self.signed = true;
            }
        }
    }

    /// The bits that hold every value, with one for the sign if some are negative.
    fn bits(&self) -> u32 {
        (u128::BITS - self.magnitudes.leading_zeros() + u32::from(self.signed)).max(1)
    }
}

/// What is known of a column besides its values.
pub(super) struct ColumnDraft {
    pub name: String,
    pub kind: Type,
    pub returned_only: bool,
    /// For text and floats, every value in order.
    pub dictionary: Vec<String>,
    /// For each number that stood for such a value in a row, its place in the dictionary.
    pub places: Vec<u32>,
}

/// Collects the rows that a reader hands on.
#[derive(Default)]
pub(super) struct TableBuilder {
    values: Spool,
    /// One for each column, once there is a row.
    ranges: Vec<ValueRange>,
}

impl TableBuilder {
    /// Keeps one row until it is encrypted, and widens each column's range to include it.
    pub fn push(&mut self, row: &[Option<i128>]) -> Result<()> {
        self.ranges.resize(row.len(), ValueRange::default());
        for (range, &value) in self.ranges.iter_mut().zip(row) {
            range.include(value);
        }
        self.values.push(row)
    }

    /// Lays out the table that a reader has finished.
    fn finish_reading(self, typed: TypedTable) -> Result<Table> {
        let mut drafts = Vec::new();
        for TypedColumn { name, kind, returned_only, dictionary, places } in typed.columns {
            drafts.push(ColumnDraft { name, kind, returned_only, dictionary, places });
        }
        self.finish(drafts, typed.notices)
    }

    /// Lays the table out. Fails if a column is too wide, or if no server would take the batch.
    pub fn finish(mut self, drafts: Vec<ColumnDraft>, notices: Vec<String>) -> Result<Table> {
        self.ranges.resize(drafts.len(), ValueRange::default());
        let mut columns = Vec::new();
        let mut shapes = Vec::new();
        let mut all_places = Vec::new();
        for (column, range) in drafts.into_iter().zip(self.ranges) {
            let ColumnDraft { name, kind, returned_only, dictionary, places } = column;
            if range.bits() > ColumnShape::MAX_BITS.into() {
                return refuse(format!(
                    "column {name} needs more than {MAX_DIGITS} digits, decimal places included; --type rounds it"
                ));
            }
            shapes.push(ColumnShape::new(range.bits() as u8, range.nulls > 0, returned_only));
            columns.push(Column { name, kind, signed: range.signed, dictionary, nulls: range.nulls });
            all_places.push(places);
        }
        let description = Description::new(Layout::new(self.values.rows(), shapes)?, columns, None);
        let table = Table { description, values: self.values, places: all_places, notices };
        // The limits on a manifest do not depend on its key, which is not known yet.
        manifest(&table.description, Fingerprint([0; 16])).check().or_else(refuse)?;
        Ok(table)
    }
}

impl Table {
    /// Reads a CSV file or the like, and infers each column's type.
    ///
    /// Only its dictionaries grow in memory with the rows. The values of a large table wait in an encrypted temporary
    /// file, which goes when the table is dropped.
    pub fn read(source: &dyn Source, options: &TableOptions) -> Result<Self> {
        let mut builder = TableBuilder::default();
        let typed = read_table(source, options, |row| builder.push(row))?;
        builder.finish_reading(typed)
    }

    /// Takes rows that the program holds. Each column has the type of its values, so `"007"` and `"NA"` stay text.
    ///
    /// The options can choose columns and types, but those that say how a file is written play no part. A chosen type
    /// converts text only from its plain form, such as `1234.5` or `2024-03-13`. Ragged rows, mixed types in a column,
    /// and numbers that are not finite are refused.
    pub fn from_rows(columns: &[String], rows: &[Vec<Value>], options: &TableOptions) -> Result<Self> {
        let mut builder = TableBuilder::default();
        let typed = read_rows(columns, rows, options, |row| builder.push(row))?;
        builder.finish_reading(typed)
    }

    /// Takes the rows of an INSERT, which are laid out already.
    pub(super) fn of_literals(rows: &LiteralRows) -> Result<Self> {
        let mut values = Spool::default();
        for row in 0..rows.description.layout.rows() {
            values.push(&rows.values.iter().map(|column| column[row]).collect::<Vec<_>>())?;
        }
        let places = vec![Vec::new(); rows.values.len()];
        Ok(Self { description: rows.description.clone(), values, places, notices: Vec::new() })
    }

    /// What was understood.
    pub fn overview(&self) -> Result<Overview> {
        overview_of([&self.description])
    }

    /// What was left out or reinterpreted, for the user to see before anything is encrypted.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Gives one period of the slots of a plane, for the block that starts at `first_row`. A NULL, and a slot past the
    /// last row, is 0 in every plane.
    fn plane_slots(&self, column: usize, plane: Plane, first_row: usize, period: usize) -> Result<Vec<u32>> {
        let layout = &self.description.layout;
        // A signed column is moved up by half of its range, so that no stored value is negative.
        let offset = i128::from(self.description.columns[column].signed) << (layout.columns()[column].bits - 1);
        let places = &self.places[column];
        let slot = |value: i128| {
            let Plane::Bits(first_bit, bit_count) = plane else { return 1 };
            let stored = if places.is_empty() { value + offset } else { places[value as usize].into() };
            (stored >> first_bit) as u32 & ((1 << bit_count) - 1)
        };
        let values = self.values.values(first_row / SLOTS, column)?;
        let block_values = values.into_iter().skip(first_row % SLOTS).take(period);
        let mut plaintext: Vec<u32> = block_values.map(|value| value.map_or(0, slot)).collect();
        plaintext.resize(period, 0);
        Ok(plaintext)
    }

    /// Gives the planes of a part. `slots` is the number of slots in a ciphertext, and divides [`SLOTS`].
    fn planes(&self, part: u32, slots: usize) -> Result<Vec<Vec<u32>>> {
        let layout = &self.description.layout;
        let contents = self.description.packing().contents(slots, part);
        let Some((first_row, period)) = layout.blocks(slots).nth(contents.block) else {
            return refuse(format!("the table has no part {part}"));
        };
        let planes = layout.planes().skip(contents.planes.start).take(contents.planes.len());
        planes.map(|(column, plane)| self.plane_slots(column, plane, first_row, period)).collect()
    }

    /// Gives what stands for a part when a circuit runs in the clear.
    #[cfg(test)]
    pub(super) fn plane(&self, part: u32, slots: usize) -> Result<Vec<u32>> {
        Ok(relational::pack_in_clear(&self.planes(part, slots)?))
    }

    /// Encrypts one part, and encodes it for the upload.
    pub(super) fn encrypt(&self, key: EncryptionKey<'_>, part: u32) -> Result<Vec<u8>> {
        let level = self.description.packing().contents(SLOTS, part).level;
        let ciphertext = relational::encrypt_planes(key, level.into(), &self.planes(part, SLOTS)?)?;
        Ok(encode_part(&Ciphertexts::Bgv(vec![ciphertext]))?)
    }
}

/// Gives what the server is told of a batch in the clear: the key's fingerprint, the columns' names and its shape.
pub(super) fn manifest(description: &Description, key: Fingerprint) -> Manifest {
    let columns = description.columns.iter().map(|column| column.name.clone()).collect();
    Manifest { key, columns, contents: Contents::table(description.packing()) }
}

impl Client {
    async fn store_table(&self, uploader: Uploader<'_>, table: &Table, observer: &dyn Observer) -> Result<Dataset> {
        let values = (table.values.digest(), &table.places);
        let manifest = manifest(&table.description, uploader.fingerprint());
        let batch = match table.description.first_version() {
            Some(description) => uploader.batch(manifest, &description, values)?,
            None => uploader.batch(manifest, &table.description, values)?,
        };
        let encryptor = uploader.encryptor(SET)?;
        self.upload(batch, observer, |part| table.encrypt(encryptor.key(), part)).await
    }

    /// Adds rows with an invitation in place of the key. Read them with [`TableOptions::append_to`].
    pub async fn contribute_table(
        &self,
        invitation: &Invitation,
        table: &Table,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        add_batch(&mut invitation.schema()?, &table.description)?;
        self.store_table(Uploader::Invited(invitation), table, observer).await
    }

    /// Encrypts a table and stores it as a new data set.
    pub async fn upload_table(
        &self,
        key: &Key,
        name: &Name,
        table: &Table,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        self.store_table(Uploader::New(key, name), table, observer).await
    }

    /// Adds rows to a stored table. Read them with [`TableOptions::append_to`].
    pub async fn append_table(
        &self,
        key: &Key,
        name: &Name,
        table: &Table,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        add_batch(&mut self.table(key, name).await?, &table.description)?;
        self.store_table(Uploader::Append(key, name), table, observer).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_that_the_reader_states_are_those_of_a_batch() {
        let fits = |rows, columns| Layout::new(rows, vec![ColumnShape::new(1, false, false); columns]).is_ok();
        assert!(fits(1 << 26, 1000) && !fits((1 << 26) + 1, 1) && !fits(1, 1001));
    }
}
