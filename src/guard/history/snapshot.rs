//! A cluster as one version of the policy had it: its rows by name, and under each belief its
//! network and its secrets. No private value is in a snapshot.

use std::sync::{Arc, OnceLock};

use sha2::{Digest, Sha256};

use super::name::RowName;
use crate::base::Map;
use crate::base::codec::{Decoded, Reader, Writer, ensure};
use crate::base::index::{Id, Lists, NONE};
use crate::guard::policy::{ClusterId, Policy, RowId};
use crate::network::{Literal, Network, NodeId, Table, TableId};

/// The start of a snapshot's SHA-256 hash.
pub type Fingerprint = [u8; 16];

/// A snapshot as it is stored.
#[derive(Clone)]
pub struct Packed(pub Arc<[u8]>);

pub struct Snapshot {
    pub rows: Vec<SnapshotRow>,
    pub beliefs: Vec<SnapshotBelief>,
}

pub struct SnapshotRow {
    pub name: RowName,
    /// Whether it is a value of a private column, and not a row of a private table.
    pub is_cell: bool,
}

pub struct SnapshotBelief {
    /// Its position in the terms of its version.
    pub belief: usize,
    pub network: Network,
    /// When each of the snapshot's rows is there.
    pub rows: Vec<Literal>,
    pub evidence: Vec<Literal>,
    pub secrets: Vec<SnapshotSecret>,
}

pub struct SnapshotSecret {
    /// The position of its command in the terms of its version.
    pub command: usize,
    pub literal: Literal,
    pub text: String,
}

/// What is in each cluster of a policy.
pub struct Contents {
    rows: Lists<RowId>,
    /// For each of the policy's guarded beliefs.
    beliefs: Vec<BeliefContents>,
    /// For each cluster that has a row, in order.
    fingerprints: OnceLock<Vec<(ClusterId, Fingerprint)>>,
}

struct BeliefContents {
    belief: usize,
    nodes: Lists<NodeId>,
    evidence: Lists<Literal>,
    secrets: Lists<u32>,
    tables: Map<TableId, Writer>,
}

impl Contents {
    pub fn new(policy: &Policy) -> Self {
        let with_cluster = |row| Some((policy.cluster_of(row)?.0, row));
        let rows = || policy.private_rows().filter_map(with_cluster);
        let beliefs = policy.guarded_beliefs();

        Self {
            rows: Lists::group(policy.cluster_bound(), rows),
            beliefs: beliefs.map(|at| BeliefContents::new(at, policy)).collect(),
            fingerprints: OnceLock::new(),
        }
    }

    pub fn fingerprints(&self, policy: &Policy) -> &[(ClusterId, Fingerprint)] {
        self.fingerprints.get_or_init(|| {
            let all = (0..self.rows.len()).map(ClusterId::new);
            all.filter(|cluster| !self.rows.get(cluster.0).is_empty())
                .map(|cluster| (cluster, fingerprint(self.write(cluster, policy).as_bytes())))
                .collect()
        })
    }

    pub fn fingerprint(&self, cluster: ClusterId, policy: &Policy) -> Fingerprint {
        let all = self.fingerprints(policy);
        all[all.partition_point(|it| it.0 < cluster)].1
    }

    pub fn rows(&self, cluster: ClusterId) -> &[RowId] {
        self.rows.get(cluster.0)
    }

    pub fn pack(&self, cluster: ClusterId, policy: &Policy) -> Packed {
        Packed(self.write(cluster, policy).as_bytes().into())
    }

    fn write(&self, cluster: ClusterId, policy: &Policy) -> Writer {
        let rows = self.rows.get(cluster.0);
        let mut out = Writer::default();

        out.list(rows, |out, &row| {
            out.bytes(RowName::of(row, policy).as_bytes());
            out.flag(policy.program().predicates[row.table].column.is_some());
        });
        out.list(&self.beliefs, |out, belief| {
            belief.write(cluster, rows, policy, out)
        });
        out
    }
}

impl BeliefContents {
    fn new(belief: usize, policy: &Policy) -> Self {
        let compiled = &policy.beliefs[belief].compiled;
        let network = &compiled.network;
        let bound = policy.cluster_bound();
        let cluster = |node| policy.cluster_of_node(belief, node).0;
        let around = |literal: Literal| {
            literal
                .as_constant()
                .is_none()
                .then(|| cluster(literal.node))
        };

        let mut tables = Map::new();
        for node in network.nodes() {
            tables.entry(network.table_id(node)).or_insert_with(|| {
                let mut written = Writer::default();
                network.table(node).write(&mut written);
                written
            });
        }

        Self {
            belief,
            nodes: Lists::group(bound, || network.nodes().map(|node| (cluster(node), node))),
            evidence: Lists::group(bound, || {
                let literals = compiled.evidence.iter().map(|it| it.literal);
                literals.filter_map(|literal| Some((around(literal)?, literal)))
            }),
            secrets: Lists::group(bound, || {
                let secrets = (0..).zip(&compiled.secrets);
                secrets.filter_map(|(at, secret)| Some((around(secret.literal)?, at)))
            }),
            tables,
        }
    }

