//! How a flow tells its user what it is doing.

use serde::Serialize;

use crate::team::Team;
use crate::{Error, Result};

/// What a stage counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unit {
    /// Bytes sent or received.
    Bytes,
    /// Steps of about equal length.
    Steps,
}

/// Where a flow stands.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being done, for people.
    pub stage: &'a str,
    /// How much of it is done.
    pub done: u64,
    /// How much there is, or 0 while that is not known.
    pub total: u64,
    /// What those two count.
    pub unit: Unit,
}

/// Watches a flow, and can stop it. `()` does neither.
pub trait Observer {
    /// Called often.
    fn progress(&self, _progress: Progress<'_>) {}

    /// Called with a sentence that the user should see, and that is no error: that data was stored before, for example.
    fn notice(&self, _notice: &str) {}

    /// Once this is true, the flow undoes what it began and returns [`Error::Cancelled`].
    fn cancelled(&self) -> bool {
        false
    }

    /// The team with which an upload is shared, if there is one.
    #[doc(hidden)]
    fn team(&self) -> Option<&dyn Team> {
        None
    }
}

impl Observer for () {}

/// One stage of a flow.
#[derive(Clone, Copy)]
pub(crate) struct Stage<'a> {
    pub observer: &'a dyn Observer,
    pub name: &'a str,
}

impl Stage<'_> {
    /// Tells the observer how far the stage is. It fails if the observer has cancelled the flow.
    pub fn report(&self, done: u64, total: u64, unit: Unit) -> Result<()> {
        self.observer.progress(Progress { stage: self.name, done, total, unit });
        if self.observer.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
