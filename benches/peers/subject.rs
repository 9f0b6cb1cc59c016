//! The program that is measured. `contender.rs` adds a `main` with each reporter's set-up.

use std::hint::black_box;

#[inline(never)]
fn checkout(items: usize) -> usize {
    assert!(items > 0, "the cart is empty");
    items
}

pub fn run() {
    let fail = || black_box(checkout(black_box(0)));
    match std::env::args().nth(1).as_deref() {
        Some("panic") => drop(fail()),
        Some("catch-one") => drop(std::panic::catch_unwind(fail)),
        Some("catch-many") => (0..2000).for_each(|_| drop(std::panic::catch_unwind(fail))),
        Some("thread") => drop(std::thread::spawn(fail).join()),
        // SAFETY: none; this is the segfault.
        Some("segfault") => unsafe { black_box(8 as *mut u8).write_volatile(1) },
        _ => drop(black_box(checkout(black_box(1)))),
    }
}
