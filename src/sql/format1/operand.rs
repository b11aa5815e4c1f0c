//! Values in a statement: columns and literals.

use sqlparser::ast::{self, CastKind, Expr, UnaryOperator};

use super::catalog::{Domain, Kind, is_numeral};
use super::translator::{Scope, Translator, compare, constant};
use crate::base::diagnostic::clipped;
use crate::base::{Code, Constant, Diagnostic, Fallible, Rational, Value, number};
use crate::program::Pattern;
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;

#[derive(Clone)]
pub struct Operand {
    pub term: Pattern,
    pub domain: Domain,
}

impl Operand {
    pub fn new(term: Pattern, domain: Domain) -> Self {
        Self { term, domain }
    }

    pub fn may_be_null(&self) -> bool {
        self.domain.has(Domain::NULL)
    }

    /// The claim that it is NULL, or that it is not.
    pub fn is_null(&self, holds: bool) -> Formula {
        if !self.may_be_null() {
            return constant(!holds);
        }
        let comparison = if holds {
            Comparison::Equal
        } else {
            Comparison::Unequal
        };
        compare(comparison, &self.term, &Pattern::Constant(Value::NULL))
    }

    /// Its value, if it is a literal other than NULL.
    pub fn literal(&self) -> Option<Value> {
        self.term.as_constant().filter(|_| !self.may_be_null())
    }
}

