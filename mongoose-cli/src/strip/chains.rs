//! Reads the user's part of the chain of calls at each address, a function at a time.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use addr2line::Context;
use anyhow::{Context as _, Result};
use mongoose_format::frame_table::{Link, LinkKind};
use mongoose_format::frames::Symbol;
use mongoose_format::locate::Locator;
use mongoose_format::symbol::{clean, crate_of};
use object::{Architecture, Object, ObjectSymbol, SymbolKind};

use super::dwarf::{Dwarf, Slice};

pub type Visitor<'v> = &'v mut dyn FnMut(Range<u64>, &[Link]) -> Result<()>;

pub struct Chains<'a> {
    context: Context<Slice<'a>>,
    locator: &'a Locator<'a>,
    roots: Vec<String>,
    /// What links refer to.
    pub names: Vec<String>,
    numbers: HashMap<String, u32>,
    /// Each path of the debug info, and its name if it is the user's.
    files: HashMap<String, Option<u32>>,
    /// Each name, line and column that has been met, and the kind of link that it needs.
    kinds: HashMap<(u32, u32, u32), LinkKind>,
    /// The lines that are in no function: those of a derive, or of a macro's definition.
    outside_functions: HashSet<Link>,
}

/// A function, or one inlined copy of one, by its entry in the debug info.
type Instance = Option<usize>;

/// The frames at one address, outermost first. Those that have no line of the user's have no link.
type Frames = Vec<(Instance, Option<Link>)>;

/// The functions of the symbol table, in order, with no two at one address.
fn functions<'a>(file: &object::File<'a>) -> Vec<(Range<u64>, &'a str)> {
    // On 32-bit ARM, the lowest bit marks Thumb code.
    let mask = !u64::from(file.architecture() == Architecture::Arm);
    let is_code = |symbol: &object::Symbol| symbol.kind() == SymbolKind::Text && symbol.size() > 0;
    let mut functions: Vec<_> = file
        .symbols()
        .filter(is_code)
        .map(|symbol| {
            let start = symbol.address() & mask;
            (start..start.saturating_add(symbol.size()), symbol.name().unwrap_or(""))
        })
        .collect();
    functions.sort_by_key(|(range, _)| range.start);
    functions.dedup_by(|later, earlier| later.0.start < earlier.0.end);
    functions
}

impl<'a> Chains<'a> {
    pub fn new(dwarf: Dwarf<'a>, locator: &'a Locator<'a>, roots: Vec<String>) -> Result<Self> {
        let context = Context::from_dwarf(dwarf)?;
        let (numbers, files, kinds, outside_functions) = Default::default();
        Ok(Self {
            context,
            locator,
            roots,
            names: Vec::new(),
            numbers,
            files,
            kinds,
            outside_functions,
        })
    }

    /// Visits ranges in order. The padding after a function counts as a part of it.
    pub fn each(
        &mut self,
        file: &object::File,
        mut boundaries: Vec<u64>,
        visit: Visitor,
    ) -> Result<()> {
        boundaries.sort_unstable();
        boundaries.dedup();
        let functions = functions(file);
        for (index, (range, mangled)) in functions.iter().enumerate() {
            let end = functions.get(index + 1).map_or(range.end, |(next, _)| next.start);
            let first = |address| boundaries.partition_point(|&boundary| boundary < address);
            let inner = &boundaries[first(range.start + 1)..first(range.end)];
            let starts = [&[range.start], inner].concat();
            let frames: Result<Vec<_>> =
                starts.iter().map(|&start| self.frames_at(start)).collect();
            let frames = frames.context("its debug info cannot be read")?;
            let ends = inner.iter().copied().chain([end]);
            let mut ranges = starts.iter().zip(ends).map(|(&start, end)| start..end);
            self.in_function(mangled, &frames, &mut |chain| {
                visit(ranges.next().unwrap_or_default(), chain)
            })?;
        }
        Ok(())
    }

