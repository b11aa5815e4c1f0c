//! The overlay and the certificates, on the worked example of `docs/inference.md`.

use super::overlay::Certificate;
use super::{Buffers, Overlay, Posterior, SecretIndex, Watched};
use crate::inference::elimination::TreeLimits;
use crate::inference::fixtures::{Siblings, assert_close, siblings};
use crate::inference::relevance::Part;
use crate::inference::tree::{CliqueId, JunctionTree, NodeStatus, TreePlan};
use crate::network::Literal;

const SECRET: u32 = 7;

/// One user of the siblings' tree, in which `lee` is secret.
struct User {
    tree: JunctionTree<f64>,
    secrets: SecretIndex,
    overlay: Overlay<f64>,
}

/// What asking about a literal gave.
struct Asked {
    probability: f64,
    candidates: Vec<u32>,
    steps: u64,
}

impl User {
    fn with_threshold(threshold: f64) -> Self {
        let Siblings { network, lee, .. } = siblings();
        let whole = Part::whole(&network, Vec::new());
        let plan = TreePlan::new(&network, &whole, TreeLimits::INCREMENTAL).unwrap();
        let tree = JunctionTree::calibrate(&network, plan).unwrap().tree;

        let secret = Watched {
            id: SECRET,
            literal: lee,
            threshold,
            tolerance: 0.0,
        };
        Self {
            secrets: SecretIndex::new(&tree, &[secret]),
            overlay: Overlay::default(),
            tree,
        }
    }

    fn clique(&self, literal: Literal) -> CliqueId {
        let NodeStatus::Free(clique) = self.tree.topology.status(literal.node) else {
            panic!("nothing is pinned");
        };
        clique
    }

    fn posterior(&mut self) -> Posterior<'_, f64> {
        Posterior {
            tree: &self.tree,
            secrets: &self.secrets,
            overlay: &mut self.overlay,
        }
    }

    fn ask(&mut self, literal: Literal) -> Asked {
        let clique = self.clique(literal);
        let mut candidates = Vec::new();
        let mut posterior = self.posterior();

        let odds = posterior.odds(
            clique,
            literal,
            Some(&mut candidates),
            &mut Buffers::default(),
        );
        Asked {
            probability: odds.unwrap().probability(),
            candidates,
            steps: posterior.take_steps(),
        }
    }

    fn observe(&mut self, literal: Literal) {
        let clique = self.clique(literal);
        self.posterior()
            .observe(clique, literal, &mut Buffers::default())
            .unwrap();
    }

    fn has_copied(&self, literal: Literal) -> bool {
        let clique = self.clique(literal);
        !std::ptr::eq(
            self.overlay.table(&self.tree, clique),
            self.tree.table(clique),
        )
    }
}

#[test]
fn an_answer_copies_only_the_tables_on_its_path() {
    let Siblings { gene, kim, lee, .. } = siblings();
    let mut user = User::with_threshold(0.5);
    assert_close(user.ask(lee).probability, 0.15);

    user.observe(kim);
    assert!(user.has_copied(kim) && user.has_copied(gene) && !user.has_copied(lee));
    assert_close(user.ask(gene).probability, 0.4);
    assert_close(user.ask(lee).probability, 0.3);
}

#[test]
fn a_no_moves_the_others_a_little() {
    let Siblings { gene, kim, lee, .. } = siblings();
    let mut user = User::with_threshold(0.5);

    user.observe(!kim);
    assert_close(user.ask(gene).probability, 4.0 / 85.0);
    assert_close(user.ask(lee).probability, 21.0 / 170.0);
}

#[test]
fn checkpoints_nest_and_leave_no_trace() {
    let Siblings { gene, kim, lee, .. } = siblings();
    let mut user = User::with_threshold(0.5);

    user.overlay.checkpoint();
    user.observe(kim);
    user.overlay.checkpoint();
    user.observe(lee);
    assert_close(user.ask(gene).probability, 0.8);

    user.overlay.roll_back();
    assert_close(user.ask(gene).probability, 0.4);

    user.overlay.roll_back();
    assert!(!user.has_copied(gene));
    assert!(matches!(
        user.overlay.certificate(user.clique(lee)),
        Certificate::Shared
    ));
    assert_eq!(user.overlay.roundings, 0.0);
}

#[test]
fn the_search_enters_a_subtree_only_when_an_answer_could_use_up_its_slack() {
    // A "yes" about Kim takes the gene from 0.1 to 0.4, a distance of 0.3, and Lee from 0.15 to 0.3.
    let Siblings { kim, lee, .. } = siblings();
    let [certified, visited, lifted] =
        [(0.5, 0.35), (0.4, 0.25), (0.25, 0.1)].map(|(threshold, slack)| {
            let mut user = User::with_threshold(threshold);
            assert_close(user.secrets.slack(user.clique(lee)), slack);
            user.ask(kim)
        });

    assert!(certified.steps < visited.steps);
    assert_eq!(visited.steps, lifted.steps);

    assert!(certified.candidates.is_empty() && visited.candidates.is_empty());
    assert_eq!(lifted.candidates, [SECRET]);
}

#[test]
fn a_tie_with_the_threshold_is_a_candidate() {
    let Siblings { kim, .. } = siblings();
    assert_eq!(User::with_threshold(0.3).ask(kim).candidates, [SECRET]);
}

#[test]
fn an_answer_inside_a_subtree_revokes_its_certificate_until_the_next_search() {
    let Siblings { kim, lee, .. } = siblings();
    let mut user = User::with_threshold(0.5);
    let subtree = user.clique(lee);

    user.observe(!lee);
    assert!(matches!(
        user.overlay.certificate(subtree),
        Certificate::Revoked
    ));

    // Lee is now known to be well, which is all of 0.5 from the threshold.
    user.ask(kim);
    let Certificate::Own { slack, .. } = user.overlay.certificate(subtree) else {
        panic!("the search issues a new one");
    };
    assert!((0.4999..0.5).contains(&slack));
}
