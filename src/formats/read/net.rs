//! A network as a file gives it, and the checks that are the same for every format.

use crate::base::diagnostic::{clipped, closest, counted, listed};
use crate::base::{Code, Diagnostic, Fallible, Map, Rational, Span, graph, limits};

#[derive(Clone)]
pub struct Word {
    pub text: String,
    pub span: Span,
}

/// What a format means by a row that does not add up to 1, beyond rounding.
#[derive(Clone, Copy, PartialEq)]
pub enum Unnormalised {
    Mistake,
    /// Its entries are proportions.
    Counts,
    /// The distribution is the product of all tables, scaled to add up to 1.
    Factor,
}

pub struct Net {
    pub variables: Vec<Variable>,
    by_name: Map<String, usize>,
    /// Variables, each with its observed state.
    pub evidence: Vec<(usize, usize)>,
    pub unnormalised: Unnormalised,
    /// States and table entries so far. A short file can call for very many.
    size: usize,
}

pub struct Variable {
    pub name: Word,
    pub states: Vec<String>,
    by_state: Map<String, usize>,
    pub table: Option<Table>,
}

pub struct Table {
    pub span: Span,
    pub parents: Vec<usize>,
    /// A row for each configuration of the parents, with the last parent changing fastest.
    pub weights: Vec<Rational>,
    /// Where each row is written, if the format tells them apart.
    pub rows: Vec<Span>,
    /// Configurations that make the whole world less likely, each with the share that it loses.
    pub losses: Vec<(usize, Rational)>,
}

impl Word {
    pub fn shown(&self) -> String {
        format!("`{}`", clipped(&self.text))
    }
}

pub fn invalid(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::Network, message)
}

/// The error for a node that is not a discrete random variable.
pub fn unsupported(kind: &Word) -> Diagnostic {
    Diagnostic::error(
        Code::Unsupported,
        format!("{} nodes are not supported", kind.shown()),
    )
    .label(kind.span, "here")
    .help("A belief only has discrete chance nodes. Discretise or remove the others.")
}

impl Net {
    pub fn new(unnormalised: Unnormalised) -> Self {
        Self {
            variables: Vec::new(),
            by_name: Map::new(),
            evidence: Vec::new(),
            unnormalised,
            size: 0,
        }
    }

    /// Accounts for `entries` more states or probabilities, before they are made.
    pub fn reserve(&mut self, entries: usize, span: Span) -> Fallible<()> {
        self.size = self.size.saturating_add(entries);
        if self.size <= limits::IMPORTED_ENTRIES {
            return Ok(());
        }
        let message = format!(
            "this network has more than {} states and table entries",
            limits::IMPORTED_ENTRIES
        );
        Err(Diagnostic::error(Code::Limit, message)
            .label(span, "this passes the limit")
            .help("Give the largest variables fewer states or fewer parents."))
    }

    pub fn declare(&mut self, name: Word, states: Vec<Word>) -> Fallible<usize> {
        if let Some(&earlier) = self.by_name.get(&name.text) {
            return Err(
                invalid(format!("the variable {} is declared twice", name.shown()))
                    .label(name.span, "again here")
                    .label(self.variables[earlier].name.span, "first here")
                    .help("Rename or remove one of them."),
            );
        }
        if states.is_empty() {
            return Err(
                invalid(format!("the variable {} has no states", name.shown()))
                    .label(name.span, "it is declared here")
                    .help("List at least one state."),
            );
        }
        let mut by_state = Map::new();
        for (position, state) in states.iter().enumerate() {
            if by_state.insert(state.text.clone(), position).is_some() {
                return Err(invalid(format!(
                    "{} has the state {} twice",
                    name.shown(),
                    state.shown()
                ))
                .label(state.span, "again here")
                .help("Give each state its own name."));
            }
        }
        self.by_name.insert(name.text.clone(), self.variables.len());
        let states = states.into_iter().map(|state| state.text).collect();
        self.variables.push(Variable {
            name,
            states,
            by_state,
            table: None,
        });
        Ok(self.variables.len() - 1)
    }

    pub fn find(&self, name: &Word) -> Fallible<usize> {
        self.by_name.get(&name.text).copied().ok_or_else(|| {
            let near = closest(
                &name.text,
                self.variables.iter().map(|variable| &*variable.name.text),
            );
            invalid(format!("there is no variable {}", name.shown()))
                .label(name.span, "it is used here")
                .help(near.map_or("Declare it with its states.".into(), |near| {
                    format!("Did you mean `{near}`?")
                }))
        })
    }

    pub fn find_all(&self, names: &[Word]) -> Fallible<Vec<usize>> {
        names.iter().map(|name| self.find(name)).collect()
    }

