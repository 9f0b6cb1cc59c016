//! Random orders of events, checked against a ledger that knows none of the rules of blame.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use fastrand::Rng;

use super::*;
use crate::outcome::Case;

const MESSAGES: [&str; 9] = [
    "a",
    "bb",
    "",
    JOIN,
    "a scoped thread panicked",
    "JoinError::Panic(Id(3), \"bb\", ...)",
    "PoisonError { .. }",
    "RecvError",
    "channel closed",
];

fn serial(case: &Case) -> u64 {
    case.panic.failure.serial
}

#[derive(Default)]
struct Ledger {
    /// The panics that have not ended yet.
    open: BTreeSet<u64>,
    /// For each bug, the failures that are owed a count, oldest first.
    owed: BTreeMap<u32, VecDeque<u64>>,
    /// The failures that a record has counted.
    recorded: BTreeSet<u64>,
    fatal: usize,
    largest_count: u64,
}

impl Ledger {
    fn enter(&mut self, decisions: &[Decision]) {
        // The fatal failure leaves the counts that are decided with it.
        if let Some(Decision::Fatal { ending, .. }) = decisions.last() {
            let Ending { case, supersedes } = ending;
            assert_eq!(supersedes.is_some(), self.recorded.contains(&serial(case.root())));
            self.fatal += 1;
            self.open.remove(&serial(case));
            self.strike(case.root());
        }
        for decision in decisions {
            match decision {
                Decision::Print(case) => {
                    assert!(self.open.remove(&serial(case)), "it has ended already")
                }
                Decision::Pending(case) => {
                    assert!(!case.panic.expected && !self.recorded.contains(&serial(case.root())));
                    let owed = self.owed.entry(line_of(&case.root().panic)).or_default();
                    if !owed.contains(&serial(case.root())) {
                        owed.push_back(serial(case.root()));
                    }
                }
                Decision::Survived { case, count } => {
                    let owed = self.owed.entry(line_of(&case.root().panic)).or_default();
                    assert!((1..=owed.len() as u64).contains(count), "counted too often");
                    self.recorded.extend(owed.drain(..*count as usize));
                    self.largest_count = self.largest_count.max(*count);
                }
                Decision::Fatal { .. } | Decision::OutputClosed => {}
            }
        }
    }

    fn strike(&mut self, root: &Arc<Case>) {
        let owed = self.owed.entry(line_of(&root.panic)).or_default();
        owed.retain(|owed| *owed != serial(root));
    }
}

fn any_panic(rng: &mut Rng) -> Panic {
    let message =
        if rng.u8(..4) == 0 { rng.choice(MESSAGES) } else { rng.choice(&MESSAGES[..3]).copied() };
    Panic { expected: rng.u8(..10) == 0, ..panic(rng.u64(1..5), rng.u32(1..4), message.unwrap()) }
}

/// Returns the event, and whether it must give a fatal record.
fn any_ending(rng: &mut Rng) -> (Event<'static>, Option<bool>) {
    let on_main = Panic { thread: ThreadToken(MAIN), ..any_panic(rng) };
    match rng.u8(..6) {
        0 => (Event::Exit, Some(false)),
        1 => (Event::Signal(None), Some(false)),
        2 => (Event::Escaped(on_main), Some(true)),
        3 => (Event::Aborting { panic: any_panic(rng), back: rng.usize(..3) }, Some(true)),
        4 => (Event::Unwound { thread: on_main.thread, unseen: Some(on_main) }, Some(true)),
        _ => (Event::Errored(rng.choice(MESSAGES).unwrap()), None),
    }
}

#[test]
fn every_panic_ends_in_one_way_and_the_counts_add_up() {
    let mut largest_count = 0;
    for seed in 0..1500 {
        println!("seed {seed}");
        let mut rng = Rng::with_seed(seed);
        let survived = rng.choice([Survived::Threads, Survived::All, Survived::None]).unwrap();
        let (mut run, mut ledger) = (Run::new(survived), Ledger::default());
        let pauses = rng.choice([2, 10, 100]).unwrap();
        for _ in 0..rng.usize(..200) {
            if rng.u8(..pauses) == 0 {
                ledger.enter(run.wait(rng.u64(..1000)));
                continue;
            }
            let panic = any_panic(&mut rng);
            let is_incident = !panic.expected
                && (survived == Survived::All
                    || (survived == Survived::Threads && panic.thread.0 != MAIN));
            ledger.open.extend((!panic.expected).then_some(panic.failure.serial));
            let may_be_echo = panic.failure.message.len() > 2;
            let decisions = run.tell(Event::Panicked(panic));
            // An echo of a failure that is counted already needs no count of its own.
            let is_pending = matches!(decisions.last(), Some(Decision::Pending(_)));
            assert!(is_pending == is_incident || (is_incident && may_be_echo));
            ledger.enter(decisions);
        }
        let (ending, is_fatal) = any_ending(&mut rng);
        ledger.enter(run.tell(ending));

        assert!(
            is_fatal.map_or(ledger.fatal <= 1, |is_fatal| ledger.fatal == usize::from(is_fatal))
        );
        assert!(ledger.open.is_empty(), "a panic was lost");
        assert!(ledger.owed.values().all(VecDeque::is_empty), "a count was lost");
        assert!(!run.fate.is_waiting() && run.wait(60_000).is_empty());
        largest_count = largest_count.max(ledger.largest_count);
    }
    assert!(largest_count > 10, "no run had a flood");
}

#[test]
fn time_alone_settles_every_panic() {
    for seed in 0..200 {
        let (mut rng, mut run) = (Rng::with_seed(seed), Run::new(Survived::All));
        for _ in 0..rng.usize(..100) {
            run.tell(Event::Panicked(any_panic(&mut rng)));
            run.wait(rng.u64(..50));
        }
        run.wait(1000);
        assert!(!run.fate.is_waiting() && run.tell(Event::Exit).is_empty(), "seed {seed}");
    }
}
