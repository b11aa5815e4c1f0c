//! What bad models are told, and that no size of input overflows the stack.

use crate::guard::family;
use crate::support::{Sandbox, snapshot};

fn check(name: &str, command: &str, model: &str) {
    let output = Sandbox::with_model(model).atk(&format!("{command} model.atk"), "");
    snapshot("errors", name, &format!("{model}\n\n{}", output.shown()));
}

#[test]
fn one_run_reports_every_broken_statement() {
    let model = "\
a :- b c.
0.5::b
1.5::d.
e(1, .
table t(x).
SECRET b FOR eve TRESHOLD 0.5.
SECRET b FOR eve THRESHOLD 2.
f(‘x’).
BELIEF FOR eve { g :- . h }
Cancer(bob).
i :- j(1";
    check("syntax", "run", model);
}

#[test]
fn commands_are_checked() {
    let model = "\
TABLE t(x) PUBLIC.
TABLE t(x, y).
TABLE u(a, A).
t(1).
DATABASE { }
DATABASE 'other'.
CONSTRAINT t(X).
SECRET not t(X) FOR eve THRESHOLD 1/2.";
    check("commands", "run", model);
}

#[test]
fn an_impossible_database_is_refused_with_a_witness() {
    let shown = [
        family("", "cancer(zed)."),
        family("BELIEF FOR nurse { evidence(cancer(bob)). }", ""),
        family("CONSTRAINT forall X: cancer(X) implies smokes(X).", "cancer(alice). cancer(bob)."),
        "TABLE ill(x).\n0.5::gene.\nill(a) :- gene.\nill(b) :- gene.\n0.5::ill(c).\nDATABASE { ill(a). ill(c). }".to_owned(),
    ];
    let shown = shown.map(|model| {
        Sandbox::with_model(&model)
            .atk("repl model.atk", "")
            .shown()
    });
    snapshot("errors", "impossible_database", &shown.join("\n\n"));
}

#[test]
fn a_network_that_is_too_wide_is_refused() {
    let model = "\
0.5::a(X) :- between(1, 365, X).
0.5::b(X, Y) :- a(X), a(Y), X < Y.
evidence(b(_, _), false).
query(a(1)).";
    check("too_wide", "run", model);
}

#[test]
fn deep_nesting_is_refused() {
    const DEPTH: usize = 30_000;
    let nested = |open: &str, core: &str, close: &str| {
        format!("{}{core}{}", open.repeat(DEPTH), close.repeat(DEPTH))
    };
    let models = [
        format!("p({}).", nested("f(", "a", ")")),
        format!("p(X) :- X is {}.", nested("1 + ", "1", "")),
        format!("p :- {}.", nested("\\+ ", "p", "")),
        format!("p({}).", nested("[", "", "]")),
        format!("p([{}]).", nested("X, ", "X", "")),
        format!("p. CONSTRAINT {}.", nested("exists X: ", "p", "")),
        format!("p. CONSTRAINT {}.", nested("p implies ", "p", "")),
        "1e-99999999::p.".to_owned(),
    ];
    for model in models {
        let reply = &Sandbox::with_model(&model)
            .atk("run model.atk --json", "")
            .json()[0];
        assert_eq!(reply["diagnostics"][0]["code"], "limit", "{}", &model[..15]);
    }
}

#[test]
fn long_programs_are_not_deep_ones() {
    const LENGTH: usize = 10_000;
    let each = |part: fn(usize) -> String, joint: &str| {
        (1..LENGTH).map(part).collect::<Vec<_>>().join(joint)
    };
    let models = [
        format!(
            "1/2::p0. {} q :- p{}.",
            each(|at| format!("p{at} :- p{}.", at - 1), "\n"),
            LENGTH - 1
        ),
        format!(
            "1/2::p(0). p(X) :- between(1, {LENGTH}, X), p(0). q :- {}.",
            each(|at| format!("p({at})"), ", ")
        ),
        format!(
            "1/2::p(0). p(X) :- between(1, {LENGTH}, X), p(0). q :- {}.",
            each(|at| format!("p({at})"), "; ")
        ),
        format!(
            "1/2::all([]). all([_|T]) :- all(T). q :- all([{}]).",
            each(|at| at.to_string(), ", ")
        ),
        format!(
            "1/2::p. q :- {}p{}.",
            "(".repeat(LENGTH),
            ")".repeat(LENGTH)
        ),
        format!("1/2::p. q :- {}.", ["(p ; \\+ p, p)"; 40].join(", ")),
    ];
    for model in models {
        let output = Sandbox::with_model(&(model + " query(q).")).atk("run model.atk --json", "");
        assert_eq!(
            output.json()[0]["results"][0]["probability"],
            0.5,
            "{}",
            output.out
        );
    }
}
