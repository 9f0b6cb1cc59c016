//! Fatal signals. The crashed process does as little as it can:
//!
//! 1. The [`handler`] lets an [`earlier`] handler mend the fault.
//! 2. If the signal is the end, it starts a [`child`], the monitor, and waits for it.
//! 3. The monitor ([`launch`]) starts a fresh run of the executable, and then a [`walker`].
//! 4. The walker reads the crashed process, and sends what it finds over a [`channel`].
//! 5. The attribute intercepts the fresh run before the user's code, and reports.
//!
//! Walking a corrupt stack can fault or hang. In a process of its own, that costs only frames. The
//! monitor has signal handlers of its own, so it can put a time limit on each wait with `alarm`.

mod channel;
mod child;
mod earlier;
mod handler;
mod launch;
mod registers;
mod signals;
mod walker;

pub use channel::crash_to_report;
pub use handler::{is_reporting_crash, stop_watching_crashes, watch_crashes};
#[cfg(feature = "dialog")]
pub(super) use signals::unblock_all;
pub use signals::with_async_signals_blocked;
