//! The program that crashes: a till with a bug in it.

use mongoose::{ConsoleReporter, EmailReporter, FileLogReporter};

/// A program of its own would have `reporters!` and `#[mongoose::main]` instead.
pub fn run(smtp_url: &str, to: &str) {
    let _guard = mongoose::start!(
        reporters = [
            ConsoleReporter::new().contact("Please ring the help desk, with the number below."),
            FileLogReporter::long("long.log"),
            FileLogReporter::short("short.log"),
            FileLogReporter::json("json.log"),
            EmailReporter::new(smtp_url, to, to).prologue("From the till."),
        ]
    );
    mongoose::set_session_info("app_name", "till");
    mongoose::set_session_info("store", "Leeds");
    for prices in [vec![120, 85, 240], vec![]] {
        println!("Paid: {} pence", Cart { prices }.checkout());
    }
}

struct Cart {
    prices: Vec<u32>,
}

impl Cart {
    fn checkout(&self) -> u32 {
        self.prices.iter().sum::<u32>() - self.discount()
    }

    /// The cheapest item is free.
    fn discount(&self) -> u32 {
        *self.prices.iter().min().expect("the cart is empty")
    }
}
