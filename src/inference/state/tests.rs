//! Belief states and their regions. The first test is the worked example of `docs/inference.md`.

use std::sync::Arc;

use super::{BeliefState, Calibration, Engine, Subnetwork};
use crate::inference::fixtures::{Siblings, ample, assert_close, coin, siblings};
use crate::network::{Literal, Network};

fn engine(network: Network) -> Arc<Engine> {
    let mut engine = Engine::new(Arc::new(network), &[], None, &mut ample()).unwrap();
    engine.watch(&[]);
    Arc::new(engine)
}

/// Two people who have nothing to do with each other.
fn strangers() -> (Arc<Engine>, [Literal; 2]) {
    let mut network = Network::default();
    let ann = coin(&mut network, &[], &["0.1"]);
    let bob = coin(&mut network, &[], &["0.2"]);
    (engine(network), [ann, bob])
}

fn belief(state: &mut BeliefState, literal: Literal) -> f64 {
    state.odds(literal, &mut ample()).unwrap().probability()
}

fn is_in_region(state: &BeliefState, literal: Literal) -> bool {
    matches!(state.subnetwork(literal.node), Some(Subnetwork::Region(_)))
}

#[test]
fn yes_to_an_or_ties_its_inputs_into_a_region() {
    let (engine, [ann, bob]) = strangers();
    let mut state = BeliefState::new(&engine);
    let either = !state.network.and(vec![!ann, !bob]);
    assert_close(belief(&mut state, either), 0.28);

    state.learn(&[either]);
    assert!(is_in_region(&state, ann));
    assert_eq!(state.subnetwork(ann.node), state.subnetwork(bob.node));
    assert_close(belief(&mut state, ann), 5.0 / 14.0);
    assert_close(belief(&mut state, bob), 5.0 / 7.0);

    // Bob's illness explains the answer away.
    state.learn(&[bob]);
    assert_close(belief(&mut state, ann), 0.1);

    let mut other_user = BeliefState::new(&engine);
    assert!(!is_in_region(&other_user, bob));
    assert_close(belief(&mut other_user, bob), 0.2);
}

#[test]
fn no_to_an_or_ties_nothing() {
    let (engine, [ann, bob]) = strangers();
    let mut state = BeliefState::new(&engine);
    let neither = state.network.and(vec![!ann, !bob]);

    let mut claims = Vec::new();
    state.network.unfold(neither, &mut claims);
    state.learn(&claims);

    assert!(!is_in_region(&state, ann));
    assert_eq!(belief(&mut state, ann), 0.0);
}

#[test]
fn a_region_that_is_only_tried_leaves_no_trace() {
    let (engine, [ann, bob]) = strangers();
    let mut state = BeliefState::new(&engine);
    let either = !state.network.and(vec![!ann, !bob]);

    let supposed = state.with_gates(state.cone([either.node]), &mut ample(), |state, budget| {
        state.supposing(either, budget, |state, budget| state.odds(ann, budget))
    });
    assert_close(supposed.unwrap().probability(), 5.0 / 14.0);

    assert!(!is_in_region(&state, ann));
    assert_eq!(state.subnetwork(either.node), None);
    assert_close(belief(&mut state, ann), 0.1);
}

#[test]
fn a_component_near_underflow_moves_to_a_region_and_keeps_its_precision() {
    let mut network = Network::default();
    let cause = coin(&mut network, &[], &["0.5"]);
    let signs: Vec<Literal> = (0..400)
        .map(|_| coin(&mut network, &[cause], &["0.001", "0.999"]))
        .collect();
    let mut state = BeliefState::new(&engine(network));

    // The odds against the cause fall to about 1e-600, and then come all the way back.
    state.learn(&signs[..200]);
    assert!(is_in_region(&state, cause));
    assert!(state.odds(cause, &mut ample()).unwrap().is_uncertain());

    let denials: Vec<Literal> = signs[200..].iter().map(|&sign| !sign).collect();
    state.learn(&denials);
    assert_close(belief(&mut state, cause), 0.5);
}

#[test]
fn an_image_is_read_back_whole_or_not_at_all() {
    let Siblings { network, kim, .. } = siblings();
    let image = Calibration::new(&network, &[kim]).unwrap().image(&network);

    let read = Calibration::from_image(&image).unwrap();
    assert!(read.fits(&network));
    assert_eq!(read.image(&network), image);

    for length in 0..image.len() {
        assert!(Calibration::from_image(&image[..length]).is_none());
    }
}

#[test]
fn a_region_splits_once_a_row_forces_its_answer() {
    let (engine, [ann, bob]) = strangers();
    let mut state = BeliefState::new(&engine);
    let either = !state.network.and(vec![!ann, !bob]);

    state.learn(&[either]);
    state.learn(&[bob]);
    assert!(!is_in_region(&state, ann) && !is_in_region(&state, bob));
    assert_eq!(belief(&mut state, either), 1.0);
}

#[test]
fn users_share_the_tree_of_a_wide_answer_and_pay_alike_for_it() {
    const ROWS: i32 = 6000;
    let mut network = Network::default();
    let rows: Vec<Literal> = (0..ROWS)
        .map(|_| coin(&mut network, &[], &["0.0001"]))
        .collect();
    let engine = engine(network);

    let mut costs = Vec::new();
    for earlier_gates in [0, 3] {
        let mut state = BeliefState::new(&engine);
        for pair in rows[10..].chunks(2).take(earlier_gates) {
            state.network.iff(pair[0], pair[1]);
        }
        let any = !state.network.and(rows.iter().map(|&row| !row).collect());
        assert!(!state.is_negligible(any, &[]));
        state.learn(&[any, !rows[earlier_gates + 1]]);

        let mut budget = ample();
        let odds = state.odds(rows[0], &mut budget).unwrap();
        assert_close(
            odds.probability(),
            0.0001 / (1.0 - 0.9999f64.powi(ROWS - 1)),
        );
        costs.push((u64::MAX - budget.left()) / 10_000);
        assert_eq!(engine.shared_trees.len(), 1);
    }
    assert_eq!(costs[0], costs[1]);
}
