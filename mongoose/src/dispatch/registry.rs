//! The reporters that a program has.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crate::incident::Incident;
use crate::reporters::{ConsoleReporter, FileLogReporter, ReportError, Reporter, Role};
use crate::sys::stderr;

/// A reporter that hangs keeps a thread each time. Past this many, it is no longer called.
const MOST_CALLS: usize = 32;

/// A reporter whose settings have been checked.
pub struct Member {
    reporter: Box<dyn Reporter + Send + Sync>,
    calls: AtomicUsize,
    #[cfg(feature = "_sender")]
    pub memory: crate::outbox::memory::Memory,
}

impl Deref for Member {
    type Target = dyn Reporter + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.reporter
    }
}

impl Member {
    pub fn begin_call(self: &Arc<Self>) -> Option<Call> {
        let call = Call(self.clone());
        (self.calls.fetch_add(1, Relaxed) < MOST_CALLS).then_some(call)
    }

    /// The limit that a dialog has in place of the deadline.
    pub fn time_limit(&self) -> Option<Duration> {
        if let Role::Dialog(limit) = self.role() { Some(limit) } else { None }
    }
}

/// Counts as a call to the reporter until it is dropped.
pub struct Call(Arc<Member>);

impl Deref for Call {
    type Target = Member;

    fn deref(&self) -> &Member {
        &self.0
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.0.calls.fetch_sub(1, Relaxed);
    }
}

#[derive(Clone)]
pub struct Roster(Vec<Arc<Member>>);

impl Roster {
    pub const EMPTY: Self = Self(Vec::new());

    /// A reporter with a bad setting gets one line on stderr, and is left out.
    pub fn add(&mut self, reporter: Box<dyn Reporter + Send + Sync>) {
        match reporter.check() {
            Ok(()) => self.0.push(Arc::new(Member {
                reporter,
                calls: AtomicUsize::new(0),
                #[cfg(feature = "_sender")]
                memory: Default::default(),
            })),
            Err(error) => {
                stderr::warn(&format_args!("{} is switched off: {error}", reporter.name()))
            }
        }
    }

    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub fn members(&self) -> impl Iterator<Item = &Arc<Member>> {
        self.0.iter()
    }

    pub fn redactors(&self) -> impl Iterator<Item = &Arc<Member>> {
        self.members().filter(|member| matches!(member.role(), Role::Redactor(_)))
    }

    pub fn longest_dialog(&self) -> Duration {
        self.members().filter_map(|member| member.time_limit()).max().unwrap_or_default()
    }
}

/// What `reporters!` evaluates to.
pub struct Declared(Option<Vec<Box<dyn Reporter + Send + Sync>>>);

impl Declared {
    /// No declaration.
    pub const NOTHING: Self = Self(None);
    /// A declaration with no entries yet.
    pub const EMPTY: Self = Self(Some(Vec::new()));

    /// Adds an entry.
    #[must_use]
    pub fn with(mut self, reporter: impl Reporter + Send + Sync + 'static) -> Self {
        self.0.get_or_insert_default().push(Box::new(reporter));
        self
    }

    /// Adds an entry that is written as a closure.
    #[must_use]
    pub fn with_closure(
        self,
        reporter: impl Fn(&Incident) -> Result<(), ReportError> + Send + Sync + 'static,
    ) -> Self {
        self.with(reporter)
    }

    /// Declaring nothing, or only how to redact, leaves the defaults in place.
    pub(crate) fn into_roster(self) -> Roster {
        let is_redactor = |reporter: &dyn Reporter| matches!(reporter.role(), Role::Redactor(_));
        let wants_defaults = self
            .0
            .as_ref()
            .is_none_or(|list| !list.is_empty() && list.iter().all(|entry| is_redactor(entry)));
        let declared = if wants_defaults {
            self.with(ConsoleReporter::new()).with(FileLogReporter::default())
        } else {
            self
        };
        let mut roster = Roster::EMPTY;
        declared.0.into_iter().flatten().for_each(|reporter| roster.add(reporter));
        roster
    }
}

/// What the attribute finds when there is no `reporters!`.
pub trait Undeclared {
    /// `reporters!` hides this with an inherent function, whose name explains a second one's error.
    #[must_use]
    fn reporters_are_declared_once() -> Declared {
        Declared::NOTHING
    }
}