    fn write(&self, cluster: ClusterId, rows: &[RowId], policy: &Policy, out: &mut Writer) {
        let compiled = &policy.beliefs[self.belief].compiled;
        let network = &compiled.network;
        let nodes = self.nodes.get(cluster.0);
        let place = |node: NodeId| nodes.binary_search(&node).map_or(NONE, |at| at as u32);
        let write_literal = |out: &mut Writer, literal: Literal| {
            out.word(place(literal.node));
            out.word(literal.state() << 1 | u32::from(literal.is_positive()));
        };

        // A table follows the first node that has it.
        let mut numbers = Map::new();
        out.count(self.belief);
        out.list(nodes, |out, &node| {
            let table = network.table_id(node);
            let unused = numbers.len();
            let number = *numbers.entry(table).or_insert(unused);

            out.count(number);
            if number == unused {
                out.append(&self.tables[&table]);
            }
            for &parent in network.parents(node) {
                out.word(place(parent));
            }
        });

        for &row in rows {
            write_literal(out, policy.possible.literal(self.belief, row));
        }
        out.list(self.evidence.get(cluster.0).iter().copied(), write_literal);
        out.list(self.secrets.get(cluster.0), |out, &at| {
            let secret = compiled.secrets[at as usize];
            out.word(secret.secret);
            write_literal(out, secret.literal);
            out.text(&compiled.show_secret(at as usize, policy.program(), &policy.model.symbols));
        });
    }
}

impl Packed {
    pub fn fingerprint(&self) -> Fingerprint {
        fingerprint(&self.0)
    }

    /// Just its rows.
    pub fn rows(&self) -> Decoded<Vec<SnapshotRow>> {
        read_rows(&mut Reader::new(&self.0))
    }

    pub fn unpack(&self) -> Decoded<Snapshot> {
        let mut reader = Reader::new(&self.0);
        let rows = read_rows(&mut reader)?;
        let beliefs = reader.list(|reader| SnapshotBelief::read(reader, rows.len()))?;

        ensure(reader.is_finished())?;
        Ok(Snapshot { rows, beliefs })
    }
}

impl SnapshotBelief {
    fn read(reader: &mut Reader, rows: usize) -> Decoded<Self> {
        let belief = reader.word()? as usize;
        let network = read_network(reader)?;
        let literal = |reader: &mut Reader| read_literal(reader, &network);

        let rows = (0..rows).map(|_| literal(reader)).collect::<Decoded<_>>()?;
        let evidence = reader.list(literal)?;
        let secrets = reader.list(|reader| {
            Ok(SnapshotSecret {
                command: reader.word()? as usize,
                literal: literal(reader)?,
                text: reader.text()?.to_owned(),
            })
        })?;

        Ok(Self {
            belief,
            network,
            rows,
            evidence,
            secrets,
        })
    }
}

fn fingerprint(bytes: &[u8]) -> Fingerprint {
    let hash = Sha256::digest(bytes);
    *hash.first_chunk().expect("a hash has 32 bytes")
}

fn read_rows(reader: &mut Reader) -> Decoded<Vec<SnapshotRow>> {
    reader.list(|reader| {
        Ok(SnapshotRow {
            name: RowName::from_bytes(reader.bytes()?),
            is_cell: reader.flag()?,
        })
    })
}

fn read_network(reader: &mut Reader) -> Decoded<Network> {
    const MOST_STATES: usize = 1 << 30;
    let mut network = Network::default();
    let mut tables = Vec::new();

    for node in 0..reader.count()? {
        let number = reader.below(tables.len() + 1)? as usize;
        if number == tables.len() {
            tables.push(network.intern(Table::read(reader, MOST_STATES)?));
        }

        let mut parents = Vec::new();
        for &states in &network.table_by_id(tables[number]).parents {
            let parent = NodeId(reader.below(node)?);
            ensure(network.states(parent) == states)?;
            parents.push(parent);
        }
        network.add(tables[number], &parents);
    }
    Ok(network)
}

fn read_literal(reader: &mut Reader, network: &Network) -> Decoded<Literal> {
    let node = NodeId(reader.word()?);
    let word = reader.word()?;
    let literal = Literal::new(node, word >> 1, word & 1 == 1);

    let fits = node.index() < network.len() && literal.state() < network.states(node);
    ensure(fits || literal.as_constant().is_some()).map(|()| literal)
}
