//! The rows of a reply, made one at a time, so that its size costs no memory.

use std::ops::ControlFlow;

use jiff::Timestamp;

use super::world::View;
use crate::base::{Value, limits};
use crate::guard::lineage::{Run, TracedQuery};
use crate::guard::outcome::{Answer, Cell, Noise};
use crate::guard::policy::Policy;
use crate::guard::query::{Body, SqlQuery};
use crate::sql::Output;
use crate::sql::engine::{self, Revealed, Sink};
use crate::sql::error::{Error, Result};
use crate::sql::route::{Content, Route};
use crate::sql::types::Datum;

pub struct Reply {
    /// Set if the rows are not exact.
    pub noise: Option<Noise>,
    /// If it reads rows that are held from other versions, the time of the oldest.
    pub held: Option<Timestamp>,
    traced: TracedQuery,
    source: Source,
}

/// What the rows are made from. The guard has judged all of it.
enum Source {
    /// The candidates that are shown.
    Runs(Vec<Run>),
    /// Anything that the engine computes.
    Computed(Computation),
}

pub type Computation = Box<dyn FnOnce(&TracedQuery, &SqlQuery, &mut Sink) -> Result<()> + Send>;

/// The rows of a reply to SQL.
pub enum Rows {
    Plain(Box<PlainRows>),
    Computed(engine::Cursor),
    Listed(std::vec::IntoIter<Vec<Datum>>),
}

pub struct PlainRows {
    traced: TracedQuery,
    /// The runs still to come, the next one last.
    runs: Vec<Run>,
}

impl Reply {
    /// `counts` say how often each candidate is there.
    pub fn new(
        mut traced: TracedQuery,
        counts: Vec<u64>,
        policy: &Policy,
        view: &View,
        belief: usize,
    ) -> Self {
        let Body::Sql(sql) = &mut traced.query.body else {
            return Reply::from_counts(traced, &counts);
        };

        let computation: Computation = match &mut sql.route {
            Route::Exact(exact) if exact.is_plain() || exact.shape.columns == [Content::Count] => {
                return Reply::from_counts(traced, &counts);
            }
            Route::Exact(_) => {
                Box::new(move |traced, sql, sink| finish(traced, sql, &counts, sink))
            }
            Route::Cells(cells) => {
                let is_there = view.has(&traced.lineage, policy, belief);
                let revealed = std::mem::take(cells).reveal(is_there);
                let revealed = sql
                    .statement
                    .with_unbelieved(revealed, view.world.private.clone());
                Box::new(move |_, sql, sink| sql.statement.run(&revealed, &sql.control, sink))
            }
            Route::Public | Route::NoBelief => return Reply::public(traced),
        };
        Reply::computed(traced, computation)
    }

    /// For a query that reads nothing private.
    pub fn public(traced: TracedQuery) -> Self {
        let run = |_: &TracedQuery, sql: &SqlQuery, sink: &mut Sink| {
            sql.statement.run(Revealed::NONE, &sql.control, sink)
        };
        Reply::computed(traced, Box::new(run))
    }

    pub fn computed(traced: TracedQuery, computation: Computation) -> Self {
        Self {
            noise: None,
            held: None,
            source: Source::Computed(computation),
            traced,
        }
    }

    /// For a query whose reply is its candidates, or their number.
    pub fn from_counts(traced: TracedQuery, counts: &[u64]) -> Self {
        Self {
            noise: None,
            held: None,
            source: Source::Runs(traced.lineage.runs(counts)),
            traced,
        }
    }

    /// Those of a reply to SQL.
    pub fn columns(&self) -> &[Output] {
        self.traced
            .query
            .as_sql()
            .map_or(&[], |sql| &sql.statement.columns)
    }

    /// The memory that it holds. This follows from the query, and not from its answer.
    #[cfg(feature = "server")]
    pub fn bytes(&self) -> u64 {
        const ENGINE_BYTES: u64 = 256 << 10;
        let engine = u64::from(matches!(self.source, Source::Computed(_))) * ENGINE_BYTES;
        self.traced.memory.used() + self.traced.query.text.len() as u64 + engine
    }

    /// The rows of a reply to SQL, as they are pulled.
    pub fn into_rows(self) -> Rows {
        let traced = self.traced;
        match self.source {
            Source::Runs(runs) if is_count(&traced) => {
                let count = Datum::Int(total(&runs).cast_signed());
                Rows::Listed(vec![vec![count]].into_iter())
            }
            Source::Runs(mut runs) => {
                runs.reverse();
                Rows::Plain(Box::new(PlainRows { traced, runs }))
            }
            Source::Computed(computation) => Rows::Computed(engine::Cursor::spawn(move |sink| {
                computation(&traced, sql_of(&traced), sink)
            })),
        }
    }

