//! Statistics of a private range, whose expressions are bounded and then evaluated.

use std::time::{Duration, Instant};

use super::*;

fn pick<'o>(options: &[&'o str], random: &mut fastrand::Rng) -> &'o str {
    options[random.usize(..options.len())]
}

/// A number that is made from a range and from columns that may be NULL.
fn random_number(depth: u32, random: &mut fastrand::Rng) -> String {
    const LEAVES: [&str; 8] = [
        "fee",
        "fee",
        "fee",
        "risk",
        "age",
        "7",
        "-0.25",
        "length(kind)",
    ];
    const FORMS: [&str; 22] = [
        "(? + ?)",
        "(? - ?)",
        "(? * 0.5)",
        "(? / 7)",
        "(? / 9000.0)",
        "(?::int % 5)",
        "abs(?)",
        "sign(?)",
        "floor(? / 1000.0)",
        "round(?::numeric, -3)",
        "sqrt(abs(?)::float8)",
        "power(?::float8 / 100, 2)",
        "least(?, ?)",
        "greatest(?, ?, ?)",
        "coalesce(?, ?)",
        "nullif(?, 0)",
        "num_nulls(?, ?)",
        "width_bucket(?::numeric, 0, 2000, 4)",
        "CASE WHEN ? > ? THEN ? END",
        "CASE WHEN ? IN (0, 150) OR upper(kind) LIKE 'X%' THEN ? ELSE ? END",
        "CASE WHEN ? IS NULL AND ? < 9 THEN 1 WHEN ? > 0 THEN 0.5 ELSE 0 END",
        "(? IS DISTINCT FROM ?)::int",
    ];
    if depth == 0 {
        return format!("({})", pick(&LEAVES, random));
    }

    let mut pieces = pick(&FORMS, random).split('?');
    let mut number = pieces.next().unwrap().to_owned();
    for piece in pieces {
        number += &random_number(random.u32(..depth), random);
        number += piece;
    }
    number
}

/// The replies from the engine and from the sums, with `noise` added to each of them.
fn replies(sql: &str, database: &Database, noise: i128) -> [Vec<Vec<Datum>>; 2] {
    let control = Control::default();
    let statement = bind(sql, &database.catalog);
    let statistic = statement.statistic(&control).unwrap();
    let statistic = statistic.unwrap_or_else(|reason| panic!("{sql}: {reason}"));
    check_effects(database, &statistic, sql);

    let cells = statement.cells(&control).unwrap();
    let revealed = cells.reveal(|predicate, row| database.holds(predicate, row));
    let revealed = statement.with_unbelieved(revealed, Arc::new(database.private()));
    let sums = Vec::from_iter(database.sums(&statistic).iter().map(|sum| sum + noise));
    [
        rows(|sink| statement.run(&revealed, &control, sink)),
        rows(|sink| statistic.reply(&statement, &sums, &control, sink)),
    ]
}

fn any_database() -> Database {
    Database::random(&open(MODEL).1, &mut fastrand::Rng::with_seed(1))
}

#[test]
fn sums_of_random_expressions_are_near_the_truth() {
    let (_, catalog) = open(MODEL);
    let mut random = fastrand::Rng::with_seed(1);

    for _ in 0..std::env::var("ATK_SEEDS").map_or(200, |count| count.parse().unwrap()) {
        let number = random_number(3, &mut random);
        let sql = format!(
            "SELECT sum({number})::float8, count({number})::float8, count(fee) FROM p LEFT JOIN u USING (id)"
        );
        let [exact, estimated] = replies(&sql, &Database::random(&catalog, &mut random), 0);

        // Terms are rounded to a grid, which is the coarser the wider they range.
        let statistic = statistic(&sql).unwrap();
        let grid = statistic.aggregates[0].estimates[0].grid;
        let width = (grid.range[1] - grid.range[0]) as f64 * 10_f64.powi(grid.exponent as i32);

        for (at, tolerance) in [1e-9 + 2e-5 * width, 0.0].into_iter().enumerate() {
            let [exact, estimated] = [&exact, &estimated].map(|rows| match rows[0][at] {
                Datum::Float(float) => float,
                _ => 0.0,
            });
            assert!(
                (exact - estimated).abs() <= tolerance,
                "{sql}: {estimated}, and not {exact}"
            );
        }
    }
}

