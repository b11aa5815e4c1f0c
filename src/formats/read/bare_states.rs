//! States that stand unquoted in a BIF file, though they hold its punctuation.
//!
//! bnlearn and pgmpy write a bin as it is named, such as `(0, 1.5]`. The number of states tells which
//! commas divide a list of them, and the declared states tell how to divide the name of a row.

use super::net::{Net, Word};
use crate::base::{Map, Span};

const BRACKETS: [char; 4] = ['(', ')', '[', ']'];
/// The most commas in one state.
const MOST_COMMAS: usize = 8;

/// Divides the text under `span` into `count` states, if there is a natural way to.
pub fn divide(text: &str, span: Span, count: usize) -> Option<Vec<Word>> {
    type Divides = fn(&str, &str) -> bool;
    // Each tells, from the state so far and what follows, whether a comma ends the state.
    let ways: [Divides; 4] = [
        |_, _| true,
        |state, _| state.matches(['(', '[']).count() <= state.matches([')', ']']).count(),
        |state, _| {
            !(state.trim_start().starts_with(BRACKETS) && state.matches(BRACKETS).count() == 1)
        },
        |_, rest| rest.starts_with(char::is_whitespace),
    ];

    let list = &text[span.range()];
    ways.into_iter().find_map(|divides| {
        let mut states = Vec::new();
        let mut start = 0;
        let mut commas = 0;

        for (at, _) in list.match_indices(',') {
            commas += 1;
            if commas > MOST_COMMAS || divides(&list[start..at], &list[at + 1..]) {
                states.push(word(list, start..at, span));
                (start, commas) = (at + 1, 0);
            }
        }
        states.push(word(list, start..list.len(), span));

        let is_whole = states.len() == count && states.iter().all(|it| !it.text.is_empty());
        is_whole.then_some(states)
    })
}

fn word(list: &str, range: std::ops::Range<usize>, span: Span) -> Word {
    let text = list[range.clone()].trim();
    let start = span.start as usize + range.end - list[range].trim_start().len();
    let unquoted = text.strip_prefix('"').and_then(|it| it.strip_suffix('"'));

    Word {
        text: unquoted.unwrap_or(text).into(),
        span: Span::new(span.file, start..start + text.len()),
    }
}

/// The length of the name of a row, which `rest` starts with: up to the `)` that only numbers follow.
pub fn row_name(rest: &str) -> Option<usize> {
    let line = rest.split(['\n', '\r']).next()?;
    let is_numeric = |c: char| c.is_ascii_digit() || c.is_whitespace() || ",.eE+-".contains(c);

    let mut closers = line.match_indices(')').map(|(at, _)| at);
    closers.find(|&at| {
        rest[at + 1..]
            .trim_start_matches(is_numeric)
            .starts_with(';')
    })
}

/// The states of some parents, for finding them in the names of rows.
pub struct Parents(Vec<Map<String, Option<usize>>>);

impl Parents {
    pub fn new(parents: &[usize], net: &Net) -> Self {
        let states = |&parent: &usize| {
            let mut by_name = Map::new();
            for (position, state) in net.variables[parent].states.iter().enumerate() {
                // Two that only differ in their spaces cannot be told apart here.
                by_name
                    .entry(squeezed(state))
                    .and_modify(|known| *known = None)
                    .or_insert(Some(position));
            }
            by_name
        };
        Self(parents.iter().map(states).collect())
    }

    /// A state of each parent, if `name` lists them in just one way.
    pub fn find(&self, name: &str) -> Option<Vec<usize>> {
        let pieces: Vec<String> = name.split(',').map(squeezed).collect();
        if pieces.len() > self.0.len() * (MOST_COMMAS + 1) {
            return None;
        }

        // For each number of pieces, the states that use them up. None if several ways do.
        let mut ways = Map::from([(0, Some(Vec::new()))]);
        for states in &self.0 {
            let mut further = Map::new();
            for (start, so_far) in ways {
                for end in start + 1..=pieces.len().min(start + 1 + MOST_COMMAS) {
                    if let Some(&state) = states.get(&pieces[start..end].join(",")) {
                        let way = so_far
                            .clone()
                            .zip(state)
                            .map(|(before, state)| [before, vec![state]].concat());
                        further
                            .entry(end)
                            .and_modify(|known| *known = None)
                            .or_insert(way);
                    }
                }
            }
            ways = further;
        }
        ways.remove(&pieces.len())?
    }
}

fn squeezed(text: &str) -> String {
    text.chars()
        .filter(|&c| !c.is_whitespace() && c != '"')
        .collect()
}
