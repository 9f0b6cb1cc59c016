//! The standard error, written without std's lock and without blocking for long.

use std::ffi::c_int;
use std::io::{Error, ErrorKind};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::sys::stderr_state::STDERR;

/// Returns whether all of `text` was written. This is safe in a signal handler.
pub fn write_stderr(text: &str) -> bool {
    write_stream(libc::STDERR_FILENO, text)
}

/// Does the same for any of the standard streams.
pub(super) fn write_stream(fd: c_int, text: &str) -> bool {
    let patience = Duration::from_secs(if STDERR.is_stalled.load(Relaxed) { 0 } else { 1 });
    let started = Instant::now();
    let mut rest = text.as_bytes();
    while !rest.is_empty() {
        let mut stream = libc::pollfd { fd, events: libc::POLLOUT, revents: 0 };
        let wait = patience.saturating_sub(started.elapsed()).as_millis() as c_int;
        // SAFETY: one valid `pollfd` is passed.
        let ready = unsafe { libc::poll(&mut stream, 1, wait) };
        STDERR.is_stalled.store(ready == 0, Relaxed);
        // Writing to a pipe that has no reader would kill a program that has restored SIGPIPE.
        if ready == 0 || stream.revents & (libc::POLLERR | libc::POLLHUP) != 0 {
            return false;
        }
        let written = if ready < 0 { -1 } else { write_some(fd, rest) };
        let may_pass = || {
            matches!(Error::last_os_error().kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock)
        };
        match usize::try_from(written) {
            Ok(written @ 1..) => rest = &rest[written..],
            _ if wait > 0 && may_pass() => {}
            _ => return false,
        }
    }
    true
}

/// Writes as much to a stream that is ready as it is sure to take without blocking.
fn write_some(fd: c_int, bytes: &[u8]) -> isize {
    // SAFETY: no call is given a length past the end of `bytes`.
    unsafe {
        // A socket, such as journald's, can be given a long line whole.
        if bytes.len() > libc::PIPE_BUF {
            let sent = libc::send(fd, bytes.as_ptr().cast(), bytes.len(), libc::MSG_DONTWAIT);
            if sent > 0 {
                return sent;
            }
        }
        libc::write(fd, bytes.as_ptr().cast(), bytes.len().min(libc::PIPE_BUF))
    }
}

/// Whether the standard output or error is a pipe or a socket whose reader has gone.
pub fn output_is_closed() -> bool {
    let mut streams = [libc::STDOUT_FILENO, libc::STDERR_FILENO].map(|fd| libc::pollfd {
        fd,
        events: libc::POLLOUT,
        revents: 0,
    });
    // SAFETY: two valid `pollfd`s are passed.
    unsafe { libc::poll(streams.as_mut_ptr(), 2, 0) };
    streams.iter().any(|stream| stream.revents & (libc::POLLERR | libc::POLLHUP) != 0)
}
