//! What the macros expand to. `UPDATE_SNAPSHOTS=1 tests/run` rewrites the snapshots.

use std::{env, fs};

use crate::support::project::succeed;
use crate::support::{Project, ROOT};

fn assert_snapshot(name: &str) {
    let path = format!("{ROOT}/tests/expansion/{name}");
    let project = Project::with_dependencies(
        "expanded",
        "mongoose.path = '@MONGOOSE@'",
        &fs::read_to_string(format!("{path}.rs")).unwrap(),
    );
    let mut cargo = project.cargo("rustc --quiet -- -Zunpretty=expanded");
    cargo.env("RUSTC_WORKSPACE_WRAPPER", format!("{ROOT}/tests/tools/unstable-rustc"));
    let expanded = prettyplease::unparse(&syn::parse_file(&succeed(&mut cargo)).unwrap());
    // The manifest is in there, with its path to Mongoose.
    let expanded = expanded.replace(ROOT, "ROOT");
    if env::var_os("UPDATE_SNAPSHOTS").is_some() {
        fs::write(format!("{path}.expanded"), &expanded).unwrap();
    }
    assert_eq!(
        expanded,
        fs::read_to_string(format!("{path}.expanded")).expect("the snapshot is missing")
    );
}

#[test]
fn the_attribute() {
    assert_snapshot("attribute");
}

#[test]
fn the_attribute_with_options_and_reporters() {
    assert_snapshot("reporters");
}

#[test]
fn start() {
    assert_snapshot("start");
}
