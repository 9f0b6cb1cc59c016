//! What the team knows about each bug, in a TOML file that people also edit by hand.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use mongoose_format::key::{Digits, parse_identifier};
use semver::Version;
use toml_edit::{DocumentMut, Item, Table, Value};

use crate::arguments::NotesFile;
use crate::output;

const FORMAT: i64 = 1;
const NEW_FILE: &str =
    "# What is known about each bug. `mongoose page` publishes all but the comments.\nformat = 1\n";
pub const FIELDS: [&str; 4] = ["title", "status", "workaround", "fixed_in"];

#[derive(Clone, Default)]
pub struct Note {
    pub title: Option<String>,
    pub status: Option<String>,
    pub workaround: Option<String>,
    pub fixed_in: Option<Version>,
}

pub type Notes = BTreeMap<Digits, Note>;

impl Note {
    /// Each part that is there, with what people call it.
    pub fn parts(&self) -> Vec<(&'static str, String)> {
        let fixed_in = self.fixed_in.as_ref().map(Version::to_string);
        let parts = [
            ("Title", &self.title),
            ("Status", &self.status),
            ("Workaround", &self.workaround),
            ("Fixed in", &fixed_in),
        ];
        parts.into_iter().filter_map(|(label, text)| Some((label, text.clone()?))).collect()
    }

    /// The newest of `versions`, which are oldest first, that should not have had the bug.
    pub fn seen_again_in<'a>(&self, versions: &[&'a str]) -> Option<&'a str> {
        let fixed_in = self.fixed_in.as_ref()?;
        versions.iter().copied().rfind(|seen| {
            Version::parse(seen).is_ok_and(|seen| seen.cmp_precedence(fixed_in).is_ge())
        })
    }
}

pub fn parse_version(text: &str) -> Result<Version> {
    Version::parse(text.trim().trim_start_matches('v'))
        .map_err(|_| anyhow!("{text:?} is not a version; write three numbers, like 5.0.2"))
}

impl NotesFile {
    pub fn path(&self) -> &Path {
        self.path.as_deref().unwrap_or(Path::new("mongoose-notes.toml"))
    }

    /// Only the default file may be missing.
    pub fn read(&self) -> Result<Notes> {
        let read = || match read_text(self.path())? {
            Some(text) => notes_in(&text.parse()?, self.path()),
            None if self.path.is_none() => Ok(Notes::new()),
            None => bail!("there is no such file"),
        };
        read().with_context(|| self.path().display().to_string())
    }

    /// `values` are those of [`FIELDS`]: `None` keeps one, and an empty one removes it.
    pub fn update(&self, digits: Digits, values: [Option<String>; 4]) -> Result<()> {
        let path = self.path().canonicalize().or_else(|_| std::path::absolute(self.path()))?;
        update(&path, digits, values)
            .with_context(|| format!("{} was left as it was", self.path().display()))
    }
}

fn read_text(path: &Path) -> Result<Option<String>> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes?,
    };
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    if is_damaged {
        let line =
            text.lines().position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0)
                + 1;
        bail!("line {line} is not UTF-8; save the file as UTF-8");
    }
    Ok(Some(text.into_owned()))
}

fn notes_in(document: &DocumentMut, path: &Path) -> Result<Notes> {
    let format = document.get("format").and_then(Item::as_integer).unwrap_or(FORMAT);
    ensure!(format <= FORMAT, "it is in format {format}, from a later release; upgrade `mongoose`");
    let warn = |cause: String| output::complain("warning", &format!("{}: {cause}", path.display()));
    for (key, _) in document.iter().filter(|(key, _)| !["format", "bugs"].contains(key)) {
        warn(format!("`{key}` is ignored; a note is headed like [bugs.40375]"));
    }
    let Some(bugs) = document.get("bugs") else { return Ok(Notes::new()) };

    let mut notes = Notes::new();
    for (number, fields) in bugs.as_table_like().context("`bugs` must be a table")?.iter() {
        let (Some(digits), Some(fields)) = (parse_identifier(number), fields.as_table_like())
        else {
            warn(format!(
                "bugs.{number} is ignored; a note is headed with five digits, like [bugs.04375]"
            ));
            continue;
        };
        for (key, _) in
            fields.iter().filter(|(key, value)| !FIELDS.contains(key) || !value.is_str())
        {
            warn(format!(
                "bugs.{number}.{key} is ignored; a note has {}, each in quotes",
                FIELDS.join(", ")
            ));
        }
        let [title, status, workaround, fixed_in] = FIELDS.map(|key| {
            fields.get(key)?.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
        });
        let version = |text: String| {
            parse_version(&text)
                .map_err(|error| warn(format!("bugs.{number}.fixed_in is ignored: {error}")))
                .ok()
        };
        notes.insert(
            digits,
            Note { title, status, workaround, fixed_in: fixed_in.and_then(version) },
        );
    }
    Ok(notes)
}

fn update(path: &Path, digits: Digits, values: [Option<String>; 4]) -> Result<()> {
    let dir = path.parent().context("it is not a file")?;
    // The file itself is replaced, so two commands at once take turns by its folder.
    let _turn = File::open(dir).and_then(|dir| dir.lock().map(|()| dir));
    let before = read_text(path)?.unwrap_or_else(|| NEW_FILE.to_owned());
    let mut document: DocumentMut = before.parse()?;
    notes_in(&document, path)?;

    let mut headless = Table::new();
    headless.set_implicit(true);
    let bugs = document.entry("bugs").or_insert(Item::Table(headless));
    let note = bugs[&digits.to_string()].or_insert(toml_edit::table());
    let note =
        note.as_table_like_mut().with_context(|| format!("bugs.{digits} must be a table"))?;
    for (key, text) in FIELDS.into_iter().zip(values).filter_map(|(key, text)| Some((key, text?))) {
        match note.get_mut(key).and_then(Item::as_value_mut) {
            // It stays as an empty value, so that the comments around it do.
            Some(value) => {
                let comments = value.decor().clone();
                *value = Value::from(text);
                *value.decor_mut() = comments;
            }
            None if text.is_empty() => {}
            None => drop(note.insert(key, toml_edit::value(text))),
        }
    }

    let mut after = document.to_string();
    if before.contains("\r\n") {
        after = after.replace("\r\n", "\n").replace('\n', "\r\n");
    }
    let mut draft = tempfile::Builder::new().make_in(dir, |draft| File::create_new(draft))?;
    draft.write_all(after.as_bytes())?;
    if let Ok(metadata) = path.metadata() {
        ensure!(!metadata.permissions().readonly(), "it is read-only");
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}
