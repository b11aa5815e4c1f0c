//! Look-alikes that a secret depends on, where it is not known whether they meet.
//!
//! A constant can get to a cell through a list, a compound term or a goal that is held in a variable.
//! Following all of those is as hard as running the program, so this assumes that it does.

use super::flow::{Meeting, MeetingKind, Source};
use super::reach::Mention;
use super::values::Occurrence;
use super::{Miss, Search};
use crate::base::diagnostic::Severity;
use crate::base::{Code, Diagnostic, Map, Set, Span, Value};
use crate::program::Allowed;

impl Search<'_> {
    pub(super) fn strays(&mut self, meetings: &[Meeting], allowed: &Allowed) -> Vec<Diagnostic> {
        if !self.values.has_look_alikes() {
            return Vec::new();
        }
        let mut mentions = self.reach.mentions.clone();
        mentions.retain(|it| self.values.group(it.value).is_some());
        if mentions.is_empty() {
            return Vec::new();
        }

        let named: Set<Value> = mentions.iter().map(|it| it.value).collect();
        let columns = self.reach.columns.clone();
        let cells = self.look_alikes(&columns);
        let followed = Followed::of(meetings);

        let mut found = Vec::new();
        let mut reported = Set::new();
        for mention in mentions {
            let alike = self
                .values
                .group(mention.value)
                .and_then(|it| cells.get(&it));
            let Some(alike) = alike else { continue };
            if followed.covers(mention) || allowed.covers(Code::NearMiss, mention.span) {
                continue;
            }

            let others = alike.iter().filter(|it| !named.contains(&it.value));
            let mut misses: Vec<Miss> = others
                .filter_map(|&it| self.stray(mention, it, alike))
                .collect();
            misses.sort_by_key(|miss| miss.severity != Severity::Error);
            if let Some(first) = misses.first()
                && reported.insert((mention.value, first.severity == Severity::Error))
            {
                found.push(self.describe(&misses, first.severity, mention.span));
            }
        }
        found
    }

    /// A number, a letter or an argument of a fact is often alike by chance, unless the column has both forms.
    fn stray(&self, mention: Mention, missed: Occurrence, alike: &[Occurrence]) -> Option<Miss> {
        let wanted = mention.value;
        let has_both = alike
            .iter()
            .any(|it| it.source == missed.source && it.value == wanted);
        let text = self.values.symbols.as_text(wanted);
        let is_word = text.is_some_and(|it| it.chars().count() > 1);

        let severity = match mention.head {
            _ if has_both => self.severity(missed, wanted, true),
            None if is_word => Severity::Error,
            Some(_) if !is_word => return None,
            _ => Severity::Warning,
        };
        let miss = Miss {
            missed,
            wanted,
            partner: None,
            severity,
        };
        (!self.is_meant(&miss)).then_some(miss)
    }
}

/// The constants that were followed all the way to a column, and judged there.
#[derive(Default)]
struct Followed {
    compared: Map<Span, Set<Value>>,
    joined: Set<Source>,
}

impl Followed {
    fn of(meetings: &[Meeting]) -> Self {
        let is_column = |source: &Source| matches!(source, Source::Column(_));
        let mut followed = Followed::default();

        for meeting in meetings {
            match &meeting.kind {
                MeetingKind::Equals(value) if meeting.sources.iter().any(is_column) => {
                    followed
                        .compared
                        .entry(meeting.statement)
                        .or_default()
                        .insert(*value);
                }
                MeetingKind::Joins(others) => {
                    for (own, other) in [(&meeting.sources, others), (others, &meeting.sources)] {
                        if other.iter().any(is_column) {
                            followed.joined.extend(own);
                        }
                    }
                }
                _ => {}
            }
        }
        followed
    }

    fn covers(&self, mention: Mention) -> bool {
        let compared = self.compared.get(&mention.statement);
        compared.is_some_and(|it| it.contains(&mention.value))
            || mention.head.is_some_and(|it| self.joined.contains(&it))
    }
}
