//! The `[webhook.NAME]` and `[alertmanager.NAME]` tables. No fault quotes a URL, a header's value
//! or a token.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use saf_document::{Item, Result, Table};
use saf_http::Tls;
use ureq::http::{HeaderName, HeaderValue, Uri, header};
use ureq::tls::{Certificate, PemItem, PrivateKey, parse_pem};

use super::values;

macro_rules! endpoint_keys {
    ($($key:literal),*) => {
        destination_keys!["url", "headers", "token_file", "tls_ca", "tls_cert", "tls_key", $($key),*]
    };
}

pub const WEBHOOK_KEYS: &[&str] = endpoint_keys!["start", "batch", "skip_on"];
pub const ALERTMANAGER_KEYS: &[&str] = endpoint_keys!["refresh", "labels", "link"];

const MAX_PAIRS: usize = 32;
const MAX_TEXT_LEN: usize = 8192;
const MAX_PEM_LEN: usize = 4 << 20;

/// Where to post, and with what.
#[derive(Clone)]
pub struct Endpoint {
    pub url: Uri,
    pub headers: Vec<(HeaderName, HeaderValue)>,
    token_file: Option<PathBuf>,
    pub tls: Tls,
    pub timeout: Duration,
}

#[derive(Clone)]
pub struct Webhook {
    pub endpoint: Endpoint,
    /// The most notifications in a request.
    pub batch: u32,
    /// The statuses by which the receiver refuses a notification for good.
    pub skip_on: Vec<u16>,
}

#[derive(Clone)]
pub struct Alertmanager {
    pub endpoint: Endpoint,
    pub refresh: Duration,
    pub labels: BTreeMap<String, String>,
    /// What an alert links to, or nothing.
    pub link: String,
}

impl Alertmanager {
    /// The labels that every alert has from its alarm.
    pub const OWN_LABELS: [&str; 6] =
        ["alertname", "alarm_id", "severity", "object", "class", "event_type"];
}

impl Endpoint {
    /// The value of the Authorization header. The file is read each time, since tokens are renewed.
    pub fn bearer(&self) -> io::Result<Option<HeaderValue>> {
        let Some(path) = &self.token_file else { return Ok(None) };
        let text = read_file(path, MAX_TEXT_LEN)?;
        let token = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).trim_ascii();
        let value = HeaderValue::from_bytes(&[b"Bearer ", token].concat()).ok();
        let value = value.filter(|_| !token.is_empty());
        value.map(Some).ok_or_else(|| io::Error::other(format!("{path:?} must have one line")))
    }
}

pub fn webhook(table: &Table, base: &Path) -> Result<Webhook> {
    let mut it = Webhook { endpoint: endpoint(table, base)?, batch: 100, skip_on: Vec::new() };
    table.set("batch", &mut it.batch, |item| item.integer(1..=1000))?;
    table.set("skip_on", &mut it.skip_on, |item| item.list(200, |it| it.integer(400..=599)))?;
    Ok(it)
}

pub fn alertmanager(table: &Table, base: &Path) -> Result<Alertmanager> {
    const ROUTE: &str = "/api/v2/alerts";
    let mut endpoint = endpoint(table, base)?;
    let url = endpoint.url.to_string();
    let url = url.trim_end_matches('/').trim_end_matches(ROUTE).to_owned() + ROUTE;
    let url = url.parse().ok().filter(|_| endpoint.url.query().is_none());
    endpoint.url = url.ok_or(table.require("url")?.fault("give its address, with no query"))?;
    let (refresh, labels, link) = (Duration::from_secs(60), BTreeMap::new(), String::new());
    let mut it = Alertmanager { endpoint, refresh, labels, link };
    let refreshes = Duration::from_millis(100)..=Duration::from_secs(3600);
    table.set("refresh", &mut it.refresh, |item| item.duration(refreshes))?;
    table.set("labels", &mut it.labels, self::labels)?;
    table.set("link", &mut it.link, |item| self::url(item).map(|url| url.to_string()))?;
    Ok(it)
}

