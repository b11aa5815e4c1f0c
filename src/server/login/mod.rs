//! From a new socket to a user who has logged in: TLS, the startup message, and the password.

pub mod accounts;
mod scram;

use std::collections::BTreeMap;
use std::path::Path;

use pgwire::messages::response::{GssEncResponse, SslResponse};
use pgwire::messages::startup::{
    Authentication, NegotiateProtocolVersion, PasswordMessageFamily, Startup,
};
use pgwire::messages::{
    PgWireFrontendMessage as Received, SslNegotiationMetaMessage as Negotiation,
};

use super::cancel::{Key, random};
use super::error::{Error, Served};
use super::log::{log, log_error};
use super::shared::Server;
use super::wire::{End, Open, Wire};
use crate::base::diagnostic::clipped;
use crate::base::text::printable;
use crate::program::user_name;
use accounts::Accounts;
use scram::{Exchange, MECHANISM, Verifier};

pub struct Login {
    /// Folded as the policy folds it.
    pub user: String,
    /// What the startup message gave, such as `database` and `application_name`.
    pub parameters: BTreeMap<String, String>,
}

pub fn log_in(wire: &mut Wire, server: &Server) -> Open<Login> {
    let startup = negotiate(wire, server)?;
    agree_on_version(wire, &startup)?;

    if server.config.requires_tls && !wire.is_encrypted() {
        let error = Error::new("28000", "this server requires TLS");
        return Err(error.hint("Connect with `sslmode=verify-full`.").into());
    }
    let Some(written) = startup.parameters.get("user") else {
        return Err(Error::new("28000", "no user name was given").into());
    };

    let user = user_name(written);
    authenticate(wire, &user, &server.config.accounts)?;
    Ok(Login {
        user,
        parameters: startup.parameters,
    })
}

fn negotiate(wire: &mut Wire, server: &Server) -> Open<Startup> {
    loop {
        match wire.receive()? {
            Received::SslNegotiation(Negotiation::PostgresSsl(_)) => match &server.config.tls {
                Some(tls) => {
                    wire.send(SslResponse::Accept)?;
                    wire.start_tls(tls.clone())?;
                    wire.context.awaiting_frontend_ssl = false;
                }
                None => wire.send(SslResponse::Refuse)?,
            },
            Received::SslNegotiation(Negotiation::PostgresGss(_)) => {
                wire.send(GssEncResponse::Refuse)?
            }
            Received::SslNegotiation(Negotiation::None) => {
                wire.context.awaiting_frontend_ssl = false
            }
            Received::Startup(startup) => {
                wire.context.awaiting_frontend_startup = false;
                return Ok(startup);
            }
            // Most clients send this without TLS, and none expects a reply.
            Received::CancelRequest(request) => {
                if let Some(secret) = request.secret_key.as_i32() {
                    server.keys.cancel(Key {
                        process: request.pid,
                        secret,
                    });
                }
                return Err(End::Closed);
            }
            _ => return Err(End::Closed),
        }
    }
}

/// Tells a client that asks for more that it gets version 3.0, with no extension.
fn agree_on_version(wire: &mut Wire, startup: &Startup) -> Open<()> {
    let names = startup.parameters.keys();
    let extensions: Vec<String> = names
        .filter(|name| name.starts_with("_pq_."))
        .cloned()
        .collect();

    if startup.protocol_number_minor > 0 || !extensions.is_empty() {
        wire.send(NegotiateProtocolVersion::new(
            Startup::PROTOCOL_VERSION_3_0,
            extensions,
        ))?;
    }
    Ok(())
}

fn authenticate(wire: &mut Wire, user: &str, accounts: &Path) -> Open<()> {
    let verifier = verifier_of(user, accounts)?;
    let nonce: [u8; 18] = random()?;

    wire.send(Authentication::SASL(vec![MECHANISM.to_owned()]))?;
    let first = password_message(wire)?.into_sasl_initial_response()?;
    let data = first
        .data
        .as_deref()
        .filter(|_| first.auth_method == MECHANISM);
    let Some(exchange) = data.and_then(|data| Exchange::start(verifier, data, &nonce)) else {
        return Err(Error::protocol("the SCRAM message is malformed").into());
    };

    wire.send(Authentication::SASLContinue(
        exchange.challenge.clone().into(),
    ))?;
    let last = password_message(wire)?.into_sasl_response()?;
    let Some(proof) = exchange.finish(&last.data) else {
        let message = format!(
            "password authentication failed for user \"{}\"",
            clipped(user)
        );
        log(&format!("{}, from {}\n", printable(&message), wire.peer()));
        return Err(Error::new("28P01", message).into());
    };

    wire.send(Authentication::SASLFinal(proof.into()))
}

/// The file is read at each login, so that a change to it needs no restart.
fn verifier_of(user: &str, path: &Path) -> Served<Verifier> {
    let Accounts(accounts) = Accounts::read(path).map_err(|error| {
        log_error(error);
        Error::new("58030", "the server cannot check passwords now")
    })?;

    // Made for every name, so that one with no account takes no longer.
    let decoy = Verifier::decoy(user, accounts.values().next());
    Ok(accounts.get(user).cloned().unwrap_or(decoy))
}

fn password_message(wire: &mut Wire) -> Open<PasswordMessageFamily> {
    match wire.receive()? {
        Received::PasswordMessageFamily(message) => Ok(message),
        Received::Terminate(_) => Err(End::Closed),
        _ => Err(Error::protocol("a password must come first").into()),
    }
}
