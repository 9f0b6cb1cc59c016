//! Chooses the key of a failure, from its location or its stack. Everything here is pure.

pub mod choice;
