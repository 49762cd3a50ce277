//! One call, for async programs and plain ones alike.
//!
//! A flow encrypts and decrypts between its requests, for seconds at a time. So each runs on a thread of its own, and the
//! caller's executor only waits for a message from there. That is also why a call is `Send` although the client's flows,
//! which must suit a browser too, are not.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use tokio::sync::{Semaphore, oneshot};

use crate::event::{Condition, Listener, Watch};
use crate::{Error, Event, Result};

/// What a call does, given its link to the caller.
type Work<T> = Box<dyn FnOnce(Rc<Watch>) -> Result<T> + Send>;

/// A call that has not started.
struct Planned<T> {
    work: Work<T>,
    /// Limits how many such calls run at once.
    places: Option<Arc<Semaphore>>,
    /// Whether it is so brief that starting a thread for it would take longer. [`Call::wait`] then runs it in place.
    is_brief: bool,
    listener: Listener,
    cancel_when: Condition,
}

/// Something that Veil is to do. Await it, spawn it, or [`wait`](Self::wait) for it; until then nothing happens.
///
/// The work runs on Veil's own threads, so it never holds up an async executor, and needs no particular one. Dropping a
/// call that is under way cancels it, and it then undoes what it began.
///
/// ```
/// use veil::{Matrix, Vectors, Veil};
///
/// #[tokio::main]
/// async fn main() -> Result<(), Box<dyn std::error::Error>> {
///     let folder = tempfile::tempdir()?;
///     let veil = Veil::open(folder.path(), "a long passphrase of your own").await?;
///     veil.upload_matrix("twice", Matrix::from_triplets(1, 1, [(0, 0, 2.0)])).await?;
///
///     let tasks = [1.0, 2.0].map(|x| tokio::spawn(veil.multiply("twice", Vectors::one([x]))));
///     for (task, expected) in tasks.into_iter().zip([2.0, 4.0]) {
///         assert_eq!(task.await??.products.values, [[expected]]);
///     }
///     Ok(())
/// }
/// ```
#[must_use = "a call does nothing until it is awaited, or until `wait` is called"]
pub struct Call<T> {
    planned: Option<Planned<T>>,
    running: Option<Pin<Box<dyn Future<Output = Result<T>> + Send>>>,
    is_abandoned: Arc<AtomicBool>,
}

impl<T: Send + 'static> Call<T> {
    pub(crate) fn new(work: impl FnOnce(Rc<Watch>) -> Result<T> + Send + 'static) -> Self {
        let planned = Planned {
            work: Box::new(work),
            places: None,
            is_brief: false,
            listener: Box::new(|_| ()),
            cancel_when: Box::new(|| false),
        };
        Self { planned: Some(planned), running: None, is_abandoned: Arc::default() }
    }

    /// Changes the plan. A call that has started has none, and stays as it is.
    fn with(mut self, change: impl FnOnce(&mut Planned<T>)) -> Self {
        if let Some(planned) = &mut self.planned {
            change(planned);
        }
        self
    }

    /// Has the call wait for one of `places`, and hold it while it runs.
    pub(crate) fn within(self, places: Arc<Semaphore>) -> Self {
        self.with(|planned| planned.places = Some(places))
    }

    /// Lets [`Self::wait`] run the call on the waiting thread.
    pub(crate) fn brief(self) -> Self {
        self.with(|planned| planned.is_brief = true)
    }

    /// Has `listener` told of the call's progress, notices and waits, on the thread that runs the call.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    /// let show = |event: veil::Event| {
    ///     if let veil::Event::Progress(progress) = event {
    ///         eprintln!("{}: {} of {}", progress.stage, progress.done, progress.total);
    ///     }
    /// };
    /// let found = veil.verify().on_event(show).wait()?;
    /// assert!(found.damaged.is_empty());
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn on_event(self, listener: impl FnMut(Event<'_>) + Send + 'static) -> Self {
        self.with(|planned| planned.listener = Box::new(listener))
    }

    /// Cancels the call once `condition` holds, which is asked often. Unlike dropping the call, this lets you wait until
    /// it has undone what it began: it then fails with [`Error::Cancelled`].
    pub fn cancel_when(self, condition: impl Fn() -> bool + Send + 'static) -> Self {
        self.with(|planned| planned.cancel_when = Box::new(condition))
    }

    /// Runs the call, and blocks this thread until it ends. In async code, await it instead.
    pub fn wait(mut self) -> Result<T> {
        if let Some(Planned { work, listener, cancel_when, .. }) = self.planned.take_if(|planned| planned.is_brief) {
            return work(Rc::new(Watch::new(listener, cancel_when, self.is_abandoned.clone())));
        }
        pollster::block_on(tokio::task::coop::unconstrained(self))
    }
}

impl<T: Send + 'static> Planned<T> {
    /// Waits for a place if such calls are limited, and then runs the work on a thread of its own.
    async fn run(self, is_abandoned: Arc<AtomicBool>) -> Result<T> {
        let Self { work, places, listener, cancel_when, .. } = self;
        let place = match places {
            Some(places) => places.acquire_owned().await.ok(),
            None => None,
        };
        let (sender, receiver) = oneshot::channel();
        let run = move || {
            let watch = Rc::new(Watch::new(listener, cancel_when, is_abandoned));
            let outcome = catch_unwind(AssertUnwindSafe(|| work(watch)));
            drop(place);
            let _ = sender.send(outcome);
        };
        // Planning a query recurses, so it gets the stack that a program's main thread usually has.
        std::thread::Builder::new().name("veil-call".to_owned()).stack_size(8 << 20).spawn(run).map_err(Error::Io)?;
        match receiver.await {
            Ok(Ok(outcome)) => outcome,
            // A listener's panic belongs to the caller, as it would in a plain function.
            Ok(Err(panic)) => resume_unwind(panic),
            Err(_) => Err(Error::Cancelled),
        }
    }
}

impl<T: Send + 'static> Future for Call<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        if let Some(planned) = self.planned.take() {
            self.running = Some(Box::pin(planned.run(self.is_abandoned.clone())));
        }
        self.running.as_mut().map_or(Poll::Pending, |running| running.as_mut().poll(context))
    }
}

impl<T> Drop for Call<T> {
    fn drop(&mut self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }
}
