//! The table that leads from a notification's class to its text for people (NTF section 4.2).

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The text for one class of notification.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct MessageFormat {
    /// The format string in the default language, with `${keyword}` references.
    pub format: String,
    /// Where its translations are, if it has any.
    pub catalog: Option<Catalog>,
}

/// A message catalog, and the place of one message in it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Catalog {
    /// A gettext domain, in which the format string is the message id.
    Gnu {
        /// The domain.
        domain: String,
        /// The directory of its locales, if that is not the system's.
        directory: Option<PathBuf>,
    },
    /// A catalog for `catgets`.
    Posix {
        /// The name or path for `catopen`.
        name: String,
        /// The set within the catalog.
        set: i32,
        /// The message within the set.
        message: i32,
    },
}
