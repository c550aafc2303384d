//! The `[[message]]` tables: the text for each class of notification (NTF section 4.2).
//!
//! Catalogs are opened by the programs that ask for a text, so the server only passes their names
//! on. It adds no entry of its own: a class with no text must give `SA_AIS_ERR_NOT_EXIST`.

use std::collections::BTreeMap;
use std::path::Path;

use saf_document::{Item, Result, Table};
use saf_model::{Catalog, ClassId, MessageFormat};

pub(super) const KEYS: &[&str] =
    &["class", "format", "domain", "directory", "catalog", "set", "id"];

const MAX_MESSAGES: usize = 4096;
const MAX_FORMAT_LEN: usize = 4096;

pub(super) fn read(item: &Item, base: &Path) -> Result<BTreeMap<ClassId, MessageFormat>> {
    let mut messages = BTreeMap::new();
    // gettext binds a domain to one directory for the whole process.
    let mut directories = BTreeMap::new();
    for table in item.tables(KEYS, MAX_MESSAGES)? {
        let item = table.require("class")?;
        let class: ClassId = item.parsed()?;
        let format = format(table.require("format")?)?;
        let message = MessageFormat { format, catalog: catalog(&table, base)? };
        if let Some(Catalog::Gnu { domain, directory }) = &message.catalog
            && directories.entry(domain.clone()).or_insert(directory.clone()) != directory
        {
            let item = table.require("domain")?;
            return Err(item.fault("an earlier message gives this domain another directory"));
        }
        if messages.insert(class, message).is_some() {
            return Err(item.fault(format_args!("an earlier message also has the class {class}")));
        }
    }
    Ok(messages)
}

/// A format of several lines is also a gettext message id, so the file's line ends must not show.
fn format(item: &Item) -> Result<String> {
    let text = item.string()?.replace("\r\n", "\n");
    if !(1..=MAX_FORMAT_LEN).contains(&text.len()) || text.contains('\0') {
        return Err(item.fault(format_args!("use 1 to {MAX_FORMAT_LEN} bytes, none of them NUL")));
    }
    Ok(text)
}

fn catalog(table: &Table, base: &Path) -> Result<Option<Catalog>> {
    for (key, owner) in [("directory", "domain"), ("set", "catalog"), ("id", "catalog")] {
        if let (Some(item), None) = (table.get(key), table.get(owner)) {
            return Err(item.fault(format_args!("applies only together with {owner}")));
        }
    }
    match (table.get("domain"), table.get("catalog")) {
        (None, None) => Ok(None),
        (Some(_), Some(item)) => Err(item.fault("give domain (GNU) or catalog (POSIX), not both")),
        (Some(domain), None) => Ok(Some(Catalog::Gnu {
            domain: domain.line(1..=255)?.into(),
            directory: table.get("directory").map(|item| item.path(base)).transpose()?,
        })),
        (None, Some(item)) => Ok(Some(Catalog::Posix {
            // To catopen, a name with a slash is a path, and any other is looked up in NLSPATH.
            name: match item.string()?.contains('/') {
                true => item.path(base)?.to_string_lossy().into_owned(),
                false => item.line(1..=255)?.into(),
            },
            set: table.require("set")?.integer(1..=i32::MAX)?,
            message: table.require("id")?.integer(1..=i32::MAX)?,
        })),
    }
}