fn endpoint(table: &Table, base: &Path) -> Result<Endpoint> {
    let url_item = table.require("url")?;
    let (url, timeout) = (url(url_item)?, values::timeout(table)?);
    let (headers, token_file, tls) = Default::default();
    let mut it = Endpoint { url, headers, token_file, tls, timeout };
    table.set("headers", &mut it.headers, self::headers)?;
    let has_own = it.headers.iter().any(|(name, _)| name == header::AUTHORIZATION);
    if !has_own && table.get("token_file").is_none() {
        it.headers.extend(basic(&it.url).map(|value| (header::AUTHORIZATION, value)));
    }
    if let Some(item) = table.get("token_file") {
        if has_own {
            return Err(item.fault("give only one of this and an Authorization header"));
        }
        it.token_file = Some(item.path(base)?);
        it.bearer().map_err(|error| item.fault(error))?;
    }
    let [ca, cert, key] = ["tls_ca", "tls_cert", "tls_key"].map(|key| table.get(key));
    if it.url.scheme_str() != Some("https") {
        let stray = ca.or(cert).or(key);
        return stray.map_or(Ok(it), |item| Err(item.fault("it must go with an https:// url")));
    }
    it.tls = match ca {
        Some(item) => Tls::trusting(certificates(item, base)?),
        None => Tls::of_system().ok_or_else(|| {
            url_item.fault("the system trusts no authority: install some, or set tls_ca")
        })?,
    };
    if cert.or(key).is_some() {
        let chain = certificates(table.require("tls_cert")?, base)?;
        let item = table.require("tls_key")?;
        let key = PrivateKey::from_pem(&pem(item, base)?);
        let key = key.map_err(|_| item.fault("the file has no private key in PEM"))?;
        it.tls
            .identify(&chain, key)
            .map_err(|error| item.fault(format_args!("it is not the key of tls_cert: {error}")))?;
    }
    Ok(it)
}

fn url(item: &Item) -> Result<Uri> {
    let is_whole = |url: &Uri| {
        let has_port = url.authority().is_some_and(|it| !it.as_str().ends_with(it.host()));
        matches!(url.scheme_str(), Some("http" | "https"))
            && url.host().is_some_and(|host| !host.is_empty())
            && has_port == url.port_u16().is_some_and(|port| port > 0)
    };
    let url = values::secret(item, MAX_TEXT_LEN)?.trim().parse().ok().filter(is_whole);
    url.ok_or_else(|| item.fault("write http://HOST:PORT/PATH or https://HOST:PORT/PATH"))
}

/// For the user and password in a URL. The HTTP client would leave their `%XX` as they are.
fn basic(url: &Uri) -> Option<HeaderValue> {
    let (written, _) = url.authority()?.as_str().rsplit_once('@')?;
    let mut pair: Vec<_> = percent_decode_str(written).collect();
    pair.extend((!written.contains(':')).then_some(b':'));
    format!("Basic {}", BASE64_STANDARD.encode(pair)).parse().ok()
}

fn headers(item: &Item) -> Result<Vec<(HeaderName, HeaderValue)>> {
    let own = [header::CONTENT_TYPE, header::CONTENT_LENGTH, header::TRANSFER_ENCODING];
    let headers = values::entries(item, MAX_PAIRS)?.into_iter().map(|(name, item)| {
        let name = name.parse().ok().filter(|name| !own.contains(name));
        let value = values::secret(&item, MAX_TEXT_LEN)?;
        let value = value.parse().ok().filter(|_| value.is_ascii());
        Ok((
            name.ok_or_else(|| item.fault("that is no header that can be set"))?,
            value.ok_or_else(|| item.fault("a header's value must be ASCII"))?,
        ))
    });
    headers.collect()
}

fn labels(item: &Item) -> Result<BTreeMap<String, String>> {
    let labels = values::entries(item, MAX_PAIRS)?.into_iter().map(|(name, item)| {
        if !name.starts_with(|c: char| c.is_ascii_alphabetic())
            || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            return Err(item.fault("a label's name is a letter, and then letters, digits and _"));
        }
        if Alertmanager::OWN_LABELS.contains(&name) {
            return Err(item.fault("every alert has that label from its alarm"));
        }
        Ok((name.into(), item.line(1..=255)?.into()))
    });
    labels.collect()
}

fn certificates(item: &Item, base: &Path) -> Result<Vec<Certificate<'static>>> {
    let text = pem(item, base)?;
    let found = parse_pem(&text).map_while(|section| section.ok()).filter_map(|it| match it {
        PemItem::Certificate(certificate) => Some(certificate),
        _ => None,
    });
    let found: Vec<_> = found.collect();
    if found.is_empty() {
        return Err(item.fault("the file has no certificate in PEM"));
    }
    Ok(found)
}

fn pem(item: &Item, base: &Path) -> Result<Vec<u8>> {
    read_file(&item.path(base)?, MAX_PEM_LEN).map_err(|error| item.fault(error))
}

fn read_file(path: &Path, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = path.metadata().and_then(|found| match found.is_file() {
        true => File::open(path)?.take(most as u64 + 1).read_to_end(&mut bytes),
        false => Err(io::Error::other("it is not a regular file")),
    });
    match read {
        Ok(len) if len <= most => Ok(bytes),
        Ok(_) => Err(io::Error::other(format!("{path:?} is over {most} bytes"))),
        Err(error) => Err(io::Error::other(format!("cannot read {path:?}: {error}"))),
    }
}
