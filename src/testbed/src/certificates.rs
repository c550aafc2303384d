//! An authority and a certificate from it, made by openssl(1) for one test.

use std::net::IpAddr;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

/// The one certificate serves for both servers and clients.
pub struct Certificates(TempDir);

impl Certificates {
    /// For servers at `host`.
    pub fn new(host: IpAddr) -> Self {
        let dir = TempDir::new().unwrap();
        let leaf = format!(
            "-subj /CN=peer -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key \
             -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{host}"
        );
        for subject in ["-subj /CN=authority -keyout ca.key -out ca.pem", &leaf] {
            let words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
            let mut openssl = Command::new("openssl");
            openssl.args(words.split(' ')).args(subject.split(' ')).current_dir(&dir);
            let output = openssl.output().expect("openssl is installed");
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
        Self(dir)
    }

    /// The authority's certificate, the peers' certificate, and its key.
    pub fn files(&self) -> [PathBuf; 3] {
        ["ca.pem", "cert.pem", "key.pem"].map(|name| self.0.path().join(name))
    }

    /// What makes a NATS server require TLS, and a certificate of each client.
    pub fn server_config(&self) -> String {
        let [ca, cert, key] = self.files();
        format!("tls {{ ca_file: {ca:?}, cert_file: {cert:?}, key_file: {key:?}, verify: true }}")
    }
}
