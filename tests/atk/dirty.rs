//! Dirty tables and slips in a policy, none of which may let a row escape in silence.

use crate::support::{Output, Sandbox};

/// Opens a model of the table `p`, whose column `c` has `cells`, beside the table `w`, whose `k` has `keys`.
fn open([c, k]: [&str; 2], [cells, keys]: [&str; 2], rules: &str, condition: &str) -> Output {
    let sandbox = Sandbox::with_model(&format!(
        ":- use_module(library(lists)). :- use_module(library(apply)).
         TABLE p(id INTEGER KEY, c {c}, ill BOOLEAN PRIVATE) PUBLIC. TABLE w(k {k}) PUBLIC.
         DATABASE '.'.
         0.1::p_ill(X, true); 0.9::p_ill(X, false).
         r(X, C) :- p_c(X, C).
         {rules}
         SECRET p_ill(X, true) and {condition} FOR ALL USERS THRESHOLD 0.5."
    ));
    let rows = (1..).zip(cells.split('|'));
    let rows: String = rows.map(|(id, cell)| format!("{id},{cell},no\n")).collect();
    sandbox.write("p.csv", format!("id,c,ill\n{rows}"));
    sandbox.write("w.csv", format!("k\n{}\n", keys.replace('|', "\n")));

    sandbox.atk("repl model.atk", "")
}

#[track_caller]
fn assert_refused(output: &Output, words: &str) {
    let error = output.err.split_once("error[").map_or("", |(_, it)| it);
    assert!(
        output.status == 1 && error.contains(words),
        "{words}: {}",
        output.shown()
    );
}

#[track_caller]
fn assert_quiet(output: &Output) {
    assert_eq!((output.status, &*output.err), (0, ""));
}

#[test]
fn an_order_that_would_misplace_a_cell_is_refused() {
    for (kind, cells, condition, remedy) in [
        ("TEXT", "9|15", "p_c(X, C) and C < 18", "c NUMERIC"),
        (
            "TEXT",
            "21/03/1960",
            "p_c(X, C) and C < '1970-01-01'",
            "DD/MM/YYYY",
        ),
        ("TEXT", "E11| E12", "p_c(X, C) and C >= 'E10'", "TRIM"),
        (
            "TIMESTAMP",
            "2024-01-05",
            "r(X, C) and C =< '2024-01-05'",
            "'2024-01-05 00:00:00'",
        ),
        (
            "",
            "2024-01-05 00:00:00",
            "p_c(X, C) and '2024-01-05' >= C",
            "00:00:00",
        ),
        ("TIME", "10:00", "r(X, C) and C =< '10:00'", "'10:00:00'"),
        ("TIME", "10:00", "r(X, C) and C < '08:00 pm'", "'20:00:00'"),
        (
            "TIMESTAMPTZ",
            "2024-01-05 09:30Z",
            "r(X, C) and C =< '2024-01-05 09:30:00'",
            "+00",
        ),
    ] {
        assert_refused(&open([kind, ""], [cells, ""], "", condition), remedy);
    }

    for (kind, cells, condition) in [
        ("TEXT", "042|250.01", "p_c(X, C) and C < '251'"),
        ("TEXT", "1960-03-21", "p_c(X, C) and C < '1970-01-01'"),
        ("TIMESTAMP", "2024-01-05", "r(X, C) and C >= '2024-01-05'"),
        ("TIMESTAMP", "2024-01-05", "p_c(X, C) and C =< '2024-01-05'"),
    ] {
        assert_quiet(&open([kind, ""], [cells, ""], "", condition));
    }
}

#[test]
fn columns_of_different_types_are_only_compared_where_no_row_can_escape() {
    let compared = |kinds, cells, comparison: &str| {
        open(
            kinds,
            cells,
            "",
            &format!("p_c(X, C) and w(K) and C {comparison} K"),
        )
    };
    let days = ["2024-01-05", "2024-01-05"];

    for (kinds, cells, comparison, words) in [
        (["TEXT", "TEXT"], ["70|100", "65"], ">", "not a number"),
        (["DATE", "TIMESTAMP"], days, ">=", "same type"),
        (["TIMESTAMP", "DATE"], days, "=<", "same type"),
        (["BOOLEAN", "TEXT"], ["yes|no", "true|no"], "=", "BOOLEAN"),
        (
            ["DATE", ""],
            ["2024-01-25", "2024-01-06|25/01/2024"],
            "=",
            "DATE",
        ),
        (["TIME", ""], ["09:00", "10:00:00|09:00"], "=", "'09:00'"),
    ] {
        assert_refused(&compared(kinds, cells, comparison), words);
    }
    assert_quiet(&compared(["TIMESTAMP", "DATE"], days, ">="));
    assert_quiet(&compared(["DATE", "TEXT"], days, "="));

    let counted = "b(X) :- between(1, 10, C), p_c(X, C).";
    assert_refused(&open(["", ""], ["6|07", ""], counted, "b(X)"), "'07'");
}

