//! A model with its names resolved and its sugar removed: conjunctive clauses, goals and a policy.

mod allow;
mod body;
pub mod builtin;
mod clauses;
mod commands;
pub mod dates;
pub mod formula;
pub mod like;
pub mod meta;
mod order;
mod pattern;
pub mod rates;
mod resolve;
mod rounded;
pub mod safe_range;
pub mod schema;
mod show;
mod slashes;
pub mod stdlib;
pub mod traps;
mod undefined;

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::base::index::{IdVec, id};
use crate::base::{Map, Rational, Sources, Span, Symbols, Value, value};
pub use allow::Allowed;
pub use builtin::Builtin;
pub use clauses::fit_to_one;
pub use commands::user_name;
pub use formula::OpenFormula;
pub use meta::{Collection, Meta};
pub use pattern::{Bindings, Pattern, Variable, VariableId, constant};
pub use resolve::{Files, include_candidates, resolve};
pub use schema::{ColumnId, Domain, Place, Schema};

/// How the name starts of an auxiliary predicate that collects negated heads.
const INHIBITED: &str = "inhibited";

id!(PredicateId);
id!(ClauseId);
id!(BeliefId);

impl BeliefId {
    /// The top-level clauses alone.
    pub const DEFAULT: BeliefId = BeliefId(0);
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub sources: Sources,
    pub predicates: Predicates,
    pub clauses: IdVec<ClauseId, Clause>,
    pub goals: Vec<Goal>,
    pub schemas: Vec<Schema>,
    /// Each group of constants that look alike, and are meant to differ.
    pub distinct: Vec<Vec<Value>>,
    pub database: Option<Database>,
    pub constraints: Vec<OpenFormula>,
    pub secrets: Vec<Secret>,
    pub noise: Vec<Noise>,
    pub collusions: Vec<Collusion>,
    pub beliefs: IdVec<BeliefId, Belief>,
    /// The user whom the policy names first.
    pub first_user: Option<String>,
    pub meta: Meta,
    /// The clauses with rates to learn. Only `atk learn` loads a program that has any.
    pub learnable: Vec<rates::Learnable>,
    pub excused: undefined::Excused,
}

impl Program {
    /// The predicates that users may ask about. Without a `TABLE` command, that is all of them.
    pub fn tables(&self) -> impl Iterator<Item = PredicateId> {
        self.predicates.list.ids().filter(|&id| self.is_table(id))
    }

    pub fn is_table(&self, id: PredicateId) -> bool {
        let predicate = &self.predicates[id];
        predicate.table.is_some() || (!self.predicates.has_tables && !predicate.auxiliary)
    }

    /// Whether a call to this predicate is a mistake, and not just false.
    pub fn is_missing(&self, id: PredicateId) -> bool {
        let predicate = &self.predicates[id];
        !predicate.is_defined && !self.excused.covers(&predicate.name, predicate.arity)
    }

    /// For a column predicate, the predicate that lists its keys, and the argument that they are in.
    pub fn keys_of(&self, column: PredicateId) -> (PredicateId, usize) {
        let id = self.predicates[column].column.expect("it is a column");
        let schema = &self.schemas[id.schema];

        (
            schema.predicate,
            schema
                .key_argument()
                .expect("a table with column predicates has a key"),
        )
    }

    /// The alternative beliefs of a user, whose name is in the form that [`user_name`] gives.
    pub fn beliefs_of(&self, user: &str) -> Vec<BeliefId> {
        let blocks: Vec<_> = self
            .beliefs
            .ids()
            .skip(1)
            .filter(|&id| self.beliefs[id].users.contains(user))
            .collect();
        if blocks.is_empty() {
            vec![BeliefId::DEFAULT]
        } else {
            blocks
        }
    }

    /// The beliefs that someone holds. Blocks that cover everyone leave the default to nobody.
    pub fn held_beliefs(&self) -> Vec<BeliefId> {
        let open_block = self
            .beliefs
            .iter()
            .skip(1)
            .find(|belief| belief.users.except);
        let default_is_held = open_block.is_none_or(|block| {
            block
                .users
                .names
                .iter()
                .any(|user| self.beliefs_of(user) == [BeliefId::DEFAULT])
        });
        self.beliefs
            .ids()
            .skip(usize::from(!default_is_held))
            .collect()
    }

    /// Whether the top-level clauses are the only belief, or are held alone by someone with a secret.
    pub fn needs_default(&self) -> bool {
        let holds_default = |user: &String| self.beliefs_of(user) == [BeliefId::DEFAULT];
        let may_cover =
            |secret: &Secret| secret.users.except || secret.users.names.iter().any(holds_default);
        self.beliefs.len() == 1
            || (self.held_beliefs()[0] == BeliefId::DEFAULT && self.secrets.iter().any(may_cover))
    }

