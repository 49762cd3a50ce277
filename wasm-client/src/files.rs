//! Users' files, read a slice at a time.

use std::io::{self, BufReader, Read};

use js_sys::Uint8Array;
use veil_client::input::{MemorySource, Source};
use veil_client::internal::recognise;
use wasm_bindgen::prelude::*;

use crate::convert::{Result, Thrown, message, object, property, to_js};

/// A file is read through a buffer of this many bytes.
const SLICE_BYTES: usize = 1 << 20;

#[wasm_bindgen]
extern "C" {
    type File;
    #[wasm_bindgen(method)]
    fn slice(this: &File, start: f64, end: f64) -> File;

    type SlicedFile;
    #[wasm_bindgen(method, catch, js_name = readSlice)]
    fn read_slice(this: &SlicedFile, start: f64, length: usize) -> std::result::Result<JsValue, JsValue>;

    type FileReaderSync;
    #[wasm_bindgen(constructor, catch)]
    fn new() -> std::result::Result<FileReaderSync, JsValue>;
    #[wasm_bindgen(method, catch, js_name = readAsArrayBuffer)]
    fn read(this: &FileReaderSync, file: &File) -> std::result::Result<JsValue, JsValue>;
}

/// How a slice of a file is had.
enum Slicer {
    /// A browser's `File`. Only a Web Worker can read one synchronously.
    Browser { file: File, reader: FileReaderSync },
    /// A `SlicedFile`.
    Caller(SlicedFile),
}

impl Slicer {
    /// Gives up to `length` bytes, and none at the end of the file.
    fn slice(&self, start: u64, length: usize) -> io::Result<Uint8Array> {
        let failed = |thrown| io::Error::other(message(&thrown));
        match self {
            Self::Browser { file, reader } => {
                let slice = file.slice(start as f64, (start + length as u64) as f64);
                Ok(Uint8Array::new(&reader.read(&slice).map_err(failed)?))
            }
            Self::Caller(file) => match file.read_slice(start as f64, length).map_err(failed)?.dyn_into::<Uint8Array>()
            {
                Ok(bytes) if bytes.length() as usize <= length => Ok(bytes),
                _ => Err(io::Error::other("readSlice must give a Uint8Array of at most the length that was asked for")),
            },
        }
    }
}

/// A file that is never in memory whole.
struct StreamedFile {
    name: String,
    slicer: Slicer,
}

/// One pass through a file.
struct Cursor<'a> {
    slicer: &'a Slicer,
    position: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.slicer.slice(self.position, buffer.len())?;
        let count = bytes.length() as usize;
        bytes.copy_to(&mut buffer[..count]);
        self.position += count as u64;
        Ok(count)
    }
}

impl Source for StreamedFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(BufReader::with_capacity(SLICE_BYTES, Cursor { slicer: &self.slicer, position: 0 })))
    }
}

/// Makes a source for the file readers from an `InputFile`.
pub fn source(file: JsValue) -> Result<Box<dyn Source>> {
    let name = property(&file, "name").as_string().ok_or_else(|| Thrown::invalid("a file must have a name"))?;
    if let Some(bytes) = property(&file, "bytes").dyn_ref::<Uint8Array>() {
        return Ok(Box::new(MemorySource::new(name, bytes.to_vec())));
    }
    if property(&file, "readSlice").is_function() {
        return Ok(Box::new(StreamedFile { name, slicer: Slicer::Caller(file.unchecked_into()) }));
    }
    let reader = match FileReaderSync::new() {
        Ok(reader) if property(&file, "slice").is_function() => reader,
        _ => return Err(Thrown::invalid("give { name, bytes }, { name, size, readSlice }, or in a Web Worker a File")),
    };
    Ok(Box::new(StreamedFile { name, slicer: Slicer::Browser { file: file.unchecked_into(), reader } }))
}

/// Says what a file is, from its first contents and its name. Its own reader may still refuse it.
#[wasm_bindgen(js_name = identifyFile, unchecked_return_type = "Identified")]
pub fn identify_file(#[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue) -> Result<JsValue> {
    let size = property(&file, "size").as_f64().or_else(|| property(&property(&file, "bytes"), "length").as_f64());
    to_js(&recognise(&*source(file)?, size.unwrap_or_default() as u64))
}

/// Makes a source of the file under `role` in an object of files, if there is one.
pub fn optional(files: &JsValue, role: &str) -> Result<Option<Box<dyn Source>>> {
    let file = property(files, role);
    if file.is_truthy() { Ok(Some(source(file)?)) } else { Ok(None) }
}

/// Makes a `MemoryFile`, which is `{ name, bytes }`.
pub fn in_memory(name: &str, bytes: &[u8]) -> JsValue {
    object([("name", name.into()), ("bytes", Uint8Array::from(bytes).into())])
}
