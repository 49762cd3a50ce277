//! Bodies that are Veil records.

use std::future::poll_fn;
use std::pin::Pin;

use axum::body::{Body, HttpBody, to_bytes};
use axum::http::StatusCode;
use bytes::Bytes;
use utoipa::ToSchema;
use veil_store::PART_ALIGNMENT;

use crate::problem::Problem;

/// One or more records, each in Veil's envelope.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub(super) struct Records(#[expect(dead_code, reason = "only its schema is used")] Vec<u8>);

/// Reads a body of at most `limit` bytes.
pub(super) async fn receive(body: Body, limit: usize) -> Result<Bytes, Problem> {
    if body.size_hint().lower() > limit as u64 {
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("this body may have at most {limit} bytes")));
    }
    to_bytes(body, limit).await.map_err(unreadable)
}

/// Reads a part of at most `limit` bytes, into memory that the store can hand straight to the disk. Each piece is
/// copied there as it arrives, while it is still in the processor's cache.
pub(super) async fn receive_part(mut body: Body, limit: usize) -> Result<Bytes, Problem> {
    let Some(length) = body.size_hint().exact().filter(|&length| length <= limit as u64) else {
        return receive(body, limit).await;
    };
    let mut buffer: Vec<u8> = Vec::with_capacity(length as usize + PART_ALIGNMENT);
    let padding = buffer.as_ptr().addr().wrapping_neg() % PART_ALIGNMENT;
    buffer.resize(padding, 0);
    // HTTP ends a body at its stated length.
    while let Some(frame) = poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await {
        if let Some(piece) = frame.map_err(unreadable)?.data_ref() {
            buffer.extend_from_slice(piece);
        }
    }
    Ok(Bytes::from(buffer).slice(padding..))
}

fn unreadable(error: axum::Error) -> Problem {
    Problem::invalid(format!("the body could not be read: {error}"))
}
