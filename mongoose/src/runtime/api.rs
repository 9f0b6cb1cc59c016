//! The functions that a running program calls.

use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe, Location};
use std::sync::Arc;
use std::thread;

use super::state::{Newest, Runtime, state};
use super::{crash, hook, ticker};
use crate::capture::error::Reportable;
use crate::capture::failure::{Blame, Failure};
use crate::capture::stack::Stack;
use crate::capture::{consent, output, session};
use crate::dispatch::registry::Roster;
use crate::incident::{Identifier, Incident, Kind, Traceback};
use crate::program::Program;
use crate::reporters::Reporter;
use crate::resolve::symbols::Lookup;
use crate::sys::stderr;

/// Adds a reporter to the declared or default ones, at any time and from any thread.
///
/// A crash by signal is reported from a fresh run of the program, which has only the reporters of
/// [`reporters!`](crate::reporters!).
pub fn register_reporter(reporter: impl Reporter + Send + Sync + 'static) {
    register(Box::new(reporter));
}

fn register(reporter: Box<dyn Reporter + Send + Sync>) {
    let mut added = Roster::EMPTY;
    added.add(reporter);
    if added.redactors().next().is_some() {
        crash::HAS_LATE_REDACTOR.store(true, std::sync::atomic::Ordering::SeqCst);
    }
    state().registered.extend(added.clone());
    retry_outbox(|_| added);
}

#[cfg_attr(not(feature = "_sender"), allow(unused_variables))]
fn retry_outbox(of: impl FnOnce(&Runtime) -> Roster) {
    #[cfg(feature = "_sender")]
    if let Some(runtime) = Runtime::active() {
        crate::outbox::retry_in_background(runtime.program, &of(&runtime), None);
    }
}

/// Sets a value that goes with every later incident, at any time and from any thread.
///
/// A value is cut at 4 KiB, and a record has at most 256 keys. Arguments, the environment, and the
/// names of the user and the host are recorded only if you put them here.
///
/// ```
/// mongoose::set_session_info("store", "Leeds");
/// mongoose::set_session_info("till", 4);
/// ```
pub fn set_session_info(key: impl AsRef<str>, value: impl Display) {
    session::set(key.as_ref(), &value);
}

/// Switches every reporter that [sends](Reporter::sends) on or off, for a consent setting. It starts on.
///
/// What fails while it is off is logged, and never sent or counted in anything that is. Reports
/// that were waiting when it was switched off, or that were kept after `set_sending(true)`, are
/// sent only by a run that has called `set_sending(true)`. If you ask for consent, make
/// `set_sending(false)` the first line of `main`. `MONGOOSE=local` overrides this.
pub fn set_sending(on: bool) {
    consent::set(on);
    #[cfg(feature = "_sender")]
    if let Some(runtime) = Runtime::active() {
        crate::outbox::note_consent(runtime.program.name, on);
    }
    if on {
        retry_outbox(Runtime::roster);
    }
}

/// The newest incident of this process, as it was before any [`Redactor`](crate::Redactor).
///
/// It may be from any thread, so where several fail at once it may not be the caller's.
#[must_use]
pub fn last_incident() -> Option<Incident> {
    let newest = state().newest.clone()?;
    Some(match newest {
        Newest::Panic(case, runtime) => runtime.assembler.run(|with| with.of_case(&case, false)),
        Newest::Incident(incident) => Incident::clone(&incident),
    })
}

/// Reports an error that the program has handled, under the calling function's identifier, and
/// returns that.
///
/// `error` is a [`std::error::Error`], a boxed one, an anyhow or eyre error, or a string; its
/// causes are reported with it. The call waits up to 0.2 s for the reporters, and slower ones
/// finish in the background. After ten calls from one function, further ones are only counted.
///
/// Mark a helper that calls this `#[track_caller]`, or all of its errors get the helper's number.
///
/// ```
/// if let Err(error) = std::fs::read("prices.csv") {
///     let identifier = mongoose::report(&error);
///     eprintln!("Prices could not be loaded (incident {identifier}).");
/// }
/// ```
#[track_caller]
pub fn report<Family>(error: &(impl Reportable<Family> + ?Sized)) -> Identifier {
    report_message(error.message(), Location::caller())
}

#[cold]
fn report_message(message: String, caller: &Location<'_>) -> Identifier {
    let failure = Failure::now(
        Kind::Error,
        Blame::Place { place: caller.into(), literal: None },
        message,
        Stack::here(),
    );
    let runtime = current_or_unstarted(&Program::DEFAULTS);
    let incident = runtime.assembler.run(|with| with.of_failure(&failure, false));
    let identifier = incident.identifier;
    if output::has_closed(&failure.message) {
        // Nobody reads the output any more, which is no bug.
    } else if !runtime.is_off {
        state().newest = Some(Newest::Incident(Arc::new(incident.clone())));
        ticker::submit(&runtime, incident);
    } else if Runtime::current().is_none() {
        stderr::warn(&format_args!(
            "not started, so this error is not reported: {}",
            incident.message
        ));
    }
    identifier
}

/// Runs code whose panic is expected: it is caught, prints nothing, and is no incident.
///
/// That holds for a panic on this thread, while Mongoose is running; one on a thread that `code`
/// starts is reported as usual. The caller must not rely on data that the panic left half changed.
/// Under `panic = "abort"` nothing can be caught, and the panic is fatal.
///
/// # Errors
/// The panic's payload, as from [`std::panic::catch_unwind`].
///
/// ```
/// let parsed = mongoose::catch(|| "x".parse::<u8>().unwrap());
/// assert!(parsed.is_err());
/// ```
pub fn catch<T>(code: impl FnOnce() -> T) -> thread::Result<T> {
    let outer = hook::EXPECTS_PANIC.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(code));
    hook::EXPECTS_PANIC.set(outer);
    result
}

impl Traceback {
    /// The current thread's stack.
    #[must_use]
    #[track_caller]
    pub fn capture() -> Self {
        let runtime =
            current_or_unstarted(&Program { lookup: Lookup::DEBUG_INFO, ..Program::DEFAULTS });
        let (stack, place) = (Stack::here(), Location::caller().into());
        runtime.assembler.run(|with| with.traceback(&stack, Some(&place)))
    }
}

fn current_or_unstarted(stand_in: &'static Program) -> Arc<Runtime> {
    Runtime::current().unwrap_or_else(|| Runtime::new(stand_in, Roster::EMPTY, true))
}
