//! The process that reads the crashed one. It does not allocate: the heap may be what broke.

use std::ffi::{CStr, c_int, c_void};

use super::channel;
use super::registers::Registers;
use super::signals::{self, Caught, FATAL, set_action};
use crate::sys::types::{CrashContext, CrashHooks, Fault, StackVisitor};
use crate::sys::unix::process::system_thread_name;
use crate::sys::unix::stack::walk_stack;

/// A crash, as a child of the crashed thread sees it.
pub struct CrashedThread<'a> {
    pub caught: &'a Caught,
    pub hooks: &'a CrashHooks,
    /// The id of the crashed process.
    pub process: u32,
    /// The channel to the fresh run.
    pub socket: c_int,
    thread_name: [u8; 17],
}

impl<'a> CrashedThread<'a> {
    pub fn new(caught: &'a Caught, hooks: &'a CrashHooks) -> Self {
        let mut thread_name = [0; 17];
        system_thread_name(&mut thread_name);
        Self { caught, hooks, process: std::process::id(), socket: -1, thread_name }
    }
}

impl CrashContext for CrashedThread<'_> {
    fn fault(&self) -> Fault {
        self.caught.fault
    }

    fn with_thread_name(&self, take: &mut dyn FnMut(&[u8])) {
        take(CStr::from_bytes_until_nul(&self.thread_name).map_or(&[], CStr::to_bytes));
    }

    fn walk(&self, visit: StackVisitor) {
        #[cfg(all(
            target_os = "linux",
            any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")
        ))]
        walk_by_proxy(self.caught, visit);
        #[cfg(not(all(
            target_os = "linux",
            any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")
        )))]
        walk_through(self.caught.context, self.caught.fault, visit);
    }

    fn send(&self, bytes: &[u8]) {
        channel::write_all(self.socket, bytes);
    }
}

/// `thread` points to a [`CrashedThread`] that outlives the time limit.
pub extern "C" fn run(thread: *mut c_void) -> c_int {
    extern "C" fn give_up(_: c_int) {
        // SAFETY: ends only this process, and without a core dump.
        unsafe { libc::_exit(1) }
    }
    for signal in FATAL.map(|fatal| fatal.0).into_iter().chain([libc::SIGALRM]) {
        set_action(signal, give_up as *const () as usize, 0);
    }
    signals::unblock_all();
    // SAFETY: the monitor holds `thread` and waits for this child. `_exit` ends only this
    // process, and runs none of the program's exit handlers.
    unsafe {
        libc::alarm(channel::TIME_LIMIT_SECS);
        let thread = &*thread.cast::<CrashedThread>();
        (thread.hooks.send_details)(thread);
        libc::_exit(0)
    }
}

/// Visits the frames that lie beyond the signal handler which has `context`, on this stack.
fn walk_through(context: *mut c_void, fault: Fault, visit: StackVisitor) {
    // SAFETY: the context is that of a handler that has not returned.
    let Some(registers) = (unsafe { Registers::of(context) }) else { return walk_stack(visit) };
    if fault.name == "SIGSEGV" && fault.address == Some(registers.instruction()) {
        // SAFETY: a fault ends only the walker, and the context is the walker's own.
        unsafe { registers.undo_call() };
    }
    let faulting = registers.instruction();
    // A trap leaves the address of the next instruction, which may be another function's.
    let has_passed =
        fault.address.is_none() && cfg!(any(target_arch = "x86", target_arch = "x86_64"));
    visit(faulting - usize::from(has_passed && fault.name == "SIGTRAP"), registers.stack());
    let mut past_ours = false;
    walk_stack(&mut |address, stack| {
        let is_ours = !past_ours;
        past_ours |= address + 1 == faulting;
        is_ours || visit(address, stack)
    });
}

/// The unwinder steps through a signal handler's frame by the registers saved in it. So a walker
/// on a stack of its own takes a signal, and puts the crashed thread's registers there.
#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")
))]
fn walk_by_proxy(caught: &Caught, visit: StackVisitor) {
    use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};
    static WALK: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

    extern "C" fn in_handler(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
        // SAFETY: `WALK` points to a local of the interrupted `walk_by_proxy`; both contexts are
        // the kernel's; and ours is restored before it is used to return.
        unsafe {
            let (caught, visit) = &mut *WALK.load(SeqCst).cast::<(&Caught, StackVisitor)>();
            let machine = |of: *mut c_void| &raw mut (*of.cast::<libc::ucontext_t>()).uc_mcontext;
            let own = machine(context).read();
            machine(context).write_volatile(machine(caught.context).read());
            walk_through(context, caught.fault, visit);
            machine(context).write_volatile(own);
        }
    }

    let mut walk = (caught, visit);
    WALK.store((&raw mut walk).cast(), SeqCst);
    set_action(libc::SIGUSR1, in_handler as *const () as usize, libc::SA_SIGINFO);
    // SAFETY: the signal goes to this process alone, and arrives before `kill` returns.
    unsafe { libc::kill(libc::getpid(), libc::SIGUSR1) };
}
