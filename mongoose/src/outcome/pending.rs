//! Panics that are waiting to see whether they end the program.
//!
//! One on the main thread may be caught, and one on another thread may be passed to `main`. If it
//! has not ended the program after a moment, it was survived.

use std::sync::Arc;
use std::time::Duration;

use super::event::Decision;
use super::rate_limit::IN_FULL;
use super::tracked::Case;

pub const GRACE: Duration = Duration::from_millis(650);
/// Past this many unprinted lines, all but the newest few are printed at once.
const MOST_LINES: usize = 64;
/// Past this many bytes of waiting messages, repeats are only counted.
const MOST_BYTES: usize = 4 << 20;

struct Record {
    /// The latest panic to have passed its first failure on.
    head: Arc<Case>,
    /// The head, and the later failures of its bug that are only counted.
    count: u64,
    since: Duration,
}

/// What may be sent and what may not never share a record.
fn is_local(case: &Arc<Case>) -> bool {
    case.panic.failure.is_local || case.root().panic.failure.is_local
}

/// Both lists are oldest first.
pub struct Backlog {
    /// Panics on the main thread, whose line an apology may yet replace.
    lines: Vec<Arc<Case>>,
    survivors: Vec<Record>,
}

impl Backlog {
    pub const EMPTY: Self = Self { lines: Vec::new(), survivors: Vec::new() };

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty() && self.survivors.is_empty()
    }

    pub fn hold_line(&mut self, case: Arc<Case>, decisions: &mut Vec<Decision>) {
        self.lines.push(case);
        if self.lines.len() > MOST_LINES {
            // The newest few may still be unwinding, one inside another's destructor.
            decisions.extend(self.lines.drain(..MOST_LINES - 4).map(Decision::Print));
        }
    }

    pub fn withdraw_line(&mut self, case: &Arc<Case>) {
        self.lines.retain(|waiting| !Arc::ptr_eq(waiting, case));
    }

    /// Returns the first panic of the record that counts `case`: its own, until enough like it are
    /// waiting.
    pub fn count(&mut self, case: &Arc<Case>, keyed_by_stack: bool) -> Arc<Case> {
        let bytes: usize =
            self.survivors.iter().map(|record| record.head.panic.failure.message.len()).sum();
        let in_full = if bytes > MOST_BYTES { 0 } else { IN_FULL };
        let failure = &case.root().panic.failure;
        let is_same_bug = |record: &&mut Record| {
            let other = &record.head.root().panic.failure;
            other.blame == failure.blame
                && is_local(&record.head) == is_local(case)
                && (!keyed_by_stack || other.stack == failure.stack)
        };
        if let Some(record) = self.survivors.iter_mut().filter(is_same_bug).skip(in_full).last() {
            record.count += 1;
            return record.head.root().clone();
        }
        self.survivors.push(Record { head: case.clone(), count: 1, since: case.at });
        case.root().clone()
    }

    pub fn position(&self, first: &Arc<Case>) -> Option<usize> {
        self.survivors.iter().position(|record| Arc::ptr_eq(record.head.root(), first))
    }

    /// Gives the record of `echo`'s cause a second traceback, if it is still waiting.
    pub fn relay(&mut self, echo: &Arc<Case>) -> bool {
        let at = self
            .position(echo.root())
            .filter(|&at| is_local(&self.survivors[at].head) == is_local(echo));
        at.map(|at| self.survivors[at].head = echo.clone()).is_some()
    }

    /// Takes one failure off the record that has this first panic. False if it is no longer waiting.
    pub fn uncount(&mut self, first: &Arc<Case>) -> bool {
        let Some(at) = self.position(first) else { return false };
        self.survivors[at].count -= 1;
        if self.survivors[at].count == 0 {
            self.survivors.remove(at);
        }
        true
    }

    /// Decides all that has waited long enough by `now`.
    pub fn release(&mut self, now: Duration, decisions: &mut Vec<Decision>) {
        let is_due = |since| now.saturating_sub(since) >= GRACE;
        let lines = self.lines.partition_point(|case| is_due(case.at));
        decisions.extend(self.lines.drain(..lines).map(Decision::Print));
        let records = self.survivors.partition_point(|record| is_due(record.since));
        let survived = |Record { head, count, .. }| Decision::Survived { case: head, count };
        decisions.extend(self.survivors.drain(..records).map(survived));
    }

    pub fn release_all(&mut self, decisions: &mut Vec<Decision>) {
        self.release(Duration::MAX, decisions);
    }
}
