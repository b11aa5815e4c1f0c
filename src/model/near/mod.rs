//! Finds the public rows that a secret or a rule misses by a near match: `No` for `no`, or `'7'` for `7`.
//!
//! Such a row would go unprotected in silence, so a model with secrets is refused. Only the program
//! and the public cells are read. A private row that differs from what the belief says is caught
//! anyway, since the belief then rules the database out.

mod flow;
mod likeness;
mod message;
mod misread;
mod order;
mod reach;
mod statement;
mod strays;
mod unmatched;
mod values;

use std::collections::BTreeMap;

use crate::base::diagnostic::Severity;
use crate::base::{Code, ColumnType, Diagnostic, Fallible, Map, Set, Span, Symbols, Value, limits};
use crate::data::Table;
use crate::program::{Allowed, Domain, OpenFormula, Program, Secret};
use flow::{Flow, Meeting, MeetingKind, Purpose, Source, Sources};
use likeness::Difference;
pub use likeness::Likeness;
use reach::Reach;
use values::{Occurrence, Site, Values};

/// The near misses of a whole model.
pub fn misses(program: &Program, symbols: &Symbols, tables: &[Table]) -> Vec<Diagnostic> {
    let has_cells = tables
        .iter()
        .filter_map(|table| table.cells.as_ref())
        .any(|cells| cells.len() > 0);
    if program.secrets.is_empty() && !has_cells {
        return Vec::new();
    }

    let meetings = Flow::through_rules(program, symbols).meetings();
    let mut search = Search::new(program, symbols, tables, &meetings, &program.secrets);
    let allowed = Allowed::of(&program.sources);

    let mut reported = Set::new();
    let open = meetings
        .iter()
        .filter(|it| !allowed.covers(Code::NearMiss, it.span));
    let found = open.filter_map(|meeting| search.examine(meeting));
    let mut found: Vec<Diagnostic> = found
        .filter(|it| reported.insert((it.is_error(), it.notes.clone())))
        .take(limits::DIAGNOSTICS)
        .collect();

    if !found.iter().any(Diagnostic::is_error) {
        let strays = search.strays(&meetings, &allowed).into_iter();
        found.extend(strays.filter(|it| reported.insert((it.is_error(), it.notes.clone()))));
        found.extend(search.unmatched(&meetings, &allowed));
    }

    // An error must not be crowded out.
    found.sort_by_key(|it| !it.is_error());
    found.truncate(limits::DIAGNOSTICS);
    found
}

/// Refuses the program's last secret if it misses a row.
pub fn check_last_secret(program: &Program, symbols: &Symbols, tables: &[Table]) -> Fallible<()> {
    let meetings = Flow::through_rules(program, symbols).meetings();
    let last = &program.secrets[program.secrets.len().saturating_sub(1)..];
    let mut search = Search::new(program, symbols, tables, &meetings, last);
    let allowed = Allowed::of(&program.sources);

    let mut found = Vec::new();
    for meeting in &meetings {
        if search.reach.covers(meeting) && !allowed.covers(Code::NearMiss, meeting.span) {
            found.extend(search.examine(meeting));
        }
    }
    found.extend(search.strays(&meetings, &allowed));
    found.extend(search.unmatched(&meetings, &allowed));

    found
        .into_iter()
        .find(Diagnostic::is_error)
        .map_or(Ok(()), Err)
}

/// Refuses a user's formula if it orders values that have no order in common.
pub fn check_query(
    formula: &OpenFormula,
    program: &Program,
    symbols: &Symbols,
    tables: &[Table],
) -> Fallible<()> {
    let values = Values::of_tables(program, symbols, tables);
    for meeting in Flow::direct(program, symbols).meetings_in(formula, String::new()) {
        // Where a cell is in its file is not for users to know.
        if let Some(disorder) = order::examine(&meeting, &values) {
            return Err(disorder.diagnostic(Severity::Error, meeting.span));
        }
    }
    Ok(())
}

struct Search<'m> {
    values: Values<'m>,
    reach: Reach<'m>,
    /// The constants that each statement, and all the statements of each purpose, compare with a source.
    named_by_statement: Set<(Span, Source, Value)>,
    named_by_purpose: Set<(&'m Purpose, Source, Value)>,
    flags: Map<Source, Vec<Occurrence>>,
    /// For a column whose type is in doubt, the cells that could mean each constant.
    readings: Map<Source, Map<Value, Vec<Occurrence>>>,
    joined: Set<(Sources, Sources)>,
    /// The joins whose cells have been checked for their types.
    typed: Set<(&'m Sources, &'m Sources)>,
}

/// A value that does not match another, though it looks as if it should.
struct Miss {
    missed: Occurrence,
    wanted: Value,
    /// Where `wanted` is, unless it is a constant of the statement.
    partner: Option<Occurrence>,
    severity: Severity,
}

