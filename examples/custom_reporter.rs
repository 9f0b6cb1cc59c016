//! A reporter of your own, as a type and as a closure: `cargo run --example custom_reporter`.

use std::io::Write;

use mongoose::{ConsoleReporter, FileLogReporter, Incident, ReportError, Reporter};

/// Prints a slip for the customer to take to the help desk.
struct Slip;

impl Reporter for Slip {
    fn report(&self, incident: &Incident) -> Result<(), ReportError> {
        let till = incident.session().get("till").ok_or("the till is not known")?;
        writeln!(
            std::io::stdout(),
            "*** Till {till} stopped: fault {} ***",
            incident.identifier()
        )?;
        Ok(())
    }
}

mongoose::reporters! {
    ConsoleReporter::new(),
    FileLogReporter::default(),
    Slip,
    |incident| {
        println!("{} frames were captured", incident.traceback().frames().len());
        Ok(())
    },
}

#[mongoose::main]
fn main() {
    mongoose::set_session_info("till", 4);
    panic!("the drawer is stuck");
}
