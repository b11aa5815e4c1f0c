//! TLS as `sslmode` asks for it, with the certificates in `~/.postgresql` or in files that are named.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::crl::CertificateList;
use x509_cert::der::Decode;

use super::certificate::Certificate;
use super::parameters::{Parameters, invalid, unsupported};
use super::password_file::{Access, open_to_others};
use super::verify::{Trust, Verifier};
use crate::base::{Code, Diagnostic, Fallible, limits};
use crate::data::disk;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

impl Mode {
    pub fn of(parameters: &Parameters) -> Fallible<Self> {
        let modes = [
            ("disable", Mode::Disable),
            ("allow", Mode::Allow),
            ("prefer", Mode::Prefer),
            ("require", Mode::Require),
            ("verify-ca", Mode::VerifyCa),
            ("verify-full", Mode::VerifyFull),
        ];
        let default = if names_system_roots(parameters) {
            Mode::VerifyFull
        } else {
            Mode::Prefer
        };
        Ok(parameters.choice("sslmode", &modes)?.unwrap_or(default))
    }
}

pub struct Tls {
    pub connector: MakeRustlsConnect,
    /// Why the default client certificate is not offered, if there is one.
    pub unused_certificate: Option<String>,
    mode: Mode,
    roots: Roots,
}

/// The authorities that the server's certificate is checked against.
#[derive(PartialEq)]
enum Roots {
    None,
    File(PathBuf),
    System,
}

impl Tls {
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it builds with a C compiler alone"
    )]
    pub fn new(mode: Mode, parameters: &Parameters) -> Fallible<Self> {
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let roots = Roots::of(mode, parameters);
        let verifier = Verifier {
            trust: roots.trust(mode, parameters)?,
            algorithms: provider.signature_verification_algorithms,
        };

        // A certificate that merely lies in the home folder may be meant for another server.
        let is_named = parameters.text("sslcert").is_some();
        let (identity, unused_certificate) = match identity(parameters, &provider) {
            Ok(identity) => (identity, None),
            Err(error) if is_named => return Err(error),
            Err(error) => (
                None,
                Some(format!(
                    "I offered no client certificate: {}.",
                    error.message
                )),
            ),
        };

        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions(parameters)?)
            .map_err(|error| {
                Diagnostic::error(Code::Database, format!("I cannot set up TLS: {error}"))
            })?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            Some(identity) => {
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        config.enable_sni = parameters.number::<i64>("sslsni")? != Some(0);

        Ok(Self {
            connector: MakeRustlsConnect::new(config),
            unused_certificate,
            mode,
            roots,
        })
    }

    /// The ways to try a server, in order: with this, or without TLS.
    pub fn ways(&self) -> Vec<Option<&Tls>> {
        match self.mode {
            Mode::Disable => vec![None],
            Mode::Allow => vec![None, Some(self)],
            Mode::Prefer => vec![Some(self), None],
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => vec![Some(self)],
        }
    }

    pub fn checks_certificate(&self) -> bool {
        self.roots != Roots::None
    }

    pub fn explain_refused_certificate(&self, mut error: Diagnostic) -> Diagnostic {
        error = error.note(match &self.roots {
            Roots::File(file) => format!("I checked it against `{}`.", file.display()),
            _ => "I checked it against the system's authorities, and then it must also name the host.".into(),
        });
        if self.mode == Mode::Prefer {
            error = error.note("libpq would now go on without TLS. I am stricter, since that would undo the check.");
        }
        error.help(
            "Give `sslrootcert` the authority that signed it, and connect by a name that it holds.",
        )
    }
}

impl Roots {
    fn of(mode: Mode, parameters: &Parameters) -> Self {
        if names_system_roots(parameters) {
            return Roots::System;
        }

        match file(parameters, "sslrootcert", "root.crt") {
            Some(file) => Roots::File(file),
            None if mode >= Mode::VerifyCa => Roots::System,
            None => Roots::None,
        }
    }

    fn trust(&self, mode: Mode, parameters: &Parameters) -> Fallible<Option<Trust>> {
        let (authorities, place) = match self {
            Roots::None => return Ok(None),
            Roots::System => (
                rustls_native_certs::load_native_certs().certs,
                "on this system".into(),
            ),
            Roots::File(file) => (
                certificates(file).unwrap_or_default(),
                format!("in `{}`", file.display()),
            ),
        };

        if authorities.is_empty() {
            let mut error = Diagnostic::error(
                Code::Database,
                format!("I can read no root certificate {place}"),
            );
            if mode < Mode::VerifyCa {
                error = error.note("libpq checks nothing if the file is missing. I am stricter, in case of a typo.");
            }
            return Err(error.help("Give `sslrootcert` the PEM file of the authority that signed the server's certificate."));
        }

        // The default lists go with the user's own authorities.
        let revocations = match self {
            Roots::System => parameters.text("sslcrl").map(PathBuf::from),
            _ => file(parameters, "sslcrl", "root.crl"),
        };
        Ok(Some(Trust {
            authorities,
            revocations: revocations.map_or(Ok(Vec::new()), |file| revocation_lists(&file))?,
            // Anyone can get a certificate from one of the system's authorities.
            checks_name: mode == Mode::VerifyFull || *self == Roots::System,
            allows_old_forms: *self != Roots::System,
        }))
    }
}

