//! One file being read: where its records go, and its warnings.

use std::borrow::Cow;
use std::fmt::Display;

use encoding_rs::{Encoding, WINDOWS_1252};
use indicatif::ProgressBar;

use super::lines::Line;
use crate::output;
use crate::record::Record;

const MOST_WARNINGS: u64 = 100;

pub struct Source<'a> {
    name: String,
    /// While a mail's decoded text is being read: the line of the file at which that mail starts.
    pub mail_at: Option<u64>,
    pub records: u64,
    pub has_text: bool,
    code_page: Option<&'static Encoding>,
    warnings: u64,
    progress: &'a ProgressBar,
    take: &'a mut dyn FnMut(Record),
}

impl<'a> Source<'a> {
    pub fn new(
        name: String,
        code_page: Option<&'static Encoding>,
        progress: &'a ProgressBar,
        take: &'a mut dyn FnMut(Record),
    ) -> Self {
        Self {
            name,
            mail_at: None,
            records: 0,
            has_text: false,
            code_page,
            warnings: 0,
            progress,
            take,
        }
    }

    pub fn add(&mut self, record: Record) {
        self.records += 1;
        (self.take)(record);
    }

    pub fn warn(&mut self, line: u64, cause: impl Display) {
        self.warnings += 1;
        if self.warnings <= MOST_WARNINGS {
            self.say(&match self.mail_at {
                Some(start) => {
                    format!(":{start}: in this mail, at line {line} of the text: {cause}")
                }
                None => format!(":{line}: {cause}"),
            });
        }
    }

    fn say(&self, text: &str) {
        self.progress.suspend(|| output::complain("warning", &format!("{}{text}", self.name)));
    }

    /// Each line is judged alone, since a file may be pasted together from several.
    pub fn decode<'l>(&mut self, line: &'l Line) -> Cow<'l, str> {
        match str::from_utf8(&line.bytes) {
            Ok(text) => text.into(),
            Err(error) if error.error_len().is_none() && !line.is_ended => {
                String::from_utf8_lossy(&line.bytes)
            }
            Err(_) => {
                if self.code_page.is_none() {
                    self.warn(line.number, "this is not UTF-8, and is read as windows-1252; --encoding names another code page");
                }
                self.code_page
                    .get_or_insert(WINDOWS_1252)
                    .decode_without_bom_handling(&line.bytes)
                    .0
            }
        }
    }

    pub fn finish(self) {
        if self.warnings > MOST_WARNINGS {
            self.say(&format!(": {} more warnings are not shown", self.warnings - MOST_WARNINGS));
        } else if self.has_text && self.records == 0 && self.warnings == 0 {
            self.say(":1: no incident was found in this file");
        }
    }
}
