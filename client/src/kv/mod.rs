//! Key-value collections. Keys and values are any bytes, and the server sees neither.
//!
//! [`Client::collection`](crate::Client::collection) names one. A plain get shows the server which record is read, and
//! [`Collection::get_private`] does not. docs/security.md lists what each call shows.

mod batch;
mod cipher;
mod collection;
mod export;
mod import;
mod listing;
mod private_get;
pub(crate) mod requests;

pub use batch::Batch;
pub use collection::{Collection, CompareAndSwapError};
pub use import::Imported;
pub use listing::KeyRange;
pub use private_get::MAX_PRIVATE_VALUE_BYTES;
pub use veil_input::internal::{MAX_KEY_BYTES, MAX_VALUE_BYTES};

/// Gives any bytes as one line of text, as listings and exports show them. Ordinary text stays as it is. Anything else
/// starts with `veil-bytes:`, and has `%XX` for each byte that is not printable.
pub fn to_text(bytes: &[u8]) -> String {
    crate::input::escape(bytes).into_owned()
}

/// Undoes [`to_text`]. It fails if a `%` after `veil-bytes:` lacks its two digits.
pub fn from_text(text: impl Into<Vec<u8>>) -> crate::Result<Vec<u8>> {
    crate::input::unescape(text.into()).map_err(crate::Error::Refused)
}
