//! Follows public values through the rules, to each place where they meet a constant or each other.

use std::collections::{BTreeSet, VecDeque};

use crate::base::index::Lists;
use crate::base::{Constant, Map, Span, Symbols, Value};
use crate::program::builtin::{Comparison, Type};
use crate::program::formula::Formula;
use crate::program::{
    Builtin, Callee, Clause, ClauseKind, ColumnId, OpenFormula, Pattern, PredicateId, Program,
    VariableId,
};

/// Past this many sources in one argument, only further columns are followed, and no further heads.
const MOST_SOURCES: usize = 200;

/// Where values come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    Column(ColumnId),
    /// The constants that heads have in one argument of a predicate.
    Heads(PredicateId, usize),
}

pub type Sources = BTreeSet<Source>;

pub struct Meeting {
    pub span: Span,
    /// The whole clause, secret or constraint.
    pub statement: Span,
    pub purpose: Purpose,
    pub sources: Sources,
    pub kind: MeetingKind,
}

/// Statements with one purpose can share out the spellings of a constant between them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Purpose {
    Defining(PredicateId),
    /// A formula about these predicates, and the users that it is kept from.
    Stating(BTreeSet<PredicateId>, String),
}

pub enum MeetingKind {
    Equals(Value),
    Joins(Sources),
    /// Two rows of one column are matched with each other.
    JoinsItself,
    OrderedWith(Value),
    OrderedAmong(Sources),
    /// A test that only numbers pass.
    NumberTest,
}

type Argument = (PredicateId, usize);

pub struct Flow<'p> {
    program: &'p Program,
    symbols: &'p Symbols,
    /// What an argument of a predicate can yield, and what callers can pass to it.
    supplied: Map<Argument, Sources>,
    passed: Map<Argument, Sources>,
}

/// A clause's body or a formula, as a flat list.
#[derive(Default)]
struct Statement<'p> {
    calls: Vec<Call<'p>>,
    tests: Vec<Test<'p>>,
}

struct Call<'p> {
    span: Span,
    predicate: PredicateId,
    args: &'p [Pattern],
    binds: bool,
}

struct Test<'p> {
    span: Span,
    kind: TestKind,
    args: &'p [Pattern],
}

#[derive(Clone, Copy, PartialEq)]
enum TestKind {
    Binding,
    Equality,
    Order,
    Number,
}

impl<'p> Flow<'p> {
    /// Follows nothing: only the columns of tables are sources.
    pub fn direct(program: &'p Program, symbols: &'p Symbols) -> Self {
        Self {
            program,
            symbols,
            supplied: Map::new(),
            passed: Map::new(),
        }
    }

    pub fn through_rules(program: &'p Program, symbols: &'p Symbols) -> Self {
        let mut flow = Self::direct(program, symbols);
        for head in program.clauses.iter().flat_map(|clause| &clause.heads) {
            let atom = &head.atom;
            for at in (0..atom.args.len()).filter(|&at| atom.args[at].as_constant().is_some()) {
                flow.supplied
                    .entry((atom.predicate, at))
                    .or_default()
                    .insert(Source::Heads(atom.predicate, at));
            }
        }

        let rules = program
            .clauses
            .iter()
            .filter(|it| !it.body.is_empty() && !it.variables.is_empty());
        let mut statements: Vec<_> = rules
            .map(|rule| (Statement::of_clause(rule), Some(rule)))
            .collect();
        statements
            .extend(formulas(program).map(|(formula, _)| (Statement::of_formula(formula), None)));

        // The statements to look at again when more reaches a predicate.
        let mentions = Lists::group(program.predicates.list.len(), || {
            statements
                .iter()
                .enumerate()
                .flat_map(|(at, (statement, clause))| {
                    let heads = clause
                        .iter()
                        .flat_map(|it| &it.heads)
                        .map(|head| head.atom.predicate);
                    statement
                        .calls
                        .iter()
                        .map(|call| call.predicate)
                        .chain(heads)
                        .map(move |id| (id.0, at))
                })
        });

        let mut queue: VecDeque<usize> = (0..statements.len()).collect();
        let mut is_queued = vec![true; statements.len()];
        while let Some(at) = queue.pop_front() {
            is_queued[at] = false;
            let (statement, clause) = &statements[at];
            for grown in flow.follow(statement, *clause) {
                let waiting = mentions.get(grown.0).iter().copied();
                queue.extend(waiting.filter(|&it| !std::mem::replace(&mut is_queued[it], true)));
            }
        }
        flow
    }

