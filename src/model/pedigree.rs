//! Refuses a pedigree that writes something other than NULL for a parent who is not known.
//!
//! The kinship library would take `0` or `NA` for one person, and all founders for that person's children.
//! It would also take `al` and `Al` for two people, and their children for strangers.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::near::Likeness;
use crate::base::diagnostic::{Severity, clipped, counted};
use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Map, Set, Span, Symbols, Value};
use crate::data::{Table, guess};
use crate::ground::{self, PublicRows, Rows};
use crate::program::{Allowed, Program, stdlib};

pub fn check(
    program: &Program,
    symbols: &Arc<Symbols>,
    public: &PublicRows,
    tables: &[Table],
) -> Option<Diagnostic> {
    let loaded = stdlib::loaded_at(program, "kinship")?;
    let inputs = [("father", 2), ("mother", 2), ("person", 1)];
    let inputs = inputs.map(|(name, arity)| program.predicates.find(name, arity));
    let [Some(father), Some(mother), Some(person)] = inputs else {
        return None;
    };

    let mut found = None;
    for belief in program.held_beliefs() {
        let mut symbols = Symbols::layer(symbols);
        // If this fails, so will compiling, which can say why.
        let Ok([fathers, mothers, people]) = ground::list(
            super::request(program, belief, public, crate::base::limits::GROUND_SIZE),
            [father, mother, person],
            &mut symbols,
        ) else {
            continue;
        };

        let family = Family {
            fathers,
            mothers,
            people,
            symbols: &symbols,
        };
        if let Some(stand_in) = family.stand_in() {
            return Some(stand_in.error(loaded, tables, &symbols));
        }
        if let Some(names) = family.namesakes(&program.distinct) {
            found.get_or_insert_with(|| two_spellings(names, loaded, program, tables, &symbols));
        }
    }
    found.filter(|_| !Allowed::of(&program.sources).covers(Code::NearMiss, loaded))
}

fn two_spellings(
    names: [Value; 2],
    loaded: Span,
    program: &Program,
    tables: &[Table],
    symbols: &Symbols,
) -> Diagnostic {
    let [first, second] = names.map(|name| clipped(&symbols.show(name)));
    let severity = match program.secrets.is_empty() {
        true => Severity::Warning,
        false => Severity::Error,
    };
    let message = format!("the pedigree names both `{first}` and `{second}`");
    let mut found = Diagnostic::new(severity, Code::NearMiss, message).label(
        loaded,
        "this would take them for two people, and miss their kin",
    );

    for (name, shown) in names.iter().zip([&first, &second]) {
        if let Some(place) = place(tables, |row| row.contains(name)) {
            found = found.note(format!("{place} has `{shown}`."));
        }
    }
    found.help(format!(
        "Spell the name one way. If they are two people, add `DISTINCT {first}, {second}.`"
    ))
}

/// Where the first such public row is.
fn place(tables: &[Table], is_it: impl Fn(&[Value]) -> bool) -> Option<String> {
    let mut all = tables.iter().filter_map(|table| table.cells.as_ref());
    all.find_map(|cells| cells.place(cells.relation.rows().position(&is_it)? as u32))
}

struct Family<'a> {
    /// Each row is a parent and a child.
    fathers: Rows,
    mothers: Rows,
    people: Rows,
    symbols: &'a Symbols,
}

/// A parent who is nobody's child and no listed person.
struct Stranger {
    parent: Value,
    fathered: Vec<Value>,
    mothered: Vec<Value>,
}