    /// Whether a clause of the user's builds a term on what it derives itself, as list predicates do.
    pub fn nests_terms(&self) -> bool {
        let nests = |clause: &Clause, head: &Atom| {
            head.args
                .iter()
                .any(|arg| matches!(arg, Pattern::Compound(..)))
                && clause
                    .body
                    .iter()
                    .any(|literal| literal.predicate() == Some(head.predicate))
        };
        let mut written = self
            .clauses
            .iter()
            .filter(|clause| !self.is_library(clause.span));
        written.any(|clause| clause.heads.iter().any(|head| nests(clause, &head.atom)))
    }

    /// The name of a belief, for messages, unless it is the only one.
    pub fn belief_name(&self, belief: BeliefId) -> Option<&str> {
        (self.beliefs.len() > 1).then(|| &*self.beliefs[belief].name)
    }

    /// The source text under `span`.
    pub fn text(&self, span: Span) -> &str {
        self.sources
            .get(span.file.0 as usize)
            .map_or("", |file| &file.text[span.range()])
    }

    /// Whether the negative literal at `span` is `\+`, `not`, `forall` or a negated head, as opposed to `\=`.
    pub fn is_written_as_negation(&self, span: Span, callee: Option<PredicateId>) -> bool {
        let is_inhibitor = |it: &Predicate| it.auxiliary && it.name.starts_with(INHIBITED);
        let mut words = ["\\+", "not", "forall"].iter();

        callee.is_some_and(|id| is_inhibitor(&self.predicates[id]))
            || words.any(|word| self.text(span).starts_with(word))
    }

    /// Whether `span` is in a module of the standard library.
    pub fn is_library(&self, span: Span) -> bool {
        self.sources
            .get(span.file.0 as usize)
            .is_some_and(|file| file.name.starts_with(stdlib::FOLDER))
    }

    /// `file:line`.
    pub fn place(&self, span: Span) -> String {
        let file = &self.sources[span.file];
        format!("{}:{}", file.name, file.position(span.start).0)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Predicates {
    pub list: IdVec<PredicateId, Predicate>,
    by_name: Map<String, SmallVec<[PredicateId; 1]>>,
    pub has_tables: bool,
}

impl Predicates {
    pub fn find(&self, name: &str, arity: usize) -> Option<PredicateId> {
        self.named(name)
            .iter()
            .copied()
            .find(|&id| self[id].arity == arity)
    }

    /// The predicates of this name, at any arity.
    pub fn named(&self, name: &str) -> &[PredicateId] {
        self.by_name.get(name).map_or(&[], |ids| ids)
    }

    fn intern(&mut self, name: &str, arity: usize, span: Span) -> PredicateId {
        self.find(name, arity).unwrap_or_else(|| {
            let id = self.unnamed(name, arity, span);
            self.by_name.entry_ref(name).or_default().push(id);
            id
        })
    }

    /// A predicate that the user cannot name.
    fn auxiliary(&mut self, purpose: &str, arity: usize, span: Span) -> PredicateId {
        let id = self.unnamed(&format!("{purpose}_{}", self.list.len()), arity, span);
        self.list[id].auxiliary = true;
        id
    }

    /// A predicate that looking up its name does not find.
    fn unnamed(&mut self, name: &str, arity: usize, span: Span) -> PredicateId {
        self.list.push(Predicate {
            name: name.into(),
            arity,
            span,
            table: None,
            column: None,
            auxiliary: false,
            is_defined: true,
            twin: None,
            is_unbelieved: false,
        })
    }
}

impl std::ops::Index<PredicateId> for Predicates {
    type Output = Predicate;
    fn index(&self, id: PredicateId) -> &Predicate {
        &self.list[id]
    }
}

#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: Box<str>,
    pub arity: usize,
    /// Where it is first mentioned.
    pub span: Span,
    pub table: Option<Table>,
    /// For `t_c(Key, Value)`, the column `c`.
    pub column: Option<ColumnId>,
    /// It stands for a piece of a clause, such as a negated conjunction; `span` is that piece.
    pub auxiliary: bool,
    pub is_defined: bool,
    /// For a predicate of the library, the one whose clauses serve where terms may be partly known.
    pub twin: Option<PredicateId>,
    is_unbelieved: bool,
}

impl Predicate {
    pub fn is_public(&self) -> bool {
        self.table.as_ref().is_some_and(|table| table.public)
    }

    /// Whether it is a private column that has no clauses.
    pub fn lacks_belief(&self) -> bool {
        self.is_unbelieved
    }

    /// `name/arity`.
    pub fn signature(&self) -> String {
        format!("{}/{}", value::quoted(&self.name), self.arity)
    }

