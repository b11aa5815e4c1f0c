//! The parameters that are the same for every server: who logs in to what, and how patiently.

use std::time::Duration;

use postgres::config::{ChannelBinding, SslNegotiation};
use postgres::{Client, Config, SimpleQueryMessage};

use super::parameters::{Parameters, invalid, unsupported};
use crate::base::Fallible;

/// libpq waits for ever by default, which would hang a guard that has lost its database.
const CONNECT_SECONDS: i64 = 10;
const UNACKNOWLEDGED_MILLISECONDS: i64 = 60_000;

pub struct Session {
    /// It has no server yet.
    pub config: Config,
    pub user: String,
    pub database: String,
    /// For each attempt to connect.
    pub timeout: Duration,
    /// The kinds of server that will do, best first.
    pub wanted: &'static [Wanted],
    pub shuffles_servers: bool,
}

#[derive(Clone, Copy)]
pub enum Wanted {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
}

const TARGETS: &[(&str, &[Wanted])] = &[
    ("any", &[Wanted::Any]),
    ("read-write", &[Wanted::ReadWrite]),
    ("read-only", &[Wanted::ReadOnly]),
    ("primary", &[Wanted::Primary]),
    ("standby", &[Wanted::Standby]),
    ("prefer-standby", &[Wanted::Standby, Wanted::Any]),
];

impl Session {
    pub fn new(parameters: &Parameters) -> Fallible<Self> {
        let user = parameters.text("user").or_else(|| whoami::username().ok());
        let user = user.ok_or_else(|| invalid("user", "given, since this account has no name"))?;
        let database = parameters.text("dbname").unwrap_or_else(|| user.clone());
        let application = parameters
            .text("application_name")
            .or(parameters.text("fallback_application_name"));

        let mut config = Config::new();
        config.user(&user).dbname(&database);
        config.application_name(application.as_deref().unwrap_or("atk"));
        if let Some(password) = parameters.bytes("password") {
            config.password(password);
        }
        if let Some(options) = parameters.text("options") {
            config.options(&options);
        }
        set_security(&mut config, parameters)?;
        set_keepalives(&mut config, parameters)?;

        let timeout = match parameters
            .number("connect_timeout")?
            .unwrap_or(CONNECT_SECONDS)
        {
            ..=0 => Duration::MAX,
            seconds => Duration::from_secs(seconds.max(2).unsigned_abs()),
        };
        let wanted = parameters.choice("target_session_attrs", TARGETS)?;
        let shuffles = parameters.choice(
            "load_balance_hosts",
            &[("disable", false), ("random", true)],
        )?;

        Ok(Self {
            config,
            user,
            database,
            timeout,
            wanted: wanted.unwrap_or(&[Wanted::Any]),
            shuffles_servers: shuffles.unwrap_or(false),
        })
    }
}

impl Wanted {
    pub fn is_met_by(self, client: &mut Client) -> Result<bool, postgres::Error> {
        let (query, expected) = match self {
            Wanted::Any => return Ok(true),
            Wanted::ReadWrite => ("SHOW transaction_read_only", "off"),
            Wanted::ReadOnly => ("SHOW transaction_read_only", "on"),
            Wanted::Primary => ("SELECT pg_catalog.pg_is_in_recovery()", "f"),
            Wanted::Standby => ("SELECT pg_catalog.pg_is_in_recovery()", "t"),
        };

        let is_expected = |message: &_| matches!(message, SimpleQueryMessage::Row(row) if row.get(0) == Some(expected));
        Ok(client.simple_query(query)?.iter().any(is_expected))
    }
}

fn set_security(config: &mut Config, parameters: &Parameters) -> Fallible<()> {
    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    if let Some(binding) = parameters.choice("channel_binding", &bindings)? {
        config.channel_binding(binding);
    }

    let negotiations = [
        ("postgres", SslNegotiation::Postgres),
        ("direct", SslNegotiation::Direct),
    ];
    if let Some(negotiation) = parameters.choice("sslnegotiation", &negotiations)? {
        config.ssl_negotiation(negotiation);
    }

    let needs_kerberos = [("disable", false), ("prefer", false), ("require", true)];
    if parameters.choice("gssencmode", &needs_kerberos)? == Some(true) {
        return Err(unsupported(
            "`gssencmode=require`",
            "Encrypt with `sslmode=verify-full` instead.",
        ));
    }
    Ok(())
}

/// For each of these, zero leaves it to the system.
fn set_keepalives(config: &mut Config, parameters: &Parameters) -> Fallible<()> {
    let positive = |number: i64| u32::try_from(number).ok().filter(|&number| number > 0);

    config.keepalives(parameters.number::<i64>("keepalives")? != Some(0));
    if let Some(seconds) = parameters.number("keepalives_idle")?.and_then(positive) {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = parameters.number("keepalives_interval")?.and_then(positive) {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = parameters.number("keepalives_count")?.and_then(positive) {
        config.keepalives_retries(count);
    }

    let unacknowledged = parameters
        .number("tcp_user_timeout")?
        .unwrap_or(UNACKNOWLEDGED_MILLISECONDS);
    if let Some(milliseconds) = positive(unacknowledged) {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(())
}
