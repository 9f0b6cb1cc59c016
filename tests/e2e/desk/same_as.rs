//! Notes that make one bug of several numbers.

use std::fs;

use serde_json::json;

use super::{ask, frozen, place_with, record};
use crate::support::{Place, ROOT, assert_has, assert_lacks};

const FILE: &str = "mongoose-notes.toml";

/// 77777 is the same as 00042, which is the same as 40375.
fn place_with_chain(log: &str) -> Place {
    let notes = fs::read(format!("{ROOT}/tests/formats/v4/notes.toml")).unwrap();
    place_with(&[(FILE, &notes), ("log", log.as_bytes()), ("shop", &frozen("function-map.bin"))])
}

#[test]
fn every_command_follows_a_chain_in_the_notes_of_format_4() {
    let log = [("40375", 1), ("00042", 2), ("77777", 3), ("11111", 4), ("11111", 5)]
        .map(|(number, day)| {
            record(number, day, &format!("5.0.{day}"), "m").replace("pay", &format!("f{number}"))
        })
        .concat();
    let place = place_with_chain(&log);
    let top = ask(&place, "top log -f json");
    assert_eq!((&*top.stderr, top.counts()), ("", vec![3, 2]));
    for (column, expected) in [
        ("identifier", json!("40375")),
        ("fingerprint", json!("0000000000040375")),
        ("function", json!("shop::f40375")),
        ("file", json!("src/f40375.rs")),
        ("includes", json!(["00042", "77777"])),
        ("versions", json!(["5.0.1", "5.0.2", "5.0.3"])),
        ("variants", json!(3)),
        ("last_seen", json!("2026-12-03T09:00:00Z")),
        ("title", json!("The till stops at checkout")),
        ("workaround", json!("Add an item first.")),
        ("several_bugs", json!(false)),
    ] {
        assert_eq!(top.rows()[0][column], expected, "{column}");
    }

    let shown = ask(&place, "show 40375 log").stdout;
    assert_has(&shown, "Incidents:  3\n");
    let through_chain = ask(&place, "show 77777 log").stdout;
    assert_eq!(through_chain, format!("77777 is the same bug as 40375.\n\n{shown}"));
    assert_has(&ask(&place, "show 40375 log --variant 1").stdout, "line 2, in shop::f00042\n");

    let explained = ask(&place, "explain 77777 --binary shop");
    assert_eq!(explained.status, 0);
    for part in ["77777 is the same bug as 40375.", "shop::cart::checkout", "The till stops"] {
        assert_has(&explained.stdout, part);
    }
    assert_has(&ask(&place, "note 77777").stdout, "Same as:    40375\nTitle:      The till");

    let page = ask(&place, "page").stdout;
    assert_eq!(page.matches("<article").count(), 1);
    assert_has(&page, "data-number=\"40375\" data-joined=\"00042 77777\"");
    assert_lacks(&page, "met at the receipt");
}

#[test]
fn a_bug_is_listed_under_a_number_that_no_incident_has_until_the_join_is_undone() {
    let place = place_with_chain(&record("77777", 1, "5.0.1", "m"));
    let row = || ask(&place, "top log -f json").rows().remove(0);
    assert_eq!([&row()["identifier"], &row()["fingerprint"]], [&json!("40375"), &json!(null)]);
    assert_has(&ask(&place, "show 40375 log --variant 1").stdout, "in shop::pay\n");
    assert_eq!(ask(&place, "note 77777 --same-as=").status, 0);
    assert_eq!(row()["identifier"], "77777");
    assert_eq!(ask(&place, "note 77777 --same-as 501-00007-12").status, 0);
    assert_has(&place.read(FILE), "[bugs.77777]\nsame_as = \"00007\"\n");
    assert_eq!(row()["identifier"], "00007");
}

#[test]
fn a_circle_or_a_bad_number_is_not_written() {
    let place = place_with_chain("");
    let before = place.read(FILE);
    let circle = "--same-as: 40375 is the same as 77777\n  line 14: 77777 is the same as 00042\n  line 11: 00042";
    for (other, cause) in
        [("77777", circle), ("40375", "40375 is the same as 40375"), ("42", "five digits")]
    {
        let answer = ask(&place, &format!("note 40375 --same-as {other}"));
        assert_eq!((answer.status, place.read(FILE)), (2, before.clone()));
        assert_has(&answer.stderr, cause);
    }
}

#[test]
fn a_circle_in_the_file_is_an_error_that_names_its_lines_and_can_be_mended() {
    let notes = "\u{feff}[bugs]\r\n00001.same_as = '00002'\r\n00002 = { same_as = '00003' }\r\n\r\n\
        [bugs.00003]\r\nsame_as = '00002'\r\n";
    let place = place_with_chain(&record("00001", 1, "5.0.1", "m"));
    fs::write(place.path(FILE), notes).unwrap();
    for arguments in
        ["top log", "show 00001 log", "explain 40375 -b shop", "page", "note 00009 --status x"]
    {
        let answer = ask(&place, arguments);
        assert_eq!((answer.status, &*answer.stdout), (2, ""));
        assert_has(&answer.stderr, FILE);
        let lines =
            ":\n  line 3: 00002 is the same as 00003\n  line 6: 00003 is the same as 00002\n";
        assert_has(&answer.stderr, lines);
    }
    assert_eq!(ask(&place, "note 00003 --same-as=").status, 0);
    assert_eq!(ask(&place, "top log -f json").rows()[0]["identifier"], "00003");
}

/// Following each chain from its start would take 200 million steps.
#[test]
fn a_very_long_chain_is_followed() {
    let link = |number| format!("[bugs.{number:05}]\nsame_as = '{:05}'\n", number + 1);
    let place = place_with(&[(FILE, (0..20_000).map(link).collect::<String>().as_bytes())]);
    assert_eq!(ask(&place, "note 00000").stdout, "Same as:    20000\n");
}
