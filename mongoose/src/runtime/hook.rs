//! The panic hook. It takes the panic down for `fate`, and reports only when the process is about
//! to abort.

use std::cell::Cell;
use std::panic::{self, PanicHookInfo};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use std::{process, ptr, thread};

use mongoose_format::text;

use super::report::{self, CLOSED_PIPE_STATUS};
use super::state::{Newest, Runtime, state};
use super::{lines, ticker};
use crate::capture::panic::{Panic, cannot_unwind, panics_before_abort};
use crate::capture::{memory, payload};
use crate::outcome::{Decision, Event};
use crate::supervisor::ending;
use crate::supervisor::task::{self, Task};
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

thread_local! {
    /// Whether this thread is inside `catch`.
    pub static EXPECTS_PANIC: Cell<bool> = const { Cell::new(false) };
}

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
            state().decide(Event::HookLost);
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
    state().decide(Event::HookLost);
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
            Some(runtime) => take_down(&runtime, info),
            None => (self.earlier)(info),
        }
    }
}

fn take_down(runtime: &Arc<Runtime>, info: &PanicHookInfo<'_>) {
    let aborts = !runtime.program.unwinds || cannot_unwind(info);
    if task::is_contained() {
        if aborts {
            task::abandon(payload::message_of(info.payload()));
        }
        return;
    }
    if !memory::has_memory() {
        memory::keep(info);
        if aborts || !EXPECTS_PANIC.get() {
            lines::print_bare(runtime, info);
        }
        return;
    }
    let panic = Panic::from_hook(info, EXPECTS_PANIC.get());
    if aborts {
        return abort_with(runtime, panic, info);
    }
    let mut locked = state();
    let decisions = locked.decide(Event::Panicked(panic));
    if let Some(Decision::Pending(case)) = decisions.last() {
        locked.newest = Some(Newest::Panic(case.clone(), runtime.clone()));
    }
    if locked.fate.is_waiting() {
        ticker::keep_ticking(runtime, locked)
    } else {
        drop(locked)
    }
    report::carry_out(runtime, decisions);
}

/// There will be no unwinding, so the report is made from inside the hook, on a thread with a
/// whole stack where a panic of ours cannot abort it.
fn abort_with(runtime: &Arc<Runtime>, panic: Panic, info: &PanicHookInfo<'_>) {
    if !ending::claim() {
        stderr::write(&text::scrub(&panic.line().to_string(), None));
        return ending::wait_for_reporter(runtime.patience());
    }
    let (shared, back) = (runtime.clone(), panics_before_abort(info.payload()));
    let task = Task::spawn(move || {
        let due = report::decide(&shared, Event::Aborting { panic, back });
        let output_is_closed = due.output_is_closed;
        report::flush(&shared, due.before_end_of(sys::process_id()));
        output_is_closed
    });
    match task.wait(Instant::now() + runtime.patience()) {
        Some(Ok(true)) => {
            ending::reported();
            process::exit(CLOSED_PIPE_STATUS.into())
        }
        Some(Ok(false)) => {}
        _ => lines::print_bare(runtime, info),
    }
    ending::dying();
}
