//! A compiled belief as other tools want it: named nodes and states, and evidence that pins states.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::names::Names;
use crate::base::{Fallible, Map, Set, Value};
use crate::inference::Failure;
use crate::model::Blame;
use crate::network::{Law, Literal, NodeId, Table};
use crate::program::PredicateId;

pub struct Chart<'a> {
    /// Parents come before their children.
    pub nodes: Vec<Node>,
    pub tables: Vec<Cow<'a, Table>>,
    /// The observed state of each observed node.
    pub evidence: BTreeMap<usize, usize>,
    /// The atoms that hold in every world, apart from PUBLIC rows.
    pub certain: Vec<String>,
}

pub struct Node {
    pub name: String,
    pub states: Vec<String>,
    pub parents: Vec<usize>,
    pub table: usize,
    /// The atoms, as a program writes them, that are states of this node.
    pub atoms: Vec<(String, usize)>,
}

/// An atom, and the state in which it holds.
type Claim<'a> = (PredicateId, &'a [Value], u32);

struct Builder<'a> {
    blame: Blame<'a>,
    chart: Chart<'a>,
    names: Names,
}

impl<'a> Chart<'a> {
    pub fn new(blame: Blame<'a>) -> Fallible<Self> {
        let chart = Chart {
            nodes: Vec::new(),
            tables: Vec::new(),
            evidence: BTreeMap::new(),
            certain: Vec::new(),
        };
        let mut builder = Builder {
            blame,
            chart,
            names: Names::default(),
        };
        let positions = builder.network();
        builder.constants();
        builder.evidence(&positions)?;
        // These go last, so that they never take a name that an atom wants.
        let Builder {
            mut chart,
            mut names,
            ..
        } = builder;
        for (number, node) in (1..).zip(chart.nodes.iter_mut().filter(|node| node.name.is_empty()))
        {
            node.name = names.node(&[format!("aux{number}")]);
        }
        Ok(chart)
    }

    /// The evidence, by name.
    pub fn observed(&self) -> impl Iterator<Item = (&str, &str)> {
        self.evidence
            .iter()
            .map(|(&node, &state)| (&*self.nodes[node].name, &*self.nodes[node].states[state]))
    }

    pub fn parents(&self, node: &Node) -> impl Iterator<Item = &Node> {
        node.parents.iter().map(|&parent| &self.nodes[parent])
    }
}

impl<'a> Builder<'a> {
    /// Adds the nodes that an atom or an observation needs, and gives the position of each.
    /// The gates of secrets are left out.
    fn network(&mut self) -> Vec<usize> {
        let Blame {
            program, compiled, ..
        } = self.blame;
        let network = &*compiled.network;
        let mut is_needed = vec![false; network.len()];
        compiled
            .evidence
            .iter()
            .for_each(|observation| is_needed[observation.literal.node.0 as usize] = true);
        for node in network.nodes().rev() {
            is_needed[node.0 as usize] |= compiled.atoms.at(node, program).next().is_some();
            if is_needed[node.0 as usize] {
                network
                    .parents(node)
                    .iter()
                    .for_each(|parent| is_needed[parent.0 as usize] = true);
            }
        }
        let (mut positions, mut tables) = (vec![0; network.len()], Map::new());
        for node in network.nodes().filter(|node| is_needed[node.0 as usize]) {
            let table = *tables
                .entry(network.table_id(node))
                .or_insert_with(|| self.table(Cow::Borrowed(network.table(node))));
            let parents = network
                .parents(node)
                .iter()
                .map(|parent| positions[parent.0 as usize])
                .collect();
            let claim = |(id, args, literal)| {
                (
                    id,
                    args,
                    network.pinned_state(literal).expect("an atom is one state"),
                )
            };
            let claims: Vec<Claim> = compiled.atoms.at(node, program).map(claim).collect();
            positions[node.0 as usize] = self.add(table, parents, &claims);
        }
        positions
    }

    /// Lists what is certain. An atom that is asked about gets a node even so, to be found in the file.
    fn constants(&mut self) {
        let Blame {
            program,
            compiled,
            symbols,
        } = self.blame;
        for (id, predicate) in program
            .predicates
            .list
            .enumerate()
            .filter(|(_, predicate)| !predicate.auxiliary && !predicate.is_public())
        {
            let certain = compiled
                .atoms
                .of(id)
                .filter(|&(_, literal)| literal == Literal::TRUE);
            self.chart
                .certain
                .extend(certain.map(|(args, _)| predicate.show(args, symbols)));
        }
        let disjunctions = program
            .clauses
            .iter()
            .filter(|clause| clause.heads.len() > 1);
        let is_choice: Set<_> = disjunctions
            .flat_map(|clause| &clause.heads)
            .map(|head| head.atom.predicate)
            .collect();
        // Heads of disjunctions that differ in their last argument alone are the states of one variable.
        let mut variables = BTreeMap::<_, BTreeMap<&[Value], bool>>::new();
        for (goal, args, _) in &compiled.queries {
            let id = program.goals[*goal].atom.predicate;
            if let Some(holds) = compiled.atoms.literal(id, args).as_constant() {
                let shared = args.len().saturating_sub(is_choice.contains(&id).into());
                variables
                    .entry((id, &args[..shared]))
                    .or_default()
                    .insert(args, holds);
            }
        }
        for ((id, _), atoms) in variables {
            let mut holding = (0..).zip(atoms.values()).filter(|(_, holds)| **holds);
            if let (Some((state, _)), None, 2..) = (holding.next(), holding.next(), atoms.len()) {
                let claims: Vec<Claim> = (0..)
                    .zip(atoms.keys())
                    .map(|(state, &args)| (id, args, state))
                    .collect();
                self.constant(claims.len() as u32, state, &claims);
            } else {
                atoms
                    .into_iter()
                    .for_each(|(args, holds)| self.constant(2, holds.into(), &[(id, args, 1)]));
            }
        }
    }

