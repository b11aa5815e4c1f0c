//! A compiled belief: its network, and what its atoms, goals and secrets mean in that network.

use std::sync::{Arc, OnceLock};

use super::causes::{Builder, Origins};
use super::lower::Lowering;
use super::recipe::Recipe;
use super::{Literal, Network, NodeId, formula};
use crate::base::diagnostic::clipped;
use crate::base::index::{IdVec, Lists};
use crate::base::relation::Row;
use crate::base::{Fallible, Span, Symbols, Value};
use crate::ground::{AtomId, Extent, Ground, Scope};
use crate::program::{Bindings, PredicateId, Program};

#[derive(Debug)]
pub struct Compiled {
    pub network: Arc<Network>,
    pub atoms: Atoms,
    pub origins: Origins,
    /// The instances of the program's queries: each one's goal, arguments and meaning.
    pub queries: Vec<(usize, Row, Literal)>,
    /// What the belief is conditioned on. None of it is plainly true.
    pub evidence: Vec<Observation>,
    /// The instances of all users' secrets.
    pub secrets: Vec<GroundSecret>,
    /// The values of the free variables of each of `secrets`.
    pub secret_args: Lists<Value>,
}

#[derive(Clone, Copy, Debug)]
pub struct GroundSecret {
    /// Its position in [`Program::secrets`].
    pub secret: u32,
    pub literal: Literal,
}

/// One piece of evidence, or one instance of a constraint.
#[derive(Debug)]
pub struct Observation {
    pub literal: Literal,
    pub source: Source,
    /// The arguments of the observed atom, or the values of the constraint's variables.
    pub values: Row,
}

#[derive(Clone, Copy, Debug)]
pub enum Source {
    Evidence { goal: usize, value: bool },
    Constraint(usize),
}

/// The ground atoms of a belief, and their literals.
#[derive(Debug)]
pub struct Atoms {
    pub extents: IdVec<PredicateId, Extent>,
    pub literals: IdVec<AtomId, Literal>,
    /// The rows of all extents.
    pub size: u64,
    by_node: OnceLock<Lists<(PredicateId, u32)>>,
}

/// Lowers a ground program. With [`Scope::Tables`], its secrets become nodes too.
pub fn compile(
    program: &Program,
    ground: Ground,
    scope: Scope,
    symbols: &mut Symbols,
) -> Fallible<Compiled> {
    compile_recording(program, ground, scope, &mut None, symbols)
}

/// Also gives a recipe for each of the network's origins. Secrets are left out.
pub fn compile_with_recipes(
    program: &Program,
    ground: Ground,
    symbols: &mut Symbols,
) -> Fallible<(Compiled, Vec<Recipe>)> {
    let mut recipes = Some(Vec::new());
    let compiled = compile_recording(program, ground, Scope::Goals, &mut recipes, symbols)?;
    Ok((compiled, recipes.unwrap_or_default()))
}

fn compile_recording(
    program: &Program,
    ground: Ground,
    scope: Scope,
    recipes: &mut Option<Vec<Recipe>>,
    symbols: &mut Symbols,
) -> Fallible<Compiled> {
    let mut lowering = Lowering::new(program, &ground, symbols);
    lowering.builder.recipes = recipes.take();
    lowering.run()?;
    *recipes = lowering.builder.recipes.take();

    let Lowering {
        builder: Builder {
            mut network,
            origins,
            ..
        },
        literals,
        ..
    } = lowering;
    let Ground {
        extents,
        goals,
        rules,
        atoms,
    } = ground;
    drop((rules, atoms));
    let atoms = Atoms::new(extents, literals);

    let (mut queries, mut evidence) = (Vec::new(), Vec::new());
    for instance in goals {
        let (goal, values) = (&program.goals[instance.goal], instance.args);
        let literal = atoms.literal(goal.atom.predicate, &values);
        match instance.observed {
            None => queries.push((instance.goal, values, literal.signed(goal.positive))),
            Some(value) if literal.signed(value) == Literal::TRUE => {}
            Some(value) => evidence.push(Observation {
                literal: literal.signed(value),
                source: Source::Evidence {
                    goal: instance.goal,
                    value,
                },
                values,
            }),
        }
    }
    for (position, constraint) in program.constraints.iter().enumerate() {
        let instance = |(bindings, literal): (Bindings, _)| Observation {
            literal,
            source: Source::Constraint(position),
            values: bindings.values().into(),
        };
        evidence.extend(
            formula::conjuncts(constraint, &atoms, &mut network, symbols)?
                .into_iter()
                .map(instance),
        );
    }
    let (mut secrets, mut secret_args) = (Vec::new(), Lists::default());
    for (secret, written) in (0..)
        .zip(&program.secrets)
        .filter(|_| matches!(scope, Scope::Tables(_)))
    {
        for (args, literal) in formula::rows(&written.formula, &atoms, &mut network, symbols)? {
            secrets.push(GroundSecret { secret, literal });
            secret_args.push(args);
        }
    }
    Ok(Compiled {
        network: Arc::new(network),
        atoms,
        origins,
        queries,
        evidence,
        secrets,
        secret_args,
    })
}