#[test]
fn a_rounded_range_has_a_group_for_each_step() {
    for key in [
        "floor(fee / 1000.0)",
        "round(fee, -3)",
        "ceil(fee::float8 / 1000)",
        "round(fee / 10000.0, 1)",
    ] {
        let sql = format!("SELECT {key}, count(*) FROM u GROUP BY 1");
        let [exact, estimated] = replies(&sql, &any_database(), 0);
        assert_eq!(estimated.len(), 9, "{key}");
        assert!(exact.iter().all(|row| estimated.contains(row)), "{key}");
    }
}

#[test]
fn a_distinct_count_is_at_most_its_possible_values() {
    let sql = "SELECT count(DISTINCT age) FROM p JOIN ill USING (id)";
    assert_eq!(replies(sql, &any_database(), 100)[1], [[Datum::Int(2)]]);
}

#[test]
fn a_public_aggregate_is_exact_beside_an_outer_join() {
    let sql = "SELECT ward, max(age), count(ill.id) FROM p LEFT JOIN ill USING (id) GROUP BY 1 ORDER BY 1";
    let [exact, estimated] = replies(sql, &any_database(), 0);
    assert_eq!(exact, estimated);
}

#[test]
fn an_average_over_a_noisy_count_has_an_interval_once_it_is_drawn() {
    let statement = bind("SELECT avg(fee) FROM u WHERE kind = 'x'", &open(MODEL).1);
    let statistic = statement.statistic(&Control::default()).unwrap().unwrap();
    let within = |noisy: Option<&[i128]>| statistic.within(&statement, &[10.0; 2], noisy)[0];

    assert_eq!(within(None), None);
    assert!(within(Some(&[1000; 2])).is_some_and(|within| (0.01..0.02).contains(&within)));
    assert_eq!(within(Some(&[2; 2])), Some(8000.0));
}

#[test]
fn costly_calls_are_made_beforehand_and_within_the_time_limit() {
    let (_, catalog) = open(MODEL);
    let control = Control {
        time: Duration::from_millis(50),
        ..Control::default()
    };

    let slow = format!("power(risk + 9.5, 0.{}) > 0", "3".repeat(600));
    let listed = vec![slow; 500].join(" AND ");
    for sql in [
        "SELECT count(*) FROM u WHERE factorial(fee / 10 + 15000) > 0".into(),
        format!("SELECT count(*) FROM p WHERE {listed}"),
    ] {
        let start = Instant::now();
        let error = bind(&sql, &catalog).statistic(&control).err().unwrap();
        assert_eq!(error.state, "57014");
        assert!(start.elapsed() < Duration::from_secs(10));
    }
}

#[test]
fn an_expression_on_a_range_has_a_limit_of_size() {
    let tests = Vec::from_iter((0..400).map(|it| format!("fee > {it}")));
    let sql = format!("SELECT count(*) FROM u WHERE {}", tests.join(" AND "));
    assert!(statistic(&sql).err().unwrap().contains("over 1000 parts"));
}

#[test]
fn a_sum_evaluates_no_term_but_its_own() {
    let statement = bind("SELECT sum(fee), sum(fee * 0) FROM u", &open(MODEL).1);
    let mut statistic = statement.statistic(&Control::default()).unwrap().unwrap();
    let before = any_database().sums(&statistic);

    // To evaluate this would panic.
    statistic.aggregates[0].survey.private_part.terms[1].expr.op =
        crate::sql::plan::Op::Parameter(0);
    assert_eq!(any_database().sums(&statistic), before);
}
