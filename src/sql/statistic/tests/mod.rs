//! Effects against the truth on every small database, and replies against the engine's.

use std::ops::ControlFlow;
use std::sync::Arc;

mod ranges;

use super::{Statistic, Subject};
use crate::base::relation::{Relation, Row};
use crate::base::{Symbols, Value};
use crate::data::PrivateRows;
use crate::program::{Place, PredicateId};
use crate::sql::catalog::Catalog;
use crate::sql::engine::{Control, Sink};
use crate::sql::statement::Statement;
use crate::sql::tests::open;
use crate::sql::types::{Datum, Plain};

const MODEL: &str = "
    TABLE p(id INTEGER KEY, ward TEXT, age INTEGER, risk INTEGER PRIVATE) PUBLIC.
    TABLE u(id INTEGER KEY, kind TEXT PRIVATE IN (x, y, null), fee INTEGER PRIVATE BETWEEN -3000 AND 5000) PUBLIC.
    TABLE visit(id, cost) PUBLIC.
    TABLE ill(id).
    0.3::p_risk(I, 10); 0.3::p_risk(I, 11); 0.2::p_risk(I, -2) :- p_age(I, _).
    0.2::ill(I) :- p_age(I, _).
    SECRET u_kind(I, V) FOR ALL USERS GAIN 3.
    SECRET u_fee(I, V) FOR ALL USERS GAIN 3.
    DATABASE {
        p(1, a, 30, 10). p(2, a, 41, 11). p(3, b, null, 10).
        u(1, x, 0). u(2, y, 0).
        visit(1, 0.5). visit(1, 2). visit(2, 2). visit(9, 1).
    }";

const SOURCES: [&str; 8] = [
    "p JOIN u USING (id)",
    "p LEFT JOIN u USING (id)",
    "p JOIN ill USING (id), u",
    "(SELECT p.id, ward, age, risk, i.id * 2000 AS fee, i.id::text AS kind FROM p LEFT JOIN ill i USING (id)) s",
    "visit LEFT JOIN p USING (id) LEFT JOIN u USING (id)",
    "(SELECT a.id, a.ward, a.age, a.risk - b.risk AS risk FROM p a JOIN p b USING (ward)) s JOIN u USING (id)",
    "(SELECT * FROM p WHERE id NOT IN (SELECT id FROM ill WHERE id > 1)) s JOIN u USING (id)",
    "(SELECT * FROM p WHERE EXISTS (SELECT 1 FROM ill i JOIN p q USING (id) WHERE q.ward = p.ward AND q.risk > 0)) s, (SELECT kind, fee FROM u) t",
];
const NUMBERS: [&str; 8] = [
    "risk",
    "age",
    "fee",
    "risk * age",
    "fee / 7 + age",
    "risk * 0.25",
    "abs(fee)",
    "CASE WHEN kind = 'x' THEN 1.0 ELSE 0 END",
];
const CONDITIONS: [&str; 7] = [
    "true",
    "true",
    "risk > 0",
    "kind = 'x' OR age > 35",
    "fee > 100",
    "ward = 'a'",
    "risk IS NULL",
];
const KEYS: [&str; 6] = ["ward", "risk", "kind", "fee / 2000", "fee > 0", "ward"];
const CALLS: [&str; 7] = [
    "count(*)",
    "count(?)",
    "count(DISTINCT age)",
    "sum(?)",
    "avg(?)",
    "var_pop(?)",
    "stddev(?)",
];

/// A value for each subject, given by a number.
#[derive(Clone)]
struct Database {
    catalog: Arc<Catalog>,
    choices: Vec<(Subject, usize)>,
}