    fn constant(&mut self, states: u32, state: u32, claims: &[Claim]) {
        let table = self.table(Cow::Owned(Table {
            states,
            parents: [].into(),
            law: Law::Function([state].into()),
        }));
        self.add(table, Vec::new(), claims);
    }

    /// Other tools observe one state. Where several are left, a new child says that it is one of those.
    fn evidence(&mut self, positions: &[usize]) -> Fallible<()> {
        let mut literals = BTreeMap::<NodeId, Vec<Literal>>::new();
        self.blame
            .evidence()?
            .into_iter()
            .for_each(|literal| literals.entry(literal.node).or_default().push(literal));
        for (node, literals) in literals {
            let (position, states) = (
                positions[node.0 as usize],
                self.blame.compiled.network.states(node),
            );
            let allows = |state: &u32| literals.iter().all(|literal| literal.holds_in(*state));
            let (position, state) = match Vec::from_iter((0..states).filter(allows))[..] {
                [] => return Err(self.blame.explain(Failure::Impossible(node))),
                [only] => (position, only as usize),
                _ => {
                    let law =
                        Law::Function((0..states).map(|state| allows(&state).into()).collect());
                    let table = self.table(Cow::Owned(Table {
                        states: 2,
                        parents: [states].into(),
                        law,
                    }));
                    let gate = self.add(table, vec![position], &[]);
                    self.chart.nodes[gate].name = self
                        .names
                        .node(&[&self.chart.nodes[position].name, "observed"]);
                    (gate, 1)
                }
            };
            self.chart.evidence.insert(position, state);
        }
        Ok(())
    }

    fn table(&mut self, table: Cow<'a, Table>) -> usize {
        self.chart.tables.push(table);
        self.chart.tables.len() - 1
    }

    fn add(&mut self, table: usize, parents: Vec<usize>, claims: &[Claim]) -> usize {
        let Blame {
            program, symbols, ..
        } = self.blame;
        let (name, states) = self.name(claims, self.chart.tables[table].states);
        let atom = |&(id, args, state): &Claim| {
            (program.predicates[id].show(args, symbols), state as usize)
        };
        self.chart.nodes.push(Node {
            name,
            states,
            parents,
            table,
            atoms: claims.iter().map(atom).collect(),
        });
        self.chart.nodes.len() - 1
    }

    /// A node is named by what its atoms share, and each state by the rest of its atom.
    fn name(&mut self, claims: &[Claim], states: u32) -> (String, Vec<String>) {
        let Blame {
            program, symbols, ..
        } = self.blame;
        let words = |&(id, args, _): &Claim| -> Vec<Cow<str>> {
            let args = args.iter().map(|&arg| {
                symbols
                    .as_text(arg)
                    .map_or_else(|| symbols.show(arg).into(), Cow::from)
            });
            std::iter::once(Cow::from(&*program.predicates[id].name))
                .chain(args)
                .collect()
        };
        let truth = |holds: u32| (0..2).map(|state| (state == holds).to_string()).collect();
        let atoms: Vec<Vec<Cow<str>>> = claims.iter().map(words).collect();
        match (claims, states) {
            ([], 2) => return (String::new(), truth(1)),
            ([], _) => {
                return (
                    String::new(),
                    (0..states).map(|state| format!("s{state}")).collect(),
                );
            }
            ([(.., holds)], 2) => return (self.names.node(&atoms[0]), truth(*holds)),
            _ => {}
        }
        let is_one_predicate = claims.iter().all(|claim| claim.0 == claims[0].0);
        let is_shared: Vec<bool> = (0..atoms[0].len())
            .map(|at| is_one_predicate && atoms.iter().all(|atom| atom[at] == atoms[0][at]))
            .collect();
        let part = |atom: &[Cow<str>], shared: bool| -> Vec<String> {
            let kept = atom
                .iter()
                .enumerate()
                .filter(|(at, _)| is_shared.get(*at).is_some_and(|&is| is) == shared);
            kept.map(|(_, word)| word.to_string()).collect()
        };
        let name = match is_one_predicate {
            true => self.names.node(&part(&atoms[0], true)),
            false => self
                .names
                .node(&[&atoms[0][..], &["or".into()], &atoms[1][..]].concat()),
        };
        let (mut names, mut named) = (Names::default(), vec![None; states as usize]);
        for (atom, &(.., state)) in atoms.iter().zip(claims) {
            named[state as usize] = Some(names.state(&part(atom, false)));
        }
        (
            name,
            named
                .into_iter()
                .map(|state| state.unwrap_or_else(|| names.state(&["none"])))
                .collect(),
        )
    }
}
