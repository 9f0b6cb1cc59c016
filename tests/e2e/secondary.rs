//! A panic that only tells of another has that one's number.

use mongoose::Incident;

use crate::support::place::{blamed, in_both_builds};
use crate::support::project::deaths;
use crate::support::{Place, console_line, note_line};

const ECHOES: &str = "mutex try_lock rw_lock condvar once lazy_lock receive try_receive \
    receive_in_time send try_send crossbeam_receive crossbeam_try_receive crossbeam_receive_in_time \
    crossbeam_send crossbeam_try_send oneshot_receive oneshot_try_receive local_oneshot tokio_send \
    tokio_try_send watch_changed watch_send broadcast_receive broadcast_send task_as_io_error relayed";

#[test]
fn each_library_is_understood_by_debug_and_by_display() {
    let [_, release] = deaths("usual");
    for scenario in ECHOES.split(' ').flat_map(|name| [name.to_owned(), format!("{name} display")])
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
fn a_late_echo_supersedes_the_survived_record() {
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
            assert_eq!(blamed(outcome).last(), Some(&("deaths::echoes::hear", true)));
        },
    );
}
