//! A counter on which a thread can sleep until another changes it.

pub use implementation::Futex;

/// On Linux neither sleeping nor waking takes a lock, so both are safe in a signal handler.
#[cfg(target_os = "linux")]
mod implementation {
    use std::ptr;
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    use std::time::Duration;

    pub struct Futex(AtomicU32);

    impl Futex {
        pub const fn new() -> Self {
            Self(AtomicU32::new(0))
        }

        pub fn value(&self) -> u32 {
            self.0.load(SeqCst)
        }

        /// Sleeps unless the value has changed from `seen`. It may return early for no reason.
        pub fn wait(&self, seen: u32, timeout: Duration) {
            // This system call takes two `long`s, whatever the size of the C library's `time_t`.
            let seconds = libc::c_long::try_from(timeout.as_secs()).unwrap_or(libc::c_long::MAX);
            let timeout = [seconds, timeout.subsec_nanos() as libc::c_long];
            self.call(libc::FUTEX_WAIT, seen, timeout.as_ptr());
        }

        pub fn increment_and_wake(&self) {
            self.0.fetch_add(1, SeqCst);
            self.call(libc::FUTEX_WAKE, i32::MAX as u32, ptr::null());
        }

        /// There is no lock that a forked child could find taken.
        pub fn hold_for_fork(&self) -> Option<std::sync::MutexGuard<'_, ()>> {
            None
        }

        fn call(&self, operation: libc::c_int, value: u32, timeout: *const libc::c_long) {
            let operation = operation | libc::FUTEX_PRIVATE_FLAG;
            // SAFETY: the kernel only reads the counter and the timeout, which outlive the call.
            unsafe { libc::syscall(libc::SYS_futex, self.0.as_ptr(), operation, value, timeout) };
        }
    }
}

/// Elsewhere std's condition variable stands in. Its lock is held for a few instructions at a time.
#[cfg(not(target_os = "linux"))]
mod implementation {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    use std::sync::{Condvar, Mutex, MutexGuard};
    use std::time::Duration;

    pub struct Futex {
        value: AtomicU32,
        lock: Mutex<()>,
        changed: Condvar,
    }

    impl Futex {
        pub const fn new() -> Self {
            Self { value: AtomicU32::new(0), lock: Mutex::new(()), changed: Condvar::new() }
        }

        pub fn value(&self) -> u32 {
            self.value.load(SeqCst)
        }

        /// Sleeps unless the value has changed from `seen`. It may return early for no reason.
        pub fn wait(&self, seen: u32, timeout: Duration) {
            if let (Ok(locked), true) = (self.lock.lock(), self.value() == seen) {
                drop(self.changed.wait_timeout(locked, timeout));
            }
        }

        pub fn increment_and_wake(&self) {
            self.value.fetch_add(1, SeqCst);
            drop(self.lock.lock());
            self.changed.notify_all();
        }

        /// Keeps other threads out of the lock, so that a forked child does not find it taken.
        pub fn hold_for_fork(&self) -> Option<MutexGuard<'_, ()>> {
            self.lock.lock().ok()
        }
    }
}
