//! What becomes of a panic: is it caught, survived or fatal, and of which earlier one is it an echo?
//!
//! The hook cannot know. So [`Fate`] is handed each event with the time, and hands back decisions.
//! Nothing here reads a clock, starts a thread or holds a static.

mod event;
mod history;
mod pending;
mod rate_limit;
mod secondary;
#[cfg(test)]
mod tests;
mod tracked;
mod tracker;

pub use event::{Abort, Decision, Ending, Event, Policy, Survived};
pub use rate_limit::Repeats;
pub use tracked::Case;
pub use tracker::Fate;
