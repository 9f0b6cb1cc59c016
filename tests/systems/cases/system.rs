//! What the cases need that differs between systems.

/// A fault that an exception handler or a signal handler of the program's own makes good.
pub fn fault_and_mend() {
    static mut PAGE: *mut libc::c_void = std::ptr::null_mut();
    #[cfg(windows)]
    // SAFETY: the page is ours, and the handler makes it writable.
    unsafe {
        unsafe extern "system" {
            fn VirtualAlloc(
                at: *mut libc::c_void,
                len: usize,
                kind: u32,
                access: u32,
            ) -> *mut libc::c_void;
            fn AddVectoredExceptionHandler(
                first: u32,
                handler: extern "system" fn(usize) -> i32,
            ) -> usize;
            fn RemoveVectoredExceptionHandler(handler: usize) -> u32;
        }
        extern "system" fn mend(_: usize) -> i32 {
            // SAFETY: as above.
            unsafe { VirtualAlloc(PAGE, 1, 0x1000, 4) };
            -1
        }
        PAGE = VirtualAlloc(std::ptr::null_mut(), 1, 0x2000, 1);
        let handler = AddVectoredExceptionHandler(0, mend);
        PAGE.cast::<u8>().write_volatile(1);
        RemoveVectoredExceptionHandler(handler);
    }
    #[cfg(unix)]
    // SAFETY: as above.
    unsafe {
        extern "C" fn mend(_: libc::c_int) {
            // SAFETY: as above.
            unsafe { libc::mprotect(PAGE, 1, libc::PROT_READ | libc::PROT_WRITE) };
        }
        PAGE = libc::mmap(std::ptr::null_mut(), 1, 0, libc::MAP_PRIVATE | libc::MAP_ANON, -1, 0);
        let signal = if cfg!(target_os = "macos") { libc::SIGBUS } else { libc::SIGSEGV };
        let (mut own, mut ours): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
        own.sa_sigaction = mend as *const () as usize;
        libc::sigaction(signal, &own, &mut ours);
        PAGE.cast::<u8>().write_volatile(1);
        libc::sigaction(signal, &ours, std::ptr::null_mut());
    }
}

/// Gives one case a handler for SIGABRT that is there before Mongoose's.
#[used]
#[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(all(unix, not(target_vendor = "apple")), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn go_on(_: libc::c_int) {}
    extern "C" fn install() {
        if std::env::var_os("CASE").is_some_and(|case| case == "abort_outlived") {
            // SAFETY: the handler does nothing.
            unsafe { libc::signal(libc::SIGABRT, go_on as *const () as usize) };
        }
    }
    install
};

#[cfg(windows)]
unsafe extern "system" {
    fn CloseHandle(handle: usize) -> i32;
    fn FreeConsole() -> i32;
    fn GetStdHandle(which: i32) -> usize;
    fn SetStdHandle(which: i32, handle: usize) -> i32;
}

pub fn send_output_to(pipe: std::io::PipeWriter) {
    #[cfg(windows)]
    // SAFETY: the handle has no other owner.
    unsafe {
        SetStdHandle(-11, std::os::windows::io::IntoRawHandle::into_raw_handle(pipe) as usize);
    }
    #[cfg(unix)]
    // SAFETY: nothing owns the descriptor that is replaced.
    unsafe {
        libc::dup2(std::os::fd::AsRawFd::as_raw_fd(&pipe), 1);
    }
}

pub fn close_output() {
    #[cfg(windows)]
    // SAFETY: nothing owns the handle, and it is not used again.
    unsafe {
        CloseHandle(GetStdHandle(-11));
        SetStdHandle(-11, 0);
    }
    #[cfg(unix)]
    // SAFETY: nothing owns this descriptor.
    unsafe {
        libc::close(1);
    }
}

pub fn lose_console() {
    #[cfg(windows)]
    // SAFETY: neither call takes a pointer.
    unsafe {
        FreeConsole();
        (-12..=-10).for_each(|which| _ = SetStdHandle(which, 0));
    }
    #[cfg(unix)]
    // SAFETY: nothing owns this descriptor.
    unsafe {
        libc::close(2);
    }
}

/// Waits for the message box with this title, and returns its text.
#[cfg(all(windows, feature = "reporters"))]
pub fn read_and_close_dialog(title: &str) -> String {
    #[link(name = "user32")]
    unsafe extern "system" {
        fn FindWindowW(class: *const u16, title: *const u16) -> usize;
        fn GetDlgItem(dialog: usize, item: i32) -> usize;
        fn IsWindowVisible(window: usize) -> i32;
        fn SendMessageW(window: usize, message: u32, first: usize, second: *mut u16) -> usize;
    }
    const GET_TEXT: u32 = 0x0d;
    const CLOSE: u32 = 0x10;
    const TEXT_ITEM: i32 = 0xffff;

    let (title, mut text) = (title.encode_utf16().chain([0]).collect::<Vec<_>>(), [0; 2000]);
    // SAFETY: the title ends in a zero, and the length is that of the array.
    unsafe {
        let find = || FindWindowW(std::ptr::null(), title.as_ptr());
        let wait_until = |is_visible: bool| {
            let pause = || std::thread::sleep(std::time::Duration::from_millis(100));
            let mut tries = (0..600).inspect(|_| pause());
            assert!(
                tries.any(|_| (IsWindowVisible(find()) != 0) == is_visible),
                "no dialog came or went"
            );
        };
        wait_until(true);
        let len =
            SendMessageW(GetDlgItem(find(), TEXT_ITEM), GET_TEXT, text.len(), text.as_mut_ptr());
        SendMessageW(find(), CLOSE, 0, std::ptr::null_mut());
        wait_until(false);
        String::from_utf16_lossy(&text[..len])
    }
}
