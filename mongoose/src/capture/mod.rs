//! Takes down a failure as it happens: raw facts, with no names resolved and nothing reported.

pub mod breadcrumbs;
pub mod consent;
pub mod crash;
pub mod error;
pub mod failure;
pub mod memory;
pub mod output;
pub mod panic;
pub mod payload;
pub mod session;
pub mod stack;
