//! Unwinds a crashed thread from the registers that were saved when it crashed.
//!
//! Everything here is pure, allocates nothing, and knows every processor whatever it is built for.
//! It sees the process only through [`Memory`](memory::Memory), and trusts nothing on the stack.
//! [`walk`] is the loop. It finds each caller with [`elf`] on Linux and FreeBSD, and with
//! [`frame_pointers`] on Apple's systems. Its tests are in `tests/systems/unwind`.

#![forbid(unsafe_code)]

pub mod calls;
pub mod elf;
pub mod frame_pointers;
pub mod mach_o;
pub mod memory;
pub mod registers;
mod tables;
pub mod walk;
