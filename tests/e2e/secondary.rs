//! A panic that only tells of another has that one's number.

use mongoose::Incident;

use crate::support::place::{blamed, in_both_builds};
use crate::support::project::deaths;
use crate::support::{Place, assert_has, console_line, note_line, number_of};

const SECONDARY: &str = "mutex try_lock rw_lock condvar once lazy_lock receive try_receive \
    receive_in_time send try_send crossbeam_receive crossbeam_try_receive crossbeam_receive_in_time \
    crossbeam_send crossbeam_try_send oneshot_receive oneshot_try_receive local_oneshot tokio_send \
    tokio_try_send watch_changed watch_send broadcast_receive broadcast_send task_as_io_error relayed";

#[test]
fn each_library_is_understood_by_debug_and_by_display() {
    let [_, release] = deaths("usual");
    for scenario in
        SECONDARY.split(' ').flat_map(|name| [name.to_owned(), format!("{name} display")])
    {
        let outcome = Place::new().run(&release, &scenario);
        assert_eq!(
            blamed(&outcome),
            [("deaths::bug", true)],
            "{scenario}: {}",
            outcome.incidents.last().unwrap()
        );
        assert_eq!(outcome.incidents[0].passed_to().unwrap().0, "main");
        assert!(outcome.stderr.ends_with(&console_line("deaths::bug")));
    }
}

#[test]
fn a_late_one_supersedes_the_survived_record() {
    in_both_builds("declared", "late_join late_poison", |outcome, place| {
        assert_eq!(blamed(outcome), [("deaths::bug", false), ("deaths::bug", true)]);
        assert_eq!(outcome.incidents[1].supersedes(), Some(outcome.incidents[0].event_id()));
        for logs in ["logs/json.log", "logs/long.log", "logs/long.log logs/json.log logs/short.log"]
        {
            assert_eq!(crate::desk::counts_in(place, logs), [1], "{logs}");
        }
    });
}

#[test]
fn in_a_flood_it_supersedes_the_record_that_has_the_count() {
    in_both_builds("declared", "late_join_in_flood", |outcome, place| {
        assert_eq!(outcome.incidents.iter().map(Incident::count).sum::<u64>(), 27);
        assert_eq!(crate::desk::counts_in(place, "logs/json.log"), [26]);
    });
}

#[test]
fn a_lock_stays_poisoned_by_the_same_bug() {
    in_both_builds("usual", "poisons_many", |outcome, _| {
        assert_eq!(blamed(outcome), [("deaths::bug", false), ("deaths::other_bug", false)]);
        assert_eq!(outcome.stderr.matches(&note_line("deaths::bug")).count(), 3);
    });
}

#[test]
fn an_innocent_panic_is_never_blamed() {
    in_both_builds(
        "usual",
        "late_channel innocent_channel expected_poison own_error",
        |outcome, _| {
            assert_eq!(blamed(outcome).last(), Some(&("deaths::secondary::hear", true)));
        },
    );
}

#[test]
fn words_in_an_assertion_are_no_closed_channel() {
    for (scenario, is_fatal) in [("assertion_in_main", true), ("assertion_on_worker", false)] {
        in_both_builds("usual", scenario, |outcome, place| {
            let own = ("deaths::secondary::check_door", is_fatal);
            assert_eq!(blamed(outcome), [("deaths::bug", false), own]);
            assert_has(&place.default_log(), "right: Closed");
        });
    }
}

#[test]
fn with_two_possible_causes_it_is_a_bug_of_its_own_that_names_both() {
    in_both_builds("usual", "two_suspects two_suspects_then_abort", |outcome, place| {
        assert_eq!(blamed(outcome).last(), Some(&("deaths::secondary::two_suspects", true)));
        let fatal = outcome.incidents.iter().find(|incident| incident.is_fatal()).unwrap();
        let causes = ["deaths::other_bug", "deaths::bug"].map(number_of);
        assert_eq!(serde_json::json!(fatal)["possible_causes"], serde_json::json!(causes));
        assert_eq!(fatal.message(), "prices: PoisonError { .. }");
        let field = format!("incident.possible_causes: {}\n", causes.join(" "));
        assert_has(&place.default_log(), &field);
    });
}

#[test]
fn the_record_keeps_its_message_and_place_and_says_whether_the_link_is_a_guess() {
    for (scenario, error, file, is_guess) in [
        ("mutex", "PoisonError { .. }", "src/secondary.rs", true),
        ("joined", "Any { .. }", "src/threads.rs", false),
        ("abort_after_join", "Any { .. }", "src/aborts.rs", false),
        ("first_of_two_joined", "Any { .. }", "src/threads.rs", true),
    ] {
        in_both_builds("declared", scenario, |outcome, place| {
            let fatal = outcome.incidents.iter().find(|incident| incident.is_fatal()).unwrap();
            let passed_to = &serde_json::json!(fatal)["passed_to"];
            let message = format!("called `Result::unwrap()` on an `Err` value: {error}");
            assert_eq!(
                (&passed_to["message"], &passed_to["location"]["file"], &passed_to["inferred"]),
                (&message.clone().into(), &file.into(), &is_guess.into())
            );
            let show = |log| crate::desk::show(place, fatal.identifier(), log);
            for text in [place.read("logs/long.log"), show("logs/long.log"), show("logs/json.log")]
            {
                assert_has(&text, &format!("  failed at {file}:"));
                assert_has(&text, &message);
                assert_eq!(text.contains("to thread 'main' (inferred):"), is_guess);
            }
        });
    }
}

#[test]
fn a_redactor_covers_the_second_message_whichever_way_it_is_written() {
    let [_, release] = deaths("usual");
    let mut incident = Place::new().run(&release, "mutex").incidents.remove(0);
    let second = |incident: &Incident| serde_json::json!(incident)["passed_to"]["message"].clone();
    incident.map_text(|text| text.replace("PoisonError", "***"));
    assert!(second(&incident).as_str().unwrap().ends_with("*** { .. }"));
    incident.set_message("hidden");
    assert_eq!(second(&incident), "[withheld]");
}
