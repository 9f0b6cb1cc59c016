//! This process and its threads.

use std::ffi::{CStr, c_char, c_int};
use std::mem;
pub use std::process::id as process_id;
#[cfg(feature = "testing")]
use std::{os::unix::process::ExitStatusExt, process::ExitStatus};

use crate::sys::types::Calendar;

/// The errors of a write to a pipe that has no reader.
pub const CLOSED_PIPE_CODES: &[i32] = &[libc::EPIPE];

/// Keeps the library that holds this code in memory for good, whatever the host unloads.
pub fn keep_loaded() {
    // SAFETY: all zeros is a valid `Dl_info`, which `dladdr` fills or leaves alone. The library is
    // loaded already, so `dlopen` runs none of its code, and only counts one more user of it.
    #[cfg(not(target_feature = "crt-static"))]
    unsafe {
        let mut library: libc::Dl_info = mem::zeroed();
        if libc::dladdr(keep_loaded as *const _, &mut library) != 0 {
            libc::dlopen(library.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        }
    }
}

/// The name of this thread, as Rust's own panic text shows it.
///
/// In a plug-in it is the name that the system has. Asking std there would give the host's thread
/// a destructor in our code, which would run after the host had unloaded that.
pub fn thread_name() -> String {
    #[cfg(target_os = "linux")]
    if !super::linux::is_in_executable() {
        let mut name = [0; 17];
        return String::from_utf8_lossy(system_thread_name(&mut name)).into_owned();
    }
    std::thread::current().name().unwrap_or("<unnamed>").to_owned()
}

/// The system's name for this thread, which may be cut short or empty. It does not allocate.
pub(super) fn system_thread_name(room: &mut [u8; 17]) -> &[u8] {
    #[cfg(target_os = "linux")]
    // SAFETY: the call writes at most 16 bytes.
    unsafe {
        libc::prctl(libc::PR_GET_NAME, room.as_mut_ptr());
    }
    #[cfg(target_os = "macos")]
    // SAFETY: the call writes at most the length that it is given.
    unsafe {
        libc::pthread_getname_np(libc::pthread_self(), room.as_mut_ptr().cast(), room.len());
    }
    CStr::from_bytes_until_nul(room).map_or(&[], CStr::to_bytes)
}

/// Runs `callback` when the process exits, as it does through `std::process::exit`.
pub fn at_exit(callback: extern "C" fn()) {
    // SAFETY: the callback takes nothing and lives as long as the code that registered it.
    unsafe { libc::atexit(callback) };
}

/// Does nothing, because `exit` runs the callback here with no preparation.
pub fn expect_exit() {}

/// `before` runs ahead of each `fork`, and then one of the others in each process.
pub fn at_fork(before: extern "C" fn(), in_parent: extern "C" fn(), in_child: extern "C" fn()) {
    unsafe extern "C" {
        fn pthread_atfork(_: extern "C" fn(), _: extern "C" fn(), _: extern "C" fn()) -> c_int;
    }
    // SAFETY: the callbacks take nothing and live as long as the code that registered them.
    unsafe { pthread_atfork(before, in_parent, in_child) };
}

/// Whether the process has more rights than whoever started it and set its environment.
pub fn is_privileged() -> bool {
    #[cfg(target_os = "linux")]
    // SAFETY: the call only reads the auxiliary vector.
    return unsafe { libc::getauxval(libc::AT_SECURE) } != 0;
    #[cfg(not(target_os = "linux"))]
    return began_with_more_rights() || has_two_identities();
}

/// The system goes on to say yes after any change of user, even one that only gives rights up. So
/// its first answer is kept, and that is asked for at start-up.
#[cfg(not(target_os = "linux"))]
pub(super) fn began_with_more_rights() -> bool {
    #[cfg(any(target_vendor = "apple", target_os = "freebsd"))]
    {
        unsafe extern "C" {
            safe fn issetugid() -> c_int;
        }
        static ANSWER: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
        *ANSWER.get_or_init(|| issetugid() != 0)
    }
    #[cfg(not(any(target_vendor = "apple", target_os = "freebsd")))]
    false
}

/// Whether the process is acting as another user or group, as it does after `seteuid`.
pub(super) fn has_two_identities() -> bool {
    // SAFETY: these calls only read the process's own facts, and cannot fail.
    unsafe { libc::getuid() != libc::geteuid() || libc::getgid() != libc::getegid() }
}

/// Whether there is a seccomp filter that needed no privilege: one that the program may have made
/// itself, as opposed to a container's.
pub(super) fn has_confined_itself() -> bool {
    #[cfg(target_os = "linux")]
    return [libc::PR_GET_NO_NEW_PRIVS, libc::PR_GET_SECCOMP].into_iter().all(|fact| {
        // SAFETY: these calls only read the process's own facts.
        unsafe { libc::prctl(fact, 0_usize, 0_usize, 0_usize, 0_usize) != 0 }
    });
    #[cfg(not(target_os = "linux"))]
    false
}

/// Whether any thread but the caller and ours may be running.
#[cfg(feature = "dialog")]
pub fn has_other_threads() -> bool {
    let Ok(threads) = std::fs::read_dir("/proc/self/task") else { return true };
    let names =
        threads.flatten().filter_map(|thread| std::fs::read(thread.path().join("comm")).ok());
    names.filter(|name| name != b"mongoose\n").count() > 1
}

/// Only for start-up, before the program can have a thread that changes it.
pub(super) fn environment() -> &'static [*const c_char] {
    // SAFETY: `environ` is null or a null-terminated array, and the caller copies it at once.
    unsafe {
        #[cfg(target_vendor = "apple")]
        let start = {
            unsafe extern "C" {
                fn _NSGetEnviron() -> *const *const *const c_char;
            }
            *_NSGetEnviron()
        };
        #[cfg(not(target_vendor = "apple"))]
        let start = {
            unsafe extern "C" {
                static environ: *const *const c_char;
            }
            environ
        };
        if start.is_null() {
            return &[];
        }
        std::slice::from_raw_parts(
            start,
            (0..).take_while(|&at| !(*start.add(at)).is_null()).count(),
        )
    }
}

