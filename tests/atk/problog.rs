//! What ProbLog users write, and the traps that they fall into. Each figure is derived without the engine.

use atklog::{Model, Options, Report};

use crate::import::exact;
use crate::support::{Sandbox, snapshot};

pub fn run(program: &str) -> Result<(Vec<String>, Report), Report> {
    let mut options = Options::default();
    options.exact = true;
    let model = Model::from_text("model.pl", program, options)?;
    let results = model
        .run()?
        .into_iter()
        .map(|result| format!("{} {}", result.atom, result.probability));
    Ok((results.collect(), model.warnings()))
}

/// `expected` lists each atom with its probability. There must be just these warnings.
#[track_caller]
fn check_warned(program: &str, expected: &str, codes: &[&str]) {
    let (results, warnings) = run(program).unwrap();
    assert_eq!(results.join(", "), expected);
    assert_eq!(warnings.codes().collect::<Vec<_>>(), codes, "{warnings}");
}

#[track_caller]
pub fn check(program: &str, expected: &str) {
    check_warned(program, expected, &[]);
}

#[test]
fn branches_share_a_coin_only_when_they_bind_the_same_values() {
    check("x. y. 0.4::h :- x ; y. query(h).", "h 2/5");
    check("x(1). y(1). 0.5::h :- x(N) ; y(N). query(h).", "h 1/2");
    check("x(1). y(2). 0.5::h :- x(N) ; y(N). query(h).", "h 3/4");
    check(
        "x(7). y(1). 0.4::h :- x(A), A > 3 ; y(B), B > 3. query(h).",
        "h 2/5",
    );
    check(
        "x(1). x(2). 0.5::h :- x(_). 0.5::g :- \\+ x(3), \\+ (x(N), N > 2). query(g). query(h).",
        "g 1/2, h 3/4",
    );
}

#[test]
fn clauses_that_do_not_bind_their_head_are_grounded_on_demand() {
    check(
        "0.5::up(_). any :- between(1, 3, N), up(N). query(any).",
        "any 7/8",
    );
    check(
        "alive(0). 0.9::alive(T) :- T > 0, S is T - 1, alive(S). query(alive(2)).",
        "alive(2) 81/100",
    );
    check(
        "P::toss(P, _). both :- toss(0.3, a), toss(0.3, b), toss(0.3, a). query(both).",
        "both 9/100",
    );
}

#[test]
fn negation_need_only_be_stratified_on_the_ground_program() {
    let program = "0.5::win(T) :- T >= 0, \\+ won_before(T).
        won_before(T) :- T > 0, S is T - 1, (win(S) ; won_before(S)).
        query(win(T)) :- between(0, 2, T).";
    check(program, "win(0) 1/2, win(1) 1/4, win(2) 1/8");
}

#[test]
fn positive_cycles_take_the_least_fixpoint() {
    check("a :- b. b :- a. query(a).", "a 0");
    check(
        "0.5::a. 0.2::b. 0.5::a :- b. 0.5::b :- a. c :- a, b. query(a). query(c).",
        "a 11/20, c 7/20",
    );
    for step in ["e(X, Z), p(Z, Y)", "p(X, Z), e(Z, Y)", "p(X, Z), p(Z, Y)"] {
        let graph =
            "0.5::e(X, Y) :- between(1, 3, X), between(1, 3, Y), X \\= Y. p(X, Y) :- e(X, Y).";
        check(
            &format!("{graph} p(X, Y) :- {step}. query(p(1, 3))."),
            "p(1,3) 5/8",
        );
    }
}

#[test]
fn a_negated_head_inhibits() {
    check(
        "0.5::cold. 0.8::bloom. 0.5::\\+bloom :- cold. query(bloom).",
        "bloom 3/5",
    );
    check("on(1). on(2). not on(X) :- X > 1. query(on(_)).", "on(1) 1");
}

#[test]
fn a_contradiction_is_false_however_it_is_bracketed() {
    check(
        "0.5::a. 0.5::b. c :- ((a, \\+ a), b). d :- b, (\\+ a, (b, a)). e :- \\+ \\+ a. query(c). query(d). query(e).",
        "c 0, d 0, e 1/2",
    );
}

