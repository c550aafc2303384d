//! A `[snmp.NAME]` table, and the OIDs that all of them share.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::time::Duration;

use saf_document::{Item, Result, Table};
use saf_model::{ClassId, Error};

use super::values;

pub const KEYS: &[&str] = destination_keys!["start", "address", "community", "inform", "rate"];

/// Under the arc that Net-SNMP sets aside for local use.
const DEFAULT_ARC: [u32; 10] = [1, 3, 6, 1, 4, 1, 8072, 9999, 9999, ClassId::SAF_VENDOR];
const MAX_TRAP_OIDS: usize = 10_000;

#[derive(Debug, Clone)]
pub struct Snmp {
    /// With its port.
    pub address: String,
    pub community: String,
    pub inform: bool,
    /// Traps a second.
    pub rate: u32,
    pub timeout: Duration,
}

/// Where the MIB is, and the table of NTF section 4.1.
#[derive(Debug, Clone)]
pub struct Mib {
    pub arc: Oid,
    pub traps: BTreeMap<ClassId, Oid>,
}

/// At least two numbers, of which the first two fit into one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Oid(Vec<u32>);

pub fn read(table: &Table) -> Result<Snmp> {
    let address = table.require("address")?;
    let text = address.line(1..=512)?.trim();
    let host = text.strip_prefix("udp://").or(text.strip_prefix("udp:")).unwrap_or(text);
    let mut it = Snmp {
        address: values::host_and_port(address, host, 162)?,
        community: values::secret(table.require("community")?, 255)?.into(),
        inform: false,
        rate: values::rate(table)?,
        timeout: values::timeout(table)?,
    };
    table.set("inform", &mut it.inform, Item::boolean)?;
    Ok(it)
}

pub fn trap_oids(item: &Item) -> Result<BTreeMap<ClassId, Oid>> {
    let mut traps = BTreeMap::new();
    for (class, item) in values::entries(item, MAX_TRAP_OIDS)? {
        if item.value.is_table() {
            return Err(item.fault(r#"put the class id in quotes, as in "193.2.7""#));
        }
        let class: ClassId = class.parse().map_err(|error| item.fault(error))?;
        if traps.insert(class, item.parsed()?).is_some() {
            return Err(item.fault(format_args!("an earlier key is also the class {class}")));
        }
    }
    Ok(traps)
}

impl Default for Mib {
    fn default() -> Self {
        Self { arc: Oid::known(&DEFAULT_ARC), traps: BTreeMap::new() }
    }
}

impl Mib {
    /// The class's own, or else that of the class 0.0.0.
    pub fn trap_oid(&self, class: ClassId) -> Option<&Oid> {
        self.traps.get(&class).or_else(|| self.traps.get(&ClassId::default()))
    }
}

impl Oid {
    /// SNMP allows 128, and the MIB needs some below its arc.
    const MAX_ARCS: usize = 120;

    /// One that is known to be valid.
    pub fn known(arcs: &[u32]) -> Self {
        Self(arcs.into())
    }

    pub fn arcs(&self) -> &[u32] {
        &self.0
    }

    pub fn child(&self, below: &[u32]) -> Self {
        Self([&self.0, below].concat())
    }
}

/// Takes numbers between dots, and the leading dot that Net-SNMP prints.
impl FromStr for Oid {
    type Err = Error;

    fn from_str(text: &str) -> saf_model::Result<Self> {
        let numbers = text.trim().strip_prefix('.').unwrap_or(text.trim()).split('.');
        let arcs: Vec<u32> =
            numbers.map(|it| it.parse().ok()).collect::<Option<_>>().unwrap_or_default();
        match arcs[..] {
            [0 | 1, ..40, ..] | [2, ..0xffff_ff00, ..] if arcs.len() <= Self::MAX_ARCS => {
                Ok(Self(arcs))
            }
            _ => Err(Error::invalid(format!(
                "{text:?} is not an OID: write up to {} numbers with dots, such as 1.3.6.1.4.1.32473.1",
                Self::MAX_ARCS
            ))),
        }
    }
}
