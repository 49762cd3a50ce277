//! Reading a scan's parts before it asks for them, so that the disk and the processors work at the same time.
//!
//! One thread reads the parts in the order in which they are expected. The order only matters for speed: a part that
//! is asked for sooner, or was not expected, is read by whoever asks.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use veil_protocol::Source;
use veil_store::PartBuffer;

use crate::problem::Problem;

/// Nothing is read ahead while this many parts are in memory. A scan works on eight at once, and lets go of them before
/// its giant steps, which leaves time to read the rest of the next eight.
const MOST_PARTS: usize = 12;

/// Reads one part into a buffer.
pub(super) type Read<'a> = &'a (dyn Fn(Source, &mut PartBuffer) -> Result<(), Problem> + Sync);

#[derive(Default)]
struct State {
    /// The parts that nobody has begun to read, in the order in which they are expected.
    expected: VecDeque<Source>,
    being_read_ahead: Option<Source>,
    ready: Vec<(Source, PartBuffer)>,
    spare_buffers: Vec<PartBuffer>,
    buffers_in_use: usize,
}

impl State {
    fn take_buffer(&mut self) -> PartBuffer {
        self.buffers_in_use += 1;
        self.spare_buffers.pop().unwrap_or_default()
    }

    fn return_buffer(&mut self, buffer: PartBuffer) {
        self.buffers_in_use -= 1;
        self.spare_buffers.push(buffer);
    }
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock_once(&self, is_met: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        self.changed.wait_while(self.lock(), |state| !is_met(state)).unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }
}

/// A part in the scan's hands. Its buffer is used again once the scan drops it.
struct Loan {
    buffer: PartBuffer,
    lender: Arc<Shared>,
}

impl AsRef<[u8]> for Loan {
    fn as_ref(&self) -> &[u8] {
        self.buffer.as_ref()
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.lender.change(|state| state.return_buffer(std::mem::take(&mut self.buffer)));
    }
}

/// Gives a scan its parts.
pub(super) struct ReadAhead<'a> {
    shared: Arc<Shared>,
    read: Read<'a>,
}

/// Ends the reading thread when the scan ends, even by a panic.
struct Stop<'a>(&'a Shared);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.change(|state| state.expected.clear());
    }
}

impl<'a> ReadAhead<'a> {
    /// Runs `scan` while another thread reads the `expected` parts.
    pub fn during<T>(expected: Vec<Source>, read: Read<'a>, scan: impl FnOnce(&Self) -> T) -> T {
        let parts = Self { shared: Arc::default(), read };
        parts.shared.lock().expected = expected.into();
        std::thread::scope(|threads| {
            let _stop = Stop(&parts.shared);
            // Where no thread can be started, the scan reads each part itself.
            let _ = std::thread::Builder::new().spawn_scoped(threads, || while parts.read_next() {});
            scan(&parts)
        })
    }

    /// Reads the next expected part once there is room for it. Returns false if there is none.
    fn read_next(&self) -> bool {
        let mut state = self.shared.lock_once(|state| state.buffers_in_use < MOST_PARTS || state.expected.is_empty());
        let Some(source) = state.expected.pop_front() else { return false };
        let mut buffer = state.take_buffer();
        state.being_read_ahead = Some(source);
        drop(state);

        let outcome = (self.read)(source, &mut buffer);
        self.shared.change(|state| {
            state.being_read_ahead = None;
            match outcome {
                Ok(()) => state.ready.push((source, buffer)),
                // The scan will read this part itself, and meet the error then.
                Err(_) => state.return_buffer(buffer),
            }
        });
        true
    }

    /// Gives one part's stored form.
    pub fn take(&self, source: Source) -> Result<Bytes, Problem> {
        let loan_of = |buffer| Loan { buffer, lender: self.shared.clone() };
        let mut state = self.shared.lock_once(|state| state.being_read_ahead != Some(source));
        if let Some(place) = state.ready.iter().position(|(ready, _)| *ready == source) {
            let (_, buffer) = state.ready.swap_remove(place);
            return Ok(Bytes::from_owner(loan_of(buffer)));
        }
        if let Some(place) = state.expected.iter().position(|expected| *expected == source) {
            state.expected.remove(place);
        }
        let buffer = state.take_buffer();
        drop(state);

        let mut loan = loan_of(buffer);
        (self.read)(source, &mut loan.buffer)?;
        Ok(Bytes::from_owner(loan))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use veil_protocol::Id;

    use super::*;

    fn parts(indices: impl IntoIterator<Item = u32>) -> Vec<Source> {
        indices.into_iter().map(|index| Source::Part(Id(1), index)).collect()
    }

    #[test]
    fn it_reads_ahead_only_as_far_as_there_is_room() {
        let (sender, reads) = channel();
        let read = |source, _: &mut PartBuffer| sender.send(source).map_err(Problem::internal);
        let expected = parts(0..100);
        ReadAhead::during(expected.clone(), &read, |ahead| {
            assert!(reads.iter().take(MOST_PARTS).eq(expected[..MOST_PARTS].iter().copied()));
            drop(ahead.take(expected[0]));
            assert!(reads.recv() == Ok(expected[MOST_PARTS]));
        });
        assert!(reads.try_recv().is_err());
    }

    #[test]
    fn any_order_is_served_and_a_failure_reaches_whoever_asks() {
        let damaged = Source::Part(Id(1), 3);
        let read = |source, _: &mut PartBuffer| if source == damaged { Err(Problem::invalid("bad")) } else { Ok(()) };
        ReadAhead::during(parts((0..40).chain(0..40)), &read, |ahead| {
            // All are kept, so the room is soon used up.
            let taken: Vec<_> = parts((0..50).rev()).into_iter().map(|source| (source, ahead.take(source))).collect();
            assert!(taken.iter().all(|(source, outcome)| outcome.is_err() == (*source == damaged)));
        });
    }
}
