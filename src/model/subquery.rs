//! Inference on behalf of the grounder, for `subquery`.

use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, Rational, Symbols};
use crate::ground::{AtomId, Ground};
use crate::inference::{Failure, Part, solve};
use crate::network::{self, Literal};
use crate::program::Program;

/// The probability of each of `targets`, unless `given` is impossible.
pub fn probabilities(
    program: &Program,
    ground: &Ground,
    targets: &[AtomId],
    given: AtomId,
    symbols: &Symbols,
) -> Fallible<Option<Vec<Rational>>> {
    let atoms = [targets, &[given]].concat();
    let (network, literals) = network::lower(program, ground, &atoms, symbols)?;
    let (targets, given) = literals.split_at(targets.len());
    if given == [Literal::FALSE] {
        return Ok(None);
    }

    let evidence = given.iter().copied().filter(|&it| it != Literal::TRUE);
    let part = Part::ancestral(&network, evidence.collect(), targets);
    let budget = &mut Budget::new(limits::INFERENCE_STEPS);

    // Floats go first, since they find out whether the evidence is possible.
    let solved = solve::odds(&network, &part, targets, budget)
        .and_then(|_| solve::exact(&network, &part, targets, budget));
    match solved {
        Ok(exact) => Ok(Some(exact.iter().map(|it| it.probability()).collect())),
        Err(Failure::Impossible(_)) => Ok(None),
        Err(_) => Err(
            Diagnostic::error(Code::TooWide, "a goal is too tangled to solve exactly")
                .help("AtkLog never approximates. Let its rules join fewer uncertain atoms."),
        ),
    }
}
