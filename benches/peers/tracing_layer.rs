//! What a span and an event cost in `TracingLayer`, beside the `fmt` layer writing to a sink.

use std::hint::black_box;
use std::io;
use std::time::{Duration, Instant};

use tracing::{Dispatch, dispatcher, info, info_span};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{fmt, registry};

use crate::timing;

const EACH: u32 = 50_000;

fn span() {
    drop(info_span!("request", user = black_box(42), path = black_box("/carts/42")).entered());
}

fn event() {
    info!(items = black_box(3), "found the cart");
}

pub fn print() {
    let subscribers = [
        Dispatch::new(registry().with(mongoose::TracingLayer::new())),
        Dispatch::new(registry().with(fmt::layer().with_writer(io::sink))),
    ];
    println!("\n| | `TracingLayer` | `fmt` |\n|---|---|---|");
    for (title, work, is_in_span) in [
        ("A span with two fields", span as fn(), false),
        ("An event in a span", event, true),
        ("An event outside any", event, false),
    ] {
        let medians = timing::interleaved(21, &subscribers, |subscriber| {
            dispatcher::with_default(subscriber, || time_of_one(work, is_in_span))
        });
        println!("| {title} | {:?} | {:?} |", medians[0], medians[1]);
    }
}

fn time_of_one(work: fn(), is_in_span: bool) -> Duration {
    let _request = is_in_span.then(|| info_span!("request", user = 42).entered());
    let started = Instant::now();
    (0..EACH).for_each(|_| work());
    started.elapsed() / EACH
}
