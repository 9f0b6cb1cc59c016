//! The child's half of `testing`: passes its incidents to the test that started it.

use std::env;
use std::fs::File;
use std::path::{Path, PathBuf};

use crate::incident::Incident;
use crate::reporters::{FileLogReporter, Reporter};

/// Names the folder to which a child writes its incidents.
pub const FOLDER: &str = "MONGOOSE_TEST_FOLDER";
pub const INCIDENTS: &str = "incidents.jsonl";

fn incident_log() -> Option<PathBuf> {
    if crate::sys::is_privileged() {
        return None;
    }
    Some(Path::new(&env::var_os(FOLDER)?).join(INCIDENTS))
}

/// Shows the parent that an empty list of incidents is a true one.
pub fn announce() {
    if let Some(log) = incident_log() {
        let _ = File::options().create(true).append(true).open(log);
    }
}

/// This is not a reporter, so it changes no outcome.
pub fn observe(incidents: &[Incident]) {
    if let Some(log) = incident_log().map(FileLogReporter::json) {
        let _ = incidents.iter().try_for_each(|incident| log.report(incident));
    }
}
