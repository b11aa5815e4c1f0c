//! Declared tables: types, keys and private columns.

use serde_json::{Value as Json, json};

use crate::support::{Sandbox, snapshot};

const VISITS: &str = "
    TABLE visit(id INTEGER KEY, insured BOOLEAN, result TEXT PRIVATE IN (low, high)) PUBLIC.
    DATABASE { visit(1, true, low). visit(2, false, high). visit(3, true, null). }
    0.2::visit_result(I, high); 0.7::visit_result(I, low) :- visit_insured(I, true).
    0.4::visit_result(I, high); 0.6::visit_result(I, low) :- visit(I, no, _).
";

/// What `atk run --exact` prints.
fn run(model: &str) -> String {
    let output = Sandbox::with_model(model).atk("run model.atk --exact", "");
    assert_eq!((output.status, &*output.err), (0, ""));

    let lines = output
        .out
        .lines()
        .map(|line| line.trim().replace('\t', " "));
    lines.collect::<Vec<_>>().join("; ")
}

fn play(sandbox: &Sandbox, model: &str, script: &str) -> Vec<Json> {
    let output = sandbox.atk(&format!("repl {model} --json --exact"), script);
    assert_eq!(output.status, 0, "{}", output.shown());
    output.json()
}

fn refusals(models: &[&str]) -> String {
    let refusal = |model: &&str| {
        let output = Sandbox::with_model(model).atk("repl model.atk", "");
        assert_eq!(output.status, 1, "{model}");
        output.err
    };
    models.iter().map(refusal).collect::<Vec<_>>().join("\n")
}

#[test]
fn a_key_that_gets_no_value_has_null() {
    assert_eq!(
        run(&format!(
            "{VISITS} query(visit_result(1, _)). query(visit_result(2, null))."
        )),
        "visit_result(1,high): 1/5; visit_result(1,low): 7/10; visit_result(1,null): 1/10; visit_result(2,null): 0"
    );
}

#[test]
fn rules_can_read_a_private_column_of_other_rows_and_its_nulls() {
    let model = "
        TABLE p(id INTEGER KEY, mother INTEGER, eyes TEXT PRIVATE) PUBLIC.
        DATABASE { p(1, null, null). p(2, 1, null). }
        1/2::p_eyes(I, blue) :- p_mother(I, null).
        1/3::p_eyes(I, green) :- p_mother(I, M), p_eyes(M, null).
        query(p_eyes(2, _)). query(p(2, 1, green)).
    ";
    assert_eq!(
        run(model),
        "p(2,1,green): 1/6; p_eyes(2,green): 1/6; p_eyes(2,null): 5/6"
    );
}

#[test]
fn a_clause_without_a_body_speaks_of_each_key() {
    let model = "
        TABLE t(id ROW NUMBER, x BOOLEAN PRIVATE) PUBLIC.
        DATABASE { t(true). t(false). }
        1/4::t_x(_, yes).
        none :- \\+ t(1, true), \\+ t(2, true).
        query(none).
    ";
    assert_eq!(run(model), "none: 9/16");
}

#[test]
fn a_private_column_is_guarded_and_a_public_one_is_free() {
    let model = format!("{VISITS} SECRET visit(I, true, high) FOR eve THRESHOLD 0.5.");
    let script = "visit_result(2, R)\nvisit_result(1, R)\nvisit_insured(I, true)\n:belief visit_result(3, null)\n";
    let replies = play(&Sandbox::with_model(&model), "model.atk", script);

    assert_eq!(replies[0]["result"], json!([["high"]]));
    assert_eq!(replies[1]["decision"], "deny");
    assert_eq!(replies[2]["result"], json!([[1], [3]]));
    assert_eq!(replies[3]["exact"], "1/10");
}

#[test]
fn a_constant_is_read_as_the_type_of_its_column() {
    let model = "
        TABLE t(code TEXT, day DATE, n INTEGER) PUBLIC.
        DATABASE { t(250.00, '1960-3-1', '7'). t(250, '1 Jan 1980', 8). t('null', null, null). }
        DISTINCT '250', '250.00'.
        a(N) :- t(250.00, _, N).
        b(N) :- t(C, _, N), C = 250.
        c(C) :- t(C, D, '007'), D < '19700101'.
        d(C) :- t(C, D, _), D @> '1970-1-1'.
        e :- t('null', _, _), \\+ f.
        f :- t(null, _, _).
        query(a(_)). query(b(_)). query(c(_)). query(d(_)). query(e).
    ";
    assert_eq!(
        run(model),
        "a(7): 1; b(8): 1; c('250.00'): 1; d('250'): 1; e: 1"
    );
}

