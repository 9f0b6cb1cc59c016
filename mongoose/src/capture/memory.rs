//! A panic that comes when memory has run out. Nothing here allocates, but for [`take`].

use std::hint::black_box;
use std::panic::PanicHookInfo;
use std::sync::Mutex;

use mongoose_format::text;

use super::failure::Place;
use super::panic::ThreadToken;
use super::payload;
use crate::sys::try_lock;

/// More than it takes to hold the longest message and the deepest stack.
const NEEDED: usize = 100_000;

pub fn has_memory() -> bool {
    let mut probe = Vec::<u8>::new();
    let has_room = probe.try_reserve_exact(NEEDED).is_ok();
    black_box(probe);
    has_room
}

/// The start of a text.
pub struct Cutting {
    bytes: [u8; 1024],
    len: usize,
}

impl Cutting {
    fn of(text: &str) -> Self {
        let mut bytes = [0; 1024];
        let kept = text::prefix(text, bytes.len());
        bytes[..kept.len()].copy_from_slice(kept.as_bytes());
        Self { bytes, len: kept.len() }
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.bytes[..self.len]).unwrap_or("")
    }
}

pub struct Starved {
    pub thread: ThreadToken,
    pub file: Cutting,
    pub line: u32,
    pub column: u32,
    pub message: Cutting,
    pub literal: Option<&'static str>,
}

static LATEST: Mutex<Option<Starved>> = Mutex::new(None);

/// Keeps the panic for whatever comes next: an abort, or its payload's arrival in `main`.
#[cold]
pub fn keep(info: &PanicHookInfo) {
    if let Some((mut latest, location)) = try_lock(&LATEST).zip(info.location()) {
        *latest = Some(Starved {
            thread: ThreadToken::current(),
            file: Cutting::of(location.file()),
            line: location.line(),
            column: location.column(),
            message: Cutting::of(payload::text_of(info.payload())),
            literal: payload::literal_of(info.payload()),
        });
    }
}

/// Looks at the panic that was kept, if it was this thread's.
pub fn with_own<T>(look: impl FnOnce(&Starved) -> T) -> Option<T> {
    try_lock(&LATEST)?.as_ref().filter(|kept| kept.thread == ThreadToken::current()).map(look)
}

/// The place of the panic that was kept, if it had this message.
pub fn take(message: &str) -> Option<Place> {
    let kept = try_lock(&LATEST)?.take_if(|kept| message.starts_with(kept.message.text()))?;
    Some(Place { file: kept.file.text().to_owned(), line: kept.line, column: kept.column })
}