/// The code that a signal interrupts may be about to read it.
pub(super) struct Errno(c_int);

unsafe extern "C" {
    #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__error")]
    #[cfg_attr(
        any(target_os = "android", target_os = "netbsd", target_os = "openbsd"),
        link_name = "__errno"
    )]
    #[cfg_attr(any(target_os = "illumos", target_os = "solaris"), link_name = "___errno")]
    safe fn __errno_location() -> *mut c_int;
}

impl Errno {
    pub fn save() -> Self {
        // SAFETY: the pointer is to this thread's own variable.
        Self(unsafe { *__errno_location() })
    }

    pub fn restore(self) {
        // SAFETY: as above.
        unsafe { *__errno_location() = self.0 };
    }
}

/// The number that Rust's own panic text shows for this thread.
pub fn thread_number() -> Option<u64> {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes nothing and cannot fail.
    return u64::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok();
    #[cfg(not(target_os = "linux"))]
    None
}

/// The local date and time of day at a moment.
pub fn local_time(unix_seconds: i64) -> Option<Calendar> {
    // SAFETY: all zeros is a valid `tm`, and both pointers are valid during the call.
    let tm = unsafe {
        let mut tm: libc::tm = mem::zeroed();
        (!libc::localtime_r(&(unix_seconds as _), &mut tm).is_null()).then_some(tm)?
    };
    let date = [tm.tm_year + 1900, tm.tm_mon + 1, tm.tm_mday].map(i64::from);
    Some((date, [tm.tm_hour, tm.tm_min, tm.tm_sec].map(i64::from)))
}

#[cfg(feature = "testing")]
pub fn status_to_number(status: ExitStatus) -> i32 {
    status.into_raw()
}

#[cfg(feature = "testing")]
pub fn status_from_number(number: i32) -> ExitStatus {
    ExitStatus::from_raw(number)
}
