//! Work that may panic or hang, kept on a thread where it can do neither to the caller.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;
use std::{fmt, mem, thread};

use crate::capture::payload;
use crate::os::{self, lock};

type Abandon = Box<dyn FnOnce(Panicked)>;

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
    /// Tells whoever waits for this thread's task that it will never finish.
    static ABANDON: RefCell<Option<Abandon>> = const { RefCell::new(None) };
}

pub struct Panicked(String);

impl fmt::Display for Panicked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it panicked: {}", self.0)
    }
}

type Slot<T> = Mutex<Option<Result<T, Panicked>>>;

pub struct Task<T>(Arc<(Slot<T>, Condvar)>);

impl<T: Send + 'static> Task<T> {
    pub fn spawn(work: impl FnOnce() -> T + Send + 'static) -> Self {
        let task = Self(Arc::default());
        let (finished, abandoned) = (Self(task.0.clone()), Self(task.0.clone()));
        detach(Box::new(move |on_own_thread| {
            if on_own_thread {
                ABANDON.set(Some(Box::new(move |panicked| abandoned.finish(Err(panicked)))));
            }
            finished.finish(contain(work));
        }));
        task
    }

    fn finish(&self, result: Result<T, Panicked>) {
        *lock(&self.0.0) = Some(result);
        self.0.1.notify_all();
    }

    /// `None` if the work is still going on at `limit`.
    pub fn wait(&self, limit: Instant) -> Option<Result<T, Panicked>> {
        let (result, finished) = &*self.0;
        let patience = limit.saturating_duration_since(Instant::now());
        let waited = finished.wait_timeout_while(lock(result), patience, |result| result.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.take()
    }
}

type Job = Box<dyn FnOnce(bool) + Send>;

/// Runs `job` on a new thread or, if the system has none to give, on this one. It is told which.
pub fn detach(job: Job) {
    let job = Arc::new(Mutex::new(Some(job)));
    let run = |job: &Mutex<Option<Job>>, on_own_thread| {
        let job = lock(job).take();
        job.map(|job| job(on_own_thread))
    };
    let for_thread = job.clone();
    let spawned = thread::Builder::new().name("mongoose".to_owned()).spawn(move || {
        os::block_write_signals();
        run(&for_thread, true);
    });
    if spawned.is_err() {
        run(&job, false);
    }
}

/// Catches a panic of `work`, and keeps the hook from making an incident of it.
pub fn contain<T>(work: impl FnOnce() -> T) -> Result<T, Panicked> {
    let outer = IS_CONTAINED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CONTAINED.set(outer);
    result.map_err(|payload| {
        let message = payload::message_of(&*payload);
        // Its destructor could panic too.
        mem::forget(payload);
        Panicked(message)
    })
}

/// Whether a panic on this thread is that of a reporter.
pub fn is_contained() -> bool {
    IS_CONTAINED.get()
}

/// For the hook, when a task's panic would abort the process: fails the task, and stops its thread
/// for good. Returns if this thread is not a task's own.
pub fn abandon(message: String) {
    if let Ok(Some(abandon)) = ABANDON.try_with(RefCell::take) {
        abandon(Panicked(message));
        loop {
            thread::park();
        }
    }
}