fn names_system_roots(parameters: &Parameters) -> bool {
    parameters.bytes("sslrootcert") == Some(b"system")
}

/// The file that a parameter names, or else its default in `~/.postgresql` if that is there.
fn file(parameters: &Parameters, name: &str, default: &str) -> Option<PathBuf> {
    let named = parameters.text(name).map(PathBuf::from);
    named.or_else(|| {
        Some(
            parameters
                .in_home(".postgresql", "postgresql")?
                .join(default),
        )
        .filter(|it| it.exists())
    })
}

fn versions(parameters: &Parameters) -> Fallible<Vec<&'static SupportedProtocolVersion>> {
    let minors = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let lowest = parameters
        .choice("ssl_min_protocol_version", &minors)?
        .unwrap_or(2);
    let highest = parameters
        .choice("ssl_max_protocol_version", &minors)?
        .unwrap_or(3);

    if highest < 2 {
        return Err(unsupported(
            "TLS before version 1.2",
            "Raise `ssl_max_protocol_version`.",
        ));
    }
    if highest < lowest {
        return Err(invalid(
            "ssl_max_protocol_version",
            "no lower than the least version",
        ));
    }

    let allowed = [(3, &TLS13), (2, &TLS12)]
        .into_iter()
        .filter(|(minor, _)| (lowest..=highest).contains(minor));
    Ok(allowed.map(|(_, version)| version).collect())
}

/// The client's certificate with its key, if it has one.
fn identity(parameters: &Parameters, provider: &CryptoProvider) -> Fallible<Option<CertifiedKey>> {
    let Some(certificate_file) = file(parameters, "sslcert", "postgresql.crt") else {
        return Ok(None);
    };
    let chain = certificates(&certificate_file)?;
    let own = chain.first().and_then(|own| Certificate::parse(own).ok());
    let own = own.ok_or_else(|| unusable(&certificate_file, "holds no certificate"))?;

    let key_file = file(parameters, "sslkey", "postgresql.key");
    let key_file =
        key_file.ok_or_else(|| unusable(&certificate_file, "is a certificate with no key"))?;
    let Ok(key) = provider
        .key_provider
        .load_private_key(private_key(&key_file)?)
    else {
        let remedy = "Use RSA of 2048 to 4096 bits, ECDSA on P-256 or P-384, or Ed25519.";
        return Err(unsupported(
            &format!("the kind of key in `{}`", key_file.display()),
            remedy,
        ));
    };

    // rustls makes this check too, but only of version 3 certificates.
    if key
        .public_key()
        .is_some_and(|public| public != own.public_key)
    {
        return Err(unusable(
            &key_file,
            "is not the key of the client certificate",
        ));
    }
    Ok(Some(CertifiedKey::new(chain, key)))
}

fn private_key(path: &Path) -> Fallible<PrivateKeyDer<'static>> {
    let bytes = disk::read_bytes(path, limits::SOURCE_BYTES)?;
    if path
        .metadata()
        .is_ok_and(|file| Access::of(&file) == Access::Others)
    {
        return Err(Diagnostic::error(Code::Database, open_to_others(path))
            .help("A private key must be private."));
    }
    if String::from_utf8_lossy(&bytes).contains("ENCRYPTED") {
        let remedy = "Decrypt it with `openssl pkey`, into a file that only you can read.";
        return Err(unsupported(
            &format!("an encrypted key, as in `{}`", path.display()),
            remedy,
        ));
    }

    let key = PrivateKeyDer::from_pem_slice(&bytes)
        .ok()
        .or_else(|| bytes.try_into().ok());
    key.ok_or_else(|| unusable(path, "holds no private key"))
}

/// The certificates in a PEM file, or the one in a DER file.
fn certificates(path: &Path) -> Fallible<Vec<CertificateDer<'static>>> {
    let bytes = disk::read_bytes(path, limits::SOURCE_BYTES)?;
    if Certificate::parse(&bytes).is_ok() {
        return Ok(vec![bytes.into()]);
    }
    Ok(CertificateDer::pem_slice_iter(&bytes)
        .map_while(Result::ok)
        .collect())
}

fn revocation_lists(path: &Path) -> Fallible<Vec<CertificateList>> {
    let bytes = disk::read_bytes(path, limits::SOURCE_BYTES).unwrap_or_default();
    let lists = CertificateRevocationListDer::pem_slice_iter(&bytes);
    let lists: Option<Vec<_>> = lists
        .map(|list| CertificateList::from_der(&list.ok()?).ok())
        .collect();

    lists.filter(|lists| !lists.is_empty()).ok_or_else(|| {
        Diagnostic::error(Code::Database, format!("I cannot read the revocation lists in `{}`", path.display()))
            .note("I am stricter than libpq, which also takes version 1, and passes over a file that it cannot read.")
            .help("Give `sslcrl` a PEM file of version 2 lists. OpenSSL writes those if `crlnumber` is set.")
    })
}

fn unusable(path: &Path, problem: &str) -> Diagnostic {
    Diagnostic::error(Code::Database, format!("`{}` {problem}", path.display()))
        .help("Give `sslcert` the client's certificate, and `sslkey` its private key.")
}
