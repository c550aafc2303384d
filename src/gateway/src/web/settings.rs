//! Where to listen, and for whom. The flags and the table `[web]` say the same things.

use std::fs::File;
use std::io::Read;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use saf_document::Item;

use super::guard::Guard;
use crate::Result;

const KEYS: &[&str] = &["listen", "token_file", "allow_hosts"];
const MAX_HOSTS: usize = 64;
const MAX_HOST_LEN: usize = 253;
const TOKEN_LEN: RangeInclusive<usize> = 16..=512;

/// What was asked for, in the file or on the command line.
#[derive(Debug, Default, Args)]
#[command(next_help_heading = "Metrics and console")]
pub struct Settings {
    /// Serve the console, /metrics and /api there, such as 127.0.0.1:9470
    #[arg(long, value_name = "ADDRESS:PORT", value_parser = address)]
    listen: Option<SocketAddr>,
    /// Ask for the token in FILE; required unless the address is loopback
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    token_file: Option<PathBuf>,
    /// Answer to this host name too, besides localhost and addresses; may be repeated
    #[arg(long = "allow-host", value_name = "NAME", value_parser = host)]
    allow_hosts: Vec<String>,
}

/// Settings that are safe to listen with.
#[derive(Debug)]
pub struct Endpoint {
    pub(super) address: SocketAddr,
    pub(super) guard: Guard,
}

impl Settings {
    /// Reads the table `[web]`. A relative path starts from `base`.
    pub fn read(item: &Item, base: &Path) -> saf_document::Result<Self> {
        fn parsed<T>(item: &Item, parse: fn(&str) -> Parsed<T>) -> saf_document::Result<T> {
            parse(item.string()?).map_err(|reason| item.fault(reason))
        }
        let (table, mut settings) = (item.table(KEYS)?, Self::default());
        table.set("listen", &mut settings.listen, |item| parsed(item, address).map(Some))?;
        table.set("token_file", &mut settings.token_file, |item| item.path(base).map(Some))?;
        table.set("allow_hosts", &mut settings.allow_hosts, |item| {
            item.list(MAX_HOSTS, |item| parsed(item, host))
        })?;
        Ok(settings)
    }

    /// Where these flags, over what the `file` says, ask to listen; `None` if neither does.
    pub fn over(self, file: Self) -> Result<Option<Endpoint>> {
        let Some(address) = self.listen.or(file.listen) else {
            if self.token_file.is_some() || !self.allow_hosts.is_empty() {
                return Err("--token-file and --allow-host need --listen".into());
            }
            return Ok(None);
        };
        let token = self.token_file.or(file.token_file).map(|path| {
            token(&path).map_err(|reason| format!("cannot use the token file {path:?}: {reason}"))
        });
        let (token, loopback) = (token.transpose()?, address.ip().to_canonical().is_loopback());
        if token.is_none() && !loopback {
            return Err(format!(
                "{address} is not a loopback address, so it needs a token: \
                 give --token-file, or token_file in [web]"
            )
            .into());
        }
        let hosts = [self.allow_hosts, file.allow_hosts].concat();
        Ok(Some(Endpoint { address, guard: Guard { loopback, hosts, token } }))
    }
}

type Parsed<T> = std::result::Result<T, String>;

/// No name is looked up, so whether an address is loopback does not depend on a resolver.
fn address(text: &str) -> Parsed<SocketAddr> {
    let local = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
    local.as_deref().unwrap_or(text).parse().map_err(|_| {
        format!("{text:?} is not an IP address with a port, such as 127.0.0.1:9470 or [::1]:9470")
    })
}

fn host(text: &str) -> Parsed<String> {
    let name = text.strip_suffix('.').unwrap_or(text);
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    if !(1..=MAX_HOST_LEN).contains(&name.len()) || !name.bytes().all(allowed) {
        return Err(format!("{text:?} is not a host name: give it whole, with no scheme or port"));
    }
    Ok(name.into())
}

/// No error shows what the file holds.
fn token(path: &Path) -> Result<Box<[u8]>> {
    let (least, most) = TOKEN_LEN.into_inner();
    let mut content = Vec::new();
    File::open(path)?.take(2 * most as u64).read_to_end(&mut content)?;
    let token = content.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&content).trim_ascii();
    if !TOKEN_LEN.contains(&token.len()) || !token.iter().all(u8::is_ascii_graphic) {
        return Err(format!(
            "it must hold one word of {least} to {most} ASCII characters, \
             such as `openssl rand -hex 32` prints"
        )
        .into());
    }
    Ok(token.into())
}
