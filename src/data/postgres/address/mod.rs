//! A `postgres://` URL, with TLS as libpq's `sslmode` and `sslrootcert` ask for it.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use postgres::config::{Host, SslMode};
use postgres::{Client, Config};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::base::{Code, Diagnostic, Fallible};

pub struct Address {
    /// The URL without its user, its password and its options.
    pub name: String,
    config: Config,
    tls: MakeRustlsConnect,
}

impl Address {
    /// No error quotes the URL: in one that is malformed, any part might be the password.
    pub fn parse(url: &str) -> Fallible<Self> {
        let malformed = |problem: &str| {
            Diagnostic::error(Code::Database, format!("the PostgreSQL URL {problem}")).help(
                "Write `postgres://USER@HOST:PORT/DATABASE?sslmode=verify-full`. Put the password in PGPASSWORD, \
                 or after `USER:` with each of `@ / ? %` percent-encoded.",
            )
        };
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let authority = base.split_once("://").map_or(base, |(_, rest)| rest);
        if query.contains('@') && !base.contains('@') && base.matches('/').count() < 3
            || authority
                .split_once(['@', '/'])
                .is_some_and(|(_, rest)| rest.contains('@'))
        {
            return Err(malformed("has an `@` out of place"));
        }
        let (mut mode, mut root, mut rest) =
            (variable("PGSSLMODE"), variable("PGSSLROOTCERT"), Vec::new());
        for option in query.split('&').filter(|option| !option.is_empty()) {
            match option.split_once('=') {
                Some(("sslmode", value)) => mode = Some(value.to_owned()),
                Some(("sslrootcert", value)) => root = Some(percent_decoded(value)),
                _ => rest.push(option),
            }
        }
        let plain = if rest.is_empty() {
            base.to_owned()
        } else {
            format!("{base}?{}", rest.join("&"))
        };
        let mut config: Config = plain
            .parse()
            .map_err(|_| malformed("is malformed, or has an unknown option"))?;

        let is_system = root.as_deref() == Some("system");
        let (ssl, checks_chain, checks_name) = match mode.as_deref() {
            Some("disable") => (SslMode::Disable, false, false),
            None if is_system => (SslMode::Require, true, true),
            None | Some("allow" | "prefer") => (SslMode::Prefer, root.is_some(), false),
            Some("require") => (SslMode::Require, root.is_some(), is_system),
            // Anyone can get a certificate from one of the system's authorities.
            Some("verify-ca") => (SslMode::Require, true, root.is_none() || is_system),
            Some("verify-full") => (SslMode::Require, true, true),
            Some(_) => {
                return Err(malformed(
                    "has an sslmode other than disable, prefer, require, verify-ca and verify-full",
                ));
            }
        };
        config.ssl_mode(ssl);
        fill_in_defaults(&mut config);
        let host = match (config.get_hosts().first(), config.get_hostaddrs().first()) {
            (Some(Host::Tcp(host)), _) => host.clone(),
            #[cfg(unix)]
            (Some(Host::Unix(folder)), _) => folder.display().to_string(),
            (None, Some(address)) => address.to_string(),
            (None, None) => return Err(malformed("names no host")),
        };
        let port = config.get_ports().first().unwrap_or(&5432);
        let name = format!(
            "postgres://{host}:{port}/{}",
            config.get_dbname().unwrap_or_default()
        );
        let roots = checks_chain
            .then(|| roots(root.filter(|_| !is_system)))
            .transpose()?;
        Ok(Self {
            name,
            config,
            tls: connector(roots, checks_name)?,
        })
    }

    pub fn connect(&self) -> Fallible<Client> {
        self.config.connect(self.tls.clone()).map_err(|error| {
            Diagnostic::error(
                Code::Database,
                format!("I cannot connect to `{}`: {}", self.name, reason(&error)),
            )
            .help("Check the host, the account and `sslmode`. The password comes from the URL or PGPASSWORD.")
        })
    }
}

/// What went wrong, without the server's details, which may quote rows.
pub fn reason(error: &postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn fill_in_defaults(config: &mut Config) {
    const PATIENCE: Duration = Duration::from_secs(10);
    if let (None, Some(password)) = (config.get_password(), variable("PGPASSWORD")) {
        config.password(password);
    }
    if let (None, Some(user)) = (config.get_user(), variable("PGUSER")) {
        config.user(&user);
    }
    if config.get_application_name().is_none() {
        config.application_name("atk");
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(PATIENCE);
    }
    if config.get_tcp_user_timeout().is_none() {
        config.tcp_user_timeout(6 * PATIENCE);
    }
}

fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece
            .get(..2)
            .and_then(|digits| u8::from_str_radix(digits, 16).ok())
        {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend("%".bytes().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The authorities in a file, or else the system's.
fn roots(file: Option<String>) -> Fallible<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &file {
        Some(file) => CertificateDer::pem_file_iter(file)
            .into_iter()
            .flatten()
            .map_while(Result::ok)
            .collect(),
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        let place = file.map_or("on this system".to_owned(), |file| format!("in `{file}`"));
        return Err(Diagnostic::error(Code::Database, format!("I can read no root certificate {place}"))
            .help("Give `sslrootcert` the PEM file of the authority that signed the server's certificate."));
    }
    Ok(roots)
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but it builds with a C compiler alone"
)]
fn connector(roots: Option<RootCertStore>, checks_name: bool) -> Fallible<MakeRustlsConnect> {
    let provider = Arc::new(crypto::ring::default_provider());
    let verifier = Verifier {
        roots,
        checks_name,
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| {
            Diagnostic::error(Code::Database, format!("I cannot set up TLS: {error}"))
        })?;
    let mut config = builder
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth();
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let own = ParsedCertificate::try_from(own)?;
            rustls::client::verify_server_cert_signed_by_trust_anchor(
                &own,
                roots,
                chain,
                now,
                self.algorithms.all,
            )?;
            if self.checks_name {
                rustls::client::verify_server_name(&own, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
