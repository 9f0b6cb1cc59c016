//! One batch of incidents on its way through the reporters.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mongoose_format::text;

use super::redaction;
use super::registry::{Member, Roster};
use crate::capture::consent;
use crate::incident::Incident;
use crate::reporters::{FileLogReporter, Log, ReportError, Role};
use crate::supervisor::task::{self, Task};
use crate::sys::{folders, stderr};

/// How long the console waits for a file that is slow, which may still succeed afterwards.
const FILE_PATIENCE: Duration = Duration::from_secs(1);

/// What a reporter made of a batch.
enum Outcome {
    /// The details are with it, in this file if it is a log.
    Recorded(Option<String>),
    /// It was not meant to record them, or chose not to.
    Passed,
}

struct Round {
    incidents: Arc<Vec<Incident>>,
    deadline: Instant,
    running: Vec<Running>,
    recorded: bool,
    saved_to: Option<String>,
    /// A log or stderr could not be written.
    place_is_hostile: bool,
}

struct Running {
    member: Arc<Member>,
    task: Task<Result<Outcome, ReportError>>,
}

/// Reports a batch, in which a fatal incident comes last. Returns by `deadline`, unless a dialog
/// is showing. The result is the batch as the reporters got it.
pub fn dispatch(
    roster: &Roster,
    incidents: Vec<Incident>,
    deadline: Instant,
) -> Arc<Vec<Incident>> {
    let is_fatal = incidents.last().is_some_and(Incident::is_fatal);
    let incidents = Arc::new(redaction::apply(roster, incidents, deadline));
    let mut round = Round {
        incidents,
        deadline,
        running: Vec::new(),
        recorded: false,
        saved_to: None,
        place_is_hostile: false,
    };

    round.start(roster, |member| matches!(member.role(), Role::File(_)));
    round.collect_by(deadline.min(Instant::now() + FILE_PATIENCE));

    let may_record = |member: &Member| match member.role() {
        Role::Absent | Role::Redactor(_) | Role::File(_) | Role::Console | Role::Dialog(_) => false,
        _ => !member.sends() || consent::allows_sending(),
    };
    // If it is known by now that nothing will record the details, the number should come after them.
    let is_settled = round.running.is_empty() && !roster.members().any(|member| may_record(member));
    if is_settled {
        round.rescue();
    }
    if is_fatal {
        round.show(roster, is_settled);
    }

    round.start(roster, |member| {
        may_record(member) || (is_fatal && matches!(member.role(), Role::Dialog(_)))
    });
    round.collect_by(deadline);
    round.give_up_on(|member| member.time_limit().is_none());
    if !is_settled {
        round.rescue();
    }
    round.collect_by(Instant::now() + roster.longest_dialog() + FILE_PATIENCE);
    round.give_up_on(|_| true);
    round.incidents
}

impl Round {
    fn start(&mut self, roster: &Roster, is_due: impl Fn(&Member) -> bool) {
        for member in roster.members().filter(|member| is_due(member)) {
            let Some(call) = member.begin_call() else {
                self.blame(member, &"it is still stuck on earlier incidents");
                continue;
            };
            let (incidents, deadline) = (self.incidents.clone(), self.deadline);
            let task = Task::spawn(move || run(&call, &incidents, deadline));
            self.running.push(Running { member: member.clone(), task });
        }
    }

    /// Takes the result of each reporter that has one by `limit`.
    fn collect_by(&mut self, limit: Instant) {
        for running in std::mem::take(&mut self.running) {
            match running.task.wait(limit) {
                None => self.running.push(running),
                Some(Ok(Ok(Outcome::Passed))) => {}
                Some(Ok(Ok(Outcome::Recorded(file)))) => {
                    self.recorded = true;
                    self.saved_to = self.saved_to.take().or(file);
                }
                Some(Ok(Err(error))) => self.blame(&running.member, &error),
                Some(Err(panicked)) => self.blame(&running.member, &panicked),
            }
        }
    }

    fn give_up_on(&mut self, is_late: fn(&Member) -> bool) {
        for running in std::mem::take(&mut self.running) {
            if !is_late(&running.member) {
                self.running.push(running);
                continue;
            }
            let trouble = match running.member.role() {
                #[cfg(feature = "_sender")]
                Role::Sender(_) => {
                    "it did not finish by the deadline; what is in the outbox will be sent later"
                }
                _ => "it did not finish by the deadline",
            };
            self.blame(&running.member, &trouble);
        }
    }

    fn blame(&mut self, member: &Member, trouble: &dyn std::fmt::Display) {
        self.place_is_hostile |= matches!(member.role(), Role::File(_));
        stderr::warn(&format_args!("{} failed: {trouble}", member.name()));
    }

    /// The console, for the fatal incident.
    fn show(&mut self, roster: &Roster, after_rescue: bool) {
        let Some(fatal) = Arc::make_mut(&mut self.incidents).last_mut() else { return };
        fatal.presentation.saved_to.clone_from(&self.saved_to);
        fatal.presentation.verbose &= self.recorded || !after_rescue;
        for console in roster.members().filter(|member| matches!(member.role(), Role::Console)) {
            // There is nowhere to say that stderr cannot be written.
            let _ = console.report(fatal);
        }
    }

    /// If no reporter has the details, they go to stderr. Where writing has failed, stderr may well
    /// lead nowhere, so they go to the default log too.
    fn rescue(&mut self) {
        if self.recorded {
            return;
        }
        for incident in self.incidents.iter() {
            self.place_is_hostile |= !stderr::write(&format!("{incident}\n"));
        }
        if self.place_is_hostile {
            let incidents = self.incidents.clone();
            let task = Task::spawn(move || save(&FileLogReporter::default(), &incidents));
            if let Some(Ok(Ok(Outcome::Recorded(file)))) = task.wait(Instant::now() + FILE_PATIENCE)
            {
                self.saved_to = file;
            }
        }
    }
}

#[cfg_attr(not(feature = "_sender"), allow(unused_variables))]
fn run(member: &Member, incidents: &[Incident], deadline: Instant) -> Result<Outcome, ReportError> {
    let allowed = |incident: &&Incident| !(member.sends() && incident.presentation.is_local);
    let allowed = Vec::from_iter(incidents.iter().filter(allowed));
    let outcome = |took_all: bool| match took_all && allowed.len() == incidents.len() {
        true => Outcome::Recorded(None),
        false => Outcome::Passed,
    };
    match member.role() {
        Role::File(log) => save(log, incidents),
        #[cfg(feature = "_sender")]
        Role::Sender(sender) => {
            crate::outbox::deliver(member, sender, &allowed, deadline).map(outcome)
        }
        role => {
            // One incident that trips a reporter must not keep the rest from it.
            let report = |incident: &&Incident| {
                task::contain(|| member.report(incident))
                    .unwrap_or_else(|panicked| Err(panicked.to_string().into()))
            };
            let result = allowed.iter().map(report).fold(Ok(()), Result::and);
            result.map(|()| outcome(!matches!(role, Role::Dialog(_))))
        }
    }
}

fn save(log: &dyn Log, incidents: &[Incident]) -> Result<Outcome, ReportError> {
    let mut file = None;
    for incident in incidents {
        file = Some(log.save(incident)?);
    }
    Ok(Outcome::Recorded(
        file.map(|file| text::scrub(&file.to_string_lossy(), folders::home_text().as_deref())),
    ))
}
