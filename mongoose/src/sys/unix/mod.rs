//! Linux, macOS and the BSDs.

mod catchers;
mod crash;
#[cfg(feature = "dialog")]
mod dialog;
mod files;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod loader;
mod process;
mod stack;
mod stderr;
mod terminal;

pub use catchers::nothing_catches_in;
pub use crash::{
    crash_to_report, is_reporting_crash, stop_watching_crashes, watch_crashes,
    with_async_signals_blocked,
};
#[cfg(feature = "dialog")]
pub use dialog::show_dialog;
pub use files::*;
#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use loader::*;
pub use process::*;
pub use stack::*;
pub use stderr::*;
pub use terminal::Terminal;
