//! Starting and stopping: what `#[mongoose::main]`, `start!` and `stop` do.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::process::{self, ExitCode, Termination};
use std::sync::{Arc, Once};
use std::thread;
use std::time::Duration;

use super::report::{self, CLOSED_PIPE_STATUS};
use super::state::{Runtime, state};
use super::{crash, fork, hook, settings};
use crate::capture::error::Described;
use crate::capture::failure::{Blame, Failure};
use crate::capture::panic::{Panic, ThreadToken};
use crate::capture::stack::{self, Stack};
use crate::capture::{memory, output, payload};
use crate::dispatch::registry::{Declared, Roster};
use crate::identify::choice::{self, Keying};
use crate::incident::Kind;
use crate::outcome::{Event, Policy};
use crate::program::Program;
use crate::supervisor::ending;
use crate::supervisor::task;
use crate::sys::{self, stderr};

const PANIC_STATUS: u8 = 101;

/// The whole of the generated `main`.
pub fn run<T: Termination>(
    program: &'static Program,
    declare: fn() -> Declared,
    main: impl FnOnce() -> T,
) -> ExitCode {
    let mut main = Some(main);
    supervise(program, declare, &mut || {
        (main.take().map_or(ExitCode::SUCCESS, |main| main().report()), None)
    })
}

/// The same, with the option `report_errors`.
pub fn run_reporting_errors<T: Termination, E: std::fmt::Debug>(
    program: &'static Program,
    declare: fn() -> Declared,
    main: fn() -> Result<T, E>,
    describe: fn(&E) -> Described,
) -> ExitCode {
    supervise(program, declare, &mut || {
        let result = main();
        let error = result.as_ref().err().map(describe);
        let report =
            |error| Box::new(|runtime: &Arc<Runtime>| fail_with_error(runtime, error)) as _;
        (result.report(), error.map(report))
    })
}

/// Reports the error that `main` returned. As a closure, it is linked only into programs that ask.
type ErrorReport = Box<dyn FnOnce(&Arc<Runtime>)>;

#[inline(never)]
fn supervise(
    program: &'static Program,
    declare: fn() -> Declared,
    main: &mut dyn FnMut() -> (ExitCode, Option<ErrorReport>),
) -> ExitCode {
    crash::report_if_asked(program, declare);
    let runtime = begin(program, Box::new(declare));
    let Some(runtime) = runtime.filter(|runtime| !runtime.is_off) else { return main().0 };
    crash::watch(&runtime);

    match panic::catch_unwind(AssertUnwindSafe(|| stack::as_base(main))) {
        // After `stop()`, nothing is ours to report.
        Ok((status, Some(report))) if runtime.is_current() => {
            report(&runtime);
            status
        }
        Ok((status, _)) => status,
        Err(payload) if !runtime.is_current() => panic::resume_unwind(payload),
        Err(payload) => {
            // Its destructor could panic, and the process is ending anyway.
            escaped(&runtime, &*Box::leak(payload))
                .or(program.exit_code)
                .unwrap_or(PANIC_STATUS)
                .into()
        }
    }
}

#[cold]
fn escaped(runtime: &Arc<Runtime>, payload: &dyn Any) -> Option<u8> {
    if memory::with_own(|_| ()).is_some() && !memory::has_memory() {
        stderr::write("mongoose: there is no memory left to report this panic\n");
        return None;
    }
    let mut caught = Panic::from_payload(payload);
    if let Some(place) = memory::take(&caught.failure.message) {
        caught.failure.blame = Blame::Place { place, literal: payload::literal_of(payload) };
    }
    let status = fail(runtime, Event::Escaped(caught), true);
    ending::reported();
    status
}

/// `None` if Mongoose is running already.
fn begin(
    program: &'static Program,
    declare: Box<dyn FnOnce() -> Declared + '_>,
) -> Option<Arc<Runtime>> {
    if Runtime::current().is_some() {
        return None;
    }
    let runtime = match settings::is_switched_off() {
        true => Runtime::new(program, Roster::EMPTY, true),
        false => Runtime::new(program, settings::evaluate(declare), false),
    };
    let policy = Policy {
        main: runtime.main,
        survived: program.survived,
        keyed_by_stack: program.keying != Keying::Function,
        longest_unwinding: program.deadline() / 3,
    };
    // A healthy start reads no clock.
    state().fate.handle(Event::Started(policy), Duration::ZERO);
    state().current = Some(runtime.clone());
    #[cfg(feature = "testing")]
    super::observer::announce();
    if !runtime.is_off {
        static FOR_PROCESS: Once = Once::new();
        FOR_PROCESS.call_once(|| {
            sys::at_exit(at_exit);
            fork::guard();
        });
        hook::install();
        #[cfg(feature = "_sender")]
        crate::outbox::retry_in_background(program, &runtime.roster(), None);
    }
    Some(runtime)
}

