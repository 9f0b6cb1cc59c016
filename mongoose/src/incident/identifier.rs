//! The five digits, and the hashes behind them.

use std::fmt;

use super::serial::as_text;

/// A Mongoose Incident Identifier: the five digits that name a bug.
///
/// It displays and serialises with its leading zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identifier(u32);

impl Identifier {
    pub(crate) fn of(fingerprint: u64) -> Self {
        Self((fingerprint % 100_000) as u32)
    }

    /// The digits as a number below 100,000.
    pub fn number(self) -> u32 {
        self.0
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:05}", self.0))
    }
}

/// Reads exactly five digits.
pub fn parse_identifier(digits: &str) -> Option<Identifier> {
    let is_valid = digits.len() == 5 && digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|_| is_valid).map(Identifier)
}

as_text!(Identifier, Self::to_string, parse_identifier, "five digits");

/// A number that is written in hexadecimal, because JSON readers lose precision above 53 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hex(pub u64);

impl fmt::Display for Hex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl Hex {
    fn parse(digits: &str) -> Option<Self> {
        u64::from_str_radix(digits, 16).ok().map(Self)
    }
}

as_text!(Hex, Self::to_string, Self::parse, "16 hexadecimal digits");
