//! Partly known terms, goals as data, and neighbouring dialects. Each figure is derived without the engine.

use crate::problog::{check, run};
use crate::support::{Sandbox, snapshot};

const LISTS: &str = ":- use_module(library(lists)).";

#[track_caller]
fn refusal(program: &str, code: &str) -> String {
    let report = run(program).unwrap_err();
    assert_eq!(report.codes().next(), Some(code), "{report}");
    report.to_string()
}

#[test]
fn what_is_known_of_a_term_ends_a_recursion() {
    let urn = "0.4::draw(N, red); 0.6::draw(N, blue). draws(0, []).
        draws(N, [C|Rest]) :- draw(N, C), M is N - 1, draws(M, Rest).";
    check(
        &format!("{urn} query(draws(2, [red, _]))."),
        "draws(2,[red,blue]) 6/25, draws(2,[red,red]) 4/25",
    );
    check(
        &format!("{urn} query(draws(1, L)) :- length(L, 1)."),
        "draws(1,[blue]) 3/5, draws(1,[red]) 2/5",
    );
    check(
        "0.5::step(move(From, To)) :- To is From + 1. q(To) :- step(move(1, To)). query(q(_)).",
        "q(2) 1/2",
    );
    check(
        "likes(kim, _). happy(P) :- likes(P, _). query(happy(_)).",
        "happy(kim) 1",
    );
}

#[test]
fn one_grounding_is_one_coin_however_it_is_called() {
    check(
        "0.5::p(f(X), Y) :- between(1, 1, X), Y = X. q :- var(_), p(f(1), _), p(_, 1), p(f(Z), Z). query(q).",
        "q 1/2",
    );
    check(
        "0.3::a(X); 0.7::b(X) :- X = 1. q :- var(X), a(X), b(_). r :- a(1) ; b(_). query(q). query(r).",
        "q 0, r 1",
    );
}

#[test]
fn findall_has_an_item_for_each_proof_and_all_for_each_answer() {
    let facts = "0.5::a. 0.25::b. p(1) :- a. p(1) :- b. query(q(_)).";
    check(
        &format!("{facts} q(L) :- findall(X, p(X), L)."),
        "q([]) 3/8, q([1]) 1/2, q([1,1]) 1/8",
    );
    check(&format!("{facts} q(L) :- all(X, p(X), L)."), "q([1]) 5/8");
    check(
        &format!("{facts} q(L) :- all_or_none(X, p(X), L)."),
        "q([]) 3/8, q([1]) 5/8",
    );
}

#[test]
fn counting_with_findall_takes_no_exponential_time() {
    check(
        "0.5::up(X) :- between(1, 30, X). one :- findall(x, up(_), [_]). query(one).",
        "one 15/536870912",
    );
}

#[test]
fn goals_can_be_passed_built_and_asked_about() {
    let facts = "0.5::a(1). 0.25::a(2).";
    check(
        &format!("{facts} q :- G = (a(1), \\+ a(2) ; fail), G. query(q)."),
        "q 3/8",
    );
    check(
        &format!("{facts} q :- G =.. [a, X], call(G), X > 1. query(q)."),
        "q 1/4",
    );
    check(
        &format!("{facts} q :- forall(between(1, 2, X), a(X)). query(q)."),
        "q 1/8",
    );
    check(
        &format!("{facts} g(a(_)). query(G) :- g(G)."),
        "a(1) 1/2, a(2) 1/4",
    );
    check(
        &format!("{facts} b :- a(_). P::q :- subquery(a(1), P, [b]). evidence(a(2)). query(q)."),
        "q 4/5",
    );
}

#[test]
fn problogs_modules_take_uncertain_goals() {
    check(
        ":- use_module(library(apply)). 0.5::ok(1). ok(2). add(X, Y, Z) :- Z is X + Y.
        q(S) :- include(ok, [1, 2, 3], L), foldl(add, L, 0, S), maplist(<(0), L). query(q(_)).",
        "q(2) 1/2, q(3) 1/2",
    );
    check(
        &format!(
            "{LISTS} q(X) :- max_member([1, 3], X) ; max_member(X, [2]) ; length(X, 1), X = [a]. query(q(_))."
        ),
        "q(2) 1, q(3) 1, q([a]) 1",
    );
}

#[test]
fn a_program_keeps_the_names_that_it_defines() {
    check(
        "q :- call(ann, X), write(X), all(a, b, c). call(ann, bob). 0.5::write(bob). 0.5::all(a, b, c). query(q).",
        "q 1/4",
    );
}

