//! A plan as SQLite's SQL. No text of the user's is in it: names are numbered, and values are bound.

use rusqlite::types::Value;

use super::block::{Block, Joins, Stage, balanced, compound};
use super::callbacks::Callback;
use super::encoding::{collation, is_integer};
use super::joins;
use super::load::Load;
use crate::base::{Map, Set, deeply};
use crate::sql::plan::{Column, ColumnId, Expr, JoinKind, Operator, Plan, SetOperator};
use crate::sql::types::Type;

/// A subquery with a column of more terms than this is not merged into the query around it.
const MERGED_TERMS: usize = 200;

/// All that SQLite needs to run a plan.
#[derive(Default)]
pub struct Program {
    pub sql: String,
    /// The values of `?1`, `?2` and so on.
    pub constants: Vec<Value>,
    pub callbacks: Vec<Callback>,
    pub loads: Vec<Load>,
    /// How many places keep rows.
    pub accounts: usize,
    /// How many terms the SQL has once SQLite has merged its subqueries.
    pub terms: usize,
}

#[derive(Default)]
pub struct Generator {
    pub(super) program: Program,
    /// The SQL for each column, in the block that is being made.
    pub(super) names: Map<ColumnId, String>,
    /// The load and the position of the columns that come straight from a table.
    pub(super) sources: Map<ColumnId, (usize, usize)>,
    /// Columns whose values the caller fills in.
    blanks: Set<ColumnId>,
    /// Columns that are worked out only so that SQLite can index them.
    keys: Set<ColumnId>,
    /// The terms in the expression of a column that is worked out.
    pub(super) weights: Map<ColumnId, usize>,
    aliases: usize,
    /// How many subqueries around this point are run again for each row.
    pub(super) repeats: usize,
}

/// `blanks` are constant outputs that are left as NULL, so that SQLite need not copy them for each row.
pub fn generate(plan: &Plan, blanks: Set<ColumnId>) -> Program {
    let (plan, keys) = joins::searchable(plan);
    let mut generator = Generator {
        blanks,
        keys,
        ..Generator::default()
    };
    let block = generator.block(&plan);
    Program {
        sql: generator.select(&block),
        ..generator.program
    }
}

impl Generator {
    pub(super) fn block(&mut self, plan: &Plan) -> Block {
        deeply(|| self.operator(plan))
    }

    fn operator(&mut self, plan: &Plan) -> Block {
        let columns = &plan.columns;
        match &plan.operator {
            Operator::Scan { table, positions } => self.scan(table, positions, columns),
            Operator::Supplied(slot) => self.supplied(*slot, columns),
            Operator::Values(rows) => self.values(rows, columns),
            Operator::Unnest(arrays) => self.unnest(arrays, columns),
            Operator::Filter(condition) => {
                let mut block = self.rows(&plan.inputs[0]);
                block.conditions.extend(self.conditions(condition));
                block
            }
            Operator::Project(exprs) => self.project(&plan.inputs[0], exprs, columns),
            Operator::Join { kind, on } => self.join(*kind, &plan.inputs[0], &plan.inputs[1], on),
            Operator::Aggregate { .. } => self.aggregate(plan),
            Operator::Window(windows) => {
                let mut block = self.held_rows(&plan.inputs[0]);
                let calls = windows
                    .iter()
                    .map(|window| self.window_call(window))
                    .collect();
                self.name_all(columns, calls);
                block.outputs.extend(columns);
                Block {
                    stage: Stage::Selected,
                    ..block
                }
            }
            Operator::Distinct => {
                let block = self.up_to(Stage::Selected, &plan.inputs[0]);
                self.want_index(block.outputs.iter().map(|column| Some(column.id)));
                self.held_apart(
                    Block {
                        stage: Stage::Distinct,
                        is_distinct: true,
                        ..block
                    },
                    plan,
                )
            }
            Operator::Set(operator) => self.set(*operator, plan),
            Operator::Sort { .. } => self.sort(plan, u64::MAX),
            Operator::Limit { offset, limit } => self.limit(&plan.inputs[0], *offset, *limit),
            Operator::Recursive { keeps_duplicates } => self.recursive(plan, *keeps_duplicates),
            Operator::WorkTable(id) => self.numbered(format!("w{}", id.0), columns),
        }
    }

    /// A block that has no clause after `stage`.
    pub(super) fn up_to(&mut self, stage: Stage, plan: &Plan) -> Block {
        let block = self.block(plan);
        if block.stage <= stage {
            return block;
        }

        // SQLite would work the same rows out again each time, unless it is told to keep them.
        let is_repeated = self.repeats > 0 && !is_flat(plan) && plan.is_closed();
        let is_keyed = plan
            .columns
            .iter()
            .any(|column| self.keys.contains(&column.id));
        if !is_repeated && !is_keyed {
            return self.wrapped(block, false);
        }

        let block = self.held(block, plan);
        self.wrapped(block, true)
    }

