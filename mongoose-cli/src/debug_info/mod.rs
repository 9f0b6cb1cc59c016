//! Reads debug info: DWARF, in an ELF or PE program or in a dSYM, and Microsoft's PDB.
//!
//! An address here is an offset as the library reports it. In PE and Mach-O it counts from the
//! start of the image.

mod dwarf;
mod pdb;

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use mongoose_format::locate::Locator;
use object::Object;

pub trait DebugInfo {
    /// Each function's offsets and demangled name, in order, with no two at one offset.
    fn functions(&self) -> Result<Vec<(Range<u64>, String)>>;

    /// The folders in which the workspace was built, as far as the debug info tells.
    fn roots(&self, locator: &Locator) -> Result<Vec<String>>;

    /// The offsets at which the chain of calls can change, in no order. Only those parts of the
    /// program give any which have code from a file that `is_own`.
    fn boundaries(&self, is_own: &dyn Fn(&str) -> bool) -> Result<Vec<u64>>;

    /// Visits the calls that are under way at `offset`, the innermost first.
    fn each_call_at(&self, offset: u64, visit: &mut dyn FnMut(Call)) -> Result<()>;
}

/// A function, or one inlined copy of one, and the place that it has got to.
pub struct Call<'a> {
    /// It tells this copy from the others in the same outermost function.
    pub instance: Option<u64>,
    /// The name is slow to make, and seldom wanted.
    pub name: &'a dyn Fn() -> String,
    pub file: Option<&'a str>,
    pub line: Option<u32>,
    pub column: Option<u32>,
}

const UNREADABLE: &str = "its debug info cannot be read";

/// Gives `work` the debug info in a file's bytes.
pub fn with<T>(bytes: &[u8], work: impl FnOnce(&dyn DebugInfo) -> Result<T>) -> Result<T> {
    if bytes.starts_with(pdb::MAGIC) {
        let data = pdb::load(bytes).context(UNREADABLE)?;
        return work(&pdb::Pdb::new(bytes, &data).context(UNREADABLE)?);
    }
    let file = parse(bytes)?;
    let sections = dwarf::load(&file).context(UNREADABLE)?;
    work(&dwarf::Dwarf::new(&file, &sections).context(UNREADABLE)?)
}

fn parse(bytes: &[u8]) -> Result<object::File<'_>> {
    object::File::parse(bytes).context("it is neither a program nor debug info")
}

/// Whether the file has any names at all.
pub fn has_names(bytes: &[u8]) -> bool {
    bytes.starts_with(pdb::MAGIC)
        || parse(bytes)
            .is_ok_and(|file| file.has_debug_symbols() || file.symbols().next().is_some())
}

/// What a program and its debug file have in common, in hexadecimal as a report has it: ELF's build
/// id, Mach-O's UUID, or a PDB's GUID and age.
pub fn build_id(bytes: &[u8]) -> Result<Option<String>> {
    let id = if bytes.starts_with(pdb::MAGIC) {
        Some(pdb::identity(bytes).context(UNREADABLE)?)
    } else {
        let file = parse(bytes)?;
        let of_pdb =
            file.pdb_info()?.map(|pdb| [&pdb.guid()[..], &pdb.age().to_le_bytes()].concat());
        file.build_id()?.map(Vec::from).or(file.mach_uuid()?.map(Vec::from)).or(of_pdb)
    };
    Ok(id.map(|id| hexadecimal(&id)))
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Reads a debug file, which may be a `.dSYM` folder.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let inside = |path: &Path| -> Option<PathBuf> {
        Some(path.join("Contents/Resources/DWARF").read_dir().ok()?.next()?.ok()?.path())
    };
    if path.is_dir() {
        return Ok(fs::read(inside(path).context("it is a folder, and no dSYM")?)?);
    }
    Ok(fs::read(path)?)
}
