//! Notification class identifiers.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Names the kind of situation that a notification reports.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ClassId {
    /// An SNMP enterprise number.
    pub vendor: u32,
    /// The vendor's group of classes.
    pub major: u16,
    /// The class within its group.
    pub minor: u16,
}

impl ClassId {
    /// The vendor number of the SA Forum itself.
    pub const SAF_VENDOR: u32 = 18568;

    /// The class `vendor.major.minor`.
    pub const fn new(vendor: u32, major: u16, minor: u16) -> Self {
        Self { vendor, major, minor }
    }
}

impl fmt::Display for ClassId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.vendor, self.major, self.minor)
    }
}

/// Takes three numbers, decimal or `0x` hexadecimal, between dots or commas.
impl FromStr for ClassId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        fn number<T: TryFrom<u32>>(text: &str) -> Option<T> {
            let text = text.trim();
            let value = match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
                Some(digits) => u32::from_str_radix(digits, 16),
                None => text.parse(),
            };
            value.ok()?.try_into().ok()
        }
        let parse = || match text.split(['.', ',']).collect::<Vec<_>>()[..] {
            [vendor, major, minor] => {
                Some(Self::new(number(vendor)?, number(major)?, number(minor)?))
            }
            _ => None,
        };
        parse().ok_or_else(|| {
            Error::invalid(format!(
                "{text:?} is not a class id: write VENDOR.MAJOR.MINOR, the last two up to 65535"
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_is_three_numbers_in_range() {
        assert_eq!("193, 2, 0x10".parse(), Ok(ClassId::new(193, 2, 16)));
        assert_eq!("193.2.7".parse::<ClassId>().unwrap().to_string(), "193.2.7");
        for text in ["1.2", "1.2.3.4", "1.65536.0", "a.b.c"] {
            assert!(text.parse::<ClassId>().is_err(), "{text}");
        }
    }
}