    pub fn configurations(&self, variables: &[usize]) -> usize {
        variables.iter().fold(1, |product, &variable| {
            product.saturating_mul(self.variables[variable].states.len())
        })
    }

    /// The state of each of `variables` in a configuration.
    pub fn states_in(&self, variables: &[usize], mut configuration: usize) -> Vec<usize> {
        let mut states = vec![0; variables.len()];
        for (state, &variable) in states.iter_mut().zip(variables).rev() {
            let count = self.variables[variable].states.len();
            (*state, configuration) = (configuration % count, configuration / count);
        }
        states
    }

    /// ` when a = yes and b = no`, or nothing if there are no parents.
    pub fn condition(&self, parents: &[usize], configuration: usize) -> String {
        let states = parents
            .iter()
            .zip(self.states_in(parents, configuration))
            .map(|(&parent, state)| {
                format!(
                    "{} = {}",
                    self.variables[parent].name.text, self.variables[parent].states[state]
                )
            });
        if parents.is_empty() {
            String::new()
        } else {
            format!(" when {}", clipped(&listed(states, "and")))
        }
    }

    /// Checks that a table of `child` has as many entries as its parents call for.
    pub fn check_size(
        &self,
        child: usize,
        parents: &[usize],
        entries: usize,
        span: Span,
    ) -> Fallible<()> {
        let (variable, rows) = (&self.variables[child], self.configurations(parents));
        if rows.checked_mul(variable.states.len()) == Some(entries) {
            return Ok(());
        }
        Err(invalid(format!(
            "the table of {} has the wrong size",
            variable.name.shown()
        ))
        .label(span, format!("it has {}", counted(entries, "number")))
        .help(format!(
            "It needs {} of {}: a row for each combination of the parents' states.",
            counted(rows, "row"),
            counted(variable.states.len(), "number")
        )))
    }

    pub fn define(&mut self, child: usize, table: Table) -> Fallible<()> {
        let name = self.variables[child].name.shown();
        if let Some(earlier) = &self.variables[child].table {
            return Err(invalid(format!("{name} has two tables"))
                .label(table.span, "a second one")
                .label(earlier.span, "the first one")
                .help("Remove one of them."));
        }
        let mut sorted = table.parents.clone();
        sorted.sort_unstable();
        if let Some(twice) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(invalid(format!(
                "{name} has the parent {} twice",
                self.variables[twice[0]].name.shown()
            ))
            .label(table.span, "in this table")
            .help("List each parent once."));
        }
        self.check_size(child, &table.parents, table.weights.len(), table.span)?;
        self.variables[child].table = Some(table);
        Ok(())
    }

    /// Checks that every variable has a table, and that none is its own ancestor.
    pub fn check(&self) -> Fallible<()> {
        if let Some(bare) = self
            .variables
            .iter()
            .find(|variable| variable.table.is_none())
        {
            return Err(
                invalid(format!("the variable {} has no table", bare.name.shown()))
                    .label(bare.name.span, "it is declared here")
                    .help("Give its probabilities, and check that the file is complete."),
            );
        }
        let count = self.variables.len();
        let parents = |variable: u32| {
            self.variables[variable as usize]
                .table
                .iter()
                .flat_map(|table| &table.parents)
                .map(|&parent| parent as u32)
        };
        let components = graph::components(count, 0..count as u32, |variable, out| {
            out.extend(parents(variable))
        });
        let is_cycle = |members: &&[u32]| {
            members.len() > 1 || parents(members[0]).any(|parent| parent == members[0])
        };
        let Some(cycle) = components.iter().find(is_cycle) else {
            return Ok(());
        };
        let members = cycle
            .iter()
            .take(12)
            .map(|&member| &self.variables[member as usize]);
        let error = invalid(format!(
            "{} is its own ancestor",
            self.variables[cycle[0] as usize].name.shown()
        ))
        .help("A Bayesian network has no directed cycle. Remove one of these parents.");
        let tables = members.filter_map(|member| member.table.as_ref());
        Err(tables.fold(error, |error, table| {
            error.label(table.span, "this is on the cycle")
        }))
    }
}

impl Variable {
    pub fn state(&self, state: &Word) -> Fallible<usize> {
        self.by_state.get(&state.text).copied().ok_or_else(|| {
            invalid(format!(
                "{} has no state {}",
                self.name.shown(),
                state.shown()
            ))
            .label(state.span, "it is used here")
            .help(format!(
                "Its states are {}.",
                clipped(&listed(&self.states, "and"))
            ))
        })
    }
}

impl Table {
    pub fn new(span: Span, parents: Vec<usize>, weights: Vec<Rational>) -> Self {
        Self {
            span,
            parents,
            weights,
            rows: Vec::new(),
            losses: Vec::new(),
        }
    }
}
