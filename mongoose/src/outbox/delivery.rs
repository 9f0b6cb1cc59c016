//! Takes a sender's incidents through the quiet period and the outbox to its server.

use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;
use std::{io, mem};

use super::disk::{self, Claim, Letter, Outbox};
use super::quiet::Quiet;
use crate::capture::consent;
use crate::dispatch::registry::Member;
use crate::incident::Incident;
use crate::reporters::ReportError;
use crate::reporters::sender::{Fault, Refusal, Sender};
use crate::sys::{self, stderr};

/// A round ends after this many reports were each put off for a reason of their own.
const MOST_PUT_OFF: usize = 3;
/// Each letter that is held takes a file descriptor.
const MOST_HELD: usize = 50;

/// A letter in hand.
struct Post {
    letter: Letter,
    /// An error if it could not be stored.
    claim: io::Result<Claim>,
    /// Whether it is from the batch that is being reported now.
    is_fresh: bool,
}

/// One attempt to send all that a sender has.
pub struct Round<'a> {
    member: &'a Member,
    sender: &'a dyn Sender,
    outbox: Outbox,
}

/// Stores the whole batch before it tries any of it, so that a deadline or a kill loses nothing.
/// Returns whether the quiet period held none of it back.
pub fn deliver(
    member: &Member,
    sender: &dyn Sender,
    incidents: &[&Incident],
    deadline: Instant,
) -> Result<bool, ReportError> {
    let Some(first) = incidents.first() else { return Ok(false) };
    member.memory.deliveries.fetch_add(1, SeqCst);
    let round = Round::new(member, sender, first.presentation.program);
    let backlog = round.outbox.waiting();

    // If only one message about a bug may go, it should be the fatal one.
    let (fatal, survived): (Vec<&Incident>, Vec<_>) =
        incidents.iter().partition(|incident| incident.fatal);
    let keep = |incident: &Incident| {
        round.quiet().admit(incident, |held_back| {
            let letter = Letter::new(incident, held_back, consent::was_given());
            Post { claim: round.outbox.store(&letter), letter, is_fresh: true }
        })
    };
    let fresh: Vec<_> = fatal.into_iter().chain(survived).filter_map(keep).collect();
    disk::prune(round.outbox.program);

    let took_all = fresh.len() == incidents.len();
    // A program that never runs for long gets no other chance to send what it kept.
    let until = Instant::now() + deadline.saturating_duration_since(Instant::now()) / 2;
    let result = round.run(fresh, backlog, Some(until));
    // To end in the middle of a retry would be to send that report twice.
    sys::wait_while(until.saturating_duration_since(Instant::now()), || {
        member.memory.is_retrying.load(SeqCst)
    });
    result.map(|()| took_all)
}

impl<'a> Round<'a> {
    pub fn new(member: &'a Member, sender: &'a dyn Sender, program: &'static str) -> Self {
        Self { member, sender, outbox: Outbox::of(program, sender) }
    }

    pub fn retry(&self) {
        // Only a fresh letter gives an error.
        let _ = self.run(Vec::new(), self.outbox.waiting(), None);
    }