impl Database {
    fn random(catalog: &Arc<Catalog>, random: &mut fastrand::Rng) -> Database {
        let [p, u, ill] = ["p", "u", "ill"].map(|name| {
            catalog
                .tables
                .iter()
                .find(|table| table.name == name)
                .unwrap()
        });
        let Place::Private {
            predicate: risk, ..
        } = p.place(3)
        else {
            panic!()
        };
        let [u, ill] = [u, ill].map(|table| table.stored().unwrap());

        let subjects = (0..3).map(|row| Subject::Cell(risk, row));
        let subjects = subjects.chain((0..2).map(|row| Subject::Unbelieved(u.predicate, row)));
        let subjects = subjects.chain(
            ill.any_possible()
                .rows()
                .map(|row| Subject::Row(ill.predicate, row.into())),
        );
        Database {
            catalog: catalog.clone(),
            choices: subjects
                .map(|subject| (subject, random.usize(..12)))
                .collect(),
        }
    }

    fn key(&self, table: &str, row: u32) -> Value {
        let table = self
            .catalog
            .tables
            .iter()
            .find(|own| own.name == table)
            .unwrap();
        table
            .stored()
            .unwrap()
            .cells
            .as_ref()
            .unwrap()
            .row(row as usize)[0]
    }

    fn holds(&self, predicate: PredicateId, row: &[Value]) -> bool {
        let risks = [
            Value::small(10),
            Value::small(11),
            Value::small(-2),
            Some(Value::NULL),
        ];
        self.choices.iter().any(|(subject, choice)| match subject {
            Subject::Row(own, values) => *own == predicate && **values == *row && choice % 2 == 1,
            Subject::Cell(own, at) => {
                *own == predicate && row == [self.key("p", *at), risks[choice % 4].unwrap()]
            }
            Subject::Unbelieved(..) => false,
        })
    }

    fn private(&self) -> PrivateRows {
        let u = self
            .catalog
            .tables
            .iter()
            .find(|table| table.name == "u")
            .unwrap();
        let mut symbols = Symbols::new();
        let kinds = [symbols.text("x"), symbols.text("y"), Value::NULL];
        let fees = [-3000, 0, 150, 5000].map(|fee| symbols.integer(fee));

        let column = |at: usize, values: &[Value]| {
            let Place::Private { predicate, .. } = u.place(at) else {
                panic!()
            };
            let mut rows = Relation::new(2);
            for (subject, choice) in &self.choices {
                if let Subject::Unbelieved(_, row) = subject {
                    rows.insert(&Row::from_slice(&[
                        self.key("u", *row),
                        values[choice % values.len()],
                    ]));
                }
            }
            (predicate, rows)
        };
        PrivateRows {
            tables: vec![column(1, &kinds), column(2, &fees)],
            symbols,
        }
    }

    fn sums(&self, statistic: &Statistic) -> Vec<i128> {
        statistic.true_sums(
            &|predicate, row| self.holds(predicate, row),
            &self.private(),
        )
    }
}

fn bind(sql: &str, catalog: &Arc<Catalog>) -> Statement {
    Statement::bind(sql, catalog, &Arc::default(), &[]).unwrap()
}

fn statistic(sql: &str) -> Result<Statistic, String> {
    bind(sql, &open(MODEL).1)
        .statistic(&Control::default())
        .unwrap()
}

fn rows(run: impl FnOnce(&mut Sink) -> crate::sql::error::Result<()>) -> Vec<Vec<Datum>> {
    let mut rows = Vec::new();
    run(&mut |row| {
        rows.push(row.to_vec());
        ControlFlow::Continue(())
    })
    .unwrap();
    rows
}

