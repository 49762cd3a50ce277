//! The master key.

use std::rc::Rc;

use js_sys::Uint8Array;
use veil_client::KeyFile;
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

use crate::convert::{Result, Thrown};

const SECRET_BYTES: u32 = 32;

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

    /// The key's secret bytes, with no passphrase, to hand to another worker. Whoever has them has the key, so never
    /// store them, and overwrite them after use.
    #[wasm_bindgen(js_name = exposeSecret, unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn expose_secret(&self) -> Uint8Array {
        Uint8Array::from(&self.0.secret_bytes()[..])
    }

    /// Undoes `exposeSecret`, and overwrites `secret` with zeros.
    #[wasm_bindgen(js_name = takeSecret)]
    pub fn take_secret(secret: &Uint8Array) -> Result<Key> {
        // Zeros are what an earlier call has left, and would make a key that everybody knows.
        if secret.length() != SECRET_BYTES || (0..SECRET_BYTES).fold(0, |any, index| any | secret.get_index(index)) == 0
        {
            return Err(Thrown::invalid("these are not a key's secret bytes, or they have been taken already"));
        }
        let key = veil_client::Key::from_secret_bytes(|bytes| secret.copy_to(bytes));
        secret.fill(0, 0, SECRET_BYTES);
        Ok(Self(Rc::new(key)))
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
