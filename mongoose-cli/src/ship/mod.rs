//! `mongoose` between Cargo and rustc, where it turns each program that is linked into one to ship.
//!
//! As `RUSTC_WORKSPACE_WRAPPER` that is all. `mongoose build` runs Cargo with this as its
//! `RUSTC_WRAPPER`, and learns from each [`receipt`] what to [`deliver`].

pub mod deliver;
pub mod receipt;
mod rustc;
pub mod wrapper;
