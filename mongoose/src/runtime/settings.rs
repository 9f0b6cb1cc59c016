//! What the environment and the declaration ask for.

use std::env;

use crate::capture::consent;
use crate::dispatch;
use crate::dispatch::registry::{Declared, Roster};
use crate::reporters::Redactor;
use crate::supervisor::task;
use crate::sys::stderr;

/// Reads `MONGOOSE`. A value that is not understood was probably meant to keep something in.
pub fn is_switched_off() -> bool {
    match env::var_os("MONGOOSE").filter(|value| !value.is_empty()) {
        None => return false,
        Some(value) if value.eq_ignore_ascii_case("off") => return true,
        Some(value) if value.eq_ignore_ascii_case("local") => {}
        Some(_) => stderr::warn(&"MONGOOSE must be `off` or `local`; it is taken as `local`"),
    }
    consent::keep_local();
    false
}

/// A declaration that panics must not keep the program from running, nor let out what a redactor
/// in it would have hidden.
pub fn evaluate(declare: Box<dyn FnOnce() -> Declared + '_>) -> Roster {
    task::contain(|| declare().into_roster()).unwrap_or_else(|panicked| {
        stderr::warn(&format_args!(
            "the default reporters replace the declaration, and messages and session info are \
             withheld, because {panicked}"
        ));
        Declared::EMPTY.with(Redactor::new(dispatch::withhold)).into_roster()
    })
}
