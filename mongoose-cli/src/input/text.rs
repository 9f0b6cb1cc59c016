//! Finds the records among lines of text, which may be quoted and may have anything around them.

use super::lines::Line;
use super::long::{self, LongRecord};
use super::source::Source;
use super::{json, short};
use crate::record::Record;

#[derive(Default)]
pub struct TextReader {
    open: Open,
    /// The line before this one, if it was a rule that closed no record.
    open_rule: Option<u64>,
    /// From a mail's own sentence, for the record that follows it.
    held_back: u64,
    has_records: bool,
    /// The first line since the last record that is part of none.
    stray: Option<u64>,
}

#[derive(Default)]
enum Open {
    #[default]
    Nothing,
    /// A short line is whole unless a traceback follows.
    Short {
        record: Record,
        line: u64,
        after_rule: bool,
    },
    Long(LongRecord),
}

impl TextReader {
    pub fn push(&mut self, line: &Line, source: &mut Source) {
        if line.is_too_long {
            return source.warn(line.number, "this line is over 8 MiB, and is skipped");
        }
        let decoded = source.decode(line);
        let quoted = unquote(&decoded);
        let text = quoted.trim_start();
        if text.trim_end().is_empty() {
            if let Open::Long(long) = &mut self.open {
                long.push("");
            }
            return;
        }
        source.has_text = true;
        if long::is_rule(text) {
            let opens = !matches!(self.open, Open::Long(_));
            self.open_rule = opens.then_some(line.number);
            return self.close(source, true);
        }
        let after_rule = self.open_rule.take().is_some();
        match std::mem::take(&mut self.open) {
            Open::Short { record, line, .. } if text.starts_with(long::HEADING) => {
                self.open = Open::Long(LongRecord::new(record, line, quoted));
            }
            Open::Long(mut long) if !short::starts(text) && !text.starts_with(json::START) => {
                // Half a value would pass for a whole one.
                if line.is_ended {
                    long.push(quoted);
                }
                self.open = Open::Long(long);
            }
            open => {
                self.open = open;
                self.close(source, false);
                self.begin(text, line, after_rule, source);
            }
        }
    }

    fn begin(&mut self, text: &str, line: &Line, after_rule: bool, source: &mut Source) {
        let mut warn = |cause: &str| source.warn(line.number, cause);
        if text.starts_with('{') || text.contains(json::START) {
            json::read(text, &mut warn).into_iter().for_each(|record| source.add(record));
        } else if let Some(record) = short::read(text, &mut warn) {
            if !line.is_ended {
                warn(
                    "the file ends without a line break, so this record may be cut off; it is counted",
                );
            }
            let record = Record { held_back: std::mem::take(&mut self.held_back), ..record };
            self.open = Open::Short { record, line: line.number, after_rule };
        } else if short::resembles(text, line.is_ended)
            || text.starts_with(long::HEADING)
            || text.contains("\"identifier\":")
        {
            warn("this is only part of a record, and is skipped");
        } else {
            self.held_back = held_back(text).unwrap_or(self.held_back);
            self.stray = self.stray.or(Some(line.number).filter(|_| self.has_records));
            return;
        }
        // A greeting and a signature are nothing to warn about, but what lies between records is.
        if let Some(stray) = self.stray.take() {
            source.warn(stray, "this text is part of no record, and is skipped");
        }
        self.has_records = true;
    }

    fn close(&mut self, source: &mut Source, by_rule: bool) {
        let (record, line, is_cut) = match std::mem::take(&mut self.open) {
            Open::Nothing => return,
            Open::Short { record, line, after_rule } => (record, line, after_rule),
            Open::Long(long) => {
                let (line, is_cut) = (long.line, !by_rule || !long.is_whole());
                let Some(record) = long.finish() else {
                    return source.warn(line, "this record is over 8 MiB, and is skipped");
                };
                (record, line, is_cut)
            }
        };
        if is_cut {
            source.warn(
                line,
                "this record is cut off; it is counted, but some of its details are missing",
            );
        }
        source.add(record);
    }

    pub fn finish(mut self, source: &mut Source) {
        self.close(source, false);
        if let Some(rule) = self.open_rule.filter(|_| self.has_records) {
            source.warn(rule, "the file ends where a record begins");
        }
    }
}

/// Removes any number of levels of `> `.
fn unquote(mut line: &str) -> &str {
    while let Some(rest) = line.trim_start().strip_prefix('>') {
        line = rest.strip_prefix(' ').unwrap_or(rest);
    }
    line
}

/// Goes by the sentence's first words, since mail programs wrap lines and change spaces.
fn held_back(text: &str) -> Option<u64> {
    match text.split_whitespace().take(6).collect::<Vec<_>>()[..] {
        [count, "more", "incident" | "incidents", "of", "this", "bug"] => count.parse().ok(),
        _ => None,
    }
}
