//! Tells a reader that has gone, as in `program | head`, from a bug.

use mongoose_format::text;

use crate::sys;

/// Whether a panic or an error with this text comes of writing to a closed standard output or error.
pub fn has_closed(message: &str) -> bool {
    let has_code = |code| {
        text::contains(message, &format!("(os error {code})"))
            || text::contains(message, &format!("Os {{ code: {code},"))
    };
    let is_broken_pipe =
        ["BrokenPipe", "roken pipe"].iter().any(|words| text::contains(message, words))
            || (text::contains(message, "os error") || text::contains(message, "Os {"))
                && sys::CLOSED_PIPE_CODES.iter().any(has_code);
    // Only `println!` says which pipe it was.
    is_broken_pipe && (message.starts_with("failed printing to std") || sys::output_is_closed())
}
