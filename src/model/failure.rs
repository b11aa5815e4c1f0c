//! Explains a failure of inference in terms of the program.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::base::diagnostic::{counted, listed};
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, Symbols};
use crate::inference::{Failure, solve};
use crate::network::{Compiled, Literal, NodeId};
use crate::program::{Program, stdlib};

/// What it takes to trace nodes and evidence back to their source.
#[derive(Clone, Copy)]
pub struct Blame<'a> {
    pub program: &'a Program,
    pub compiled: &'a Compiled,
    pub symbols: &'a Arc<Symbols>,
}

impl Blame<'_> {
    /// The belief's evidence, unless some of it is plainly false.
    pub fn evidence(self) -> Fallible<Vec<Literal>> {
        let literals: Vec<Literal> = self
            .compiled
            .evidence
            .iter()
            .map(|observation| observation.literal)
            .collect();
        match literals
            .iter()
            .position(|&literal| literal == Literal::FALSE)
        {
            Some(never) => Err(self.clash(&[never])),
            None => Ok(literals),
        }
    }

    /// Refuses evidence that is quickly found impossible. A network that is too hard to check passes:
    /// it can still be written for a tool that approximates.
    pub fn check_evidence(self) -> Fallible<()> {
        let budget = &mut Budget::new(limits::EXPORT_CHECK_STEPS);
        match solve::clash(&self.compiled.network, &self.evidence()?, budget) {
            Ok(Some(clash)) => Err(self.clash(&clash)),
            _ => Ok(()),
        }
    }

    pub fn explain(self, failure: Failure) -> Diagnostic {
        match failure {
            Failure::TooWide { width, nodes } => self.too_wide(width, &nodes, "its decision diagrams outgrow their limit too"),
            Failure::Exhausted => Diagnostic::error(Code::Limit, "this takes more work than the limit allows")
                .help("Ask about fewer things at once, or without `--exact`: exact fractions grow with the network."),
            Failure::Impossible(_) => {
                let literals: Vec<Literal> = self.compiled.evidence.iter().map(|observation| observation.literal).collect();
                let clash = solve::clash(&self.compiled.network, &literals, &mut Budget::new(limits::INFERENCE_STEPS));
                self.clash(&clash.ok().flatten().unwrap_or_else(|| (0..literals.len()).collect()))
            }
        }
    }

    /// The same for work that only a junction tree can do.
    pub fn explain_tree(self, failure: Failure) -> Diagnostic {
        match failure {
            Failure::TooWide { width, nodes } => {
                self.too_wide(width, &nodes, "this command needs one")
            }
            other => self.explain(other),
        }
    }

    /// Adds a label for each of the belief's observations at `positions`, up to a screenful.
    pub fn label_observations(self, mut error: Diagnostic, positions: &[usize]) -> Diagnostic {
        const MOST_LABELS: usize = 32;
        for &at in positions.iter().take(MOST_LABELS) {
            let (span, claim) = self.compiled.evidence[at].describe(self.program, self.symbols);
            error = error.label(span, claim);
        }
        if positions.len() > MOST_LABELS {
            error.note(format!("{} more take part.", positions.len() - MOST_LABELS))
        } else {
            error
        }
    }

    fn clash(self, positions: &[usize]) -> Diagnostic {
        for observation in positions.iter().map(|&at| &self.compiled.evidence[at]) {
            let (span, claim) = observation.describe(self.program, self.symbols);
            if let Some(remedy) = stdlib::remedy(self.program, span) {
                return Diagnostic::error(
                    Code::ImpossibleEvidence,
                    "the module cannot use this input",
                )
                .label(span, format!("it requires that {claim}"))
                .help(remedy);
            }
        }
        let (message, help) = match positions.len() {
            1 => (
                "this evidence is impossible".to_owned(),
                "No world of the belief agrees with it. Remove it, or add a clause that allows it.",
            ),
            count => (
                format!("these {} cannot all hold", counted(count, "observation")),
                "Remove one of them, or add a clause that allows them together.",
            ),
        };
        self.label_observations(
            Diagnostic::error(Code::ImpossibleEvidence, message),
            positions,
        )
        .help(help)
    }

    fn too_wide(self, width: usize, nodes: &[NodeId], besides: &str) -> Diagnostic {
        const MOST_LABELS: usize = 4;
        let (network, mut edges) = (&self.compiled.network, BTreeMap::new());
        let compiled = || {
            nodes
                .iter()
                .copied()
                .filter(|node| (node.0 as usize) < network.len())
        };
        for node in compiled() {
            for &clause in self
                .compiled
                .origins
                .clauses(node)
                .iter()
                .filter(|&&clause| !self.program.clauses[clause].body.is_empty())
            {
                *edges.entry(self.program.clauses[clause].span).or_insert(0) += 1;
            }
        }
        let mut blamed: Vec<_> = edges.into_iter().collect();
        blamed.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let atoms = compiled()
            .filter_map(|node| self.compiled.atoms.at(node, self.program).next())
            .take(3);
        let atoms = listed(
            atoms.map(|(id, args, _)| {
                format!("`{}`", self.program.predicates[id].show(args, self.symbols))
            }),
            "and",
        );

        let error = Diagnostic::error(Code::TooWide, "this part of the network is too tangled to solve exactly")
            .note(format!("It has {}, among them {atoms}.", counted(nodes.len(), "node")))
            .note(format!("Its junction tree has width {width} or more, past the limit on table size, and {besides}."))
            .help("AtkLog never approximates. Let these rules join fewer uncertain atoms, or make some of what they read PUBLIC.");
        blamed
            .into_iter()
            .take(MOST_LABELS)
            .fold(error, |error, (span, count)| {
                error.label(span, format!("this makes {}", counted(count, "node")))
            })
    }
}
