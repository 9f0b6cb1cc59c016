//! From a program with debug info to a stripped one with a frame table.
//!
//! [`dwarf`] finds where the chain of calls can change, [`chains`] reads the user's part of it at
//! each such place, [`Encoder`] makes the table, and [`elf`] puts it in.

mod chains;
mod dwarf;
mod elf;

use anyhow::{Context, Result, bail, ensure};
use memchr::memmem;
use mongoose_format::frame_table::{Encoder, FrameTable, SECTION, UNSEALED};
use mongoose_format::locate::Locator;
use object::{FileKind, Object, ObjectKind};

use chains::Chains;

const REMEDY: &str =
    "build it with `debug = \"line-tables-only\"` in the profile, and without `strip`";

pub struct Stripped {
    pub program: Vec<u8>,
    pub table_len: usize,
}

pub fn strip(original: &[u8]) -> Result<Stripped> {
    let file = open(original)?;
    let map = crate::maps::find(original)?.swap_remove(0);
    ensure!(file.symbol_table().is_some(), "it is stripped already; {REMEDY}");
    ensure!(file.has_debug_symbols(), "it has no debug info; {REMEDY}");

    let unreadable = "its debug info cannot be read";
    let sections = dwarf::load(&file).context(unreadable)?;
    let locator = Locator::new(map, &[]);
    let outline = dwarf::outline(&dwarf::borrow(&sections, &file), &locator).context(unreadable)?;
    ensure!(!outline.boundaries.is_empty(), "it has no debug info for its own code; {REMEDY}");

    let mut encoder = Encoder::default();
    let mut chains = Chains::new(dwarf::borrow(&sections, &file), &locator, outline.roots)
        .context(unreadable)?;
    chains.each(&file, outline.boundaries, &mut |range, chain| {
        let (Ok(start), Ok(end)) = (range.start.try_into(), range.end.try_into()) else {
            bail!("its code lies above 4 GiB, where no frame table reaches");
        };
        encoder.add(start..end, chain);
        Ok(())
    })?;
    let table = encoder.finish(file.build_id()?.unwrap_or_default(), &chains.names);

    let mut program = elf::stripped_with(original, SECTION, &table)?;
    seal(
        &mut program,
        FrameTable::parse(&table).context("its frame table is too large")?.checksum,
    )?;
    Ok(Stripped { program, table_len: table.len() })
}

fn open(original: &[u8]) -> Result<object::File<'_>> {
    let format = match FileKind::parse(original) {
        Ok(FileKind::Elf32 | FileKind::Elf64) => None,
        Ok(FileKind::Pe32 | FileKind::Pe64) => Some("a Windows program (PE)"),
        Ok(FileKind::MachO32 | FileKind::MachO64 | FileKind::MachOFat32 | FileKind::MachOFat64) => {
            Some("a macOS program (Mach-O)")
        }
        _ => Some("not a program"),
    };
    if let Some(format) = format {
        bail!("it is {format}; only ELF programs can be stripped");
    }
    let file = object::File::parse(original).context("it is cut off or damaged")?;
    ensure!(
        matches!(file.kind(), ObjectKind::Executable | ObjectKind::Dynamic),
        "it is not a linked program"
    );
    ensure!(
        file.section_by_name(SECTION).is_none(),
        "it has a frame table already, so there is nothing left to strip"
    );
    ensure!(file.entry() != 0, "it is a library; only a program reads its frame table");
    Ok(file)
}

fn seal(program: &mut [u8], checksum: u32) -> Result<()> {
    let seals: Vec<_> = memmem::find_iter(program, &UNSEALED[..UNSEALED.len() - 5]).collect();
    ensure!(
        !seals.is_empty(),
        "its Mongoose cannot read a frame table; build it with this release"
    );
    let [a, b, c, d] = checksum.to_le_bytes();
    for at in seals {
        let room = program.get_mut(at + UNSEALED.len() - 5..at + UNSEALED.len());
        room.context("it is cut off or damaged")?.copy_from_slice(&[1, a, b, c, d]);
    }
    Ok(())
}
