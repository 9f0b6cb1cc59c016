//! Fatal signals. The crashed process does as little as it can:
//!
//! 1. The [`handler`] lets an [`earlier`] handler mend the fault.
//! 2. If the signal is the end, a [`fresh_run`] of the executable is started. On macOS `spawn` does
//!    that, and elsewhere `monitor`.
//! 3. The [`crashed_thread`] is described to it over a [`channel`].
//! 4. The attribute intercepts the fresh run before the user's code, and reports.

mod channel;
#[cfg(not(any(target_os = "macos", mongoose_spawns)))]
mod child;
mod crashed_thread;
mod earlier;
mod fresh_run;
mod handler;
#[cfg(not(any(target_os = "macos", mongoose_spawns)))]
mod monitor;
mod registers;
mod signals;
#[cfg(any(target_os = "macos", mongoose_spawns))]
mod spawn;

pub use handler::{crash_to_report, is_reporting_crash, stop_watching_crashes, watch_crashes};
#[cfg(feature = "dialog")]
pub(super) use signals::unblock_all;
pub use signals::with_async_signals_blocked;
