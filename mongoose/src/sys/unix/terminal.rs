//! Gives the shell its terminal back, after a full-screen program has failed.

use std::ffi::c_int;
use std::{env, mem};

use super::stderr::write_stream;

/// The cursor is saved first because leaving the alternate screen restores it, even in a terminal
/// that was on its main screen all along.
const RESET: &str = concat!(
    "\x1b7\x1b[?1049l",
    // These show the cursor, and end any colour.
    "\x1b[?25h\x1b[0m",
    // These end the reports of the mouse, of the focus and of pasted text.
    "\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l\x1b[?1015l\x1b[?1004l\x1b[?2004l",
);

/// A terminal, and its modes at the start.
#[derive(Clone, Copy)]
pub struct Terminal {
    fd: c_int,
    modes: libc::termios,
    has_escapes: bool,
}

fn modes_of(fd: c_int) -> Option<libc::termios> {
    // SAFETY: all zeros is a valid `termios`, which the call only fills.
    unsafe {
        let mut modes = mem::zeroed();
        (libc::tcgetattr(fd, &mut modes) == 0).then_some(modes)
    }
}

fn is_output_a_pipe() -> bool {
    // SAFETY: all zeros is a valid `stat`, which the call only fills.
    unsafe {
        let mut output: libc::stat = mem::zeroed();
        libc::fstat(libc::STDOUT_FILENO, &mut output) == 0
            && output.st_mode & libc::S_IFMT == libc::S_IFIFO
    }
}

impl Terminal {
    /// Returns `None` if no standard stream is a terminal. It does so too if the terminal is raw
    /// already, since those are no modes to give a shell.
    pub fn note() -> Option<Self> {
        let streams = [libc::STDERR_FILENO, libc::STDOUT_FILENO, libc::STDIN_FILENO];
        let (fd, modes) = streams.into_iter().find_map(|fd| Some((fd, modes_of(fd)?)))?;
        let has_escapes = env::var_os("TERM").is_none_or(|term| term != "dumb");
        (modes.c_lflag & libc::ICANON != 0).then_some(Self { fd, modes, has_escapes })
    }

    /// Does nothing unless the program has changed the modes, and has the terminal in the
    /// foreground. This is safe in a signal handler.
    pub fn restore(&self) {
        let Some(now) = modes_of(self.fd) else { return };
        let flags =
            |modes: &libc::termios| (modes.c_iflag, modes.c_oflag, modes.c_lflag, modes.c_cc);
        // In `program | less` it is the pager that has changed them. Unlike a raw mode, that leaves
        // the output as it was.
        let is_pagers = || now.c_oflag == self.modes.c_oflag && is_output_a_pipe();
        // SAFETY: the calls take only a number.
        let is_in_foreground = unsafe { libc::tcgetpgrp(self.fd) == libc::getpgrp() };
        if flags(&now) == flags(&self.modes) || !is_in_foreground || is_pagers() {
            return;
        }
        // SAFETY: the modes are ones that the system has filled in. `TCSANOW` does not wait.
        unsafe { libc::tcsetattr(self.fd, libc::TCSANOW, &self.modes) };
        if self.has_escapes {
            write_stream(self.fd, RESET);
        }
    }
}
