//! What a call of `report` costs once it is only counted.

use std::hint::black_box;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::timing;

const ROUNDS: usize = 21;
const EACH: u32 = 50_000;

static COUNTED: AtomicU64 = AtomicU64::new(0);

fn count(incident: &mongoose::Incident) -> Result<(), mongoose::ReportError> {
    COUNTED.fetch_add(incident.count(), Relaxed);
    Ok(())
}

pub fn print() {
    let guard = mongoose::start!(reporters = [count]);
    let errors = [io::Error::other("the prices are out of date")];
    let medians = timing::interleaved(ROUNDS, &errors, time_of_one);
    drop(guard);
    assert_eq!(COUNTED.load(Relaxed), ROUNDS as u64 * u64::from(EACH));
    println!("\nA call of `report` that is only counted takes {:?}", medians[0]);
}

fn time_of_one(error: &io::Error) -> Duration {
    let started = Instant::now();
    for _ in 0..EACH {
        mongoose::report(black_box(error));
    }
    started.elapsed() / EACH
}
