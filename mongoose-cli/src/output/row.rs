//! A row of the ranking, as every form shows it.

use super::{counted, local_time};
use crate::notes::{Note, Notes};
use crate::ranking::Bug;

/// A bug, with what the team knows about it.
pub struct Row<'a> {
    pub bug: &'a Bug,
    pub note: Note,
    pub versions: Vec<&'a str>,
    /// A version that has the bug, though the note says that it was fixed by then.
    pub seen_again_in: Option<&'a str>,
}

impl<'a> Row<'a> {
    pub fn new(bug: &'a Bug, notes: &Notes) -> Self {
        let (note, versions) =
            (notes.get(&bug.example.digits).cloned().unwrap_or_default(), bug.versions());
        Self { bug, seen_again_in: note.seen_again_in(&versions), note, versions }
    }

    pub fn regression(&self) -> Option<String> {
        Some(format!(
            "seen in {}, though fixed in {}",
            self.seen_again_in?,
            self.note.fixed_in.as_ref()?
        ))
    }

    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let mut facts = vec![
            ("Incidents", self.bug.count.to_string()),
            ("First seen", local_time(self.bug.first_seen)),
            ("Last seen", local_time(self.bug.last_seen)),
            ("Versions", self.versions.join(", ")),
            ("Variants", self.bug.variant_count_text()),
        ];
        facts.retain(|(_, value)| !value.is_empty());
        facts.extend(self.note.parts());
        facts.extend(self.regression().map(|text| ("REGRESSION", text)));
        facts
    }
}

pub fn totals(rows: &[Row]) -> String {
    let incidents = rows.iter().map(|row| row.bug.count).fold(0, u64::saturating_add);
    format!("{} of {}", counted(incidents, "incident"), counted(rows.len() as u64, "bug"))
}
