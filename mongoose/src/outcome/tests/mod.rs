//! The machine, driven without a process, a thread or a clock.

mod properties;
mod rules;

use std::any::TypeId;
use std::time::Duration;

use super::{Abort, Decision, Ending, Event, Fate, Policy, Survived};
use crate::capture::failure::{Blame, Failure, Place};
use crate::capture::panic::{Panic, ThreadToken};
use crate::capture::payload::Mark;
use crate::capture::stack::Stack;
use crate::incident::Kind;

const MAIN: u64 = 1;
const JOIN: &str = "called `Result::unwrap()` on an `Err` value: Any { .. }";

/// A bug is known by its line.
fn panic(thread: u64, line: u32, message: &'static str) -> Panic {
    let place = Place { file: "src/main.rs".to_owned(), line, column: 1 };
    let blame = Blame::Place { place, literal: None };
    Panic {
        failure: Failure::now(Kind::Panic, blame, message.to_owned(), Stack::default()),
        thread: ThreadToken(thread),
        payload: match message {
            "" => Mark::Other(TypeId::of::<u8>()),
            _ => Mark::Literal(message.len()),
        },
        ..Panic::from_payload(&())
    }
}

fn line_of(panic: &Panic) -> u32 {
    panic.failure.place().map_or(0, |place| place.line)
}

struct Run {
    fate: Fate,
    now: Duration,
    decisions: Vec<Decision>,
}

impl Run {
    fn new(survived: Survived) -> Self {
        let mut run = Self { fate: Fate::UNSTARTED, now: Duration::ZERO, decisions: Vec::new() };
        run.tell(Event::Started(Policy {
            main: ThreadToken(MAIN),
            survived,
            longest_unwinding: Duration::from_secs(2),
            ..Fate::UNSTARTED.policy
        }));
        run
    }

    fn tell(&mut self, event: Event) -> &[Decision] {
        let first = self.decisions.len();
        self.decisions.extend(self.fate.handle(event, self.now));
        &self.decisions[first..]
    }

    fn wait(&mut self, millis: u64) -> &[Decision] {
        self.now += Duration::from_millis(millis);
        self.tell(Event::Tick)
    }
}
