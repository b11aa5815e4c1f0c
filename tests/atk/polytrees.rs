//! Whatever is called acyclic compiles to a polytree, in random programs that use all of the sugar.

use fastrand::Rng;

use crate::support::Sandbox;

const HEADS: &[&str] = &[
    "0.5::p(X)",
    "q(X)",
    "0.3::s(X, X)",
    "0.5::z",
    "0.3::c(X, u)",
    "0.3::c(X, u); 0.3::c(X, v)",
    "0.3::c(X, u); 0.3::c(X, v); 0.4::c(X, w)",
    "0.3::p(X); 0.4::q(X)",
    "0.3::z; 0.4::q(X)",
    "0.2::\\+p(X)",
];
/// Each binds `X`.
const SOURCES: &[&str] = &[
    "a(X)",
    "d(X)",
    "e(X)",
    "p(X)",
    "c(X, u)",
    "c(X, v)",
    "o(Y, X), p(Y)",
    "o(Y, X), c(Y, u)",
    "o(Y, X), c(Y, v)",
];
const TESTS: &[&str] = &[
    "d(X)",
    "\\+ d(X)",
    "e(X)",
    "q(X)",
    "\\+ c(X, w)",
    "c(X, _)",
    "s(X, 1)",
    "z",
    "\\+ o(X, _)",
    "(a(X) ; q(X))",
    "\\+ (a(X), e(X))",
    "X = 2",
    "X \\= 1",
    "a(W), X is W + 1",
];
const FACTS: &[&str] = &[
    "0.5::p(1).",
    "0.5::c(1, u); 0.5::c(1, v).",
    "0.5::z; 0.5::q(2).",
];

fn program(random: &mut Rng) -> String {
    let mut lines = vec![":- unknown(fail).".to_owned()];
    for _ in 0..random.usize(2..=4) {
        let tests = random.usize(..3);
        let mut pick = |choices: &[&'static str]| choices[random.usize(..choices.len())];
        let (head, source) = (pick(HEADS), pick(SOURCES));
        let body = Vec::from_iter([source].into_iter().chain((0..tests).map(|_| pick(TESTS))));
        lines.push(format!("{head} :- {}.", body.join(", ")));
    }
    for name in ["a", "a", "d", "e", "o", "o"] {
        let (coin, first) = (if random.bool() { "0.5::" } else { "" }, random.u8(1..4));
        let second = if name == "o" {
            format!(", {}", random.u8(first + 1..5))
        } else {
            String::new()
        };
        lines.push(format!("{coin}{name}({first}{second})."));
    }
    lines.extend(
        FACTS
            .iter()
            .filter(|_| random.u8(..3) == 0)
            .map(|fact| fact.to_string()),
    );
    lines.join("\n")
}

#[test]
fn what_is_called_acyclic_compiles_to_a_polytree() {
    const PROGRAMS: usize = 1_000;
    let (sandbox, mut random) = (Sandbox::new(), Rng::with_seed(5));
    let names: Vec<String> = (0..PROGRAMS).map(|at| format!("{at}.atk")).collect();
    names
        .iter()
        .for_each(|name| sandbox.write(name, program(&mut random)));
    let reply = sandbox
        .atk(&format!("check --json {}", names.join(" ")), "")
        .json()
        .remove(0);
    let beliefs = reply["beliefs"].as_array().unwrap();
    let accepted = Vec::from_iter(beliefs.iter().filter(|belief| belief["acyclic"] == true));
    for belief in &accepted {
        let text =
            std::fs::read_to_string(sandbox.path(belief["model"].as_str().unwrap())).unwrap();
        assert_eq!(belief["polytree"], true, "{text}");
    }
    let loopy = beliefs
        .iter()
        .filter(|belief| belief["polytree"] == false)
        .count();
    println!(
        "Of {PROGRAMS} programs, {} are accepted, and {loopy} have loops.",
        accepted.len()
    );
    assert!(accepted.len() > PROGRAMS / 10 && loopy > PROGRAMS / 10);
}