    fn quiet(&self) -> Quiet<'_> {
        Quiet {
            outbox: &self.outbox,
            memory: &self.member.memory,
            period: self.sender.quiet_period(),
        }
    }

    fn warn(&self, trouble: &str) {
        stderr::warn(&format_args!("{} {trouble}", self.member.name()));
    }

    /// The error is about a fresh letter. Whatever happens to the others gets a line of its own.
    fn run(
        &self,
        mut held: Vec<Post>,
        backlog: Vec<PathBuf>,
        until: Option<Instant>,
    ) -> Result<(), ReportError> {
        let has_time = || until.is_none_or(|until| Instant::now() < until);
        let was_withdrawn = disk::was_withdrawn(self.outbox.program);
        let claimed =
            backlog.iter().take_while(|_| has_time()).filter_map(|path| Outbox::claim(path));
        let allowed = claimed
            .filter(|(letter, _)| consent::was_given() || !(letter.needs_consent || was_withdrawn));
        let mut kept =
            allowed.map(|(letter, claim)| Post { letter, claim: Ok(claim), is_fresh: false });
        if !self.sender.quiet_period().is_zero() {
            kept.by_ref().for_each(|post| self.join(post, &mut held));
        }

        let (mut result, mut put_off) = (Ok(()), 0);
        let mut posts = held.into_iter();
        while let Some(mut post) = posts.next().or_else(|| kept.next()) {
            if !post.is_fresh && (!has_time() || !self.is_released(&mut post)) {
                continue;
            }
            let Err(Refusal { fault, reason }) = self.attempt(&mut post) else { continue };
            let fate = match (fault, &post.claim) {
                (Fault::Report, _) => "the report is dropped".to_owned(),
                (_, Ok(_)) => "the report is kept, and will be sent later".to_owned(),
                (_, Err(error)) => format!("the report could not be kept for later: {error}"),
            };
            if fault == Fault::Report || post.claim.is_err() {
                self.quiet().take_back(&post.letter);
            }
            let number = post.letter.incident.identifier;
            match (post.is_fresh && result.is_ok(), fault) {
                (true, _) => result = Err(format!("{reason}; {fate}").into()),
                (_, Fault::Report) => {
                    self.warn(&format!("gave up on a report of {number}: {reason}"))
                }
                _ if post.claim.is_err() => self.warn(&format!("failed: {reason}; {fate}")),
                (_, Fault::Session) => self.warn(&format!("keeps its reports for later: {reason}")),
                (_, Fault::Moment | Fault::Pause) => {}
            }
            put_off += usize::from(fault == Fault::Moment);
            if matches!(fault, Fault::Session | Fault::Pause) || put_off == MOST_PUT_OFF {
                break;
            }
        }
        let unkept = posts.filter(|post| post.claim.is_err()).count();
        if unkept > 0 {
            self.warn(&format!("could neither send nor keep {unkept} more"));
        }
        result
    }

    /// Letters about one bug, for the same people, become one with a count: a fatal one if there
    /// is any, and then the newest.
    fn join(&self, mut post: Post, held: &mut Vec<Post>) {
        let is_alike = |other: &&mut Post| {
            let [a, b] = [&other.letter, &post.letter];
            a.incident.fingerprint == b.incident.fingerprint && a.done == b.done
        };
        let room = MOST_HELD.saturating_sub(held.len());
        let Some(leader) = held.iter_mut().find(is_alike) else {
            return held.extend(Some(post).filter(|_| room > 0));
        };
        let rank =
            |post: &Post| (post.letter.incident.fatal, post.letter.incident.time.unix_millis);
        if rank(&post) > rank(leader) {
            mem::swap(leader, &mut post);
            leader.is_fresh |= post.is_fresh;
        }
        let Letter { incident, held_back, needs_consent, .. } = &post.letter;
        let is_superseded = leader.letter.incident.supersedes() == Some(&incident.event_id);
        // A kill can leave two copies of one letter.
        if incident.event_id != leader.letter.incident.event_id {
            let count =
                held_back.saturating_add(incident.count).saturating_sub(is_superseded.into());
            leader.letter.held_back = leader.letter.held_back.saturating_add(count);
        }
        leader.letter.needs_consent |= needs_consent;
        if self.update(leader) {
            post.claim.iter().for_each(|claim| claim.remove_unless(leader.claim.as_ref().ok()));
        }
    }

    fn is_released(&self, post: &mut Post) -> bool {
        // It has been sent already, as far as the quiet period goes.
        let is_partly_sent = !post.letter.done.is_empty();
        let incident = post.letter.incident.clone();
        is_partly_sent
            || self.quiet().release(&incident, |more| {
                post.letter.held_back = post.letter.held_back.saturating_add(more);
                self.update(post);
            })
    }

    /// Returns whether the letter is now stored as it is.
    fn update(&self, post: &mut Post) -> bool {
        let Ok(new) = self.outbox.store(&post.letter) else { return false };
        if let Ok(old) = mem::replace(&mut post.claim, Ok(new)) {
            old.remove_unless(post.claim.as_ref().ok());
        }
        true
    }

    fn attempt(&self, post: &mut Post) -> Result<(), Refusal> {
        if !consent::allows_sending() {
            return Err(Fault::Pause.because("sending has been switched off"));
        }
        if let Some(seconds) = self.outbox.paused_for() {
            return Err(Fault::Pause
                .because(format!("the server asked for a pause, of which {seconds} s are left")));
        }
        let Letter { incident, held_back, done, .. } = &mut post.letter;
        let done_before = done.len();
        let attempt = self.sender.send(incident, *held_back, done);
        let has_progressed = done.len() > done_before;
        if done_before == 0 && (has_progressed || attempt.result.is_ok()) {
            self.quiet().begin(incident);
        }
        match (&attempt.result, &post.claim) {
            (Ok(()) | Err(Refusal { fault: Fault::Report, .. }), Ok(claim)) => claim.remove(),
            (Err(_), _) if has_progressed => _ = self.update(post),
            _ => {}
        }
        attempt.pause.into_iter().for_each(|pause| self.outbox.pause(pause));
        attempt.remarks.iter().for_each(|remark| self.warn(&format!("failed in part: {remark}")));
        attempt.result
    }
}
