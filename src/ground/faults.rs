//! Arithmetic that has no value, such as a division by zero.
//!
//! The order of literals must not matter, so that is no error if another literal of the body fails. The
//! join goes on, skips the steps that need the missing value, and raises the error if it gets through.

use super::builtins;
use super::join::with_bindings;
use super::schedule::{Frame, Grounder, Plan};
use super::{AtomId, GroundLiteral};
use crate::base::{Diagnostic, Fallible};
use crate::program::Callee;
use crate::program::builtin::Undefined;

/// In a partly matched body, the atoms from here on stand for the steps that had no value.
const FAULTS: u32 = 3 << 29;

impl Grounder<'_> {
    #[cold]
    pub fn hold_fault(&mut self, step: usize, frame: &mut Frame) {
        self.has_faults = true;
        frame
            .body
            .push(GroundLiteral::new(AtomId(FAULTS + step as u32), true));
    }

    /// Fails if a step of this body had no value. Running that step again tells why.
    pub fn raise_fault(&mut self, plan: &Plan, frame: &mut Frame) -> Fallible<()> {
        if let Some(at) = frame
            .body
            .iter()
            .find_map(|literal| literal.atom().0.checked_sub(FAULTS))
            && let step = &plan.order.steps[at as usize]
            && let Callee::Builtin(builtin) = step.literal.callee
        {
            builtins::run(
                builtin,
                &step.literal.args,
                step.known,
                &mut frame.bindings,
                self.symbols,
            )
            .map_err(|undefined| self.fault(undefined, plan, at as usize, frame))?;
        }
        Ok(())
    }

    pub fn fault(
        &self,
        undefined: Undefined,
        plan: &Plan,
        step: usize,
        frame: &Frame,
    ) -> Diagnostic {
        let error = undefined.at(plan.order.steps[step].literal.span);
        with_bindings(error, plan.clause, &frame.bindings, self.symbols)
    }
}
