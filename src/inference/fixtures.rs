//! Small networks for the unit tests.

use crate::base::limits::Budget;
use crate::base::{Rational, number};
use crate::network::{Literal, Network, Table};

/// Adds a yes/no node, with its chance in each configuration of `parents`, and claims that it holds.
pub fn coin(network: &mut Network, parents: &[Literal], chances: &[&str]) -> Literal {
    let rows = chances.iter().map(|chance| rational(chance));
    let weights = rows.flat_map(|yes| [Rational::ONE - &yes, yes]).collect();
    let table = network.intern(Table::new(2, vec![2; parents.len()].into(), weights));

    let parents: Vec<_> = parents.iter().map(|parent| parent.node).collect();
    Literal::new(network.add(table, &parents), 1, true)
}

/// The worked example of `docs/inference.md`: a gene that makes each of two siblings likelier to be ill.
pub struct Siblings {
    pub network: Network,
    pub gene: Literal,
    pub kim: Literal,
    pub lee: Literal,
}

pub fn siblings() -> Siblings {
    let mut network = Network::default();
    let gene = coin(&mut network, &[], &["0.1"]);
    let kim = coin(&mut network, &[gene], &["0.1", "0.6"]);
    let lee = coin(&mut network, &[gene], &["0.1", "0.6"]);
    Siblings {
        network,
        gene,
        kim,
        lee,
    }
}

pub fn rational(text: &str) -> Rational {
    number::parse(text).unwrap()
}

pub fn ample() -> Budget {
    Budget::new(u64::MAX)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() < 1e-12,
        "{found} is not {expected}"
    );
}