    /// All the meetings of the program.
    pub fn meetings(&self) -> Vec<Meeting> {
        let mut found = Vec::new();
        for clause in self
            .program
            .clauses
            .iter()
            .filter(|it| it.kind == ClauseKind::Plain && !it.body.is_empty())
        {
            let purpose = Purpose::Defining(clause.heads[0].atom.predicate);
            self.meet(
                &Statement::of_clause(clause),
                Some(clause),
                clause.span,
                &purpose,
                &mut found,
            );
        }
        for goal in self
            .program
            .goals
            .iter()
            .filter(|goal| goal.observed.is_some())
        {
            let call = Call {
                span: goal.atom.span,
                predicate: goal.atom.predicate,
                args: &goal.atom.args,
                binds: true,
            };
            let statement = Statement {
                calls: vec![call],
                tests: Vec::new(),
            };
            self.meet(
                &statement,
                None,
                goal.span,
                &Purpose::Defining(goal.atom.predicate),
                &mut found,
            );
        }
        for (formula, users) in formulas(self.program) {
            found.extend(self.meetings_in(formula, users));
        }
        found
    }

    pub fn meetings_in(&self, formula: &OpenFormula, users: String) -> Vec<Meeting> {
        let statement = Statement::of_formula(formula);
        let purpose = Purpose::Stating(
            statement.calls.iter().map(|call| call.predicate).collect(),
            users,
        );

        let mut found = Vec::new();
        self.meet(&statement, None, formula.span, &purpose, &mut found);
        found
    }

    /// Passes the sources of a statement's variables on. Returns the predicates that gained any.
    fn follow(&mut self, statement: &Statement, clause: Option<&Clause>) -> Vec<PredicateId> {
        let variables = self.variables(statement, clause);
        let mut grown = Vec::new();
        let mut pass = |targets: &mut Map<Argument, Sources>, predicate, args: &[Pattern]| {
            for (at, arg) in args.iter().enumerate() {
                if let Pattern::Variable(id) = arg
                    && let Some(sources) = variables.get(id)
                {
                    let target = targets.entry((predicate, at)).or_default();
                    let before = target.len();
                    let is_followed =
                        |it: &&Source| before < MOST_SOURCES || matches!(it, Source::Column(_));
                    target.extend(sources.iter().filter(is_followed));
                    grown.extend((target.len() > before).then_some(predicate));
                }
            }
        };

        for head in clause.iter().flat_map(|clause| &clause.heads) {
            pass(&mut self.supplied, head.atom.predicate, &head.atom.args);
        }
        for call in &statement.calls {
            pass(&mut self.passed, call.predicate, call.args);
        }
        grown
    }

    fn variables(
        &self,
        statement: &Statement,
        clause: Option<&Clause>,
    ) -> Map<VariableId, Sources> {
        let mut variables: Map<VariableId, Sources> = Map::new();
        for call in statement.calls.iter().filter(|call| call.binds) {
            for (at, arg) in call.args.iter().enumerate() {
                if let Pattern::Variable(id) = arg {
                    variables
                        .entry(*id)
                        .or_default()
                        .extend(self.sources(call.predicate, at));
                }
            }
        }

        // What the body does not bind comes from the caller. The library has callers of all sorts.
        let own = clause.filter(|clause| !self.program.is_library(clause.span));
        for head in own.iter().flat_map(|clause| &clause.heads) {
            for (at, arg) in head.atom.args.iter().enumerate() {
                if let (Pattern::Variable(id), Some(passed)) =
                    (arg, self.passed.get(&(head.atom.predicate, at)))
                {
                    variables.entry(*id).or_insert_with(|| passed.clone());
                }
            }
        }

        for test in statement
            .tests
            .iter()
            .filter(|test| test.kind == TestKind::Binding)
        {
            if let [Pattern::Variable(left), Pattern::Variable(right)] = test.args {
                for (from, to) in [(left, right), (right, left)] {
                    if let Some(sources) = variables.get(from).cloned() {
                        variables.entry(*to).or_insert(sources);
                    }
                }
            }
        }
        variables
    }

    fn sources(&self, predicate: PredicateId, argument: usize) -> Sources {
        let mut sources = self
            .supplied
            .get(&(predicate, argument))
            .cloned()
            .unwrap_or_default();
        sources.extend(
            self.program
                .column_at(predicate, argument)
                .map(Source::Column),
        );
        sources
    }

