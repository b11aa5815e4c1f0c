//! From a new socket to a user who has logged in: TLS, the startup message, and the password.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use pgwire::messages::response::{GssEncResponse, SslResponse};
use pgwire::messages::startup::{
    Authentication, NegotiateProtocolVersion, PasswordMessageFamily, Startup,
};
use pgwire::messages::{
    PgWireFrontendMessage as Received, SslNegotiationMetaMessage as Negotiation,
};
use ring::rand::SystemRandom;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::accounts::Accounts;
use super::error::Error;
use super::scram::{Exchange, MECHANISM, Verifier};
use super::wire::{End, Open, Wire};
use super::{Config, log, log_error};
use crate::base::diagnostic::clipped;
use crate::base::text::printable;
use crate::base::{Code, Diagnostic, Fallible, limits};
use crate::data::disk;
use crate::program::user_name;

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but it builds with a C compiler alone"
)]
pub fn load_tls(certificate: &Path, key: &Path) -> Fallible<Arc<ServerConfig>> {
    let lacks = |path: &Path, what: &str| {
        Diagnostic::error(
            Code::Server,
            format!("`{}` holds no {what}", path.display()),
        )
        .help("`--tls-cert` takes a PEM chain, and `--tls-key` its PEM key, with no passphrase.")
    };
    let read = |path| disk::read_text(path, limits::SOURCE_BYTES);
    let chain: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(read(certificate)?.as_bytes()).collect();
    let chain = chain
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| lacks(certificate, "certificate"))?;
    let secret = PrivateKeyDer::from_pem_slice(read(key)?.as_bytes())
        .map_err(|_| lacks(key, "private key"))?;
    let mut config =
        ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|builder| {
                builder
                    .with_no_client_auth()
                    .with_single_cert(chain, secret)
            })
            .map_err(|error| {
                let message = format!(
                    "I cannot use `{}` with `{}`: {error}",
                    certificate.display(),
                    key.display()
                );
                Diagnostic::error(Code::Server, message)
                    .help("Give an X.509 v3 certificate, and the key that it was made for.")
            })?;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(Arc::new(config))
}

/// The user's name, folded as the policy folds it, and the client's startup parameters.
pub fn log_in(wire: &mut Wire, config: &Config) -> Open<(String, BTreeMap<String, String>)> {
    let Startup {
        protocol_number_minor,
        parameters,
        ..
    } = negotiate(wire, config)?;
    let options: Vec<String> = parameters
        .keys()
        .filter(|key| key.starts_with("_pq_."))
        .cloned()
        .collect();
    if protocol_number_minor > 0 || !options.is_empty() {
        wire.send(NegotiateProtocolVersion::new(
            Startup::PROTOCOL_VERSION_3_0,
            options,
        ))?;
    }
    if config.requires_tls && !wire.is_encrypted() {
        return Err(Error::new("28000", "this server requires TLS")
            .hint("Connect with `sslmode=verify-full`.")
            .into());
    }
    let name = user_name(
        parameters
            .get("user")
            .ok_or_else(|| Error::new("28000", "no user name was given"))?,
    );
    authenticate(wire, &name, &config.accounts)?;
    Ok((name, parameters))
}

fn negotiate(wire: &mut Wire, config: &Config) -> Open<Startup> {
    loop {
        match (wire.receive()?, &config.tls) {
            (Received::SslNegotiation(Negotiation::PostgresSsl(_)), Some(tls)) => {
                wire.send(SslResponse::Accept)?;
                wire.start_tls(tls.clone())?;
                wire.context.awaiting_frontend_ssl = false;
            }
            (Received::SslNegotiation(Negotiation::PostgresSsl(_)), None) => {
                wire.send(SslResponse::Refuse)?
            }
            (Received::SslNegotiation(Negotiation::PostgresGss(_)), _) => {
                wire.send(GssEncResponse::Refuse)?
            }
            (Received::SslNegotiation(Negotiation::None), _) => {
                wire.context.awaiting_frontend_ssl = false
            }
            (Received::Startup(startup), _) => {
                wire.context.awaiting_frontend_startup = false;
                return Ok(startup);
            }
            // A request to cancel. A decision's budget bounds it, so it is left to finish.
            _ => return Err(End::Closed),
        }
    }
}

/// The file is read at each login, so that a change to it needs no restart.
fn authenticate(wire: &mut Wire, name: &str, accounts: &Path) -> Open<()> {
    let unavailable = || Error::new("58030", "the server cannot check passwords now");
    let Accounts(accounts) = Accounts::read(accounts)
        .map_err(log_error)
        .map_err(|()| unavailable())?;
    let decoy = Verifier::decoy(name, accounts.values().next());
    let verifier = accounts.get(name).cloned().unwrap_or(decoy);
    let random: [u8; 18] = ring::rand::generate(&SystemRandom::new())
        .map_err(|_| unavailable())?
        .expose();

    wire.send(Authentication::SASL(vec![MECHANISM.to_owned()]))?;
    let first = password_message(wire)?.into_sasl_initial_response()?;
    let text = first
        .data
        .as_deref()
        .filter(|_| first.auth_method == MECHANISM)
        .and_then(|data| str::from_utf8(data).ok());
    let (exchange, challenge) = text
        .and_then(|text| Exchange::start(verifier, text, &random))
        .ok_or_else(|| Error::protocol("the SCRAM message is malformed"))?;
    wire.send(Authentication::SASLContinue(challenge.into()))?;
    let last = password_message(wire)?.into_sasl_response()?;
    let Some(proof) = str::from_utf8(&last.data)
        .ok()
        .and_then(|text| exchange.finish(text))
    else {
        let message = format!(
            "password authentication failed for user \"{}\"",
            clipped(name)
        );
        log(&format!("{}, from {}\n", printable(&message), wire.peer()));
        return Err(Error::new("28P01", message).into());
    };
    wire.send(Authentication::SASLFinal(proof.into()))
}

fn password_message(wire: &mut Wire) -> Open<PasswordMessageFamily> {
    match wire.receive()? {
        Received::PasswordMessageFamily(message) => Ok(message),
        Received::Terminate(_) => Err(End::Closed),
        _ => Err(Error::protocol("a password must come first").into()),
    }
}
