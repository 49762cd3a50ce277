//! The master key.

use std::rc::Rc;

use veil_client::KeyFile;
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

use crate::convert::Result;

/// An unlocked master key. It stays in wasm memory, and `free` wipes it.
#[wasm_bindgen]
pub struct Key(pub(crate) Rc<veil_client::Key>);

#[wasm_bindgen]
impl Key {
    /// A new key.
    pub fn generate() -> Result<Key> {
        Ok(Self(Rc::new(veil_client::Key::generate()?)))
    }

    /// Opens the text of a key file.
    pub fn unlock(file: &str, passphrase: String) -> Result<Key> {
        Ok(Self(Rc::new(file.parse::<KeyFile>()?.unlock(&Zeroizing::new(passphrase))?)))
    }

    /// The text of a key file, which the command line reads too.
    pub fn lock(&self, passphrase: String) -> Result<String> {
        Ok(KeyFile::lock(&self.0, &Zeroizing::new(passphrase))?.to_string())
    }

    /// The key's public name.
    #[wasm_bindgen(getter)]
    pub fn fingerprint(&self) -> String {
        self.0.fingerprint().to_string()
    }

    /// Encrypts a small secret, such as an access token, for your own storage.
    pub fn conceal(&self, text: &str) -> Result<Vec<u8>> {
        Ok(self.0.conceal(text)?)
    }

    /// Undoes `conceal`.
    pub fn reveal(&self, concealed: &[u8]) -> Result<String> {
        Ok(self.0.reveal(concealed)?)
    }
}
