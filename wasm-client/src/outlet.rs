//! Handing a download or a backup to JavaScript, no faster than JavaScript can write it.
//!
//! A flow writes without waiting, but all that it writes comes from its requests. So it is those that wait for what has
//! been written, and the memory in use stays within what one answer from the server gives.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::rc::Rc;

use js_sys::{Function, Promise, Uint8Array};
use veil_client::{Reply, Request, Transport};
use wasm_bindgen::JsValue;
use wasm_bindgen_futures::JsFuture;

use crate::convert::message;
use crate::fetch::Fetch;

/// A file is handed on in pieces of at least this size, but for its last.
const PIECE_BYTES: usize = 1 << 20;

/// The writes that JavaScript has begun.
#[derive(Default)]
struct Writes {
    unfinished: RefCell<Vec<JsFuture>>,
    /// Why the first that failed did.
    failure: RefCell<Option<String>>,
}

impl Writes {
    async fn settle(&self) {
        for write in self.unfinished.take() {
            if let Err(thrown) = write.await {
                self.failure.borrow_mut().get_or_insert(message(&thrown));
            }
        }
    }

    fn check(&self) -> io::Result<()> {
        match &*self.failure.borrow() {
            Some(cause) => Err(io::Error::other(cause.clone())),
            None => Ok(()),
        }
    }
}

/// A transport whose requests leave only when all earlier writes have finished.
pub struct Paced {
    fetch: Fetch,
    writes: Rc<Writes>,
}

impl Transport for Paced {
    fn send(&self, request: Request) -> Reply {
        let fetch = self.fetch.clone();
        let writes = Rc::clone(&self.writes);
        Box::pin(async move {
            writes.settle().await;
            fetch.send(request).await
        })
    }
}

/// Gathers bytes into pieces, and calls `write(piece, extension)` with each.
pub struct Outlet {
    write: Function,
    gathered: BTreeMap<&'static str, Vec<u8>>,
    writes: Rc<Writes>,
}

impl Outlet {
    pub fn new(write: Function) -> Self {
        Self { write, gathered: BTreeMap::new(), writes: Rc::default() }
    }

    /// The transport for the flow that writes here.
    pub fn pace(&self, fetch: Fetch) -> Paced {
        Paced { fetch, writes: Rc::clone(&self.writes) }
    }

    /// Appends to the file with that extension. It fails if an earlier write has.
    pub fn append(&mut self, extension: &'static str, bytes: &[u8]) -> io::Result<()> {
        self.writes.check()?;
        let gathered = self.gathered.entry(extension).or_default();
        gathered.extend_from_slice(bytes);
        if gathered.len() >= PIECE_BYTES {
            let piece = std::mem::take(gathered);
            self.hand_on(extension, &piece)?;
        }
        Ok(())
    }

    fn hand_on(&self, extension: &str, piece: &[u8]) -> io::Result<()> {
        let returned = self.write.call2(&JsValue::UNDEFINED, &Uint8Array::from(piece).into(), &extension.into());
        let returned = returned.map_err(|thrown| io::Error::other(message(&thrown)))?;
        self.writes.unfinished.borrow_mut().push(JsFuture::from(Promise::resolve(&returned)));
        Ok(())
    }

    /// Hands on what is left, and waits until all of it is written.
    pub async fn finish(self) -> io::Result<()> {
        for (extension, piece) in self.gathered.iter().filter(|(_, piece)| !piece.is_empty()) {
            self.hand_on(extension, piece)?;
        }
        self.writes.settle().await;
        self.writes.check()
    }
}

/// A backup is one file.
impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append("veil", bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
