//! From files as customers send them to records, a line at a time.
//!
//! Bytes go through [`lines`], then [`mail`] if they are that, then [`text`], which hands each
//! record to the reader of its form.

mod json;
mod lines;
mod long;
mod mail;
mod short;
mod source;
mod text;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressStyle};
use walkdir::WalkDir;

use crate::arguments::Logs;
use crate::record::Record;
use crate::{Status, output};
use source::Source;

/// No record that Mongoose writes comes near this.
const RECORD_LIMIT: usize = 8 << 20;

/// Gives `take` each record that the options ask for. A path that cannot be read stops no other.
pub fn read(logs: &Logs, take: &mut dyn FnMut(Record)) -> Result<Status> {
    let stdin = [PathBuf::from("-")];
    let paths = match logs.paths.is_empty() {
        true if io::stdin().is_terminal() => bail!("name some logs or a folder, or pipe a log in"),
        true => &stdin[..],
        false => &logs.paths,
    };
    let mut without_version = 0;
    let mut filter = |record: Record| {
        let is_of_version = |version| logs.app_version.iter().any(|wanted| wanted == version);
        if logs.since.is_some_and(|since| record.time < since) {
            return;
        }
        if logs.app_version.is_empty() || record.version().is_some_and(is_of_version) {
            take(record);
        } else if record.version().is_none() {
            without_version += 1;
        }
    };

    // It is drawn only on a terminal.
    let style =
        ProgressStyle::with_template("{spinner} {bytes} read, {bytes_per_sec}  {wide_msg}")?;
    let progress = ProgressBar::no_length().with_style(style);
    let mut status = Status::Done;
    for file in paths.iter().flat_map(|path| files_at(path)) {
        let read = file.and_then(|path| {
            let (name, input) = open(&path).map_err(|error| (path.clone(), error))?;
            progress.set_message(output::line(&name));
            let mut source = Source::new(name, logs.encoding, &progress, &mut filter);
            mail::read_any(&mut progress.wrap_read(input), &mut source)
                .map_err(|error| (path, error))?;
            source.finish();
            Ok(())
        });
        if let Err((path, error)) = read {
            progress.suspend(|| output::complain("error", &format!("{}: {error}", path.display())));
            status = Status::Trouble;
        }
    }
    progress.finish_and_clear();
    if without_version > 0 {
        let cause = "short lines do not say their version";
        output::complain(
            "warning",
            &format!(
                "--app-version left out {}: {cause}",
                output::counted(without_version, "record")
            ),
        );
    }
    Ok(status)
}

type Failure = (PathBuf, io::Error);

/// The path itself, or the files below it.
fn files_at(path: &Path) -> Box<dyn Iterator<Item = Result<PathBuf, Failure>> + '_> {
    if path == "-" || !path.is_dir() {
        return Box::new([Ok(path.to_owned())].into_iter());
    }
    let is_visible = |entry: &walkdir::DirEntry| {
        ![".git", ".DS_Store"].iter().any(|name| entry.file_name() == *name)
    };
    let entries = WalkDir::new(path)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(is_visible);
    Box::new(entries.filter_map(move |entry| match entry {
        // Opening a pipe would block.
        Ok(entry) => entry.file_type().is_file().then(|| Ok(entry.into_path())),
        Err(error) => Some(Err((error.path().unwrap_or(path).to_owned(), error.into_io_error()?))),
    }))
}

fn open(path: &Path) -> io::Result<(String, Box<dyn Read>)> {
    Ok(match path == "-" {
        true => ("standard input".to_owned(), Box::new(io::stdin())),
        false => (path.display().to_string(), Box::new(File::open(path)?)),
    })
}