impl Translator<'_> {
    pub fn operand(&mut self, expression: &Expr, scope: &Scope) -> Fallible<Operand> {
        self.nested(|this| match expression {
            Expr::Nested(inner) => this.operand(inner, scope),
            Expr::Identifier(name) => Ok(this.column(None, name, scope)?.value.clone()),
            Expr::CompoundIdentifier(names) => match &names[..] {
                [table, name] => Ok(this.column(Some(table), name, scope)?.value.clone()),
                [schema, table, name] if schema.value.eq_ignore_ascii_case("public") => {
                    Ok(this.column(Some(table), name, scope)?.value.clone())
                }
                _ => Err(this.refuse("a schema other than `public`", expression)),
            },
            Expr::Value(literal) => this.literal(&literal.value, expression),
            Expr::UnaryOp {
                op: op @ (UnaryOperator::Minus | UnaryOperator::Plus),
                expr,
            } => {
                let operand = this.operand(expr, scope)?;
                match operand.literal().map(|value| this.symbols.get(value)) {
                    Some(Constant::Number(number)) => {
                        Ok(this.number(&if *op == UnaryOperator::Minus {
                            -number
                        } else {
                            number
                        }))
                    }
                    _ => Err(this.refuse_expression(expression)),
                }
            }
            Expr::Cast {
                kind: CastKind::Cast | CastKind::DoubleColon,
                expr,
                data_type,
                format: None,
            } => {
                let operand = this.operand(expr, scope)?;
                this.cast(operand, data_type, expression)
            }
            Expr::TypedString(typed) => {
                let operand = this.literal(&typed.value.value, expression)?;
                this.cast(operand, &typed.data_type, expression)
            }
            _ => Err(this.refuse_expression(expression)),
        })
    }

    /// A literal takes on the type of what it is compared with, so `id = '5'` finds the number 5.
    pub fn adapt(&mut self, operand: Operand, other: &Operand) -> Operand {
        let is_column = other.term.as_constant().is_none();
        let Some(value) = operand.literal() else {
            return operand;
        };
        match self.symbols.get(value) {
            Constant::Text(text) if other.domain.reads_numerals() => {
                let is_meant = other.domain.kind() != Kind::Text || is_numeral(text);
                let number = match text {
                    "true" | "false" if is_column => Some(Rational::from(u8::from(text == "true"))),
                    _ => number::parse(text.trim()),
                };
                number
                    .filter(|_| is_meant)
                    .map_or(operand, |number| self.number(&number))
            }
            Constant::Text(text) if other.domain.kind() == Kind::Boolean => {
                boolean(text).map_or(operand, |holds| self.boolean(holds))
            }
            Constant::Number(number) if is_column && other.domain.spells_numbers() => {
                self.text(&number::spell(&number))
            }
            _ => operand,
        }
    }

    pub fn text(&mut self, text: &str) -> Operand {
        Operand::new(Pattern::Constant(self.symbols.text(text)), Domain::TEXT)
    }

    pub fn boolean(&mut self, holds: bool) -> Operand {
        Operand {
            domain: Domain::BOOLEAN,
            ..self.text(if holds { "true" } else { "false" })
        }
    }

    pub fn number(&mut self, number: &Rational) -> Operand {
        let value = self.symbols.number(number);
        Operand::new(Pattern::Constant(value), Domain::of(value, self.symbols))
    }

    fn literal(&mut self, literal: &ast::Value, place: &Expr) -> Fallible<Operand> {
        use ast::Value::*;
        match literal {
            Null => Ok(Operand::new(Pattern::Constant(Value::NULL), Domain::NULL)),
            Boolean(holds) => Ok(self.boolean(*holds)),
            SingleQuotedString(text)
            | EscapedStringLiteral(text)
            | UnicodeStringLiteral(text)
            | NationalStringLiteral(text) => Ok(self.text(text)),
            DollarQuotedString(quoted) => Ok(self.text(&quoted.value)),
            Number(digits, _) => {
                let number = number::parse(&digits.replace('_', "")).ok_or_else(|| {
                    Diagnostic::error(
                        Code::Limit,
                        format!("the number {} is too long", clipped(digits)),
                    )
                    .label(self.place_of(place), "here")
                    .help("Use fewer digits, or a smaller exponent.")
                })?;
                self.spend(number::bits(&number) / 16)?;
                Ok(self.number(&number))
            }
            Placeholder(_) => Err(self.refuse("a parameter", place)),
            _ => Err(self.refuse("a string of bits or bytes", place)),
        }
    }

    /// Only a literal can be cast: casting a column could fail on a private row.
    fn cast(
        &mut self,
        operand: Operand,
        target: &ast::DataType,
        place: &Expr,
    ) -> Fallible<Operand> {
        let name = target.to_string().to_lowercase();
        let kind = match &*name {
            "bool" | "boolean" => Kind::Boolean,
            "smallint" | "int" | "integer" | "bigint" | "int2" | "int4" | "int8" => Kind::Integer,
            "numeric" | "decimal" | "real" | "float" | "float4" | "float8" | "double precision" => {
                Kind::Decimal
            }
            "text" | "varchar" | "character varying" | "date" | "uuid" => Kind::Text,
            _ => return Err(self.refuse(&format!("a cast to `{}`", clipped(&name)), place)),
        };
        let Some(value) = operand.term.as_constant() else {
            return Err(self.refuse("a cast of a column", place));
        };
        if operand.may_be_null() {
            return Ok(Operand {
                domain: Domain::NULL.or(kind.into()),
                ..operand
            });
        }
        let spelling = self
            .symbols
            .as_text(value)
            .map_or_else(|| self.symbols.show(value), str::to_owned);
        let converted = match kind {
            Kind::Text => Some(self.text(&spelling)),
            Kind::Boolean => boolean(&spelling).map(|holds| self.boolean(holds)),
            Kind::Integer | Kind::Decimal => number::parse(spelling.trim())
                .filter(|number| kind == Kind::Decimal || number::to_integer(number).is_some())
                .map(|number| Operand {
                    domain: kind.into(),
                    ..self.number(&number)
                }),
        };
        converted.ok_or_else(|| {
            Diagnostic::error(
                Code::Sql,
                format!("`{}` is not a value of type {name}", clipped(&spelling)),
            )
            .label(self.place_of(place), "here")
            .help("Correct the value, or leave the cast out.")
        })
    }
}

/// The spellings that PostgreSQL takes for a boolean.
fn boolean(text: &str) -> Option<bool> {
    match &*text.trim().to_lowercase() {
        "t" | "true" | "yes" | "on" | "1" => Some(true),
        "f" | "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}
