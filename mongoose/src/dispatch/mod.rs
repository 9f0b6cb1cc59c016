//! Hands incidents to reporters: in order, within the deadline, and each apart from the others.

mod driver;
mod redaction;
pub mod registry;

pub use driver::dispatch;
pub use redaction::withhold;
