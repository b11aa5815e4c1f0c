//! Plans where the values of a formula's variables come from. A formula is safe-range exactly when
//! there is such a plan, so this is also the check.

use super::builtin::Comparison;
use super::formula::{Formula, Search};
use super::{Atom, Pattern, Variable, VariableId};
use crate::base::index::{Id, IdVec};
use crate::base::limits::{Budget, Exhausted};
use crate::base::relation::Columns;
use crate::base::{Code, Diagnostic, Fallible, Span};

/// One step in listing candidates. A step may leave extra variables bound, which only prunes
/// candidates that the formula would reject anyway.
#[derive(Clone, Debug)]
pub enum Generator {
    /// Each row that the atom could match, found by the columns that are bound.
    Scan(Atom, Columns),
    /// Matches the first pattern against the value of the second.
    Match(Pattern, Pattern),
    /// Drops candidates for which the comparison is not as given.
    Filter(Comparison, [Pattern; 2], bool),
    Union(Vec<Vec<Generator>>),
}

pub(super) fn plan(
    search: &mut Search,
    variables: &IdVec<VariableId, Variable>,
    span: Span,
) -> Fallible<()> {
    const STEPS: u64 = 20_000_000;
    if variables.is_empty() {
        return Ok(());
    }
    Planner {
        variables,
        span,
        budget: Budget::new(STEPS),
    }
    .search(search, &mut vec![false; variables.len()])
}

pub(super) fn too_intricate(span: Span) -> Diagnostic {
    Diagnostic::error(Code::Limit, "this formula is too intricate to plan")
        .label(
            Span {
                end: span.start,
                ..span
            },
            "here",
        )
        .help("Use fewer variables, or list their values with one atom at the start.")
}

struct Planner<'a> {
    variables: &'a IdVec<VariableId, Variable>,
    span: Span,
    budget: Budget,
}

/// A formula that is known to be true, or to be false.
type Signed<'f> = (&'f Formula, bool);

