//! Follows public values through the rules, to each place where they meet a constant or each other.

use std::collections::{BTreeSet, VecDeque};

use super::statement::{Call, Statement, TestKind, searched_list};
use crate::base::index::Lists;
use crate::base::{Constant, Map, Span, Symbols, Value};
use crate::program::builtin::Comparison;
use crate::program::{
    Clause, ClauseKind, ColumnId, OpenFormula, Pattern, PredicateId, Program, VariableId,
};

/// Past this many sources in one argument, only further columns are followed, and no further heads.
pub const MOST_SOURCES: usize = 200;

/// Where values come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    Column(ColumnId),
    /// The constants that heads have in one argument of a predicate.
    Heads(PredicateId, usize),
    /// Values that a rule works out, or takes from its caller.
    Unknown,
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
    /// The sources are on the left of the comparison.
    OrderedWith(Comparison, Value),
    OrderedAmong(Comparison, Sources),
    /// A match with numbers that arithmetic gives.
    Computed,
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
        for clause in program.clauses.iter() {
            let statement = Statement::of_clause(clause, program);
            for atom in clause.heads.iter().map(|head| &head.atom) {
                for (at, arg) in atom.args.iter().enumerate() {
                    let source = match arg {
                        Pattern::Constant(_) => Source::Heads(atom.predicate, at),
                        Pattern::Variable(id) if !statement.binds(*id) => Source::Unknown,
                        _ => continue,
                    };
                    let supplied = flow.supplied.entry((atom.predicate, at));
                    supplied.or_default().insert(source);
                }
            }
        }

        let rules = program
            .clauses
            .iter()
            .filter(|it| !it.body.is_empty() && !it.variables.is_empty());
        let mut statements: Vec<_> = rules
            .map(|rule| (Statement::of_clause(rule, program), Some(rule)))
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
                &Statement::of_clause(clause, self.program),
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
            let facing = |comparison| match test.args[0] {
                Pattern::Variable(_) => comparison,
                _ => mirrored(comparison),
            };
            let kind = match (test.kind, other.as_constant()) {
                (TestKind::Number, _) => MeetingKind::NumberTest,
                (TestKind::Computed, _) => MeetingKind::Computed,
                (TestKind::Order(it), Some(value)) => MeetingKind::OrderedWith(facing(it), value),
                (TestKind::Order(it), None) => MeetingKind::OrderedAmong(it, of(other)),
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
        if let Some(mut rest) = searched_list(call.predicate, call.args, self.program) {
            while let Constant::Compound(Value::CONS, &[item, tail]) = self.symbols.get(rest) {
                items.push(item);
                rest = tail;
            }
        }
        items
    }
}

/// The comparison that says the same with its sides swapped.
pub fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::Greater,
        Comparison::AtMost => Comparison::AtLeast,
        Comparison::Greater => Comparison::Less,
        Comparison::AtLeast => Comparison::AtMost,
        other => other,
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
