//! Secrets and rules that nearly match a public value.

use atklog::{Model, Options};

use crate::support::{Output, Sandbox, snapshot};

const BELIEF: &str = "TABLE ill(name).\nDATABASE 'data'.\n0.1::ill(X) :- patient(X, _).\n";

/// Opens a model in which `ill` is believed of each patient, and asks about Kim.
fn open(columns: &str, rows: &str, policy: &str) -> Output {
    let sandbox = Sandbox::with_model(&format!(
        "TABLE patient({columns}) PUBLIC.\n{BELIEF}{policy}"
    ));
    sandbox.write("data/patient.csv", format!("name,flag\n{rows}"));
    sandbox.write("data/ill.csv", "name\n");
    sandbox.write("data/listed.csv", "name\nKim\nmax\n");

    sandbox.atk("repl model.atk", "ill(kim)\n")
}

fn secret(condition: &str) -> String {
    format!("SECRET ill(X) and {condition} FOR ALL USERS THRESHOLD 0.5.")
}

#[test]
fn each_kind_of_near_match_is_refused_with_its_line() {
    let rule = |rule: &str| {
        format!(
            ":- use_module(library(lists)).\n{rule}\n{}",
            secret("kept(X)")
        )
    };
    let cases = [
        ("No", "no", secret("patient(X, no)")),
        ("no ", "no", secret("patient(X, F) and F = no")),
        ("N", "no", secret("patient(X, no)")),
        ("TRUE", "FALSE", secret("patient(X, true)")),
        ("250.01", "3", secret("patient(X, '250.01')")),
        ("007", "7", secret("patient(X, 7)")),
        ("1960/3/1", "x", secret("patient(X, '1960-03-01')")),
        (
            "01/03/1960",
            "02/03/1960",
            secret("patient(X, '1960-03-01')"),
        ),
        ("\"1,250\"", "900", secret("patient(X, 1250)")),
        ("07", "12", secret("patient(X, Age) and Age < 18")),
        (
            "Yes",
            "yes",
            secret("patient(X, _) and not patient(X, yes)"),
        ),
        (
            "No",
            "no",
            rule("kept(X) :- copy(X, no).\ncopy(X, F) :- patient(X, F)."),
        ),
        (
            "No",
            "no",
            rule("kept(X) :- patient(X, F), refusal(F).\nrefusal(no)."),
        ),
        (
            "No",
            "no",
            rule("kept(X) :- patient(X, F), refusal(F).\nrefusal(F) :- F == no."),
        ),
        (
            "E11",
            "e10",
            rule("kept(X) :- patient(X, F), member(F, [e10, e11])."),
        ),
        (
            "07",
            "12",
            rule("kept(X) :- patient(X, Age), number(Age), Age < 18."),
        ),
        (
            "East",
            "east",
            rule("kept(X) :- patient(X, Ward), patient(max, Ward)."),
        ),
        (
            "a",
            "b",
            format!("TABLE listed(name) PUBLIC.\n{}", secret("listed(X)")),
        ),
    ];

    for (kim, max, policy) in cases {
        let output = open("name, flag", &format!("max,{max}\nkim,{kim}\n"), &policy);
        let error = output
            .err
            .split_once("error[")
            .map_or("", |(_, error)| error);

        assert_eq!(output.status, 1, "{policy}\n{}", output.shown());
        assert!(
            error.contains("data/patient.csv:") && error.contains("help:"),
            "{policy}\n{}",
            output.err
        );
    }
}

#[test]
fn the_messages_name_the_remedy() {
    let shown = [
        ("kim,21976\n", secret("patient(X, '1960-03-01')")),
        ("kim,No\nmax,no\n", secret("patient(X, no)")),
        ("kim,250.01\n", secret("patient(X, '250.01')")),
        (
            "kim,21976\n",
            secret("patient(X, Born) and Born < '1970-01-01'"),
        ),
        (
            "kim,a\n",
            format!("TABLE listed(name) PUBLIC.\n{}", secret("listed(X)")),
        ),
    ]
    .map(|(rows, policy)| open("name, flag", rows, &policy).shown());

    snapshot("data", "near_misses", &shown.join("\n\n"));
}

#[test]
fn each_remedy_protects_the_row_or_says_that_it_is_meant() {
    let rows = "kim,No\nmax,no\n";
    let plain = secret("patient(X, no)");
    let both = secret("(patient(X, no) or patient(X, 'No'))");
    let each = format!("{plain}\n{}", secret("patient(X, 'No')"));

    for (columns, policy, decision) in [
        ("name, flag BOOLEAN", plain.clone(), "deny"),
        ("name, flag", both, "deny"),
        ("name, flag", each, "deny"),
        (
            "name, flag",
            format!("DISTINCT no, 'No'.\n{plain}"),
            "permit",
        ),
        ("name, flag IN (no, 'No')", plain.clone(), "permit"),
        (
            "name, flag",
            format!("% atk: allow(near-miss)\n{plain}"),
            "permit",
        ),
    ] {
        let output = open(columns, rows, &policy);
        assert!(
            output.out.starts_with(decision) && output.err.is_empty(),
            "{policy}\n{}",
            output.shown()
        );
    }

    let another = open(
        "name, flag",
        "kim,NO\nmax,no\nlee,No\n",
        &format!("DISTINCT no, 'No'.\n{plain}"),
    );
    assert_eq!(another.status, 1);
}

#[test]
fn look_alikes_that_never_meet_are_left_alone() {
    let output = open(
        "name, flag",
        "kim,no\nKim,no\nNo,yes\n",
        &secret("patient(X, no)"),
    );
    assert_eq!((output.status, &*output.err), (0, ""));
}

#[test]
fn the_library_refuses_too_and_a_model_without_secrets_is_only_warned() {
    let model = "TABLE p(x, f) PUBLIC. DATABASE { p(kim, 'No'). } 0.5::a(X) :- p(X, no).";
    let load = |text: &str| Model::from_text("m.atk", text, Options::default());

    assert!(
        load(model)
            .unwrap()
            .warnings()
            .to_string()
            .contains("warning[near-miss]")
    );
    let refusal = load(&format!("{model} SECRET a(X) FOR eve THRESHOLD 0.6."))
        .err()
        .unwrap();
    assert!(refusal.to_string().contains("error[near-miss]"));
}

#[test]
fn an_unknown_parent_is_null_or_the_model_is_refused() {
    let run = |columns: &str, unknown: &str, more: &str| {
        let sandbox = Sandbox::with_model(&format!(
            ":- use_module(library(genetics)).
             TABLE herd({columns}) PUBLIC. DATABASE 'herd.csv'.
             allele_frequency(g, 1/100). father(F, C) :- herd(C, F, _). mother(M, C) :- herd(C, _, M).
             evidence(carrier(ada, g)). query(carrier(dot, g)). {more}"
        ));
        sandbox.write(
            "herd.csv",
            format!("id,sire,dam\ncal,ben,ada\nada,{unknown}\nben,,\ndot,{unknown}\n"),
        );
        sandbox.atk("run model.atk --exact", "")
    };

    for unknown in ["0,0", "NA,NA", "x,x", "?,", ",0"] {
        let output = run("id, sire, dam", unknown, "");
        assert!(
            output.status == 1 && output.err.contains("but is no listed person"),
            "{unknown}: {}",
            output.shown()
        );
        assert!(output.err.contains("herd.csv:3"));
    }
    assert!(
        run("id, sire MISSING 0, dam MISSING 0", "0,0", "")
            .out
            .contains("199/10000")
    );
    assert_eq!(run("id, sire, dam", "x,x", "person(x).").status, 0);
}
