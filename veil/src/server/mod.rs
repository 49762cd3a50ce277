//! For a program that hosts a store for others, as `veil serve` does. [`Server::router`] is an axum router.

mod running;

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use veil_server::{Audit, Grant, Health, Limits, Origin, Repair, Server, StoreError, Tokens, Web};
#[cfg(feature = "workers")]
pub use veil_server::{Cache, Link, Nats, QueueError, Worker};

pub use self::running::{ADDRESS_FILE, Running, link};
use crate::event::Watch;
use crate::transport::Route;
use crate::transport::embedded::Embedded;
use crate::{Call, Error, Event, Home, Result};

/// How long opening a store waits for another process to let go of it.
const PATIENCE: Duration = Duration::from_secs(60);

/// A process that is about to end lets go within this time, so only a longer wait is worth a word.
const BRIEF_WAIT: Duration = Duration::from_secs(1);

/// Runs `open` on a store, once no other process has it. If a server has it, `advice` says what to do, given its URL.
fn when_free<T>(
    store: &Path,
    watch: &Watch,
    advice: impl Fn(&str) -> String,
    open: impl Fn() -> Result<T, StoreError>,
) -> Result<T> {
    let started = Instant::now();
    let mut has_told = false;
    loop {
        let failure = |error| format!("cannot open the store at {}: {error}", store.display());
        match open() {
            Ok(opened) => return Ok(opened),
            Err(StoreError::Locked) if started.elapsed() < PATIENCE => {}
            Err(error @ StoreError::Locked) => return Err(Error::Locked(failure(error))),
            Err(error) => return Err(Error::Store(failure(error))),
        }
        if started.elapsed() > BRIEF_WAIT && !has_told {
            if let Ok(url) = fs::read_to_string(store.join(ADDRESS_FILE)) {
                let store = store.display();
                return Err(Error::Locked(format!("`veil serve` has the store at {store} open: {}", advice(&url))));
            }
            watch.tell(Event::WaitingForStore);
            has_told = true;
        }
        if veil_client::Observer::cancelled(watch) {
            return Err(Error::Cancelled);
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Opens a store in this process, and removes the announcement that a killed server leaves behind.
fn take_over(store: &Path, limits: Limits) -> Result<Server, StoreError> {
    let server = Server::open(store, limits)?;
    running::withdraw(store);
    Ok(server)
}

/// Passes on a store's notes of its health as warnings.
fn tell_health(server: &Server, watch: &Watch) -> Result<()> {
    let health = server.health().map_err(|error| Error::Store(error.to_string()))?;
    for note in health.notes {
        watch.tell(Event::Warning(&format!("{note}. `veil repair` checks the rest of the store")));
    }
    Ok(())
}

/// Who has a store open.
enum Holder {
    ThisProcess(Server),
    #[cfg(unix)]
    RunningServer(crate::transport::local::Local),
}

/// Gives the way to a home's store: inside this process or, if a server has it open, through that server.
pub(crate) fn route_to(home: &Home, limits: Limits, watch: &Watch) -> Result<Arc<dyn Route>> {
    let store = home.store();
    let find_holder = || match take_over(&store, limits) {
        #[cfg(unix)]
        Err(StoreError::Locked) => {
            crate::transport::local::Local::find(&store).map(Holder::RunningServer).ok_or(StoreError::Locked)
        }
        opened => opened.map(Holder::ThisProcess),
    };
    let advice =
        |url: &str| format!("it cannot be reached from here without a token, so use --server {url} and VEIL_TOKEN");
    match when_free(&store, watch, advice, find_holder)? {
        Holder::ThisProcess(server) => {
            tell_health(&server, watch)?;
            Ok(Arc::new(Embedded::new(server)))
        }
        #[cfg(unix)]
        Holder::RunningServer(route) => Ok(Arc::new(route)),
    }
}

/// Opens a home's store to serve it, or makes one. Whatever had to be mended for that is told as a warning.
pub fn open(home: &Home, limits: Limits) -> Call<Server> {
    let store = home.store();
    Call::new(move |watch| {
        let advice = |url: &str| format!("it listens on {url}, and `veil serve --open` opens its page");
        let server = when_free(&store, &watch, advice, || take_over(&store, limits))?;
        tell_health(&server, &watch)?;
        Ok(server)
    })
}

/// Rebuilds a home's store from its journal, and says what that did.
pub fn repair(home: &Home) -> Call<Repair> {
    let store = home.store();
    Call::new(move |watch| {
        let advice = |_url: &str| "a repair needs the store to itself, so stop it first".to_owned();
        when_free(&store, &watch, advice, || Server::repair(&store))
    })
}