impl<'m> Search<'m> {
    fn new(
        program: &'m Program,
        symbols: &'m Symbols,
        tables: &'m [Table],
        meetings: &'m [Meeting],
        secrets: &[Secret],
    ) -> Self {
        let mut search = Search {
            values: Values::of_tables(program, symbols, tables),
            reach: Reach::of(secrets, program, symbols),
            typed: Set::new(),
            named_by_statement: Set::new(),
            named_by_purpose: Set::new(),
            flags: Map::new(),
            readings: Map::new(),
            joined: Set::new(),
        };

        let mut constants = Vec::new();
        for meeting in meetings {
            let MeetingKind::Equals(value) = meeting.kind else {
                continue;
            };
            constants.push(value);
            for &source in &meeting.sources {
                search
                    .named_by_statement
                    .insert((meeting.statement, source, value));
                search
                    .named_by_purpose
                    .insert((&meeting.purpose, source, value));
            }
        }

        constants.extend(search.reach.mentions.iter().map(|it| it.value));
        search.values.add_program(constants.into_iter());
        search
    }

    fn examine(&mut self, meeting: &'m Meeting) -> Option<Diagnostic> {
        let found = self.compare(meeting);
        if found.as_ref().is_some_and(Diagnostic::is_error) || !self.reach.covers(meeting) {
            return found;
        }

        let is_new = match &meeting.kind {
            MeetingKind::Joins(others) => self.typed.insert((&meeting.sources, others)),
            _ => !self.values.program.is_library(meeting.span),
        };
        let disorder = is_new
            .then(|| misread::examine(meeting, &self.values))
            .flatten();
        disorder
            .map(|it| self.placed(it, Severity::Error, meeting.span))
            .or(found)
    }

    fn placed(&self, disorder: order::Disorder, severity: Severity, span: Span) -> Diagnostic {
        let place = disorder
            .witness
            .map(|it| format!("{} has `{}`.", self.values.place(it), self.show(it.value)));
        place
            .into_iter()
            .fold(disorder.diagnostic(severity, span), Diagnostic::note)
    }

    fn compare(&mut self, meeting: &'m Meeting) -> Option<Diagnostic> {
        let program = self.values.program;
        let most = if program.secrets.is_empty() {
            Severity::Warning
        } else {
            Severity::Error
        };

        let mut misses = match &meeting.kind {
            MeetingKind::Equals(constant)
                if !order::is_date_among_numbers(*constant, meeting, &self.values) =>
            {
                self.misses_of(*constant, meeting)
            }
            MeetingKind::Joins(others) => self.misses_between(&meeting.sources, others),
            MeetingKind::JoinsItself => self.misses_within(&meeting.sources),
            _ if program.is_library(meeting.span) => return None,
            _ => {
                let disorder = order::examine(meeting, &self.values)?;
                return Some(self.placed(disorder, most, meeting.span));
            }
        };

        misses.retain(|miss| !self.is_meant(miss));
        misses.sort_by_key(|miss| {
            (
                miss.severity != Severity::Error,
                miss.missed.source,
                miss.missed.site,
            )
        });
        let severity = if misses.first()?.severity == Severity::Error {
            most
        } else {
            Severity::Warning
        };
        Some(self.describe(&misses, severity, meeting.span))
    }

    fn misses_of(&mut self, constant: Value, meeting: &'m Meeting) -> Vec<Miss> {
        let mut near = Vec::new();
        for &source in &meeting.sources {
            near.extend(self.near(constant, source));
        }
        let has_match = near.iter().any(|it| it.value == constant);

        let mut seen = Set::new();
        near.retain(|it| {
            let is_named =
                self.named_by_statement
                    .contains(&(meeting.statement, it.source, it.value))
                    || self
                        .named_by_purpose
                        .contains(&(&meeting.purpose, it.source, it.value));
            !is_named && seen.insert((it.source, it.value))
        });

        let miss = |missed| Miss {
            missed,
            wanted: constant,
            partner: None,
            severity: self.severity(missed, constant, has_match),
        };
        near.into_iter().map(miss).collect()
    }

    /// The values of a source that look like `constant`, which may be among them.
    fn near(&mut self, constant: Value, source: Source) -> Vec<Occurrence> {
        let symbols = self.values.symbols;
        let mut near = Vec::new();
        if let Some(group) = self.values.group(constant) {
            near.extend(
                self.values
                    .look_alikes(source)
                    .get(&group)
                    .into_iter()
                    .flatten(),
            );
        }

        // PostgreSQL tells the word from NULL, though the model's author may not have.
        let is_undeclared = self
            .values
            .declaration(source)
            .is_some_and(|it| it.kind.is_none());
        if constant == Value::NULL
            && is_undeclared
            && self
                .values
                .column(source)
                .is_some_and(|it| it.source_type.is_some())
        {
            near.extend(
                self.values
                    .of(source)
                    .find(|it| it.value == Value::NULL_TEXT),
            );
        }

        if let Some(truth) = likeness::truth(constant, symbols) {
            let flags = self
                .flags
                .entry(source)
                .or_insert_with(|| self.values.flags(source));
            near.extend(
                flags
                    .iter()
                    .filter(|it| likeness::truth(it.value, symbols) == Some(truth)),
            );
        }

        if self
            .values
            .column(source)
            .is_some_and(|column| column.doubt.is_some())
        {
            let readings = self
                .readings
                .entry(source)
                .or_insert_with(|| readings(source, &self.values));
            near.extend(readings.get(&constant).into_iter().flatten());
        }
        near
    }

