//! What a call tells its listener while it runs.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use veil_client::{Observer, Progress, Wait, gwas, spmv, sql};

/// Something that happens during a call. [`crate::Call::on_event`] listens for these.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Some input was left out or reinterpreted. The call's result lists this too.
    Notice(&'a str),
    /// The input has been read, and is about to be encrypted.
    Understood(Understood<'a>),
    /// The call has got further.
    Progress(Progress<'a>),
    /// The outcome may not be what was meant, as when the same data was stored before. The result lists this too.
    Warning(&'a str),
    /// The server is busy or away, and the call waits to try again.
    Waiting(&'a Wait),
    /// Another process has the embedded store open, and the call waits for it.
    WaitingForStore,
}

/// What an upload's input was read as.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Understood<'a> {
    /// People, variants, traits and covariates.
    Genotypes(&'a gwas::Overview),
    /// A sparse matrix.
    Matrix(&'a spmv::Overview),
    /// Rows, and each column's type.
    Table(&'a sql::Overview),
    /// Traits and covariates for a stored study.
    Phenotypes(&'a gwas::PhenotypeOverview),
}

pub(crate) type Listener = Box<dyn FnMut(Event<'_>) + Send>;
/// A caller's test of whether to cancel the call.
pub(crate) type Condition = Box<dyn Fn() -> bool + Send>;

/// A running call's link to its caller.
pub(crate) struct Watch {
    listener: RefCell<Listener>,
    cancel_when: Condition,
    /// Set when the caller has dropped the call.
    is_abandoned: Arc<AtomicBool>,
    /// The notices and warnings so far.
    notices: RefCell<Vec<String>>,
}

impl Watch {
    pub fn new(listener: Listener, cancel_when: Condition, is_abandoned: Arc<AtomicBool>) -> Self {
        Self { listener: RefCell::new(listener), cancel_when, is_abandoned, notices: RefCell::default() }
    }

    pub fn tell(&self, event: Event<'_>) {
        if let Event::Notice(text) | Event::Warning(text) = event {
            self.notices.borrow_mut().push(text.to_owned());
        }
        self.listener.borrow_mut()(event);
    }

    pub fn tell_notices(&self, notices: &[String]) {
        for notice in notices {
            self.tell(Event::Notice(notice));
        }
    }

    /// Hands over the notices and warnings so far, for the call's result.
    pub fn take_notices(&self) -> Vec<String> {
        self.notices.take()
    }
}

impl Observer for Watch {
    fn progress(&self, progress: Progress<'_>) {
        self.tell(Event::Progress(progress));
    }

    fn notice(&self, notice: &str) {
        self.tell(Event::Warning(notice));
    }

    fn cancelled(&self) -> bool {
        self.is_abandoned.load(Ordering::Relaxed) || (self.cancel_when)()
    }
}
