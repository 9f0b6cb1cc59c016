//! What the command writes. Text from a log is a stranger's, and stays text in every form.

pub mod data;
pub mod html;
pub mod table;

use std::io::{self, Write};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use mongoose_format::text::Escaped;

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

/// One line that no terminal will obey.
pub fn line(text: &str) -> String {
    Escaped::line(text).to_string()
}

/// The same, with line breaks and tabs kept.
pub fn lines(text: &str) -> String {
    Escaped::lines(text).to_string()
}

pub fn shortened(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// `1 bug`, `2 bugs`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn totals(rows: &[Row]) -> String {
    let incidents = rows.iter().map(|row| row.bug.count).fold(0, u64::saturating_add);
    format!("{} of {}", counted(incidents, "incident"), counted(rows.len() as u64, "bug"))
}

pub fn local_time(time: Timestamp) -> String {
    TimeZone::system().to_datetime(time).strftime("%F %H:%M").to_string()
}

pub fn write_fields(fields: Vec<(&str, String)>, out: &mut dyn Write) -> io::Result<()> {
    let indent = format!("\n{:12}", "");
    fields.iter().try_for_each(|(label, text)| {
        writeln!(out, "{:12}{}", format!("{label}:"), lines(text).replace('\n', &indent))
    })
}

pub fn complain(level: &str, text: &str) {
    // There is nowhere to say that stderr cannot be written.
    let _ = writeln!(io::stderr(), "mongoose: {level}: {}", lines(&shortened(text, 2000)));
}
