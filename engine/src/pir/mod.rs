//! Private information retrieval: the server returns one bucket of a database, and does not learn which.
//!
//! The database is a list of byte strings that the server knows. The client sends a [`Query`], which is one BGV
//! ciphertext. The server multiplies the whole [`Database`] by it, and the client decrypts the [`Reply`].
//!
//! # Method
//!
//! A slot holds four bytes, so a plaintext holds a *page* of 32 KiB. Page p of the wanted bucket is ciphertext p of the
//! reply, and each page is computed in the same way.
//!
//! Expanding the query into a ciphertext for each bucket would take a key switch for each, which is far more work than
//! reading the database. So the work is split into baby steps and giant steps. The buckets form *groups* of G
//! neighbours, and *member* m of a group owns the slots that are m modulo G.
//!
//! 1. **Expand.** The query becomes one *selector* for each group, at one key switch each. The wanted group's selector
//!    has 1 in the wanted member's slots. Every other slot of every selector is 0.
//! 2. **Scan.** One page of a group's buckets is kept as G plaintexts, its *diagonals*. In the slots of each member,
//!    diagonal d has what that member's page has d slots earlier. Sum d is that of each selector times its group's
//!    diagonal d, and so holds one in G of the wanted page's slots, and zeros between them.
//! 3. **Rotate.** Rotating sum d by d slots puts its share back in place, and the G sums add up to the page. Horner's
//!    rule does that with G - 1 key switches and one key.
//! 4. **Divide.** The page is divided down to one limb, which halves the reply.
//!
//! Steps 2 and 3 are the diagonal method of Halevi and Shoup, "Algorithms in HElib" (CRYPTO 2014, ePrint 2014/106). With
//! 2,048 buckets of six pages there are 217 key switches, and the scan is one pass over plaintexts that are kept
//! transformed, at four times the size of their pages. A change to a bucket encodes only its group's diagonals again.
//!
//! # What is hidden
//!
//! A query is a fresh encryption of a fixed size. The server's work, the memory that it reads and the reply's size
//! follow from the buckets' lengths alone. Nothing proves that a reply is right, so the buckets should be authenticated.
//! As with any BGV ciphertext, a server that forges replies must not be told which of them decrypted.
//!
//! # Noise
//!
//! The bound takes every coefficient of every plaintext to be as large as it can be, so it holds for any contents. It
//! assumes, as the rest of [`bgv`](crate::bgv) does, that the errors of the encryption and of the key switches have
//! independent coefficients, and that the contents were not chosen with knowledge of those secret errors.

mod database;
mod query;
mod reply;
mod shape;
#[cfg(test)]
mod tests;

pub use database::Database;
pub use query::Query;
pub use reply::Reply;
pub use shape::{MAX_BUCKET_BYTES, MAX_BUCKETS, SET, buckets_for, keys};
