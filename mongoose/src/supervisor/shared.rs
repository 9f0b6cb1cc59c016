//! The condition on which everything in the supervisor waits.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Instant;

use crate::sys::Condition;

pub(super) struct Shared {
    pub changed: Condition,
    /// It goes up by one each time that Mongoose is stopped.
    pub generation: AtomicU32,
}

pub(super) static SHARED: Shared =
    Shared { changed: Condition::new(), generation: AtomicU32::new(1) };

/// Wakes every waiting thread, to look at its state again. This is safe in a signal handler.
pub fn notify() {
    SHARED.changed.notify();
}

/// Waits until `is_met` returns true, but not past `limit`, and returns its last answer. Whoever
/// changes what it looks at must call [`notify`]. This is safe in a signal handler.
pub fn wait_until(limit: Instant, is_met: &mut dyn FnMut() -> bool) -> bool {
    SHARED.changed.wait_until(limit, is_met)
}

/// The time from one start of Mongoose to its stop. A long job asks it whether to go on.
#[cfg(feature = "_sender")]
#[derive(Clone, Copy)]
pub struct Generation(u32);

#[cfg(feature = "_sender")]
impl Generation {
    pub fn current() -> Self {
        Self(SHARED.generation.load(SeqCst))
    }

    pub fn is_over(self) -> bool {
        self.0 != SHARED.generation.load(SeqCst)
    }
}

pub(super) fn end_generation() {
    SHARED.generation.fetch_add(1, SeqCst);
}
