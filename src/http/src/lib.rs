//! How the programs set up an HTTP client and its TLS.
//!
//! A client connects to the host in its URL and to no other: there is no proxy, and no redirect.
//! A redirected POST would also become a GET, whose success would pass for a delivery.

#![forbid(unsafe_code)]

use rustls::crypto::CryptoProvider;
use rustls::sign::CertifiedKey;
use ureq::Agent;
use ureq::config::ConfigBuilder;
use ureq::tls::{Certificate, ClientCert, PrivateKey, TlsConfig};
use ureq::typestate::AgentScope;

/// Whom a client trusts, and who it is. The default trusts nobody, and serves for plain HTTP.
#[derive(Clone, Default)]
pub struct Tls {
    authorities: Vec<Certificate<'static>>,
    identity: Option<ClientCert>,
}

impl Tls {
    /// Trusts these authorities and no others.
    pub fn trusting(authorities: Vec<Certificate<'static>>) -> Self {
        Self { authorities, identity: None }
    }

    /// Trusts the system's authorities, if it has any.
    pub fn of_system() -> Option<Self> {
        let found = rustls_native_certs::load_native_certs().certs;
        let authorities = found.iter().map(|der| Certificate::from_der(der).to_owned());
        (!found.is_empty()).then(|| Self::trusting(authorities.collect()))
    }

    /// Adds a client certificate. It fails if the key is another's, on which a client would panic.
    pub fn identify(
        &mut self,
        chain: &[Certificate<'static>],
        key: PrivateKey<'static>,
    ) -> Result<(), rustls::Error> {
        let own = chain.iter().map(|it| it.der().to_vec().into()).collect();
        let der = key.der().to_vec().try_into();
        let der = der.map_err(|reason: &str| rustls::Error::General(reason.into()))?;
        CertifiedKey::from_der(own, der, &cryptography())?;
        self.identity = Some(ClientCert::new_with_certs(chain, key));
        Ok(())
    }
}

/// The settings to start from. Every status is an answer, and none an error.
pub fn client(Tls { authorities, identity }: Tls) -> ConfigBuilder<AgentScope> {
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(cryptography().into())
        .root_certs(authorities.into())
        .client_cert(identity);
    let config = Agent::config_builder().tls_config(tls.build());
    config.proxy(None).max_redirects(0).http_status_as_error(false)
}

#[allow(deprecated, reason = "ring has no post-quantum ciphers, but builds without CMake")]
fn cryptography() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}
