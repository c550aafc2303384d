//! Enumerations whose members have a number in the C API and a name for people.

/// Declares an enumeration that converts to and from its C value and its name, and that is
/// stored as its C value.
macro_rules! coded {
    (
        $(#[$doc:meta])*
        $type:ident, $noun:literal { $($variant:ident = $code:literal, $name:literal;)+ }
    ) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        #[serde(into = "u32", try_from = "u32")]
        pub enum $type {
            $(#[doc = concat!("`", $name, "`, ", stringify!($code), " in C.")] $variant = $code,)+
        }

        impl $type {
            /// Every member, by rising code.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The value in the C API.
            pub const fn code(self) -> u32 {
                self as u32
            }

            /// The name for people: lower case, with hyphens.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl From<$type> for u32 {
            fn from(member: $type) -> u32 {
                member.code()
            }
        }

        impl TryFrom<u32> for $type {
            type Error = $crate::Error;

            #[inline]
            fn try_from(code: u32) -> $crate::Result<Self> {
                match code {
                    $($code => Ok(Self::$variant),)+
                    _ => Err($crate::coded::unknown($noun, &code)),
                }
            }
        }

        /// Takes the name in any letter case, with `_` or a blank for `-`.
        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                let wanted = text.trim().to_ascii_lowercase().replace(['_', ' '], "-");
                let found = Self::ALL.iter().find(|member| member.name() == wanted);
                found.copied().ok_or_else(|| $crate::coded::unknown($noun, &text))
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

#[cold]
pub(crate) fn unknown(noun: &str, given: &dyn std::fmt::Debug) -> crate::Error {
    crate::Error::invalid(format!("{given:?} is not {noun}"))
}

#[cfg(test)]
mod tests {
    use crate::{ErrorKind, ProbableCause};

    #[test]
    fn names_are_read_in_any_spelling() {
        for text in ["loss-of-signal", "LOSS_OF_SIGNAL", " Loss of Signal "] {
            assert_eq!(text.parse(), Ok(ProbableCause::LossOfSignal));
        }
    }

    #[test]
    fn a_code_out_of_range_is_named_in_the_error() {
        let error = ProbableCause::try_from(75).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidParam);
        assert_eq!(error.to_string(), "75 is not a probable cause");
    }
}