extern "C" fn at_exit() {
    sys::before_exit();
    // A panic must not leave this function.
    let is_unwinding = thread::panicking();
    let _ = task::contain(|| {
        let Some(runtime) = Runtime::active() else { return };
        if ending::has_begun() {
            ending::wait_for_reporter(runtime.patience());
        } else if (is_unwinding || ending::has_backlog()) && !memory::has_memory() {
            stderr::write("mongoose: there is no memory left to report a panic\n");
        } else if is_unwinding {
            // A destructor or a later hook has called `exit` in the middle of a panic.
            fail(&runtime, Event::Unwound { thread: ThreadToken::current(), unseen: None }, true);
        } else if ending::has_backlog() {
            report::flush(&runtime, report::decide(&runtime, Event::Exit));
        }
    });
}

/// Reports the panic that is ending the program, and returns the status that it calls for.
fn fail(runtime: &Arc<Runtime>, event: Event, ends_process: bool) -> Option<u8> {
    let due = report::end_with(runtime, event);
    let status =
        if due.output_is_closed { Some(CLOSED_PIPE_STATUS) } else { runtime.program.exit_code };
    report::flush(runtime, if ends_process { due.before_end_of(sys::process_id()) } else { due });
    status
}

fn fail_with_error(runtime: &Arc<Runtime>, error: Described) {
    let Described { message, type_name, variant, texts } = error;
    if output::has_closed(&message) {
        return;
    }
    let mut due = report::end_with(runtime, Event::Errored(&message));
    if due.fatal.is_none() && !due.output_is_closed {
        let failure = Failure::now(
            Kind::Error,
            choice::by_wording(&texts, runtime.assembler.locator())
                .unwrap_or(Blame::ErrorType { type_name, variant }),
            message,
            Stack::default(),
        );
        due.fatal = runtime
            .assemble_in_time(Arc::new(move |with| vec![with.of_failure(&failure, true)]))
            .pop();
    }
    report::flush(runtime, due.before_end_of(sys::process_id()));
    ending::reported();
}

/// Keeps Mongoose running, from [`start!`](crate::start!) until it is dropped.
///
/// If a panic's unwinding drops it, it reports that panic as fatal.
#[must_use = "Mongoose stops when the guard is dropped; write `let _guard = mongoose::start!();`"]
pub struct Guard(Option<Arc<Runtime>>);

/// The whole of `start!`.
pub fn start(program: &'static Program, declare: impl FnOnce() -> Declared) -> Guard {
    Guard(begin(program, Box::new(declare)))
}

impl Drop for Guard {
    fn drop(&mut self) {
        let Some(runtime) = self.0.take().filter(Runtime::is_current) else { return };
        let mut status = None;
        if thread::panicking() && !runtime.is_off {
            let unseen = Some(Panic::from_payload(&()));
            let event = Event::Unwound { thread: ThreadToken::current(), unseen };
            let wanted = fail(&runtime, event, runtime.program.exit_code.is_some());
            // The host may catch the panic and go on.
            ending::reset();
            // The process is the host's, so only `exit_code` gives leave to end it.
            status = runtime.program.exit_code.and(wanted);
        }
        stop();
        if let Some(status) = status {
            process::exit(status.into());
        }
    }
}

impl std::fmt::Debug for Guard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}

/// Stops Mongoose: reports what is waiting, and puts the earlier panic hook back.
///
/// It does nothing if Mongoose is not running. A hook that was installed after ours is left alone.
pub fn stop() {
    let Some(runtime) = state().current.take() else { return };
    if !runtime.is_off {
        report::flush(&runtime, report::decide(&runtime, Event::Exit));
        hook::remove();
        sys::stop_watching_crashes();
    }
}