impl Compiled {
    /// An instance of a secret, with values in place of its variables.
    pub fn show_secret(&self, instance: usize, program: &Program, symbols: &Symbols) -> String {
        program.secrets[self.secrets[instance].secret as usize]
            .formula
            .show(self.secret_args.get(instance as u32), program, symbols)
    }
}

impl Observation {
    /// Where it is written, and what it says.
    pub fn describe(&self, program: &Program, symbols: &Symbols) -> (Span, String) {
        match self.source {
            Source::Evidence { goal, value } => {
                let goal = &program.goals[goal];
                (
                    goal.span,
                    format!(
                        "`{}` is {value}",
                        clipped(
                            &program.predicates[goal.atom.predicate].show(&self.values, symbols)
                        )
                    ),
                )
            }
            Source::Constraint(constraint) => {
                let (constraint, bindings) = (
                    &program.constraints[constraint],
                    Bindings::resume(&self.values),
                );
                let case = bindings
                    .show(&constraint.variables, symbols)
                    .map(|case| format!(" for {case}"));
                (
                    constraint.span,
                    format!("this must hold{}", case.unwrap_or_default()),
                )
            }
        }
    }
}

impl Atoms {
    pub fn new(extents: IdVec<PredicateId, Extent>, literals: IdVec<AtomId, Literal>) -> Self {
        let size = extents
            .iter()
            .map(|extent| u64::from(extent.rows.len()))
            .sum();
        Self {
            extents,
            literals,
            size,
            by_node: OnceLock::new(),
        }
    }

    #[inline]
    pub fn literal(&self, predicate: PredicateId, args: &[Value]) -> Literal {
        self.extents[predicate]
            .rows
            .find(args)
            .map_or(Literal::FALSE, |row| self.literal_at(predicate, row))
    }

    #[inline]
    pub fn literal_at(&self, predicate: PredicateId, row: u32) -> Literal {
        match self.extents[predicate].atom(row) {
            AtomId::CERTAIN => Literal::TRUE,
            atom => self.literals[atom],
        }
    }

    /// Each row of a predicate that might be true, with its literal.
    pub fn of(&self, predicate: PredicateId) -> impl Iterator<Item = (&[Value], Literal)> {
        (0..)
            .zip(self.extents[predicate].rows.rows())
            .map(move |(row, args)| (args, self.literal_at(predicate, row)))
    }

    /// The atoms, of those that the user wrote, that are states of `node`.
    pub fn at<'a>(
        &'a self,
        node: NodeId,
        program: &Program,
    ) -> impl Iterator<Item = (PredicateId, &'a [Value], Literal)> + use<'a> {
        let by_node = self.by_node.get_or_init(|| {
            let written = || {
                self.extents.enumerate().filter(|(id, extent)| {
                    !program.predicates[*id].auxiliary && !extent.atoms.is_empty()
                })
            };
            let rows = || {
                written().flat_map(|(id, extent)| {
                    (0..extent.rows.len()).map(move |row| (self.literal_at(id, row), (id, row)))
                })
            };
            let uncertain = || {
                rows()
                    .filter(|(literal, _)| literal.as_constant().is_none())
                    .map(|(literal, atom)| (literal.node.0, atom))
            };
            Lists::group(
                uncertain()
                    .map(|(node, _)| node as usize + 1)
                    .max()
                    .unwrap_or(0),
                uncertain,
            )
        });
        let atoms = if (node.0 as usize) < by_node.len() {
            by_node.get(node.0)
        } else {
            &[]
        };
        atoms
            .iter()
            .map(|&(id, row)| (id, self.extents[id].rows.row(row), self.literal_at(id, row)))
    }
}
