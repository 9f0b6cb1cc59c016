//! A heap that must not be touched, is used up, or is slow.

use mongoose::testing::run_command;

use crate::support::place::{blamed, in_both_builds};
use crate::support::project::deaths;
use crate::support::{Place, assert_has, console_line};

#[test]
fn the_signal_handler_and_its_children_do_not_allocate() {
    in_both_builds("metered", "allocates", |outcome, _| assert_has(&outcome.stdout, "allocated"));
    in_both_builds("metered", "segfault overflow abort abort_after_panic", |outcome, _| {
        assert_eq!((&*outcome.stdout, outcome.incidents.len()), ("", 1));
        assert_eq!(outcome.incidents[0].session()["store"], "Leeds");
        assert!(outcome.incidents[0].function().is_some());
    });
}

#[test]
fn however_little_memory_is_left_the_message_is_shown() {
    for program in deaths("metered") {
        for bytes in [0, 100, 1000, 50_000, 100_500, 102_000, 110_000, 201_000, 300_000, 3_000_000]
        {
            let place = Place::new();
            let outcome = place.run(&program, &bytes.to_string());
            let shown = outcome.stderr + &place.default_log();
            assert!(
                !outcome.status.success() && shown.contains("the cart is empty"),
                "{bytes}: {shown}"
            );
        }
    }
}

#[test]
fn with_none_at_all_there_is_rusts_text_and_then_the_abort_is_reported() {
    in_both_builds("metered", "0", |outcome, _| {
        assert_has(&outcome.stderr, "panicked at src/bin/metered.rs:");
        assert_eq!(blamed(outcome), [("metered::bug", true)]);
        assert_has(&outcome.stderr, &console_line("SIGABRT metered::bug"));
    });
}

#[test]
fn debug_info_that_is_too_slow_gives_way_to_the_symbol_table() {
    let [debug, _] = deaths("metered");
    for (scenario, key) in
        [("segfault", "SIGSEGV metered::segfault"), ("1000000000", "metered::bug")]
    {
        let place = Place::new();
        let outcome = run_command(place.command(&debug, scenario).env("SLOW", "1"));
        assert_has(&outcome.stderr, &console_line(key));
        assert_has(&place.default_log(), "File \"src/bin/metered.rs\", in metered::main\n");
    }
}
