//! One compiled belief in an `.atkb`. Reading checks all that later stages take for granted.

use std::sync::Arc;

use super::constants::{Decoder, Encoder};
use crate::base::codec::{Decoded, Reader, Writer, ensure};
use crate::base::index::{IdVec, Lists, NONE};
use crate::base::{Map, Symbols};
use crate::ground::{AtomId, Extent, PublicRows, Rows};
use crate::network::{
    Atoms, Compiled, GroundSecret, Literal, Network, NodeId, Observation, Origins, Source, Table,
    TableId,
};
use crate::program::{ClauseId, Program};

const EVIDENCE_FALSE: u32 = 0;
const EVIDENCE_TRUE: u32 = 1;
const CONSTRAINT: u32 = 2;

pub fn write(
    compiled: &Compiled,
    program: &Program,
    symbols: &Symbols,
    constants: &mut Encoder,
    out: &mut Writer,
) {
    write_network(compiled, out);
    for (id, extent) in compiled
        .atoms
        .extents
        .enumerate()
        .filter(|(id, _)| !program.predicates[*id].is_public())
    {
        out.flag(extent.complete);
        constants.relation(&extent.rows, symbols, out);
        compiled
            .atoms
            .of(id)
            .for_each(|(_, literal)| write_literal(literal, out));
    }
    out.list(&compiled.queries, |out, (goal, args, literal)| {
        out.count(*goal);
        constants.row(args, symbols, out);
        write_literal(*literal, out);
    });
    out.list(&compiled.evidence, |out, observation| {
        let (kind, position) = match observation.source {
            Source::Evidence { goal, value } => {
                (if value { EVIDENCE_TRUE } else { EVIDENCE_FALSE }, goal)
            }
            Source::Constraint(position) => (CONSTRAINT, position),
        };
        out.word(kind);
        out.count(position);
        constants.row(&observation.values, symbols, out);
        write_literal(observation.literal, out);
    });
    out.list(
        compiled.secrets.iter().zip(compiled.secret_args.iter()),
        |out, (secret, args)| {
            out.word(secret.secret);
            constants.row(args, symbols, out);
            write_literal(secret.literal, out);
        },
    );
}

