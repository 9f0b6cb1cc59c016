//! What the machine is told, and what it answers.

use std::sync::Arc;
use std::time::Duration;

use super::tracked::Case;
use crate::capture::panic::{Panic, ThreadToken};

/// Which panics that the process outlives become incidents.
#[derive(Clone, Copy, PartialEq)]
pub enum Survived {
    /// Those on threads other than the main one.
    Threads,
    /// Those that the main thread catches too.
    All,
    /// No panic does.
    None,
}

#[derive(Clone, Copy)]
pub struct Policy {
    pub main: ThreadToken,
    pub survived: Survived,
    /// Whether a panic's number depends on its stack as well as its place.
    pub keyed_by_stack: bool,
    /// How long a panic that must end the program may take to unwind, before it is reported anyway.
    pub longest_unwinding: Duration,
}

/// A call to `abort`.
#[derive(Clone, Copy)]
pub struct Abort {
    pub thread: ThreadToken,
    pub is_unwinding: bool,
    pub at: Duration,
}

/// The panic with which the program ends.
#[derive(Clone)]
pub struct Ending {
    pub case: Arc<Case>,
    /// The first panic of the record that has already counted it as survived.
    pub supersedes: Option<Arc<Case>>,
}

pub enum Event<'a> {
    /// Mongoose has started.
    Started(Policy),
    /// The hook has seen a panic, which will now unwind.
    Panicked(Panic),
    /// The hook has seen one that cannot unwind. If it is Rust's own notice of that, the panic
    /// that matters lies `back` panics earlier on its thread.
    Aborting { panic: Panic, back: usize },
    /// A payload has reached `main`. This is all that it tells of its panic.
    Escaped(Panic),
    /// The program is ending in the middle of unwinding `thread`. `unseen` takes the blame if the
    /// hook saw no panic.
    Unwound { thread: ThreadToken, unseen: Option<Panic> },
    /// `main` has returned an error with this text.
    Errored(&'a str),
    /// A signal is ending the process. Another process makes the fatal record: see
    /// `Fate::ended_by`.
    Signal(Option<Abort>),
    /// The program is exiting, or Mongoose is stopping.
    Exit,
    /// Time has passed.
    Tick,
    /// The hook is gone, so what it saw says nothing of later panics.
    HookLost,
    /// This is a forked child, and what is waiting is its parent's to report.
    Forked,
}

#[derive(Clone)]
pub enum Decision {
    /// Print Rust's usual line, with the number.
    Print(Arc<Case>),
    /// Unless this ends the program soon, it will be recorded as survived.
    Pending(Arc<Case>),
    /// Record it, for `count` failures of its bug.
    Survived { case: Arc<Case>, count: u64 },
    /// Record it as the end of the program, which it has reached on the thread `last`.
    Fatal { ending: Ending, last: ThreadToken },
    /// The program is ending because nobody reads its output, which is no bug.
    OutputClosed,
}
