//! Tables, and SQL queries on them.

use js_sys::Object;
use veil_client::input::TableOptions;
use veil_client::sql;
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, Thrown, merged, object, to_js};
use crate::files::source;
use crate::invitation::Invitation;
use crate::key::Key;
use crate::watch::Watch;

/// A table's file that has been checked from end to end, ready to be encrypted.
#[wasm_bindgen]
pub struct Table(pub(crate) sql::Table);

#[wasm_bindgen]
impl Table {
    /// Reads and checks the file. Nothing is sent.
    pub fn read(
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "TableOptions")] options: Option<Object>,
    ) -> Result<Table> {
        Ok(Self(sql::Table::read(&*source(file)?, &convert::options(options)?)?))
    }

    /// Reads the file as a contribution.
    #[wasm_bindgen(js_name = readInvited)]
    pub fn read_invited(
        invitation: &Invitation,
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "TableOptions")] options: Option<Object>,
    ) -> Result<Table> {
        let mut options: TableOptions = convert::options(options)?;
        options.append_to(&invitation.0.schema()?);
        Ok(Self(sql::Table::read(&*source(file)?, &options)?))
    }

    /// What was understood.
    #[wasm_bindgen(unchecked_return_type = "TableOverview")]
    pub fn overview(&self) -> Result<JsValue> {
        to_js(&self.0.overview()?)
    }

    /// What was left out or reinterpreted. Show it before uploading.
    pub fn notices(&self) -> Vec<String> {
        self.0.notices().to_vec()
    }
}

/// The keywords and the functions of Veil's SQL, in upper case, for an editor to complete.
#[wasm_bindgen(js_name = sqlWords, unchecked_return_type = "SqlWords")]
pub fn sql_words() -> Result<JsValue> {
    Ok(object([("keywords", to_js(&sql::KEYWORDS)?), ("functions", to_js(&sql::FUNCTIONS)?)]))
}

/// A query that has been checked and planned.
#[wasm_bindgen]
pub struct Query(sql::Query);

#[wasm_bindgen]
impl Query {
    /// Its plan and its estimated cost.
    #[wasm_bindgen(unchecked_return_type = "QueryPlan")]
    pub fn plan(&self) -> Result<JsValue> {
        let extra = object([
            ("notices", to_js(&self.0.notices())?),
            ("explain", self.0.is_explain().into()),
            ("changes", self.0.changes_data().into()),
            ("over_limit", (self.0.explanation().cost.seconds > sql::COST_LIMIT_SECONDS).into()),
        ]);
        Ok(merged(to_js(self.0.explanation())?, extra))
    }
}

/// A query's answer.
#[wasm_bindgen]
pub struct Rows(sql::Rows);

#[wasm_bindgen]
impl Rows {
    /// The names, the types and the values, which are exact text.
    #[wasm_bindgen(unchecked_return_type = "RowValues")]
    pub fn values(&self) -> Result<JsValue> {
        let types: Vec<_> = self.0.types.iter().map(ToString::to_string).collect();
        Ok(object([("columns", to_js(&self.0.columns)?), ("types", to_js(&types)?), ("rows", to_js(&self.0.rows)?)]))
    }

    /// The text that the command line writes.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn csv(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.write_csv(&mut bytes).map_err(Thrown::invalid)?;
        Ok(bytes)
    }
}

#[wasm_bindgen]
impl Client {
    /// Encrypts a table and stores it as a new data set.
    #[wasm_bindgen(js_name = uploadTable, unchecked_return_type = "Dataset")]
    pub async fn upload_table(
        &self,
        key: &Key,
        name: &str,
        table: &Table,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.upload_table(&key.0, &convert::name(name)?, &table.0, &Watch::from(watch)).await?)
    }

    /// Reads a file as more rows of a stored table.
    #[wasm_bindgen(js_name = readRowsFor)]
    pub async fn read_rows_for(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "TableOptions")] options: Option<Object>,
    ) -> Result<Table> {
        let mut options: TableOptions = convert::options(options)?;
        options.append_to(&self.0.table(&key.0, &convert::name(name)?).await?);
        Ok(Table(sql::Table::read(&*source(file)?, &options)?))
    }

    /// Adds rows from `readRowsFor` to a stored table.
    #[wasm_bindgen(js_name = appendTable, unchecked_return_type = "Dataset")]
    pub async fn append_table(
        &self,
        key: &Key,
        name: &str,
        table: &Table,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.append_table(&key.0, &convert::name(name)?, &table.0, &Watch::from(watch)).await?)
    }

    /// Adds rows from `Table.readInvited`. This client must have the invitation's token.
    #[wasm_bindgen(js_name = contributeTable)]
    pub async fn contribute_table(
        &self,
        invitation: &Invitation,
        table: &Table,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<()> {
        self.0.contribute_table(&invitation.0, &table.0, &Watch::from(watch)).await?;
        Ok(())
    }

    /// What a stored table holds.
    #[wasm_bindgen(unchecked_return_type = "TableOverview")]
    pub async fn table(&self, key: &Key, name: &str) -> Result<JsValue> {
        to_js(&self.0.table(&key.0, &convert::name(name)?).await?)
    }

    /// Merges a table's batches into one, and drops its deleted rows for good. Gives the number of rows dropped.
    pub async fn compact(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<f64> {
        Ok(self.0.compact(&key.0, &convert::name(name)?, &Watch::from(watch)).await? as f64)
    }

    /// Checks and plans a query, or a statement that changes a table.
    pub async fn prepare(&self, key: &Key, sql: &str) -> Result<Query> {
        Ok(Query(self.0.prepare(&key.0, sql).await?))
    }

    /// Runs a query. One that is over the cost limit is refused, unless `insist` is set.
    pub async fn execute(
        &self,
        key: &Key,
        query: &Query,
        insist: Option<bool>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Rows> {
        Ok(Rows(self.0.execute(&key.0, &query.0, insist == Some(true), &Watch::from(watch)).await?))
    }
}
