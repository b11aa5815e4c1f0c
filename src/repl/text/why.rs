//! `:why`: the chain from a denied query to its secret.

use super::{Page, reason, summary};
use crate::base::Span;
use crate::base::diagnostic::{clipped, counted};
use crate::guard::{Denial, Explanation, Verdict};
use crate::syntax::on_one_line;

const MOST_SHOWN: usize = 20;

impl Page<'_> {
    pub(super) fn why(&mut self, explanation: &Explanation) {
        let Verdict::Deny(denial) = &explanation.denied.verdict else {
            return;
        };
        let query = clipped(&on_one_line(&explanation.denied.query));
        let under = explanation
            .belief
            .as_ref()
            .map(|name| format!(" under the belief `{name}`"));
        let under = under.unwrap_or_default();
        self.line(&format!("`{query}` was denied{under}: {}.", reason(denial)));

        if !explanation.chain.is_empty() {
            self.chain(explanation);
        } else if matches!(denial.exact(), Denial::Threshold(_)) {
            self.line("The query reads the secret itself.");
        }

        let answers = &explanation.answers;
        if !answers.is_empty() {
            self.line("Earlier answers that bear on it:");
        }
        for event in &answers[answers.len().saturating_sub(MOST_SHOWN)..] {
            self.line(&format!("  {}", summary(event)));
        }
    }

    fn chain(&mut self, Explanation { chain, .. }: &Explanation) {
        self.line(&format!("  {}", chain[0].from));

        for link in chain.iter().take(MOST_SHOWN) {
            for &rule in &link.rules {
                self.rule(rule);
            }
            if link.rules.is_empty() {
                self.line("   │ through a formula: the secret, a constraint or an earlier answer");
            }
            self.line(&format!("  {}", link.to));
        }

        if chain.len() > MOST_SHOWN {
            let steps = counted(chain.len() - MOST_SHOWN, "step");
            self.line(&format!("   ⋮ {steps} more"));
        }
    }

    fn rule(&mut self, rule: Span) {
        let program = self.session.program();
        let place = match rule.file.0 {
            0 => format!("line {}", program.sources[rule.file].position(rule.start).0),
            _ => program.place(rule),
        };
        self.line(&format!(
            "   │ {place}: {}",
            on_one_line(program.text(rule))
        ));
    }
}