fn random_query(random: &mut fastrand::Rng) -> String {
    let mut pick = |options: &[&'static str]| options[random.usize(..options.len())];
    let call = pick(&CALLS).replace('?', pick(&NUMBERS));
    let key = pick(&[&KEYS[..], &["'all'"; 4]].concat());
    format!(
        "SELECT {key}, {call} FILTER (WHERE {}) FROM {} WHERE {} GROUP BY 1",
        pick(&CONDITIONS),
        pick(&SOURCES),
        pick(&CONDITIONS)
    )
}

#[test]
fn no_subject_changes_a_sum_by_more_than_its_effect_and_sums_give_the_reply() {
    let (_, catalog) = open(MODEL);
    let control = Control::default();
    let mut random = fastrand::Rng::with_seed(1);
    let mut noisy = 0;

    let count = std::env::var("ATK_SEEDS").map_or(200, |count| count.parse().unwrap());
    for _ in 0..count {
        let sql = random_query(&mut random);
        let statement = bind(&sql, &catalog);
        if !statement.plan.part().is_private() {
            continue;
        }
        let statistic = statement
            .statistic(&control)
            .unwrap()
            .unwrap_or_else(|reason| panic!("{sql}: {reason}"));
        noisy += usize::from(!statistic.sums.is_empty());

        let database = Database::random(&catalog, &mut random);
        check_effects(&database, &statistic, &sql);
        check_reply(&database, &statistic, &statement, &sql);
    }
    assert!(noisy > count / 2, "only {noisy} statements had a noisy sum");
}

fn check_effects(database: &Database, statistic: &Statistic, sql: &str) {
    let before = database.sums(statistic);

    for (at, choice) in
        (0..database.choices.len()).flat_map(|at| (0..12).map(move |choice| (at, choice)))
    {
        let mut neighbour = database.clone();
        neighbour.choices[at].1 = choice;
        let subject = statistic
            .subjects
            .iter()
            .position(|subject| *subject == database.choices[at].0);

        let mut changes = before
            .iter()
            .zip(neighbour.sums(statistic))
            .map(|(before, after)| before.abs_diff(after));
        for sum in &statistic.sums {
            let change: u128 = changes.by_ref().take(sum.cells).sum();
            assert!(
                change <= subject.map_or(0, |subject| sum.effects[subject]),
                "{sql}: {:?} moves {change}",
                database.choices[at].0
            );
        }
    }
}

fn check_reply(database: &Database, statistic: &Statistic, statement: &Statement, sql: &str) {
    let control = Control::default();
    let revealed = statement
        .cells(&control)
        .unwrap()
        .reveal(|predicate, row| database.holds(predicate, row));
    let revealed = statement.with_unbelieved(revealed, Arc::new(database.private()));

    let exact = rows(|sink| statement.run(&revealed, &control, sink));
    let estimated =
        rows(|sink| statistic.reply(statement, &database.sums(statistic), &control, sink));
    let number = |row: &[Datum]| match row[1].plain(statement.columns[1].ty) {
        Plain::Number(digits) => digits.parse().unwrap(),
        _ => 0_f64,
    };

    for row in &estimated {
        let wanted = exact
            .iter()
            .find(|exact| exact[0] == row[0])
            .map_or(0.0, |exact| number(exact));
        assert!(
            (number(row) - wanted).abs() < 1e-3,
            "{sql}: {row:?}, and not {wanted}"
        );
    }
    assert!(
        exact
            .iter()
            .all(|exact| estimated.iter().any(|row| row[0] == exact[0])),
        "{sql} lacks a group"
    );
}

#[test]
fn effects_are_no_larger_than_they_must_be() {
    for (sql, expected) in [
        (
            "SELECT count(*) FILTER (WHERE risk = 10), count(*), max(age) FROM p",
            &[1][..],
        ),
        ("SELECT risk, count(*) FROM p GROUP BY 1", &[2]),
        ("SELECT sum(coalesce(nullif(risk, -2), 10)) FROM p", &[1]),
        (
            "SELECT ward, avg(CASE WHEN risk > 0 THEN 1.0 ELSE 0 END) FROM p GROUP BY 1",
            &[1],
        ),
        ("SELECT count(*) FROM ill JOIN visit USING (id)", &[2]),
        (
            "SELECT count(DISTINCT id) FROM ill JOIN visit USING (id)",
            &[1],
        ),
        (
            "SELECT count(i.id), count(*) FROM p LEFT JOIN ill i USING (id)",
            &[1],
        ),
        (
            "SELECT count(*) FROM p WHERE id NOT IN (SELECT id FROM ill)",
            &[1],
        ),
        ("SELECT kind, fee > 0, count(*) FROM u GROUP BY 1, 2", &[2]),
        ("SELECT avg(fee) FROM u", &[8000]),
        (
            "SELECT (SELECT count(*) FROM ill) * 1.0 / (SELECT count(id) + 1 FROM ill)",
            &[1],
        ),
    ] {
        let largest: Vec<u128> = statistic(sql)
            .unwrap()
            .sums
            .iter()
            .filter_map(|sum| sum.effects.iter().copied().max())
            .collect();
        assert_eq!(largest, expected, "{sql}");
    }
}

#[test]
fn only_the_same_question_has_the_same_fingerprint() {
    let questions = [
        &[
            "SELECT count(*) FROM p WHERE risk = 10",
            "SELECT count(*) FILTER (WHERE NOT risk <> 10) + 1, count(*) FROM p q",
        ][..],
        &["SELECT count(*) FROM p WHERE risk = 11"],
        &[
            "SELECT count(*) FROM p WHERE risk = 10 AND id < 3",
            "SELECT count(*) FROM p WHERE ward = 'a' AND risk = 10",
        ],
        &["SELECT count(*) FROM p WHERE risk = 10 AND id > 1"],
        &["SELECT count(*) FROM u WHERE fee > 1"],
        &["SELECT count(*) FROM u WHERE fee > 2"],
        &["SELECT count(*) FROM p WHERE EXISTS (SELECT 1 FROM ill WHERE id = 1)"],
        &["SELECT count(*) FROM p WHERE EXISTS (SELECT 1 FROM ill WHERE id = 2)"],
    ];

    let mut seen = Vec::new();
    for wordings in questions {
        let fingerprints: Vec<_> = wordings
            .iter()
            .map(|sql| statistic(sql).unwrap().fingerprint)
            .collect();
        assert!(
            fingerprints
                .iter()
                .all(|own| *own == fingerprints[0] && !seen.contains(own)),
            "{wordings:?}"
        );
        seen.push(fingerprints[0]);
    }
}

#[test]
fn every_digit_of_a_long_constant_is_in_the_fingerprint() {
    let zeros = "0".repeat(28);
    for test in ["fee * 1e28 + 1e57 > ?", "fee * 1e28 + 1e57 IN (0, 1, ?)"] {
        let [one, other] = [1, 2].map(|digit| {
            let test = test.replace('?', &format!("1{zeros}{digit}{zeros}"));
            let statistic = statistic(&format!("SELECT count(*) FROM u WHERE {test}"));
            statistic.unwrap().fingerprint
        });
        assert_ne!(one, other, "{test}");
    }
}

#[test]
fn what_has_no_noisy_form_says_why() {
    for (sql, reason) in [
        (
            "SELECT max(risk) FROM p",
            "MAX of these rows has no noisy form",
        ),
        ("SELECT DISTINCT risk FROM p", "a private value outside"),
        (
            "SELECT count(*) FROM (SELECT id FROM ill LIMIT 1) i",
            "a LIMIT on private rows",
        ),
        (
            "SELECT fee, count(*) FROM u GROUP BY 1",
            "a group for each value",
        ),
        (
            "SELECT sum(power(fee + 2.0, 0.3)) FROM u",
            "`power` of a private range",
        ),
        (
            "SELECT count(*) FROM u WHERE factorial(fee) > 1",
            "`factorial` of a private range",
        ),
        ("SELECT count(*) FROM u WHERE fee > 1e70", "so long a value"),
        (
            "SELECT count(*) FROM u WHERE fee * 1e40 * 1e40 > 1",
            "so long a value",
        ),
        (
            "SELECT count(*) FROM u WHERE round(1.0 / fee, 900) > 1",
            "so long a value",
        ),
        (
            "SELECT sum(1000 / fee) FROM u",
            "a term with no known bounds",
        ),
    ] {
        assert!(statistic(sql).err().unwrap().starts_with(reason), "{sql}");
    }
}

#[test]
fn an_error_in_any_possible_value_is_raised_whatever_the_truth() {
    let statement = bind("SELECT sum(1 / (risk - 11)) FROM p", &open(MODEL).1);
    assert_eq!(
        statement
            .statistic(&Control::default())
            .err()
            .unwrap()
            .state,
        "22012"
    );
}