    fn in_function(
        &mut self,
        mangled: &str,
        all: &[Frames],
        visit: &mut dyn FnMut(&[Link]) -> Result<()>,
    ) -> Result<()> {
        // Where a line is lost, any other line of the same instance still tells the function.
        let mut known: HashMap<Instance, Link> = HashMap::new();
        for &(instance, link) in all.iter().flatten().rev() {
            known.extend(
                link.filter(|link| self.identifies_function(link)).map(|link| (instance, link)),
            );
        }
        let outermost = all.iter().find_map(|frames| frames.first());
        let has_line = outermost.is_some_and(|(instance, _)| known.contains_key(instance));
        let by_name = if has_line { None } else { self.by_name(mangled) };

        let mut chain = Vec::new();
        for frames in all {
            chain.clear();
            for &(instance, link) in frames {
                known.extend(
                    link.filter(|link| self.identifies_function(link)).map(|link| (instance, link)),
                );
                let lost = || Some(Link { kind: LinkKind::Lost, ..*known.get(&instance)? });
                chain.extend(
                    link.filter(|link| !self.outside_functions.contains(link))
                        .or_else(lost)
                        .or(link),
                );
            }
            match by_name {
                Some(own)
                    if own.kind == LinkKind::Lost
                        && frames.first().is_none_or(|(_, link)| link.is_none()) =>
                {
                    chain.insert(0, own)
                }
                Some(other) if chain.is_empty() => chain.push(other),
                _ => {}
            }
            visit(&chain)?;
        }
        Ok(())
    }

    fn identifies_function(&self, link: &Link) -> bool {
        link.kind == LinkKind::Line && !self.outside_functions.contains(link)
    }

    fn frames_at(&mut self, address: u64) -> Result<Frames> {
        let mut found = Vec::new();
        let mut frames = self.context.find_frames(address).skip_all_loads()?;
        while let Some(addr2line::Frame { dw_die_offset, location, .. }) = frames.next()? {
            let link = location.and_then(|location| {
                let (path, line) = (location.file?, location.line.filter(|&line| line > 0)?);
                let name = match self.files.get(path) {
                    Some(name) => *name,
                    None => {
                        let label = self.locator.label_of(path, &self.roots);
                        let name =
                            label.map(|label| number(&mut self.names, &mut self.numbers, label));
                        *self.files.entry(path.to_owned()).or_insert(name)
                    }
                }?;
                let column = location.column.unwrap_or(0);
                let kind = *self.kinds.entry((name, line, column)).or_insert_with(|| {
                    let at = |column| {
                        self.locator.function_at(&self.names[name as usize], (line, column))
                    };
                    if at(column).is_none() {
                        self.outside_functions.insert(Link { name, line, kind: LinkKind::Line });
                    }
                    if at(column) == at(0) { LinkKind::Line } else { LinkKind::Column(column) }
                });
                Some(Link { name, line, kind })
            });
            found.push((dw_die_offset.map(|offset| offset.0), link));
        }
        found.reverse();
        Ok(found)
    }

    /// What a symbol alone tells: the user's function, or a dependency. `None` for Rust's own code.
    fn by_name(&mut self, mangled: &str) -> Option<Link> {
        let name = addr2line::demangle_auto(mangled.into(), None).into_owned();
        let symbol = Symbol { name, ..Symbol::default() };
        let named = self.locator.name_frame(&symbol)?;
        let cleaned = clean(&symbol.name);
        let (name, line, kind) = match named.first_line {
            Some(line) => (named.file.as_deref()?, line, LinkKind::Lost),
            None => (crate_of(&cleaned).unwrap_or("native code"), 0, LinkKind::Dependency),
        };
        Some(Link { name: number(&mut self.names, &mut self.numbers, name), line, kind })
    }
}

fn number(names: &mut Vec<String>, numbers: &mut HashMap<String, u32>, name: &str) -> u32 {
    *numbers.entry(name.to_owned()).or_insert_with(|| {
        names.push(name.to_owned());
        names.len() as u32 - 1
    })
}
