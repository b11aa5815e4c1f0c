//! What a user knows under one belief.

use crate::base::{Fallible, Set};
use crate::guard::answer::evidence;
use crate::guard::decide::{Judge, OverThreshold, Protection, Violation};
use crate::guard::lineage::{GroundQuery, Lineage, Packed};
use crate::guard::noise::Ledger;
use crate::guard::policy::Policy;
use crate::inference::{BeliefState, ComponentId, Inferred};
use crate::network::{Literal, NodeId};

pub struct Alternative {
    /// Its position among the policy's beliefs.
    pub belief: usize,
    pub state: BeliefState,
    pub over_threshold: OverThreshold,
    /// The components that exact answers have read. Only noise needs them.
    pub conditioned: Set<ComponentId>,
    /// Replies that `state` has yet to take in.
    postponed: Vec<Packed>,
}

impl Alternative {
    pub fn new(belief: usize, policy: &Policy) -> Self {
        Self {
            belief,
            state: BeliefState::new(&policy.beliefs[belief].engine),
            over_threshold: OverThreshold::default(),
            conditioned: Set::new(),
            postponed: Vec::new(),
        }
    }

    /// Adds the gates of a lineage to the network.
    pub fn ground(&mut self, lineage: &Lineage, policy: &Policy) -> Fallible<GroundQuery> {
        GroundQuery::new(
            lineage,
            &policy.possible,
            self.belief,
            &mut self.state.network,
        )
    }

    /// The same for the length of `work`, which leaves no trace.
    pub fn with_ground_query<T>(
        &mut self,
        lineage: &Lineage,
        policy: &Policy,
        work: impl FnOnce(&mut Self, GroundQuery) -> T,
    ) -> Fallible<T> {
        let mark = self.state.network.begin_question();
        let outcome = self.ground(lineage, policy).map(|query| work(self, query));
        self.state.network.truncate(mark);
        outcome
    }

    pub fn judge<'a>(&self, protections: &'a [Protection], policy: &'a Policy) -> Judge<'a> {
        Judge {
            belief: &policy.beliefs[self.belief],
            protections,
            capped: &[],
        }
    }

    /// A violation that some answer has, alone or with the noisy answers that `ledger` has paid for.
    pub fn search(
        &mut self,
        query: &GroundQuery,
        protections: &[Protection],
        ledger: &Ledger,
        policy: &Policy,
    ) -> Inferred<Option<Violation>> {
        let judge = self.judge(protections, policy);
        judge.search(
            &mut self.state,
            query,
            &mut self.over_threshold,
            ledger,
            policy,
        )
    }

    /// Takes the user to know a reply, and gives the evidence that it is.
    pub fn learn(
        &mut self,
        lineage: &Lineage,
        counts: &[u64],
        policy: &Policy,
    ) -> Fallible<Vec<Literal>> {
        if !policy.program().noise.is_empty() {
            let engine = &policy.beliefs[self.belief].engine;
            let read = nodes_read(lineage, self.belief, policy);
            self.conditioned
                .extend(read.filter_map(|node| engine.component(node)));
        }

        let mark = self.state.network.begin_question();
        let claims = self.ground(lineage, policy).map(|query| {
            let claims = evidence(lineage, &query, counts, &mut self.state.network);
            self.state.learn(&claims);
            claims
        });

        // The gates that no claim is about have served their purpose.
        let needed = claims.iter().flatten().map(|it| it.node.0 as usize + 1);
        self.state.network.truncate(needed.fold(mark, usize::max));
        claims
    }

    /// For a user with no secrets, whose beliefs decide nothing: learns a reply only if it is small.
    pub fn learn_lazily(
        &mut self,
        lineage: &Lineage,
        counts: &[u64],
        policy: &Policy,
    ) -> Fallible<Vec<Literal>> {
        const FEW_GATES: usize = 64;
        if lineage.circuit.gates().len() <= FEW_GATES {
            return self.learn(lineage, counts, policy);
        }

        self.postponed.push(Packed::new(lineage, counts));
        Ok(Vec::new())
    }

    /// Learns what has been postponed.
    pub fn catch_up(&mut self, policy: &Policy) -> Fallible<()> {
        while let Some((lineage, counts)) = self.postponed.last().map(Packed::unpack) {
            self.learn(&lineage, &counts, policy)?;
            self.postponed.pop();
        }
        Ok(())
    }

    /// Whether two lineages read the same subnetwork.
    #[cfg(feature = "server")]
    pub fn relates(&self, first: &Lineage, second: &Lineage, policy: &Policy) -> bool {
        let subnetworks = |lineage| {
            nodes_read(lineage, self.belief, policy).filter_map(|node| self.state.subnetwork(node))
        };

        let read: Set<_> = subnetworks(first).collect();
        subnetworks(second).any(|subnetwork| read.contains(&subnetwork))
    }
}

/// Those of the rows of a lineage that are uncertain under `belief`.
fn nodes_read(lineage: &Lineage, belief: usize, policy: &Policy) -> impl Iterator<Item = NodeId> {
    let literals = lineage
        .circuit
        .rows()
        .map(move |row| policy.possible.literal(belief, row));
    literals
        .filter(|literal| literal.as_constant().is_none())
        .map(|literal| literal.node)
}