#[test]
fn neighbouring_dialects_are_read() {
    check(
        ":- use_module(library(pita)). :- pita. :- begin_lpad. a:0.3; b:1/5 :- \\+ c. c:1-0.8. :- end_lpad.
        query(a). query(b).",
        "a 6/25, b 4/25",
    );
    check(
        ":- dynamic b/0, c/1. a :- \\+ b, write(hello), nl. query(a).",
        "a 1",
    );
    check(
        "at(1/2). at(2/4). q(Y) :- at(_/Y), 0.5 =:= 1/2. query(q(_)).",
        "q(2) 1, q(4) 1",
    );
    check(
        "q(O) :- compare(O, 1, 2), compare(<, a, b). query(q(_)).",
        "q('<') 1",
    );
}

#[test]
fn a_recursion_that_runs_away_is_refused_with_what_grows() {
    for (program, growth) in [
        (
            "n(0). n(N) :- n(M), N is M + 1. query(n(5)).",
            "The answers have come to `n(",
        ),
        (
            "w(0). w(T) :- S is T - 1, w(S). query(w(3)).",
            "The calls have come to `w(-",
        ),
    ] {
        let said = refusal(program, "endless-grounding");
        assert!(
            said.contains(growth) && said.contains("could be its bound"),
            "{said}"
        );
    }

    for bound in ["250000", "500 * 500", "2 ** 18"] {
        check(
            &format!("n(0). n(N) :- n(M), M < {bound}, N is M + 1. q :- n(_). query(q)."),
            "q 1",
        );
    }
}

#[test]
fn what_depends_on_the_order_of_execution_is_refused_by_name() {
    let cycle = "0.5::e(1, 2). 0.5::e(2, 1). p(X, Y) :- e(X, Y). p(X, Y) :- e(X, Z), p(Z, Y). query(q(_)).\n";
    check(
        &format!("{cycle}q(N) :- all(Y, p(1, Y), L), length(L, N)."),
        "q(1) 1/4, q(2) 1/4",
    );

    let refusals = [
        refusal(
            &format!("{cycle}q(L) :- all(Y, p(1, Y), L)."),
            "unsupported",
        ),
        refusal(
            &format!("{cycle}q(L) :- findall(Y, p(1, Y), L)."),
            "unsupported",
        ),
        refusal(
            "p(1). p(2).\nq(X) :- once(p(X)).\nquery(q(_)).",
            "unsupported",
        ),
        refusal("q(L) :- findall(X, q(X), L).\nquery(q(_)).", "unsupported"),
        refusal("q :- var(X), X = f(X).\nquery(q).", "unsupported"),
        refusal("q :- G = missing, G.\nquery(q).", "undefined-predicate"),
        refusal(
            "p(X) :- var(X), X = 1.\nquery(p(_)). query(p(1)).",
            "literal-order",
        ),
    ];
    snapshot("problog", "order", &refusals.join("\n"));
}

#[test]
fn a_list_of_unknown_order_only_goes_to_what_ignores_order() {
    let program = |body: &str| {
        format!(
            "{LISTS} :- use_module(library(aggregate)). first([X|_], X).
            0.5::e(1, 2). 0.5::e(2, 1). p(X, Y) :- e(X, Y). p(X, Y) :- e(X, Z), p(Z, Y).
            by(F, X) :- aggregate(F, Y, g, p(1, Y), (g, X)).
            q(X) :- {body}. query(q(_))."
        )
    };

    check(
        &program("X = 1, all(Y, p(1, Y), L), memberchk(X, L)"),
        "q(1) 1/4",
    );
    check(&program("by(sum, X)"), "q(1) 0, q(2) 1/4, q(3) 1/4");
    for body in [
        "all(Y, p(1, Y), L), memberchk(X, L)",
        "all(Y, p(1, Y), L), member([X|_], [L])",
        "all(Y, p(1, Y), L), sort([2, 1], L), X = 1",
        "by(first, X)",
        "by(sum, _), by(first, X)",
    ] {
        let said = refusal(&program(body), "unsupported");
        assert!(said.contains("order of execution"), "{said}");
    }
}

#[test]
fn a_negated_head_puts_its_proof_after_the_plain_ones() {
    check(
        "0.5::a(1). 0.5::a(2). 0.5::\\+a(1). q(H) :- findall(X, a(X), [H|_]). query(q(_)).",
        "q(1) 1/8, q(2) 1/2",
    );
}

#[test]
fn an_answer_that_is_first_found_by_a_contradiction_has_no_known_place() {
    let said = refusal(
        "0.5::a(1). 0.5::a(2). c(X) :- a(X), \\+ a(X). d(X) :- c(X). d(2). d(1).
        q(L) :- all(X, d(X), L). query(q(_)).",
        "unsupported",
    );
    assert!(said.contains("order of execution"), "{said}");
}

