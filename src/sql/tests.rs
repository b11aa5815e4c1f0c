//! Which route a statement takes, and which cells it could read.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::catalog::Catalog;
use super::engine::{Control, Revealed};
use super::route::Route;
use super::statement::{Statement, describe};
use super::types::Type;
use crate::base::Symbols;
use crate::ground::Scope;
use crate::model::{Model, Options};
use crate::program::BeliefId;

const WARD: &str = "
    TABLE person(name, ward) PUBLIC.
    TABLE ill(name).
    TABLE visit(id INTEGER KEY, age INTEGER, fee INTEGER PRIVATE BETWEEN 0 AND 9) PUBLIC.
    TABLE test(id INTEGER KEY, age INTEGER, result TEXT PRIVATE) PUBLIC.
    SECRET visit_fee(I, V) FOR ALL USERS GAIN 3.
    0.2::ill(X) :- person(X, _).
    0.5::test_result(I, high); 0.5::test_result(I, low) :- test_age(I, _).
    DATABASE { person(ann, a). person(bob, a). person(cy, b). test(1, 30, low). test(2, 60, high). }";

pub fn open(text: &str) -> (Model, Arc<Catalog>) {
    let model = Model::from_text("model.atk", text, Options::default()).unwrap();
    let mut symbols = Symbols::layer(&model.symbols);
    let belief = model
        .compile_belief(BeliefId::DEFAULT, Scope::Tables(&[]), &mut symbols)
        .unwrap();
    let model = model.without_database(symbols);

    let catalog = Catalog::new(&model, vec![belief]);
    (model, catalog)
}

fn route(sql: &str) -> String {
    let (model, catalog) = open(WARD);
    let statement = Statement::bind(sql, &catalog, &Arc::default(), &[]).unwrap();

    match statement
        .route(&mut Symbols::layer(&catalog.symbols), &Control::default())
        .unwrap()
    {
        Route::Public => "public".into(),
        Route::NoBelief => "no belief".into(),
        Route::Exact(exact) if exact.is_lossy => "exact, lossy".into(),
        Route::Exact(exact) if exact.relations.is_empty() => "exact".into(),
        Route::Exact(_) => "exact, with the engine".into(),
        Route::Cells(cells) => {
            let mut shown = Vec::new();
            for (predicate, rows) in &cells.tables {
                shown.extend(
                    rows.iter()
                        .map(|row| model.program.predicates[*predicate].show(row, &model.symbols)),
                );
            }
            shown.join(" ")
        }
    }
}

fn check(cases: &[(&str, &str)]) {
    for (sql, expected) in cases {
        assert_eq!(route(sql), *expected, "{sql}");
    }
}

#[test]
fn a_private_column_counts_only_if_it_is_used() {
    check(&[
        ("SELECT avg(age) FROM test", "public"),
        ("SELECT id FROM (SELECT * FROM visit LIMIT 5) v", "public"),
        ("SELECT 1 WHERE EXISTS (SELECT * FROM visit)", "public"),
        ("SELECT result FROM test", "exact"),
        ("SELECT sum(fee) FROM visit", "no belief"),
    ]);
}

#[test]
fn counts_are_exact_and_say_when_the_reply_shows_less() {
    check(&[
        ("SELECT count(*) FROM ill", "exact"),
        (
            "SELECT ward, count(*) FROM person JOIN ill USING (name) GROUP BY 1 ORDER BY 2",
            "exact",
        ),
        (
            "SELECT age, count(*), count(*) FILTER (WHERE result = 'high') FROM test GROUP BY 1",
            "exact",
        ),
        (
            "SELECT age / 10, count(*) FROM test WHERE upper(result) = 'HIGH' GROUP BY 1",
            "exact, with the engine",
        ),
        (
            "SELECT result FROM test WHERE age > (SELECT avg(age) FROM test)",
            "exact",
        ),
        (
            "SELECT count(*) FROM person JOIN ill USING (name) GROUP BY ward",
            "exact, lossy",
        ),
        (
            "SELECT result FROM test GROUP BY 1 HAVING count(*) > 1",
            "exact, lossy",
        ),
        ("SELECT count(*), 1 / count(*) FROM ill", "exact, lossy"),
    ]);
}

