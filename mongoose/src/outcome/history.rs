//! The latest panics, and the rules that find one of them again.

use std::sync::Arc;
use std::time::Duration;

use super::event::Abort;
use super::secondary::{self, Echo};
use super::tracked::Case;
use crate::capture::failure::Place;
use crate::capture::panic::{Panic, ThreadToken};
use crate::capture::payload::Mark;

const KEPT: usize = 64;
/// A flood on other threads must not push out a panic that is still unwinding `main`.
const KEPT_FOR_MAIN: usize = 8;
/// Panics that follow each other within this are one burst.
pub const BURST: Duration = Duration::from_millis(500);
/// A channel that closed longer than this after a panic was closed by something else.
const CHANNEL_MEMORY: Duration = Duration::from_secs(5);

struct Entry {
    case: Arc<Case>,
    /// The first panic of the record that counts this failure as survived.
    counted_by: Option<Arc<Case>>,
}

/// Oldest first.
pub struct History(Vec<Entry>);

impl History {
    pub const EMPTY: Self = Self(Vec::new());

    pub fn remember(&mut self, case: Arc<Case>, main: ThreadToken) {
        let counted_by = case.cause.as_ref().and_then(|cause| self.counted_by(cause)).cloned();
        if self.0.len() == KEPT {
            let on_main = |entry: &Entry| entry.case.panic.thread == main;
            let spare_main =
                self.0.iter().filter(|entry| on_main(entry)).nth(KEPT_FOR_MAIN).is_none();
            let oldest = self.0.iter().position(|entry| !spare_main || !on_main(entry));
            self.0.remove(oldest.unwrap_or(0));
        }
        self.0.push(Entry { case, counted_by });
    }

    /// The first panic of the record that counts the failure which began with `root`.
    pub fn counted_by(&self, root: &Arc<Case>) -> Option<&Arc<Case>> {
        self.0.iter().rfind(|entry| Arc::ptr_eq(entry.case.root(), root))?.counted_by.as_ref()
    }

    pub fn set_counted_by(&mut self, root: &Arc<Case>, head: Option<&Arc<Case>>) {
        for entry in self.0.iter_mut().filter(|entry| Arc::ptr_eq(entry.case.root(), root)) {
            entry.counted_by = head.cloned();
        }
    }

    fn newest_first(&self) -> impl Iterator<Item = &Arc<Case>> {
        self.0.iter().rev().map(|entry| &entry.case)
    }

    /// The latest burst of the panics that are wanted, newest first.
    fn burst(&self, wanted: &dyn Fn(&Arc<Case>) -> bool) -> Vec<&Arc<Case>> {
        let mut burst: Vec<&Arc<Case>> = Vec::new();
        for case in self.newest_first().filter(|case| wanted(case)) {
            if burst.last().is_some_and(|later| later.at.saturating_sub(case.at) > BURST) {
                break;
            }
            burst.push(case);
        }
        burst
    }

    /// The panic whose payload has been caught, as `caught` describes it.
    pub fn origin_of(&self, caught: &Panic) -> Option<&Arc<Case>> {
        let burst = self.burst(&|case| {
            case.panic.payload == caught.payload
                && case.panic.failure.message == caught.failure.message
        });
        match caught.payload {
            // An earlier one with that address has been freed.
            Mark::Owned(_) => burst.first(),
            _ => burst.iter().find(|case| case.panic.thread == caught.thread).or(burst.last()),
        }
        .copied()
    }

    /// The panic that is unwinding `thread`, as far as can be told without its payload.
    pub fn unwinding(&self, thread: ThreadToken, now: Duration) -> Option<&Arc<Case>> {
        let own =
            self.newest_first().find(|case| case.panic.thread == thread && !case.panic.expected);
        own.filter(|own| now.saturating_sub(own.at) < Duration::from_secs(1))
            .or_else(|| self.burst(&|case| !case.panic.expected).pop())
    }

    /// The latest panic of `thread` for a `count` of 1, the one before it for 2, and so on.
    pub fn back_on(&self, thread: ThreadToken, count: usize) -> Option<&Arc<Case>> {
        self.newest_first().filter(|case| case.panic.thread == thread).take(count).last()
    }

    /// The panic that `abort` ends. It does not allocate.
    pub fn aborted(&self, abort: Abort) -> Option<&Arc<Case>> {
        let latest = self.newest_first().find(|case| case.panic.thread == abort.thread)?;
        let is_fresh = !latest.panic.expected && abort.at.saturating_sub(latest.at) <= BURST;
        (abort.is_unwinding || is_fresh).then_some(latest)
    }

    /// The panic of which `message`, at `place` on `thread`, is only the news.
    pub fn told_of(
        &self,
        message: &str,
        place: Option<&Place>,
        thread: ThreadToken,
        now: Duration,
    ) -> Option<&Arc<Case>> {
        let is_recent = |case: &Arc<Case>| now.saturating_sub(case.at) <= CHANNEL_MEMORY;
        let elsewhere = || self.suspect(&|case| is_recent(case) && case.panic.thread != thread);
        match Echo::heard_in(message)? {
            Echo::Task => self.burst(&|case| secondary::quotes(message, &case.panic)).pop(),
            Echo::Join if self.has_just_caught(thread, now) => None,
            Echo::Join | Echo::Scope => self.ended_worker(thread),
            Echo::UnnamedTask => self.suspect(&|_| true),
            Echo::Poison => self.same_poison(message, place).or_else(|| self.suspect(&|_| true)),
            Echo::Receiver => elsewhere(),
            Echo::Channel => elsewhere().or_else(|| self.suspect(&is_recent)),
        }
    }

    /// The first of the latest burst. If the program expected all of those, none is a bug.
    fn suspect(&self, wanted: &dyn Fn(&Arc<Case>) -> bool) -> Option<&Arc<Case>> {
        self.burst(wanted).into_iter().rfind(|case| !case.panic.expected)
    }

    /// A lock stays poisoned, whatever has panicked since this place first heard of it.
    fn same_poison(&self, message: &str, place: Option<&Place>) -> Option<&Arc<Case>> {
        self.newest_first().find(|case| {
            let earlier = &case.panic.failure;
            case.cause.is_some() && earlier.place() == place && earlier.message == message
        })
    }

    /// A thread that unwraps the panic that it has caught itself has made a new one.
    fn has_just_caught(&self, thread: ThreadToken, now: Duration) -> bool {
        let is_own =
            |case: &Arc<Case>| case.panic.thread == thread && now.saturating_sub(case.at) <= BURST;
        self.newest_first().next().is_some_and(is_own)
    }

    /// Only a thread's last panic can have ended it.
    fn ended_worker(&self, joiner: ThreadToken) -> Option<&Arc<Case>> {
        let is_last = |case: &Arc<Case>| {
            let same_thread = |other: &&Arc<Case>| {
                other.panic.thread == case.panic.thread && !other.panic.expected
            };
            self.newest_first().find(same_thread).is_some_and(|last| Arc::ptr_eq(last, case))
        };
        self.burst(&|case| case.panic.thread != joiner && is_last(case)).pop()
    }
}