#[test]
fn a_slip_in_one_alternative_of_a_secret_is_reported() {
    let slip = |kind, rules, condition| open([kind, ""], ["london|paris", ""], rules, condition);
    let listed = "TEXT IN (london, paris, rome)";
    let facts = "big(london). big(pariss).";

    for (rules, condition, words) in [
        (
            "",
            "p_c(X, C) and (C = london or C = pariss)",
            "mean `paris`",
        ),
        ("", "(X = 1 or X = 22)", "`22` matches nothing"),
        (facts, "p_c(X, C) and big(C)", "mean `paris`"),
    ] {
        let output = slip("TEXT", rules, condition);
        assert!(
            output.status == 0 && output.err.contains(words),
            "{}",
            output.shown()
        );
    }

    assert_refused(&slip(listed, facts, "p_c(X, C) and big(C)"), "mean `paris`");
    assert_refused(
        &slip(
            "TEXT MISSING unknown",
            "",
            "(p_c(X, paris) or p_c(X, unknown))",
        ),
        "`null`",
    );

    assert_quiet(&slip(listed, "", "(p_c(X, paris) or p_c(X, rome))"));
    assert_quiet(&slip(
        "TEXT",
        "big(london). big(tokyo).",
        "p_c(X, C) and big(C)",
    ));
    assert_quiet(&slip(
        "TEXT",
        "n(N) :- p_c(X, _), N is X + 5. n(X) :- p_c(X, _).",
        "n(7)",
    ));
}

#[test]
fn a_look_alike_is_found_however_the_constant_gets_to_it() {
    for rules in [
        "bad(C) :- member(C, [no, never]). b(X) :- p_c(X, C), bad(C).",
        "bad([no, never]). b(X) :- p_c(X, C), bad(L), member(C, L).",
        "has(X, K) :- p_c(X, C), C == K. b(X) :- has(X, no).",
        "rec(X, f(C)) :- p_c(X, C). b(X) :- rec(X, f(no)).",
        "b(X) :- G = r(X, no), call(G).",
        "has(P, A, B) :- call(P, A, B). b(X) :- has(r, X, no).",
        "b(X) :- p_c(X, C), maplist(=(no), [C]).",
        "b(X) :- p_c(X, _), all(C, p_c(X, C), L), L = [no].",
    ] {
        let with = |more: &str| {
            open(
                ["TEXT", ""],
                ["no|No", ""],
                &format!("{rules} {more}"),
                "b(X)",
            )
        };
        assert_refused(&with(""), "`no` does not match `'No'`");
        assert_quiet(&with("DISTINCT no, 'No'."));
    }

    let unread = "tag([no]). b(X) :- p(X, _, _), tag(_).";
    assert_quiet(&open(["TEXT", ""], ["no|No", ""], unread, "b(X)"));
}

#[test]
fn a_pedigree_spells_each_name_one_way() {
    let open = |facts: &str| {
        let model = format!(
            ":- use_module(library(genetics)). TABLE c(id). DATABASE {{ }} {facts}
             allele_frequency(g, 0.1). c(X) :- carrier(X, g). SECRET c(X) FOR eve THRESHOLD 0.5."
        );
        Sandbox::with_model(&model).atk("repl model.atk", "")
    };

    assert_refused(
        &open("father(al, a). father('Al', b)."),
        "both `al` and `'Al'`",
    );
    assert_refused(
        &open("father(7, a). mother(m, '007')."),
        "both `7` and `'007'`",
    );
    assert_quiet(&open("father(al, a). father('Al', b). DISTINCT al, 'Al'."));
}

fn read(columns: &str, settings: &str, rows: &str) -> Output {
    let sandbox = Sandbox::with_model(&format!(
        "TABLE p(id INTEGER KEY, {columns}) PUBLIC {settings}. DATABASE 'p.csv'.
         SECRET p_ill(K, V) FOR ALL USERS GAIN 3."
    ));
    sandbox.write("p.csv", format!("id,name,ill,notes\n{rows}"));
    sandbox.atk("repl model.atk", "")
}