#[test]
fn rules_take_the_parts_of_dates_and_ages() {
    let model = "
        born('1960-03-01').
        parts(Y, M, D) :- born(B), Y is year(B), M is month(B), D is day(B).
        old(A, Days) :- born(B), A is age(B, '2020-02-29 12:00'), Days is days('1960-02-01', B), B =< '1960-03-01 00:00'.
        query(parts(_, _, _)). query(old(_, _)).
    ";
    assert_eq!(run(model), "old(59,29): 1; parts(1960,3,1): 1");
}

#[test]
fn new_words_are_keywords_only_in_their_place() {
    let model = "
        TABLE KEY(date DATE, key TEXT KEY, ROW, not) PUBLIC.
        DATABASE { 'KEY'('2020-01-01', a, 1/2, x). }
        NOISE/2::p(MISSING) :- 'KEY'(_, MISSING, NOISE, _).
        SECRET p(a) FOR GAIN, STRICT THRESHOLD 0.9.
        query(p(_)).
    ";
    assert_eq!(run(model), "p(a): 1/4");
}

#[test]
fn loading_a_model_shows_nothing_of_its_private_cells() {
    let model = "
        TABLE t(id TEXT KEY, ward, x TEXT PRIVATE IN (a, b)) PUBLIC. DATABASE 't.csv'.
        0.5::t_x(I, a); 0.5::t_x(I, b).
    ";
    let outcome = |rows: &str| {
        let sandbox = Sandbox::with_model(model);
        sandbox.write("t.csv", format!("id,ward,x\n{rows}"));
        let checked = sandbox.atk("check model.atk", "").shown();

        assert_eq!(sandbox.atk("compile model.atk -o m.atkb", "").status, 0);
        (checked, std::fs::read(sandbox.path("m.atkb")).unwrap())
    };

    // Not even the order of the file shows, since it may be sorted by them.
    assert_eq!(
        outcome("kim,east,a\nlee,west,b\n"),
        outcome("lee,west, ?\nkim,east,\n")
    );
}

#[test]
fn the_library_lists_the_columns() {
    let model = atklog::Model::from_text("m.atk", VISITS, Default::default()).unwrap();
    let columns = model.columns();
    let found: Vec<_> = columns
        .iter()
        .map(|it| (&*it.name, it.type_name.as_deref(), it.is_key, it.is_private))
        .collect();

    assert_eq!(
        found,
        [
            ("id", Some("INTEGER"), true, false),
            ("insured", Some("BOOLEAN"), false, false),
            ("result", Some("TEXT"), false, true)
        ]
    );
}

#[test]
fn a_declaration_that_makes_no_sense_says_why() {
    let shown = refusals(&[
        "TABLE t(id INT KEY) PUBLIC.",
        "TABLE t(id integer) PUBLIC.",
        "TABLE t(a KEY, b KEY) PUBLIC.",
        "TABLE t(a, b PRIVATE) PUBLIC.",
        "TABLE t(a KEY, b PRIVATE).",
        "TABLE t(a KEY PRIVATE) PUBLIC.",
        "TABLE t(id ROW NUMBER, a).",
        "TABLE t(a INTEGER BETWEEN 9 AND 1) PUBLIC.",
        "TABLE t(a INTEGER IN (1, one)) PUBLIC.",
        "TABLE t(a IN (Low)) PUBLIC.",
        "TABLE t(a DATE FORMAT 'DD/MM/YY') PUBLIC.",
        "TABLE t(a KEY, b) PUBLIC.\nTABLE t_b(x, y) PUBLIC.",
        "0.5::a.\nSECRET a FOR eve GAIN 1.\nNOISE FOR eve ANSWERS 0.\nCOLLUDE ann, Ann.",
    ]);
    snapshot("data", "declarations", &shown);
}