#[test]
fn an_aggregate_in_a_head_is_refused_by_name() {
    let said = refusal("pay(a, 1). t(D, avg<V>) :- pay(D, V).", "unsupported");
    assert!(said.contains("aggregate/5"), "{said}");
}

#[test]
fn cells_of_a_grid_never_merge() {
    check(
        "0.5::wall(1/1). 0.5::wall(2/2). q :- wall(_). query(q).",
        "q 3/4",
    );
    check("at(1/0). at(0/0). at(1/2). q :- at(1/0). query(q).", "q 1");
    check(
        "rate(a, 2/10). P::q :- rate(_, P), P < 1/2. query(q).",
        "q 1/5",
    );
    refusal("q(X) :- X is 0/0. query(q(_)).", "arithmetic");

    let guarded = "TABLE wall(at). SECRET wall(a) FOR eve THRESHOLD 0.9. query(wall(a)).";
    for cells in [
        "0.5::wall(1/2). 0.5::wall(2/4).",
        "DATABASE { wall(1/1). wall(2/2). } 0.5::wall(a).",
    ] {
        let said = refusal(&format!("{guarded} {cells}"), "unsupported");
        assert!(said.contains("this is the same one"), "{said}");
    }
    check(
        &format!("{guarded} rate(a, 2/10). rate(b, 1/5). P::wall(X) :- rate(X, P)."),
        "wall(a) 1/5",
    );
}

const WARD: &str = "TABLE patient(name TEXT KEY, flu TEXT PRIVATE IN (yes, no)) PUBLIC.
    TABLE outbreak.
    0.2::patient_flu(P, yes); 0.8::patient_flu(P, no).
    outbreak :- findall(P, patient_flu(P, yes), Ill), length(Ill, N), N >= 2.
    DATABASE { patient(ann, no). patient(bob, no). patient(cy, yes). }\n";

#[test]
fn the_guard_is_exact_over_a_collection() {
    // An outbreak has the chance 0.104, and Ann is ill in 0.072 of that.
    for (threshold, decision) in [("9/13", "deny"), ("0.6924", "permit")] {
        let sandbox = Sandbox::with_model(&format!(
            "{WARD} SECRET patient_flu(ann, yes) FOR eve THRESHOLD {threshold}."
        ));
        let output = sandbox.atk("repl model.atk --json", "outbreak\n");
        assert_eq!(output.json()[0]["decision"], decision, "{}", output.shown());

        let checked = sandbox.atk("check model.atk", "");
        assert_eq!(checked.status, 0);
        assert!(
            checked
                .err
                .contains("the analysis cannot follow this built-in"),
            "{}",
            checked.err
        );
    }
}

#[test]
fn a_model_with_secrets_has_no_meaning_that_depends_on_the_call() {
    for (rules, code) in [
        (
            "TABLE t(name). t(P) :- nonvar(P), patient_flu(P, yes).",
            "literal-order",
        ),
        (
            "TABLE t(name). t(P) :- \\+ patient_flu(P, yes), patient(P, _).",
            "literal-order",
        ),
        (
            "TABLE t(name). t(P) :- G = patient(P, yes), call(G).",
            "unsupported",
        ),
    ] {
        let sandbox = Sandbox::with_model(&format!(
            "{WARD} {rules} SECRET t(ann) FOR eve THRESHOLD 0.9."
        ));
        let output = sandbox.atk("repl model.atk", "");
        assert!(
            output.status == 1 && output.err.contains(&format!("error[{code}]")),
            "{}",
            output.shown()
        );
    }
}

#[test]
fn a_model_that_collects_can_be_compiled_and_formatted() {
    let text = ":- use_module(library(apply)).\n:- dynamic b/0.\n0.5::a(1).\nq(L) :- findall(X, a(X), L), maplist(<(0), L).\nquery(q(_)).\n";
    let sandbox = Sandbox::with_model(text);

    assert_eq!(sandbox.atk("fmt --check model.atk", "").shown(), "[exit 0]");
    assert_eq!(
        sandbox.atk("compile model.atk -o model.atkb", "").shown(),
        "[exit 0]"
    );
    assert_eq!(
        sandbox.atk("run model.atkb", "").shown(),
        sandbox.atk("run model.atk", "").shown()
    );
}

#[test]
fn a_model_that_was_compiled_with_an_older_library_still_opens() {
    let sandbox = Sandbox::new();
    sandbox.write("draw.atkb", crate::import::sample("draw-1.atkb"));
    assert_eq!(
        sandbox.atk("run draw.atkb --exact", "").shown(),
        "q(a):\t2/3\nq(b):\t1/3\n[exit 0]"
    );
}
