//! The README's program, and the output that it shows for it.

use std::fs;

use crate::support::{Build, Place, Project, ROOT};

#[test]
fn the_output_is_the_real_one() {
    let readme = fs::read_to_string(format!("{ROOT}/README.md")).unwrap();
    let block = |kind: &str| {
        readme.split_once(&format!("```{kind}\n")).unwrap().1.split_once("```").unwrap().0
    };
    let project = Project::new("readme");
    project.write("Cargo.toml", "package = { name = 'shop', version = '5.0.1', edition = '2024' }\nworkspace = {}\ndependencies.mongoose.path = '@MONGOOSE@'");
    project.write("src/main.rs", block("rust,should_panic"));
    let output =
        Place::new().command(project.build(Build::STRIPPED).join("shop"), "").output().unwrap();
    assert_eq!(String::from_utf8(output.stderr).unwrap().trim_start(), block("text"));
}
