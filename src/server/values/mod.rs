//! Values on the wire: parameters in, and rows out, as text or in binary.

mod binary;
mod copy;

use std::borrow::Cow;

use bytes::{BufMut, BytesMut};

use super::error::{Error, Served};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type};
use crate::sql::{Output, system};
pub use copy::{CopyFormat, CopyStyle, CopyWriter, Quoted};

/// The object id that a client gives for a parameter whose type it leaves to the server. So does 0.
const UNKNOWN: u32 = 705;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text = 0,
    Binary = 1,
}

/// The format of each parameter or column. One stands for all, and none means text.
#[derive(Clone, Default)]
pub struct Formats(Vec<Format>);

/// A parameter of a prepared statement.
#[derive(Clone, Copy)]
pub struct Parameter {
    /// The type that the client sends.
    pub oid: u32,
    /// The type that the query takes.
    pub ty: Type,
}

/// Writes the rows of one reply.
pub struct Encoder {
    types: Vec<Type>,
    formats: Formats,
    /// For the names of objects, such as the values of `regclass`.
    environment: Environment,
}

impl Formats {
    pub fn all(format: Format) -> Self {
        Self(vec![format])
    }

    /// The codes of a Bind message, for `count` values.
    pub fn read(codes: &[i16], count: usize) -> Served<Self> {
        let format = |&code: &i16| match code {
            0 => Some(Format::Text),
            1 => Some(Format::Binary),
            _ => None,
        };

        let formats: Option<Vec<Format>> = codes.iter().map(format).collect();
        match formats {
            Some(formats) if codes.len() <= 1 || codes.len() == count => Ok(Self(formats)),
            _ => Err(Error::protocol("the format codes do not fit the statement")),
        }
    }

    pub fn of(&self, at: usize) -> Format {
        let format = self.0.get(at).or(self.0.first());
        format.copied().unwrap_or(Format::Text)
    }
}

impl Parameter {
    /// `oid` is what the client declared, if anything.
    pub fn new(oid: u32, ty: Type) -> Self {
        let oid = if matches!(oid, 0 | UNKNOWN) {
            ty.oid()
        } else {
            oid
        };
        Self { oid, ty }
    }

    pub fn read(
        self,
        bytes: Option<&[u8]>,
        format: Format,
        environment: &Environment,
    ) -> Served<Datum> {
        let Some(bytes) = bytes else {
            return Ok(Datum::Null);
        };
        let Some(sent) =
            Type::from_oid(self.oid).or((format == Format::Text).then_some(Type::Text))
        else {
            let what = format!("a binary parameter of type {}", self.oid);
            return Err(Error::unsupported(&what).hint("Send it as text."));
        };

        if format == Format::Binary && !sent.is_text() {
            return binary::read(bytes, sent);
        }

        let text = binary::utf8(bytes)?;
        if self.ty.is_object() {
            return object(text, self.ty, environment);
        }
        if let Some(element) = self.ty.element().filter(|element| element.is_object())
            && let Datum::Array(names) = Datum::parse(text, Type::Array(&Type::Text))?
        {
            let id = |name: &Datum| match name {
                Datum::Text(name) => object(name, element, environment),
                _ => Ok(Datum::Null),
            };
            return names
                .iter()
                .map(id)
                .collect::<Served<_>>()
                .map(Datum::Array);
        }
        Ok(Datum::parse(text, self.ty)?)
    }
}

/// The id of an object that is given by its name or its number.
fn object(text: &str, ty: Type, environment: &Environment) -> Served<Datum> {
    Ok(Datum::Int(match text.parse::<u32>() {
        Ok(id) => id.into(),
        Err(_) => system::object_id(ty, text, environment)?,
    }))
}

impl Encoder {
    pub fn new(columns: &[Output], formats: Formats, environment: Environment) -> Self {
        let types = columns.iter().map(|column| column.ty).collect();
        Self {
            types,
            formats,
            environment,
        }
    }

    /// Appends each field after its length.
    pub fn write(&self, row: &[Datum], out: &mut BytesMut) -> Served<()> {
        for (at, datum) in row.iter().enumerate() {
            match self.formats.of(at) {
                Format::Binary
                    if let Datum::Text(name) = datum
                        && self.types[at].is_object() =>
                {
                    binary::write_field(
                        &object(name, self.types[at], &self.environment)?,
                        Type::Oid,
                        out,
                    )?;
                }
                Format::Binary => binary::write_field(datum, self.types[at], out)?,
                Format::Text => match self.text(datum, at) {
                    Some(text) => {
                        out.put_i32(text.len() as i32);
                        out.put_slice(text.as_bytes());
                    }
                    None => out.put_i32(binary::NULL),
                },
            }
        }
        Ok(())
    }

    /// A value of the column `at` as text, or `None` for NULL.
    fn text<'d>(&self, datum: &'d Datum, at: usize) -> Option<Cow<'d, str>> {
        let ty = self.types[at];
        let element = ty.element().unwrap_or(ty);
        if !element.is_object() {
            return datum.text(ty);
        }

        let named = self.named(datum, element);
        Some(named.text(ty)?.into_owned().into())
    }

    fn named(&self, datum: &Datum, ty: Type) -> Datum {
        match datum {
            Datum::Array(ids) => Datum::Array(ids.iter().map(|id| self.named(id, ty)).collect()),
            Datum::Int(id) => {
                system::object_name(ty, *id, &self.environment).map_or(datum.clone(), Datum::Text)
            }
            _ => datum.clone(),
        }
    }
}
