//! All that differs between systems, and all that is `unsafe`, behind one list of names.
//!
//! Each system's module has every name that is exported here. `unsupported` does what can be done
//! with std alone.

pub mod folders;
pub mod stderr;
mod sync;
mod types;
pub mod volatile;

#[cfg(unix)]
mod unix;
#[cfg(not(unix))]
#[cfg_attr(windows, allow(dead_code, reason = "Windows takes only what it does not have itself"))]
mod unsupported;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
use unix as system;
#[cfg(not(any(unix, windows)))]
use unsupported as system;
#[cfg(windows)]
use windows as system;

pub use sync::{lock, try_lock, wait_while};
#[cfg(any(feature = "_sender", feature = "testing"))]
pub use system::is_privileged;
pub use system::{
    CLOSED_PIPE_CODES, Executable, SYMBOLS_ARE_IN_EXECUTABLE, appendable, at_exit, at_fork,
    before_exit, block_write_signals, crash_to_report, each_module, expect_exit,
    is_forking_for_crash, is_same_file, local_time, nothing_catches_in, output_is_closed,
    process_id, stop_watching_crashes, thread_number, walk_stack, watch_crashes,
};
#[cfg(feature = "dialog")]
pub use system::{has_other_threads, show_dialog};
#[cfg(feature = "_sender")]
pub use system::{parent_id, try_lock_file};
#[cfg(feature = "testing")]
pub use system::{status_from_number, status_to_number};
pub use types::{Calendar, CrashHooks, Fault, Module, Scene};
