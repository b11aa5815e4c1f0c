//! Values and expressions as bytes that are the same just when they are, and the digest of those bytes.
//!
//! Each part has its kind and its length before it. None is written as it is shown, which may leave things out.

use sha2::{Digest, Sha256};

use crate::base::index::Id;
use crate::base::{Constant, Map, Symbols, Value, deeply};
use crate::program::builtin::Comparison;
use crate::sql::functions::{self, Function, Traits};
use crate::sql::plan::{Expr, Op};
use crate::sql::session::Session;
use crate::sql::types::{Datum, Numeric, Term, Type};

pub type Fingerprint = [u8; 32];

/// Bytes are gathered, since a digest is slow to take a few at a time.
#[derive(Default)]
pub struct Writer {
    digest: Sha256,
    bytes: Vec<u8>,
    /// The compound terms so far, numbered. Shared subterms are written once.
    compounds: Map<Value, usize>,
}

impl Writer {
    /// For a part whose length is always the same.
    pub fn fixed(&mut self, bytes: &[u8]) {
        const GATHERED: usize = 16 << 10;

        self.bytes.extend_from_slice(bytes);
        if self.bytes.len() > GATHERED {
            self.digest.update(&self.bytes);
            self.bytes.clear();
        }
    }

    pub fn finish(mut self) -> Fingerprint {
        self.digest.update(&self.bytes);
        self.digest.finalize().into()
    }

    pub fn number(&mut self, number: usize) {
        match u8::try_from(number) {
            Ok(small) if small < u8::MAX => self.fixed(&[small]),
            _ => self.tagged(u8::MAX, &(number as u64).to_le_bytes()),
        }
    }

    fn tagged(&mut self, tag: u8, bytes: &[u8]) {
        self.fixed(&[tag]);
        self.fixed(bytes);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len());
        self.fixed(bytes);
    }

    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    pub fn numerics(&mut self, numbers: &[Numeric]) {
        self.number(numbers.len());
        for Numeric { digits, scale } in numbers {
            self.bytes(&digits.to_le_bytes());
            self.number(*scale as usize);
        }
    }

    pub fn data(&mut self, data: &[Datum]) {
        self.number(data.len());
        for datum in data {
            self.datum(datum);
        }
    }

    fn datum(&mut self, datum: &Datum) {
        match datum {
            Datum::Null => self.fixed(b"0"),
            Datum::Bool(holds) => self.tagged(b'b', &[(*holds).into()]),
            Datum::Int(integer) => self.tagged(b'i', &integer.to_le_bytes()),
            Datum::Float(float) => self.tagged(b'f', &float.to_le_bytes()),
            Datum::Date(days) => self.tagged(b'd', &days.to_le_bytes()),
            Datum::Time(micros) => self.tagged(b'c', &micros.to_le_bytes()),
            Datum::Timestamp(micros) => self.tagged(b's', &micros.to_le_bytes()),
            Datum::Interval(interval) => {
                self.tagged(b'v', &interval.months.to_le_bytes());
                self.fixed(&interval.days.to_le_bytes());
                self.fixed(&interval.micros.to_le_bytes());
            }
            Datum::Numeric(number) => {
                self.fixed(b"n");
                self.numerics(std::slice::from_ref(number));
            }
            Datum::Text(text) => {
                self.fixed(b"t");
                self.text(text);
            }
            Datum::Array(elements) => {
                self.fixed(b"a");
                self.data(elements);
            }
            Datum::Term(term) => {
                let Term {
                    spelling,
                    near,
                    key,
                } = &**term;
                self.fixed(b"m");
                self.text(spelling);
                self.numerics(near.as_slice());
                self.text(key);
            }
        }
    }

    /// All the constants of one digest must be of the same `symbols`.
    pub fn constants(&mut self, values: &[Value], symbols: &Symbols) {
        self.number(values.len());
        for &value in values {
            self.constant(value, symbols);
        }
    }

    fn constant(&mut self, value: Value, symbols: &Symbols) {
        if let Some(integer) = value.as_small() {
            return self.tagged(b'i', &integer.to_le_bytes());
        }
        if let Some(&number) = self.compounds.get(&value) {
            self.fixed(b"r");
            return self.number(number);
        }

        match symbols.get(value) {
            _ if value == Value::NULL => self.fixed(b"0"),
            Constant::Text(text) => {
                self.fixed(b"t");
                self.text(text);
            }
            Constant::Number(number) => {
                self.fixed(b"n");
                self.bytes(&number.numerator().to_le_bytes());
                self.bytes(&number.denominator().to_le_bytes());
            }
            Constant::Compound(functor, args) => {
                self.compounds.insert(value, self.compounds.len());
                self.fixed(b"c");
                self.constant(functor, symbols);
                deeply(|| self.constants(args, symbols));
            }
        }
    }

    pub fn ty(&mut self, ty: Type) {
        // These have no number of their own, and pass for text.
        const UNNAMED: [Type; 3] = [Type::Mixed, Type::Opaque, Type::Unknown];

        let element = ty.element().unwrap_or(ty);
        self.number(ty.oid() as usize);
        self.number(UNNAMED.iter().take_while(|&&it| it != element).count());
    }

    pub fn expression(&mut self, expr: &Expr, session: &Session) {
        self.operator(&expr.op, session);
        self.ty(expr.ty);

        self.number(expr.args.len());
        for arg in &expr.args {
            deeply(|| self.expression(arg, session));
        }
    }

    fn operator(&mut self, op: &Op, session: &Session) {
        match op {
            Op::Column(id) => {
                self.text("column");
                self.number(id.index());
            }
            Op::Constant(datum) => {
                self.text("constant");
                self.datum(datum);
            }
            Op::Among(values) => {
                self.text("among");
                self.data(values);
            }
            Op::Call(function) => {
                self.text("call");
                self.function(function, session);
            }
            Op::Compare(how) => self.text(match how {
                Comparison::Equal => "=",
                Comparison::Unequal => "<>",
                Comparison::Less => "<",
                Comparison::AtMost => "<=",
                Comparison::Greater => ">",
                Comparison::AtLeast => ">=",
                Comparison::Like { folds_case: false } => "like",
                Comparison::Like { folds_case: true } => "ilike",
            }),
            Op::Same => self.text("same"),
            Op::And => self.text("and"),
            Op::Or => self.text("or"),
            Op::Not => self.text("not"),
            Op::IsNull => self.text("is null"),
            Op::IsTrue => self.text("is true"),
            Op::Case => self.text("case"),
            Op::Coalesce => self.text("coalesce"),
            Op::Parameter(_) | Op::Exists(_) | Op::Scalar(_) | Op::Any(_) => {
                unreachable!("these are for the engine")
            }
        }
    }

    fn function(&mut self, function: &Function, session: &Session) {
        let namesakes = functions::named(function.name).iter();
        self.text(function.name);
        self.number(namesakes.take_while(|&&it| it != function).count());

        if function.traits.contains(Traits::SESSION) {
            self.session(session);
        }
    }

    fn session(&mut self, session: &Session) {
        let Session {
            user,
            database,
            now,
            settings,
            as_text,
        } = session;
        self.text(user);
        self.text(database);
        self.fixed(&now.to_le_bytes());
        self.number((*as_text).into());

        self.number(settings.len());
        for (name, value) in settings {
            self.text(name);
            self.text(value);
        }
    }
}