    /// The values on one side of a join that only have a look-alike on the other.
    fn misses_between(&mut self, left: &Sources, right: &Sources) -> Vec<Miss> {
        if !self
            .joined
            .insert((left.min(right).clone(), left.max(right).clone()))
        {
            return Vec::new();
        }
        let left = self.look_alikes(left);
        let right = self.look_alikes(right);

        let mut misses = Vec::new();
        for (group, left) in &left {
            let Some(right) = right.get(group) else {
                continue;
            };
            let has = |side: &[Occurrence], value| side.iter().any(|it| it.value == value);
            let stray = [(left, right), (right, left)]
                .into_iter()
                .find_map(|(own, other)| {
                    // A key says that its values are different things, so not all of them need a partner.
                    let is_complete = other.iter().all(|it| has(own, it.value));
                    let mut strays = own.iter().filter(|it| !has(other, it.value));
                    Some((
                        *strays.find(|it| !(is_complete && self.values.is_key(it.source)))?,
                        other[0],
                        has(own, other[0].value),
                    ))
                });

            if let Some((missed, partner, has_match)) = stray {
                let severity = self.severity(missed, partner.value, has_match);
                misses.push(Miss {
                    missed,
                    wanted: partner.value,
                    partner: Some(partner),
                    severity,
                });
            }
        }
        misses
    }

    fn misses_within(&mut self, sources: &Sources) -> Vec<Miss> {
        let mut misses = Vec::new();
        for members in self.look_alikes(sources).values() {
            if let [partner, missed, ..] = members[..]
                && !self.values.is_key(missed.source)
            {
                let severity = self.severity(missed, partner.value, true);
                misses.push(Miss {
                    missed,
                    wanted: partner.value,
                    partner: Some(partner),
                    severity,
                });
            }
        }
        misses
    }

    fn look_alikes(&mut self, sources: &Sources) -> BTreeMap<u32, Vec<Occurrence>> {
        let mut all: BTreeMap<u32, Vec<Occurrence>> = BTreeMap::new();
        for &source in sources {
            for (group, members) in self.values.look_alikes(source).iter() {
                let known = members.iter().filter(|it| it.value != Value::NULL);
                all.entry(*group).or_default().extend(known);
            }
        }

        all.retain(|_, members| !members.is_empty());
        all
    }

    /// A miss is only a warning where `wanted` has a match too, and the model itself tells the two apart.
    fn severity(&self, missed: Occurrence, wanted: Value, has_match: bool) -> Severity {
        let symbols = self.values.symbols;
        let is_written = self.values.is_written(missed.source);
        let is_letter = |value| {
            symbols
                .as_text(value)
                .is_some_and(|text| text.chars().count() == 1)
        };
        let is_text = self
            .values
            .declaration(missed.source)
            .is_some_and(|it| it.kind == Some(ColumnType::Text));

        let is_plausible = matches!(missed.site, Site::Head(_))
            || (is_written
                && (missed.value.is_number() != wanted.is_number() || is_letter(wanted)))
            || (is_text
                && likeness::is_numeral(wanted, symbols)
                && likeness::difference(wanted, missed.value, symbols) != Difference::Spacing);
        if has_match && is_plausible {
            Severity::Warning
        } else {
            Severity::Error
        }
    }

    fn is_meant(&self, miss: &Miss) -> bool {
        let has_both = |values: &Vec<Value>| {
            values.contains(&miss.wanted) && values.contains(&miss.missed.value)
        };
        let domain = self
            .values
            .declaration(miss.missed.source)
            .map(|column| &column.domain);

        self.values.program.distinct.iter().any(has_both)
            || matches!(domain, Some(Domain::List(values)) if has_both(values))
    }
}

/// For each constant that a cell of `source` could mean, those cells.
fn readings(source: Source, values: &Values) -> Map<Value, Vec<Occurrence>> {
    let mut found: Map<Value, Vec<Occurrence>> = Map::new();
    let mut seen = Set::new();

    for occurrence in values.of(source) {
        let text = values
            .symbols
            .as_text(occurrence.value)
            .filter(|_| seen.insert(occurrence.value));
        for meant in text
            .into_iter()
            .flat_map(|text| likeness::readings(text, values.symbols))
        {
            found.entry(meant).or_default().push(occurrence);
        }
    }
    found
}
