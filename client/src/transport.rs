//! How requests reach a server.

use std::pin::Pin;

use bytes::Bytes;

/// An HTTP request, without the server's address or the token.
#[derive(Clone)]
#[non_exhaustive]
pub struct Request {
    /// GET, PUT, POST or DELETE.
    pub method: &'static str,
    /// From the first slash on, already percent-encoded.
    pub path: String,
    /// The body's media type.
    pub content_type: &'static str,
    /// It may be empty.
    pub body: Bytes,
}

/// An HTTP response.
#[non_exhaustive]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// The whole body.
    pub body: Bytes,
}

impl Response {
    /// A response with that status and body.
    pub fn new(status: u16, body: impl Into<Bytes>) -> Self {
        Self { status, body: body.into() }
    }
}

/// A response to come, or the reason why none did.
pub type Reply = Pin<Box<dyn Future<Output = Result<Response, String>>>>;

/// Carries requests to one server, with its token.
pub trait Transport {
    /// Sends a request. It should leave at once, before the reply is polled: the client encrypts meanwhile.
    fn send(&self, request: Request) -> Reply;
}
