//! The least that a program needs: `cargo run --example minimal`.
//!
//! It gets the console message, and a log in the per-user state folder.

fn average(prices: &[u32]) -> u32 {
    prices.iter().sum::<u32>() / prices.len() as u32
}

#[mongoose::main]
fn main() {
    println!("{}", average(&[]));
}
