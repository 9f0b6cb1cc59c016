//! Hands incidents to reporters: in order, within the deadline, and each apart from the others.
//!
//! [`plan`] decides what happens next, with no I/O and no clock. [`driver`] does what it says.

mod driver;
mod plan;
pub mod registry;
#[cfg(feature = "_sender")]
mod sending;
#[cfg(all(test, feature = "_sender"))]
#[clippy::msrv = "1.95"]
mod tests;

pub use driver::dispatch;
#[cfg(feature = "_sender")]
pub use sending::retry_in_background;
