//! Rules as the analysis sees them, and the merging of those that one table can hold (the paper's α).

use super::graph::VertexId;
use crate::base::index::{Id, IdVec};
use crate::base::limits::Budget;
use crate::base::{Map, Span, Value, deeply};
use crate::program::builtin::Comparison;
use crate::program::{Builtin, Callee, Clause, ClauseId, Pattern, VariableId};

/// One or more clauses with the same head and the same variables.
#[derive(Clone)]
pub struct Rule {
    pub head: Atom,
    /// No two are the same atom.
    pub body: Vec<Atom>,
    /// The built-ins that hold in every instance.
    pub equations: Vec<(Builtin, Box<[Pattern]>)>,
    /// Terms, each with a constant that it is in no instance.
    pub exclusions: Vec<(Pattern, Value)>,
    /// The variables below this occur in atoms, and their values tell instances apart.
    pub visible: usize,
    pub variables: usize,
    /// The first one has all the atoms of the body.
    pub members: Vec<Member>,
    /// Whether a member has a link or a built-in that the whole lacks, and that could guard it alone.
    pub has_lost_guards: bool,
    /// Only rules of one family merge. It is 0 until a merged rule is split.
    pub family: usize,
}

#[derive(Clone)]
pub struct Atom {
    pub span: Span,
    pub vertex: VertexId,
    pub args: Box<[Pattern]>,
    /// Whether every instance of the rule needs it to be derivable. Only then can it guard anything.
    pub is_link: bool,
}

#[derive(Clone)]
pub struct Member {
    /// Its position among the rules that were given to [`merge`].
    pub written: usize,
    pub clause: ClauseId,
    /// The clause's own variable for each visible one.
    pub variables: Vec<VariableId>,
}

impl Rule {
    /// `head` and `body` are over the variables of `clause`.
    pub fn new((id, clause): (ClauseId, &Clause), mut head: Atom, written: Vec<Atom>) -> Self {
        let mut renaming = Renaming::new(clause);
        head.args = renaming.apply(&head.args);
        let (mut body, mut known) = (Vec::<Atom>::new(), Map::new());
        for atom in written {
            let atom = Atom {
                args: renaming.apply(&atom.args),
                ..atom
            };
            let at = *known
                .entry((atom.vertex, atom.args.clone()))
                .or_insert(body.len());
            match body.get_mut(at) {
                Some(same) => same.is_link |= atom.is_link,
                None => body.push(atom),
            }
        }
        let members = vec![Member {
            written: 0,
            clause: id,
            variables: renaming.originals.clone(),
        }];
        let visible = renaming.originals.len();
        let builtins = clause.body.iter().filter(|literal| literal.positive);
        let equations = builtins
            .filter_map(|literal| match literal.callee {
                Callee::Builtin(builtin) => Some((builtin, renaming.apply(&literal.args))),
                Callee::Predicate(_) => None,
            })
            .collect();
        let unequal = clause.body.iter().filter(|literal| {
            matches!(
                (literal.positive, literal.callee),
                (
                    false,
                    Callee::Builtin(Builtin::Unify | Builtin::Canonical(Comparison::Equal))
                ) | (
                    true,
                    Callee::Builtin(Builtin::Canonical(Comparison::Unequal))
                )
            )
        });
        let exclusions = unequal
            .filter_map(|literal| match &*renaming.apply(&literal.args) {
                [term, Pattern::Constant(value)] | [Pattern::Constant(value), term] => {
                    Some((term.clone(), *value))
                }
                _ => None,
            })
            .collect();
        let variables = renaming.originals.len();
        Self {
            head,
            body,
            equations,
            exclusions,
            visible,
            variables,
            members,
            has_lost_guards: false,
            family: 0,
        }
    }

    /// The atoms that can guard, each with its position.
    pub fn links(&self) -> impl Iterator<Item = (usize, &Atom)> {
        self.body
            .iter()
            .enumerate()
            .filter(|(_, atom)| atom.is_link)
    }

    fn guards(&self) -> usize {
        self.links().count() + self.equations.len() + self.exclusions.len()
    }

    /// Takes in `other`, whose atoms and variables lie in this rule as `embedding` says.
    fn absorb(&mut self, other: Rule, embedding: &Embedding) {
        let most_guards = self.guards().max(other.guards());
        let mut is_link = vec![false; self.body.len()];
        embedding
            .atoms
            .iter()
            .zip(&other.body)
            .for_each(|(&at, atom)| is_link[at] = atom.is_link);
        self.body
            .iter_mut()
            .zip(is_link)
            .for_each(|(atom, is_link)| atom.is_link &= is_link);
        let is_identity = embedding
            .variables
            .iter()
            .enumerate()
            .all(|(own, &image)| image == Some(own));
        self.equations
            .retain(|equation| is_identity && other.equations.contains(equation));
        self.exclusions
            .retain(|exclusion| is_identity && other.exclusions.contains(exclusion));
        self.has_lost_guards |= other.has_lost_guards || self.guards() < most_guards;
        for Member {
            written,
            clause,
            variables: own,
        } in other.members
        {
            let mut variables = own.clone();
            for (image, variable) in embedding.variables.iter().flatten().zip(own) {
                variables[*image] = variable;
            }
            self.members.push(Member {
                written,
                clause,
                variables,
            });
        }
    }
}

