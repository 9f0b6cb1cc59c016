//! The one owner of Mongoose's threads, and of the end of the process.
//!
//! All work that may block or panic is a [`Job`] in the [`pool`]. A [`Task`] is a job whose result
//! someone waits for, and [`ending`] decides which thread reports the end. Every wait here has a
//! time limit, and is on one condition, which is notified whenever a job or the ending changes.

mod contain;
pub mod ending;
mod file_lock;
mod job;
mod pool;
mod shared;
mod task;

pub use contain::{contain, is_contained};
pub use file_lock::lock_file;
pub use job::{Job, Lane, Purpose};
pub use pool::{
    ForkGuard, Reservation, abandon_task, cancel_timers, has_unfinished, hold_for_fork,
    reserve_worker, shut_down, submit, wait_for,
};
#[cfg(feature = "_sender")]
pub use shared::Generation;
pub use shared::{notify, wait_until};
pub use task::Task;
