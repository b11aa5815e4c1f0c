//! The dependency graph of a belief: a vertex for each predicate, an edge for each literal of a rule.

use petgraph::unionfind::UnionFind;

use super::rule::{self, Atom, Member, Rule};
use super::sites::Sites;
use super::tables::{self, Table};
use crate::base::diagnostic::clipped;
use crate::base::graph::reached;
use crate::base::index::{Id, IdVec, Lists, id};
use crate::base::relation::{Relation, Row};
use crate::base::{Map, Set, Span, Symbols, Value, value};
use crate::check::calls::calls;
use crate::ground::Rows;
use crate::ground::relaxed::Relaxed;
use crate::program::{BeliefId, Clause, ClauseId, Pattern, PredicateId, Program};
use crate::syntax::on_one_line;

id!(VertexId);
id!(RuleId);
id!(EdgeId);
id! {
    /// An edge, taken down from body to head or up from head to body.
    Step
}

impl Step {
    pub fn down(edge: EdgeId) -> Self {
        Self(edge.0 << 1)
    }

    pub fn edge(self) -> EdgeId {
        EdgeId(self.0 >> 1)
    }

    pub fn is_down(self) -> bool {
        self.0 & 1 == 0
    }

    pub fn reversed(self) -> Self {
        Self(self.0 ^ 1)
    }
}

pub struct Graph<'a> {
    pub program: &'a Program,
    pub belief: BeliefId,
    /// The first ones are the predicates, in their order.
    pub vertices: IdVec<VertexId, Vertex>,
    pub rules: IdVec<RuleId, Rule>,
    /// Each edge's rule, and the position of its atom in the body.
    pub edges: IdVec<EdgeId, (RuleId, usize)>,
    /// The steps that start at each vertex.
    pub leaving: Lists<Step>,
    pub sites: Sites,
    /// The rules before merging.
    written: Vec<Rule>,
    groundings: Groundings,
}

pub struct Vertex {
    pub kind: Kind,
    /// The atoms of the relaxed grounding.
    pub rows: Rows,
    pub rules: Vec<RuleId>,
    /// Whether some atoms come from a clause that reads no other.
    pub has_facts: bool,
    /// Whether no coin has a say in it, so that compiling leaves it out.
    pub is_certain: bool,
}

pub enum Kind {
    Predicate(PredicateId),
    Table(Table),
    /// The coin that the heads of a disjunction share.
    Choice(ClauseId),
}

/// The clauses that the analysis covers, and their instances in the relaxed grounding.
pub struct Groundings {
    pub clauses: Vec<ClauseId>,
    by_clause: Lists<u32>,
    values: Lists<Value>,
}

impl Groundings {
    pub fn of(&self, clause: ClauseId) -> impl Iterator<Item = &[Value]> {
        self.by_clause
            .get(clause.0)
            .iter()
            .map(|&instance| self.values.get(instance))
    }

    fn visible(&self, member: &Member) -> impl Iterator<Item = Row> {
        self.of(member.clause).map(|values| {
            member
                .variables
                .iter()
                .map(|id| values[id.index()])
                .collect()
        })
    }
}

impl<'a> Graph<'a> {
    pub fn new(
        program: &'a Program,
        belief: BeliefId,
        relaxed: Relaxed,
        symbols: &mut Symbols,
    ) -> Self {
        let Relaxed {
            mut extents,
            instances,
        } = relaxed;
        let is_uncertain = uncertain_predicates(program, belief);
        let groundings = Groundings {
            clauses: covered_clauses(program, belief, &is_uncertain),
            by_clause: Lists::group(program.clauses.len(), || {
                instances.clauses.iter().map(|id| id.0).zip(0..)
            }),
            values: instances.values,
        };
        let vertices = (0..).zip(extents.drain(..)).map(|(id, extent)| {
            Vertex::new(
                Kind::Predicate(PredicateId(id)),
                extent.rows,
                !is_uncertain[id as usize],
            )
        });
        let (vertices, rules, edges) = (vertices.collect(), IdVec::default(), IdVec::default());
        let mut graph = Self {
            program,
            belief,
            vertices,
            rules,
            edges,
            leaving: Lists::default(),
            sites: Sites::default(),
            written: Vec::new(),
            groundings,
        };

        let tables = tables::find(program, &graph.groundings, symbols);
        let table_of: Map<_, _> = tables
            .into_iter()
            .flat_map(|table| graph.add_table(table))
            .collect();
        let mut rules = Vec::new();
        graph
            .groundings
            .clauses
            .clone()
            .into_iter()
            .for_each(|id| graph.add_clause(id, &table_of, &mut rules));
        graph.written = rules;
        graph.assemble();
        graph
    }