    pub fn show(&self, args: &[Value], symbols: &Symbols) -> String {
        symbols.show_atom(&self.name, args)
    }
}

#[derive(Clone, Debug)]
pub struct Table {
    pub span: Span,
    pub columns: Vec<String>,
    pub public: bool,
}

/// A fact, rule or annotated disjunction whose body is a plain conjunction.
///
/// A probabilistic clause tosses one coin for each grounding of its variables.
#[derive(Clone, Debug)]
pub struct Clause {
    pub span: Span,
    pub kind: ClauseKind,
    /// The block that holds it. Top-level clauses belong to every belief.
    pub belief: BeliefId,
    pub heads: SmallVec<[Head; 1]>,
    pub body: Box<[Literal]>,
    /// May include variables that only another branch of the written clause uses.
    pub variables: IdVec<VariableId, Variable>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClauseKind {
    Plain,
    /// `t_c(Key, null)` for each key of a table, which only holds if the key gets no other value.
    Fallback {
        /// Whether a body or a goal could match its head.
        is_read: bool,
    },
}

impl Clause {
    pub fn belongs_to(&self, belief: BeliefId) -> bool {
        self.belief == BeliefId::DEFAULT || self.belief == belief
    }

    /// A fallback that nothing reads takes no part in grounding. Its rules are added at the end.
    pub fn is_grounded_for(&self, belief: BeliefId) -> bool {
        self.belongs_to(belief) && self.kind != ClauseKind::Fallback { is_read: false }
    }

    pub fn is_probabilistic(&self) -> bool {
        self.heads[0].probability.is_some()
    }
}

#[derive(Clone, Debug)]
pub struct Head {
    pub atom: Atom,
    /// A constant is a number, already checked and rescaled. Anything else is computed.
    pub probability: Option<Pattern>,
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub span: Span,
    pub predicate: PredicateId,
    pub args: Box<[Pattern]>,
}

/// A body literal. Each variable of a negative one also occurs in the head or a positive one.
#[derive(Clone, Debug)]
pub struct Literal {
    pub span: Span,
    pub positive: bool,
    pub callee: Callee,
    pub args: Box<[Pattern]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Predicate(PredicateId),
    Builtin(Builtin),
}

impl Literal {
    fn calling(atom: Atom, positive: bool) -> Self {
        Self {
            span: atom.span,
            positive,
            callee: Callee::Predicate(atom.predicate),
            args: atom.args,
        }
    }

    pub fn predicate(&self) -> Option<PredicateId> {
        match self.callee {
            Callee::Predicate(predicate) => Some(predicate),
            Callee::Builtin(_) => None,
        }
    }

    /// The predicate that it calls, or whose answers it collects.
    pub fn reads(&self) -> Option<PredicateId> {
        match self.callee {
            Callee::Builtin(Builtin::Collect(_, goal)) => Some(goal),
            _ => self.predicate(),
        }
    }

    pub fn is_meta(&self) -> bool {
        use Builtin::{Call, Collect, Inspect};
        matches!(
            self.callee,
            Callee::Builtin(Call | Collect(..) | Inspect(_))
        )
    }

    pub fn is_arithmetic(&self) -> bool {
        matches!(self.callee, Callee::Builtin(builtin) if builtin.is_arithmetic())
    }

    pub fn variables(&self) -> Vec<VariableId> {
        Pattern::variables(&self.args)
    }
}

/// A `query/1` or an `evidence/1,2`.
#[derive(Clone, Debug)]
pub struct Goal {
    pub span: Span,
    pub belief: BeliefId,
    pub atom: Atom,
    pub positive: bool,
    /// The observed value, for evidence.
    pub observed: Option<Pattern>,
    /// Stands for the body, and binds some of the variables.
    pub condition: Option<Atom>,
    pub variables: usize,
}

#[derive(Clone, Debug)]
pub enum Database {
    At {
        span: Span,
        location: String,
    },
    /// Rows are read with the database, so that no private constant is interned with the belief.
    Inline {
        span: Span,
    },
}

impl Database {
    pub fn span(&self) -> Span {
        let (Database::At { span, .. } | Database::Inline { span }) = self;
        *span
    }
}

#[derive(Clone, Debug)]
pub struct Secret {
    pub span: Span,
    pub formula: OpenFormula,
    pub users: Users,
    /// With a gain, this is 1.
    pub threshold: Rational,
    /// The factor that the odds of each instance must not rise by. It is over 1.
    pub gain: Option<Rational>,
    /// Whether a belief that is over the bound must not rise either.
    pub strict: bool,
}

#[derive(Clone, Debug)]
pub struct Noise {
    pub span: Span,
    pub users: Users,
    /// How many statements about the same rows should fit. At least 1.
    pub answers: u32,
}

/// Users who share what they learn.
#[derive(Clone, Debug)]
pub struct Collusion {
    pub span: Span,
    pub users: Users,
}

#[derive(Clone, Debug)]
pub struct Belief {
    pub name: String,
    /// The `BELIEF` command, for all but the default.
    pub span: Option<Span>,
    pub users: Users,
}

/// The users named, or with `except` everyone else.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Users {
    pub except: bool,
    pub names: BTreeSet<String>,
}

impl Users {
    pub fn contains(&self, user: &str) -> bool {
        self.names.contains(user) != self.except
    }
}
