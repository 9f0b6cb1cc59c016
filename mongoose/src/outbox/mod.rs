//! Reports that leave the machine: storing them, trying again, and the quiet period.

mod background;
mod delivery;
mod disk;
pub mod memory;
mod quiet;
pub mod under_way;

pub use background::{about_to_retry, retry_in_background};
pub use delivery::deliver;
pub use disk::note_consent;
