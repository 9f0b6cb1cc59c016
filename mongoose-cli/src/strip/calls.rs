//! Counts the user's calls, and those that the optimiser has left without a line.
//!
//! There is no disassembler. Bytes count as a call if they have its opcode and lead somewhere that
//! a call can: to the start of a function, or through the table of addresses.

use std::collections::HashSet;
use std::ops::Range;

use mongoose_format::frame_table::{Link, Sort};
use object::{Architecture, Object, ObjectSection};

#[derive(Default)]
pub struct Calls {
    pub all: usize,
    pub without_line: usize,
}

pub struct CallFinder<'a> {
    architecture: Architecture,
    text: (u64, &'a [u8]),
    functions: HashSet<u64>,
    address_table: Range<u64>,
    calls: Calls,
}

impl<'a> CallFinder<'a> {
    pub fn new(file: &object::File<'a>) -> Self {
        let section = |name| {
            let found = file.section_by_name(name);
            found.and_then(|found| Some((found.address(), found.data().ok()?))).unwrap_or_default()
        };
        let (table_start, table) = section(".got");
        Self {
            architecture: file.architecture(),
            text: section(".text"),
            functions: super::chains::functions(file)
                .iter()
                .map(|(range, _)| range.start)
                .collect(),
            address_table: table_start..table_start.saturating_add(table.len() as u64),
            calls: Calls::default(),
        }
    }

    pub fn count(&mut self, range: Range<u64>, chain: &[Link]) {
        let Some(innermost) = chain.last().filter(|link| link.sort != Sort::Dependency) else {
            return;
        };
        let calls =
            range.filter(|&address| self.is_call(address).is_some_and(|is_call| is_call)).count();
        self.calls.all += calls;
        self.calls.without_line += if innermost.sort == Sort::Lost { calls } else { 0 };
    }

    fn is_call(&self, address: u64) -> Option<bool> {
        let code = self.text.1.get(usize::try_from(address.checked_sub(self.text.0)?).ok()?..)?;
        let target = |len: u64, distance: [u8; 4]| {
            (address + len).wrapping_add_signed(i32::from_le_bytes(distance).into())
        };
        Some(match (self.architecture, code) {
            (Architecture::X86_64 | Architecture::I386, &[0xe8, a, b, c, d, ..]) => {
                self.functions.contains(&target(5, [a, b, c, d]))
            }
            (Architecture::X86_64, &[0xff, 0x15, a, b, c, d, ..]) => {
                self.address_table.contains(&target(6, [a, b, c, d]))
            }
            (Architecture::Aarch64, &[_, _, _, 0x94..=0x97, ..]) => address.is_multiple_of(4),
            _ => false,
        })
    }

    pub fn finish(self) -> Option<Calls> {
        Some(self.calls).filter(|calls| calls.all > 0)
    }
}