#[test]
fn tiny_probabilities_are_not_zero() {
    check(
        "1e-12::a. 3e-12::b. c :- a, \\+ b ; b, \\+ a. evidence(c). query(a).",
        "a 999999999997/3999999999994",
    );
    let program = "0.5::a. 0.001::seen(I) :- between(1, 150, I). evidence(seen(I)) :- between(1, 150, I). \
        0.5::b :- a, seen(1). evidence(b, false). query(a).";
    let model = Model::from_text("model.pl", program, Options::default()).unwrap();
    assert!((model.run().unwrap()[0].probability.value() - 1.0 / 3.0).abs() < 1e-12);
}

#[test]
fn goals_take_variables_bodies_and_negation() {
    let facts = "0.5::a(1). 0.25::a(2). n(2). b :- a(1) ; a(2).";
    check(
        &format!("{facts} query(a(X)) :- n(X). query(\\+ b). query(a(3))."),
        "a(2) 1/4, a(3) 0, \\+b 3/8",
    );
    check(
        &format!("{facts} evidence(\\+ a(X)) :- n(X). evidence(a(1), none). query(b)."),
        "b 1/2",
    );
    check(&format!("{facts} evidence(a(_)). query(b)."), "b 1");
}

#[test]
fn numbers_have_many_spellings() {
    check(
        ".5::a. 5e-1::b. 1/2::c. 1-0.5::d. 0.25*2::e. f :- a, b, c, d, e. query(f).",
        "f 1/32",
    );
    check_warned(
        "0.5000001::a; 0.5::b. query(b).",
        "b 5000000/10000001",
        &["rescaled-disjunction"],
    );
}

#[test]
fn arithmetic_is_that_of_problog() {
    for (expression, value) in [
        ("-7 // 2", "-4"),
        ("-7 mod 2", "1"),
        ("7 / 2", "3.5"),
        ("round(2.5)", "2"),
        ("2 - 3 - 4", "-5"),
        ("-2 ** 2", "-4"),
        ("-2 ^ 2", "4"),
        ("-(2 ^ 2)", "-4"),
        ("1 + 2 << 1", "5"),
    ] {
        check(
            &format!("q(X) :- X is {expression}. query(q(_))."),
            &format!("q({value}) 1"),
        );
    }
}

#[test]
fn irrational_values_are_rounded_but_never_in_silence() {
    for (expression, value) in [
        ("exp(-1)", "0.367879441171442"),
        ("sqrt(2.25)", "1.5"),
        ("2 ** 0.5", "1.4142135623731"),
        ("floor(100 * pi)", "314"),
        ("sign(exp(-2000))", "1"),
    ] {
        check_warned(
            &format!("q(X) :- X is {expression}. query(q(_))."),
            &format!("q({value}) 1"),
            &["rounded-arithmetic"],
        );
    }
    let code = |program| run(program).unwrap_err().codes().next();
    assert_eq!(
        code("f(exp(1)). q(X) :- f(E), X is E. query(q(_))."),
        Some("unsupported")
    );
    assert_eq!(
        code("q(X) :- X is log(0). query(q(_))."),
        Some("arithmetic")
    );
}

#[test]
fn terms_are_matched_part_by_part_and_printed_as_written() {
    check(
        "q(X, Y) :- f(X, b) = f(a, Y), g(_) \\= h(_). query(q(_, _)).",
        "q(a,b) 1",
    );
    check(
        "q((a, b, c)). q(a - b - c). q(a - (b - c)). query(q(_)).",
        "q((a,b,c)) 1, q(a-(b-c)) 1, q(a-b-c) 1",
    );
    check(
        "0.5::ok(_). all([]). all([H|T]) :- ok(H), all(T). query(all([a, f(b), a])).",
        "all([a,f(b),a]) 1/4",
    );
}

