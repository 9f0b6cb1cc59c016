//! Reports on disk, waiting to be sent. `docs/formats.md` gives the format.
//!
//! A file appears under its name only when it is whole. Whoever sends it holds its lock, which the
//! system releases if that process is killed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mongoose_format::key;
use serde::{Deserialize, Serialize};

use crate::incident::{Hex, Incident};
use crate::reporters::sender::Sender;
use crate::sys::{self, folders, stderr};

const FORMAT: u32 = 2;
const MOST_FILES: usize = 200;
const MOST_BYTES: u64 = 16 << 20;
const LONGEST_STAY: Duration = Duration::from_secs(30 * 24 * 3600);
/// A server's request for a pause is honoured up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 3600);
const FOLDER: &str = "outbox";
const WITHDRAWN: &str = "sent/withdrawn";

/// What is stored. Messages are made from it at each attempt, so no credential is.
#[derive(Serialize, Deserialize)]
pub struct Letter {
    format: u32,
    pub held_back: u64,
    /// The program asks its user, so a later run must have asked too before it sends this.
    pub needs_consent: bool,
    extended: bool,
    /// A hash of each recipient who has it already, or who has been refused for good.
    #[serde(default)]
    pub done: Vec<Hex>,
    pub incident: Incident,
}

impl Letter {
    pub fn new(incident: &Incident, held_back: u64, needs_consent: bool) -> Self {
        let extended = incident.presentation.extended;
        Self {
            format: FORMAT,
            held_back,
            needs_consent,
            extended,
            done: Vec::new(),
            incident: incident.clone(),
        }
    }
}

/// A stored letter that no other process or thread will send.
pub struct Claim {
    path: PathBuf,
    _lock: File,
}

impl Claim {
    pub fn remove_unless(&self, successor: Option<&Self>) {
        if successor.is_none_or(|successor| successor.path != self.path) {
            self.remove();
        }
    }

    pub fn remove(&self) {
        // If this fails the letter is sent again, under the same id.
        let _ = fs::remove_file(&self.path);
    }
}

/// The part of a program's outbox that belongs to one sender.
pub struct Outbox {
    pub program: &'static str,
    pub destination: Hex,
}

pub fn unix_seconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}

/// The files of a program's outbox, oldest first.
pub fn list(program: &str) -> Vec<PathBuf> {
    let entries = folders::state_dirs(program)
        .filter_map(|dir| fs::read_dir(dir.join(FOLDER)).ok())
        .flatten();
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort_by(|a, b| a.file_name().cmp(&b.file_name()));
    paths
}

/// A later run must not send what is waiting in the moment before it, too, switches sending off.
pub fn note_consent(program: &str, is_given: bool) {
    if is_given {
        folders::state_dirs(program).for_each(|dir| _ = fs::remove_file(dir.join(WITHDRAWN)));
    } else if !list(program).is_empty() {
        let mark = |dir: &Path| {
            folders::open_private(&dir.join(WITHDRAWN), OpenOptions::new().write(true))
        };
        let _ = folders::in_state_dir(program, mark);
    }
}

/// The mark goes once the letters that it was about have gone.
pub fn was_withdrawn(program: &str) -> bool {
    let is_marked = folders::state_dirs(program).any(|dir| dir.join(WITHDRAWN).exists());
    if is_marked && list(program).is_empty() {
        note_consent(program, true);
    }
    is_marked
}

/// Enforces the outbox's size and age, on every sender's files, with a line about what is lost.
pub fn prune(program: &str) {
    let (mut kept, mut bytes, mut lost) = (0, 0, 0);
    for path in list(program).iter().rev() {
        let Ok(metadata) = path.metadata() else { continue };
        let age = metadata.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or_default();
        if path.extension().is_some_and(|extension| extension == "tmp") {
            if age > Duration::from_secs(3600) {
                let _ = fs::remove_file(path);
            }
        } else if age <= LONGEST_STAY && kept < MOST_FILES && bytes + metadata.len() <= MOST_BYTES {
            (kept, bytes) = (kept + 1, bytes + metadata.len());
        } else if fs::remove_file(path).is_ok() {
            lost += 1;
        }
    }
    if lost > 0 {
        stderr::warn(&format_args!(
            "the outbox keeps 200 reports, 16 MiB and 30 days at most; {lost} dropped unsent"
        ));
    }
}

impl Outbox {
    pub fn of(program: &'static str, sender: &dyn Sender) -> Self {
        Self { program, destination: Hex(key::fingerprint(&sender.destination())) }
    }

