//! The one error type: a code of the specifications for programs, and a reason for people.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

coded! {
    /// The `SaAisErrorT` values that the two services give.
    ErrorKind, "an error code" {
        Library = 2, "library";
        Version = 3, "version";
        Init = 4, "init";
        Timeout = 5, "timeout";
        TryAgain = 6, "try-again";
        InvalidParam = 7, "invalid-param";
        NoMemory = 8, "no-memory";
        BadHandle = 9, "bad-handle";
        NotExist = 12, "not-exist";
        NameTooLong = 13, "name-too-long";
        Exist = 14, "exist";
        NoSpace = 15, "no-space";
        NoResources = 18, "no-resources";
        NotSupported = 19, "not-supported";
        BadOperation = 20, "bad-operation";
        BadFlags = 25, "bad-flags";
        TooBig = 26, "too-big";
        NoOp = 28, "no-op";
        Unavailable = 31, "unavailable";
        AccessDenied = 38, "access-denied";
    }
}

/// The result of any call of either service.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{reason}")]
pub struct Error {
    kind: ErrorKind,
    reason: Cow<'static, str>,
}

impl Error {
    /// An error of `kind`. Users' text in `reason` must be quoted with `{:?}`, which escapes it.
    pub fn new(kind: ErrorKind, reason: impl Into<Cow<'static, str>>) -> Self {
        Self { kind, reason: reason.into() }
    }

    /// An [`ErrorKind::InvalidParam`].
    pub fn invalid(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidParam, reason)
    }

    /// What a C caller is told.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Names the field at fault, outside any that is named already.
    #[cold]
    #[must_use]
    pub fn at(self, field: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{field}: {}", self.reason))
    }
}

/// Fails with [`ErrorKind::InvalidParam`] if `field` holds more than `limit` bytes or elements.
#[inline]
pub(crate) fn at_most(field: &str, size: usize, limit: usize) -> Result<()> {
    if size > limit {
        return Err(over_limit(field, size, limit));
    }
    Ok(())
}

#[cold]
fn over_limit(field: &str, size: usize, limit: usize) -> Error {
    Error::invalid(format!("{field}: {size} is over the limit of {limit}"))
}
