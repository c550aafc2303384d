//! Who is answered.
//!
//! A page from anywhere can make a browser ask a loopback port, and read the answer if its own
//! name has been pointed there. Such a request still carries that name in `Host`, so only names
//! that the operator has given are answered. An address in `Host` cannot be pointed anywhere. The
//! port is not looked at, since tunnels and proxies change it.

use std::fmt;
use std::net::IpAddr;

use hyper::header::{AUTHORIZATION, HOST};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, StatusCode};
use subtle::ConstantTimeEq;

use super::answer::Refusal;

pub struct Guard {
    /// Whether the listener is on loopback, where no other address can rightly be asked for.
    pub loopback: bool,
    pub hosts: Vec<String>,
    pub token: Option<Box<[u8]>>,
}

impl Guard {
    pub fn check_host(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let mut given = headers.get_all(HOST).iter();
        let authority = given.next().and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let authority = authority.filter(|it| given.next().is_none() && !it.as_str().contains('@'));
        let authority =
            authority.ok_or_else(|| Refusal::bad("a request needs one valid Host header"))?;
        let name = authority.host().strip_suffix('.').unwrap_or(authority.host());
        let mut names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        if names.any(|known| known.eq_ignore_ascii_case(name))
            || address.is_ok_and(|address| !self.loopback || address.to_canonical().is_loopback())
        {
            return Ok(());
        }
        let reason = format!(
            "this gateway does not answer to the host {name:?}; \
             --allow-host, or allow_hosts in [web], adds a name"
        );
        Err(Refusal::new(StatusCode::MISDIRECTED_REQUEST, reason))
    }

    pub fn check_token(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let Some(token) = &self.token else { return Ok(()) };
        let given = headers.get(AUTHORIZATION).and_then(|it| it.to_str().ok()?.split_once(' '));
        let reason = match given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, given)) if given.trim().as_bytes().ct_eq(token).into() => return Ok(()),
            Some(_) => "that is not the token",
            None => "this needs the header `Authorization: Bearer TOKEN`",
        };
        Err(Refusal::new(StatusCode::UNAUTHORIZED, reason))
    }
}

/// Leaves the token out.
impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").field("hosts", &self.hosts).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_loopback_any_address_is_answered_but_no_other_name() {
        let guard = Guard { loopback: false, hosts: vec!["noc.example".into()], token: None };
        for (host, answered) in [
            ("192.0.2.1:9470", true),
            ("[2001:db8::1]", true),
            ("NOC.example.:80", true),
            ("192.0.2.1.example", false),
            ("other.example", false),
        ] {
            let headers = HeaderMap::from_iter([(HOST, host.parse().unwrap())]);
            assert_eq!(guard.check_host(&headers).is_ok(), answered, "{host}");
        }
    }
}
