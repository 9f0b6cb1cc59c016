//! Start, stop, the hook and the public functions. This owns the state, and passes data from one
//! stage to the next.

pub mod api;
mod assemble;
pub mod breadcrumbs;
mod crash;
pub mod entry;
mod fork;
mod handled;
mod hook;
mod hook_chain;
mod lines;
#[cfg(feature = "testing")]
pub mod observer;
mod report;
mod settings;
mod state;
mod timer;
