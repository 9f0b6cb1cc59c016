//! Starts the fresh run that reports a crash. All that it needs is prepared at start-up, so that
//! it begins as this run did and nothing is taken from Rust's allocator.

use std::ffi::{OsStr, c_void};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle, IntoRawHandle, OwnedHandle};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};
use std::time::{Duration, Instant};
use std::{env, mem, ptr};

use windows_sys::Win32::Foundation::{
    CloseHandle, DUPLICATE_SAME_ACCESS, DuplicateHandle, FALSE, HANDLE, HANDLE_FLAG_INHERIT,
    INVALID_HANDLE_VALUE, SetHandleInformation, TRUE, WAIT_OBJECT_0,
};
use windows_sys::Win32::Storage::FileSystem::{
    GetFileAttributesExW, GetFileExInfoStandard, WIN32_FILE_ATTRIBUTE_DATA,
};
use windows_sys::Win32::System::Console::{
    GetConsoleCP, GetStdHandle, STD_ERROR_HANDLE, STD_OUTPUT_HANDLE,
};
use windows_sys::Win32::System::Environment::GetCommandLineW;
use windows_sys::Win32::System::Pipes::CreatePipe;
use windows_sys::Win32::System::Threading::*;

use super::fresh_run::{self, OWN_FILE};
use crate::sys::sync::Condition;

pub struct Launch {
    path: Vec<u16>,
    identity: (u64, u64),
    /// `CreateProcessW` may write to it.
    command_line: AtomicPtr<u16>,
    working_dir: Option<Vec<u16>>,
    environment: Vec<u16>,
    patience: Duration,
    /// Null until the fresh run has started.
    pipe: AtomicPtr<c_void>,
    /// Whether the fresh run has ended, or could not be started.
    has_ended: AtomicBool,
    /// Notified when either of those changes.
    progress: Condition,
}

/// A fresh run, and the thread that ends it if it takes too long.
#[derive(Clone, Copy)]
pub struct Run {
    pub pipe: HANDLE,
    keeper: HANDLE,
}

fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

impl Launch {
    pub fn prepare(patience: Duration) -> Option<Self> {
        let file = OWN_FILE.get()?.as_ref()?;
        let mut variables = env::vars_os().collect::<Vec<_>>();
        let marker = fresh_run::variable_for(fresh_run::REPORT);
        variables.retain(|(name, _)| !name.eq_ignore_ascii_case(&marker.0));
        variables.push(marker);
        variables.sort_by_cached_key(|(name, _)| name.to_ascii_uppercase());
        let entries = variables
            .into_iter()
            .flat_map(|(name, value)| wide([name, value].join(OsStr::new("="))));
        // SAFETY: the command line ends in a zero, and lives as long as the process.
        let command_line = unsafe {
            let start = GetCommandLineW();
            std::slice::from_raw_parts(
                start,
                (0..).take_while(|&at| *start.add(at) != 0).count() + 1,
            )
        };
        Some(Self {
            path: wide(&file.path),
            identity: file.identity,
            command_line: command_line.to_vec().leak().as_mut_ptr().into(),
            working_dir: env::current_dir().ok().map(wide),
            environment: entries.chain([0]).collect(),
            patience,
            pipe: AtomicPtr::default(),
            has_ended: AtomicBool::new(false),
            progress: Condition::new(),
        })
    }

    /// The work is done on a new thread, since this one may have no stack left.
    pub fn start(&'static self) -> Option<Run> {
        unsafe extern "system" fn keep(launch: *mut c_void) -> u32 {
            // SAFETY: it is the reference that is given below.
            let launch = unsafe { &*launch.cast::<Launch>() };
            let status = launch.run_to_end().unwrap_or(1);
            launch.has_ended.store(true, SeqCst);
            launch.progress.notify();
            status
        }
        self.pipe.store(ptr::null_mut(), SeqCst);
        self.has_ended.store(false, SeqCst);
        // SAFETY: the argument lives for ever, and the handle is ours.
        unsafe {
            let argument = ptr::from_ref(self).cast();
            let keeper = CreateThread(ptr::null(), 0, Some(keep), argument, 0, ptr::null_mut());
            let owned = (!keeper.is_null()).then(|| OwnedHandle::from_raw_handle(keeper))?;
            // A thread cannot start while this one holds the loader's lock.
            self.progress.wait_until(Instant::now() + self.patience, &mut || {
                !self.pipe.load(SeqCst).is_null() || self.has_ended.load(SeqCst)
            });
            let pipe = self.pipe.load(SeqCst);
            (!pipe.is_null()).then(|| Run { pipe, keeper: owned.into_raw_handle() })
        }
    }

