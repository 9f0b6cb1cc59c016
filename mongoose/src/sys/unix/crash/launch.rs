//! Starts the fresh run that reports a crash. All that it needs is prepared at start-up, so that
//! it begins as this run did and the declared reporters come out the same.

use std::cell::UnsafeCell;
use std::ffi::{CString, OsString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStringExt;
use std::{env, process, ptr};

use super::channel::{self, Marker};
use super::child::{self, Child, Level};
use super::signals::{self, Caught};
use super::walker::{self, CrashedThread};
use crate::sys::stderr_state::STDERR;
use crate::sys::types::CrashHooks;
#[cfg(target_os = "linux")]
use crate::sys::unix::linux::OwnFile;
#[cfg(not(target_os = "linux"))]
use crate::sys::unix::loader::OwnFile;
use crate::sys::unix::process::{
    environment, has_confined_itself, has_two_identities, is_privileged,
};
use crate::sys::unix::stderr::write_stderr;

pub struct Launch {
    file: OwnFile,
    working_dir: Option<CString>,
    /// Keeps alive what `arguments` points to.
    _argument_text: Vec<CString>,
    arguments: Vec<*const c_char>,
    /// The first variable of `environment`.
    marker: Box<UnsafeCell<Marker>>,
    environment: Vec<*const c_char>,
}

// SAFETY: what the pointers point to is never freed: our own strings, and the environment that the
// process started with. Only the marker is written, by the one child that reports.
unsafe impl Send for Launch {}
// SAFETY: as above.
unsafe impl Sync for Launch {}

impl Launch {
    pub fn prepare() -> Self {
        let c_string = |text: OsString| CString::new(text.into_vec()).ok();
        let argument_text: Vec<CString> = env::args_os().filter_map(c_string).collect();
        let arguments =
            argument_text.iter().map(|text| text.as_ptr()).chain([ptr::null()]).collect();
        let marker = Box::new(UnsafeCell::new(channel::marker(0)));
        Self {
            file: OwnFile::note(),
            working_dir: env::current_dir().ok().and_then(|dir| c_string(dir.into())),
            _argument_text: argument_text,
            arguments,
            environment: [&[marker.get().cast_const().cast()], environment(), &[ptr::null()]]
                .concat(),
            marker,
        }
    }

    /// Why a fresh run would not be safe, if there is a reason.
    fn objection(&self) -> Option<&'static str> {
        if is_privileged() {
            // It would get the program's rights, and an environment that its caller controls.
            Some("it has more rights than whoever started it")
        } else if has_two_identities() {
            Some("it is acting as another user or group")
        } else if !self.file.is_at_hand() {
            Some("its own file cannot be started again")
        } else {
            None
        }
    }

    /// Has a fresh run report the crash, and waits for it. This is safe in a signal handler.
    pub fn report(&self, caught: &Caught, hooks: &CrashHooks) {
        let give_up = |reason| caught.fault.explain_missing_report(reason, write_stderr);
        if let Some(reason) = self.objection() {
            return give_up(reason);
        }
        // A sandbox can end the process at the next call, with no chance to say so afterwards.
        if has_confined_itself() {
            let warning = " ended the program, whose sandbox may forbid a report";
            STDERR.write_plain_warning(&[caught.fault.name, warning], write_stderr);
        }
        let mut job = Job { launch: self, thread: CrashedThread::new(caught, hooks), input: -1 };
        // SAFETY: only the thread that claimed the ending gets here, and `job` outlives the child.
        let child = unsafe { Child::spawn(Level::Child, monitor, (&raw mut job).cast()) };
        let Some(child) = child else { return give_up("no process can be started") };
        // The monitor keeps to the time limit, so this wait needs none.
        let status = loop {
            if let Some(status) = child.wait() {
                break status;
            }
        };
        if status != 0 {
            give_up("its reporters could not be run to the end");
        }
    }
}

/// What the monitor and its children need to know.
struct Job<'a> {
    launch: &'a Launch,
    thread: CrashedThread<'a>,
    /// The fresh run's end of the channel.
    input: c_int,
}

/// Starts the fresh run and the walker, and exits with 0 if the fresh run does so in time.
extern "C" fn monitor(job: *mut c_void) -> c_int {
    child::detach_from_program();
    signals::unblock_all();
    // SAFETY: `job` is that of `Launch::report`, which is waiting. `_exit` ends only this process,
    // and runs none of the program's exit handlers.
    unsafe { libc::_exit((*job.cast::<Job>()).run().unwrap_or(1)) }
}

impl Job<'_> {
    /// # Safety
    /// Only the monitor may call this, since it changes the process's signals and descriptors.
    unsafe fn run(&mut self) -> Option<c_int> {
        extern "C" fn interrupt(_: c_int) {}
        let seconds = self.thread.hooks.limits.total.as_secs() as u32;
        [self.input, self.thread.socket] = channel::open()?;
        (self.thread.hooks.send_fault)(&self.thread, self.thread.process);
        // SAFETY: these calls are all safe in a signal handler, and the children get pointers to
        // `self`, which outlives their use of it.
        unsafe {
            // If the executable is on a disk that is stuck, this alarm ends the monitor.
            libc::alarm(seconds);
            let fresh_run = Child::spawn(Level::Grandchild, execute, ptr::from_mut(self).cast())?;
            libc::close(self.input);
            let thread = (&raw mut self.thread).cast();
            Child::spawn(Level::Grandchild, walker::run, thread).and_then(Child::wait);
            libc::close(self.thread.socket);

            signals::set_action(libc::SIGALRM, interrupt as *const () as usize, 0);
            libc::alarm(seconds);
            let status = fresh_run.wait();
            if status.is_none() {
                fresh_run.kill();
            }
            Some(c_int::from(status? != 0))
        }
    }
}

/// Becomes the fresh run, with the channel as its standard input.
extern "C" fn execute(job: *mut c_void) -> c_int {
    signals::unblock_all();
    // SAFETY: `job` is that of the monitor. The calls are all safe in a signal handler, and change
    // only this process's own descriptors and folder.
    unsafe {
        let Job { launch, thread, input } = &*job.cast::<Job>();
        launch.marker.get().write(channel::marker(process::id()));
        libc::close(thread.socket);
        if let Some(dir) = &launch.working_dir {
            libc::chdir(dir.as_ptr());
        }
        if libc::dup2(*input, libc::STDIN_FILENO) == libc::STDIN_FILENO {
            libc::close(*input);
            launch.file.execute(launch.arguments.as_ptr(), launch.environment.as_ptr());
        }
        libc::_exit(1)
    }
}
