//! Writes to stderr without panicking, blocking for long, or taking std's lock, which the thread
//! that failed may hold.

use std::fmt::{self, Display};

use mongoose_format::text::{self, Escaped};

use super::folders;
pub use super::system::write_stderr as write;

/// Writes one line about Mongoose's own trouble.
pub fn warn(trouble: &dyn Display) {
    let trouble = text::scrub(&text::cut(trouble, 1000), folders::home_text().as_deref());
    write(&format!("mongoose: {}\n", Escaped::line(&trouble)));
}

/// Writes without allocating, for when there is no memory to put the text together in.
pub fn write_in_pieces(text: fmt::Arguments) {
    struct Pieces;
    impl fmt::Write for Pieces {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            write(piece).then_some(()).ok_or(fmt::Error)
        }
    }
    let _ = fmt::write(&mut Pieces, text);
}
