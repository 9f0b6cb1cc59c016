//! Agrees, between threads and signal handlers, on who reports the end of the process.
//! Everything here is safe in a signal handler.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::time::Duration;

use crate::outcome::Abort;
use crate::sys::{try_lock, wait_while};

// A healthy run reads `STATE` and `IS_IDLE`. Were they zero at first, they would lie among the
// crash's large buffers, and cost it page faults.
const HEALTHY: u8 = 4;
const REPORTING: u8 = 1;
/// Reported, and the thread that did it is about to kill the process.
const DYING: u8 = 2;
const REPORTED: u8 = 3;

static STATE: AtomicU8 = AtomicU8::new(HEALTHY);
static BY_SIGNAL: AtomicBool = AtomicBool::new(false);
/// Set before `BY_SIGNAL`, if the signal may belong to a panic.
static ABORT: Mutex<Option<Abort>> = Mutex::new(None);
/// False while survived incidents are waiting to be written.
static IS_IDLE: AtomicBool = AtomicBool::new(true);

thread_local! {
    static IS_REPORTER: Cell<bool> = const { Cell::new(false) };
}

/// Whether the caller is the one to report.
pub fn claim() -> bool {
    let claimed = STATE.compare_exchange(HEALTHY, REPORTING, SeqCst, SeqCst).is_ok();
    IS_REPORTER.set(claimed || IS_REPORTER.get());
    claimed
}

/// The report is made; the process will die of an abort or a signal.
pub fn dying() {
    STATE.store(DYING, SeqCst);
}

/// The report is made, and the process may exit as it likes.
pub fn reported() {
    STATE.store(REPORTED, SeqCst);
}

/// The process lives on after all, and may fail again.
pub fn reset() {
    STATE.store(HEALTHY, SeqCst);
    BY_SIGNAL.store(false, SeqCst);
    IS_REPORTER.set(false);
}

pub fn has_begun() -> bool {
    STATE.load(SeqCst) != HEALTHY
}

/// Holds this thread while another reports the end, so that it neither cuts the report short nor
/// changes the exit status.
pub fn wait_for_reporter(patience: Duration) {
    wait_while(patience, || !IS_REPORTER.get() && matches!(STATE.load(SeqCst), REPORTING | DYING));
}

/// Whether this thread was in the middle of reporting a panic.
pub fn is_own_report_cut_short() -> bool {
    IS_REPORTER.get() && STATE.load(SeqCst) == REPORTING && !BY_SIGNAL.load(SeqCst)
}

pub fn abort() -> Option<Abort> {
    let mut abort = None;
    wait_while(Duration::from_millis(50), || try_lock(&ABORT).map(|set| abort = *set).is_none());
    abort
}

pub fn blame_signal(abort: Option<Abort>) {
    if let Some(mut set) = try_lock(&ABORT) {
        *set = abort;
    }
    BY_SIGNAL.store(true, SeqCst);
}

pub fn is_by_signal() -> bool {
    BY_SIGNAL.load(SeqCst) && STATE.load(SeqCst) == REPORTING
}

pub fn set_backlog(waiting: bool) {
    IS_IDLE.store(!waiting, SeqCst);
}

pub fn has_backlog() -> bool {
    !IS_IDLE.load(SeqCst)
}

pub fn wait_for_backlog(patience: Duration) {
    wait_while(patience, has_backlog);
}
