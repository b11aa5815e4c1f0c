//! Colluders who know different things could pool them, and would then hold a belief that nobody wrote.

use std::collections::{BTreeMap, BTreeSet};

use super::Policy;
use super::belief::Belief;
use super::groups::Group;
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, Set};
use crate::inference::BeliefState;
use crate::network::{Literal, Source};
use crate::program::{BeliefId, Callee, Collusion, PredicateId, Program};

impl Policy {
    pub(super) fn check_collusions(&self) -> Fallible<()> {
        let program = self.program();

        for collusion in &self.collusions {
            let group = Group::of(collusion.users.clone());
            let mut holders = BTreeMap::new();
            for member in group.representatives(program) {
                holders.entry(program.beliefs_of(member)).or_insert(member);
            }

            let members: Vec<&str> = holders.into_values().collect();
            for (at, one) in members.iter().enumerate() {
                for other in &members[at + 1..] {
                    self.check_pair([one, other], collusion)?;
                }
            }
        }
        Ok(())
    }

    fn check_pair(&self, members: [&str; 2], collusion: &Collusion) -> Fallible<()> {
        let [one, other] = members.map(str::trim);
        let refuse = |how: String| {
            let message = format!("`{one}` and `{other}` collude, but {how}");
            Err(Diagnostic::error(Code::InvalidCommand, message)
                .label(collusion.span, "they could pool what each knows")
                .help("Give them one BELIEF block, with all that any of them knows."))
        };

        let [first, second] = members.map(|member| self.held_by(member));
        if self.private_evidence(&first) != self.private_evidence(&second) {
            return refuse("their beliefs have different evidence".into());
        }

        let is_shared = |belief: &Belief| {
            [&first, &second]
                .iter()
                .all(|held| held.iter().any(|it| it.id == belief.id))
        };
        for a in &first {
            for b in second.iter().filter(|b| !is_shared(a) || !is_shared(b)) {
                if let Some(own) = self.known_only_to(a, b)
                    && let Some(theirs) = self.known_only_to(b, a)
                {
                    return refuse(format!(
                        "only `{one}` is certain about `{own}`, and only `{other}` about `{theirs}`"
                    ));
                }
            }
        }
        Ok(())
    }

    fn held_by(&self, user: &str) -> Vec<&Belief> {
        let held = self.program().beliefs_of(user);
        self.beliefs
            .iter()
            .filter(|belief| held.contains(&belief.id))
            .collect()
    }

    /// For each belief, the evidence that its block adds.
    fn private_evidence(&self, beliefs: &[&Belief]) -> BTreeSet<BTreeSet<String>> {
        let program = self.program();
        let is_own = |source| match source {
            Source::Evidence { goal, .. } => program.goals[goal].belief != BeliefId::DEFAULT,
            Source::Constraint(_) => false,
        };

        let evidence = beliefs.iter().map(|belief| {
            let own = belief
                .compiled
                .evidence
                .iter()
                .filter(|it| is_own(it.source));
            own.map(|it| it.describe(program, &self.model.symbols).1)
                .collect()
        });
        evidence.collect()
    }

    /// An atom that `sure` has as certainly true or false, and that `unsure` leaves in doubt.
    fn known_only_to(&self, sure: &Belief, unsure: &Belief) -> Option<String> {
        let program = self.program();
        let spoken = spoken_of(program, sure.id);
        let stated = stated_in(program, [sure.id, unsure.id]);
        let [mut sure_doubts, mut unsure_doubts] = [sure, unsure].map(doubts);

        for (id, predicate) in program.predicates.list.enumerate() {
            let is_common = program.is_table(id) || spoken.contains(&id);
            if !is_common || predicate.auxiliary || predicate.is_public() {
                continue;
            }

            // An atom that the two define alike may be missing just because nothing called for it.
            let extent = &sure.compiled.atoms.extents[id];
            let is_whole = extent.complete || stated.contains(&id);

            for (args, literal) in unsure.compiled.atoms.of(id) {
                if (is_whole || extent.rows.find(args).is_some())
                    && !sure_doubts(sure.compiled.atoms.literal(id, args))
                    && unsure_doubts(literal)
                {
                    return Some(predicate.show(args, &self.model.symbols));
                }
            }
        }
        None
    }
}

/// Whether a belief leaves a literal in doubt. One that is too hard to work out counts as in doubt.
fn doubts(belief: &Belief) -> impl FnMut(Literal) -> bool + use<> {
    let mut state = BeliefState::new(&belief.engine);
    let mut budget = Budget::new(limits::INFERENCE_STEPS / 100);
    move |literal| {
        state
            .odds(literal, &mut budget)
            .map_or(true, |odds| odds.is_uncertain())
    }
}

/// The predicates in the clauses of a belief. It knows nothing of another block's own helpers.
fn spoken_of(program: &Program, belief: BeliefId) -> Set<PredicateId> {
    let mut spoken = Set::new();
    for clause in program.clauses.iter().filter(|it| it.belongs_to(belief)) {
        spoken.extend(clause.heads.iter().map(|head| head.atom.predicate));
        spoken.extend(
            clause
                .body
                .iter()
                .filter_map(|literal| match literal.callee {
                    Callee::Predicate(id) => Some(id),
                    Callee::Builtin(_) => None,
                }),
        );
    }
    spoken
}

/// The predicates that these blocks have clauses for.
fn stated_in(program: &Program, blocks: [BeliefId; 2]) -> Set<PredicateId> {
    let clauses = program.clauses.iter();
    let own = clauses.filter(|it| it.belief != BeliefId::DEFAULT && blocks.contains(&it.belief));
    own.flat_map(|clause| &clause.heads)
        .map(|head| head.atom.predicate)
        .collect()
}
