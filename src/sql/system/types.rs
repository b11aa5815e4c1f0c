//! What the catalog says of types.

use crate::sql::types::Type;

pub const NO_MODIFIER: i64 = -1;
/// A modifier is this much more than what it stands for.
const MODIFIER_OFFSET: i64 = 4;

pub const DEFAULT_COLLATION: i64 = 100;
pub const C_COLLATION: i64 = 950;

/// The types that no value has, with their object ids.
pub const PSEUDO_TYPES: [(&str, i64); 6] = [
    ("unknown", 705),
    ("any", 2276),
    ("anyarray", 2277),
    ("void", 2278),
    ("trigger", 2279),
    ("anyelement", 2283),
];

/// What a modifier stands for.
#[derive(Default)]
pub struct Bounds {
    pub length: Option<i64>,
    pub precision: Option<i64>,
    pub scale: Option<i64>,
}

/// The object id of a type, which may be one in a function's signature.
pub fn oid(ty: Type) -> i64 {
    let pseudo = match ty {
        Type::Any => "any",
        Type::Element => "anyelement",
        Type::Array(Type::Element) => "anyarray",
        _ => return ty.oid().into(),
    };
    oid_named(pseudo).unwrap_or_default()
}

/// `name` is in lower case, and may have a modifier.
pub fn oid_named(name: &str) -> Option<i64> {
    let name = name.strip_prefix("pg_catalog.").unwrap_or(name);
    let bare = match name.split_once('(').zip(name.split_once(')')) {
        Some(((before, _), (_, after))) => format!("{}{after}", before.trim_end()),
        None => name.to_owned(),
    };

    let pseudo = PSEUDO_TYPES.iter().find(|(known, _)| *known == bare);
    let real = Type::named(&bare).or_else(|| Type::named(bare.trim_matches('"')));
    real.map(oid).or(pseudo.map(|(_, oid)| *oid))
}

/// As `format_type` writes it.
pub fn name(oid: i64, modifier: i64) -> Option<String> {
    if let Some((name, _)) = PSEUDO_TYPES.iter().find(|(_, known)| *known == oid) {
        return Some(name.to_string());
    }
    let ty = Type::from_oid(oid.try_into().ok()?)?;

    Some(match bounds(ty, modifier) {
        Bounds {
            length: Some(length),
            ..
        } => format!("{}({length})", ty.name()),
        Bounds {
            precision: Some(precision),
            scale: Some(scale),
            ..
        } if ty == Type::Numeric => {
            format!("numeric({precision},{scale})")
        }
        _ => ty.name(),
    })
}

/// The modifier of a column whose source declares it as `source`, such as `numeric(5,2)`.
pub fn modifier(ty: Type, source: &str) -> i64 {
    let inside = source
        .strip_prefix(&ty.name())
        .unwrap_or_default()
        .trim_matches(['(', ')']);
    let numbers: Result<Vec<u16>, _> = inside.split(',').map(str::parse).collect();

    match (ty, numbers.as_deref()) {
        (Type::Varchar | Type::Bpchar, Ok(&[length])) => i64::from(length) + MODIFIER_OFFSET,
        (Type::Numeric, Ok(&[precision, scale])) => {
            (i64::from(precision) << 16) + i64::from(scale) + MODIFIER_OFFSET
        }
        _ => NO_MODIFIER,
    }
}

/// The precision of an integer or a float is in bits.
pub fn bounds(ty: Type, modifier: i64) -> Bounds {
    let given = Some(modifier - MODIFIER_OFFSET).filter(|&given| given >= 0);
    let number = |precision, scale| Bounds {
        length: None,
        precision,
        scale,
    };

    match ty {
        Type::Varchar | Type::Bpchar => Bounds {
            length: given,
            ..Bounds::default()
        },
        Type::Numeric => number(
            given.map(|given| given >> 16),
            given.map(|given| given & 0xffff),
        ),
        Type::Float4 => number(Some(f32::MANTISSA_DIGITS.into()), None),
        Type::Float8 => number(Some(f64::MANTISSA_DIGITS.into()), None),
        _ if ty.is_integer() => number(Some(8 * i64::from(ty.size())), Some(0)),
        _ => Bounds::default(),
    }
}

/// Its `typname`.
pub fn short_name(ty: Type) -> String {
    let prefix = if ty.element().is_some() { "_" } else { "" };
    format!("{prefix}{}", ty.entry().short_name)
}

/// Its `typcategory`.
pub fn category(ty: Type) -> &'static str {
    match ty {
        Type::Array(_) => "A",
        Type::Bool => "B",
        Type::Date | Type::Time | Type::Timestamp | Type::Timestamptz => "D",
        Type::Interval => "T",
        Type::Record => "P",
        Type::Char => "Z",
        Type::Uuid | Type::Json => "U",
        _ if ty.is_text() => "S",
        _ => "N",
    }
}

pub fn collation(ty: Type) -> i64 {
    match ty.entry().ty {
        Type::Text | Type::Varchar | Type::Bpchar => DEFAULT_COLLATION,
        Type::Name => C_COLLATION,
        _ => 0,
    }
}

/// Its `typstorage`: plain, or extended.
pub fn storage(ty: Type) -> &'static str {
    if ty.size() < 0 { "x" } else { "p" }
}

/// The name of the function that reads or writes it. Drivers tell types apart by these.
pub fn transfer_function(ty: Type, direction: &str) -> String {
    match category(ty) {
        "A" => format!("array_{direction}"),
        "D" | "T" | "U" | "P" => format!("{}_{direction}", short_name(ty)),
        _ if ty == Type::Numeric => format!("numeric_{direction}"),
        _ => format!("{}{direction}", short_name(ty)),
    }
}