    /// Takes apart those of `suspects` that lost guards by merging. Says whether there were any.
    ///
    /// Members that share an instance stay together, since apart they make a loop. Only rules that are
    /// also `unordered` give that up, so that a loop is not mistaken for a directed cycle.
    pub fn split(&mut self, suspects: &Set<RuleId>, unordered: &Set<RuleId>) -> bool {
        const MOST_PARTS: usize = 16;
        let mut last = self
            .written
            .iter()
            .map(|rule| rule.family)
            .max()
            .unwrap_or(0);
        let before = last;
        for (id, rule) in self
            .rules
            .enumerate()
            .filter(|(id, rule)| rule.has_lost_guards && suspects.contains(id))
        {
            let mut parts = self.overlapping_members(rule);
            if unordered.contains(&id) && parts.iter().all(|&part| part == parts[0]) {
                parts = (0..parts.len()).collect();
            }
            if (2..=MOST_PARTS).contains(&parts.iter().collect::<Set<_>>().len()) {
                for (member, part) in rule.members.iter().zip(parts) {
                    self.written[member.written].family = last + 1 + part;
                }
                last += rule.members.len();
            }
        }
        if last > before {
            self.assemble();
        }
        last > before
    }

    /// A number for each member, which is the same for those that share an instance.
    fn overlapping_members(&self, rule: &Rule) -> Vec<usize> {
        let (mut joined, mut owners) = (UnionFind::new(rule.members.len()), Map::new());
        for (at, member) in rule.members.iter().enumerate() {
            for row in self.groundings.visible(member) {
                joined.union(at, *owners.entry(row).or_insert(at));
            }
        }
        joined.into_labeling()
    }

    /// Merges the written rules, and makes the edges of the result.
    fn assemble(&mut self) {
        (self.rules, self.edges) = (rule::merge(&self.written).into(), IdVec::default());
        self.vertices
            .iter_mut()
            .for_each(|vertex| vertex.rules.clear());
        for (id, rule) in self.rules.enumerate() {
            self.vertices[rule.head.vertex].rules.push(id);
            self.edges.extend((0..rule.body.len()).map(|at| (id, at)));
        }
        let steps = || {
            (0..2 * self.edges.len())
                .map(Step::new)
                .map(|step| (self.start(step).vertex.0, step))
        };
        self.leaving = Lists::group(self.vertices.len(), steps);
        self.sites = Sites::new(self);
    }

    /// The values of the visible variables in each instance of any member of a rule.
    pub fn instances(&self, rule: &Rule) -> Relation {
        let mut instances = Relation::new(rule.visible);
        for row in rule
            .members
            .iter()
            .flat_map(|member| self.groundings.visible(member))
        {
            instances.insert(&row);
        }
        instances
    }

    pub fn rule(&self, edge: EdgeId) -> &Rule {
        &self.rules[self.edges[edge].0]
    }

    /// The atom in the body that an edge stands for.
    pub fn literal(&self, edge: EdgeId) -> &Atom {
        &self.rule(edge).body[self.edges[edge].1]
    }

    pub fn start(&self, step: Step) -> &Atom {
        if step.is_down() {
            self.literal(step.edge())
        } else {
            &self.rule(step.edge()).head
        }
    }

    pub fn end(&self, step: Step) -> &Atom {
        self.start(step.reversed())
    }

    /// The vertices that an edge leads from and to.
    pub fn ends(&self, edge: EdgeId) -> (VertexId, VertexId) {
        (self.literal(edge).vertex, self.rule(edge).head.vertex)
    }

