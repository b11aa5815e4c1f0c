//! The functions that tell of the session: who asks, where, and when.

use super::{Call, Function, Signature, Traits, function};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::types::Type::{
    Any, Bool, Date, Int4, Interval, Name, Regtype, Text, Time, Timestamp, Timestamptz,
};
use crate::sql::types::{Datum, time};

const NAME: &[Signature] = &[(&[], Name)];
const NOW: &[Signature] = &[(&[], Timestamptz)];

const fn fact(
    name: &'static str,
    signatures: &'static [Signature],
    body: fn(&Call) -> Result<Datum>,
) -> Function {
    function(name, signatures, body).with(Traits::SESSION)
}

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    fact("current_user", NAME, user),
    fact("current_role", NAME, user),
    fact("session_user", NAME, user),
    fact("user", NAME, user),
    fact("current_database", NAME, database),
    fact("current_catalog", NAME, database),
    fact("version", &[(&[], Text)], version),
    fact("current_setting", &[(&[Text], Text), (&[Text, Bool], Text)], current_setting),
    fact("now", NOW, now),
    fact("current_timestamp", NOW, now),
    fact("current_timestamp", &[(&[Int4], Timestamptz)], |c| super::period::rounded(c.environment.session.now, c.int(0))),
    fact("transaction_timestamp", NOW, now),
    fact("statement_timestamp", NOW, now),
    fact("localtimestamp", &[(&[], Timestamp)], now),
    fact("localtime", &[(&[], Time)], |c| Ok(Datum::Time(c.environment.session.now.rem_euclid(time::DAY)))),
    fact("current_date", &[(&[], Date)], |c| Ok(Datum::Date(today(c)))),
    fact("age", &[(&[Timestamptz], Interval)], |c| super::time::age(time::midnight(today(c)), c.micros(0))),
    function("pg_typeof", &[(&[Any], Regtype)], |c| Ok(Datum::Int(c.types[0].oid().into()))).with(Traits::TAKES_NULL),
];

fn user(call: &Call) -> Result<Datum> {
    Ok(call.environment.session.user.clone().into())
}

fn database(call: &Call) -> Result<Datum> {
    Ok(call.environment.session.database.clone().into())
}

fn now(call: &Call) -> Result<Datum> {
    Ok(Datum::Timestamp(call.environment.session.now))
}

fn today(call: &Call) -> i32 {
    time::day_of(call.environment.session.now)
}

fn version(call: &Call) -> Result<Datum> {
    let setting = call.environment.session.setting("server_version");
    let dialect = setting
        .and_then(|setting| setting.split(' ').next())
        .unwrap_or("15.0");
    Ok(format!(
        "PostgreSQL {dialect} (AtkLog {})",
        env!("CARGO_PKG_VERSION")
    )
    .into())
}

fn current_setting(call: &Call) -> Result<Datum> {
    let value = call.environment.session.setting(call.text(0));
    let may_be_missing = call.has(1) && call.bool(1);

    if value.is_none() && !may_be_missing {
        let message = format!("there is no setting `{}`", clipped(call.text(0)));
        return Err(
            Error::new(state::UNDEFINED_OBJECT, message).help("`SHOW ALL` lists the settings.")
        );
    }
    Ok(value.into())
}
