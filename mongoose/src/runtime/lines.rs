//! Rust's usual text for a panic, on stderr.

use std::fmt::Write;
use std::panic::PanicHookInfo;
use std::sync::Arc;
use std::thread;

use mongoose_format::text;

use super::state::Runtime;
use crate::capture::panic::Line;
use crate::capture::payload;
use crate::capture::thread::ThreadId;
use crate::incident::forms;
use crate::outcome::Tracked;
use crate::sys::{self, stderr};

/// Prints each with its number, since the line is often all that a customer sends.
pub fn print(runtime: &Arc<Runtime>, panics: &[&Arc<Tracked>]) {
    let mut lines = String::new();
    let is_same_bug = |a: &&Arc<Tracked>, b: &&Arc<Tracked>| {
        a.root().panic.failure.is_alike(&b.root().panic.failure)
    };
    for alike in panics.chunk_by(is_same_bug) {
        let number = number_of(runtime, alike[0].root());
        for tracked in alike {
            _ = writeln!(lines, "{}note: Mongoose incident {number}", tracked.panic.line());
        }
    }
    if !lines.is_empty() {
        stderr::write(&text::scrub(&lines, None));
    }
}

fn number_of(runtime: &Arc<Runtime>, tracked: &Arc<Tracked>) -> String {
    runtime.assembler.number_by_place(&tracked.panic.failure).unwrap_or_else(|| {
        let tracked = tracked.clone();
        let incidents = runtime
            .assemble_in_time(Arc::new(move |with| vec![with.of_story(tracked.story(), false)]));
        incidents.iter().map(forms::shown_identifier).collect()
    })
}

/// Prints the line when no more can be done. It does not allocate, so it does not scrub either.
#[cold]
pub fn print_bare(runtime: &Runtime, info: &PanicHookInfo) {
    // The main thread gets its handle, from the heap, only when that is asked for.
    let thread = (ThreadId::current() != runtime.main).then(thread::current);
    let line = Line {
        thread: thread.as_ref().map_or("main", |thread| thread.name().unwrap_or("<unnamed>")),
        thread_number: sys::thread_number(),
        place: info.location().map(|at| (at.file(), at.line(), at.column())),
        message: text::prefix(payload::text_of(info.payload()), text::MESSAGE_LIMIT),
    };
    stderr::write_in_pieces(format_args!("{line}"));
}
