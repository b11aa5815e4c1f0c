//! What the operator chooses.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::base::{Code, Diagnostic, Fallible, limits};
use crate::data::disk;

pub struct Config {
    pub accounts: PathBuf,
    pub tls: Option<Arc<ServerConfig>>,
    pub requires_tls: bool,
    pub most_connections: usize,
    pub idle_time: Option<Duration>,
    /// How often the model is reloaded, besides on SIGHUP.
    pub refresh: Option<Duration>,
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but it builds with a C compiler alone"
)]
pub fn load_tls(certificate: &Path, key: &Path) -> Fallible<Arc<ServerConfig>> {
    let chain = read_chain(certificate)?;
    let secret = read_key(key)?;

    let unusable = |error: rustls::Error| {
        let message = format!(
            "I cannot use `{}` with `{}`: {error}",
            certificate.display(),
            key.display()
        );
        Diagnostic::error(Code::Server, message)
            .help("Give an X.509 v3 certificate, and the key that it was made for.")
    };
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(unusable)?
        .with_no_client_auth()
        .with_single_cert(chain, secret)
        .map_err(unusable)?;

    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(Arc::new(config))
}

fn read_chain(path: &Path) -> Fallible<Vec<CertificateDer<'static>>> {
    let text = disk::read_text(path, limits::SOURCE_BYTES)?;

    match CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(chain) if !chain.is_empty() => Ok(chain),
        _ => Err(lacks(path, "certificate")),
    }
}

fn read_key(path: &Path) -> Fallible<PrivateKeyDer<'static>> {
    let text = disk::read_text(path, limits::SOURCE_BYTES)?;
    PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|_| lacks(path, "private key"))
}

fn lacks(path: &Path, what: &str) -> Diagnostic {
    let message = format!("`{}` holds no {what}", path.display());
    Diagnostic::error(Code::Server, message)
        .help("`--tls-cert` takes a PEM chain, and `--tls-key` its PEM key, with no passphrase.")
}