    pub fn store(&self, letter: &Letter) -> io::Result<Claim> {
        let (incident, bytes) = (&letter.incident, serde_json::to_vec(letter)?);
        let name = format!(
            "{:015}-{}-{}.json",
            incident.time.unix_millis, self.destination, incident.event_id
        );
        folders::in_state_dir(self.program, |dir| {
            let path = dir.join(FOLDER).join(&name);
            // The letter that this one replaces may itself be a draft, and is locked.
            let draft = path.with_extension(if path.with_extension("tmp").exists() {
                "new.tmp"
            } else {
                "tmp"
            });
            let mut file = folders::open_private(&draft, OpenOptions::new().write(true))?;
            folders::lock_briefly(&file);
            let stored = file
                .set_len(0)
                .and_then(|()| file.write_all(&bytes))
                .and_then(|()| file.sync_data())
                .and_then(|()| fs::rename(&draft, &path));
            stored
                .map(|()| Claim { path, _lock: file })
                .inspect_err(|_| drop(fs::remove_file(&draft)))
        })
    }

    /// This sender's letters, oldest first. A draft counts: its writer may have been killed just
    /// before it could give it its name.
    pub fn waiting(&self) -> Vec<PathBuf> {
        let mark = format!("-{}-", self.destination);
        let is_ours = |name: &str| name.contains(&mark) && !name.ends_with(".bad");
        let mut paths = list(self.program);
        paths.retain(|path| path.file_name().and_then(|name| name.to_str()).is_some_and(is_ours));
        paths
    }

    /// How long the letter about this event has been waiting, if it still is.
    pub fn age_of(&self, event_id: &str) -> Option<Duration> {
        let is_its = |path: &&PathBuf| {
            path.file_stem()
                .and_then(|name| name.to_str())
                .is_some_and(|name| name.ends_with(event_id))
        };
        self.waiting()
            .iter()
            .find(is_its)?
            .metadata()
            .ok()?
            .modified()
            .ok()?
            .elapsed()
            .ok()
            .or(Some(Duration::ZERO))
    }

    /// `None` if another has the letter or has sent it, or if it cannot be read.
    pub fn claim(path: &Path) -> Option<(Letter, Claim)> {
        let file = File::open(path).ok()?;
        if !sys::try_lock_file(&file)
            || !sys::is_same_file(&file.metadata().ok()?, &path.metadata().ok()?)
        {
            return None;
        }
        let value = serde_json::from_reader::<_, serde_json::Value>(BufReader::new(&file));
        if value.as_ref().is_ok_and(|value| value["format"].as_u64() > Some(FORMAT.into())) {
            // A later release wrote it, and may yet send it.
            return None;
        }
        match value.and_then(serde_json::from_value::<Letter>) {
            Ok(mut letter) => {
                (letter.incident.presentation.extended, letter.format) = (letter.extended, FORMAT);
                Some((letter, Claim { path: path.to_owned(), _lock: file }))
            }
            Err(_) if path.extension().is_some_and(|extension| extension == "tmp") => None,
            Err(error) => {
                if fs::rename(path, path.with_extension("bad")).is_ok() {
                    stderr::warn(&format_args!(
                        "{} is damaged and was set aside: {error}",
                        path.display()
                    ));
                }
                None
            }
        }
    }

    fn pause_file(&self, state_dir: &Path) -> PathBuf {
        state_dir.join("sent").join(format!("{}.pause", self.destination))
    }

    /// Remembers, for every run, that the server wants to be left alone.
    pub fn pause(&self, length: Duration) {
        let until = unix_seconds() + length.min(LONGEST_PAUSE).as_secs_f64().ceil() as u64;
        // Without the file the server is asked too soon, and refuses again.
        let _ = folders::in_state_dir(self.program, |dir| {
            let mut file = folders::open_private(
                &self.pause_file(dir),
                OpenOptions::new().write(true).truncate(true),
            )?;
            writeln!(file, "{until}")
        });
    }

    /// The seconds that are left of a pause.
    pub fn paused_for(&self) -> Option<u64> {
        let until = |dir: PathBuf| {
            fs::read_to_string(self.pause_file(&dir)).ok()?.trim().parse::<u64>().ok()
        };
        let left = folders::state_dirs(self.program)
            .filter_map(until)
            .max()?
            .checked_sub(unix_seconds())?;
        // More than the longest means that the clock has been set back.
        (1..=LONGEST_PAUSE.as_secs()).contains(&left).then_some(left)
    }
}
