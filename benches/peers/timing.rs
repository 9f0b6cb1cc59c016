//! Clocks and medians.

use std::time::Duration;

/// Each subject's median. They take turns, in a new order each round, so that neither a
/// busy moment nor the one before favours any.
pub fn interleaved<T>(
    rounds: usize,
    subjects: &[T],
    measure: impl Fn(&T) -> Duration,
) -> Vec<Duration> {
    let mut samples = vec![Vec::new(); subjects.len()];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut order: Vec<usize> = (0..subjects.len()).collect();
    for _ in 0..rounds {
        rng.shuffle(&mut order);
        for &at in &order {
            samples[at].push(measure(&subjects[at]));
        }
    }
    samples.iter_mut().map(|times| *times.select_nth_unstable(rounds / 2).1).collect()
}

/// The user and system time of the child processes that `work` waits for.
pub fn children_cpu(work: impl FnOnce()) -> Duration {
    let so_far = || {
        // SAFETY: all zeros is a valid `rusage`, which the call fills.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
            usage
        };
        let time =
            |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
        time(usage.ru_utime) + time(usage.ru_stime)
    };
    let before = so_far();
    work();
    so_far() - before
}
