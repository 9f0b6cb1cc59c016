//! Reads bytes that a tool may have changed in the executable after it was linked.

use std::ptr;

/// Reads `bytes` from memory, even where the compiler believes that it knows their value.
pub fn read_volatile<const N: usize>(bytes: &[u8; N]) -> [u8; N] {
    // SAFETY: the pointer comes from a shared reference, so it is valid for reads and aligned, and
    // nothing writes there during the read. Any bytes are a valid `[u8; N]`.
    unsafe { ptr::read_volatile(bytes) }
}