    /// Whether rules add to what is listed for `vertex`.
    pub fn is_derived(&self, vertex: VertexId) -> bool {
        !self.vertices[vertex].rules.is_empty()
    }

    /// The argument, as written, that each column of a vertex stands for.
    pub fn columns(&self, vertex: VertexId) -> Vec<usize> {
        let all = |id: PredicateId| Vec::from_iter(0..self.program.predicates[id].arity);
        match &self.vertices[vertex].kind {
            Kind::Predicate(id) => all(*id),
            Kind::Table(table) => table.key(&all(table.predicates[0])).copied().collect(),
            Kind::Choice(_) => Vec::new(),
        }
    }

    /// What the user calls a vertex.
    pub fn name(&self, vertex: VertexId) -> String {
        match &self.vertices[vertex].kind {
            Kind::Predicate(id) => self.predicate_name(*id),
            Kind::Table(table) => clipped(
                &Vec::from_iter(table.predicates.iter().map(|&id| self.predicate_name(id)))
                    .join(";"),
            ),
            Kind::Choice(clause) => {
                format!(
                    "[choice on line {}]",
                    self.line(self.program.clauses[*clause].span)
                )
            }
        }
    }

    pub fn show_atom(&self, vertex: VertexId, row: &[Value], symbols: &Symbols) -> String {
        let mut args: Vec<String> = row
            .iter()
            .map(|&value| clipped(&symbols.show(value)))
            .collect();
        if let Kind::Table(table) = &self.vertices[vertex].kind {
            table
                .states
                .iter()
                .for_each(|column| args.insert(column, "_".into()));
        }
        if args.is_empty() {
            self.name(vertex)
        } else {
            format!("{}({})", self.name(vertex), args.join(","))
        }
    }

    /// The source under `span`, fit for quoting.
    pub fn quote(&self, span: Span) -> String {
        clipped(&on_one_line(self.program.text(span)))
    }

    pub fn line(&self, span: Span) -> usize {
        self.program.sources[span.file].position(span.start).0
    }

    /// A predicate that stands for a piece of a clause goes by that piece.
    fn predicate_name(&self, id: PredicateId) -> String {
        let predicate = &self.program.predicates[id];
        if !predicate.auxiliary {
            return value::quoted(&predicate.name);
        }
        let text = self.quote(predicate.span);
        let name = text.split('(').next().unwrap_or_default().trim();
        // The literal that reads it is the negation, where its own span may be the whole clause.
        let reader = self.leaving.get(id.0).iter().find(|step| step.is_down());
        let read = reader.map_or(text.clone(), |step| {
            self.quote(self.literal(step.edge()).span)
        });
        match predicate.name.split('_').next() {
            Some("caused") => format!("[causes of {name}]"),
            Some("inhibited") => format!("[\\+{name}]"),
            Some("negated") => format!(
                "[{}]",
                read.strip_prefix("\\+")
                    .or(read.strip_prefix("not"))
                    .unwrap_or(&read)
                    .trim_start()
            ),
            _ => format!("[body on line {}]", self.line(predicate.span)),
        }
    }

    /// Adds the vertex of a table, and pairs each of its predicates with it.
    fn add_table(&mut self, table: Table) -> Vec<(PredicateId, VertexId)> {
        let mut keys =
            Relation::new(self.program.predicates[table.predicates[0]].arity - table.states.len());
        for row in table
            .predicates
            .iter()
            .flat_map(|id| self.vertices[VertexId(id.0)].rows.rows())
        {
            keys.insert(&table.key(row).copied().collect::<Row>());
        }
        let members = table
            .predicates
            .iter()
            .map(|&id| (id, VertexId::new(self.vertices.len())))
            .collect();
        self.vertices
            .push(Vertex::new(Kind::Table(table), Rows::Derived(keys), false));
        members
    }

