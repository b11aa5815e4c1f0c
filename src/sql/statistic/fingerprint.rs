//! A digest of all that a sum's true values depend on, so that the same question gets the same noise.
//!
//! It is of the rows and what each adds, and not of the text, so most rewordings agree. Two different
//! sums must never agree: their difference would have no noise.

use super::class::{Kind, Outcomes};
use super::digest::{Fingerprint, Writer};
use super::measure::Measure;
use super::reading::Pool;
use super::survey::Survey;
use crate::base::deeply;
use crate::base::index::NONE;

/// What the sums of one survey share.
pub struct SurveyDigest {
    digest: Fingerprint,
    /// The classes in order of their first rows.
    classes: Vec<usize>,
}

impl SurveyDigest {
    pub fn of(survey: &Survey) -> SurveyDigest {
        let symbols = &survey.environment.catalog.symbols;
        let mut writer = Writer::default();

        writer.number(survey.pools.len());
        for pool in &survey.pools {
            writer.text(match pool {
                Pool::Rows(_) => "rows",
                Pool::Cells(_) => "cells",
                Pool::Subquery(_) => "subquery",
            });
            for name in pool.names() {
                writer.text(name);
            }

            if let Pool::Cells(cells) = pool {
                writer.ty(cells.reading().ty);
                writer.number(cells.reading().scale as usize);
            }
            if let Pool::Subquery(inner) = pool {
                writer.fixed(&deeply(|| {
                    SurveyDigest::of(inner).fingerprint(inner, Measure::ROWS)
                }));
            }
        }

        writer.number(survey.groups.rows.len());
        for key in &survey.groups.rows {
            writer.data(key);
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
                let bounds = &domains[domain as usize].bounds;
                writer.data(&bounds.values);
                writer.data(bounds.span.as_slice().as_flattened());
                writer.number(bounds.is_open.into());
            }
        }
        SurveyDigest {
            digest: writer.finish(),
            classes,
        }
    }

    pub fn fingerprint(&self, survey: &Survey, measure: Measure) -> Fingerprint {
        let private_part = &survey.private_part;
        let term = &private_part.terms[measure.term];
        let mut writer = Writer::default();
        writer.fixed(&self.digest);
        writer.number((term.kind == Kind::Distinct).into());

        let mut is_evaluated = false;
        for class in self.classes.iter().map(|&class| &survey.classes[class]) {
            let points = measure.points(survey, class);
            writer.number(points.len());
            for point in points {
                writer.fixed(&point.place.to_le_bytes());
                writer.fixed(&point.value.to_le_bytes());
            }

            writer.number(matches!(class.outcomes, Outcomes::Bounded { .. }).into());
            if let Outcomes::Bounded {
                inputs,
                groups,
                may_be_absent,
                tables,
                terms,
            } = &class.outcomes
            {
                let span = &terms[measure.term];
                writer.data(inputs);
                writer.numerics(span.range.as_slice().as_flattened());
                writer.number(span.may_be_null.into());
                writer.number((*may_be_absent).into());

                writer.number(groups.len());
                for &group in groups {
                    writer.number(group as usize);
                }

                writer.number(tables.len() + span.tables.len());
                for table in tables.iter().chain(&span.tables) {
                    writer.number(table.args.len());
                    for values in table.args.iter().chain([&table.results]) {
                        writer.data(values);
                    }
                }
                is_evaluated = true;
            }
        }

        // A bounded row has no table of outcomes, so its expressions stand for one.
        if is_evaluated {
            writer.fixed(&[measure.power as u8, term.kind as u8]);
            writer.fixed(&measure.grid.exponent.to_le_bytes());
            writer.fixed(&measure.grid.centre.to_le_bytes());

            writer.number(private_part.keys.len());
            for expr in [&private_part.condition, &term.expr]
                .into_iter()
                .chain(&private_part.keys)
            {
                writer.expression(expr, &survey.environment.session);
            }
        }
        writer.finish()
    }
}