    /// A block whose rows can still be filtered, joined and selected from.
    pub(super) fn rows(&mut self, plan: &Plan) -> Block {
        self.up_to(Stage::Rows, plan)
    }

    pub(super) fn wrapped(&mut self, mut block: Block, is_kept: bool) -> Block {
        // Merging blocks copies a column's expression to each of its uses. An OFFSET prevents that.
        if block.stage < Stage::Limited && self.weight(&block) > MERGED_TERMS {
            block.tail += " LIMIT -1 OFFSET 0";
            block.stage = Stage::Limited;
        }
        if block.stage == Stage::Limited {
            for column in &block.outputs {
                self.weights.remove(&column.id);
            }
        }

        let mut select = self.select(&block);
        if is_kept {
            let name = self.alias();
            select = format!("WITH {name} AS MATERIALIZED ({select}) SELECT * FROM {name}");
        }
        self.numbered(format!("({select})"), &block.outputs)
    }

    /// The most terms in any of its columns.
    fn weight(&self, block: &Block) -> usize {
        let weights = block
            .outputs
            .iter()
            .filter_map(|column| self.weights.get(&column.id));
        weights.copied().max().unwrap_or(1)
    }

    /// A FROM item whose columns are `a0`, `a1` and so on.
    pub(super) fn numbered(&mut self, item: String, columns: &[Column]) -> Block {
        let alias = self.alias();
        self.name_all(
            columns,
            (0..columns.len())
                .map(|at| format!("{alias}.a{at}"))
                .collect(),
        );
        Block::of(format!("{item} AS {alias}"), columns.to_vec())
    }

    pub(super) fn select(&self, block: &Block) -> String {
        let item = |(at, column): (usize, &Column)| {
            format!("{} AS a{at}", output(&self.names[&column.id], column.ty))
        };
        block.sql(
            &block
                .outputs
                .iter()
                .enumerate()
                .map(item)
                .collect::<Vec<_>>(),
        )
    }

