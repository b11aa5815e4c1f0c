//! PostgreSQL's types, their values, and the conversions between them.

mod array;
pub mod cast;
pub mod constants;
mod datum;
mod interval;
mod key;
mod numeric;
pub mod time;
mod transcendental;

pub use datum::{Datum, Plain, Term};
pub use interval::Interval;
pub use numeric::{Numeric, Rounding};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Int2,
    Int4,
    Int8,
    Numeric,
    Float4,
    Float8,
    Text,
    Varchar,
    /// `character(n)`, in which trailing spaces do not count.
    Bpchar,
    Name,
    /// `"char"`.
    Char,
    Oid,
    Regclass,
    Regtype,
    Regproc,
    Regnamespace,
    Date,
    Time,
    Timestamp,
    Timestamptz,
    Interval,
    Uuid,
    Json,
    /// A row that a function of the catalog gives, held as its text.
    Record,
    /// One dimension, counted from 1.
    Array(&'static Type),
    /// The model's constants, in a column that no one type fits. Clients see text.
    Mixed,
    /// A type of the source database that is not modelled. It can only be shown, as text.
    Opaque,
    /// A quoted literal, NULL or a parameter, before its use has given it a type.
    Unknown,
    /// In a function's signature: any type.
    Any,
    /// In a function's signature: any type, but the same one throughout.
    Element,
}

/// What `pg_type` says of a type.
pub struct Entry {
    pub ty: Type,
    pub oid: u32,
    pub array_oid: u32,
    /// As in `int4`.
    pub short_name: &'static str,
    /// As in `integer`.
    pub name: &'static str,
    /// In bytes, or -1 if it varies.
    pub size: i16,
}

