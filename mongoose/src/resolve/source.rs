//! Source lines for a traceback, from files that are provably the ones that were compiled.

use std::path::{Path, PathBuf};
use std::{env, fs};

use mongoose_format::blob;
use mongoose_format::function_map::FunctionMap;
use mongoose_format::text;

use crate::incident::Frame;

const LARGEST_FILE: u64 = 16 << 20;
const LONGEST_LINE: usize = 240;

/// Gives each frame its source line, if the file can be found. `hints` are paths from debug info.
pub fn attach(frames: &mut [Frame], map: &FunctionMap, hints: &[String]) {
    let mut roots = None;
    for file in &map.files {
        let label = file.path.text;
        let mut in_file = frames
            .iter_mut()
            .filter(|frame| frame.line.is_some() && frame.file() == Some(label))
            .peekable();
        if in_file.peek().is_none() {
            continue;
        }
        let hinted = hints.iter().map(PathBuf::from).filter(|hint| hint.ends_with(label));
        let guessed = roots.get_or_insert_with(possible_roots).iter().map(|root| root.join(label));
        let Some(text) = hinted.chain(guessed).find_map(|path| read_if_same(&path, file.checksum))
        else {
            continue;
        };
        let lines = text::split_by(&text, '\n');
        for frame in in_file {
            let line = frame.line.and_then(|line| lines.get((line as usize).checked_sub(1)?));
            frame.source = line
                .map(|line| text::cut(&line.trim_start_matches('\u{feff}').trim(), LONGEST_LINE));
        }
    }
}

/// The binary holds no absolute path, but it usually runs in or below its workspace.
fn possible_roots() -> Vec<PathBuf> {
    let starts = [
        env::current_dir().ok(),
        env::current_exe().ok(),
        env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from),
    ];
    let mut roots: Vec<PathBuf> = Vec::new();
    for root in starts.iter().flatten().flat_map(|start| start.ancestors()) {
        if !roots.iter().any(|known| known == root) {
            roots.push(root.to_owned());
        }
    }
    roots
}

fn read_if_same(path: &Path, checksum: u32) -> Option<String> {
    // Opening a pipe of that name would block.
    fs::metadata(path)
        .ok()
        .filter(|metadata| metadata.is_file() && metadata.len() <= LARGEST_FILE)?;
    fs::read_to_string(path).ok().filter(|text| blob::checksum(text.as_bytes()) == checksum)
}