#[test]
fn a_row_that_may_have_slipped_is_refused_unless_the_table_allows_it() {
    let columns = "name, ill TEXT PRIVATE IN (flu, hiv)";

    for (rows, remedy) in [
        ("1,Kim,flu,\n2,Lee,flu,hiv,\n", "RAGGED"),
        ("1,Kim,flu,x\n2,Lee,hiv\n", "RAGGED"),
        ("1,\"Lee,hiv,\n2,\"Al\",flu,\n", "QUOTE '~'"),
        ("1,\",hiv,\n2,\",flu,\n", "MULTILINE"),
    ] {
        let output = read(columns, "", rows);
        assert_refused(&output, remedy);
        assert!(!output.err.contains(",hiv"), "{}", output.err);
        assert_quiet(&read(columns, remedy, rows));
    }

    let tidy = "1,\"Lee, \"\"Jo\"\"\",flu,\"one\ntwo, three\",\n2,5'11\",hiv,,\n";
    assert_quiet(&read(columns, "", tidy));
}

#[test]
fn a_row_of_totals_that_the_belief_rules_out_shows_its_remedy() {
    let sandbox = Sandbox::with_model(
        "TABLE p(name TEXT KEY, ill BOOLEAN PRIVATE) PUBLIC. DATABASE 'p.csv'.
         0.1::p_ill(X, true); 0.9::p_ill(X, false).",
    );
    sandbox.write("p.csv", "name,ill\nkim,yes\nlee,no\nTotal,\n");
    assert_refused(&sandbox.atk("repl model.atk", ""), "SKIP LAST 1");
}

/// A draft with its lines joined, once it is seen to open.
fn draft(sandbox: &Sandbox, arguments: &str) -> String {
    let draft = sandbox.atk(&format!("init {arguments}"), "");
    sandbox.write("model.atk", &draft.out);
    let opened = sandbox.atk("repl model.atk", "");

    assert_eq!(
        (draft.status, opened.status),
        (0, 0),
        "{}{}",
        draft.shown(),
        opened.err
    );
    draft.out.replace("\n% ", " ")
}

#[test]
fn a_draft_marks_each_guess_that_could_change_an_answer() {
    for (file, words) in [
        (
            "id,c\n1,9\n2,15\n3,unknown\n",
            "c INTEGER MISSING ('unknown')",
        ),
        (
            "id,c\n1,21/03/2010\n2,22/03/2010\n3,Unknown\n",
            "CONFIRM that 'Unknown' in c",
        ),
        ("id,c\n1,9\n2,15\n3,90+\n", "but also '90+'"),
        (
            "id;c\n1;1.250\n2;980\n",
            "CONFIRM that 1.250 in c has a decimal point",
        ),
        (
            "id,c\n1,250\n2,250.00\n",
            "CONFIRM that 250 and 250.00 in c",
        ),
        (
            "kim,london\nlee,paris\n",
            "CONFIRM that the first line is a header",
        ),
        ("id,c\n1,a\n2,b\n(2 rows)\n", "CONFIRM that SKIP LAST"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("p.csv", file);
        let draft = draft(&sandbox, "--db p.csv");
        assert!(draft.contains(words), "{words}: {draft}");
    }
}

#[test]
fn a_damaged_row_is_no_footer() {
    for file in [
        "id,name,ill\n1,a,no\n2,b,no\n3,Smith, Jo,no\n4,d,no\n",
        "id,name,ill\n1,a,no\n2,b,no\n3,c\n4,d,no\n",
        "id,name,ill,notes\n1,a,no,\n2,b,no,\n3,Smith, Jo,no,\n",
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("p.csv", file);
        assert_refused(&sandbox.atk("init --db p.csv --private ill", ""), "p.csv:4");
    }
}

#[test]
fn a_draft_opens_whatever_blanks_and_broken_views_there_are() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "id,ill\n1,5 kg\n2,\u{200b}\n3,x\n");
    assert!(draft(&sandbox, "--db p.csv --private ill").contains("NULL)"));

    let database = rusqlite::Connection::open(sandbox.path("p.db")).unwrap();
    let script =
        "CREATE TABLE p(id int, ill text, age int); CREATE VIEW broken AS SELECT a FROM gone;
        INSERT INTO p VALUES (1, '', 3), (2, 'a ', ''), (3, ' ', 4);";
    database.execute_batch(script).unwrap();
    assert!(draft(&sandbox, "--db p.db --private ill,age").contains("broken is left out"));

    sandbox.write(
        "model.atk",
        "TABLE p(id KEY, ill TEXT PRIVATE IN (a, NULL)) PUBLIC TRIM. DATABASE 'p.db'.
         SECRET p_ill(K, V) FOR ALL USERS GAIN 3.",
    );
    assert_quiet(&sandbox.atk("repl model.atk", ""));
}