#[test]
fn the_library_has_the_usual_list_predicates() {
    for (call, expected) in [
        ("append(R, [2], [1, 2])", "q([1]) 1"),
        ("append([[1], [2, 3]], R)", "q([1,2,3]) 1"),
        ("prefix(R, [1])", "q([]) 1, q([1]) 1"),
        ("reverse([1, 2], R)", "q([2,1]) 1"),
        ("nth1(R, [a, b], b)", "q(2) 1"),
        ("nextto(1, R, [1, 2, 3])", "q(2) 1"),
        ("selectchk(1, [1, 2, 1], R)", "q([2,1]) 1"),
        ("delete([1, 2, 1], 1, R)", "q([2]) 1"),
        ("intersection([1, 2, 3], [3, 2], R)", "q([2,3]) 1"),
        ("union([1, 2], [2, 3], R)", "q([1,2,3]) 1"),
        (
            "member(R, [[1], [1, 1], [2]]), subset(R, [1]), is_set(R)",
            "q([1]) 1",
        ),
        ("flatten([1, [2, []], a], R)", "q([1,2,a]) 1"),
        ("sort([b, 2, a, 2], R)", "q([2,a,b]) 1"),
        (
            "max_member(R, [a, c, b]) ; min_member(R, [b, a])",
            "q(a) 1, q(c) 1",
        ),
        ("numlist(1, 3, L), sum_list(L, R)", "q(6) 1"),
        ("zip([1], [a], R)", "q([(1,a)]) 1"),
        ("select_uniform(id, [a, b, a], R, _)", "q(a) 2/3, q(b) 1/3"),
        (
            "select_weighted(id, [(1, a), (0, b), (3, c)], R, _)",
            "q(a) 1/4, q(c) 3/4",
        ),
        (
            "select_uniform(1, [a, b], R, _), select_uniform(1, [a, b], R, _), select_uniform(2, [a, b], R, _)",
            "q(a) 1/4, q(b) 1/4",
        ),
    ] {
        check(
            &format!(":- use_module(library(lists)). q(R) :- {call}. query(q(_))."),
            expected,
        );
    }
    // Prolog takes the first item alone.
    check(
        ":- use_module(library(lists)). q(R) :- memberchk(R, [1, 2]). query(q(_)).",
        "q(1) 1",
    );
}

#[test]
fn a_name_that_the_user_defines_hides_that_of_the_library() {
    let program = ":- use_module(library(lists)). member(bo, club).
        q(X) :- member(X, [1]) ; member(X, club) ; subtract([1, 2], [1], X). query(q(_)).";
    check(program, "q(bo) 1, q([2]) 1");
}

#[test]
fn the_order_of_literals_is_only_warned_of_where_prolog_would_differ() {
    let facts = "n(1). n(2). 0.5::full(X) :- n(X).";
    check_warned(
        &format!("{facts} room :- \\+ full(X), n(X). query(room)."),
        "room 3/4",
        &["literal-order"],
    );
    let rule = format!("{facts} free(X) :- \\+ full(X), n(X).");
    check_warned(
        &format!("{rule} room :- free(_). query(room)."),
        "room 3/4",
        &["literal-order"],
    );
    check(
        &format!("{rule} room :- n(X), free(X). query(room). query(free(1))."),
        "free(1) 1/2, room 3/4",
    );
}

#[test]
fn a_file_is_included_once_however_it_is_reached() {
    let sandbox = Sandbox::with_model(
        ":- consult('sub/a'). :- ['coin.pl']. :- unknown(fail). query(a). query(nothing).",
    );
    sandbox.write(
        "sub/a.pl",
        ":- consult('../coin'), consult('../model.atk'). a :- coin.",
    );
    sandbox.write("coin.pl", "0.5::coin.");
    assert_eq!(
        exact(&sandbox, "model.atk"),
        serde_json::json!({"a": "1/2", "nothing": "0"})
    );
}

#[test]
fn errors_name_their_cause() {
    let programs = [
        "0.5::sleep :- \\+ noise.\nsnore :- sleep.\nnoise :- snore.\nquery(noise).",
        "0.5::key. 0.5::rain.\nlocked :- \\+ key.\n0.5::inside :- key.\nevidence(locked).\nevidence(rain).\nevidence(inside).\nquery(key).",
        "likes(kim, Anything).\nquery(likes(kim, _)).",
        "0.5::lit(1..2).",
        "wrap(core).\nwrap(box(X)) :- wrap(X).\nquery(wrap(_)).",
        "odds(ann, 3).\nP::wins(X) :- odds(X, N), P is N / 2.\nquery(wins(_)).",
        "p(1).\nq(L) :- setof(X, p(X), L).\nquery(q(_)).",
        "p(1).\nq :- p(_), !.\nt(_)::r.\n?::s.",
        "q(L) :- reverse([1], L).\nquery(q(_)).",
        "0.5::a.\nevidence(a, yes).",
    ];
    let shown = programs.map(|program| run(program).unwrap_err().to_string());
    snapshot("problog", "errors", &shown.join("\n"));
}