pub fn read(
    reader: &mut Reader,
    program: &Program,
    public: &PublicRows,
    constants: &Decoder,
) -> Decoded<Compiled> {
    let (network, origins) = read_network(reader, program)?;
    let atoms = read_atoms(reader, program, public, constants, &network)?;
    let goal = |reader: &mut Reader| {
        let goal = reader.below(program.goals.len())? as usize;
        Ok((
            goal,
            constants.row(program.goals[goal].atom.args.len(), reader)?,
        ))
    };
    let queries = reader.list(|reader| {
        let (goal, args) = goal(reader)?;
        Ok((goal, args, read_literal(reader, &network)?))
    })?;
    let evidence = reader.list(|reader| {
        let (source, values) = match reader.below(CONSTRAINT as usize + 1)? {
            CONSTRAINT => {
                let position = reader.below(program.constraints.len())? as usize;
                let variables = program.constraints[position].variables.len();
                (
                    Source::Constraint(position),
                    constants.bindings(variables, reader)?,
                )
            }
            kind => goal(reader).map(|(goal, args)| {
                (
                    Source::Evidence {
                        goal,
                        value: kind == EVIDENCE_TRUE,
                    },
                    args,
                )
            })?,
        };
        let literal = read_literal(reader, &network)?;
        ensure(literal != Literal::TRUE).map(|()| Observation {
            literal,
            source,
            values,
        })
    })?;
    let widths: Vec<usize> = program
        .secrets
        .iter()
        .map(|secret| secret.formula.columns().count())
        .collect();
    let mut secret_args = Lists::default();
    let secrets = reader.list(|reader| {
        let secret = reader.below(widths.len())?;
        secret_args.push(constants.row(widths[secret as usize], reader)?);
        Ok(GroundSecret {
            secret,
            literal: read_literal(reader, &network)?,
        })
    })?;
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

/// The distinct tables, the distinct lists of clauses, and then each node's table, clauses and parents.
fn write_network(
    Compiled {
        network, origins, ..
    }: &Compiled,
    out: &mut Writer,
) {
    let (mut tables, mut table_numbers) = (Vec::new(), Map::new());
    let (mut lists, mut list_numbers) = (Vec::new(), Map::new());
    let mut nodes = Writer::default();
    nodes.list(network.nodes(), |nodes, node| {
        nodes.count(
            *table_numbers
                .entry(network.table_id(node))
                .or_insert_with(|| {
                    tables.push(network.table(node));
                    tables.len() - 1
                }),
        );
        nodes.count(
            *list_numbers
                .entry(origins.clauses(node))
                .or_insert_with(|| {
                    lists.push(origins.clauses(node));
                    lists.len() - 1
                }),
        );
        network
            .parents(node)
            .iter()
            .for_each(|parent| nodes.word(parent.0));
    });
    out.list(tables, |out, table| table.write(out));
    out.list(lists, |out, clauses| {
        out.list(clauses, |out, clause| out.word(clause.0))
    });
    out.append(&nodes);
}

fn read_network(reader: &mut Reader, program: &Program) -> Decoded<(Network, Origins)> {
    let (mut network, mut origins) = (Network::default(), Origins::default());
    // Each state stands for an atom that is stored later, so there are no more of them than words.
    let most_states = reader.words_left();
    let tables: Vec<TableId> =
        reader.list(|reader| Ok(network.intern(Table::read(reader, most_states)?)))?;
    for _ in 0..reader.count()? {
        let clauses: Vec<ClauseId> =
            reader.list(|reader| reader.below(program.clauses.len()).map(ClauseId))?;
        origins.clauses.push(clauses);
    }
    let mut parents = Vec::new();
    for node in 0..reader.count()? {
        let table = tables[reader.below(tables.len())? as usize];
        origins.of_node.push(reader.below(origins.clauses.len())?);
        parents.clear();
        for &states in &network.table_by_id(table).parents {
            let parent = NodeId(reader.below(node)?);
            ensure(network.states(parent) == states && !parents.contains(&parent))?;
            parents.push(parent);
        }
        network.add(table, &parents);
    }
    Ok((network, origins))
}

fn read_atoms(
    reader: &mut Reader,
    program: &Program,
    public: &PublicRows,
    constants: &Decoder,
    network: &Network,
) -> Decoded<Atoms> {
    let (mut extents, mut literals) = (IdVec::default(), IdVec::<AtomId, Literal>::default());
    for (predicate, rows) in program.predicates.list.iter().zip(public.iter()) {
        if let Some(rows) = rows {
            extents.push(Extent {
                rows: Rows::Public(rows.clone()),
                atoms: Vec::new(),
                complete: true,
            });
            continue;
        }
        let (complete, rows) = (reader.flag()?, constants.relation(predicate.arity, reader)?);
        let mut atoms = Vec::with_capacity(rows.len() as usize);
        for _ in 0..rows.len() {
            let literal = read_literal(reader, network)?;
            ensure(
                predicate.auxiliary
                    || literal.as_constant().is_some()
                    || network.pinned_state(literal).is_some(),
            )?;
            atoms.push(if literal == Literal::TRUE {
                AtomId::CERTAIN
            } else {
                literals.push(literal)
            });
        }
        extents.push(Extent {
            rows: Rows::Derived(rows),
            atoms,
            complete,
        });
    }
    Ok(Atoms::new(extents, literals))
}

/// The node, or all ones for a constant; then twice the state, plus 1 if the node is in that state.
fn write_literal(literal: Literal, out: &mut Writer) {
    let (node, state) = if literal.as_constant().is_some() {
        (NONE, 0)
    } else {
        (literal.node.0, literal.state())
    };
    out.word(node);
    out.word(state << 1 | u32::from(literal.is_positive()));
}

#[inline]
fn read_literal(reader: &mut Reader, network: &Network) -> Decoded<Literal> {
    let (node, claim) = (reader.word()?, reader.word()?);
    let (state, is_positive) = (claim >> 1, claim & 1 == 1);
    if node == NONE {
        return Ok(Literal::constant(is_positive));
    }
    ensure((node as usize) < network.len() && state < network.states(NodeId(node)))?;
    Ok(network.literal(NodeId(node), state).signed(is_positive))
}
