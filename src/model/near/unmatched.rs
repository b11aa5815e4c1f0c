//! Constants that a secret depends on, and that no value of their column matches.
//!
//! If a whole secret has no instance, that shows. A slip in one of its alternatives would not.

use super::Search;
use super::flow::{MOST_SOURCES, Meeting, MeetingKind, Source, Sources};
use super::values::Site;
use crate::base::diagnostic::{Severity, closest};
use crate::base::{Code, ColumnType, Diagnostic, Map, Set, Span, Value, limits, value};
use crate::program::formula::Formula;
use crate::program::{Allowed, Domain, Program, Secret};

/// How many different values are searched for one that a constant may be a slip for.
const MOST_CANDIDATES: usize = 1000;
/// How many unmatched constants are looked into.
const MOST_EXAMINED: usize = 200;

/// A constant that is looked for among some sources.
struct Sought<'m> {
    value: Value,
    span: Span,
    statement: Span,
    among: &'m Sources,
    /// The facts that it is one of, if it is not in the statement itself.
    facts: Option<Source>,
}

impl<'m> Search<'m> {
    pub(super) fn unmatched(
        &mut self,
        meetings: &'m [Meeting],
        allowed: &Allowed,
    ) -> Vec<Diagnostic> {
        let mut sought = self.sought(meetings);
        let present = self.present(&sought);
        sought.retain(|it| {
            !it.among
                .iter()
                .any(|&source| present.contains(&(source, it.value)))
        });

        let mut seen = Set::new();
        sought.retain(|it| seen.insert((it.value, it.span)));

        let secrets = self.values.program.secrets.iter();
        let conjunctions = secrets.filter(|it| is_conjunction(it, self.values.program));
        let conjunctions: Set<Span> = conjunctions.map(|it| it.formula.span).collect();

        let mut found = Vec::new();
        for one in sought.iter().take(MOST_EXAMINED) {
            // A look-alike is a near miss, which has a message of its own.
            if one
                .among
                .iter()
                .all(|&it| self.near(one.value, it).is_empty())
            {
                let is_whole = one.facts.is_none() && conjunctions.contains(&one.statement);
                let is_open = |it: &Diagnostic| {
                    (it.is_error() || !is_whole)
                        && !allowed.covers(it.code, one.span)
                        && !allowed.covers(it.code, one.statement)
                };
                found.extend(self.explain(one).filter(is_open));
            }
        }
        found.truncate(limits::DIAGNOSTICS);
        found
    }

    fn sought(&self, meetings: &'m [Meeting]) -> Vec<Sought<'m>> {
        let mut sought = Vec::new();
        let mut joined = Set::new();

        for meeting in meetings.iter().filter(|it| self.reach.covers(it)) {
            let statement = meeting.statement;
            match &meeting.kind {
                _ if self.values.program.is_library(meeting.span) => {}
                MeetingKind::Equals(value) if self.is_closed(&meeting.sources) => {
                    sought.push(Sought {
                        value: *value,
                        span: meeting.span,
                        statement,
                        among: &meeting.sources,
                        facts: None,
                    })
                }
                MeetingKind::Joins(others) => {
                    for (own, among) in [(&meeting.sources, others), (others, &meeting.sources)] {
                        let is_written = own.iter().all(|it| matches!(it, Source::Heads(..)));
                        if !is_written || !self.is_closed(among) || !joined.insert((own, among)) {
                            continue;
                        }
                        for fact in own.iter().flat_map(|&it| self.values.of(it)) {
                            if let Site::Fact(span) = fact.site {
                                let facts = Some(fact.source);
                                sought.push(Sought {
                                    value: fact.value,
                                    span,
                                    statement,
                                    among,
                                    facts,
                                });
                            }
                        }
                    }
                }
                _ => {}
            }
        }

        sought.retain(|it| it.value != Value::NULL && self.values.symbols.depth(it.value) == 0);
        sought
    }

    /// Whether `sources` has a column, and the program and the public cells show all of their values.
    fn is_closed(&self, sources: &Sources) -> bool {
        let is_unread = |&source: &Source| {
            self.values.is_public(source) && self.values.of(source).next().is_none()
        };
        let is_listed = |&source: &Source| self.list(source).is_some();
        let is_open = sources.contains(&Source::Unknown)
            || sources.len() >= MOST_SOURCES
            || sources.iter().any(is_unread);

        sources.iter().any(is_listed)
            || (!is_open && sources.iter().any(|it| matches!(it, Source::Column(_))))
    }

    fn list(&self, source: Source) -> Option<&'m [Value]> {
        match &self.values.declaration(source)?.domain {
            Domain::List(values) => Some(values),
            _ => None,
        }
    }

