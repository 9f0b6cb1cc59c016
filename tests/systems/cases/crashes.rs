//! The crashes that are hard to unwind: overflows of every shape, code that has no unwind table,
//! and stacks that have been damaged. The `unsafe` code here is unsound on purpose.

use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::ptr;

use crate::failures::write_to;
use crate::{assembly, system};

pub const ALL: &[(&str, fn())] = crate::by_name! {
    bad_copy other_bad_copy allocation_fails abort_after_other_calls in_callback in_signal_handler
    in_code_without_table on_another_stack one_shot_handler heap_corruption
    mutual_overflow overflow_in_drop overflow_beside_own_drop overflow_in_std overflow_in_dependency
    smashed_stack wild_stack_pointer jump_to_null loop_of_frames
};

fn bad_copy() {
    let bytes = [1_u8; 300];
    // SAFETY: none.
    unsafe { libc::memcpy(black_box(8 as *mut c_void), bytes.as_ptr().cast(), black_box(300)) };
}

fn other_bad_copy() {
    let bytes = [2_u8; 300];
    // SAFETY: none.
    unsafe { libc::memcpy(black_box(8 as *mut c_void), bytes.as_ptr().cast(), black_box(300)) };
}

fn allocation_fails() {
    // No 32-bit process can have this either.
    black_box(Vec::<u8>::with_capacity(black_box(isize::MAX as usize)));
}

#[inline(never)]
fn copy_at_depth(depth: usize) {
    black_box(black_box([depth; 40]));
    if depth > 0 {
        copy_at_depth(depth - 1);
    }
}

/// The frames of musl's `abort` have gaps, which still hold the return addresses of these calls.
fn abort_after_other_calls() {
    #[inline(never)]
    fn descend(depth: u8) {
        if depth == 0 { copy_at_depth(1) } else { descend(depth - 1) }
    }
    descend(black_box(12));
    // SAFETY: the call takes nothing.
    unsafe { libc::abort() };
}

fn in_callback() {
    unsafe extern "C" fn compare(_: *const c_void, _: *const c_void) -> c_int {
        write_to(8);
        0
    }
    let mut numbers = [3_u32, 1, 2];
    // SAFETY: the lengths are those of the array.
    unsafe { libc::qsort(numbers.as_mut_ptr().cast(), 3, 4, Some(compare)) };
}

fn in_signal_handler() {
    extern "C" fn handler(_: c_int) {
        write_to(8);
    }
    // SAFETY: the handler has the right type.
    unsafe {
        libc::signal(libc::SIGTERM, handler as *const () as usize);
        libc::raise(libc::SIGTERM);
    }
}

fn in_code_without_table() {
    copy_at_depth(3);
    // SAFETY: none.
    unsafe { assembly::fault_without_table() };
}

extern "C" fn fault() {
    write_to(8);
}

fn on_another_stack() {
    let mut stack = vec![0_u128; 10_000];
    // SAFETY: the stack is large and aligned.
    unsafe { assembly::call_on_stack(fault, stack.as_mut_ptr_range().end) };
}

/// The handler is installed before `main`.
fn one_shot_handler() {
    write_to(8);
}

fn heap_corruption() {
    system::end_as_a_corrupt_heap_does();
}

fn mutual_overflow() {
    #[inline(never)]
    fn ping(depth: usize) -> usize {
        if black_box(true) { black_box(pong(black_box([depth; 20])[0] + 1)) } else { 0 }
    }
    #[inline(never)]
    fn pong(depth: usize) -> usize {
        black_box(ping(depth + 2))
    }
    pong(0);
}

struct Node<T> {
    _value: T,
    _next: Option<Box<Node<T>>>,
}

/// A list that is too long to be dropped.
fn long_list<T: Default>() -> Option<Box<Node<T>>> {
    (0..300_000).fold(None, |next, _| Some(Box::new(Node { _value: T::default(), _next: next })))
}

fn overflow_in_drop() {
    drop(long_list::<u8>());
}

/// The stack may run out in this destructor or beside it, which must make no difference.
fn overflow_beside_own_drop() {
    #[derive(Default)]
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            black_box(&self);
        }
    }
    drop(long_list::<Counted>());
}

fn overflow_in_std() {
    let mut numbers: Box<dyn Iterator<Item = u8>> = Box::new([1].into_iter());
    for _ in 0..200_000 {
        numbers = Box::new(numbers.chain([2]));
    }
    black_box(numbers.next());
}

fn overflow_in_dependency() {
    let nested = (0..200_000).fold(serde_json::Value::Null, |inner, _| vec![inner].into());
    black_box(serde_json::to_writer(std::io::sink(), &nested).is_ok());
}

fn smashed_stack() {
    #[inline(never)]
    fn overrun() {
        let mut buffer = [0_u8; 16];
        // SAFETY: none.
        unsafe { libc::memset(black_box(buffer.as_mut_ptr()).cast(), 0x41, black_box(400)) };
        write_to(8);
    }
    let room = [0_u8; 1000];
    overrun();
    black_box(&room);
}

fn wild_stack_pointer() {
    // SAFETY: none.
    unsafe { assembly::fault_with_wild_stack() };
}

fn jump_to_null() {
    // SAFETY: none.
    unsafe { assembly::jump_to(ptr::null()) };
}

fn loop_of_frames() {
    // SAFETY: none.
    unsafe { assembly::call_from_own_caller(fault) };
}