#[test]
fn a_belief_must_keep_to_the_declarations() {
    let table = "TABLE t(id INTEGER KEY, x INTEGER PRIVATE IN (1, 2), y BOOLEAN PRIVATE IN (true, false)) PUBLIC.\nDATABASE { t(1, 1, true). }\n";
    let models = [
        "0.5::t(1, 1, true).",
        "0.5::t_x(I, 1).",
        "0.5::t_x(I, V) :- between(3, 3, V).\n0.5::t_y(I, true).",
        "0.5::t_x(I, 1).\n0.5::t_x(I, 2) :- t_y(I, true).\n0.5::t_y(I, true).",
        "a(I) :- t(I, 1, _).\nCONSTRAINT t_y(1, true).",
        "SECRET t_x(I, V) FOR eve GAIN 2.",
        "SECRET t_x(I, V) and t_y(J, W) FOR eve GAIN 2.",
    ]
    .map(|rest| format!("{table}{rest}"));

    snapshot(
        "data",
        "beliefs",
        &refusals(&models.each_ref().map(String::as_str)),
    );
}

#[test]
fn clauses_that_exclude_each_other_give_one_value() {
    let model = "
        TABLE t(id INTEGER KEY, x TEXT PRIVATE) PUBLIC.
        DATABASE { t(1, a). }
        0.3::coin.
        t_x(I, a) :- coin.
        0.5::t_x(I, b) :- \\+ coin.
        query(t_x(1, _)).
    ";
    assert_eq!(
        run(model),
        "t_x(1,a): 3/10; t_x(1,b): 7/20; t_x(1,null): 7/20"
    );
}

#[test]
fn bad_cells_are_counted_and_the_first_few_are_shown() {
    let shown = [
        ("n INTEGER", "n\n1\n?\nNA\n?\n?\n"),
        ("n INTEGER KEY", "n\n1\n01\n"),
        ("n INTEGER BETWEEN 0 AND 9", "n\n1\n10\n"),
        ("n TEXT IN (a, b), m", "n,m\na,1\n,2\n"),
        ("n DATE", "n\n01/03/1960\n02/03/1960\n"),
        ("m, n NUMERIC", "m,n\n,kg\na,1\n"),
        ("n NUMERIC, m DATE", "n;m\n1,5;21976\n2,5;21977\n"),
    ]
    .map(|(columns, rows)| {
        let sandbox =
            Sandbox::with_model(&format!("TABLE t({columns}) PUBLIC.\nDATABASE 't.csv'."));
        sandbox.write("t.csv", rows);
        sandbox.atk("check model.atk", "").shown()
    });
    snapshot("data", "bad_cells", &shown.join("\n\n"));
}

/// A belief about `x` in a table of three keys, some of whose clauses read other keys' cells.
/// Each key has at most one clause that can apply. Where the text has `H`, a head's predicate goes.
fn random_belief(random: &mut fastrand::Rng) -> String {
    let mut text = "0.3::coin.\n".to_owned();
    for key in 1..=3 {
        let condition = match random.choice(["a", "b", "null", "coin"]).unwrap() {
            value if value != "coin" && key > 1 => format!("t_x({}, {value})", random.u8(1..key)),
            _ => "coin".to_owned(),
        };

        for sign in ["", "\\+ "] {
            let heads = match random.u8(0..5) {
                0 => continue,
                1 => format!("H({key}, a)"),
                2 => format!("1/3::H({key}, b)"),
                3 => format!("1/4::H({key}, a); 3/4::H({key}, b)"),
                _ => format!("1/5::H({key}, a); 1/5::H({key}, null)"),
            };
            text += &format!("{heads} :- {sign}{condition}.\n");
        }
    }
    text + "0::H(1, a).\nquery(t_x(1, null)). query(t_x(2, null)). query(t_x(3, null)). query(t_x(3, a))."
}

#[test]
fn a_private_column_means_what_its_plain_clauses_would() {
    const DECLARED: &str =
        "TABLE t(id INTEGER KEY, x TEXT PRIVATE) PUBLIC. DATABASE { t(1, a). t(2, a). t(3, a). }";
    const BY_HAND: &str = "t_x(K, V) :- given(K, V). t_x(K, null) :- between(1, 3, K), \\+ given(K, a), \\+ given(K, b).";
    let marginals = |text: String| {
        let mut options = atklog::Options::default();
        options.exact = true;
        let model = atklog::Model::from_text("m.atk", &text, options);
        model
            .and_then(|model| model.run())
            .unwrap_or_else(|report| panic!("{text}\n{report}"))
    };

    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let belief = random_belief(&mut random);
        assert_eq!(
            marginals(format!("{DECLARED}\n{}", belief.replace('H', "t_x"))),
            marginals(format!("{BY_HAND}\n{}", belief.replace('H', "given"))),
            "{belief}"
        );
    }
}
