//! Carries out what `fate` decides.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::assemble::Assembly;
use super::lines;
use super::state::{Newest, Runtime, state};
use crate::dispatch;
use crate::incident::Incident;
use crate::outcome::{Decision, Event};
use crate::supervisor::ending;
use crate::sys;

/// How long after its deadline a batch has said why it failed.
const LAST_WORDS: Duration = Duration::from_millis(200);
/// What a shell reports for a program that SIGPIPE killed.
pub const CLOSED_PIPE_STATUS: u8 = 141;

/// The incidents that some decisions call for.
#[derive(Default)]
pub struct Due {
    pub survived: Vec<Incident>,
    pub fatal: Option<Incident>,
    pub output_is_closed: bool,
}

impl Due {
    /// Notes that `process` will end as soon as these have been reported.
    pub fn before_end_of(mut self, process: u32) -> Self {
        self.fatal.iter_mut().for_each(|fatal| fatal.presentation.ends = Some(process));
        self
    }
}

/// Prints the lines, and makes the incidents.
pub fn carry_out(runtime: &Arc<Runtime>, mut decisions: Vec<Decision>) -> Due {
    let printed = decisions.iter().filter_map(|decision| match decision {
        Decision::Print(case) => Some(case),
        _ => None,
    });
    lines::print(runtime, &Vec::from_iter(printed));

    let output_is_closed = matches!(decisions.last(), Some(Decision::OutputClosed));
    let mut due = Due { output_is_closed, ..Due::default() };
    decisions
        .retain(|decision| matches!(decision, Decision::Survived { .. } | Decision::Fatal { .. }));
    let (is_fatal, main) = match decisions.last() {
        Some(last) => (matches!(last, Decision::Fatal { .. }), runtime.main),
        None => return due,
    };
    let work = move |with: &mut Assembly| {
        let incident = |decision: &Decision| match decision {
            Decision::Survived { case, count } => {
                let mut incident = with.of_case(case, false);
                incident.count = *count;
                Some(incident)
            }
            Decision::Fatal { ending, last } => {
                Some(with.of_ending(ending, *last == main && ending.case.panic.thread != main))
            }
            _ => None,
        };
        decisions.iter().filter_map(incident).collect()
    };
    let incidents = if is_fatal {
        runtime.assemble_in_time(Arc::new(work))
    } else {
        runtime.assembler.run(work)
    };
    for mut incident in incidents {
        if incident.fatal {
            state().repeats.redirect(&mut incident);
            due.fatal = Some(incident);
        } else {
            due.survived.extend(state().admit(incident));
        }
    }
    due
}

/// Decides an event that ends the program, after any other thread has reported such a one.
pub fn end_with(runtime: &Arc<Runtime>, event: Event) -> Due {
    if !ending::claim() {
        ending::wait_for_reporter(runtime.patience());
    }
    decide(runtime, event)
}

pub fn decide(runtime: &Arc<Runtime>, event: Event) -> Due {
    let decisions = state().decide(event);
    carry_out(runtime, decisions)
}

/// Reports what is due and every count, and waits for earlier batches. Returns by the deadline.
pub fn flush(runtime: &Runtime, Due { survived: mut incidents, fatal, .. }: Due) {
    let deadline = Instant::now() + runtime.program.deadline();
    incidents.extend(state().repeats.take_all());
    if let Some(fatal) = fatal {
        state().newest = Some(Newest::Incident(Arc::new(fatal.clone())));
        incidents.push(fatal);
    }
    send(runtime, incidents, deadline);
    let patience = deadline.saturating_duration_since(Instant::now()) + LAST_WORDS;
    sys::wait_while(patience, || state().batches > 0);
}

pub fn send(runtime: &Runtime, incidents: Vec<Incident>, deadline: Instant) {
    if !incidents.is_empty() {
        let _reported = dispatch::dispatch(&runtime.roster(), incidents, deadline);
        #[cfg(feature = "testing")]
        super::observer::observe(&_reported);
    }
}
