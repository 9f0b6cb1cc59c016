//! Work that may panic or hang, kept on a thread where it can do neither to the caller.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;
use std::{fmt, mem, thread};

use crate::capture::payload;
use crate::sys::{self, lock};

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
    /// Where someone waits for the task that this thread was started for.
    static OWN_SLOT: RefCell<Option<Arc<Slot>>> = const { RefCell::new(None) };
}

pub struct Panicked(String);

impl Panicked {
    #[cold]
    fn with(payload: Value) -> Self {
        let message = payload::message_of(&*payload);
        // Its destructor could panic too.
        mem::forget(payload);
        Self(message)
    }
}

impl fmt::Display for Panicked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it panicked: {}", self.0)
    }
}

/// The result's type is hidden, so that there is one copy of this code in the user's program.
type Value = Box<dyn Any + Send>;

#[derive(Default)]
struct Slot {
    result: Mutex<Option<Result<Value, Panicked>>>,
    filled: Condvar,
}

impl Slot {
    fn spawn(work: Box<dyn FnOnce() -> Value + Send>) -> Arc<Self> {
        let slot = Arc::<Self>::default();
        let for_thread = slot.clone();
        detach(Box::new(move |on_own_thread| {
            if on_own_thread {
                OWN_SLOT.set(Some(for_thread.clone()));
            }
            for_thread.fill(contain(work));
        }));
        slot
    }

    fn fill(&self, result: Result<Value, Panicked>) {
        *lock(&self.result) = Some(result);
        self.filled.notify_all();
    }

    fn wait(&self, limit: Instant) -> Option<Result<Value, Panicked>> {
        let patience = limit.saturating_duration_since(Instant::now());
        let waited =
            self.filled.wait_timeout_while(lock(&self.result), patience, |result| result.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.take()
    }
}

pub struct Task<T>(Arc<Slot>, PhantomData<T>);

impl<T: Send + 'static> Task<T> {
    pub fn spawn(work: impl FnOnce() -> T + Send + 'static) -> Self {
        Self(Slot::spawn(Box::new(move || Box::new(work()))), PhantomData)
    }

    /// `None` if the work is still going on at `limit`.
    pub fn wait(&self, limit: Instant) -> Option<Result<T, Panicked>> {
        match self.0.wait(limit)? {
            Ok(value) => value.downcast().ok().map(|value| Ok(*value)),
            Err(panicked) => Some(Err(panicked)),
        }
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
        sys::block_write_signals();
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
    result.map_err(Panicked::with)
}

/// Whether a panic on this thread is that of a reporter.
pub fn is_contained() -> bool {
    IS_CONTAINED.get()
}

/// For the hook, when a task's panic would abort the process: fails the task, and stops its thread
/// for good. Returns if this thread is not a task's own.
pub fn abandon(message: String) {
    if let Ok(Some(slot)) = OWN_SLOT.try_with(RefCell::take) {
        slot.fill(Err(Panicked(message)));
        loop {
            thread::park();
        }
    }
}
