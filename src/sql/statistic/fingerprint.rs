//! A digest of all that a sum's true values depend on, so that the same question gets the same noise.
//!
//! It is of the rows and what each adds, and not of the text, so most rewordings agree. Every part has
//! its length before it, so two different sums never write the same bytes.

use sha2::{Digest, Sha256};

use super::class::{Kind, Outcomes};
use super::measure::{Measure, Power};
use super::reading::Pool;
use super::survey::Survey;
use crate::base::index::{Id, NONE};
use crate::base::{Symbols, Value, deeply};
use crate::sql::engine::write_spelling;
use crate::sql::functions::Traits;
use crate::sql::plan::{Expr, Op, Part};
use crate::sql::types::{Datum, Type};

pub type Fingerprint = [u8; 32];

/// Bytes are gathered, since a digest is slow to take a few at a time.
#[derive(Default)]
pub struct Writer {
    digest: Sha256,
    bytes: Vec<u8>,
}

/// What the sums of one survey share.
pub struct Layout {
    digest: Fingerprint,
    /// The classes in order of their first rows.
    classes: Vec<usize>,
}

impl Layout {
    pub fn of(survey: &Survey) -> Layout {
        let symbols = &survey.environment.catalog.symbols;
        let mut writer = Writer::default();

        writer.number(survey.pools.len());
        for pool in &survey.pools {
            pool.names().into_iter().for_each(|name| writer.text(name));
            if let Pool::Subquery(inner) = pool {
                let rows = Measure {
                    term: 0,
                    grid: Default::default(),
                    power: Power::Count,
                };
                writer.bytes(&deeply(|| Layout::of(inner).fingerprint(inner, rows)));
            }
        }

        writer.number(survey.groups.rows.len());
        for key in &survey.groups.rows {
            writer.data(key, |at| survey.question.keys[at].ty);
        }

        let mut numbers = vec![NONE; survey.classes.len()];
        let mut classes = Vec::new();
        writer.number(survey.rows().count());
        for (indexes, class) in survey.rows() {
            for (pool, &index) in survey.pools.iter().zip(indexes) {
                match pool {
                    Pool::Subquery(_) => writer.number(index as usize),
                    _ => writer.constants(&pool.constants(index), symbols),
                }
            }

            if numbers[class] == NONE {
                numbers[class] = classes.len() as u32;
                classes.push(class);
            }
            writer.number(numbers[class] as usize);
        }

        for &class in &classes {
            for (domains, &domain) in survey.domains.iter().zip(&survey.classes[class].domains) {
                writer.data(&domains[domain as usize].bounds.values, |_| Type::Text);
            }
        }
        Layout {
            digest: writer.finish(),
            classes,
        }
    }

    pub fn fingerprint(&self, survey: &Survey, measure: Measure) -> Fingerprint {
        let question = &survey.question;
        let term = &question.terms[measure.term];
        let mut writer = Writer::default();
        writer.bytes(&self.digest);
        writer.number((term.kind == Kind::Distinct).into());

        let mut is_evaluated = false;
        for class in self.classes.iter().map(|&class| &survey.classes[class]) {
            let points = measure.points(survey, class);
            writer.number(points.len());
            for point in points {
                writer.bytes(&point.place.to_le_bytes());
                writer.bytes(&point.value.to_le_bytes());
            }

            writer.number(matches!(class.outcomes, Outcomes::Bounded { .. }).into());
            if let Outcomes::Bounded {
                inputs,
                groups,
                may_be_absent,
                terms,
            } = &class.outcomes
            {
                let span = &terms[measure.term];
                let range: Vec<Datum> = span
                    .range
                    .iter()
                    .flatten()
                    .cloned()
                    .map(Datum::from)
                    .collect();
                writer.data(inputs, |_| Type::Text);
                writer.data(&range, |_| Type::Numeric);
                [
                    groups.len(),
                    (*may_be_absent).into(),
                    span.may_be_null.into(),
                ]
                .into_iter()
                .for_each(|number| writer.number(number));
                groups
                    .iter()
                    .for_each(|&group| writer.number(group as usize));
                is_evaluated = true;
            }
        }

        // A bounded row has no table of outcomes, so its expressions stand for one.
        if is_evaluated {
            writer.text(&format!(
                "{} {} {} {}",
                measure.power as u8, term.kind as u8, measure.grid.exponent, measure.grid.centre
            ));
            for expr in [&question.condition, &term.expr]
                .into_iter()
                .chain(&question.keys)
            {
                writer.expression(expr, survey);
            }
        }
        writer.finish()
    }
}

impl Writer {
    pub fn bytes(&mut self, bytes: &[u8]) {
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

    fn number(&mut self, number: usize) {
        self.bytes(&(number as u32).to_le_bytes());
    }

    fn text(&mut self, text: &str) {
        self.number(text.len());
        self.bytes(text.as_bytes());
    }

    fn data(&mut self, data: &[Datum], ty: impl Fn(usize) -> Type) {
        self.number(data.len());
        for (at, datum) in data.iter().enumerate() {
            write_spelling(datum, ty(at), &mut self.bytes);
        }
    }

    fn constants(&mut self, values: &[Value], symbols: &Symbols) {
        self.number(values.len());
        for &value in values {
            match (value.as_small(), symbols.as_text(value)) {
                (Some(integer), _) => {
                    self.bytes(b"i");
                    self.bytes(&(integer as i32).to_le_bytes());
                }
                (_, Some(text)) if value != Value::NULL => {
                    self.bytes(b"t");
                    self.text(text);
                }
                _ => {
                    self.bytes(b"c");
                    self.text(&symbols.show(value));
                }
            }
        }
    }

    fn expression(&mut self, expr: &Expr, survey: &Survey) {
        expr.part().visit(&mut |part| {
            let Part::Expr(Expr { op, ty, args }) = part else {
                unreachable!("the engine has taken every subquery");
            };
            let name = match op {
                Op::Column(id) => format!("column {}", id.index()),
                Op::Call(function) if function.traits.contains(Traits::SESSION) => {
                    format!("{} {:?}", function.name, survey.environment.session)
                }
                Op::Call(function) => format!("call {}", function.name),
                Op::Compare(how) => format!("{how:?}"),
                Op::Constant(datum) => format!("{datum:?}"),
                Op::Among(values) => format!("{values:?}"),
                Op::Same => "same".into(),
                Op::And => "and".into(),
                Op::Or => "or".into(),
                Op::Not => "not".into(),
                Op::IsNull => "is null".into(),
                Op::IsTrue => "is true".into(),
                Op::Case => "case".into(),
                Op::Coalesce => "coalesce".into(),
                Op::Parameter(_) | Op::Exists(_) | Op::Scalar(_) | Op::Any(_) => {
                    unreachable!("these are for the engine")
                }
            };
            self.text(&format!("{name} {ty:?} {}", args.len()));
        });
    }
}
