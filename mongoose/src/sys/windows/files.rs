//! Locks, which on Windows bind everyone.

use std::fs::{File, Metadata, OpenOptions};
use std::os::windows::io::AsRawHandle;
use std::{io, mem};

use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

use super::fresh_run::identity_of;

/// A handle that can only append cannot be locked.
pub fn appendable(options: &mut OpenOptions) -> &mut OpenOptions {
    options.read(true).append(true)
}

pub fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    identity_of(a) == identity_of(b)
}

/// Waits for the file's lock, however long that takes.
pub fn lock_file(file: &File) {
    lock_with(file, LOCKFILE_EXCLUSIVE_LOCK);
}

/// Returns false only if another holds the lock.
pub fn try_lock_file(file: &File) -> bool {
    lock_with(file, LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY)
        || io::Error::last_os_error().raw_os_error() != Some(ERROR_LOCK_VIOLATION as i32)
}

/// The lock is on one byte far past the end, so that it keeps nobody from reading or writing.
fn lock_with(file: &File, flags: u32) -> bool {
    // SAFETY: all zeros is a valid `OVERLAPPED`. The handle is not an asynchronous one, so the call
    // is done with the structure when it returns, and it is open for as long as `file` is borrowed.
    unsafe {
        let mut position: OVERLAPPED = mem::zeroed();
        position.Anonymous.Anonymous.OffsetHigh = 1 << 30;
        LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut position) != 0
    }
}
