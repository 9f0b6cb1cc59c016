//! The panic hook. It captures the panic for the tracker, and reports only when the process is
//! about to abort.

use std::panic::{self, PanicHookInfo};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use std::{process, ptr, thread};

use mongoose_format::text;

use super::report::{self, CLOSED_PIPE_STATUS};
use super::state::{Newest, Runtime, state};
use super::{lines, timer};
use crate::capture::panic::{Panic, cannot_unwind, panics_before_abort};
use crate::capture::thread::THREAD;
use crate::capture::{memory, payload};
use crate::outcome::{Decision, Event};
use crate::supervisor::{self, Purpose, Task, ending};
use crate::sys::{self, lock, stderr};

type Hook = dyn Fn(&PanicHookInfo<'_>) + Send + Sync;

struct Hooks {
    /// The one that ours replaced.
    earlier: Mutex<Option<Arc<Hook>>>,
    /// The address of our hook's box while that exists, by which it is recognised.
    ours: AtomicUsize,
}

/// Not zero, which keeps `HOOKS` on a page that a healthy run touches anyway.
const NOWHERE: usize = usize::MAX;
static HOOKS: Hooks = Hooks { earlier: Mutex::new(None), ours: AtomicUsize::new(NOWHERE) };

/// Dropped with our hook, when a later one replaces it and does not keep it.
struct Presence {
    earlier: Arc<Hook>,
}

impl Drop for Presence {
    fn drop(&mut self) {
        let is_latest =
            lock(&HOOKS.earlier).as_ref().is_some_and(|latest| Arc::ptr_eq(latest, &self.earlier));
        if is_latest {
            HOOKS.ours.store(NOWHERE, SeqCst);
            state().tracker.forget_history();
        }
    }
}

fn address_of(hook: &Hook) -> usize {
    ptr::from_ref(hook).addr()
}

pub fn install() {
    // Rust does not let a thread that is panicking change the hook.
    if thread::panicking() {
        return;
    }
    let found = panic::take_hook();
    if address_of(&*found) == HOOKS.ours.load(SeqCst) {
        return panic::set_hook(found);
    }
    let earlier: Arc<Hook> = found.into();
    // Dropped outside the lock: it may own an older hook of ours.
    let _replaced = lock(&HOOKS.earlier).replace(earlier.clone());
    let presence = Presence { earlier };
    let ours: Box<Hook> = Box::new(move |info| presence.on_panic(info));
    HOOKS.ours.store(address_of(&*ours), SeqCst);
    panic::set_hook(ours);
}

/// Where our hook cannot be taken out, it stays and passes each panic to the earlier one.
pub fn remove() {
    state().tracker.forget_history();
    if thread::panicking() {
        return;
    }
    let found = panic::take_hook();
    let earlier =
        lock(&HOOKS.earlier).clone().filter(|_| address_of(&*found) == HOOKS.ours.load(SeqCst));
    match earlier {
        Some(earlier) => panic::set_hook(Box::new(move |info| earlier(info))),
        None => panic::set_hook(found),
    }
}

impl Presence {
    fn on_panic(&self, info: &PanicHookInfo<'_>) {
        match Runtime::active() {
            Some(runtime) => capture(&runtime, info),
            None => (self.earlier)(info),
        }
    }
}

fn capture(runtime: &Arc<Runtime>, info: &PanicHookInfo<'_>) {
    let aborts = !runtime.program.unwinds || cannot_unwind(info);
    if supervisor::is_contained() {
        if aborts {
            supervisor::abandon_task(payload::message_of(info.payload()));
        }
        return;
    }
    let is_expected = THREAD.with(|thread| thread.expects_panic.get());
    if !memory::has_memory() {
        if aborts || !is_expected {
            lines::print_bare(runtime, info);
        }
        return;
    }
    let panic = Panic::from_hook(info, is_expected);
    if aborts {
        return report_before_abort(runtime, panic, info);
    }
    let mut locked = state();
    let decisions = locked.decide(runtime, Event::Panicked(panic));
    if let Some(Decision::Pending(tracked)) = decisions.last() {
        locked.newest = Some(Newest::Panic(tracked.clone(), runtime.clone()));
    }
    timer::schedule(runtime, &mut locked);
    drop(locked);
    report::carry_out(runtime, decisions);
}

/// There will be no unwinding, so the report is made from inside the hook. That happens on a thread
/// which has a whole stack, and where a panic of ours cannot abort the process.
fn report_before_abort(runtime: &Arc<Runtime>, panic: Panic, info: &PanicHookInfo<'_>) {
    let patience = runtime.limits().total;
    if !ending::claim() {
        stderr::write(&text::scrub(&panic.line().to_string(), None));
        return ending::wait_for_reporter(patience);
    }
    let (shared, back) = (runtime.clone(), panics_before_abort(info.payload()));
    let event = Event::Aborting { panic, back };
    let task =
        Task::spawn(Purpose::Step, move || report::flush(&shared, event, Some(sys::process_id())));
    match task.wait(Instant::now() + patience) {
        Some(Ok(output_is_closed)) if output_is_closed => {
            ending::reported();
            process::exit(CLOSED_PIPE_STATUS.into())
        }
        Some(Ok(_)) => {}
        _ => lines::print_bare(runtime, info),
    }
    ending::dying();
}
