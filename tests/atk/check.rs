//! `atk check`: verdicts, explanations, lints and the comments that silence them.

use serde_json::{Value as Json, json};

use crate::support::{Sandbox, snapshot};

const HOSPITAL: &str = r"
1/20::cancer(X) :- patient(X).
3/14::cancer(C) :- father(F, C), mother(M, C), cancer(F), \+ cancer(M).
3/14::cancer(C) :- mother(M, C), father(F, C), \+ cancer(F), cancer(M).
3/7::cancer(Y) :- father(X, Y), cancer(X), mother(Z, Y), cancer(Z).
";
const FAMILY: &str =
    "patient(ann). patient(bob). patient(cy).\nfather(bob, cy). mother(ann, cy).\n";

fn check(model: &str) -> Json {
    Sandbox::with_model(model)
        .atk("check model.atk --json", "")
        .json()
        .remove(0)
}

fn codes(model: &str) -> Vec<String> {
    let reply = check(model);
    reply["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["code"].as_str().unwrap().to_owned())
        .collect()
}

#[track_caller]
fn assert_proved(model: &str, annotations: &[&str]) {
    let reply = check(model);
    let belief = &reply["beliefs"][0];
    assert!(
        belief["acyclic"] == true && belief["polytree"] == true,
        "{reply:#}"
    );
    assert_eq!(belief["annotations"], json!(annotations));
}

#[track_caller]
fn assert_explained(name: &str, model: &str) {
    let output = Sandbox::with_model(model).atk("check model.atk", "");
    assert!(
        output.out.contains("is not proved acyclic"),
        "{}",
        output.shown()
    );
    snapshot("check", name, &output.shown());
}

#[test]
fn the_hospital_is_acyclic_while_nobody_has_two_children() {
    let output = Sandbox::with_model(&format!("{FAMILY}{HOSPITAL}"))
        .atk("check model.atk --deny-warnings", "");
    snapshot("check", "hospital", &output.shown());
    assert_explained(
        "siblings",
        &format!("{FAMILY}patient(di). father(bob, di). mother(ann, di).{HOSPITAL}"),
    );
    assert_explained(
        "half_siblings",
        &format!("{FAMILY}patient(ed). father(bob, di). mother(ed, di).{HOSPITAL}"),
    );
}

#[test]
fn the_example_of_the_paper_needs_all_three_annotations() {
    let model = r"1/2::a(1). a(2). a(3). d(1). e(2). f(1). o(1, 2). 2/3::o(2, 3).
        b(X) :- a(X), d(X).
        b(X) :- a(X), e(X).
        b(Y) :- b(X), \+ f(X), o(X, Y).";
    assert_proved(model, &["ORD({o})", "DIS(d, e)", "UNQ(o, {1})"]);
    assert_eq!(codes(&format!("{model} e(1).")), ["unguarded-undirected"]);
    assert_eq!(codes(&format!("{model} o(3, 1).")), ["unguarded-directed"]);
}

#[test]
fn guards_reach_across_rules() {
    let fork = "0.5::a(1). 0.5::a(2). d(1). e(2). l(X) :- a(X). r(X) :- a(X).
        m(X) :- l(X), d(X). n(X) :- r(X), e(X).";
    assert_proved(
        &format!("{fork} b(X) :- m(X). b(X) :- n(X)."),
        &["DIS(d, e)", "DIS(m, n)"],
    );
    // The paths meet in an atom without arguments, so only the place where they part can be guarded.
    assert_proved(
        &format!("{fork} d(3). e(4). 0.5::a(3). 0.5::a(4). b :- m(_). b :- n(_)."),
        &["DIS(d, e)"],
    );
    // The paths part at an atom without arguments, so only the place where they meet can be.
    let meeting = "0.5::a. d(1). d(3). e(2). e(4). l(X) :- a, d(X). r(X) :- a, e(X). b(X) :- l(X). b(X) :- r(X).";
    assert_proved(meeting, &["DIS(d, e)", "DIS(l, r)"]);
}

#[test]
fn a_long_chain_of_guarded_forks_does_not_multiply() {
    let fork = |at: usize| {
        format!(
            "d{at}(1). e{at}(2). p{0}(X) :- p{at}(X), d{at}(X). p{0}(X) :- p{at}(X), e{at}(X).\n",
            at + 1
        )
    };
    let reply = check(&format!(
        "0.5::p0(1). 0.5::p0(2).\n{}",
        (0..60).map(fork).collect::<String>()
    ));
    assert_eq!(
        reply["beliefs"][0]["annotations"].as_array().unwrap().len(),
        60
    );
}

#[test]
fn annotations_are_carried_through_rules() {
    let model = "0.5::up(1). link(1, 2, slow). link(2, 3, fast).
        next(X, Y) :- link(X, Y, _).
        0.9::up(Y) :- up(X), next(X, Y).";
    let reply = check(model);
    assert_eq!(
        reply["beliefs"][0]["annotations"][0], "ORD({link[1 → 2]})",
        "{reply:#}"
    );
    snapshot(
        "check",
        "carried",
        &Sandbox::with_model(model)
            .atk("check model.atk", "")
            .shown(),
    );
    assert_explained("carried_refuted", &format!("{model}\nlink(3, 2, slow)."));
}

#[test]
fn orders_may_span_rules_columns_and_arithmetic() {
    let mutual = "0.5::p(1). o(1, 2). o(2, 3). q(X) :- p(X). 0.5::p(Y) :- q(X), o(X, Y).";
    assert_eq!(check(mutual)["beliefs"][0]["annotations"][0], "ORD({o})");
    let pairs = "0.5::at(1, 1). move(1, 1, 1, 2). move(1, 2, 2, 1). move(2, 1, 2, 2).
        0.5::at(C, D) :- at(A, B), move(A, B, C, D).";
    assert_eq!(check(pairs)["beliefs"][0]["annotations"][0], "ORD({move})");
    assert_proved(
        "0.5::wet(0). 0.7::wet(T) :- T > 0, S is T - 1, wet(S). query(wet(5)).",
        &[],
    );
    assert_explained(
        "no_order",
        "0.5::up(1). node(1). node(2).\n0.5::up(Y) :- up(X), node(Y), X \\= Y.",
    );
    let both_ways =
        "0.5::p(1). 0.5::p(T) :- p(S), S < 3, T is S + 1. 0.5::p(T) :- p(S), S > 1, T is S - 1.";
    assert_eq!(codes(both_ways), ["unguarded-directed"]);
}

#[test]
fn constants_and_keys_tell_rules_apart() {
    let rules = "0.5::gene(ann). 0.5::gene(bob). age(ann, young). age(bob, old).
        0.1::ill(X) :- gene(X), age(X, young).
        0.6::ill(X) :- gene(X), age(X, old).";
    assert_proved(rules, &["UNQ(age, {1})"]);
    assert_eq!(
        codes(&format!("{rules} age(ann, old).")),
        ["unguarded-undirected"]
    );
}

#[test]
fn ground_rules_for_one_predicate_need_no_order() {
    let rules: String = (0..3_000)
        .map(|day| format!("0.5::rain(d{}) :- rain(d{day}).\n", day + 1))
        .collect();
    assert_proved(&format!("0.5::rain(d0).\n{rules}"), &[]);
    assert_eq!(
        codes("0.5::rain(mon). 0.5::rain(tue) :- rain(mon). 0.5::rain(mon) :- rain(tue)."),
        ["unguarded-directed"]
    );
}

#[test]
fn many_valued_variables_are_one_vertex_if_their_states_exclude_each_other() {
    let sky = "0.5::sky(D, sun); 0.3::sky(D, cloud); 0.2::sky(D, rain) :- day(D). day(mon).
        0.1::wet(D) :- sky(D, sun).
        0.9::wet(D) :- sky(D, rain).\n";
    assert_proved(sky, &["CPT(sky, {2})"]);
    let child = "0.2::mood(D, up); 0.8::mood(D, down) :- wet(D). 0.9::mood(D, up); 0.1::mood(D, down) :- day2(D), \\+ wet(D).";
    assert_proved(
        &format!("{sky} day2(mon). {child}"),
        &["CPT(sky, {2})", "CPT(mood, {2})"],
    );
    assert_proved(
        "0.3::sunny; 0.7::rainy. 0.1::wet :- sunny. 0.9::wet :- rainy.",
        &["CPT(sunny;rainy, {})"],
    );
    assert_explained(
        "not_exclusive",
        "0.5::fault.\n0.4::light(red); 0.6::light(green) :- fault.\n0.1::light(red).",
    );
}

#[test]
fn a_negated_literal_guards_nothing() {
    assert_explained(
        "negated_link",
        "0.5::a(1). 0.5::d(2). 0.5::e(3).\nl(X) :- a(X), \\+ d(X).\nr(X) :- a(X), \\+ e(X).\nb(X) :- l(X), r(X).",
    );
}

#[test]
fn reports_name_what_the_user_wrote() {
    assert_explained(
        "cross_product",
        "0.5::a(1). 0.5::a(2). 0.5::c(1). 0.5::c(2).\nb(X, Y) :- a(X), c(Y).",
    );
    assert_explained(
        "negated_conjunction",
        "0.5::a. 0.5::b.\nc :- a, \\+ (a, b).",
    );
    assert_explained("negated_head", "0.5::a.\n0.5::c :- a.\n0.2::\\+c :- a.");
    assert_explained(
        "certain",
        "person(ann).\n0.3::smokes(X) :- person(X).\n0.2::ill(X) :- person(X), smokes(X).",
    );
}

#[test]
fn one_cause_gets_one_report_with_its_table_rows() {
    let rows: String = (0..50)
        .map(|at| format!("person({at}). young({at}). old({at}). "))
        .collect();
    let pair = |name| {
        format!(
            "0.1::{name}(X) :- {name}_gene(X), young(X).\n0.6::{name}(X) :- {name}_gene(X), old(X).\n"
        )
    };
    let model = format!(
        "TABLE young(id) PUBLIC.\nTABLE old(id) PUBLIC.\nTABLE person(id) PUBLIC. TABLE gout(id). TABLE flu(id).\n{}{}\
         0.5::gout_gene(X) :- between(0, 9, X). 0.5::flu_gene(X) :- between(10, 19, X).\nDATABASE {{ {rows} }}",
        pair("gout"),
        pair("flu")
    );
    assert_explained("one_cause", &model);
}

#[test]
fn the_gates_of_a_secret_are_not_the_belief() {
    assert_proved(
        "0.5::a. 0.5::b :- a. SECRET a and b FOR eve THRESHOLD 0.9.",
        &[],
    );
}

#[test]
fn each_belief_has_a_verdict_and_a_user_picks_theirs() {
    let sandbox = Sandbox::with_model(
        "0.1::a. 0.5::b :- a. 0.5::c :- a.
         BELIEF tangled FOR eve { 0.5::c :- b. }
         SECRET a FOR ALL USERS THRESHOLD 0.9.",
    );
    let verdicts = |args| {
        let beliefs = sandbox.atk(args, "").json()[0]["beliefs"]
            .as_array()
            .unwrap()
            .clone();
        Json::from_iter(
            beliefs
                .iter()
                .map(|it| json!([it["name"], it["acyclic"], it["polytree"], it["width"]])),
        )
    };
    assert_eq!(
        verdicts("check model.atk --json"),
        json!([["default", true, true, 1], ["tangled", false, false, 2]])
    );
    assert_eq!(
        verdicts("check model.atk --json --user Eve"),
        json!([["tangled", false, false, 2]])
    );
}

#[test]
fn without_a_database_the_verdict_says_what_the_data_must_satisfy() {
    let tables = "TABLE patient(name) PUBLIC. TABLE father(parent, child) PUBLIC. TABLE mother(parent, child) PUBLIC.";
    let model =
        format!("{tables}\nTABLE cancer(name).{HOSPITAL}SECRET cancer(cy) FOR eve THRESHOLD 0.5.");
    assert_eq!(codes(&model), ["missing-database"]);
    assert_eq!(
        check(&model)["beliefs"][0]["annotations"],
        check(&format!("{FAMILY}{HOSPITAL}"))["beliefs"][0]["annotations"]
    );
}

#[test]
fn private_rows_are_not_read() {
    let sandbox = Sandbox::with_model("TABLE ill(name). DATABASE 'tables'. 0.1::ill(ann).");
    sandbox.write("tables/ill.csv", "wrong column\n\"");
    assert_eq!(sandbox.atk("check model.atk --deny-warnings", "").status, 0);
}

#[test]
fn a_negation_that_grounding_depends_on_is_heeded_if_it_is_certain() {
    let model = "n(0). n(2). 0.5::half(Y) :- n(X), \\+ zero(X), Y is 1 / X.";
    assert_eq!(
        check(&format!("zero(0). {model}"))["beliefs"][0]["acyclic"],
        true
    );
    let by_chance = format!("1.0::zero(0). {model}");
    assert_eq!(codes(&by_chance), ["limit"]);
    assert_eq!(check(&by_chance)["beliefs"][0]["acyclic"], false);
}

#[test]
fn the_graph_highlights_what_is_unguarded_and_keeps_text_as_text() {
    let sandbox = Sandbox::with_model(
        "0.5::'a\"&\\\\'. d.\nb :- 'a\"&\\\\'.\nc :- b, \\+ 'a\"&\\\\'.\ne :- c, d.",
    );
    assert_eq!(
        sandbox.atk("check model.atk --graph graph.dot", "").status,
        0
    );
    snapshot(
        "check",
        "graph",
        &std::fs::read_to_string(sandbox.path("graph.dot")).unwrap(),
    );
    assert_eq!(
        sandbox.atk("check model.atk --graph model.atk", "").status,
        1
    );
    assert!(
        std::fs::read_to_string(sandbox.path("model.atk"))
            .unwrap()
            .starts_with("0.5::")
    );
}

#[test]
fn several_models_are_all_checked() {
    let sandbox = Sandbox::with_model("0.5::a.");
    sandbox.write("broken.atk", "0.5::a");
    let output = sandbox.atk("check broken.atk missing.atk model.atk", "");
    assert!(output.status == 1 && output.err.contains("[syntax]") && output.err.contains("[file]"));
    assert!(
        output
            .out
            .contains("model.atk: the belief `default` is acyclic")
    );
}

#[test]
fn run_and_repl_show_traps_but_no_lints() {
    let model = "0.5::a(bob). 0.5::a(bob). b(N+1) :- a(N), a(Bob), a(Other). query(a(bob)).";
    for command in ["run model.atk", "repl model.atk"] {
        let printed = Sandbox::with_model(model).atk(command, "").err;
        assert_eq!(printed.matches("warning[").count(), 2, "{printed}");
        assert!(
            printed.contains("[unevaluated-arithmetic]")
                && printed.contains("[capitalised-constant]")
        );
        let allowed =
            format!("% atk: allow(unevaluated-arithmetic, capitalised-constant)\n{model}");
        assert!(
            !Sandbox::with_model(&allowed)
                .atk(command, "")
                .err
                .contains("warning[")
        );
    }
}

#[test]
fn an_allowance_covers_the_next_clause_or_the_file() {
    let lines = |model: &str| {
        Json::from_iter(
            check(model)["diagnostics"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["labels"][0]["line"].clone()),
        )
    };
    let allow = "% atk: allow(singleton-variable)";
    assert_eq!(
        lines(&format!("n(1).\n{allow}\na :- n(X).\nb :- n(X).")),
        json!([4])
    );
    assert_eq!(
        lines(&format!("n(1).\r\na :- n(X). {allow}\r\nb :- n(X).")),
        json!([3])
    );
    assert_eq!(
        lines(&format!("% Title\n{allow}\nn(1).\na :- n(X).\nb :- n(X).")),
        json!([])
    );
    let policy = "0.5::s. SECRET s FOR USERS IN {u} THRESHOLD 1.";
    assert_eq!(
        lines(&format!(
            "n(1). {policy}\n{allow}\nBELIEF FOR u {{ a :- n(X). }}\nb :- n(X)."
        )),
        json!([4])
    );
    assert_eq!(
        lines(&format!(
            "n(1). {policy}\nBELIEF FOR u {{\n{allow}\na :- n(X).\nb :- n(X). }}"
        )),
        json!([5])
    );
    assert_eq!(lines(&format!("n('{allow}').\na :- n(X).")), json!([2]));
    assert_eq!(codes("% atk: allow(probability)\n1.5::a."), ["probability"]);

    let sandbox = Sandbox::with_model(
        "0.5::a. b :- a.\n% atk: allow(unguarded-undirected)\nc :- a.\nd :- b, c.",
    );
    let output = sandbox.atk("check model.atk --deny-warnings", "");
    assert!(
        output.status == 0 && output.out.contains("not proved"),
        "{}",
        output.shown()
    );
}

#[test]
fn lints_find_what_they_are_for() {
    let cases: &[(&str, &[&str])] = &[
        (
            "0.5::p(1). q(T) :- p(T), \\+ p(T-1).",
            &["unevaluated-arithmetic"],
        ),
        (
            "0.5::p(1). q(X) :- p(N), X = N+1.",
            &["unevaluated-arithmetic"],
        ),
        (
            "TABLE p(x) PUBLIC. TABLE q(x). 0.5::q(Ann) :- p(Ann). DATABASE { p('ANN'). }",
            &["capitalised-constant"],
        ),
        (
            "TABLE t(x). 0.5::t(1). a :- b. b :- c. c.",
            &["unused-predicate"],
        ),
        ("n(1). a :- n(2). b :- a. c :- b.", &["never-true"]),
        ("0.0::a.", &["never-true"]),
        (
            "0.5::a. 0.5::b. 0.5::c :- a, b. 1/2::c :- b, a.",
            &["duplicate-clause"],
        ),
        (
            "0.1::a. 0.2::b :- a. evidence(b). SECRET a FOR u THRESHOLD 1.",
            &["trivial-secret"],
        ),
        (
            "0.1::a. 0.2::a. SECRET a FOR u THRESHOLD 0.28.",
            &["trivial-secret"],
        ),
        (
            "0.1::a. BELIEF FOR u { 0.9::a. } SECRET a FOR USERS NOT IN {v} THRESHOLD 0.5.",
            &["trivial-secret"],
        ),
        (
            "0.5::a; 0.5::b. SECRET a and b FOR u THRESHOLD 0.5.",
            &["impossible-secret"],
        ),
        (
            "0.5::a(1). n(2). SECRET a(X) and n(X) FOR u THRESHOLD 0.6.",
            &["impossible-secret"],
        ),
        (
            "0.1::a. BELIEF FOR u { 0.1::a. } SECRET a FOR USERS NOT IN {u} THRESHOLD 0.5.",
            &["unprotected-user", "duplicate-clause"],
        ),
    ];
    for (model, expected) in cases {
        let found = codes(model);
        assert_eq!(
            Vec::from_iter(found.iter().filter(|code| !code.starts_with("unguarded"))),
            *expected,
            "{model}"
        );
    }
}

#[test]
fn lints_leave_innocent_models_alone() {
    for model in [
        "0.5::edge(a-b). 0.5::edge(1-2). from(X) :- edge(X-_).",
        "0.5::p(1). q(V) :- p(N), E = N+1, V is E.",
        "0.5::sum(1+2). left(X) :- sum(X+_).",
        "0.5::heads(C). query(heads(a)).",
        "0.5::edge(a, b). path(A, B) :- edge(A, B). query(path(A, B)).",
        "0.5::p(f(1)). q(Ff) :- p(Ff). r(Ff) :- q(Ff). s(ff(1)).",
        ":- use_module(library(lists)). 0.5::a. query(a).",
        "0.5::b(1). 0.5::b(2). 0.5::c(1). 0.5::\\+b(X) :- c(X). query(b(2)).",
        "0.3::a. 0.4::a. never :- fail.",
        "0.1::a. 0.2::a. SECRET a FOR u THRESHOLD 0.280000000000000000000001.",
        "0.1::a. BELIEF FOR u { 0.9::a. } SECRET a FOR v THRESHOLD 0.5. SECRET a FOR u THRESHOLD 1.",
        "0.1::a. BELIEF FOR u { 0.2::a. } BELIEF FOR v { 0.2::a. } SECRET a FOR ALL USERS THRESHOLD 0.5.",
        "TABLE t(x). 0.5::t(1); 0.5::other(1).",
    ] {
        assert_eq!(codes(model), [""; 0], "{model}");
    }
}

#[test]
fn the_heads_of_a_disjunction_may_differ_in_arity() {
    assert_eq!(
        check("0.5::b; 0.5::a(3). 0.5::a(1); 0.5::a(2). query(b).")["beliefs"][0]["acyclic"],
        true
    );
}

#[test]
fn without_a_database_no_proof_needs_a_rule_never_to_fire() {
    let verdict = |rules: &str| {
        let tables = "TABLE p(x) PUBLIC. TABLE d(x) PUBLIC. TABLE e(x) PUBLIC. TABLE o(x, y) PUBLIC. TABLE b(x).";
        check(&format!("{tables} {rules}"))["beliefs"][0].clone()
    };
    for rules in [
        "0.5::a(X) :- p(X). 0.5::b(X) :- p(X). 0.5::b(X) :- a(X).",
        "0.5::l(X) :- p(X). 0.5::r(X) :- p(X). b(X) :- l(X). b(X) :- r(X).",
        "0.5::l(X) :- p(X), d(X). 0.5::m(X) :- p(X). r(X) :- m(X). b(X) :- l(X). b(X) :- r(X).",
        "0.5::b(1). 0.5::b(Y) :- b(X), o(X, Y). 0.5::b(X) :- b(Y), o(X, Y).",
        "s(X, Y) :- o(X, Y). s(X, Y) :- o(Y, X). 0.5::b(1). 0.5::b(Y) :- b(X), s(X, Y).",
        "k(X, 1) :- p(X). k(X, 2) :- p(X). 0.5::b(X) :- k(X, 1). 0.5::b(X) :- k(X, 2).",
    ] {
        let verdict = verdict(rules);
        assert_eq!(verdict["acyclic"], false, "{rules}\n{verdict}");
    }
    let apart =
        verdict("0.5::l(X) :- p(X), d(X). 0.5::r(X) :- p(X), e(X). b(X) :- l(X). b(X) :- r(X).");
    assert_eq!(apart["annotations"][0], "DIS(d, e)", "{apart}");
    assert!(!apart["annotations"].to_string().contains('p'), "{apart}");
}

#[test]
fn rules_that_lose_their_guards_by_merging_are_tried_apart() {
    let apart = r"0.5::u(1). 0.5::u(2). d(3). e(4). p(3,1). q(4,2).
        h(X) :- d(X), p(X,Y), u(Y).
        h(X) :- e(X), q(X,Y), u(Y), \+d(X), \+p(X,Y).";
    let ordered =
        r"0.5::b(1). o(1,2). p(2,3). b(Y) :- b(X), o(X,Y). b(Y) :- b(X), p(X,Y), \+o(X,Y).";
    // The hospital's rules must stay merged meanwhile.
    for model in [apart, ordered, &format!("{apart}{FAMILY}{HOSPITAL}")] {
        let reply = check(model);
        assert_eq!(reply["beliefs"][0]["acyclic"], true, "{reply:#}");
    }
    assert_eq!(
        check(ordered)["beliefs"][0]["annotations"][0],
        "ORD({o, p})"
    );
    assert_eq!(
        codes(&format!("{ordered} p(1,2).")),
        ["unguarded-undirected"]
    );
    assert_explained(
        "two_steps_back",
        "0.5::r(0).\n0.7::r(T) :- between(1,3,T), S is T-1, r(S).\n0.3::r(T) :- between(2,3,T), S is T-2, r(S).\nquery(r(3)).",
    );
}

#[test]
fn a_missing_order_hides_no_ground_loop() {
    let model = r"0.5::a(1). 0.5::b(1). 0.5::b(2). 0.5::c(3). 0.5::d(1). d(3). 0.5::p(2). 0.5::p(3).
        p(Z) :- r(Z,_X,_Y).
        0.5::r(Z,1,1) :- r(X,1,Z), c(X), \+b(X).
        0.5::r(X,Z,Z) :- a(Z), d(X).";
    let found = check(model)["diagnostics"].to_string();
    assert!(
        found.contains("unguarded-directed") && found.contains("Ground loop: a(1) → "),
        "{found}"
    );
}

#[test]
fn a_constant_and_its_exclusion_tell_rules_apart() {
    let rules =
        |one, other| format!("0.5::a(1). 0.5::a(2). b(X) :- a(X), {one}. b(X) :- a(X), {other}.");
    assert_proved(&rules("X = 1", r"X \= 1"), &[]);
    assert_proved(&rules("X == 1", r"1 \== X"), &[]);
    for model in [rules("X = 1", r"X \= 2"), rules("X = 1", "X > 1")] {
        let found = check(&model)["diagnostics"].to_string();
        assert!(
            found.contains("unguarded-undirected") && !found.contains("over the same atoms"),
            "{found}"
        );
    }
}

#[test]
fn a_secret_without_instances_gets_a_spelling_hint() {
    let model = |comment| {
        format!(
            "TABLE p(x) PUBLIC. TABLE ill(x). 0.1::ill(X) :- p(X). DATABASE {{ p('Carl'). }}\n{comment}\nSECRET ill(karl) FOR eve THRESHOLD 0.5."
        )
    };
    assert_eq!(codes(&model("")), ["impossible-secret"]);
    assert!(
        check(&model(""))["diagnostics"][0]
            .to_string()
            .contains("Did you mean `'Carl'`?")
    );
    assert_eq!(codes(&model("% atk: allow(impossible-secret)")), [""; 0]);
    let beliefs = "0.1::a(1). BELIEF FOR u { 0.1::a(2). } SECRET a(1) FOR u THRESHOLD 1.";
    assert_eq!(
        codes(&format!("{beliefs} SECRET a(2) FOR u, v THRESHOLD 1.")),
        [""; 0]
    );
    assert_eq!(
        codes(&format!("{beliefs} SECRET a(2) FOR v THRESHOLD 1.")),
        ["impossible-secret"]
    );
}

#[test]
fn adding_zero_is_no_progress() {
    for (step, is_acyclic) in [
        ("T is S + 1", true),
        ("T is S + 0", false),
        ("T is S - 0", false),
        ("plus(S, 0, T)", false),
    ] {
        let reply = check(&format!(
            "TABLE s(n) PUBLIC. TABLE p(n). DATABASE {{ s(5). }}
            0.5::p(X) :- s(X). 0.5::p(T) :- p(S), S < 2, {step}."
        ));
        assert_eq!(
            reply["beliefs"][0]["acyclic"], is_acyclic,
            "{step}: {reply:#}"
        );
    }
}