/// Merges each rule into one that has its head, its variables and all its atoms, whatever their signs.
pub fn merge(rules: &[Rule]) -> Vec<Rule> {
    const MOST_CANDIDATES: usize = 64;
    // The rows of a table are spelt alike, and there may be very many.
    let (mut distinct, mut spellings) = (Vec::<Rule>::new(), Map::new());
    for (written, mut rule) in rules.iter().cloned().enumerate() {
        rule.members[0].written = written;
        let atoms = std::iter::once(&rule.head).chain(&rule.body);
        let spelling: Vec<_> = atoms.map(|atom| (atom.vertex, atom.args.clone())).collect();
        let at = *spellings
            .entry((rule.family, spelling))
            .or_insert(distinct.len());
        match distinct.get_mut(at) {
            Some(same) => same.absorb(rule, &Embedding::identity(same)),
            None => distinct.push(rule),
        }
    }
    distinct.sort_by_key(|rule| std::cmp::Reverse(rule.body.len()));
    let (mut merged, mut by_head) = (Vec::<Rule>::new(), Map::<_, Vec<usize>>::new());
    for rule in distinct {
        let candidates = by_head
            .entry((
                rule.family,
                rule.head.vertex,
                rule.head.args.clone(),
                rule.visible,
            ))
            .or_default();
        let mut larger = candidates.iter().take(MOST_CANDIDATES);
        match larger.find_map(|&at| Some((at, Embedding::find(&rule, &merged[at])?))) {
            Some((at, embedding)) => merged[at].absorb(rule, &embedding),
            None => {
                candidates.push(merged.len());
                merged.push(rule);
            }
        }
    }
    merged.sort_by_key(|rule| (rule.members[0].clause, rule.head.span));
    merged
}

/// Numbers variables in order of appearance, once `X = Y` and `X = constant` have been carried out.
struct Renaming {
    aliases: IdVec<VariableId, Option<Pattern>>,
    numbers: IdVec<VariableId, Option<VariableId>>,
    originals: Vec<VariableId>,
}

impl Renaming {
    fn new(clause: &Clause) -> Self {
        let count = clause.variables.len();
        let mut renaming = Self {
            aliases: vec![None; count].into(),
            numbers: vec![None; count].into(),
            originals: Vec::new(),
        };
        for literal in clause.body.iter().filter(|literal| literal.positive) {
            if let Callee::Builtin(Builtin::Unify | Builtin::Canonical(Comparison::Equal)) =
                literal.callee
            {
                match [0, 1].map(|side| renaming.resolve(&literal.args[side]).clone()) {
                    [left, right] if left == right => {}
                    [Pattern::Compound(..), _] | [_, Pattern::Compound(..)] => {}
                    [Pattern::Variable(variable), other] | [other, Pattern::Variable(variable)] => {
                        renaming.aliases[variable] = Some(other);
                    }
                    _ => {}
                }
            }
        }
        renaming
    }

    fn resolve<'p>(&'p self, mut pattern: &'p Pattern) -> &'p Pattern {
        while let Pattern::Variable(variable) = pattern
            && let Some(alias) = &self.aliases[*variable]
        {
            pattern = alias;
        }
        pattern
    }

    fn apply(&mut self, patterns: &[Pattern]) -> Box<[Pattern]> {
        let rename = |pattern| match self.resolve(pattern).clone() {
            Pattern::Variable(variable) => {
                Pattern::Variable(*self.numbers[variable].get_or_insert_with(|| {
                    self.originals.push(variable);
                    VariableId::new(self.originals.len() - 1)
                }))
            }
            Pattern::Compound(functor, args) => Pattern::Compound(functor, self.apply(&args)),
            constant => constant,
        };
        patterns.iter().map(rename).collect()
    }
}

/// Where the atoms and the visible variables of one rule lie in another.
struct Embedding {
    atoms: Vec<usize>,
    variables: Vec<Option<usize>>,
}

impl Embedding {
    fn identity(rule: &Rule) -> Self {
        Self {
            atoms: (0..rule.body.len()).collect(),
            variables: (0..rule.visible).map(Some).collect(),
        }
    }

    /// The two rules must have equal heads.
    fn find(small: &Rule, large: &Rule) -> Option<Self> {
        const STEPS: u64 = 5_000;
        let mut embedding = Self {
            atoms: Vec::new(),
            variables: vec![None; small.visible],
        };
        let agree = embedding.unify(&small.head.args, &large.head.args);
        (agree && embedding.extend(&small.body, &large.body, &mut Budget::new(STEPS)))
            .then_some(embedding)
    }

    fn extend(&mut self, small: &[Atom], large: &[Atom], budget: &mut Budget) -> bool {
        let Some((atom, rest)) = small.split_first() else {
            return true;
        };
        for (at, image) in large.iter().enumerate() {
            if budget.spend(1).is_err() {
                return false;
            }
            if image.vertex == atom.vertex {
                let before = self.variables.clone();
                self.atoms.push(at);
                if self.unify(&atom.args, &image.args)
                    && deeply(|| self.extend(rest, large, budget))
                {
                    return true;
                }
                self.atoms.pop();
                self.variables = before;
            }
        }
        false
    }

    /// Matches terms, keeping the map between variables one to one.
    fn unify(&mut self, small: &[Pattern], large: &[Pattern]) -> bool {
        small.len() == large.len()
            && small.iter().zip(large).all(|pair| match pair {
                (Pattern::Variable(own), Pattern::Variable(image)) => {
                    let image = Some(image.index());
                    if self.variables[own.index()].is_none() && !self.variables.contains(&image) {
                        self.variables[own.index()] = image;
                    }
                    self.variables[own.index()] == image
                }
                (Pattern::Compound(f, small), Pattern::Compound(g, large)) => {
                    f == g && self.unify(small, large)
                }
                (small, large) => small == large,
            })
    }
}
