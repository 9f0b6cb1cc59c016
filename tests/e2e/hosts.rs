//! Mongoose beside C code: as a plug-in that is unloaded, and behind another's signal handler.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use mongoose::testing::run_command;

use crate::support::project::{deaths, succeed};
use crate::support::{Place, Project, ROOT};

fn fixture(name: &str) -> PathBuf {
    Path::new(ROOT).join("tests/fixtures/hosts").join(name)
}

fn compile(source: &str, flags: &[&str], place: &Place) -> PathBuf {
    let output = place.path(source).with_extension("out");
    let mut compiler = Command::new("cc");
    compiler.args(["-Wall", "-Wextra", "-Werror", "-o"]).arg(&output).arg(fixture(source));
    succeed(compiler.args(flags));
    output
}

/// The C host and the plug-in, built into a folder of their own.
pub struct Host(Place);

impl Host {
    pub fn build() -> Self {
        let place = Place::new();
        compile("host.c", &["-ldl", "-pthread"], &place);
        let manifest = "mongoose.path = '@MONGOOSE@'\n[lib]\ncrate-type = ['cdylib']";
        let project = Project::with_dependencies("plug_in", manifest, "fn main() {}");
        project.write("src/lib.rs", &fs::read_to_string(fixture("plug_in.rs")).unwrap());
        let messages = succeed(&mut project.cargo("build --lib --message-format=json"));
        let library = messages.split('"').find(|text| text.ends_with("/libplug_in.so")).unwrap();
        fs::copy(library, place.path("plug_in.so")).unwrap();
        Self(place)
    }

    /// Returns what the host prints, having seen that it lives and that the incident is logged.
    pub fn call(&self, arguments: &str) -> String {
        let place = Place::new();
        let mut command = place.command(self.0.path("host.out"), "");
        let stdout = succeed(command.arg(self.0.path("plug_in.so")).args(arguments.split(' ')));
        assert_eq!(place.json_log("log").len(), 1, "{arguments}");
        stdout
    }
}

#[test]
fn a_host_can_unload_a_plug_in_at_once_unless_a_reporter_is_stuck() {
    let host = Host::build();
    for function in ["catches", "unwinds"] {
        assert_eq!(host.call(&format!("{function} after")), "unloaded\n");
        // glibc keeps a library for as long as a thread has a thread-local of its std's to drop.
        host.call(&format!("{function} before"));
    }
    assert_eq!(host.call("has_stuck_reporter after"), "loaded\n");
}

#[test]
fn a_fault_that_an_earlier_handler_jumps_out_of_is_no_incident() {
    for program in deaths("usual") {
        let place = Place::new();
        let library = compile("recovering.c", &["-shared", "-fPIC"], &place);
        let outcome = run_command(place.command(program, "recovered").env("LD_PRELOAD", library));
        assert_eq!(
            (outcome.status.signal(), &*outcome.stdout, &*outcome.stderr, outcome.incidents.len()),
            (Some(libc::SIGTERM), "0\n", "", 0)
        );
    }
}