    fn add_clause(
        &mut self,
        id: ClauseId,
        table_of: &Map<PredicateId, VertexId>,
        rules: &mut Vec<Rule>,
    ) {
        let clause = &self.program.clauses[id];
        let atom = |span, predicate: PredicateId, args: &[Pattern], is_link| {
            let vertex = table_of
                .get(&predicate)
                .copied()
                .unwrap_or(VertexId(predicate.0));
            let args = match &self.vertices[vertex].kind {
                Kind::Table(table) => table.key(args).cloned().collect(),
                _ => args.into(),
            };
            Atom {
                span,
                vertex,
                args,
                is_link,
            }
        };
        let mut heads: Vec<Atom> = clause
            .heads
            .iter()
            .map(|head| atom(head.atom.span, head.atom.predicate, &head.atom.args, true))
            .collect();
        let literals = clause
            .body
            .iter()
            .filter_map(|literal| Some((literal.predicate()?, literal)));
        let mut body: Vec<Atom> = literals
            .map(|(id, literal)| atom(literal.span, id, &literal.args, literal.positive))
            .collect();
        if body.is_empty() {
            heads
                .iter()
                .for_each(|head| self.vertices[head.vertex].has_facts = true);
        }
        if table_of.contains_key(&clause.heads[0].atom.predicate) {
            heads.truncate(1);
        } else if let [first, .., last] = &heads[..] {
            let args: Box<[Pattern]> = used_variables(clause)
                .into_iter()
                .map(Pattern::Variable)
                .collect();
            let rows = Rows::Derived(Relation::new(args.len()));
            let vertex = self
                .vertices
                .push(Vertex::new(Kind::Choice(id), rows, false));
            body.push(Atom {
                span: first.span.to(last.span),
                vertex,
                args,
                is_link: false,
            });
        }
        if !body.is_empty() {
            rules.extend(
                heads
                    .into_iter()
                    .map(|head| Rule::new((id, clause), head, body.clone())),
            );
        }
    }
}

impl Vertex {
    fn new(kind: Kind, rows: Rows, is_certain: bool) -> Self {
        Self {
            kind,
            rows,
            rules: Vec::new(),
            has_facts: false,
            is_certain,
        }
    }
}

fn used_variables(clause: &Clause) -> Vec<crate::program::VariableId> {
    let in_heads = clause.heads.iter().flat_map(|head| &head.atom.args);
    Pattern::variables(in_heads.chain(clause.body.iter().flat_map(|literal| &literal.args)))
}

fn uncertain_predicates(program: &Program, belief: BeliefId) -> Vec<bool> {
    let clauses = || {
        program
            .clauses
            .iter()
            .filter(|clause| clause.belongs_to(belief))
    };
    let coins = clauses()
        .filter(|clause| clause.is_probabilistic())
        .map(|clause| clause.heads[0].atom.predicate.0);
    let readers: Vec<_> = calls(clauses())
        .into_iter()
        .map(|(head, read)| (read, head))
        .collect();
    reached(program.predicates.list.len(), coins, &readers)
}

/// A belief's clauses, without unused ones of the library and those that only list a goal's instances.
fn covered_clauses(program: &Program, belief: BeliefId, is_uncertain: &[bool]) -> Vec<ClauseId> {
    let clauses = || {
        program
            .clauses
            .enumerate()
            .filter(|(_, clause)| clause.is_grounded_for(belief))
    };
    let head = |clause: &Clause| clause.heads[0].atom.predicate;
    let is_own = |clause: &&Clause| {
        !program.is_library(clause.span) && !program.predicates[head(clause)].auxiliary
    };
    let own = clauses()
        .map(|(_, clause)| clause)
        .filter(is_own)
        .map(|clause| head(clause).0);
    let is_random = (0..)
        .zip(is_uncertain)
        .filter(|(_, is_uncertain)| **is_uncertain)
        .map(|(id, _)| id);
    let roots = own.chain(is_random);
    let is_covered = reached(
        is_uncertain.len(),
        roots,
        &calls(clauses().map(|(_, clause)| clause)),
    );
    clauses()
        .filter(|(_, clause)| is_covered[head(clause).index()])
        .map(|(id, _)| id)
        .collect()
}