    /// The sought constants that each source has, or is declared to allow. Each source is read once.
    fn present(&self, sought: &[Sought]) -> Set<(Source, Value)> {
        let symbols = self.values.symbols;
        let mut wanted: Map<Source, Set<Value>> = Map::new();
        for one in sought {
            for &source in one.among {
                wanted.entry(source).or_default().insert(one.value);
            }
        }

        let mut present = Set::new();
        for (source, mut wanted) in wanted {
            if let Some(column) = self.values.declaration(source)
                && (column.domain != Domain::Any || column.kind == Some(ColumnType::Boolean))
            {
                let allowed = wanted.iter().filter(|&&it| column.admits(it, symbols));
                present.extend(allowed.map(|&it| (source, it)));
                continue;
            }

            for occurrence in self.values.of(source) {
                if wanted.remove(&occurrence.value) {
                    present.insert((source, occurrence.value));
                }
                if wanted.is_empty() {
                    break;
                }
            }
        }
        present
    }

    fn explain(&self, sought: &Sought) -> Option<Diagnostic> {
        let symbols = self.values.symbols;
        let shown = self.show(sought.value);
        let spelling = symbols.as_text(sought.value).unwrap_or(&shown);
        let columns = || {
            let sources = sought.among.iter();
            sources.filter_map(|&it| Some((it, self.values.declaration(it)?)))
        };
        let found = |severity, source, help: String| {
            let code = match severity {
                Severity::Error => Code::NearMiss,
                _ => Code::NoMatch,
            };
            let message = format!("`{shown}` matches nothing in {}", self.values.title(source));
            let found = Diagnostic::new(severity, code, message);
            Some(
                found
                    .label(sought.span, "a secret depends on this")
                    .help(help),
            )
        };

        for (source, column) in columns() {
            if column.missing.iter().any(|it| it == spelling) {
                let help = "`MISSING` makes such cells NULL. Write `null` here.";
                return found(Severity::Error, source, help.to_owned());
            }
            if let Some(canonical) = column.kind.as_ref().and_then(|it| it.canonical(spelling))
                && canonical != spelling
            {
                let help = format!(
                    "Write it as the column's values are: `{}`.",
                    value::quoted(&canonical)
                );
                return found(Severity::Error, source, help);
            }
        }

        let listed = columns().find(|&(source, _)| self.list(source).is_some());
        let public = columns().find(|&(source, _)| self.values.is_public(source));
        let (source, column) = listed.or(public).or(columns().next())?;
        match (self.meant(sought), listed) {
            (Some(meant), Some(_)) => {
                let meant = self.show(meant);
                let help =
                    format!("Did you mean `{meant}`? If not, add `DISTINCT {shown}, {meant}.`");
                found(Severity::Error, source, help)
            }
            (Some(meant), None) => found(
                Severity::Warning,
                source,
                format!("Did you mean `{}`?", self.show(meant)),
            ),
            (None, Some(_)) => {
                let help = format!("Its values are {}.", column.domain.describe(symbols));
                found(Severity::Warning, source, help)
            }
            // Facts often cover more than the table has.
            (None, None) if sought.facts.is_some() => None,
            (None, None) => {
                let help = "Correct it. If it is meant, write `% atk: allow(no-match)` above this statement.";
                found(Severity::Warning, source, help.to_owned())
            }
        }
    }

    /// A value that the constant may be a slip for. Codes with digits are near each other by design.
    fn meant(&self, sought: &Sought) -> Option<Value> {
        let symbols = self.values.symbols;
        let word = symbols.as_text(sought.value)?;
        if word.chars().count() < 3 || word.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }

        let siblings = sought.facts.into_iter().flat_map(|it| self.values.of(it));
        let siblings: Set<Value> = siblings.map(|it| it.value).collect();
        let is_free = |source, value: Value| {
            let is_distinct = |it: &Vec<Value>| it.contains(&value) && it.contains(&sought.value);
            !siblings.contains(&value)
                && !self
                    .named_by_statement
                    .contains(&(sought.statement, source, value))
                && !self.values.program.distinct.iter().any(is_distinct)
        };

        let mut candidates = Set::new();
        for &source in sought.among {
            let listed = self.list(source).into_iter().flatten().copied();
            let held = self.values.of(source).map(|it| it.value);
            let values = listed.chain(held).take(MOST_CANDIDATES);
            candidates.extend(values.filter(|&it| is_free(source, it)));
        }

        let mut words: Vec<&str> = candidates
            .into_iter()
            .filter_map(|it| symbols.as_text(it))
            .collect();
        words.sort_unstable();
        symbols.known_text(closest(word, words)?)
    }
}

/// Whether a secret has no alternatives, so that one unmatched constant draws `impossible-secret`.
fn is_conjunction(secret: &Secret, program: &Program) -> bool {
    let mut has_alternatives = false;
    secret.formula.search.body.visit(&mut |part| {
        has_alternatives |= matches!(part, Formula::Or(_) | Formula::Not(_) | Formula::Iff(_));
    });
    !has_alternatives && secret.unbelieved_table(program).is_none()
}
