//! Mongoose's threads, and the end of the process.

pub mod ending;
pub mod task;
