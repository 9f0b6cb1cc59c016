//! `mongoose explain`: hashes every function in a program's map, and lists those with the number.

use std::fs;
use std::io::Write;

use anyhow::{Context, Result};
use mongoose_format::function_map::Function;
use mongoose_format::key::{Digits, extended, identifier_of, signal_in};
use mongoose_format::locate::Locator;

use crate::arguments::Explain;
use crate::output::{self, line};
use crate::status::Status;

const SIGNALS: [&str; 7] =
    ["SIGSEGV", "SIGABRT", "SIGBUS", "SIGILL", "SIGFPE", "SIGTRAP", "SIGSYS"];

const NOT_OURS: &str =
    "It may be a panic inside Rust's library or a dependency, an error that `main` returned, a
crash in a stripped build, a call path, or a function that another version has. Given a log,
`mongoose show` can tell.";

const BY_CHANCE: &str =
    "Five digits can match by chance. One marked with a signal applies only if the program died of
that signal. Given a log, `mongoose show` can tell.";

struct Candidate<'a> {
    signal: Option<&'static str>,
    function: Function<'a>,
}

pub fn run(arguments: &Explain, out: &mut dyn Write) -> Result<Status> {
    let (path, number) = (arguments.binary.display(), &arguments.number);
    let notes = arguments.notes.read()?;
    let binary = fs::read(&arguments.binary).with_context(|| path.to_string())?;
    let maps = crate::maps::find(&binary).with_context(|| path.to_string())?;

    let mut status = Status::NotFound;
    for map in maps {
        if explain(arguments, &Locator::new(map, &[]), out)? {
            status = Status::Done;
        }
    }
    if let Some(note) = notes.get(&number.digits) {
        writeln!(out)?;
        output::write_fields(note.parts(), out)?;
    }
    Ok(status)
}

/// Each function can match by chance under each signal, so those come only where they are needed.
fn candidates<'a>(digits: Digits, locator: &Locator<'a>, with_signals: bool) -> Vec<Candidate<'a>> {
    let functions = locator
        .map
        .functions()
        .into_iter()
        .map(|function| (locator.map.key_of(&function.path), function));
    let functions: Vec<_> = functions.into_iter().collect();
    let matching = |signal: Option<&'static str>| {
        let is_it = move |key: &str| {
            identifier_of(&signal.map_or(key.to_owned(), |signal| signal_in(signal, key))) == digits
        };
        let found = functions.iter().filter(move |(key, _)| is_it(key));
        found.map(move |(_, function)| Candidate { signal, function: function.clone() })
    };
    let mut candidates: Vec<_> = matching(None).collect();

    let wordings = locator.wordings();
    let shared = wordings.iter().filter(|wording| identifier_of(&wording.key()) == digits);
    let mut authors: Vec<_> = shared.filter_map(|wording| locator.author_of(wording)).collect();
    authors.dedup();
    if authors.len() > 1 {
        candidates.extend(authors.into_iter().map(|function| Candidate { signal: None, function }));
    }
    if with_signals || candidates.is_empty() {
        candidates.extend(SIGNALS.map(Some).into_iter().flat_map(matching));
    }
    candidates
}

/// Returns whether the number is one of this map's.
fn explain(arguments: &Explain, locator: &Locator, out: &mut dyn Write) -> Result<bool> {
    let (number, map) = (&arguments.number, &locator.map);
    let (digits, program) = (number.digits, line(&format!("{} {}", map.app_name, map.app_version)));
    let mut line_ending = None;
    if let Some(extension) = &number.extension {
        if extended(map.app_version, "", 0).starts_with(&format!("{}-", extension.version)) {
            line_ending = Some(extension.line);
        } else {
            let version = &extension.version;
            writeln!(
                out,
                "The version differs: the number is from {version}, and this is {program}. Lines may have moved.\n"
            )?;
        }
    }
    let mut candidates = candidates(digits, locator, arguments.signals);
    let lines_in = |Candidate { function, .. }: &Candidate| -> Vec<String> {
        (function.lines.0..=function.lines.1)
            .filter(|line| Some(line % 100) == line_ending)
            .map(|line| line.to_string())
            .collect()
    };
    candidates.sort_by_key(|candidate| lines_in(candidate).is_empty());
    match candidates.len() {
        0 => writeln!(out, "{digits} is not from {program}'s own code.\n{NOT_OURS}")?,
        1 => writeln!(out, "{digits} in {program} is:")?,
        several => writeln!(out, "{digits} in {program} has {several} candidates:")?,
    }
    for candidate in &candidates {
        let Function { path, file, lines: (first, last) } = &candidate.function;
        let crash = candidate.signal.map(|signal| format!("{signal} in ")).unwrap_or_default();
        let lines =
            if first == last { format!("line {first}") } else { format!("lines {first}-{last}") };
        writeln!(out, "\n  {crash}{}\n    {}, {lines}", line(path), line(file))?;
        if map.key_of(path) != *path {
            writeln!(out, "    formerly {}", line(&map.key_of(path)))?;
        }
        match (line_ending, &lines_in(candidate)[..]) {
            // A crash in a build without debug info has no line, and gives 00.
            (Some(0), _) if candidate.signal.is_some() => {}
            (None, _) => {}
            (Some(ending), []) => writeln!(out, "    but none of its lines ends in {ending:02}")?,
            (Some(_), lines) => writeln!(out, "    at line {}", lines.join(" or "))?,
        }
    }
    if candidates.iter().any(|candidate| candidate.signal.is_some()) {
        writeln!(out, "\n{BY_CHANCE}")?;
    }
    Ok(!candidates.is_empty())
}
