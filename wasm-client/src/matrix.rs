//! Sparse matrices, and their products with vectors.

use js_sys::{Array, Float64Array, Object};
use veil_client::input::{VectorOptions, Vectors};
use veil_client::spmv;
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, Thrown, object, property, to_js};
use crate::files::source;
use crate::invitation::Invitation;
use crate::key::Key;
use crate::watch::Watch;

/// A Matrix Market file that has been checked and laid out, ready to be encrypted.
#[wasm_bindgen]
pub struct Matrix(spmv::Matrix);

#[wasm_bindgen]
impl Matrix {
    /// Reads and checks the file. With `real`, integers are taken for real numbers. Nothing is sent.
    pub fn read(
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        real: Option<bool>,
    ) -> Result<Matrix> {
        let read = if real == Some(true) { spmv::Matrix::read_as_real } else { spmv::Matrix::read };
        Ok(Self(read(&*source(file)?)?))
    }

    /// What was understood.
    #[wasm_bindgen(unchecked_return_type = "MatrixOverview")]
    pub fn overview(&self) -> Result<JsValue> {
        to_js(&self.0.overview())
    }

    /// What was left out or reinterpreted. Show it before uploading.
    pub fn notices(&self) -> Vec<String> {
        self.0.notices().to_vec()
    }
}

/// A matrix times some vectors.
#[wasm_bindgen]
pub struct Products {
    products: spmv::Products,
    /// What was left out or reinterpreted when the vectors were read.
    notices: Vec<String>,
}

#[wasm_bindgen]
impl Products {
    /// The numbers, and what there is to know about them.
    #[wasm_bindgen(unchecked_return_type = "ProductValues")]
    pub fn values(&self) -> Result<JsValue> {
        let values: Array = self.products.values.iter().map(|product| Float64Array::from(&product[..])).collect();
        let names = to_js(&self.products.names)?;
        let notices = to_js(&self.notices)?;
        Ok(object([
            ("names", names),
            ("values", values.into()),
            ("exact", self.products.exact.into()),
            ("notices", notices),
        ]))
    }

    /// The text that the command line writes.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn csv(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.products.write(&mut bytes).map_err(Thrown::invalid)?;
        Ok(bytes)
    }
}

/// What JavaScript's `VectorInput` holds.
struct VectorInput {
    vectors: Vectors,
    /// Whether integers are taken for real numbers.
    as_real: bool,
}

impl VectorInput {
    /// Takes the vectors from `values` or, without those, reads vectors of this length from `file`.
    fn read(input: &JsValue, length: usize) -> Result<Self> {
        let vectors = match property(input, "values").dyn_ref::<Array>() {
            Some(values) => Vectors::new(values.iter().map(|vector| Float64Array::new(&vector).to_vec()).collect()),
            None => {
                let file = source(property(input, "file"))?;
                let mut options = VectorOptions::default();
                options.sheet = property(input, "sheet").as_string();
                options.decimal_mark =
                    serde_wasm_bindgen::from_value(property(input, "decimal_mark")).map_err(Thrown::invalid)?;
                Vectors::read(&*file, length, &options).map_err(veil_client::Error::from)?
            }
        };
        Ok(Self { vectors, as_real: property(input, "real").is_truthy() })
    }
}

#[wasm_bindgen]
impl Client {
    /// Encrypts a matrix and stores it as a new data set.
    #[wasm_bindgen(js_name = uploadMatrix, unchecked_return_type = "Dataset")]
    pub async fn upload_matrix(
        &self,
        key: &Key,
        name: &str,
        matrix: &Matrix,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.upload_matrix(&key.0, &convert::name(name)?, &matrix.0, &Watch::from(watch)).await?)
    }

    /// What a stored matrix holds.
    #[wasm_bindgen(unchecked_return_type = "MatrixOverview")]
    pub async fn matrix(&self, key: &Key, name: &str) -> Result<JsValue> {
        to_js(&self.0.matrix(&key.0, &convert::name(name)?).await?)
    }

    /// Multiplies a stored matrix by vectors.
    pub async fn spmv(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_param_type = "VectorInput")] input: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Products> {
        let name = convert::name(name)?;
        let length = self.0.vector_length(&key.0, &name).await?;
        let VectorInput { vectors, as_real } = VectorInput::read(&input, length)?;
        let products = self.0.spmv(&key.0, &name, &vectors, as_real, &Watch::from(watch)).await?;
        Ok(Products { products, notices: vectors.notices().to_vec() })
    }

    /// Multiplies a stored matrix by the vectors that another party submitted as the batch `id`.
    #[wasm_bindgen(js_name = spmvSubmitted)]
    pub async fn spmv_submitted(
        &self,
        key: &Key,
        name: &str,
        id: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Products> {
        let name = convert::name(name)?;
        let id = id.parse().map_err(Thrown::invalid)?;
        let products = self.0.spmv_submitted(&key.0, &name, Some(id), &Watch::from(watch)).await?;
        Ok(Products { products, notices: Vec::new() })
    }

    /// Submits vectors with an invitation, whose token this client must have. Gives the submission's id.
    #[wasm_bindgen(js_name = submitVectors)]
    pub async fn submit_vectors(
        &self,
        invitation: &Invitation,
        #[wasm_bindgen(unchecked_param_type = "VectorInput")] input: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<String> {
        let VectorInput { vectors, as_real } = VectorInput::read(&input, invitation.0.vector_length()?)?;
        let id = self.0.submit_vectors(&invitation.0, &vectors, as_real, &Watch::from(watch)).await?;
        Ok(id.to_string())
    }
}
