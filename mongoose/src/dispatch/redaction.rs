//! Runs the author's redactors. When one cannot be run, nothing that it might have hidden gets out.

use std::time::{Duration, Instant};

use super::registry::Roster;
use crate::incident::Incident;
use crate::reporters::Role;
use crate::supervisor::task::Task;
use crate::sys::stderr;

/// Most of the deadline must be left for the reporters.
const PATIENCE: Duration = Duration::from_secs(1);

pub fn apply(roster: &Roster, mut incidents: Vec<Incident>, deadline: Instant) -> Vec<Incident> {
    for member in roster.redactors() {
        let (call, mut copies) = (member.begin_call(), incidents.clone());
        let task = Task::spawn(move || {
            let call = call?;
            let Role::Redactor(redactor) = call.role() else { return None };
            copies.iter_mut().for_each(|incident| redactor.apply(incident));
            Some(copies)
        });
        let half_of_the_rest = deadline.saturating_duration_since(Instant::now()) / 2;
        match task.wait(Instant::now() + PATIENCE.min(half_of_the_rest)) {
            Some(Ok(Some(redacted))) => incidents = redacted,
            // A panic's message could quote the very text that was to be hidden.
            _ => {
                stderr::warn(
                    &"Redactor panicked or hung, so the message and session info are withheld",
                );
                incidents.iter_mut().for_each(withhold);
            }
        }
    }
    incidents
}

/// Removes all of the program's text but its name and version.
pub fn withhold(incident: &mut Incident) {
    let is_built_in =
        |key: &String| ["app_name", "app_version", "arch", "os", "profile"].contains(&key.as_str());
    let kept =
        std::mem::take(&mut incident.session).into_iter().filter(|(key, _)| is_built_in(key));
    incident.breadcrumbs.clear();
    incident.map_text(|_| "[withheld]".to_owned());
    incident.session.extend(kept);
}
