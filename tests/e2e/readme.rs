//! The README's program, and the output that it shows for it.

use std::fs;

use crate::desk::ask;
use crate::support::terminal::stderr_on_a_terminal;
use crate::support::{Build, Place, Project, ROOT, assert_has};

#[test]
fn the_output_is_the_real_one() {
    let readme = fs::read_to_string(format!("{ROOT}/README.md")).unwrap();
    let block = |kind: &str, index: usize| {
        readme.split(&format!("```{kind}\n")).nth(index + 1).unwrap().split_once("```").unwrap().0
    };
    let project = Project::new("readme");
    project.write("Cargo.toml", "package = { name = 'shop', version = '0.1.0', edition = '2024' }\nworkspace = {}\ndependencies.mongoose.path = '@MONGOOSE@'");
    project.write("src/main.rs", block("rust,should_panic", 0));
    let place = Place::new();
    fs::copy(project.build(Build::LINES).join("shop"), place.path("shop")).unwrap();
    drop(project);
    assert_eq!(ask(&place, "strip shop").status, 0);

    let shown = stderr_on_a_terminal(&mut place.command(place.path("shop"), ""));
    assert_eq!(shown.trim_start(), block("text", 1));
    let log = fs::read_to_string(place.path(".local/state/shop/incidents.log")).unwrap();
    assert_has(&log, block("text", 0));
    let explained = ask(&place, "explain 40375 --binary shop").stdout;
    assert_eq!(explained, block("console", 0).split_once('\n').unwrap().1);
}