#[test]
fn public_conditions_narrow_the_cells() {
    const ALL: &str = "ill(ann) ill(bob) ill(cy)";
    check(&[
        ("SELECT max(name) FROM ill", ALL),
        (
            "SELECT max(name) FROM ill WHERE name > 'b'",
            "ill(bob) ill(cy)",
        ),
        (
            "SELECT * FROM person p LEFT JOIN ill i USING (name) WHERE i.name IS NULL AND ward = 'b'",
            "ill(cy)",
        ),
        (
            "SELECT max(name) FROM person WHERE ward = 'b' AND name NOT IN (SELECT name FROM ill)",
            "ill(cy)",
        ),
        (
            "SELECT (SELECT count(*) FROM ill WHERE name = p.name) FROM person p WHERE ward = 'b'",
            "ill(cy)",
        ),
        (
            "SELECT sum(age) FROM test WHERE result = 'low' AND 60 / age = 1",
            "test_result(2,high) test_result(2,low)",
        ),
        (
            "SELECT max(name) FROM (SELECT name FROM ill LIMIT 1) i WHERE name = 'cy'",
            ALL,
        ),
        (
            "SELECT * FROM (SELECT name, rank() OVER (ORDER BY name) FROM ill) i WHERE name = 'cy'",
            ALL,
        ),
        (
            "SELECT max(name) FROM ill WHERE 1 / (length(name) - 2) = 1 AND name > 'b'",
            "ill(bob) ill(cy)",
        ),
    ]);
}

#[test]
fn parameters_take_their_types_from_their_use() {
    let (_, catalog) = open(WARD);
    let sql = "SELECT age + $1 FROM test WHERE id = ANY($2) AND result LIKE $3 AND $4::date > $5 LIMIT $6";
    let description = describe(sql, &catalog, &Arc::default(), &[Some(Type::Float8)]).unwrap();

    let expected = [
        Type::Float8,
        Type::Array(&Type::Int8),
        Type::Text,
        Type::Date,
        Type::Date,
        Type::Int8,
    ];
    assert_eq!(description.parameters, expected);
    assert_eq!(description.columns[0].ty, Type::Float8);
}

#[test]
fn a_statement_is_stopped_by_time_memory_or_request() {
    let (_, catalog) = open(WARD);
    let endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i FROM n";
    let statement = Statement::bind(endless, &catalog, &Arc::default(), &[]).unwrap();

    let stop = |control: Control, cancels: bool| {
        let outcome = statement.run(Revealed::NONE, &control, &mut |_| {
            control.cancelled.store(cancels, Ordering::Relaxed);
            ControlFlow::Continue(())
        });
        outcome.unwrap_err().diagnostic.message.clone()
    };
    assert!(
        stop(
            Control {
                time: Duration::from_millis(20),
                ..Control::default()
            },
            false
        )
        .contains("ran for more than")
    );
    assert!(
        stop(
            Control {
                memory: 1 << 20,
                ..Control::default()
            },
            false
        )
        .contains("more than 1 MB")
    );
    assert!(stop(Control::default(), true).contains("cancelled"));
}

/// Runs a public statement that may hold 1 MB, and gives its error.
fn failure_in_little_memory(sql: &str) -> Option<String> {
    let (_, catalog) = open(WARD);
    let statement = Statement::bind(sql, &catalog, &Arc::default(), &[]).unwrap();
    let control = Control {
        memory: 1 << 20,
        ..Control::default()
    };

    let outcome = statement.run(Revealed::NONE, &control, &mut |_| ControlFlow::Continue(()));
    outcome.err().map(|error| error.diagnostic.message.clone())
}

#[test]
fn rows_count_against_memory_wherever_they_are_kept() {
    const MANY: &str = "generate_series(1, 10000) a, generate_series(1, 10000) b";
    for sql in [
        format!("SELECT a, b FROM {MANY} ORDER BY a + b"),
        format!("SELECT (SELECT count(DISTINCT a * b + age) FROM {MANY}) FROM test"),
        format!("SELECT id FROM test WHERE id IN (SELECT a * b + age FROM {MANY})"),
        format!("SELECT count(x) FROM test LEFT JOIN (SELECT a * b AS x FROM {MANY}) t ON x = id"),
        format!(
            "SELECT count(*) FROM (SELECT DISTINCT a FROM generate_series(1, 2) a) s, (SELECT DISTINCT a, b FROM {MANY}) t"
        ),
        format!(
            "WITH RECURSIVE r(x) AS (SELECT 1 UNION ALL SELECT x FROM r, {MANY}) SELECT max(x) FROM r"
        ),
    ] {
        let failure = failure_in_little_memory(&sql);
        assert_eq!(
            failure.as_deref(),
            Some("the statement needs more than 1 MB"),
            "{sql}"
        );
    }
}

#[test]
fn a_subquery_gives_its_memory_back_each_time_it_is_run() {
    let sql = "SELECT (SELECT count(DISTINCT a + n) FROM generate_series(1, 1000) a) FROM generate_series(1, 100) n";
    assert_eq!(failure_in_little_memory(sql), None);
}

#[test]
fn a_chain_of_queries_that_each_use_a_column_twice_stays_small() {
    let step = |at: usize| {
        format!(
            ", t{} AS (SELECT CASE WHEN x > 0 THEN x END AS x FROM t{at})",
            at + 1
        )
    };
    let steps: String = (0..40).map(step).collect();
    let sql = format!("WITH t0 AS (SELECT age AS x FROM test){steps} SELECT max(x) FROM t40");
    assert_eq!(failure_in_little_memory(&sql), None);
}
