//! Showing a call's events on stderr, and stopping it at Ctrl-C.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use veil::{Call, Event, Progress, Unit, Wait};

use crate::output::say;
use crate::understood;

/// While a call waits for the server, it says so at most this often.
const BETWEEN_WAIT_NOTICES: Duration = Duration::from_secs(10);

/// Whether a progress bar is showing, for a call that has not been asked to stop.
static IS_STOPPABLE: AtomicBool = AtomicBool::new(false);

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether a prompt is open, to which an interrupted call returns.
static HAS_PROMPT: AtomicBool = AtomicBool::new(false);

/// Asks the running call to stop, and says whether that is enough. If not, the process must end.
fn interrupt() -> bool {
    let was_interrupted = IS_INTERRUPTED.swap(true, Ordering::Relaxed);
    if HAS_PROMPT.load(Ordering::Relaxed) { !was_interrupted } else { IS_STOPPABLE.swap(false, Ordering::Relaxed) }
}

/// From now on, Ctrl-C lets a call with a progress bar undo what it began. Any other Ctrl-C ends the process at once.
fn listen_for_ctrl_c() {
    static LISTENER: Once = Once::new();
    LISTENER.call_once(|| {
        // If this fails, Ctrl-C simply ends the process.
        let Ok(runtime) = tokio::runtime::Builder::new_current_thread().enable_io().build() else { return };
        let listening = runtime.spawn(async {
            while tokio::signal::ctrl_c().await.is_ok() {
                if !interrupt() {
                    std::process::exit(130);
                }
            }
        });
        // This installs the signal's handler before it returns. The line editor swaps handlers too, and must find it.
        runtime.block_on(tokio::task::yield_now());
        std::thread::spawn(move || runtime.block_on(listening));
    });
}

/// Begins a statement of a prompt. The first Ctrl-C from now on cancels it, and only a second one ends the process.
pub fn survive_ctrl_c() {
    HAS_PROMPT.store(true, Ordering::Relaxed);
    IS_INTERRUPTED.store(false, Ordering::Relaxed);
    listen_for_ctrl_c();
}

/// Whether Ctrl-C has been pressed since [`survive_ctrl_c`].
pub fn is_interrupted() -> bool {
    IS_INTERRUPTED.load(Ordering::Relaxed)
}

/// What one call has shown so far.
#[derive(Default)]
struct Display {
    /// There is none until the call reports progress.
    bar: Option<ProgressBar>,
    stage: String,
    last_wait_notice: Option<Instant>,
}

impl Display {
    /// Shows one of a call's events to the user, as a line of text or on the progress bar.
    fn show(&mut self, event: Event<'_>) {
        match event {
            Event::Notice(notice) => self.say(format_args!("note: {notice}")),
            Event::Warning(warning) => self.say(format_args!("warning: {warning}")),
            Event::Understood(input) => self.say(understood::describe(input)),
            Event::Progress(progress) => self.advance(progress),
            Event::Waiting(wait) => self.announce(wait),
            Event::WaitingForStore => self.say("Waiting for another veil command to finish with the store"),
            _ => {}
        }
    }

    /// Writes a message above the bar.
    fn say(&self, message: impl std::fmt::Display) {
        match &self.bar {
            Some(bar) => bar.suspend(|| say(message)),
            None => say(message),
        }
    }

    /// Tells the user what is being waited for, unless such a notice was given a short while ago.
    fn announce(&mut self, wait: &Wait) {
        if self.last_wait_notice.is_none_or(|time| time.elapsed() >= BETWEEN_WAIT_NOTICES) {
            self.last_wait_notice = Some(Instant::now());
            self.say(format_args!("note: {wait}"));
        }
    }

    /// Moves the bar on, and restarts it at a new stage. The first call makes the bar and starts to listen for Ctrl-C.
    fn advance(&mut self, progress: Progress<'_>) {
        let bar = self.bar.get_or_insert_with(|| {
            listen_for_ctrl_c();
            IS_STOPPABLE.store(true, Ordering::Relaxed);
            let bar = ProgressBar::new_spinner();
            bar.enable_steady_tick(Duration::from_millis(120));
            bar
        });
        if self.stage != progress.stage {
            self.stage = progress.stage.to_owned();
            // Without a terminal there is no bar, so each stage gets a line.
            if bar.is_hidden() {
                say(progress.stage);
            }
            bar.reset();
            bar.set_message(progress.stage.to_owned());
        }
        let template = match progress.unit {
            _ if progress.total == 0 => "{msg} {spinner}",
            Unit::Bytes => "{msg} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left",
            _ => "{msg} {wide_bar} {percent}%, {eta} left",
        };
        bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.set_length(progress.total);
        bar.set_position(progress.done);
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            IS_STOPPABLE.store(false, Ordering::Relaxed);
            bar.finish_and_clear();
        }
    }
}

/// How the command runs every call.
pub trait Shown<T> {
    /// Waits for the call, and shows its events meanwhile.
    fn shown(self) -> veil::Result<T>;
}

impl<T: Send + 'static> Shown<T> for Call<T> {
    fn shown(self) -> veil::Result<T> {
        let mut display = Display::default();
        let call = self.on_event(move |event| display.show(event));
        let outcome = call.cancel_when(is_interrupted).wait();
        // A later call, such as one that tidies up, is not the one that was interrupted. At a prompt it is: Ctrl-C is
        // for all that was entered, whichever of its calls is running.
        if !HAS_PROMPT.load(Ordering::Relaxed) {
            IS_INTERRUPTED.store(false, Ordering::Relaxed);
        }
        outcome
    }
}
