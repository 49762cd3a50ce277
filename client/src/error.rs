//! Why a flow can stop.

use crate::input::InputError;
use crate::{Fingerprint, Name};

/// Why a flow stopped. Messages may quote the user's data, so they are never sent to the server.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A backup or a download could not be written or read.
    #[error(transparent)]
    Io(std::io::Error),
    /// What was asked cannot be done with this data.
    #[error("{0}")]
    Refused(String),
    /// The passphrase does not open the key file.
    #[error("wrong passphrase for this key file")]
    WrongPassphrase,
    /// The key file is not one, or is damaged.
    #[error("the key file cannot be used: {0}")]
    KeyFile(String),
    /// The data set belongs to another key.
    #[error("{dataset} is encrypted under another key ({needed}), and yours is {held}: use its owner's key file")]
    #[non_exhaustive]
    WrongKey {
        /// The data set.
        dataset: Name,
        /// Its key.
        needed: Fingerprint,
        /// The key in hand.
        held: Fingerprint,
    },
    /// No answer came.
    #[error("the server could not be reached: {0}")]
    Unreachable(String),
    /// The server refused or failed.
    #[error("{message}")]
    #[non_exhaustive]
    Server {
        /// The HTTP status.
        status: u16,
        /// The cause that the server gave.
        message: String,
    },
    /// The server's answer fails a check, so no result is given.
    #[error("the server's answer cannot be right: {0}")]
    BadAnswer(String),
    /// The observer asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// The homomorphic engine refused.
    #[error(transparent)]
    Engine(#[from] veil_engine::Error),
    /// A record could not be written or read.
    #[error(transparent)]
    Record(#[from] veil_protocol::Error),
}

impl Error {
    /// For a refused query, the part of its text that is at fault, if that is known. The message shows it too.
    pub fn place(&self) -> Option<veil_sql::Place> {
        if let Self::Refused(message) = self { veil_sql::Place::in_message(message) } else { None }
    }
}

impl From<veil_sql::internal::Error> for Error {
    fn from(error: veil_sql::internal::Error) -> Self {
        use veil_sql::internal::Error as Sql;
        match error {
            Sql::Refused(cause) | Sql::RefusedAt { cause, .. } => Self::Refused(cause),
            Sql::BadAnswer(cause) => Self::BadAnswer(cause),
            Sql::Engine(error) => Self::Engine(error),
        }
    }
}

/// The result of a client operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Stops a flow because what was asked cannot be done.
pub(crate) fn refuse<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Refused(cause.into()))
}

/// Distrusts the server's answer unless `holds`.
pub(crate) fn expect_answer(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::BadAnswer(otherwise.to_owned())) }
}

/// Blames the server's answer for a failure to decrypt it.
pub(crate) fn undecryptable(error: veil_engine::Error) -> Error {
    Error::BadAnswer(format!("a result does not decrypt: {error}"))
}
