//! From a user's file to bit planes, and to an upload.

use veil_engine::Ciphertexts;
use veil_engine::relational::{self, ColumnShape, Layout, Plane, SET, SLOTS};
use veil_engine::rlwe::EncryptionKey;
use veil_protocol::{Contents, Manifest, encode_part};

use super::schema::{Column, Description, Overview};
use crate::error::refuse;
use crate::input::{Source, TableOptions, Typed, read_table};
use crate::upload::Uploader;
use crate::{Client, Dataset, Fingerprint, Invitation, Key, Name, Observer, Result};

/// A table that has been checked from end to end, ready to be encrypted.
pub struct Table {
    pub(super) description: Description,
    /// Each column's values as they are stored.
    values: Vec<Vec<Option<u128>>>,
    notices: Vec<String>,
}

impl Table {
    /// Reads a CSV file or the like, and infers each column's type.
    pub fn read(source: &dyn Source, options: &TableOptions) -> Result<Self> {
        let (typed, notices) = read_table(source, options)?;
        let (rows, mut columns, mut shapes, mut values) =
            (typed.first().map_or(0, |first| first.values.len()), Vec::new(), Vec::new(), Vec::new());
        for Typed { name, kind, dictionary, returned_only, values: own } in typed {
            let signed = own.iter().flatten().any(|&value| value < 0);
            let reach = own.iter().flatten().map(|&value| if value < 0 { !value } else { value }).max().unwrap_or(0);
            let bits = (i128::BITS - reach.leading_zeros() + u32::from(signed)).max(1);
            if bits > ColumnShape::MAX_BITS.into() {
                return refuse(format!(
                    "column {name} needs more than 30 digits, decimal places included: round it, or make it text"
                ));
            }
            let (offset, nulls) =
                (i128::from(signed) << (bits - 1), own.iter().filter(|value| value.is_none()).count() as u32);
            values.push(own.into_iter().map(|value| value.map(|value| (value + offset) as u128)).collect());
            shapes.push(ColumnShape::new(bits as u8, nulls > 0, returned_only));
            columns.push(Column { name, kind, signed, dictionary, nulls });
        }
        let table = Self { description: Description { layout: Layout::new(rows, shapes)?, columns }, values, notices };
        table.manifest(Fingerprint([0; 16])).check().or_else(refuse)?;
        Ok(table)
    }

    /// What was understood.
    pub fn overview(&self) -> Result<Overview> {
        Overview::of([&self.description])
    }

    /// What was left out or reinterpreted, for the user to see before anything is encrypted.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    pub(super) fn manifest(&self, key: Fingerprint) -> Manifest {
        let columns = self.description.columns.iter().map(|column| column.name.clone()).collect();
        Manifest { key, columns, contents: Contents::Table(self.description.layout.clone()) }
    }

    /// One period of a part's slots.
    pub(super) fn plane(&self, part: u32, slots: usize) -> Option<Vec<u32>> {
        let (layout, part) = (&self.description.layout, part as usize);
        let planes = layout.planes().count();
        let ((first, period), (column, plane)) =
            (layout.blocks(slots).nth(part / planes)?, layout.planes().nth(part % planes)?);
        let slot = |value: u128| {
            if let Plane::Bits(first, count) = plane { (value >> first) as u32 & ((1 << count) - 1) } else { 1 }
        };
        Some(
            (first..first + period)
                .map(|row| self.values[column].get(row).copied().flatten().map_or(0, slot))
                .collect(),
        )
    }

    pub(super) fn encrypt(&self, key: EncryptionKey<'_>, part: u32) -> Result<Vec<u8>> {
        let (level, slots) = (self.description.layout.level(part), self.plane(part, SLOTS).unwrap_or_default());
        Ok(encode_part(&Ciphertexts::Bgv(vec![relational::encrypt(key, level.into(), 1, &slots)?]))?)
    }
}

impl Client {
    async fn store_table(&self, uploader: Uploader<'_>, table: &Table, observer: &dyn Observer) -> Result<Dataset> {
        let (batch, encryptor) = (
            uploader.batch(table.manifest(uploader.fingerprint()), &table.description, &table.values)?,
            uploader.encryptor(SET)?,
        );
        self.upload(batch, observer, |part| table.encrypt(encryptor.key(), part)).await
    }

    /// Adds rows with an invitation in place of the key. Read them with [`TableOptions::append_to`].
    pub async fn contribute_table(
        &self,
        invitation: &Invitation,
        table: &Table,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        invitation.schema()?.add(&table.description)?;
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
        self.table(key, name).await?.add(&table.description)?;
        self.store_table(Uploader::Append(key, name), table, observer).await
    }
}
