//! The executable and the libraries that are loaded, and where.

use std::ffi::{CStr, c_int, c_void};
use std::slice;

use crate::sys::types::{Module, ModuleVisitor};

/// Visits each module without allocating.
pub fn each_module(mut visit: ModuleVisitor) {
    unsafe extern "C" fn describe(
        info: *mut libc::dl_phdr_info,
        _: usize,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a valid description, with a C string and `dlpi_phnum` headers,
        // and `visit` is the pointer given below.
        let (bias, path, headers, visit) = unsafe {
            let info = &*info;
            let path = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
            let headers = slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            (info.dlpi_addr as usize, path.to_bytes(), headers, &mut *visit.cast::<ModuleVisitor>())
        };
        let segments = |kind| {
            headers.iter().filter(move |header| header.p_type == kind).map(|header| {
                let start = bias.wrapping_add(header.p_vaddr as usize);
                start..start.wrapping_add(header.p_memsz as usize)
            })
        };
        let addresses = segments(libc::PT_LOAD)
            .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
            .unwrap_or(0..0);
        let mut notes = segments(libc::PT_NOTE).filter(|notes| addresses.contains(&notes.start));
        let build_id = notes.find_map(|notes| {
            // SAFETY: these notes lie in a loaded segment, which stays mapped during the visit.
            build_id(unsafe { slice::from_raw_parts(notes.start as *const u8, notes.len()) })
        });
        // SAFETY: the call only reads the auxiliary vector.
        let is_executable =
            headers.as_ptr() as usize == unsafe { libc::getauxval(libc::AT_PHDR) } as usize;
        let file = path.rsplit(|&byte| byte == b'/').next().unwrap_or(&[]);
        let name = if is_executable { &[] } else { file };
        visit(Module { name, build_id: build_id.unwrap_or(&[]), bias, addresses });
        0
    }

    // SAFETY: `describe` uses the pointer as what it is, and only during this call.
    unsafe { libc::dl_iterate_phdr(Some(describe), (&raw mut visit).cast()) };
}

/// The GNU build id among a segment's ELF notes.
fn build_id(mut notes: &[u8]) -> Option<&[u8]> {
    const NT_GNU_BUILD_ID: usize = 3;
    loop {
        let mut take = |len: usize| {
            let taken;
            (taken, notes) = notes.split_at_checked(len.checked_next_multiple_of(4)?)?;
            Some(taken)
        };
        let mut word = || Some(u32::from_ne_bytes(take(4)?.try_into().ok()?) as usize);
        let (name_len, content_len, kind) = (word()?, word()?, word()?);
        let (name, content) = (take(name_len)?, take(content_len)?);
        if name == b"GNU\0" && kind == NT_GNU_BUILD_ID {
            return content.get(..content_len);
        }
    }
}
