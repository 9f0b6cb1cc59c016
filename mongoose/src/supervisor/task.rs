//! A job whose result someone waits for.

use std::marker::PhantomData;
use std::time::Instant;

use super::contain::Panicked;
use super::job::{Job, Lane, Purpose, Slot};
use super::pool::submit;
use super::shared::wait_until;
use crate::sys::lock;

/// Work that may panic or hang, kept on a thread where it can do neither to the caller.
pub struct Task<T>(Slot, PhantomData<T>);

impl<T: Send + 'static> Task<T> {
    pub fn spawn(purpose: Purpose, work: impl FnOnce() -> T + Send + 'static) -> Self {
        let slot = Slot::default();
        submit(Job { slot: Some(slot.clone()), ..Job::new(purpose, work) });
        Self(slot, PhantomData)
    }

    /// Returns `None` if the lane is full.
    pub fn spawn_in(
        lane: Lane,
        is_urgent: bool,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<Self> {
        let slot = Slot::default();
        let job = Job { slot: Some(slot.clone()), ..Job::new(Purpose::Step, work) };
        submit(job.in_lane(lane, is_urgent)).then_some(Self(slot, PhantomData))
    }

    pub fn is_finished(&self) -> bool {
        lock(&self.0).is_some()
    }

    /// Takes the result, if there is one yet.
    pub fn take(&self) -> Option<Result<T, Panicked>> {
        match lock(&self.0).take()? {
            Ok(value) => value.downcast().ok().map(|value| Ok(*value)),
            Err(panicked) => Some(Err(panicked)),
        }
    }

    /// Returns `None` if the work is still going on at `limit`.
    pub fn wait(self, limit: Instant) -> Option<Result<T, Panicked>> {
        wait_until(limit, &mut || self.is_finished());
        self.take()
    }
}