    /// Returns the fresh run's status.
    fn run_to_end(&self) -> Option<u32> {
        let (mut input, mut output, mut status) = (ptr::null_mut(), ptr::null_mut(), 1);
        // SAFETY: the pointers are to locals, and the handles are those that these calls return.
        unsafe {
            (self.is_at_hand() && CreatePipe(&mut input, &mut output, ptr::null(), 1 << 16) != 0)
                .then_some(())?;
            let [input, output] = [input, output].map(|end| OwnedHandle::from_raw_handle(end));
            SetHandleInformation(input.as_raw_handle(), HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
            let child = self.spawn(input)?;
            self.pipe.store(output.into_raw_handle(), SeqCst);
            self.progress.notify();
            let process = child.as_raw_handle();
            if WaitForSingleObject(process, self.patience.as_millis() as u32) != WAIT_OBJECT_0 {
                TerminateProcess(process, 1);
            }
            GetExitCodeProcess(process, &mut status);
        }
        Some(status)
    }

    fn is_at_hand(&self) -> bool {
        attributes_of(&self.path).is_some_and(|file| {
            let join = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
            let time = file.ftLastWriteTime;
            (
                join(file.nFileSizeHigh, file.nFileSizeLow),
                join(time.dwHighDateTime, time.dwLowDateTime),
            ) == self.identity
        })
    }

    /// The fresh run inherits its three standard streams, and no other handle.
    fn spawn(&self, input: OwnedHandle) -> Option<OwnedHandle> {
        // The program may live on, and a copy of its output would hide the end from a reader.
        let copies = [STD_OUTPUT_HANDLE, STD_ERROR_HANDLE].map(inheritable_stream);
        let [output, errors] = copies
            .each_ref()
            .map(|copy| copy.as_ref().map_or(ptr::null_mut(), AsRawHandle::as_raw_handle));
        let input = input.as_raw_handle();
        let (mut handles, mut count) = ([input; 3], 1);
        for stream in [output, errors].into_iter().filter(|stream| !stream.is_null()) {
            (handles[count], count) = (stream, count + 1);
        }
        let working_dir = self.working_dir.as_ref().filter(|dir| attributes_of(dir).is_some());
        let mut list = [0_usize; 32];
        let (mut list_size, list) = (size_of_val(&list), list.as_mut_ptr().cast());
        // SAFETY: all zeros is valid for both structures; every string ends in a zero; and the
        // list and the handles outlive the call that reads them. The handles that it returns are ours.
        unsafe {
            let (mut start, mut child): (STARTUPINFOEXW, PROCESS_INFORMATION) = mem::zeroed();
            start.lpAttributeList = list;
            let info = &mut start.StartupInfo;
            (info.cb, info.dwFlags) = (size_of::<STARTUPINFOEXW>() as u32, STARTF_USESTDHANDLES);
            (info.hStdInput, info.hStdOutput, info.hStdError) = (input, output, errors);
            // A program that has no console must not get one now.
            let console = if GetConsoleCP() == 0 { DETACHED_PROCESS } else { 0 };
            let (kind, size) =
                (PROC_THREAD_ATTRIBUTE_HANDLE_LIST as usize, size_of_val(&handles[..count]));
            let has_list = InitializeProcThreadAttributeList(list, 1, 0, &mut list_size) != 0;
            let has_started = has_list
                && UpdateProcThreadAttribute(
                    list,
                    0,
                    kind,
                    handles.as_ptr().cast(),
                    size,
                    ptr::null_mut(),
                    ptr::null(),
                ) != 0
                && CreateProcessW(
                    self.path.as_ptr(),
                    self.command_line.load(SeqCst),
                    ptr::null(),
                    ptr::null(),
                    TRUE,
                    CREATE_UNICODE_ENVIRONMENT | EXTENDED_STARTUPINFO_PRESENT | console,
                    self.environment.as_ptr().cast(),
                    working_dir.map_or(ptr::null(), |dir| dir.as_ptr()),
                    (&raw const start).cast(),
                    &mut child,
                ) != 0;
            if has_list {
                DeleteProcThreadAttributeList(list);
            }
            has_started.then(|| {
                drop(OwnedHandle::from_raw_handle(child.hThread));
                OwnedHandle::from_raw_handle(child.hProcess)
            })
        }
    }
}

impl Run {
    /// Ends its input, and returns whether it has then done its work.
    pub fn finish(self, patience: Duration) -> bool {
        let mut status = 1;
        // SAFETY: both handles are this run's own.
        unsafe {
            CloseHandle(self.pipe);
            WaitForSingleObject(self.keeper, patience.as_millis() as u32);
            GetExitCodeThread(self.keeper, &mut status);
            CloseHandle(self.keeper);
        }
        status == 0
    }
}

fn attributes_of(path: &[u16]) -> Option<WIN32_FILE_ATTRIBUTE_DATA> {
    // SAFETY: the path ends in a zero, and all zeros is valid for what the call fills.
    unsafe {
        let mut file: WIN32_FILE_ATTRIBUTE_DATA = mem::zeroed();
        (GetFileAttributesExW(path.as_ptr(), GetFileExInfoStandard, (&raw mut file).cast()) != 0)
            .then_some(file)
    }
}

/// `None` if the program has no such stream.
fn inheritable_stream(which: u32) -> Option<OwnedHandle> {
    let mut copy = ptr::null_mut();
    // SAFETY: the call fails on a handle that is not valid, and the copy is ours.
    unsafe {
        let (stream, process) = (GetStdHandle(which), GetCurrentProcess());
        // That value would be taken for the process itself.
        let is_copied = stream != INVALID_HANDLE_VALUE
            && DuplicateHandle(process, stream, process, &mut copy, 0, TRUE, DUPLICATE_SAME_ACCESS)
                != FALSE;
        is_copied.then(|| OwnedHandle::from_raw_handle(copy))
    }
}
