//! `mongoose show`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use anyhow::{Result, bail};

use crate::arguments::Show;
use crate::debug_file::{DebugFile, raw_frames};
use crate::input;
use crate::output::row::Row;
use crate::output::{self, line, lines, local_time};
use crate::ranking::Ranking;
use crate::record::{Record, Variant};
use crate::status::Status;

/// Watches the records for the newest that a debug file can resolve.
struct Resolvable {
    file: DebugFile,
    /// By fingerprint.
    newest: BTreeMap<Option<u64>, Record>,
    other_builds: BTreeSet<String>,
}

impl Resolvable {
    fn watch(&mut self, record: &Record) {
        let traceback = record.traceback().unwrap_or_default();
        let mut build_ids =
            traceback.lines().filter_map(raw_frames).map(|(build_id, _)| build_id).peekable();
        let first = build_ids.peek().map(|build_id| (*build_id).to_owned());
        if !build_ids.any(|build_id| build_id == self.file.build_id) {
            self.other_builds.extend(first);
        } else if self
            .newest
            .get(&record.fingerprint)
            .is_none_or(|newest| newest.is_outdone_by(record))
        {
            self.newest.insert(record.fingerprint, record.clone());
        }
    }
}

pub fn run(arguments: &Show, out: &mut dyn Write) -> Result<Status> {
    let (digits, notes) = (arguments.number.digits, arguments.notes.read()?);
    let file = arguments.debug_file.as_deref().map(DebugFile::open).transpose()?;
    let mut resolvable = file.map(|file| Resolvable {
        file,
        newest: BTreeMap::new(),
        other_builds: BTreeSet::new(),
    });
    let mut ranking = Ranking::default();
    let status = input::read(&arguments.logs, &mut |record| {
        if record.digits == digits {
            resolvable.iter_mut().for_each(|resolvable| resolvable.watch(&record));
            ranking.add(record);
        }
    })?;
    let bugs = ranking.finish()?;
    if bugs.is_empty() {
        writeln!(out, "No incident has the number {digits}.")?;
        output::write_fields(
            notes.get(&digits).map(crate::notes::Note::parts).unwrap_or_default(),
            out,
        )?;
        return Ok(if let Status::Done = status { Status::NotFound } else { status });
    }
    if let Some(Resolvable { file, other_builds, .. }) =
        resolvable.as_ref().filter(|found| found.newest.is_empty())
    {
        if !other_builds.is_empty() {
            let theirs = other_builds.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
            bail!(
                "the debug file is of another build: its build id is {}, and the incidents have {theirs}",
                file.build_id
            );
        }
        output::complain(
            "warning",
            "the debug file is not used: no incident has a frame without symbols and with a build id",
        );
    }

    if bugs.len() > 1 {
        writeln!(out, "Different bugs share the number {digits}.\n")?;
    }
    for (index, bug) in bugs.iter().enumerate() {
        out.write_all(if index > 0 { b"\n" } else { b"" })?;
        write_bug(&Row::new(bug, &notes), resolvable.as_ref(), out)?;
    }
    Ok(status)
}

fn write_bug(row: &Row, resolvable: Option<&Resolvable>, out: &mut dyn Write) -> Result<()> {
    let bug = row.bug;
    writeln!(out, "{}", format!("{}  {}", bug.example.digits, line(bug.place())).trim_end())?;
    output::write_fields(row.facts(), out)?;

    writeln!(out, "\nVariants:")?;
    let mut variants: Vec<_> = bug.variants.iter().collect();
    variants.sort_by_key(|(_, count)| Reverse(**count));
    for (Variant { place, call_path }, count) in variants {
        let place = place.as_ref().map_or_else(
            || if bug.is_exact { "line not recorded" } else { "other variants" }.to_owned(),
            |(file, at)| format!("{}:{at}", line(file)),
        );
        let call_path =
            call_path.map(|hash| format!(", call path {hash:016x}")).unwrap_or_default();
        writeln!(out, "{count:>8}  {place}{call_path}")?;
    }

    let resolved = resolvable
        .and_then(|found| Some((found.newest.get(&bug.example.fingerprint)?, &found.file)));
    let newest = resolved.map_or(&bug.example, |(record, _)| record);
    let traceback = match (newest.traceback(), resolved) {
        (Some(traceback), Some((_, file))) => file.resolve(&traceback)?,
        (Some(traceback), None) => traceback.into_owned(),
        (None, _) => {
            format!(
                "{}: {}\n[a short log or an apology has no traceback]",
                newest.kind,
                line(&newest.message)
            )
        }
    };
    let version =
        newest.version().map(|version| format!(", version {}", line(version))).unwrap_or_default();
    writeln!(out, "\nNewest, at {}{version}:\n{}", local_time(newest.time), lines(&traceback))?;

    if !newest.possible_causes.is_empty() {
        writeln!(out, "\nPossible causes: {}", line(&newest.possible_causes))?;
    }
    if !newest.spans.is_empty() {
        writeln!(out, "\nSpans, outermost first:")?;
        newest.spans.iter().try_for_each(|span| writeln!(out, "  {}", line(span)))?;
    }
    let breadcrumbs = newest.breadcrumbs.lines();
    if !breadcrumbs.is_empty() {
        writeln!(out, "\nBreadcrumbs, oldest first:")?;
        breadcrumbs.iter().try_for_each(|crumb| writeln!(out, "  {}", line(crumb)))?;
    }

    if let Some(shared) = bug.shared.as_ref().filter(|shared| !shared.is_empty()) {
        writeln!(out, "\nSession values that they share:")?;
        shared
            .iter()
            .try_for_each(|(key, value)| writeln!(out, "  {}: {}", line(key), line(value)))?;
    }
    Ok(())
}
