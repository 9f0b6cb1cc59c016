//! Native crashes: what the crashed run passes on, and what the fresh run does with it.

use std::cell::Cell;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use std::{mem, process, thread};

use super::assemble::{Assembly, id_text};
use super::report::{self, Due};
use super::state::{self, Runtime, state};
use super::{hook, settings};
use crate::capture::crash::{self, Crash, Switches, send};
use crate::capture::panic::ThreadToken;
use crate::capture::{breadcrumbs, consent, memory};
use crate::dispatch::{self, registry::Declared};
use crate::incident::Kind;
#[cfg(feature = "_sender")]
use crate::outbox::under_way;
use crate::outcome::{Abort, Ending};
use crate::program::Program;
use crate::supervisor::ending;
use crate::sys::{self, CrashHooks, Fault, Scene, stderr};

/// A redactor was registered at run time, so the fresh run will not have it.
pub static HAS_LATE_REDACTOR: AtomicBool = AtomicBool::new(false);

thread_local! {
    static IS_MAIN: Cell<bool> = const { Cell::new(false) };
}

pub fn watch(runtime: &Runtime) {
    if runtime.program.signals {
        IS_MAIN.set(true);
        sys::watch_crashes(CrashHooks {
            patience: runtime.patience(),
            claim,
            is_unreported: || !ending::has_begun(),
            send_fault,
            send_details,
            reported,
            lives_on,
        });
    }
}

fn claim(fault: Fault, patience: Duration) -> bool {
    // As when memory runs out in the middle of a report. The fresh run finishes it.
    let is_cut_short = ending::is_own_report_cut_short();
    if !is_cut_short && !ending::claim() {
        ending::wait_for_reporter(patience);
        return false;
    }
    breadcrumbs::set_frozen(true);
    #[cfg(feature = "_sender")]
    under_way::stop_retries();
    let abort = || Abort {
        thread: ThreadToken::current(),
        is_unwinding: thread::panicking(),
        at: state::time(),
    };
    ending::blame_signal((fault.is_abort || is_cut_short).then(abort));
    // What was survived comes first, so that the number is the last thing on the screen.
    ending::wait_for_backlog(Duration::from_secs(1));
    true
}

fn reported() {
    #[cfg(feature = "_sender")]
    under_way::finish_retries();
    ending::dying();
}

fn lives_on(fault: Fault) {
    breadcrumbs::set_frozen(false);
    #[cfg(feature = "_sender")]
    under_way::allow_retries();
    // A fault that has been reported may yet come again, and must not be reported twice.
    if fault.is_abort { ending::reset() } else { ending::reported() }
}

fn send_fault(scene: &dyn Scene, process: u32) {
    let has_late_redactor = HAS_LATE_REDACTOR.load(SeqCst);
    send::fault(
        scene,
        Switches { consent: consent::save(), has_late_redactor, process },
        IS_MAIN.get(),
    );
}

fn send_details(scene: &dyn Scene) {
    if let Some(abort) = ending::abort() {
        let was_starved =
            abort.is_unwinding && memory::with_own(|panic| send::starved(scene, panic)).is_some();
        sys::wait_while(send::PATIENCE, || !was_starved && send_panic(scene, abort).is_none());
    }
    send::details(scene);
}

/// `None` while another thread has the state.
fn send_panic(scene: &dyn Scene, abort: Abort) -> Option<()> {
    let locked = state::try_state()?;
    // Nothing may be freed here, and a fault must not leave the state locked.
    let found = mem::ManuallyDrop::new((locked.fate.ended_by(abort), locked.current.clone()));
    drop(locked);
    if let (Some(Ending { case, supersedes }), Some(runtime)) = &*found {
        let first = &case.root().panic;
        if first.output_is_closed {
            send::no_bug(scene);
        }
        send::panic(scene, &first.failure);
        if case.cause.is_some() {
            send::panic(scene, &case.panic.failure);
        }
        let id = |failure, fatal| runtime.assembler.event_id(failure, fatal);
        if let Some(event_id) = id(&first.failure, true) {
            send::ids(
                scene,
                event_id,
                supersedes.as_ref().and_then(|first| id(&first.panic.failure, false)),
            );
        }
    }
    Some(())
}

/// If this process was started to report a crash, does that and exits.
pub fn report_if_asked(program: &'static Program, declare: fn() -> Declared) {
    if let Some(mut input) = program.signals.then(sys::crash_to_report).flatten() {
        report(program, declare, &mut input);
    }
}

#[cold]
fn report(program: &'static Program, declare: fn() -> Declared, input: &mut dyn Read) -> ! {
    let Some(Crash { failure, echo, event_id, supersedes, modules, switches }) =
        crash::receive(input)
    else {
        process::exit(0)
    };
    // The crashed run has said what is wrong with the settings.
    let declared = stderr::without_warnings(|| {
        settings::is_switched_off();
        settings::evaluate(Box::new(declare))
    });
    consent::restore(switches.consent);
    let runtime = Runtime::new(program, declared, false);
    state().current = Some(runtime.clone());
    hook::install();

    runtime.assembler.there.get_or_init(|| modules);
    let work =
        Arc::new(move |with: &mut Assembly| vec![with.of_relay(&failure, echo.as_ref(), true)]);
    let mut fatal = runtime.assemble_in_time(work).pop();
    if let Some(incident) = &mut fatal {
        if let Some(event_id) = event_id {
            (incident.event_id, incident.supersedes) = (id_text(event_id), supersedes.map(id_text));
        }
        if switches.has_late_redactor {
            // A signal's message is ours, and holds nothing of the user's.
            let message = (incident.kind() == Kind::Signal).then(|| incident.message.clone());
            dispatch::withhold(incident);
            incident.message = message.unwrap_or(mem::take(&mut incident.message));
        }
    }
    report::flush(&runtime, Due { fatal, ..Due::default() }.before_end_of(switches.process));
    process::exit(0)
}
