//! Finds out whether the heap is used up, since a failed allocation would abort the process.

use std::hint::black_box;

/// This is more than it takes to hold the longest message and the deepest stack.
const NEEDED: usize = 100_000;

/// Whether there is enough memory to capture a panic.
pub fn has_memory() -> bool {
    let mut probe = Vec::<u8>::new();
    let has_room = probe.try_reserve_exact(NEEDED).is_ok();
    black_box(probe);
    has_room
}
