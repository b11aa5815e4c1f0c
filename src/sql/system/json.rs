//! `json_build_object`, which clients use to gather facts from the catalog.

use crate::sql::error::{Error, Result};
use crate::sql::functions::{Call, check_size};
use crate::sql::types::{Datum, Type};

pub fn build_object(call: &Call) -> Result<Datum> {
    // An escape takes up to six bytes.
    check_size(call.args.iter().map(|arg| 6 * arg.bytes()).sum())?;
    if !call.args.len().is_multiple_of(2) {
        return Err(Error::invalid(
            "json_build_object takes keys and values in pairs",
        ));
    }

    let mut members = Vec::new();
    for at in (0..call.args.len()).step_by(2) {
        let key = match call.get(at) {
            Datum::Null | Datum::Array(_) => {
                return Err(Error::invalid("a JSON key cannot be NULL or an array"));
            }
            key => plain(key, call.types[at]),
        };
        members.push(format!(
            "{} : {}",
            string(&key),
            value(call.get(at + 1), call.types[at + 1])
        ));
    }
    Ok(format!("{{{}}}", members.join(", ")).into())
}

fn value(datum: &Datum, ty: Type) -> String {
    match datum {
        Datum::Null => "null".into(),
        Datum::Array(elements) => {
            let ty = ty.element().unwrap_or(ty);
            let elements: Vec<String> = elements.iter().map(|element| value(element, ty)).collect();
            format!("[{}]", elements.join(","))
        }
        Datum::Float(float) if !float.is_finite() => string(&plain(datum, ty)),
        _ if ty.is_number() || matches!(ty, Type::Bool | Type::Json) => plain(datum, ty),
        _ => string(&plain(datum, ty)),
    }
}

fn plain(datum: &Datum, ty: Type) -> String {
    let text = datum.text(ty).unwrap_or_default();
    match datum {
        Datum::Bool(holds) => holds.to_string(),
        Datum::Timestamp(_) => text.replace(' ', "T").replace("+00", "+00:00"),
        _ => text.into(),
    }
}

fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
