//! Words a near miss, with its remedy.

use super::likeness::{self, Difference};
use super::{Miss, Search};
use crate::base::diagnostic::{Severity, clipped, counted};
use crate::base::{Code, Diagnostic, Span, Value};

/// How many misses a message shows.
const MOST_SHOWN: usize = 3;

impl Search<'_> {
    pub(super) fn describe(&self, misses: &[Miss], severity: Severity, span: Span) -> Diagnostic {
        let first = &misses[0];
        let missed = self.show(first.missed.value);
        let wanted = self.show(first.wanted);
        let message = format!(
            "`{wanted}` does not match `{missed}` in {}",
            self.values.title(first.missed.source)
        );
        let difference =
            likeness::difference(first.wanted, first.missed.value, self.values.symbols);

        let mut found = Diagnostic::new(severity, Code::NearMiss, message)
            .label(span, format!("{difference}, so this misses a row"));
        for miss in misses.iter().take(MOST_SHOWN) {
            let partner = miss.partner.map_or(String::new(), |it| {
                format!(
                    ", but {} has `{}`",
                    self.values.place(it),
                    self.show(it.value)
                )
            });
            found = found.note(format!(
                "{} has `{}`{partner}.",
                self.values.place(miss.missed),
                self.show(miss.missed.value)
            ));
        }
        if misses.len() > MOST_SHOWN {
            found = found.note(format!(
                "{} in all are missed.",
                counted(misses.len(), "value")
            ));
        }

        // The constants of a declared column and of one that is not may differ for that reason alone.
        let mut sources = [Some(first.missed), first.partner]
            .into_iter()
            .flatten()
            .map(|it| it.source);
        let untyped = sources.find(|&it| {
            self.values
                .declaration(it)
                .is_some_and(|it| it.kind.is_none())
        });
        let remedy = match untyped.and_then(|source| self.values.column(source)) {
            _ if difference == Difference::Spacing => {
                "Correct the data, or write `TRIM` before the table's full stop.".to_owned()
            }
            Some(column)
                if let Some(help) = column
                    .hint
                    .as_ref()
                    .or(column.doubt.as_ref().and_then(|it| it.help.as_ref())) =>
            {
                help.clone()
            }
            Some(column) if first.wanted.is_number() != first.missed.value.is_number() => format!(
                "Declare the type of the column, as in `{0} TEXT` or `{0} NUMERIC`.",
                crate::base::value::quoted(&column.name)
            ),
            _ if first.partner.is_some() => "Correct the data.".to_owned(),
            _ => "Correct the one that is wrong, or name both here.".to_owned(),
        };
        found.help(format!(
            "{remedy} If the difference is meant, add `DISTINCT {wanted}, {missed}.`"
        ))
    }

    pub(super) fn show(&self, value: Value) -> String {
        clipped(&self.values.symbols.show(value))
    }
}
