//! `mongoose note`, and the notes in the other commands.

use super::{Answer, ask, command, frozen, frozen_text, place_with, record};
use crate::support::{Place, assert_has};

const FILE: &str = "mongoose-notes.toml";

#[test]
fn an_edit_changes_only_what_it_was_given() {
    for line_break in ["\n", "\r\n"] {
        let before = frozen_text("notes.toml").replace('\n', line_break);
        let place = place_with(&[(FILE, before.as_bytes())]);
        assert_eq!(ask(&place, "note 40375 --status closed").status, 0);
        assert_eq!(ask(&place, "note 501-00042-17 --status new").status, 0);
        let added = "\n[bugs.00042]\nstatus = \"new\"\n".replace('\n', line_break);
        assert_eq!(place.read(FILE), before.replace("\"fixed\"", "\"closed\"") + &added);
    }
}

#[test]
fn bad_input_leaves_the_file_as_it_was() {
    for (before, options, cause) in [
        ("[bugs.40375\n", "--status x", "line 1"),
        ("format = 2\n", "--status x", "from a later release"),
        ("format = 1\n", "--fixed-in soon", "\"soon\" is not a version"),
    ] {
        let place = place_with(&[(FILE, before.as_bytes())]);
        let answer = ask(&place, &format!("note 40375 {options}"));
        assert_eq!((answer.status, place.read(FILE)), (2, before.to_owned()));
        assert_has(&answer.stderr, cause);
    }
}

#[test]
fn notes_made_at_the_same_time_are_all_kept() {
    let place = Place::new();
    let text = "a \"quote\"\n[bugs.1] \\";
    std::thread::scope(|scope| {
        for number in 0..8 {
            let mut note = command(&place, &format!("note {number:05} --workaround"));
            scope.spawn(move || Answer::of(note.arg(text)));
        }
    });
    for number in 0..8 {
        assert_eq!(
            ask(&place, &format!("note {number:05}")).stdout,
            "Workaround: a \"quote\"\n            [bugs.1] \\\n"
        );
    }
    assert!(place.read(FILE).starts_with("# What is known"));
}

#[test]
fn a_note_of_format_1_is_shown_everywhere_and_a_bug_that_came_back_is_flagged() {
    for (version, is_back) in
        [("5.0.1", false), ("5.0.2-rc.1", false), ("5.0.2", true), ("5.0.10", true)]
    {
        let log = record("40375", 1, "5.0.0", "m") + &record("40375", 2, version, "m");
        let place = place_with(&[
            (FILE, &frozen("notes.toml")),
            ("log", log.as_bytes()),
            ("shop", &frozen("function-map.bin")),
        ]);
        for arguments in ["top log", "show 40375 log", "explain 40375 --binary shop", "page"] {
            let stdout = ask(&place, arguments).stdout;
            ["The till stops at checkout", "fixed", "Add an item first.", "5.0.2"]
                .iter()
                .for_each(|part| assert_has(&stdout, part));
            assert_eq!(
                stdout.contains("Possible regression"),
                is_back && arguments.ends_with("log")
            );
        }
        assert_eq!(ask(&place, "top log --format json").rows()[0]["regression"], is_back);
    }
}
