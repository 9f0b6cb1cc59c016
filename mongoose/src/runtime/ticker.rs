//! The thread that tells `fate` of the passing time, and reports what the program has survived. It
//! lives only while there is work.

use std::sync::{Arc, MutexGuard};
use std::time::{Duration, Instant};
use std::{mem, thread};

use super::report::{self, Due};
use super::state::{Runtime, State, state};
use crate::capture::memory;
use crate::incident::Incident;
use crate::outcome::Event;
use crate::supervisor::ending;
use crate::supervisor::task::{self, Task};

const TICK: Duration = Duration::from_millis(200);

/// Counts as a batch until it is dropped.
struct Batch;

impl Batch {
    fn begin(state: &mut State) -> Self {
        state.batches += 1;
        Self
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        state().batches -= 1;
    }
}

/// Reports a handled error, waiting only as long as logs and other quick reporters take.
pub fn submit(runtime: &Arc<Runtime>, incident: Incident) {
    let admitted = state().admit(incident);
    let task = admitted.map(|incident| send_off(runtime, vec![incident]));
    keep_ticking(runtime, state());
    if let Some(task) = task {
        task.wait(Instant::now() + TICK);
    }
}

/// Each batch has its own thread, so that a slow server delays no later log record.
fn send_off(runtime: &Arc<Runtime>, incidents: Vec<Incident>) -> Task<()> {
    let (runtime, batch) = (runtime.clone(), Batch::begin(&mut state()));
    Task::spawn(move || {
        report::send(&runtime, incidents, Instant::now() + runtime.program.deadline());
        drop(batch);
    })
}

pub fn keep_ticking(runtime: &Arc<Runtime>, mut locked: MutexGuard<'_, State>) {
    ending::set_backlog(true);
    if mem::replace(&mut locked.has_ticker, true) {
        return;
    }
    drop(locked);
    crate::sys::expect_exit();
    let runtime = runtime.clone();
    task::detach(Box::new(move |on_own_thread| match on_own_thread {
        true => while task::contain(|| tick(&runtime)).unwrap_or(true) {},
        // What is waiting is then reported at the next panic or at exit.
        false => state().has_ticker = false,
    }));
}

/// Returns whether there is more to wait for. The thread ends when there is not.
fn tick(started_by: &Arc<Runtime>) -> bool {
    thread::sleep(TICK);
    if !memory::has_memory() {
        return true;
    }
    let runtime = Runtime::current().unwrap_or_else(|| started_by.clone());
    // A signal handler cannot lock the state, so it waits for this thread to do its part.
    let by_signal = ending::is_by_signal();

    let event = if by_signal { Event::Signal(ending::abort()) } else { Event::Tick };
    let mut locked = state();
    let decisions = locked.decide(event);
    let batch = Batch::begin(&mut locked);
    drop(locked);
    let Due { survived: mut incidents, fatal, .. } = report::carry_out(&runtime, decisions);
    let now = if by_signal || fatal.is_some() { Duration::MAX } else { state().now() };
    incidents.extend(state().repeats.take_due(now));
    // `main` has failed, and is stuck in its unwinding. The hang is the program's own.
    incidents.extend(fatal);
    if !incidents.is_empty() {
        send_off(&runtime, incidents).wait(Instant::now() + TICK / 4);
    }
    drop(batch);

    let mut locked = state();
    locked.has_ticker =
        locked.fate.is_waiting() || locked.repeats.is_counting() || locked.batches > 0;
    ending::set_backlog(locked.has_ticker);
    locked.has_ticker
}
