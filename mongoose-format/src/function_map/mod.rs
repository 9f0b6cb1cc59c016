//! The function map, which says where each function of a program's own code lies. The macros embed
//! it in the program. `docs/formats.md` gives the format.

pub(crate) mod read;

pub use read::{Crate, File, Function, FunctionMap, Label, Position, UnknownFormat};
