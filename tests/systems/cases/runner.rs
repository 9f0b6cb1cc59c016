//! Runs each case in a child process, and describes what became of it.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::{self, Command, ExitCode, ExitStatus, Stdio};
use std::{env, fs};

use mongoose::{Frame, Incident};

use crate::failures;

const EXPECTED: &str = include_str!("expected.txt");

/// An empty folder, which is the child's working folder and its home.
pub struct Place(pub PathBuf);

impl Place {
    pub fn new(name: &str) -> Self {
        let path = env::temp_dir().join(format!("mongoose größe {} {name}", process::id()));
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    /// Output goes to a file, since a dialog that outlives the child would hold a pipe open.
    pub fn command(&self, case: &str) -> Command {
        let mut command = Command::new(env::current_exe().unwrap());
        command.env("CASE", case).current_dir(&self.0).env("RUST_BACKTRACE", "0");
        command
            .env_remove("XDG_STATE_HOME")
            .envs(["HOME", "LOCALAPPDATA"].map(|name| (name, &self.0)));
        command.stdout(Stdio::null()).stderr(fs::File::create(self.0.join("stderr")).unwrap());
        command
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap_or_default()
    }

    pub fn incidents(&self) -> Vec<Incident> {
        self.read("records ü.jsonl")
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    fn default_log(&self) -> String {
        let folders = ["", ".local/state/", "Library/Application Support/"];
        folders.map(|folder| self.read(&format!("{folder}mongoose-systems/incidents.log"))).concat()
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn describe_status(status: ExitStatus, case: &str) -> String {
    let plain = Place::new("plain").command(case).env("MONGOOSE", "off").status().unwrap();
    match status.code() {
        // The one status that Mongoose is meant to change.
        Some(141) => "exit 141".to_owned(),
        _ if status != plain => format!("{status}, and without Mongoose {plain}"),
        Some(code @ (0 | 9 | 101)) => format!("exit {code}"),
        _ => "ends as without Mongoose".to_owned(),
    }
}

/// Everything about a case that must be the same on every system. Frames end a line, after a `|`.
fn describe(case: &str) -> String {
    let place = Place::new(case);
    let status = place.command(case).status().unwrap();
    let (incidents, stderr) = (place.incidents(), place.read("stderr"));
    let mut text = format!("{case}: {}", describe_status(status, case));
    for (mark, meaning) in [
        ("note: Mongoose incident", "line"),
        ("Identifier: ", "apology"),
        ("mongoose: ", "trouble"),
    ] {
        // A line races with the end of the program.
        if stderr.contains(mark) && (meaning != "line" || !incidents.iter().any(Incident::is_fatal))
        {
            write!(text, ", {meaning}").unwrap();
        }
    }
    assert_eq!(
        place.default_log().matches("incident.fatal").count(),
        incidents.len(),
        "{case}: {stderr}"
    );
    // A slow machine may record a failure as survived before it turns out fatal.
    let is_superseded = |earlier: &&Incident| {
        case != "joined_late"
            && incidents.iter().any(|later| later.supersedes() == Some(earlier.event_id()))
    };
    let mut records: Vec<(String, u64, String)> = Vec::new();
    for incident in incidents.iter().filter(|incident| !is_superseded(incident)) {
        let (head, frames) = describe_incident(incident);
        match records.last_mut() {
            Some((earlier, count, _)) if *earlier == head => *count += incident.count(),
            _ => records.push((head, incident.count(), frames)),
        }
    }
    for (head, count, frames) in records {
        write!(text, "\n  {count} {head} | {frames}").unwrap();
    }
    text
}

fn describe_incident(incident: &Incident) -> (String, String) {
    let frames = incident.traceback().frames();
    let is_placed =
        |frame: &Frame| frame.offset().is_none() || frame.build_id().is_some() || !cfg!(windows);
    assert!(frames.iter().all(is_placed), "{incident}");
    assert!(
        frames.first().and_then(Frame::module).is_none_or(|module| module == "mongoose-systems"),
        "{incident}"
    );

    let message = incident.message().split(" at 0x").next().unwrap();
    // An unnamed thread has the program's name on some systems, and the store shows the session.
    let thread =
        Some(incident.thread()).filter(|name| ["main", "worker"].contains(name)).unwrap_or("other");
    let store = incident.session().get("store").map_or("", String::as_str);
    let outcome = if incident.is_fatal() { "fatal" } else { "survived" };
    // std's own files differ between compilers.
    let number = match incident.function() {
        Some(function) => format!("{} {function}", incident.identifier()),
        None => incident.basis().to_string(),
    };
    let relay = incident.passed_to().map_or("", |(thread, _)| thread);
    let mut own = frames
        .iter()
        .filter(|frame| frame.in_app())
        .filter_map(Frame::function)
        .collect::<Vec<_>>();
    own.dedup();
    (
        format!("{outcome} {} [{number}] {message:?} {thread}>{relay} {store}", incident.kind()),
        own.join(" ").replace("cases::failures::", ""),
    )
}

fn has_flag(flag: &str) -> bool {
    env::args().any(|argument| argument == flag)
}

/// A stripped program knows neither its frames nor a signal's function.
fn as_far_as_known(description: &str) -> String {
    let cut = |line: &str| match (line.split(" | ").next().unwrap(), line.contains(" signal [")) {
        (head, true) => {
            format!("{}{}", head.split('[').next().unwrap(), head.split(']').nth(1).unwrap())
        }
        (head, false) => head.to_owned(),
    };
    match has_flag("--stripped") {
        true => description.lines().map(cut).collect::<Vec<_>>().join("\n"),
        false => description.to_owned(),
    }
}

pub fn run_all() -> ExitCode {
    let (mut passed, mut failed) = (0, 0);
    let all = EXPECTED.replace('\r', "");
    for (case, _) in failures::ALL {
        if let Some(obstacle) = failures::obstacle(case) {
            println!("{case} cannot be compared: {obstacle}");
            continue;
        }
        let found = describe(case);
        let expected =
            all.split("\n\n").find(|entry| entry.starts_with(&format!("{case}:"))).unwrap_or("");
        if has_flag("--record") {
            println!("{found}\n");
        } else if as_far_as_known(&found) == as_far_as_known(expected) {
            passed += 1;
        } else {
            println!("expected {expected}\n   found {found}");
            failed += 1;
        }
    }
    if !has_flag("--record") {
        #[cfg(feature = "reporters")]
        (passed += crate::reporters::check_all());
        println!("{passed} passed, {failed} failed");
    }
    ExitCode::from(u8::from(failed > 0))
}
