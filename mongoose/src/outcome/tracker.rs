//! The state machine.

use std::sync::Arc;
use std::time::Duration;

use super::event::{Abort, Decision, Ending, Event, Policy, Survived};
use super::history::History;
use super::pending::Backlog;
use super::tracked::Case;
use crate::capture::panic::{Panic, ThreadToken};

pub struct Fate {
    pub(super) policy: Policy,
    history: History,
    backlog: Backlog,
    /// The panic that is unwinding `main`, with nothing to catch it.
    doomed: Option<Arc<Case>>,
    /// The panic that has been decided as fatal.
    ending: Option<Ending>,
}

impl Fate {
    pub const UNSTARTED: Self = Self {
        policy: Policy {
            main: ThreadToken(0),
            survived: Survived::Threads,
            keyed_by_stack: false,
            longest_unwinding: Duration::MAX,
        },
        history: History::EMPTY,
        backlog: Backlog::EMPTY,
        doomed: None,
        ending: None,
    };

    /// Whether a later tick will decide something.
    pub fn is_waiting(&self) -> bool {
        !self.backlog.is_empty() || self.doomed.is_some()
    }

    /// `now` counts from any fixed moment, and never goes back. An event that ends the program
    /// decides all that is waiting, and its own decision comes last.
    pub fn handle(&mut self, event: Event, now: Duration) -> Vec<Decision> {
        let mut decisions = Vec::new();
        let main = self.policy.main;
        match event {
            Event::Started(policy) => (self.policy, self.ending) = (policy, None),
            Event::Panicked(panic) => self.admit(self.open(panic, now), &mut decisions),
            Event::Aborting { panic, back } => {
                let (last, first) =
                    (panic.thread, self.history.back_on(panic.thread, back).cloned());
                self.end(
                    Some(first.unwrap_or_else(|| self.open(panic, now))),
                    last,
                    &mut decisions,
                );
            }
            Event::Escaped(caught) => {
                let origin = self.doomed.as_ref().or_else(|| self.history.origin_of(&caught));
                let (last, origin) = (caught.thread, origin.cloned());
                self.end(Some(origin.unwrap_or_else(|| alone(caught, now))), last, &mut decisions);
            }
            Event::Unwound { thread, unseen } => {
                let seen = self.doomed_on(thread).or_else(|| self.history.unwinding(thread, now));
                self.end(
                    seen.cloned().or_else(|| Some(alone(unseen?, now))),
                    thread,
                    &mut decisions,
                );
            }
            Event::Errored(message) => {
                // `handle.await?` or `receiver.recv()?` passes a panic to `main` as an error.
                let cause = self.history.told_of(message, None, main, now);
                self.end(cause.cloned(), main, &mut decisions);
            }
            Event::Signal(abort) => {
                if let Some(ending) = abort.and_then(|abort| self.ended_by(abort)) {
                    // Its line stays: it is all that there will be if no report can be made.
                    self.uncount(ending.case.root());
                    self.ending = Some(ending);
                }
                self.end(None, main, &mut decisions);
            }
            Event::Exit => self.end(None, main, &mut decisions),
            Event::Tick => {
                let limit = self.policy.longest_unwinding;
                match self.doomed.take_if(|case| now.saturating_sub(case.at) >= limit) {
                    None => self.backlog.release(now, &mut decisions),
                    stuck => self.end(stuck, main, &mut decisions),
                }
            }
            Event::HookLost => self.history = History::EMPTY,
            Event::Forked => {
                (self.backlog, self.doomed, self.ending) = (Backlog::EMPTY, None, None)
            }
        }
        decisions
    }

    /// The panic to which an abort belongs. It does not allocate, so a crashed process can ask.
    pub fn ended_by(&self, abort: Abort) -> Option<Ending> {
        let own = || self.doomed_on(abort.thread).or_else(|| self.history.aborted(abort));
        self.ending.clone().or_else(|| Some(self.ending_with(own()?.clone())))
    }

    fn doomed_on(&self, thread: ThreadToken) -> Option<&Arc<Case>> {
        self.doomed.as_ref().filter(|case| case.panic.thread == thread)
    }

    fn ending_with(&self, case: Arc<Case>) -> Ending {
        let record = self.history.counted_by(case.root());
        let supersedes = record.filter(|first| self.backlog.position(first).is_none()).cloned();
        Ending { case, supersedes }
    }

    fn open(&self, panic: Panic, now: Duration) -> Arc<Case> {
        let failure = &panic.failure;
        let told_of = self.history.told_of(&failure.message, failure.place(), panic.thread, now);
        Arc::new(Case { cause: told_of.map(|case| case.root().clone()), panic, at: now })
    }

    fn admit(&mut self, case: Arc<Case>, decisions: &mut Vec<Decision>) {
        self.history.remember(case.clone(), self.policy.main);
        if case.panic.expected || case.root().panic.output_is_closed {
            return;
        }
        let on_main = case.panic.thread == self.policy.main;
        match on_main {
            true => self.backlog.hold_line(case.clone(), decisions),
            false => decisions.push(Decision::Print(case.clone())),
        }
        if case.panic.is_doomed {
            self.doomed.get_or_insert(case);
            return;
        }
        let is_incident = match self.policy.survived {
            Survived::All => true,
            Survived::Threads => !on_main,
            Survived::None => false,
        };
        // One failure is one incident, however many threads hear of it.
        let is_pending = match self.history.counted_by(case.root()) {
            _ if !is_incident => false,
            Some(_) => self.backlog.relay(&case),
            None => {
                let first = self.backlog.count(&case, self.policy.keyed_by_stack);
                self.history.set_counted_by(case.root(), Some(&first));
                true
            }
        };
        decisions.extend(is_pending.then_some(Decision::Pending(case)));
    }

    fn uncount(&mut self, root: &Arc<Case>) {
        if self.history.counted_by(root).is_some_and(|first| self.backlog.uncount(first)) {
            self.history.set_counted_by(root, None);
        }
    }

    fn end(&mut self, fatal: Option<Arc<Case>>, last: ThreadToken, decisions: &mut Vec<Decision>) {
        // A panic that was slow to unwind has been reported already.
        let ending = fatal.filter(|_| self.ending.is_none()).map(|case| self.ending_with(case));
        if let Some(Ending { case, .. }) = &ending {
            self.backlog.withdraw_line(case);
            self.uncount(case.root());
            self.ending.clone_from(&ending);
        }
        self.doomed = None;
        self.backlog.release_all(decisions);
        decisions.extend(ending.map(|ending| match ending.case.root().panic.output_is_closed {
            true => Decision::OutputClosed,
            false => Decision::Fatal { ending, last },
        }));
    }
}

fn alone(panic: Panic, now: Duration) -> Arc<Case> {
    Arc::new(Case { panic, at: now, cause: None })
}