const fn entry(
    ty: Type,
    [oid, array_oid]: [u32; 2],
    [short_name, name]: [&'static str; 2],
    size: i16,
) -> Entry {
    Entry {
        ty,
        oid,
        array_oid,
        short_name,
        name,
        size,
    }
}

/// The types that have a name of their own. Each has an array type too.
#[rustfmt::skip]
pub static TYPES: &[Entry] = &[
    entry(Type::Text, [25, 1009], ["text", "text"], -1),
    entry(Type::Bool, [16, 1000], ["bool", "boolean"], 1),
    entry(Type::Int2, [21, 1005], ["int2", "smallint"], 2),
    entry(Type::Int4, [23, 1007], ["int4", "integer"], 4),
    entry(Type::Int8, [20, 1016], ["int8", "bigint"], 8),
    entry(Type::Numeric, [1700, 1231], ["numeric", "numeric"], -1),
    entry(Type::Float4, [700, 1021], ["float4", "real"], 4),
    entry(Type::Float8, [701, 1022], ["float8", "double precision"], 8),
    entry(Type::Varchar, [1043, 1015], ["varchar", "character varying"], -1),
    entry(Type::Bpchar, [1042, 1014], ["bpchar", "character"], -1),
    entry(Type::Name, [19, 1003], ["name", "name"], 64),
    entry(Type::Char, [18, 1002], ["char", "\"char\""], 1),
    entry(Type::Oid, [26, 1028], ["oid", "oid"], 4),
    entry(Type::Regclass, [2205, 2210], ["regclass", "regclass"], 4),
    entry(Type::Regtype, [2206, 2211], ["regtype", "regtype"], 4),
    entry(Type::Regproc, [24, 1008], ["regproc", "regproc"], 4),
    entry(Type::Regnamespace, [4089, 4090], ["regnamespace", "regnamespace"], 4),
    entry(Type::Date, [1082, 1182], ["date", "date"], 4),
    entry(Type::Time, [1083, 1183], ["time", "time without time zone"], 8),
    entry(Type::Timestamp, [1114, 1115], ["timestamp", "timestamp without time zone"], 8),
    entry(Type::Timestamptz, [1184, 1185], ["timestamptz", "timestamp with time zone"], 8),
    entry(Type::Interval, [1186, 1187], ["interval", "interval"], 16),
    entry(Type::Uuid, [2950, 2951], ["uuid", "uuid"], 16),
    entry(Type::Json, [114, 199], ["json", "json"], -1),
    entry(Type::Record, [2249, 2287], ["record", "record"], -1),
];

impl Type {
    /// Its entry, or that of its elements. A type with no name passes for text.
    pub fn entry(self) -> &'static Entry {
        let ty = self.element().unwrap_or(self);
        TYPES
            .iter()
            .find(|entry| entry.ty == ty)
            .unwrap_or(&TYPES[0])
    }

    pub fn oid(self) -> u32 {
        match self {
            Type::Array(_) => self.entry().array_oid,
            _ => self.entry().oid,
        }
    }

    pub fn from_oid(oid: u32) -> Option<Type> {
        let entry = TYPES
            .iter()
            .find(|entry| entry.oid == oid || entry.array_oid == oid)?;
        Some(if entry.oid == oid {
            entry.ty
        } else {
            Type::Array(&entry.ty)
        })
    }

    /// The type of a name in lower case, without its modifiers.
    pub fn named(name: &str) -> Option<Type> {
        if let Some(element) = name.strip_suffix("[]").or(name.strip_prefix('_')) {
            return Type::named(element)?.array();
        }

        let name = match name {
            "int" => "int4",
            "decimal" | "dec" => "numeric",
            "float" => "float8",
            "char" => "bpchar",
            "char varying" => "varchar",
            "regprocedure" => "regproc",
            "int2vector" => return Type::Int2.array(),
            "oidvector" => return Type::Oid.array(),
            "information_schema.sql_identifier" => "name",
            "information_schema.character_data" | "information_schema.yes_or_no" => "varchar",
            "information_schema.cardinal_number" => "int4",
            name => name,
        };
        let entry = TYPES
            .iter()
            .find(|entry| entry.short_name == name || entry.name == name)?;
        Some(entry.ty)
    }

    pub fn name(self) -> String {
        match self {
            Type::Array(element) => element.name() + "[]",
            Type::Unknown => "unknown".into(),
            _ => self.entry().name.into(),
        }
    }

    pub fn size(self) -> i16 {
        self.element().map_or(self.entry().size, |_| -1)
    }

    pub fn element(self) -> Option<Type> {
        match self {
            Type::Array(element) => Some(*element),
            _ => None,
        }
    }

    /// The type of an array of these, if there is one.
    pub fn array(self) -> Option<Type> {
        let entry = self.entry();
        (entry.ty == self).then_some(Type::Array(&entry.ty))
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Type::Int2 | Type::Int4 | Type::Int8)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::Float4 | Type::Float8)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || self.is_float() || self == Type::Numeric
    }

    pub fn is_text(self) -> bool {
        use Type::*;
        matches!(self, Text | Varchar | Bpchar | Name | Char)
    }

    /// Whether its values are the numbers of objects in the catalog, which are shown by name.
    pub fn is_object(self) -> bool {
        use Type::*;
        matches!(self, Regclass | Regtype | Regproc | Regnamespace)
    }

    /// Whether a value becomes one of type `to` with no cast.
    pub fn widens_to(self, to: Type) -> bool {
        use Type::*;
        const LADDERS: [&[Type]; 4] = [
            &[Int2, Int4, Int8, Numeric, Float4, Float8],
            &[Char, Name, Varchar, Bpchar, Text],
            &[Date, Timestamp, Timestamptz],
            &[Time, Interval],
        ];
        let climbs = |ladder: &&[Type]| {
            ladder
                .iter()
                .skip_while(|&&ty| ty != self)
                .any(|&ty| ty == to)
        };

        match (self, to) {
            (Array(from), Array(to)) => from.widens_to(*to),
            (Text, Name) => true,
            (_, Oid) if self.is_integer() || self.is_object() => true,
            _ if to.is_object() && (self.is_integer() || self == Oid) => true,
            _ => self == to || LADDERS.iter().any(climbs),
        }
    }

    /// The type that holds the values of both.
    pub fn common(self, other: Type) -> Option<Type> {
        match (self, other) {
            (Type::Unknown, ty) | (ty, Type::Unknown) => Some(ty),
            (Type::Text, Type::Name) => Some(Type::Text),
            _ if self.widens_to(other) => Some(other),
            _ => other.widens_to(self).then_some(self),
        }
    }
}