impl Family<'_> {
    /// Two names that look alike, unless both are listed persons or are declared to differ.
    fn namesakes(&self, distinct: &[Vec<Value>]) -> Option<[Value; 2]> {
        let names = || {
            let rows = [&self.fathers, &self.mothers, &self.people]
                .into_iter()
                .flat_map(|it| it.rows());
            rows.flatten().copied().filter(|&it| it != Value::NULL)
        };
        let texts = names().filter_map(|it| Some((it, self.symbols.as_text(it)?)));
        let likeness = Likeness::among(texts, self.symbols, names());
        if likeness.is_empty() {
            return None;
        }

        let people: Set<Value> = self.people.rows().map(|row| row[0]).collect();
        let is_meant = |pair: [Value; 2]| {
            pair.iter().all(|it| people.contains(it))
                || distinct
                    .iter()
                    .any(|group| pair.iter().all(|it| group.contains(it)))
        };

        let mut groups: Map<u32, Vec<Value>> = Map::new();
        for (name, group) in names().filter_map(|it| Some((it, likeness.group(it)?))) {
            let earlier = groups.entry(group).or_default();
            if earlier.contains(&name) {
                continue;
            }
            if let Some(&other) = earlier.iter().find(|&&other| !is_meant([other, name])) {
                return Some([other, name]);
            }
            earlier.push(name);
        }
        None
    }

    fn stand_in(&self) -> Option<Stranger> {
        let mut listed = Relation::new(1);
        let children = self
            .fathers
            .rows()
            .chain(self.mothers.rows())
            .map(|row| &row[1..]);
        for name in children.chain(self.people.rows()) {
            listed.insert(name);
        }

        let mut mothers = Relation::new(1);
        for row in self.mothers.rows() {
            mothers.insert(&row[..1]);
        }
        let is_suspect = |parent: Value, is_both: bool| {
            parent != Value::NULL
                && listed.find(&[parent]).is_none()
                && (is_both || self.looks_unknown(parent))
        };

        let mut strangers: BTreeMap<Value, Stranger> = BTreeMap::new();
        for row in self
            .fathers
            .rows()
            .filter(|row| is_suspect(row[0], mothers.find(&row[..1]).is_some()))
        {
            strangers
                .entry(row[0])
                .or_insert_with(|| Stranger::new(row[0]))
                .fathered
                .push(row[1]);
        }
        for row in self.mothers.rows() {
            if is_suspect(row[0], strangers.contains_key(&row[0])) {
                strangers
                    .entry(row[0])
                    .or_insert_with(|| Stranger::new(row[0]))
                    .mothered
                    .push(row[1]);
            }
        }

        strangers
            .into_values()
            .find(|stranger| self.is_stand_in(stranger))
    }

    fn is_stand_in(&self, stranger: &Stranger) -> bool {
        /// With more partners than this, a parent numbered 0 is hardly the first of a list.
        const MOST_PARTNERS: usize = 2;
        let parent = stranger.parent;
        let children: Set<&Value> = stranger.fathered.iter().chain(&stranger.mothered).collect();

        // A plant can be both parents of one seedling.
        if !stranger.fathered.is_empty() && !stranger.mothered.is_empty() {
            return children.len() > 1 || self.looks_unknown(parent);
        }
        let others = if stranger.fathered.is_empty() {
            &self.fathers
        } else {
            &self.mothers
        };
        let partners: Set<Value> = others
            .rows()
            .filter(|row| children.contains(&row[1]))
            .map(|row| row[0])
            .collect();

        children.len() > 1
            && (parent != Value::ZERO
                || partners.len() > MOST_PARTNERS
                || partners.contains(&Value::NULL))
    }

    fn looks_unknown(&self, parent: Value) -> bool {
        const WORDS: [&str; 6] = ["", "0", "unknown", "none", "missing", "unk"];
        match (parent.as_small(), self.symbols.as_text(parent)) {
            (Some(number), _) => matches!(number, 0 | -1 | -9 | -99 | -999),
            (_, Some(text)) => {
                guess::is_missing_marker(text)
                    || WORDS.iter().any(|it| it.eq_ignore_ascii_case(text.trim()))
            }
            _ => false,
        }
    }
}

impl Stranger {
    fn new(parent: Value) -> Self {
        Self {
            parent,
            fathered: Vec::new(),
            mothered: Vec::new(),
        }
    }

    fn error(&self, loaded: Span, tables: &[Table], symbols: &Symbols) -> Diagnostic {
        let parent = self.parent;
        let shown = clipped(&symbols.show(parent));
        let roles = [
            ("father", self.fathered.len()),
            ("mother", self.mothered.len()),
        ];
        let roles = roles
            .iter()
            .filter(|(_, count)| *count > 0)
            .map(|(role, count)| format!("the {role} in {}", counted(*count, "row")));
        let message = format!(
            "`{shown}` is {}, but is no listed person",
            Vec::from_iter(roles).join(" and ")
        );

        let mut error = Diagnostic::error(Code::NearMiss, message).label(
            loaded,
            "this would take it for one person, and its children for siblings",
        );
        let children: Set<&Value> = self.fathered.iter().chain(&self.mothered).collect();
        let is_it =
            |row: &[Value]| row.contains(&parent) && row.iter().any(|it| children.contains(&it));
        if let Some(place) = place(tables, is_it) {
            error = error.note(format!("{place} has `{shown}`."));
        }

        error.help(format!(
            "If it stands for a parent who is not known, write `null` in its place, or `MISSING {shown}` after each parent column of the table. \
             If it is an individual, add it to `person`."
        ))
    }
}