    pub(super) fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("s{}", self.aliases)
    }

    pub(super) fn name_all(&mut self, columns: &[Column], names: Vec<String>) {
        self.names
            .extend(columns.iter().map(|column| column.id).zip(names));
    }

    /// The SQL for the value of a column.
    fn definition(&mut self, expr: &Expr, column: &Column) -> String {
        let before = self.program.terms;
        let sql = self.expression(expr);
        self.weights.insert(column.id, self.program.terms - before);
        sql
    }

    fn project(&mut self, input: &Plan, exprs: &[Expr], columns: &[Column]) -> Block {
        let block = self.rows(input);

        for (expr, column) in exprs.iter().zip(columns) {
            let name = if self.blanks.contains(&column.id) {
                "NULL".into()
            } else {
                self.definition(expr, column)
            };
            self.names.insert(column.id, name);

            let source = expr
                .as_column()
                .and_then(|id| self.sources.get(&id))
                .copied();
            self.sources
                .extend(source.map(|source| (column.id, source)));
        }
        Block {
            stage: Stage::Selected,
            outputs: columns.to_vec(),
            ..block
        }
    }

    fn join(&mut self, kind: JoinKind, left: &Plan, right: &Plan, on: &Expr) -> Block {
        let mut block = self.rows(left);
        if block.from.is_empty() || kind == JoinKind::Full && !block.conditions.is_empty() {
            block = self.wrapped(block, false);
        }

        let is_lateral = right
            .part()
            .free_columns()
            .iter()
            .any(|column| block.outputs.contains(column));
        let mut other = if is_lateral && !matches!(right.operator, Operator::Unnest(_)) {
            self.lateral(right)
        } else {
            self.rows(right)
        };
        let can_merge = match kind {
            JoinKind::Inner => other.joins < Joins::Full,
            JoinKind::Left => other.joins == Joins::None,
            JoinKind::Full => other.joins == Joins::None && other.conditions.is_empty(),
        };
        let is_kept = !can_merge || kind != JoinKind::Inner && has_join(right);
        if is_kept && !is_lateral {
            other = self.held_apart(other, right);
        }
        if other.from.is_empty() || !can_merge || other.stage > Stage::Rows {
            other = self.wrapped(other, false);
        }

        other.conditions.extend(self.conditions(on));
        if kind == JoinKind::Inner {
            block.from += &format!(" JOIN {}", other.from);
            block.conditions.extend(other.conditions);
        } else {
            other.conditions.push("1".into());
            let side = if kind == JoinKind::Left {
                "LEFT"
            } else {
                "FULL"
            };
            block.from += &format!(
                " {side} JOIN {} ON {}",
                other.from,
                balanced(&other.conditions, " AND ")
            );
        }

        block.joins = block.joins.max(if kind == JoinKind::Full {
            Joins::Full
        } else {
            Joins::InnerOrLeft
        });
        block.outputs.extend(other.outputs);
        block
    }

    fn lateral(&mut self, plan: &Plan) -> Block {
        self.repeats += 1;
        let block = self.block(plan);
        self.repeats -= 1;

        let columns: Vec<String> = (0..block.outputs.len())
            .map(|at| format!("a{at}"))
            .collect();
        let list = format!(
            "(SELECT gather({}) FROM ({}))",
            columns.join(", "),
            self.select(&block)
        );
        self.unpacked(list, &block.outputs).0
    }

    fn aggregate(&mut self, plan: &Plan) -> Block {
        let Operator::Aggregate { keys, calls } = &plan.operator else {
            unreachable!("only an aggregate comes here");
        };
        let is_streamed = keys.is_empty()
            && calls
                .iter()
                .all(|call| call.order.is_empty() && !call.is_distinct);
        let mut block = if is_streamed {
            self.rows(&plan.inputs[0])
        } else {
            self.held_rows(&plan.inputs[0])
        };

        if block.joins == Joins::None {
            let distinct = calls
                .iter()
                .filter(|call| call.is_distinct)
                .take(1)
                .map(|call| &call.args[0]);
            self.want_index(keys.iter().chain(distinct).map(Expr::as_column));
        }

        let defined = keys.iter().zip(&plan.columns);
        let mut names: Vec<String> = defined
            .map(|(key, column)| self.definition(key, column))
            .collect();
        names.extend(calls.iter().map(|call| self.aggregate_call(call, false)));
        self.name_all(&plan.columns, names);

        if !keys.is_empty() {
            let positions: Vec<String> = (1..=keys.len())
                .map(|position| position.to_string())
                .collect();
            block.tail = format!(" GROUP BY {}", positions.join(", "));
        }
        Block {
            stage: Stage::Selected,
            outputs: plan.columns.clone(),
            ..block
        }
    }

    fn set(&mut self, operator: SetOperator, plan: &Plan) -> Block {
        let mut selects = Vec::new();
        let mut weight = 1;
        for input in &plan.inputs {
            let mut block = self.up_to(Stage::Distinct, input);
            if operator != SetOperator::UnionAll {
                block = self.held(block, input);
            }
            if self.weight(&block) > MERGED_TERMS {
                block = self.wrapped(block, false);
            }
            weight = weight.max(self.weight(&block));
            selects.push(self.select(&block));
        }
        self.weights
            .extend(plan.columns.iter().map(|column| (column.id, weight)));

        let operator = match operator {
            SetOperator::UnionAll => " UNION ALL ",
            SetOperator::Union => " UNION ",
            SetOperator::Intersect => " INTERSECT ",
            SetOperator::Except => " EXCEPT ",
        };
        self.numbered(format!("({})", compound(selects, operator)), &plan.columns)
    }

    fn recursive(&mut self, plan: &Plan, keeps_duplicates: bool) -> Block {
        let account = self.account();
        let base = self.up_to(Stage::Distinct, &plan.inputs[0]);
        let base = self.counting_select(&base, account);

        self.repeats += 1;
        let step = self.up_to(Stage::Selected, &plan.inputs[1]);
        let step = self.counting_select(&step, account);
        self.repeats -= 1;

        let name = format!("w{}", plan.columns[0].id.0);
        let operator = if keeps_duplicates {
            "UNION ALL"
        } else {
            "UNION"
        };
        let rows = format!("SELECT * FROM {name} LIMIT restart({account}) OFFSET 0");
        self.numbered(
            format!("(WITH RECURSIVE {name} AS ({base} {operator} {step}) {rows})"),
            &plan.columns,
        )
    }
}

/// SQLite keeps the rows of such a subquery if it is on the right of an outer join.
fn has_join(plan: &Plan) -> bool {
    match plan.operator {
        Operator::Join { .. } => true,
        Operator::Aggregate { .. } | Operator::Limit { .. } => false,
        _ => plan.inputs.iter().any(has_join),
    }
}

/// Whether SQLite can merge it into the query around it, and so use its tables' indexes.
fn is_flat(plan: &Plan) -> bool {
    use Operator::*;
    matches!(
        plan.operator,
        Scan { .. } | Supplied(_) | Values(_) | WorkTable(_) | Filter(_) | Project(_) | Join { .. }
    ) && plan.inputs.iter().all(is_flat)
}

/// An item of a select list, with the collation or the affinity of its type.
pub fn output(sql: &str, ty: Type) -> String {
    let is_column = sql.split_once(".a").is_some_and(|(alias, number)| {
        alias.bytes().all(|byte| byte.is_ascii_alphanumeric()) && number.parse::<usize>().is_ok()
    });

    if is_integer(ty) && !is_column {
        return format!("CAST({sql} AS INTEGER)");
    }
    collated(sql, ty)
}

/// SQLite hands a collation up through operators and functions, so each use states its own.
pub fn collated(sql: &str, ty: Type) -> String {
    match collation(ty) {
        Some(collation) => format!("{sql} COLLATE {collation}"),
        None => sql.into(),
    }
}
