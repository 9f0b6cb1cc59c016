//! A program whose libraries have become registry crates keeps the numbers of its workspace.

use std::fs;

use crate::support::{Place, Project, assert_has, console_line};

#[test]
fn a_library_that_had_a_path_keeps_its_functions_numbers() {
    let project = Project::with_dependencies(
        "published",
        "mongoose.path = '@MONGOOSE@'",
        "#[mongoose::main] fn main() { engine::start() }",
    );
    let manifest = fs::read_to_string(project.dir.join("Cargo.toml")).unwrap();
    // A folder of sources stands in for a registry, which has only this library.
    project.write(
        ".cargo/config.toml",
        "registries.own.index = 'file:///own'\n\
        source.own = { registry = 'file:///own', replace-with = 'folder' }\n\
        source.folder.directory = 'vendor'",
    );
    project.write("vendor/engine/Cargo.toml", "package = { name = 'engine', version = '1.0.0' }");
    project.write("vendor/engine/src/lib.rs", "pub fn start() { panic!() }");
    project.write("vendor/engine/.cargo-checksum.json", r#"{"files":{}}"#);
    // These two files are what publishing makes of a path dependency.
    project.write(
        "Cargo.toml.orig",
        &format!("{manifest}engine = {{ version = '1', path = '../engine' }}"),
    );
    project
        .write("Cargo.toml", &format!("{manifest}engine = {{ version = '1', registry = 'own' }}"));

    let program = project.program();
    let stderr = Place::new().command(program, "").output().unwrap().stderr;
    assert_has(&String::from_utf8_lossy(&stderr), &console_line("engine::start"));
}