#[test]
fn arithmetic_with_no_value_only_counts_if_the_rest_of_the_body_holds() {
    let facts = "0.5::ill(a). met(b, a). met(b, z). degree(a, 2). degree(z, 0). query(ill(b)).";
    check(
        &format!("{facts} P::ill(X) :- met(X, Y), ill(Y), degree(Y, D), P is 1 / D."),
        "ill(b) 1/4",
    );
    check(
        &format!(
            "{facts} P::ill(X) :- met(X, Y), ill(Y), share(Y, P). share(Y, P) :- degree(Y, D), P is 1 / D."
        ),
        "ill(b) 1/4",
    );
    check(
        "n(0). n(2). 0.5::r(Y) :- n(X), Y is 1 / X, Y < 9, X > 0. query(r(_)).",
        "r(0.5) 1/2",
    );
    check(
        "n(a). n(2). 0.5::r :- n(X), X > 1, number(X). query(r).",
        "r 1/2",
    );
    for body in [
        "n(X), Y is 1 / X, Y < 9",
        "n(X), Y is 1 / X, r(1)",
        "n(X), Y is X, 1 / X > 0, \\+ n(5)",
    ] {
        let report = run(&format!(
            "n(0). 0.5::r(1) :- n(_). r(Y) :- {body}. query(r(_))."
        ))
        .unwrap_err();
        assert_eq!(report.codes().collect::<Vec<_>>(), ["arithmetic"], "{body}");
    }
}

#[test]
fn a_guard_ends_a_recursion_wherever_it_stands() {
    check(
        "pos(N) :- N > 0. s(0). 0.9::s(N) :- t(N), pos(N). t(N) :- M is N - 1, s(M). query(s(3)).",
        "s(3) 729/1000",
    );
}

#[test]
fn a_test_that_prolog_would_run_too_early_is_warned_of_across_a_call() {
    let facts = "0.5::d(1). 0.5::d(2). e(1). query(q).";
    check_warned(
        &format!("{facts} n(X) :- \\+ d(X). q :- n(X), e(X)."),
        "q 1/2",
        &["literal-order"],
    );
    check_warned(
        &format!("{facts} q :- number(X), d(X)."),
        "q 3/4",
        &["literal-order"],
    );
    check(
        &format!("{facts} n(X) :- \\+ d(X). q :- e(X), n(X)."),
        "q 1/2",
    );
    check(
        &format!("{facts} q :- d(1). double(X, Y) :- number(X), Y is X * 2."),
        "q 1/2",
    );
    check(
        &format!("{facts} f(X, X) :- \\+ d(X). q :- f(1, _), f(_, 2)."),
        "q 1/4",
    );
}

#[test]
fn errors_name_only_what_the_user_wrote() {
    check("0.5::\\+ a. query(a).", "a 0");
    let said = run("0.5::a. 0.3::\\+ a :- b. 0.5::b :- a. query(a).")
        .unwrap_err()
        .to_string();
    assert!(said.contains("The cycle: a ← \\+ b ← a"), "{said}");
    let said = run("0.5::a. 0.5::a :- \\+ (a ; b). 0.5::b. query(a).")
        .unwrap_err()
        .to_string();
    assert!(said.contains("The cycle: a ← \\+ a"), "{said}");
}

#[test]
fn open_evidence_with_no_instance_is_impossible() {
    let report = run("0.5::a(1). b(X) :- a(X), X > 1. evidence(b(_)). query(a(1)).").unwrap_err();
    assert_eq!(report.codes().collect::<Vec<_>>(), ["impossible-evidence"]);
}

#[test]
fn operators_in_terms_print_as_they_are_written() {
    check("p(a:b). p(a=b). query(p(_)).", "p(a:b) 1, p(a=b) 1");
}

#[test]
fn a_program_that_counts_without_end_is_exported_as_far_as_its_queries_reach() {
    let sandbox =
        Sandbox::with_model("0.5::w(0). 0.7::w(T) :- T > 0, succ(S, T), w(S). query(w(3)).");
    assert_eq!(sandbox.atk("compile model.atk -o w.bif", "").status, 0);
    assert_eq!(
        std::fs::read_to_string(sandbox.path("w.bif"))
            .unwrap()
            .matches("variable ")
            .count(),
        4
    );
    assert!(
        sandbox
            .atk("run w.bif", "")
            .out
            .ends_with("w_3(true):\t0.1715\n")
    );
}

#[test]
fn a_fraction_that_is_used_as_a_number_stays_one() {
    check("a(4/2). b :- a(2). query(b).", "b 1");
    check("a(4/2). query(a(2)).", "a(2) 1");
    check(
        "r(5/100). P::x :- r(P). y :- r(1/20). query(x). query(y).",
        "x 1/20, y 1",
    );
}