    fn meet(
        &self,
        statement: &Statement,
        clause: Option<&Clause>,
        whole: Span,
        purpose: &Purpose,
        found: &mut Vec<Meeting>,
    ) {
        let variables = self.variables(statement, clause);
        let of = |pattern: &Pattern| match pattern {
            Pattern::Variable(id) => variables.get(id).cloned().unwrap_or_default(),
            _ => Sources::new(),
        };
        let mut add = |span, sources: Sources, kind| {
            if !sources.is_empty() {
                found.push(Meeting {
                    span,
                    statement: whole,
                    purpose: purpose.clone(),
                    sources,
                    kind,
                });
            }
        };

        // What each variable has met so far, with the public predicates that it met them in.
        let mut seen: Map<VariableId, Vec<(Sources, Option<Argument>)>> = Map::new();
        for call in &statement.calls {
            for (at, arg) in call.args.iter().enumerate() {
                let sources = self.sources(call.predicate, at);
                let place = self.program.predicates[call.predicate]
                    .is_public()
                    .then_some((call.predicate, at));
                match arg {
                    Pattern::Constant(value) => {
                        add(call.span, sources, MeetingKind::Equals(*value))
                    }
                    Pattern::Variable(id) => {
                        let earlier = seen.entry(*id).or_default();
                        if earlier.is_empty() && !call.binds && !statement.binds(*id) {
                            earlier.push((of(arg), None));
                        }
                        for (other, other_place) in earlier.iter() {
                            if *other != sources {
                                add(
                                    call.span,
                                    sources.clone(),
                                    MeetingKind::Joins(other.clone()),
                                );
                            } else if place.is_some() && place == *other_place {
                                add(call.span, sources.clone(), MeetingKind::JoinsItself);
                            }
                        }
                        if !earlier.contains(&(sources.clone(), place)) {
                            earlier.push((sources, place));
                        }
                    }
                    Pattern::Compound(..) => {}
                }
            }
            for item in self.members(call) {
                add(call.span, of(&call.args[0]), MeetingKind::Equals(item));
            }
        }

        for test in &statement.tests {
            let (variable, other) = match test.args {
                [only] => (only, only),
                [left @ Pattern::Variable(_), right] | [right, left] => (left, right),
                _ => continue,
            };
            let kind = match (test.kind, other.as_constant()) {
                (TestKind::Number, _) => MeetingKind::NumberTest,
                (TestKind::Order, Some(value)) => MeetingKind::OrderedWith(value),
                (TestKind::Order, None) => MeetingKind::OrderedAmong(of(other)),
                (_, Some(value)) => MeetingKind::Equals(value),
                (_, None) if of(other) == of(variable) => continue,
                (_, None) => MeetingKind::Joins(of(other)),
            };
            add(test.span, of(variable), kind);
        }
    }

    /// The items of the list in `member(X, [a, b])`.
    fn members(&self, call: &Call) -> Vec<Value> {
        let mut items = Vec::new();
        if let ("member" | "memberchk", [_, Pattern::Constant(list)]) =
            (&*self.program.predicates[call.predicate].name, call.args)
        {
            let mut rest = *list;
            while let Constant::Compound(Value::CONS, &[item, tail]) = self.symbols.get(rest) {
                items.push(item);
                rest = tail;
            }
        }
        items
    }
}

impl<'p> Statement<'p> {
    fn of_clause(clause: &'p Clause) -> Self {
        let mut statement = Statement::default();
        for literal in &clause.body {
            let (span, args) = (literal.span, &*literal.args);
            let kind = match literal.callee {
                Callee::Predicate(predicate) => {
                    statement.calls.push(Call {
                        span,
                        predicate,
                        args,
                        binds: literal.positive,
                    });
                    continue;
                }
                Callee::Builtin(Builtin::Unify) if literal.positive => TestKind::Binding,
                Callee::Builtin(Builtin::Unify) => TestKind::Equality,
                Callee::Builtin(Builtin::Canonical(it) | Builtin::Ordered(it)) if it.is_order() => {
                    TestKind::Order
                }
                Callee::Builtin(Builtin::Canonical(_)) => TestKind::Equality,
                Callee::Builtin(Builtin::Type(Type::Number | Type::Integer)) => TestKind::Number,
                // Arithmetic refuses what is not a number.
                Callee::Builtin(_) => continue,
            };
            statement.tests.push(Test { span, kind, args });
        }
        statement
    }

    fn of_formula(formula: &'p OpenFormula) -> Self {
        let mut statement = Statement::default();
        formula.search.body.visit(&mut |part| match part {
            Formula::Atom(atom) => statement.calls.push(Call {
                span: atom.span,
                predicate: atom.predicate,
                args: &atom.args,
                binds: true,
            }),
            Formula::Compare(comparison, sides) => {
                let kind = match comparison {
                    Comparison::Equal => TestKind::Binding,
                    _ if comparison.is_order() => TestKind::Order,
                    _ => TestKind::Equality,
                };
                statement.tests.push(Test {
                    span: formula.span,
                    kind,
                    args: sides,
                });
            }
            _ => {}
        });
        statement
    }

    fn binds(&self, variable: VariableId) -> bool {
        let is_it = |arg: &Pattern| *arg == Pattern::Variable(variable);
        self.calls
            .iter()
            .any(|call| call.binds && call.args.iter().any(is_it))
    }
}

/// Each constraint, and then each secret, with a name for the users that it is about.
fn formulas(program: &Program) -> impl Iterator<Item = (&OpenFormula, String)> {
    let constraints = program.constraints.iter().map(|it| (it, String::new()));
    constraints.chain(
        program
            .secrets
            .iter()
            .map(|it| (&it.formula, format!("{:?}", it.users))),
    )
}
