//! Recognises a panic's payload after it has left the hook.
//!
//! Type and text are not enough: every `unwrap` of a `None` has the same. But Rust boxes the
//! payload just after the hook, and allocators hand out the block that was freed last. So the hook
//! can foresee the box's address. That only ever breaks ties, so a wrong guess does no harm.

use std::any::{Any, TypeId};
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::stack;
use crate::incident::text::{self, MESSAGE_LIMIT};

pub struct Mark {
    type_id: TypeId,
    /// The address of a message's text, which does not move.
    text: Option<usize>,
    foreseen_box: AtomicUsize,
}

impl Mark {
    pub fn of(payload: &dyn Any) -> Self {
        let text = text_of(payload).map(|text| text.as_ptr() as usize);
        Self { type_id: payload.type_id(), text, foreseen_box: AtomicUsize::new(0) }
    }

    /// To be called as the hook's last use of the allocator.
    pub fn foresee_box(&self, payload: &dyn Any) {
        let block = black_box(Vec::<u8>::with_capacity(size_of_val(payload)));
        self.foreseen_box.store(block.as_ptr() as usize, Relaxed);
    }

    pub fn fits(&self, payload: &dyn Any) -> bool {
        let other = Self::of(payload);
        (self.type_id, self.text) == (other.type_id, other.text)
    }

    pub fn was_boxed_at(&self, address: usize) -> bool {
        // A payload of no size has a small, made-up address.
        address > 4096 && self.foreseen_box.load(Relaxed) == address
    }

    pub fn is_text(&self) -> bool {
        self.text.is_some()
    }
}

pub fn literal_of(payload: &dyn Any) -> Option<&'static str> {
    payload.downcast_ref::<&'static str>().copied()
}

fn text_of(payload: &dyn Any) -> Option<&str> {
    literal_of(payload).or_else(|| payload.downcast_ref::<String>().map(String::as_str))
}

pub fn message_of(payload: &dyn Any) -> String {
    text::cut(&text_of(payload).unwrap_or("Box<dyn Any>"), MESSAGE_LIMIT)
}

/// Addresses of which one is the box that this thread is unwrapping, the likeliest first.
///
/// The stack also holds stale copies of other boxes. But the one in a panic's message is at the end
/// of a chain: `unwrap` refers to a reference to it, and `panic!("{error:?}")` refers to it.
#[inline(never)]
pub fn boxes_being_formatted() -> Vec<usize> {
    const REACH: usize = 16 * 1024;
    const WORD: usize = size_of::<usize>();
    let marker = 0_usize;
    let start = black_box(&raw const marker) as usize;
    let frames =
        start..stack::last_frame_within(start..start.saturating_add(REACH)).unwrap_or(start);
    let follow = |address: usize| {
        // SAFETY: the range lies between two live frames of this thread, so all of it is mapped.
        (frames.contains(&address) && address.is_multiple_of(WORD))
            .then(|| unsafe { load(address) })
    };
    let mut found = Vec::new();
    for links in [3, 2] {
        for slot in frames.clone().step_by(WORD) {
            found.extend((0..links).try_fold(slot, |address, _| follow(address)));
        }
    }
    found
}

/// Reads a word that may be uninitialised, which Rust code may not do.
///
/// # Safety
/// `address` must be aligned and readable.
#[allow(unused_variables, unused_mut, unused_assignments, reason = "other processors read nothing")]
unsafe fn load(address: usize) -> usize {
    let mut word = 0;
    // SAFETY: the caller's promise; the instruction only loads.
    #[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
    unsafe {
        std::arch::asm!("mov {}, [{}]", out(reg) word, in(reg) address, options(nostack, readonly));
    }
    // SAFETY: as above.
    #[cfg(all(target_arch = "aarch64", target_pointer_width = "64"))]
    unsafe {
        std::arch::asm!("ldr {}, [{}]", out(reg) word, in(reg) address, options(nostack, readonly));
    }
    word
}
