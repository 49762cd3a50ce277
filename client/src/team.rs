//! One upload that several clients share, for a browser, whose threads have no memory in common.
//!
//! Each member of a team runs the same flow on the same files. The *leader* begins the upload and commits it. A *helper*
//! joins it, once its own mark has shown that it holds the same data. All of them take parts from one queue, encrypt
//! them with randomness of their own, and send them straight to the server. So no flow knows that it is shared.

use std::pin::Pin;

use serde::{Deserialize, Serialize};

use crate::{Id, Result};

/// An upload that a leader has begun.
#[derive(Clone, Serialize, Deserialize)]
pub struct SharedUpload {
    /// Its id on the server.
    pub id: Id,
    /// The request that began it, which holds the data set's name and a keyed hash of the data.
    pub mark: String,
    /// The parts that the server lacks, in order.
    pub parts: Vec<u32>,
    /// What those take once encrypted.
    pub bytes: u64,
}

/// What a team's queue tells a member.
#[derive(Deserialize)]
pub struct Assignment {
    /// The part to encrypt next, if one is free.
    pub part: Option<u32>,
    /// For the leader: the parts that helpers have stored since it last asked.
    pub stored_by_helpers: Vec<u32>,
    /// Whether this member can stop. The leader cannot until every part is stored, since the parts of a helper that
    /// fails go back into the queue.
    pub is_finished: bool,
}

/// A member's view of its team.
pub trait Team {
    /// For a helper, the upload that it is to join. The leader gets none.
    fn joined(&self) -> Option<SharedUpload>;

    /// Tells of the upload that the leader has begun, so that helpers can be started.
    fn offer(&self, upload: &SharedUpload) -> Result<()>;

    /// Reports the parts that this member has `stored` since it last asked, and asks for another.
    fn next(&self, stored: Vec<u32>) -> Pin<Box<dyn Future<Output = Result<Assignment>>>>;
}
