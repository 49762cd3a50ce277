//! The handle that a program holds, and what each of its calls runs with.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::{self, Runtime};
use tokio::sync::Semaphore;
use veil_client::{Client, Invitation, Key, Name};

use crate::event::Watch;
use crate::transport::{Carrier, Route, Start};
use crate::{Call, Error, Event, Result};

/// So many of a handle's long calls run at once, and the others wait. A server takes as many jobs from one owner.
const LONG_CALLS_AT_ONCE: usize = 16;

/// How long dropping the last handle waits for an embedded store's jobs to stop and remove their files.
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(10);

/// What lets a handle encrypt.
#[derive(Default)]
pub(crate) enum Credential {
    /// It can list, verify, back up, restore and delete, which all work on ciphertexts.
    #[default]
    None,
    Key(Arc<Key>),
    Invitation(Box<Invitation>),
}

/// The threads that carry a handle's requests, and run an embedded store.
struct Threads {
    handle: runtime::Handle,
    /// It is only ever none while this is dropped.
    runtime: Option<Runtime>,
}

impl Drop for Threads {
    fn drop(&mut self) {
        let Some(runtime) = self.runtime.take() else { return };
        // An async thread must not block, and tokio panics if it is asked to.
        if runtime::Handle::try_current().is_ok() {
            runtime.shutdown_background();
        } else {
            runtime.shutdown_timeout(SHUTDOWN_PATIENCE);
        }
    }
}

struct Shared {
    /// This comes before `threads`, so that an embedded store stops its jobs before they are waited for.
    route: Arc<dyn Route>,
    threads: Threads,
    credential: Credential,
    patience: Option<Duration>,
    /// The server's URL, as it was given.
    url: Option<String>,
    long_calls: Arc<Semaphore>,
}

/// A store, embedded or on a server, with the key to its data. Clones share both, and can be used from any thread.
///
/// An embedded store is closed when the last clone is dropped and its calls have ended.
#[derive(Clone)]
pub struct Veil(Arc<Shared>);

impl fmt::Debug for Veil {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Veil").finish_non_exhaustive()
    }
}

/// What one call's flow works with.
pub(crate) struct Flow<'a> {
    pub client: Client,
    pub watch: &'a Watch,
    pub credential: &'a Credential,
    pub url: Option<&'a str>,
}

impl Flow<'_> {
    pub fn key(&self) -> Result<&Key> {
        match self.credential {
            Credential::Key(key) => Ok(key),
            Credential::Invitation(_) => Err(Error::NoKey("an invitation can only add to its data set".to_owned())),
            Credential::None => Err(Error::NoKey("this needs a key, and the handle was made without one".to_owned())),
        }
    }
}

impl Veil {
    pub(crate) fn new(
        route: Arc<dyn Route>,
        credential: Credential,
        patience: Option<Duration>,
        url: Option<String>,
    ) -> Result<Self> {
        let runtime =
            runtime::Builder::new_multi_thread().thread_name("veil").enable_all().build().map_err(Error::Io)?;
        let threads = Threads { handle: runtime.handle().clone(), runtime: Some(runtime) };
        let long_calls = Arc::new(Semaphore::new(LONG_CALLS_AT_ONCE));
        Ok(Self(Arc::new(Shared { route, threads, credential, patience, url, long_calls })))
    }

    /// A call that makes a request or two, and never waits behind the long ones.
    pub(crate) fn short_call<T: Send + 'static>(
        &self,
        flow: impl AsyncFnOnce(&Flow<'_>) -> Result<T> + Send + 'static,
    ) -> Call<T> {
        self.call(Start::AtOnce, flow)
    }

    /// A call that takes microseconds and may be made thousands of times a second, such as a get. It changes threads
    /// as seldom as it can.
    pub(crate) fn brief_call<T: Send + 'static>(
        &self,
        flow: impl AsyncFnOnce(&Flow<'_>) -> Result<T> + Send + 'static,
    ) -> Call<T> {
        self.call(Start::WhenAwaited, flow).brief()
    }

    fn call<T: Send + 'static>(
        &self,
        start: Start,
        flow: impl AsyncFnOnce(&Flow<'_>) -> Result<T> + Send + 'static,
    ) -> Call<T> {
        let shared = self.0.clone();
        Call::new(move |watch: Rc<Watch>| {
            let transport = Carrier { route: shared.route.clone(), runtime: shared.threads.handle.clone(), start };
            let listener = watch.clone();
            let mut client = Client::new(transport).on_wait(move |wait| listener.tell(Event::Waiting(wait)));
            if let Some(patience) = shared.patience {
                client = client.with_patience(patience);
            }
            let context = Flow { client, watch: &watch, credential: &shared.credential, url: shared.url.as_deref() };
            pollster::block_on(flow(&context))
        })
    }

    /// A call that encrypts, decrypts or moves data.
    pub(crate) fn long_call<T: Send + 'static>(
        &self,
        flow: impl AsyncFnOnce(&Flow<'_>) -> Result<T> + Send + 'static,
    ) -> Call<T> {
        self.short_call(flow).within(self.0.long_calls.clone())
    }
}

/// Checks a data set's name or a label. The outcome is kept until its call runs, so that the call is what fails.
pub(crate) fn checked(name: &str) -> Result<Name> {
    name.parse().map_err(|cause| Error::Refused(format!("{name:?} cannot be used: {cause}")))
}
