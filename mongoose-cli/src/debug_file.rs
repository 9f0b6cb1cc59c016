//! Names the frames of a stripped build, from that build's debug info.

use std::fs;
use std::path::Path;

use addr2line::Loader;
use anyhow::{Context, Result, anyhow};
use mongoose::{Frame, Traceback};
use mongoose_format::frames::{NamedFrame, Symbol};
use mongoose_format::function_map::FunctionMap;
use mongoose_format::locate::Locator;
use object::Object;
use serde_json::json;

pub struct DebugFile {
    pub build_id: String,
    bytes: Vec<u8>,
    loader: Loader,
}

/// A traceback's line for frames without symbols: its build id, and its offsets.
pub fn raw_frames(line: &str) -> Option<(&str, &str)> {
    let line = line.trim().trim_end_matches(" (inferred)");
    let (_, rest) =
        line.strip_prefix('[')?.strip_suffix(']')?.split_once(" without symbols in ")?;
    rest.rsplit_once(", build id ")?.1.split_once(':')
}

/// The library prints tracebacks, and its public way to make a frame is from the JSON record's form.
fn public_frame(NamedFrame { function, file, line, in_app, .. }: NamedFrame) -> Frame {
    let fields = json!({ "function": function, "file": file, "line": line, "in_app": in_app });
    serde_json::from_value(fields).expect("these are the fields of a frame")
}

impl DebugFile {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let bytes = fs::read(path)?;
            let file =
                object::File::parse(&*bytes).context("it is neither a program nor debug info")?;
            let build_id = file
                .build_id()?
                .context("it has no build id, so nothing shows that it is the right file")?;
            anyhow::ensure!(
                file.has_debug_symbols() || file.symbol_table().is_some(),
                "it is stripped; give the file from before that"
            );
            let build_id = build_id.iter().map(|byte| format!("{byte:02x}")).collect();
            Ok(Self {
                build_id,
                loader: Loader::new(path).map_err(|error| anyhow!("{error}"))?,
                bytes,
            })
        };
        open().with_context(|| path.display().to_string())
    }

    /// The same traceback, with names for the frames that are in this build.
    pub fn resolve(&self, traceback: &str) -> String {
        // A file of debug info alone has no map, and its names are shown as they are.
        let locator = Locator::new(
            FunctionMap::find_all(&self.bytes).into_iter().flatten().next().unwrap_or_default(),
            &[],
        );
        let mut lines: Vec<String> = Vec::new();
        let mut just_resolved = 0;
        for line in traceback.lines() {
            let Some((_, offsets)) =
                raw_frames(line).filter(|(build_id, _)| *build_id == self.build_id)
            else {
                // The function map has already named the last frame.
                let place = |line: &str| {
                    line.split(", in ")
                        .next()
                        .and_then(|place| place.rsplit('/').next())
                        .map(str::to_owned)
                };
                if let Some(same) = (lines.len() - std::mem::take(&mut just_resolved)..lines.len())
                    .rfind(|&at| place(&lines[at]) == place(line))
                {
                    lines.truncate(same);
                }
                lines.push(line.to_owned());
                continue;
            };
            let offsets = offsets
                .split_whitespace()
                .filter_map(|offset| u64::from_str_radix(offset.strip_prefix("0x")?, 16).ok());
            let named = offsets
                .flat_map(|offset| self.symbols(offset))
                .filter_map(|symbol| locator.name_frame(&symbol));
            let text = named.map(public_frame).collect::<Traceback>().to_string();
            just_resolved = text.lines().count() - 1;
            lines.extend(text.lines().skip(1).map(str::to_owned));
        }
        lines.join("\n")
    }

    /// The outermost function first, then those inlined into it.
    fn symbols(&self, offset: u64) -> Vec<Symbol> {
        let mut symbols = Vec::new();
        if let Ok(mut frames) = self.loader.find_frames(offset) {
            while let Ok(Some(addr2line::Frame { function, location, .. })) = frames.next() {
                symbols.push(Symbol {
                    name: function
                        .and_then(|name| Some(name.demangle().ok()?.into_owned()))
                        .unwrap_or_default(),
                    file: location.as_ref().and_then(|location| location.file).map(str::to_owned),
                    line: location
                        .as_ref()
                        .and_then(|location| location.line)
                        .filter(|&line| line > 0),
                    column: location.and_then(|location| location.column),
                    ..Symbol::default()
                });
            }
        }
        if symbols.is_empty() {
            let name = self
                .loader
                .find_symbol(offset)
                .map(|name| addr2line::demangle_auto(name.into(), None).into_owned());
            symbols.push(Symbol {
                name: name.unwrap_or_else(|| format!("{offset:#x}")),
                ..Symbol::default()
            });
        }
        symbols.reverse();
        symbols
    }
}
