//! The executable and the libraries that are loaded, as each system's loader lists them.

#[cfg(any(target_os = "linux", target_os = "freebsd"))]
mod elf;
#[cfg(target_os = "macos")]
mod mach_o;
#[cfg(not(any(target_os = "linux", target_os = "freebsd", target_os = "macos")))]
mod unknown;

#[cfg(any(target_os = "linux", target_os = "freebsd"))]
pub use elf::*;
#[cfg(target_os = "macos")]
pub use mach_o::*;
#[cfg(not(any(target_os = "linux", target_os = "freebsd", target_os = "macos")))]
pub use unknown::*;
