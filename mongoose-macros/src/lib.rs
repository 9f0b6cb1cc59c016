//! The macros of Mongoose. They are documented in `mongoose`, which re-exports them.

#![forbid(unsafe_code)]

mod function_map;
mod issue_link;
mod main_attribute;
mod options;
mod program;
mod reporter_list;
mod start;

use proc_macro::TokenStream;

#[allow(missing_docs, reason = "rustdoc would append this text to that of the re-export")]
#[proc_macro_attribute]
pub fn main(options: TokenStream, item: TokenStream) -> TokenStream {
    main_attribute::expand(options.into(), item.into()).into()
}

/// The body of `mongoose::reporters!`, which puts `$crate` before the user's tokens.
#[proc_macro]
pub fn reporters(input: TokenStream) -> TokenStream {
    reporter_list::expand(input.into()).into()
}

/// The body of `mongoose::start!`, which puts `$crate` before the user's tokens.
#[proc_macro]
pub fn start(input: TokenStream) -> TokenStream {
    start::expand(input.into()).into()
}

/// Describes the crate being compiled, with default options, for `mongoose::testing::run!`.
#[proc_macro]
pub fn program(krate: TokenStream) -> TokenStream {
    program::expand(&krate.into(), &options::Options::default()).into()
}
