//! The compiler's errors.

use sqlparser::tokenizer::Span;

use crate::place::with_excerpt;

/// Why a query could not be compiled, or its results could not be read.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The query is wrong, unsupported or too large.
    #[error("{0}")]
    Refused(String),
    /// The same, for one part of the query's text, which the message does not show yet.
    #[error("{cause}")]
    RefusedAt {
        /// What is wrong.
        cause: String,
        /// The part.
        span: Span,
    },
    /// The server's answer fails a check, so no result is given.
    #[error("the server's answer cannot be right: {0}")]
    BadAnswer(String),
    /// The homomorphic engine refused.
    #[error(transparent)]
    Engine(#[from] veil_engine::Error),
}

impl Error {
    /// Ties a refusal to a part of the query, unless a smaller part has been blamed already.
    pub(crate) fn at(self, span: Span) -> Self {
        match self {
            Self::Refused(cause) if span != Span::empty() => Self::RefusedAt { cause, span },
            other => other,
        }
    }

    /// Makes a refusal's message show its place in the query's text.
    pub(crate) fn shown_in(self, sql: &str) -> Self {
        match self {
            Self::RefusedAt { cause, span } => Self::Refused(with_excerpt(cause, sql, span)),
            other => other,
        }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) fn refuse<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Refused(cause.into()))
}

/// Rejects the server's answer unless `holds`.
pub(crate) fn expect_answer(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::BadAnswer(otherwise.to_owned())) }
}
