//! Mongoose in code that does not own `main`: `cargo run --example start`.

use mongoose::{ConsoleReporter, FileLogReporter};

/// What a framework or a host program calls.
fn plugin_entry(items: &[&str]) {
    let _guard = mongoose::start!(
        extended,
        reporters = [ConsoleReporter::new(), FileLogReporter::default()]
    );
    println!("{}", items[3]);
}

fn main() {
    plugin_entry(&["milk"]);
}