/// Something that must hold, and might give variables their values.
enum Conjunct<'f> {
    Atom(&'f Atom),
    Compare(Comparison, &'f [Pattern; 2], bool),
    Either(Vec<Signed<'f>>),
}

impl Planner<'_> {
    fn search(&mut self, search: &mut Search, bound: &mut Vec<bool>) -> Fallible<()> {
        let mut reached = bound.clone();
        let planned = self.generators((&search.body, true), &search.variables, &mut reached);
        search.candidates = planned.map_err(|Exhausted| too_intricate(self.span))?;
        if let Some(&loose) = search
            .variables
            .iter()
            .find(|variable| !reached[variable.index()])
        {
            let Variable { name, span } = &self.variables[loose];
            return Err(Diagnostic::error(Code::UnsafeFormula, format!("nothing limits the values of `{name}`"))
                .label(*span, format!("`{name}` could be anything at all here"))
                .note("The answer would depend on which constants exist, and not only on the tables.")
                .help(format!(
                    "Draw it from a table: `table({name}) and …`, or `forall {name}: table({name}) implies …`. Each side of an `or` must do so."
                )));
        }
        search
            .variables
            .iter()
            .for_each(|variable| bound[variable.index()] = true);
        self.inner_searches(&mut search.body, bound)?;
        search
            .variables
            .iter()
            .for_each(|variable| bound[variable.index()] = false);
        Ok(())
    }

    fn inner_searches(&mut self, formula: &mut Formula, bound: &mut Vec<bool>) -> Fallible<()> {
        match formula {
            Formula::Atom(_) | Formula::Compare(..) => Ok(()),
            Formula::Not(inner) => self.inner_searches(inner, bound),
            Formula::And(parts) | Formula::Or(parts) => parts
                .iter_mut()
                .try_for_each(|part| self.inner_searches(part, bound)),
            Formula::Iff(pair) => pair
                .iter_mut()
                .try_for_each(|part| self.inner_searches(part, bound)),
            Formula::Exists(search) => self.search(search, bound),
        }
    }

    /// Binds as much of `wanted` as `formula` allows, most selective step first.
    fn generators(
        &mut self,
        formula: Signed,
        wanted: &[VariableId],
        bound: &mut Vec<bool>,
    ) -> Result<Vec<Generator>, Exhausted> {
        let (mut steps, mut conjuncts) = (Vec::new(), Vec::new());
        flatten(formula, &mut conjuncts);
        while wanted.iter().any(|variable| !bound[variable.index()]) {
            self.budget
                .spend(1 + conjuncts.len() as u64 + bound.len() as u64 / 16)?;
            let Some((at, step)) = self.best_step(&conjuncts, wanted, bound)? else {
                break;
            };
            // A union may bind more once other variables have values, so it stays.
            if !matches!(step, Generator::Union(_)) {
                conjuncts.remove(at);
            }
            steps.push(step);
        }
        Ok(steps)
    }

    fn best_step(
        &mut self,
        conjuncts: &[Conjunct],
        wanted: &[VariableId],
        bound: &mut Vec<bool>,
    ) -> Result<Option<(usize, Generator)>, Exhausted> {
        let mut scan: Option<(usize, &Atom, Columns)> = None;
        for (at, conjunct) in conjuncts.iter().enumerate() {
            match *conjunct {
                Conjunct::Compare(comparison, sides, holds) => {
                    if let Some(step) = comparison_step(comparison, sides, holds, bound) {
                        return Ok(Some((at, step)));
                    }
                }
                Conjunct::Atom(atom) => {
                    let known: Columns = (0..atom.args.len())
                        .filter(|&column| atom.args[column].is_bound(bound))
                        .collect();
                    if scan.is_none_or(|(_, _, best)| known.len() > best.len()) {
                        scan = Some((at, atom, known));
                    }
                }
                Conjunct::Either(_) => {}
            }
        }
        if scan.is_none_or(|(_, _, known)| known == Columns::NONE) {
            for (at, conjunct) in conjuncts.iter().enumerate() {
                if let Conjunct::Either(options) = conjunct
                    && let Some(step) = self.union(options, wanted, bound)?
                {
                    return Ok(Some((at, step)));
                }
            }
        }
        Ok(scan.map(|(at, atom, known)| {
            atom.args.iter().for_each(|arg| arg.mark_bound(bound));
            (at, Generator::Scan(atom.clone(), known))
        }))
    }

    /// A union, if there is a variable that every option binds.
    fn union(
        &mut self,
        options: &[Signed],
        wanted: &[VariableId],
        bound: &mut Vec<bool>,
    ) -> Result<Option<Generator>, Exhausted> {
        // A variable that is not wanted itself may still be equated with one that is.
        let mut useful = wanted.to_vec();
        if let Some((first, _)) = options.first() {
            first.visit(&mut |part| match part {
                Formula::Atom(atom) => useful.extend(Pattern::variables(&atom.args)),
                Formula::Compare(_, sides) => useful.extend(Pattern::variables(sides)),
                _ => {}
            });
        }
        self.budget.spend(useful.len() as u64)?;
        useful.sort_unstable();
        useful.dedup();
        let (mut branches, mut common) = (Vec::new(), vec![true; bound.len()]);
        for &option in options {
            let mut reached = bound.clone();
            branches.push(self.generators(option, &useful, &mut reached)?);
            common
                .iter_mut()
                .zip(reached)
                .for_each(|(common, reached)| *common &= reached);
            if common == *bound {
                return Ok(None);
            }
        }
        *bound = common;
        Ok(Some(Generator::Union(branches)))
    }
}

fn comparison_step(
    comparison: Comparison,
    sides: &[Pattern; 2],
    holds: bool,
    bound: &mut [bool],
) -> Option<Generator> {
    let equates = comparison
        == if holds {
            Comparison::Equal
        } else {
            Comparison::Unequal
        };
    let (unknown, known) = match sides.each_ref().map(|side| side.is_bound(bound)) {
        [true, true] => return Some(Generator::Filter(comparison, sides.clone(), holds)),
        [false, true] if equates => (&sides[0], &sides[1]),
        [true, false] if equates => (&sides[1], &sides[0]),
        _ => return None,
    };
    unknown.mark_bound(bound);
    Some(Generator::Match(unknown.clone(), known.clone()))
}

fn flatten<'f>((formula, holds): Signed<'f>, out: &mut Vec<Conjunct<'f>>) {
    match (formula, holds) {
        (Formula::Atom(atom), true) => out.push(Conjunct::Atom(atom)),
        (Formula::Compare(comparison, sides), _) => {
            out.push(Conjunct::Compare(*comparison, sides, holds))
        }
        (Formula::Not(inner), _) => flatten((inner, !holds), out),
        (Formula::And(parts), true) | (Formula::Or(parts), false) => {
            parts.iter().for_each(|part| flatten((part, holds), out))
        }
        (Formula::And(parts) | Formula::Or(parts), _) => out.push(Conjunct::Either(
            parts.iter().map(|part| (part, holds)).collect(),
        )),
        (Formula::Iff(pair), _) => {
            out.extend([true, false].map(|first| {
                Conjunct::Either(vec![(&pair[0], first), (&pair[1], first != holds)])
            }));
        }
        (Formula::Exists(search), true) => flatten((&search.body, true), out),
        (Formula::Atom(_) | Formula::Exists(_), false) => {}
    }
}
