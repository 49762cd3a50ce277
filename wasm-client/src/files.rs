//! Users' files, read a slice at a time.

use std::io::{self, BufReader, Read};

use js_sys::Uint8Array;
use veil_client::input::{MemorySource, Source};
use wasm_bindgen::prelude::*;

use crate::convert::{Result, Thrown, message, object, property};

const SLICE_BYTES: usize = 1 << 20;

#[wasm_bindgen]
extern "C" {
    type File;
    #[wasm_bindgen(method)]
    fn slice(this: &File, start: f64, end: f64) -> File;

    type FileReaderSync;
    #[wasm_bindgen(constructor, catch)]
    fn new() -> std::result::Result<FileReaderSync, JsValue>;
    #[wasm_bindgen(method, catch, js_name = readAsArrayBuffer)]
    fn read(this: &FileReaderSync, file: &File) -> std::result::Result<JsValue, JsValue>;
}

struct Streamed {
    name: String,
    file: File,
    reader: FileReaderSync,
}

struct Cursor<'a>(&'a Streamed, u64);

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let slice = self.0.file.slice(self.1 as f64, (self.1 + buffer.len() as u64) as f64);
        let bytes = Uint8Array::new(&self.0.reader.read(&slice).map_err(|thrown| io::Error::other(message(&thrown)))?);
        let count = bytes.length() as usize;
        bytes.copy_to(&mut buffer[..count]);
        self.1 += count as u64;
        Ok(count)
    }
}

impl Source for Streamed {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(BufReader::with_capacity(SLICE_BYTES, Cursor(self, 0))))
    }
}

/// Takes an `InputFile`.
pub fn source(file: JsValue) -> Result<Box<dyn Source>> {
    let name = property(&file, "name").as_string().ok_or_else(|| Thrown::invalid("a file must have a name"))?;
    if let Some(bytes) = property(&file, "bytes").dyn_ref::<Uint8Array>() {
        return Ok(Box::new(MemorySource::new(name, bytes.to_vec())));
    }
    let reader = FileReaderSync::new().ok().filter(|_| property(&file, "slice").is_function());
    let reader = reader.ok_or_else(|| Thrown::invalid("give { name, bytes }, or in a Web Worker a File"))?;
    Ok(Box::new(Streamed { name, file: file.unchecked_into(), reader }))
}

/// The file under `role` in an object of files, if there is one.
pub fn optional(files: &JsValue, role: &str) -> Result<Option<Box<dyn Source>>> {
    Some(property(files, role)).filter(JsValue::is_truthy).map(source).transpose()
}

pub fn in_memory(name: &str, bytes: &[u8]) -> JsValue {
    object([("name", name.into()), ("bytes", Uint8Array::from(bytes).into())])
}
