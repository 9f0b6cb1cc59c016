//! Reads a message for news of another panic.

use mongoose_format::text;

use crate::capture::panic::Panic;
use crate::capture::payload::Mark;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Echo {
    /// An unwrapped `join`, which does not say of which thread.
    Join,
    Scope,
    /// A tokio `JoinError`, which quotes the message.
    Task,
    /// One that has lost the message.
    UnnamedTask,
    /// A lock, `Once` or `LazyLock`.
    Poison,
    /// A blocking receiver, whose sender was therefore on another thread.
    Receiver,
    /// An end of a channel whose other end may have been a task on the same thread.
    Channel,
}

/// What std, tokio, crossbeam and once_cell say, by `Debug` or by `Display`.
const PHRASES: &[(&str, Echo)] = &[
    ("JoinError::Panic(", Echo::Task),
    ("panicked with message \"", Echo::Task),
    ("\"task panicked\"", Echo::UnnamedTask),
    ("PoisonError {", Echo::Poison),
    ("Poisoned(..)", Echo::Poison),
    ("poisoned lock: another task failed inside", Echo::Poison),
    ("instance has previously been poisoned", Echo::Poison),
    ("RecvError(())", Echo::Channel),
    ("receiving on a closed channel", Echo::Receiver),
    ("receiving on an empty and disconnected channel", Echo::Receiver),
    ("channel is empty and sending half is closed", Echo::Receiver),
    ("channel is empty and disconnected", Echo::Receiver),
    ("SendError {", Echo::Channel),
    ("SendError(", Echo::Channel),
    ("Disconnected(..)", Echo::Channel),
    ("Closed(..)", Echo::Channel),
    ("sending on a closed channel", Echo::Channel),
    ("sending on a disconnected channel", Echo::Channel),
];

/// These are too common to count unless they are the whole of an error.
const WHOLE_ERRORS: &[(&str, Echo)] = &[
    ("Any { .. }", Echo::Join),
    ("a scoped thread panicked", Echo::Scope),
    ("task panicked", Echo::UnnamedTask),
    ("RecvError", Echo::Receiver),
    ("Disconnected", Echo::Receiver),
    ("Closed", Echo::Channel),
    ("channel closed", Echo::Channel),
];

impl Echo {
    pub fn heard_in(message: &str) -> Option<Self> {
        let has = |(phrase, _): &&(&str, _)| {
            let starts_word = |before: &&str| !before.ends_with(char::is_alphanumeric);
            let pieces = || text::split(message, phrase);
            text::contains(message, phrase)
                && pieces().split_last().is_some_and(|(_, earlier)| earlier.iter().any(starts_word))
        };
        // anyhow puts a backtrace after its error, and each cause on a line of its own.
        let is_whole = |(error, _): &&(&str, _)| {
            let ends = |line: &str| {
                line.strip_suffix(error)
                    .is_some_and(|rest| rest.trim().is_empty() || rest.ends_with(": "))
            };
            text::contains(message, error) && message.split('\n').any(ends)
        };
        PHRASES
            .iter()
            .find(has)
            .or_else(|| WHOLE_ERRORS.iter().find(is_whole))
            .map(|(_, echo)| *echo)
    }
}

/// Whether a `JoinError` in `message`, in its `Debug` or `Display` form, is that of `panic`.
pub fn quotes(message: &str, panic: &Panic) -> bool {
    match panic.payload {
        Mark::Other(_) => text::contains(message, "), ...)"),
        _ => text::contains(message, &format!("{:?}", panic.failure.message)),
    }
}
