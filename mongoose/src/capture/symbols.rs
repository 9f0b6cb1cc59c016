//! Asks the debug info or the symbol table about addresses.

use super::modules::{self, Module};
use crate::identify::frames::Symbol;

/// Resolves the addresses of this process, or of another run of the same executable.
pub struct Resolver {
    here: Vec<Module>,
    /// The modules of the run that crashed, if it was another.
    there: Option<Vec<Module>>,
}

impl Resolver {
    pub fn new(there: Option<Vec<Module>>) -> Self {
        Self { here: modules::loaded(), there }
    }

    /// The module that holds `address`, and the address as its debug info has it.
    pub fn locate(&self, address: usize) -> Option<(&Module, usize)> {
        let modules = self.there.as_ref().unwrap_or(&self.here);
        let module = modules.iter().find(|module| module.addresses.contains(&address))?;
        Some((module, address.wrapping_sub(module.bias)))
    }

    /// The functions at `address`, the outermost first and those inlined into it after. Empty if
    /// there are no symbols.
    pub fn symbols(&self, address: usize) -> Vec<Symbol> {
        let mut symbols = Vec::new();
        let Some((module, offset)) = self.locate(address) else { return symbols };
        let same = |here: &&Module| here.name == module.name && here.build_id == module.build_id;
        if let Some(here) = self.here.iter().find(same).filter(|here| here.is_worth_resolving()) {
            // `resolve` expects a return address, and steps back by one.
            backtrace::resolve(
                here.bias.wrapping_add(offset).wrapping_add(1) as *mut _,
                |symbol| {
                    symbols.push(Symbol {
                        name: symbol.name().map_or_else(String::new, |name| format!("{name:#}")),
                        file: symbol.filename().map(|file| file.to_string_lossy().into_owned()),
                        line: symbol.lineno().filter(|&line| line > 0),
                        column: symbol.colno(),
                    });
                },
            );
        }
        symbols.reverse();
        symbols
    }
}
