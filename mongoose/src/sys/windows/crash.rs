//! Exceptions that nothing has handled, and C's `abort`. Rust's own `abort` is a "fast fail", which
//! Windows lets no code in the process see.
//!
//! As on Unix, the crashed thread only describes itself to a fresh run of the program. Exceptions
//! get the names of the signals that the same bugs raise there, since the name is part of the key.

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, Ordering::SeqCst};
use std::{mem, process, ptr, thread};

use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH, EXCEPTION_POINTERS,
    EXCEPTION_RECORD, LPTOP_LEVEL_EXCEPTION_FILTER, SetUnhandledExceptionFilter,
};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThreadId, TerminateProcess,
};

use super::launch::{Launch, Run};
use super::stack::walk_from;
use super::stderr::{write_all, write_stderr};
use crate::sys::types::{CrashContext, CrashHooks, Fault, StackVisitor};
use crate::sys::unsupported::{Terminal, walk_stack};

struct Installed {
    earlier_filter: LPTOP_LEVEL_EXCEPTION_FILTER,
    earlier_abort: usize,
    launch: Option<Launch>,
    hooks: CrashHooks,
    /// It is false after `stop()`, when exceptions are only passed on.
    is_watching: AtomicBool,
    /// The id of the thread that is describing its crash, or 0.
    reporter: AtomicU32,
    /// That thread's crash, which is on its stack.
    crash: AtomicPtr<Crash>,
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// What C's `abort` exits with.
const ABORT_STATUS: u32 = 3;

struct Crash {
    fault: Fault,
    status: u32,
    context: Option<*const CONTEXT>,
    run: Run,
}

pub fn watch_crashes(hooks: CrashHooks, _: Option<Terminal>) {
    INSTALLED.get_or_init(|| Installed {
        launch: Launch::prepare(hooks.limits.total),
        hooks,
        is_watching: AtomicBool::new(true),
        reporter: AtomicU32::new(0),
        crash: AtomicPtr::default(),
        // SAFETY: both functions have the types that the calls want, and live for ever.
        earlier_filter: unsafe { SetUnhandledExceptionFilter(Some(filter)) },
        // SAFETY: as above.
        earlier_abort: unsafe { libc::signal(libc::SIGABRT, on_abort as *const () as usize) },
    });
}

/// From now on the filter only passes exceptions on. It stays, since a later one may call it.
pub fn stop_watching_crashes() {
    if let Some(installed) = INSTALLED.get() {
        installed.is_watching.store(false, SeqCst);
    }
}

unsafe extern "system" fn filter(exception: *const EXCEPTION_POINTERS) -> i32 {
    let Some(installed) = INSTALLED.get() else { return EXCEPTION_CONTINUE_SEARCH };
    // SAFETY: the exception is the system's own. A crash of this thread is still on its stack.
    unsafe {
        if installed.reporter.load(SeqCst) == GetCurrentThreadId() {
            // Reading the crash has faulted too. What has been sent will do.
            let crash = &*installed.crash.load(SeqCst);
            installed.finish(crash);
            TerminateProcess(GetCurrentProcess(), crash.status);
        }
        let verdict = installed
            .earlier_filter
            .map_or(EXCEPTION_CONTINUE_SEARCH, |earlier| earlier(exception));
        if verdict != EXCEPTION_CONTINUE_EXECUTION {
            let record = &*(*exception).ExceptionRecord;
            installed.report(
                fault_of(record),
                record.ExceptionCode as u32,
                Some((*exception).ContextRecord),
            );
        }
        verdict
    }
}

extern "C" fn on_abort(signal: c_int) {
    let Some(installed) = INSTALLED.get() else { return };
    let (name, meaning) = ("SIGABRT", "the program was aborted");
    let fault = Fault { name, meaning, address: None, is_overflow: false, is_abort: true };
    let is_reported = installed.report(fault, ABORT_STATUS, None);
    // Small numbers stand for the default action and its like, and -1 for an error.
    if (0x100..usize::MAX).contains(&installed.earlier_abort) {
        // SAFETY: it is the handler that `signal` gave back.
        unsafe { mem::transmute::<usize, extern "C" fn(c_int)>(installed.earlier_abort)(signal) };
    }
    // After `raise`, as opposed to `abort`, a program with a handler goes on.
    if is_reported {
        (installed.hooks.lives_on)(fault);
    }
    if installed.earlier_abort == 0 {
        // SAFETY: the runtime has restored the default action before calling this handler.
        unsafe {
            // There `abort` goes on to Windows Error Reporting and its status, and `raise` does not.
            if cfg!(target_env = "msvc") {
                libc::abort();
            }
            libc::raise(signal);
        }
    }
}

fn fault_of(record: &EXCEPTION_RECORD) -> Fault {
    let code = record.ExceptionCode;
    let instruction = Some(record.ExceptionAddress as usize);
    // All ones, where the processor gives no address.
    let data = Some(record.ExceptionInformation[1])
        .filter(|&at| record.NumberParameters > 1 && at != usize::MAX);
    let (name, meaning, address) = match code {
        EXCEPTION_ACCESS_VIOLATION
        | EXCEPTION_GUARD_PAGE
        | EXCEPTION_PRIV_INSTRUCTION
        | EXCEPTION_STACK_OVERFLOW => ("SIGSEGV", "invalid memory access", data),
        EXCEPTION_IN_PAGE_ERROR | EXCEPTION_DATATYPE_MISALIGNMENT => {
            ("SIGBUS", "access to memory that is not backed or not aligned", data)
        }
        EXCEPTION_ILLEGAL_INSTRUCTION => ("SIGILL", "illegal instruction", instruction),
        EXCEPTION_FLT_DENORMAL_OPERAND..=EXCEPTION_INT_OVERFLOW => {
            ("SIGFPE", "arithmetic fault", instruction)
        }
        EXCEPTION_BREAKPOINT => ("SIGTRAP", "breakpoint or trap", None),
        _ => ("SIGABRT", "an exception was not handled", None),
    };
    Fault { name, meaning, address, is_overflow: code == EXCEPTION_STACK_OVERFLOW, is_abort: false }
}

impl Installed {
    /// Returns whether this was the failure that got the report.
    fn report(&'static self, fault: Fault, status: u32, context: Option<*const CONTEXT>) -> bool {
        let hooks = &self.hooks;
        if !self.is_watching.load(SeqCst) || !(hooks.claim)(fault, hooks.limits) {
            return false;
        }
        match self.launch.as_ref().and_then(Launch::start) {
            None => {
                fault.explain_missing_report("its own file cannot be started again", write_stderr)
            }
            Some(run) => {
                let crash = Crash { fault, status, context, run };
                self.crash.store(ptr::from_ref(&crash).cast_mut(), SeqCst);
                // SAFETY: the call takes nothing and cannot fail.
                self.reporter.store(unsafe { GetCurrentThreadId() }, SeqCst);
                (hooks.send_fault)(&crash, process::id());
                (hooks.send_details)(&crash);
                self.finish(&crash);
            }
        }
        (hooks.reported)(hooks.limits);
        true
    }

    fn finish(&self, crash: &Crash) {
        self.reporter.store(0, SeqCst);
        if !crash.run.finish(self.hooks.limits.total) {
            let reason = "its reporters could not be run to the end";
            crash.fault.explain_missing_report(reason, write_stderr);
        }
    }
}

impl CrashContext for Crash {
    fn fault(&self) -> Fault {
        self.fault
    }

    fn with_thread_name(&self, take: &mut dyn FnMut(&[u8])) {
        take(thread::current().name().unwrap_or("").as_bytes());
    }

    fn walk(&self, visit: StackVisitor) {
        match self.context {
            // SAFETY: the context is the system's own, and a fault comes back to the filter.
            Some(context) => unsafe { walk_from(&*context, visit) },
            None => walk_stack(visit),
        }
    }

    fn send(&self, bytes: &[u8]) {
        write_all(self.run.pipe, bytes);
    }
}
