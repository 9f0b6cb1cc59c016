//! At most one message about a bug in each quiet period, across restarts, and one more if that was
//! not about a fatal incident. A period begins when a message is delivered. Until then, a letter
//! that is waiting speaks for the incidents that follow it.

use std::fs::OpenOptions;
use std::io::{Read, Seek, Write};
use std::path::Path;
use std::time::Duration;

use super::disk::{Letter, Outbox, unix_seconds};
use super::memory::Memory;
use crate::incident::Incident;
use crate::sys::{folders, try_lock};

#[derive(Default)]
struct Tally {
    sent_at: u64,
    held_back: u64,
    /// Whether a fatal incident has gone in this period. `None` in a tally of format 1, whose time
    /// is that of a letter that may still be waiting.
    has_sent_fatal: Option<bool>,
    /// The event id of the letter that is waiting, and whether that is fatal.
    waiting: Option<(String, bool)>,
}

impl Tally {
    fn parse(text: &str) -> Option<Self> {
        let mut fields = text.split_whitespace();
        let (sent_at, held_back) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
        let has_sent_fatal = fields.next().and_then(|field| field.parse().ok());
        let waiting = fields.next().map(|id| (id.to_owned(), fields.next() == Some("true")));
        Some(Self { sent_at, held_back, has_sent_fatal, waiting })
    }

    /// Of a fixed width, so that one write replaces the whole file.
    fn to_text(&self) -> String {
        let fatal = self.has_sent_fatal.map_or("-".to_owned(), |fatal| fatal.to_string());
        let waiting =
            self.waiting.as_ref().map(|(id, fatal)| format!("{id} {fatal}")).unwrap_or_default();
        format!("{:020} {:020} {fatal:5} {waiting:38}\n", self.sent_at, self.held_back)
    }

    /// A last message in the future means that the clock has been set back.
    fn is_within(&self, period: Duration) -> bool {
        let since = unix_seconds().checked_sub(self.sent_at).filter(|_| self.sent_at > 0);
        since.is_some_and(|since| Duration::from_secs(since) < period)
    }

    fn silences(&self, incident: &Incident, period: Duration) -> bool {
        self.is_within(period) && (!incident.fatal || self.has_sent_fatal == Some(true))
    }
}

/// The quiet period of one sender.
pub struct Quiet<'a> {
    pub outbox: &'a Outbox,
    pub memory: &'a Memory,
    pub period: Duration,
}

impl Quiet<'_> {
    /// Calls `post` with the number held back before `incident`, or else counts it and returns
    /// `None`. The tally is written after `post`, so being killed in between loses no message.
    pub fn admit<T>(&self, incident: &Incident, post: impl FnOnce(u64) -> T) -> Option<T> {
        self.with_tally(incident, |tally| {
            let is_spoken_for = tally.waiting.as_ref().is_some_and(|(id, is_fatal)| {
                (*is_fatal || !incident.fatal)
                    && self.outbox.age_of(id).is_some_and(|age| age < self.period)
            });
            if is_spoken_for || tally.silences(incident, self.period) {
                tally.held_back = tally.held_back.saturating_add(incident.count);
                return None;
            }
            tally.waiting = Some((incident.event_id.clone(), incident.fatal));
            Some(post(std::mem::take(&mut tally.held_back)))
        })
    }

    /// Whether a letter that has been kept may go now. If so, and if incidents have been held back
    /// since, `add` is to add them to it.
    pub fn release(&self, incident: &Incident, add: impl FnOnce(u64)) -> bool {
        self.with_tally(incident, |tally| {
            let may_go = tally.has_sent_fatal.is_none() || !tally.silences(incident, self.period);
            if may_go && tally.held_back > 0 {
                add(std::mem::take(&mut tally.held_back));
            }
            may_go
        })
    }

    pub fn begin(&self, delivered: &Incident) {
        self.with_tally(delivered, |tally| {
            let had_sent_fatal = tally.is_within(self.period) && tally.has_sent_fatal == Some(true);
            (tally.sent_at, tally.has_sent_fatal) =
                (unix_seconds(), Some(delivered.fatal || had_sent_fatal));
            tally.waiting.take_if(|(id, _)| *id == delivered.event_id);
        });
    }

    /// The next message tells of the incidents that one which was lost would have told of.
    pub fn take_back(&self, lost: &Letter) {
        self.with_tally(&lost.incident, |tally| {
            tally.held_back = tally.held_back.saturating_add(lost.held_back)
        });
    }

    fn with_tally<T>(&self, incident: &Incident, change: impl FnOnce(&mut Tally) -> T) -> T {
        if self.period.is_zero() {
            return change(&mut Tally::default());
        }
        let name = format!("{}-{}", self.outbox.destination, incident.fingerprint);
        let open = |dir: &Path| {
            folders::open_private(
                &dir.join("sent").join(&name),
                OpenOptions::new().read(true).write(true),
            )
        };
        let mut file =
            folders::in_state_dir(self.outbox.program, open).ok().inspect(folders::lock_briefly);
        let mut text = String::new();
        // A forked child may find the lock taken for good.
        let in_memory = || try_lock(&self.memory.tallies);
        if file
            .as_mut()
            .is_none_or(|file| !matches!(file.take(200).read_to_string(&mut text), Ok(1..)))
        {
            text = in_memory().and_then(|tallies| tallies.get(&name).cloned()).unwrap_or_default();
        }
        let mut tally = Tally::parse(&text).unwrap_or_default();
        let result = change(&mut tally);
        let text = tally.to_text();
        if file.is_none_or(|mut file| {
            file.rewind().and_then(|()| file.write_all(text.as_bytes())).is_err()
        }) {
            in_memory().map(|mut tallies| tallies.insert(name, text));
        }
        result
    }
}