    /// All of it at once.
    pub fn whole(mut self) -> Result<Answer> {
        if let (Body::Formula(_), Source::Runs(runs)) = (&self.traced.query.body, &self.source) {
            return Ok(formula_answer(&self.traced, runs));
        }

        let outputs = self.columns().to_vec();
        let noise = self.noise.take();
        let rows = self.collect(&outputs)?;
        let columns = outputs.into_iter().map(|output| output.name).collect();

        Ok(match noise {
            Some(noise) => Answer::Noisy {
                columns,
                rows,
                noise,
            },
            None => Answer::Rows { columns, rows },
        })
    }

    fn collect(self, outputs: &[Output]) -> Result<Vec<Vec<Cell>>> {
        let mut rows = Vec::new();
        let mut bytes = 0;
        let mut keep = |row: &[Datum]| {
            let cells = Cell::of_datums(row, outputs);
            bytes += cells
                .iter()
                .map(|cell| cell.bytes() + size_of::<Cell>())
                .sum::<usize>() as u64;
            rows.push(cells);
            match bytes > 2 * limits::REPLY_BYTES {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };

        if let Source::Computed(computation) = self.source {
            computation(&self.traced, sql_of(&self.traced), &mut keep)?;
        } else {
            for row in self.into_rows() {
                let _ = keep(&row?);
            }
        }

        if bytes > 2 * limits::REPLY_BYTES {
            let message = format!("the reply is larger than {} MB", limits::REPLY_BYTES >> 20);
            return Err(Error::limit(message).help("Select fewer columns, or fewer rows."));
        }
        Ok(rows)
    }
}

impl Iterator for Rows {
    type Item = Result<Vec<Datum>>;

    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Rows::Plain(rows) => rows.next(),
            Rows::Computed(cursor) => cursor.next(),
            Rows::Listed(rows) => rows.next().map(Ok),
        }
    }
}

impl PlainRows {
    fn next(&mut self) -> Option<Result<Vec<Datum>>> {
        let run = self.runs.last_mut()?;
        let values = self.traced.values.get(run.look);
        run.rows -= 1;
        if run.rows == 0 {
            self.runs.pop();
        }

        match &sql_of(&self.traced).route {
            Route::Exact(exact) => Some(exact.row(values, &self.traced.query.symbols)),
            _ => unreachable!("only an exact form has candidates to show"),
        }
    }
}

/// Runs what is left of an exact form, over the counts of its candidates.
fn finish(traced: &TracedQuery, sql: &SqlQuery, counts: &[u64], sink: &mut Sink) -> Result<()> {
    let Route::Exact(exact) = &sql.route else {
        unreachable!("only an exact form has counts");
    };

    let lines: Vec<(&[Value], u64)> = traced.values.iter().zip(counts.iter().copied()).collect();
    exact.reply(
        &sql.statement,
        &lines,
        &traced.query.symbols,
        &sql.control,
        sink,
    )
}

/// The answer to a formula, given the runs of its candidates.
pub fn formula_answer(traced: &TracedQuery, runs: &[Run]) -> Answer {
    let Body::Formula(query) = &traced.query.body else {
        unreachable!("this is for formulas");
    };
    if query.columns.is_empty() {
        return Answer::Boolean(total(runs) > 0);
    }

    let row = |values: &[Value]| -> Vec<Cell> {
        let cells = query.shape.columns.iter().map(|content| match *content {
            Content::Shown(at) => Cell::of(values[at], &traced.query.symbols),
            Content::Constant(value) => Cell::of(value, &traced.query.symbols),
            Content::Count => Cell::Number(total(runs).to_string()),
        });
        cells.collect()
    };
    let copies =
        |run: &Run| std::iter::repeat_n(row(traced.values.get(run.look)), run.rows as usize);

    Answer::Rows {
        columns: query.columns.clone(),
        rows: match is_count(traced) {
            true => vec![row(&[])],
            false => runs.iter().flat_map(copies).collect(),
        },
    }
}

fn sql_of(traced: &TracedQuery) -> &SqlQuery {
    traced.query.as_sql().expect("only SQL is computed")
}

fn is_count(traced: &TracedQuery) -> bool {
    let selection = traced.query.body.selection();
    selection.is_some_and(|it| it.shape.columns == [Content::Count])
}

fn total(runs: &[Run]) -> u64 {
    runs.iter().map(|run| run.rows).sum()
}
