//! A piece is a tag, a length of four bytes, and that many bytes.

pub const LONGEST: usize = 1 << 16;

#[derive(Clone, Copy)]
pub enum Tag {
    Switches,
    Signal,
    Meaning,
    IsOverflow,
    Address,
    Thread,
    /// The crash comes of a closed output.
    NoBug,
    /// Sending was off at the panic.
    IsLocal,
    PanicFile,
    PanicMessage,
    PanicLiteral,
    PanicThread,
    PanicFrame,
    /// Its line, its column and its stack's gap. It ends the pieces of one panic.
    Panic,
    EventId,
    Supersedes,
    SessionKey,
    SessionValue,
    BreadcrumbTime,
    Breadcrumb,
    ModuleName,
    BuildId,
    Module,
    Frames,
}

pub const TAGS: usize = Tag::Frames as usize + 1;

/// What the fresh run cannot know otherwise of the runtime's state.
#[derive(Clone, Copy, Default)]
pub struct Switches {
    pub consent: u8,
    /// A redactor was registered at run time, so the fresh run will not have it.
    pub has_late_redactor: bool,
    pub process: u32,
}

impl Switches {
    pub fn to_bytes(self) -> [u8; 6] {
        let [a, b, c, d] = self.process.to_ne_bytes();
        [self.consent, self.has_late_redactor.into(), a, b, c, d]
    }

    pub fn from_bytes([consent, late, process @ ..]: [u8; 6]) -> Self {
        Self { consent, has_late_redactor: late != 0, process: u32::from_ne_bytes(process) }
    }
}
