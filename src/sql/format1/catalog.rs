//! The tables that SQL can name, and what their columns could hold.
//!
//! That is worked out from the rows that some belief allows, and not from the rows that there are.

use crate::base::relation::Relation;
use crate::base::{Constant, Symbols, Value, number};
use crate::program::{Predicate, PredicateId};

#[derive(Default)]
pub struct Catalog {
    pub tables: Vec<Table>,
}

pub struct Table {
    pub id: PredicateId,
    pub name: String,
    pub columns: Vec<(String, Domain)>,
}

/// The type of a column, as a client sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Boolean,
    Integer,
    Decimal,
    Text,
}

/// The sorts of value that a column or an expression could have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Domain(u8);

impl Catalog {
    /// Adds a table, given its possible rows under each belief.
    pub fn add<'r>(
        &mut self,
        id: PredicateId,
        predicate: &Predicate,
        possible: impl Iterator<Item = &'r Relation>,
        symbols: &Symbols,
    ) {
        let name = |at: usize| {
            let declared = predicate
                .table
                .as_ref()
                .and_then(|table| table.columns.get(at));
            declared
                .cloned()
                .unwrap_or_else(|| format!("column{}", at + 1))
        };
        let mut columns: Vec<_> = (0..predicate.arity)
            .map(|at| (name(at), Domain::default()))
            .collect();
        for row in possible.flat_map(Relation::rows) {
            for ((_, domain), &value) in columns.iter_mut().zip(row) {
                *domain = domain.or(Domain::of(value, symbols));
            }
        }
        self.tables.push(Table {
            id,
            name: predicate.name.to_string(),
            columns,
        });
    }
}

impl Domain {
    pub const NULL: Domain = Domain(1);
    pub const INTEGER: Domain = Domain(2);
    pub const DECIMAL: Domain = Domain(4);
    /// A number that no decimal spells.
    const FRACTION: Domain = Domain(8);
    /// The constants `true` and `false`.
    pub const BOOLEAN: Domain = Domain(16);
    pub const TEXT: Domain = Domain(32);
    /// Text that is spelt as a number would be.
    const NUMERAL: Domain = Domain(64);
    const NUMBER: Domain = Domain::INTEGER.or(Domain::DECIMAL).or(Domain::FRACTION);

    pub fn of(value: Value, symbols: &Symbols) -> Domain {
        if value.as_small().is_some() {
            return Domain::INTEGER;
        }
        match symbols.get(value) {
            _ if value == Value::NULL => Domain::NULL,
            Constant::Number(number) if number::to_integer(&number).is_some() => Domain::INTEGER,
            Constant::Number(number) if number::spell(&number).contains('/') => Domain::FRACTION,
            Constant::Number(_) => Domain::DECIMAL,
            Constant::Text("true" | "false") => Domain::BOOLEAN,
            Constant::Text(text) if is_numeral(text) => Domain::NUMERAL,
            Constant::Text(_) | Constant::Compound(..) => Domain::TEXT,
        }
    }

    pub const fn or(self, other: Domain) -> Domain {
        Domain(self.0 | other.0)
    }

    pub fn has(self, other: Domain) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether a quoted `'12'` that is compared with such a value can only mean the number.
    pub fn reads_numerals(self) -> bool {
        self.has(Domain::NUMBER) && !self.has(Domain::NUMERAL)
    }

    /// Whether a bare `12` that is compared with such a value can only mean the text.
    pub fn spells_numbers(self) -> bool {
        !self.has(Domain::NUMBER) && self.has(Domain::TEXT.or(Domain::NUMERAL))
    }

    pub fn kind(self) -> Kind {
        match Domain(self.0 & !Domain::NULL.0) {
            Domain::BOOLEAN => Kind::Boolean,
            Domain::INTEGER => Kind::Integer,
            rest if rest.or(Domain::INTEGER) == Domain::DECIMAL.or(Domain::INTEGER) => {
                Kind::Decimal
            }
            _ => Kind::Text,
        }
    }
}

impl From<Kind> for Domain {
    fn from(kind: Kind) -> Domain {
        match kind {
            Kind::Boolean => Domain::BOOLEAN,
            Kind::Integer => Domain::INTEGER,
            Kind::Decimal => Domain::DECIMAL,
            Kind::Text => Domain::TEXT,
        }
    }
}

/// `12` and `-0.5` are numerals. `007` and `1e3` are codes.
pub fn is_numeral(text: &str) -> bool {
    text.bytes()
        .all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'.'))
        && number::parse(text).is_some_and(|number| number::spell(&number) == text)
}
