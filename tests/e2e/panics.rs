//! The rows of the failure table that happen on the main thread.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::support::place::{blamed, in_both_builds, start};
use crate::support::project::deaths;
use crate::support::terminal::{Terminal, stderr_on_a_terminal};
use crate::support::{
    Build, Place, Project, assert_has, assert_lacks, console_line, files_in, note_line, wait_until,
};

/// Checks what each scenario shows on a terminal, in debug and in release.
fn on_a_terminal(scenarios: &str, check: impl Fn(&str)) {
    for program in deaths("usual") {
        for scenario in scenarios.split(' ') {
            check(&stderr_on_a_terminal(&mut Place::new().command(&program, scenario)));
        }
    }
}

#[test]
fn a_healthy_program_shows_nothing_and_writes_nothing() {
    in_both_builds("usual", "healthy", |outcome, place| {
        assert!(outcome.status.success() && outcome.incidents.is_empty());
        assert_eq!((outcome.stderr.as_str(), files_in(&place.path(""))), ("", vec![]));
    });
}

#[test]
fn a_healthy_program_has_one_thread_and_no_child() {
    for program in deaths("usual") {
        let place = Place::new();
        let mut child = start(&mut place.command(program, "healthy_and_waiting"));
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        let proc = |path: String| std::fs::read_to_string(path).unwrap_or_default();
        assert_has(&proc(format!("/proc/{}/status", child.id())), "Threads:\t1\n");
        let processes = std::fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().path());
        for status in processes.map(|process| proc(format!("{}/status", process.display()))) {
            assert_lacks(&status, &format!("PPid:\t{}\n", child.id()));
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_panic_that_leaves_main_is_one_fatal_incident() {
    in_both_builds("usual", "panics", |outcome, place| {
        assert_eq!(
            (outcome.status.code(), blamed(outcome)),
            (Some(101), vec![("deaths::bug", true)])
        );
        assert!(outcome.stderr.ends_with(&console_line("deaths::bug")));
        assert_has(&place.default_log(), "\nstore: Leeds\n");
    });
    on_a_terminal("panics", |shown| assert_lacks(shown, "panicked at"));
}

#[test]
fn a_panic_that_cannot_unwind_reports_the_first_panic_and_aborts() {
    in_both_builds("usual", "in_destructor through_c", |outcome, _| {
        assert_eq!(
            (outcome.status.signal(), blamed(outcome)),
            (Some(libc::SIGABRT), vec![("deaths::bug", true)])
        );
        assert_has(&outcome.stderr, &console_line("deaths::bug"));
    });
}

#[test]
fn under_panic_abort_a_reporter_that_panics_stops_no_other() {
    let source = r#"
        mongoose::reporters! { |_| panic!("rogue"), mongoose::FileLogReporter::json("log"), |_| Ok(println!("delivered")) }
        fn bug() { panic!() }
        #[mongoose::main]
        fn main() { std::thread::spawn(bug).join().unwrap() }"#;
    let project = Project::with_dependencies("aborting", "mongoose.path = '@MONGOOSE@'", source);
    for build in [
        Build { own_flags: &["-Cpanic=abort"], ..Build::DEBUG },
        Build { own_flags: &["-Cpanic=abort"], ..Build::RELEASE },
        Build::ABORTING,
    ] {
        let place = Place::new();
        let output = place.command(project.build(build).join("aborting"), "").output().unwrap();
        assert_eq!(
            (output.status.signal(), &*output.stdout),
            (Some(libc::SIGABRT), &b"delivered\n"[..])
        );
        let [incident] = place.json_log("log").try_into().unwrap();
        assert_eq!((incident.function(), incident.is_fatal()), (Some("aborting::bug"), true));
        assert_has(&String::from_utf8_lossy(&output.stderr), "failed: it panicked: rogue");
    }
}

#[test]
fn a_caught_panic_gets_its_usual_line_and_no_incident() {
    in_both_builds("usual", "caught caught_then_exit", |outcome, _| {
        assert!(matches!(outcome.status.code(), Some(0 | 3)) && outcome.incidents.is_empty());
        assert_has(&outcome.stderr, "panicked at src/lib.rs:");
        assert!(outcome.stderr.ends_with(&note_line("deaths::bug")));
        assert_lacks(&outcome.stderr, "Sorry");
    });
    in_both_builds("all", "caught caught_then_exit", |outcome, _| {
        assert_eq!(blamed(outcome), [("deaths::bug", false)]);
    });
}

#[test]
fn that_line_does_not_wait_for_the_exit() {
    for program in deaths("usual") {
        let place = Place::new();
        let mut terminal = Terminal::open();
        let mut command = place.command(program, "caught_and_waiting");
        let child = terminal.start(command.stdin(Stdio::piped()));
        wait_until(|| terminal.output().contains("panicked at"));
        assert!(terminal.wait(child).success());
    }
}

#[test]
fn a_caught_panic_lends_its_identity_to_no_other() {
    in_both_builds("usual", "caught_then_fatal caught_while_unwinding", |outcome, _| {
        assert_eq!(
            (outcome.status.code(), blamed(outcome)),
            (Some(101), vec![("deaths::bug", true)])
        );
    });
    on_a_terminal("caught_then_fatal caught_while_unwinding", |shown| {
        assert_eq!(shown.matches("panicked at").count(), 1);
    });
}

#[test]
fn any_payload_gives_one_report() {
    // Rust aborts if the payload's own destructor panics.
    for (scenario, status) in [("number_payload", Some(101)), ("hostile_payload", None)] {
        in_both_builds("usual", scenario, |outcome, _| {
            assert_eq!((outcome.status.code(), outcome.incidents.len()), (status, 1));
            assert_has(outcome.incidents[0].function().unwrap(), "_payload");
        });
    }
}

#[test]
fn an_exit_in_a_destructor_keeps_its_status_and_loses_no_report() {
    in_both_builds("usual", "exit_while_unwinding", |outcome, _| {
        assert_eq!(
            (outcome.status.code(), blamed(outcome)),
            (Some(9), vec![("deaths::bug", true)])
        );
    });
}

#[test]
fn printing_into_a_closed_pipe_is_not_a_bug() {
    // Under a guard it unwinds into the host, which here ends as after any panic.
    for (name, status, shown) in [("usual", 141, ""), ("started", 101, "<the host's hook>\n")] {
        for program in deaths(name) {
            let place = Place::new();
            let mut child = start(&mut place.command(program, "closed_pipe"));
            drop(child.stdout.take());
            let output = child.wait_with_output().unwrap();
            assert_eq!(
                (output.status.code(), output.stderr, place.default_log()),
                (Some(status), shown.into(), String::new())
            );
        }
    }
}

#[test]
fn nor_is_it_when_the_error_is_unwrapped_or_reported_but_any_other_pipe_is() {
    for program in deaths("usual") {
        // The message does not say which pipe it was, so a panic keeps its line.
        for (scenario, status, line) in [
            ("closed_pipe_unwrapped", 141, "called `Result::unwrap()`"),
            ("closed_socket", 141, "the database has gone: Os { code: 32"),
            ("closed_pipe_reported", 0, ""),
        ] {
            let place = Place::new();
            let mut child = start(&mut place.command(&program, scenario));
            drop(child.stdout.take());
            let output = child.wait_with_output().unwrap();
            let stderr = String::from_utf8(output.stderr).unwrap();
            assert_eq!((output.status.code(), place.default_log()), (Some(status), String::new()));
            assert_eq!(stderr.contains("panicked at src/panics.rs:"), !line.is_empty());
            assert_eq!(stderr.is_empty(), line.is_empty());
            assert_has(&stderr, line);
            assert_lacks(&stderr, "Sorry");
        }
    }
    in_both_builds("usual", "other_pipe", |outcome, _| {
        assert_eq!(blamed(outcome), [("deaths::panics::other_pipe", true)]);
    });
}

#[test]
fn a_chained_hook_is_no_part_of_the_traceback() {
    let [debug, _] = deaths("usual");
    let incident = &Place::new().run(&debug, "chained").incidents[0];
    let functions =
        incident.traceback().iter().filter_map(|frame| frame.function()).collect::<Vec<_>>();
    assert_eq!(functions, ["usual::main", "deaths::run", "deaths::hooks::chained", "deaths::bug"]);
}

#[test]
fn the_number_comes_after_the_screen_is_restored() {
    on_a_terminal("restores_screen chained", |shown| {
        assert!(shown.starts_with("<screen restored>"));
        assert!(shown.ends_with(&console_line("deaths::bug")));
    });
}

#[test]
fn switched_off_or_stopped_it_is_plain_rust() {
    for program in deaths("usual") {
        for (setting, scenario) in [("off", "panics"), ("", "stopped")] {
            let place = Place::new();
            let outcome = mongoose::testing::run_command(
                place.command(&program, scenario).env("MONGOOSE", setting),
            );
            assert_eq!((outcome.status.code(), outcome.incidents.len()), (Some(101), 0));
            assert_has(&outcome.stderr, "note: run with `RUST_BACKTRACE=1`");
        }
    }
}

#[test]
fn the_guard_gives_the_same_number_and_stop_puts_the_earlier_hook_back() {
    in_both_builds("started", "panics joined resumed caught_then_fatal", |outcome, place| {
        assert_eq!(
            (outcome.status.code(), blamed(outcome)),
            (Some(101), vec![("deaths::bug", true)])
        );
        assert!(outcome.stderr.ends_with(&console_line("deaths::bug")));
        assert_eq!(place.json_log("started.log").len(), 1);
    });
    in_both_builds("started", "stopped", |outcome, _| {
        assert_eq!(outcome.stderr, "<the host's hook>\n")
    });
}
