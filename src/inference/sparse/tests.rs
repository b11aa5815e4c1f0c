//! Sparse elimination, on networks of any shape, against the junction tree.

use fastrand::Rng;

use super::weights;
use crate::base::Rational;
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::Failure;
use crate::inference::fixtures::{ample, assert_close, coin};
use crate::inference::numbers::{Extended, Odds, sum};
use crate::inference::relevance::Part;
use crate::inference::tree::{JunctionTree, NodeStatus, TreePlan};
use crate::network::{Literal, Network, NodeId, Table};

fn random_network(random: &mut Rng, nodes: u32) -> Network {
    let mut network = Network::default();

    for node in 0..nodes {
        let mut parents: Vec<NodeId> = (0..3.min(node))
            .map(|_| NodeId(random.u32(..node)))
            .collect();
        parents.truncate(random.usize(1..=3));
        parents.sort_unstable();
        parents.dedup();

        let states = if random.u8(..4) == 0 { 3 } else { 2 };
        let sizes: Box<[u32]> = parents.iter().map(|&it| network.states(it)).collect();
        let mut weights = Vec::new();
        for _ in 0..sizes.iter().product() {
            let mut row: Vec<Rational> = (0..states).map(|_| random.u8(..3).into()).collect();
            row[random.usize(..states)] += Rational::ONE;
            let total = sum(&row);
            weights.extend(row.iter().map(|weight| weight / &total));
        }

        let table = network.intern(Table::new(states as u32, sizes, weights));
        network.add(table, &parents);
    }
    network
}

fn random_literal(random: &mut Rng, network: &Network) -> Literal {
    let node = NodeId(random.u32(..network.len() as u32));
    let state = random.u32(..network.states(node));
    network.literal(node, state).signed(random.bool())
}

/// Says whether the evidence is possible.
fn compare(network: &Network, part: &Part, targets: &[Literal]) -> bool {
    let found = weights::<Extended>(network, part, targets, &mut ample());
    let plan = TreePlan::new(network, part, TreeLimits::ONE_OFF);
    let Ok(calibrated) = plan.and_then(|plan| JunctionTree::<f64>::calibrate(network, plan)) else {
        assert!(matches!(found, Err(Failure::Impossible(_))));
        return false;
    };

    let (found, roundings) = found.unwrap();
    for (target, weights) in targets.iter().zip(found) {
        let expected = match calibrated.tree.topology.status(target.node) {
            NodeStatus::Free(clique) => {
                let marginal = (0..).zip(calibrated.tree.marginal(clique));
                let holding = marginal.filter(|&(state, _)| target.holds_in(state));
                holding.map(|(_, weight)| weight).sum::<f64>()
            }
            NodeStatus::Pinned(state) => target.holds_in(state).into(),
            NodeStatus::Absent => unreachable!(),
        };

        let odds = Odds::new(weights, roundings);
        assert_close(odds.probability(), expected);
        assert_eq!(odds.is_possible(true), expected > 0.0);
    }
    true
}

#[test]
fn small_networks_with_counts() {
    let mut possible = 0;
    for mut random in (0..150).map(Rng::with_seed) {
        let mut network = random_network(&mut random, 8);
        let mut evidence: Vec<_> = (0..3)
            .map(|_| random_literal(&mut random, &network))
            .collect();

        // Up to two counts, which may share rows.
        let coins: Vec<Literal> = (0..30)
            .map(|_| coin(&mut network, &[], &["0.25"]))
            .collect();
        for _ in 0..random.usize(..3) {
            let mut rows = coins[random.usize(..5)..].to_vec();
            rows.extend((0..3).map(|_| network.literal(NodeId(random.u32(..8)), 0)));
            let count = network.count(rows).1.unwrap();
            let claim = network.literal(count, random.u32(..6));
            evidence.extend(Some(claim.signed(random.u8(..4) > 0)).filter(|_| random.bool()));
        }

        let mut targets: Vec<_> = (0..3)
            .map(|at| network.literal(NodeId(3 * at), 0))
            .collect();
        targets.push(network.literal(NodeId(network.len() as u32 - 1), 1));
        let part = Part::whole(&network, evidence);
        possible += u32::from(compare(&network, &part, &targets));
    }
    assert!((60..150).contains(&possible), "{possible}");
}

#[test]
fn networks_whose_orders_are_annealed() {
    let mut possible = 0;
    for mut random in (0..12).map(Rng::with_seed) {
        let network = random_network(&mut random, 75);
        let evidence = (0..4).map(|_| random_literal(&mut random, &network));
        let part = Part::whole(&network, evidence.collect());

        let targets: Vec<_> = network.nodes().map(|it| network.literal(it, 1)).collect();
        possible += u32::from(compare(&network, &part, &targets));
    }
    assert!(possible > 6, "{possible}");
}

#[test]
fn weights_beyond_the_range_of_floats_are_kept() {
    // Each pair of causes that agree makes a world 1e-30 times as likely.
    let mut network = Network::default();
    let causes: Vec<Literal> = (0..11).map(|_| coin(&mut network, &[], &["0.3"])).collect();
    let mut signs = Vec::new();
    for (at, &first) in causes.iter().enumerate() {
        for &second in &causes[..at] {
            signs.push(coin(
                &mut network,
                &[first, second],
                &["1e-30", "1", "1", "1e-30"],
            ));
        }
    }

    let part = Part::whole(&network, signs);
    let (found, roundings) =
        weights::<Extended>(&network, &part, &causes[..1], &mut ample()).unwrap();

    // Five or six of them hold, in the ratio of 0.7 to 0.3.
    let expected = (0.7 * 5.0 + 0.3 * 6.0) / 11.0;
    assert_close(Odds::new(found[0], roundings).probability(), expected);
}
