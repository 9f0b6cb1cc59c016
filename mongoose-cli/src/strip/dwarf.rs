//! Finds the user's code in debug info, and every address at which its chain of calls can change.

use std::borrow::Cow;

use addr2line::gimli::{self, DwarfSections, EndianSlice, RunTimeEndian, UnitRef};
use anyhow::{Result, ensure};
use mongoose_format::locate::Locator;
use object::{Object, ObjectSection};

pub type Slice<'a> = EndianSlice<'a, RunTimeEndian>;
pub type Dwarf<'a> = gimli::Dwarf<Slice<'a>>;

pub fn load<'a>(file: &object::File<'a>) -> Result<DwarfSections<Cow<'a, [u8]>>> {
    DwarfSections::load(|id| match file.section_by_name(id.name()) {
        Some(section) => Ok(section.uncompressed_data()?),
        None => Ok(Cow::default()),
    })
}

pub fn borrow<'a>(sections: &'a DwarfSections<Cow<[u8]>>, file: &object::File) -> Dwarf<'a> {
    let endian = if file.is_little_endian() { RunTimeEndian::Little } else { RunTimeEndian::Big };
    sections.borrow(|section| EndianSlice::new(section, endian))
}

#[derive(Default)]
pub struct Outline {
    /// The folders in which the workspace was built.
    pub roots: Vec<String>,
    /// The addresses at which the chain can change, in no order.
    /// Only units that have some of the user's code give any.
    pub boundaries: Vec<u64>,
}

pub fn outline(dwarf: &Dwarf, locator: &Locator) -> Result<Outline> {
    let mut outline = Outline::default();
    each_unit(dwarf, |unit| {
        ensure!(unit.dwo_id.is_none(), "it is split; build with `split-debuginfo = \"off\"`");
        outline.roots.extend(root_of(unit, locator).filter(|root| !outline.roots.contains(root)));
        Ok(())
    })?;
    each_unit(dwarf, |unit| {
        if files_of(unit)?.iter().any(|file| locator.label_of(file, &outline.roots).is_some()) {
            add_boundaries(unit, &mut outline.boundaries)?;
        }
        Ok(())
    })?;
    Ok(outline)
}

fn each_unit(dwarf: &Dwarf, mut visit: impl FnMut(UnitRef<Slice>) -> Result<()>) -> Result<()> {
    let mut headers = dwarf.units();
    while let Some(header) = headers.next()? {
        visit(dwarf.unit(header)?.unit_ref(dwarf))?;
    }
    Ok(())
}

/// rustc names a unit `ROOT_FILE/@/CRATE.HASH`, or with only a hash if it builds incrementally.
/// Cargo gives a relative path only to the workspace's own crates.
fn root_of(unit: UnitRef<Slice>, locator: &Locator) -> Option<String> {
    let (name, dir) = (unit.name?.to_string_lossy(), unit.comp_dir?.to_string_lossy());
    let (file, part) = name.split_once("/@/")?;
    let by_crate = || locator.root_of(&join(&dir, file), part.split_once('.')?.0);
    let is_own =
        !file.starts_with('/') && !part.contains('.') && locator.label_of(file, &[]).is_some();
    if is_own { Some(dir.into_owned()) } else { by_crate() }
}

fn join(dir: &str, path: &str) -> String {
    if path.starts_with('/') || dir.is_empty() { path.to_owned() } else { format!("{dir}/{path}") }
}

fn files_of(unit: UnitRef<Slice>) -> Result<Vec<String>> {
    let Some(header) = unit.line_program.as_ref().map(|program| program.header()) else {
        return Ok(Vec::new());
    };
    let base = unit.comp_dir.map(|dir| dir.to_string_lossy()).unwrap_or_default();
    let mut paths = Vec::new();
    for file in header.file_names() {
        let dir = if file.directory_index() == 0 { None } else { file.directory(header) };
        let dir =
            dir.map(|dir| unit.attr_string(dir)).transpose()?.map(|dir| dir.to_string_lossy());
        let name = unit.attr_string(file.path_name())?.to_string_lossy();
        paths.push(join(&base, &join(&dir.unwrap_or_default(), &name)));
    }
    Ok(paths)
}

fn add_boundaries(unit: UnitRef<Slice>, boundaries: &mut Vec<u64>) -> Result<()> {
    if let Some(program) = unit.line_program.clone() {
        let mut rows = program.rows();
        while let Some((_, row)) = rows.next_row()? {
            boundaries.push(row.address());
        }
    }
    // One row without a line can span several inlined calls.
    let mut entries = unit.entries();
    while let Some(entry) = entries.next_dfs()? {
        if entry.tag() == gimli::DW_TAG_inlined_subroutine {
            let mut ranges = unit.die_ranges(entry)?;
            while let Some(range) = ranges.next()? {
                boundaries.extend([range.begin, range.end]);
            }
        }
    }
    Ok(())
}
