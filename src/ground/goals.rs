//! Lists the instances of each query and each piece of evidence.

use super::schedule::Grounder;
use super::{AtomId, GroundGoal};
use crate::base::relation::{Columns, Row};
use crate::base::{Code, Diagnostic, Fallible, Symbols, Value};
use crate::program::{Atom, BeliefId, Bindings, Goal};

impl Grounder<'_> {
    pub fn goals(&mut self, belief: BeliefId) -> Fallible<Vec<GroundGoal>> {
        let mut found = Vec::new();
        let goals = self.program.goals.iter().enumerate();
        let mut goals: Vec<_> = goals
            .filter(|(_, goal)| goal.belief == BeliefId::DEFAULT || goal.belief == belief)
            .collect();
        // An open query makes its predicate complete, which spares the calls of the others.
        goals.sort_by_key(|(_, goal)| goal.variables == 0);
        for (position, goal) in goals {
            let mut bindings = Bindings::new(goal.variables);
            let Some(condition) = &goal.condition else {
                self.instances(position, &mut bindings, &mut found)?;
                continue;
            };
            for row in self.matches(condition, &bindings)? {
                let extent = &self.ground.extents[condition.predicate];
                if goal.observed.is_some() && extent.atom(row) != AtomId::CERTAIN {
                    return Err(uncertain_evidence(goal));
                }
                if bindings.unify_row(&condition.args, extent.rows.row(row), self.symbols) {
                    self.instances(position, &mut bindings, &mut found)?;
                }
                bindings.undo(0);
            }
        }
        found.sort_by_key(|instance| instance.goal);
        Ok(found)
    }

    fn instances(
        &mut self,
        position: usize,
        bindings: &mut Bindings,
        found: &mut Vec<GroundGoal>,
    ) -> Fallible<()> {
        let goal = &self.program.goals[position];
        let value = goal
            .observed
            .as_ref()
            .map(|value| bindings.build(value, self.symbols));
        let Some(observed) = observed(goal, value, self.symbols)? else {
            return Ok(());
        };
        let rows = self.matches(&goal.atom, bindings)?;
        let mut add = |args: Row| {
            found.push(GroundGoal {
                goal: position,
                args,
                observed,
            })
        };
        if goal.atom.args.iter().all(|arg| bindings.is_ground(arg)) {
            // It counts even if nothing derives it: as a probability of 0, or as a contradiction.
            add(bindings.build_row(&goal.atom.args, self.symbols));
            return Ok(());
        }
        let (mark, mut is_empty) = (bindings.mark(), true);
        for row in rows {
            let args = self.ground.extents[goal.atom.predicate].rows.row(row);
            if bindings.unify_row(&goal.atom.args, args, self.symbols) {
                add(args.into());
                is_empty = false;
            }
            bindings.undo(mark);
        }
        if is_empty && observed == Some(true) {
            return Err(impossible_evidence(goal));
        }
        Ok(())
    }

    /// Calls `atom`, and lists the rows that agree with its bound arguments.
    fn matches(&mut self, atom: &Atom, bindings: &Bindings) -> Fallible<Vec<u32>> {
        let known: Columns = (0..atom.args.len())
            .filter(|&column| bindings.is_ground(&atom.args[column]))
            .collect();
        let key = bindings.build_row(known.iter().map(|column| &atom.args[column]), self.symbols);
        self.note_call(atom.predicate, &atom.args, known);
        self.call(atom.predicate, known, &key, false)?;
        if key.len() == atom.args.len() {
            return Ok(self.ground.extents[atom.predicate]
                .rows
                .find(&key)
                .into_iter()
                .collect());
        }
        let index = self.index(atom.predicate, known);
        Ok(self.progress[atom.predicate].indexes[index]
            .matches(&self.ground.extents[atom.predicate].rows, &key)
            .collect())
    }
}

/// What an instance of a goal observes of its atom, given the `value` of its evidence. None if that is `none`.
pub fn observed(
    goal: &Goal,
    value: Option<Value>,
    symbols: &Symbols,
) -> Fallible<Option<Option<bool>>> {
    let Some(value) = value else {
        return Ok(Some(None));
    };
    match symbols.as_text(value) {
        Some("none") => Ok(None),
        Some(text @ ("true" | "false")) => Ok(Some(Some((text == "true") == goal.positive))),
        _ => {
            let label = format!("this gives `{}`", symbols.show(value));
            Err(Goal::bad_value(goal.span, label))
        }
    }
}

pub fn uncertain_evidence(goal: &Goal) -> Diagnostic {
    Diagnostic::error(Code::Evidence, "the body of evidence must be certain")
        .label(goal.span, "whether this is observed would depend on chance")
        .help("Use only facts, PUBLIC tables and built-ins in it.")
}

pub fn impossible_evidence(goal: &Goal) -> Diagnostic {
    Diagnostic::error(Code::ImpossibleEvidence, "this evidence is impossible")
        .label(goal.span, "no clause can derive an instance of it")
        .help("Remove it, or add a clause that allows it.")
}
