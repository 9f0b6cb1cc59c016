//! The five digits, and the hashes behind them.

use std::fmt;

use mongoose_format::key;
use serde::{Deserialize, Serialize};

/// A Mongoose Incident Identifier: the five digits that name a bug.
///
/// It displays and serialises with its leading zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "Digits", try_from = "Digits")]
pub struct Identifier(u32);

impl Identifier {
    pub(crate) fn of(fingerprint: u64) -> Self {
        Self(key::Digits::of(fingerprint).number())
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

/// Private, so that these conversions stay out of the public API.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Digits(String);

impl From<Identifier> for Digits {
    fn from(identifier: Identifier) -> Self {
        Self(identifier.to_string())
    }
}

impl TryFrom<Digits> for Identifier {
    type Error = String;

    fn try_from(Digits(text): Digits) -> Result<Self, String> {
        key::parse_identifier(&text)
            .map(|digits| Self(digits.number()))
            .ok_or_else(|| format!("{text:?} is not five digits"))
    }
}

/// A number that is written in hexadecimal, because JSON readers lose precision above 53 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Hex(pub u64);

impl fmt::Display for Hex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<Hex> for String {
    fn from(number: Hex) -> Self {
        number.to_string()
    }
}

impl TryFrom<String> for Hex {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        u64::from_str_radix(&text, 16)
            .map(Self)
            .map_err(|_| format!("{text:?} is not 16 hexadecimal digits"))
    }
}
