//! `atk fmt`. The properties of the layout itself are tested in `src/layout/tests.rs`.

use crate::support::{Sandbox, snapshot};

const UNTIDY: &str = r"

% atk: allow(singleton-variable)


TABLE   father( parent,child )PUBLIC. % known
TABLE cancer(name).% private
:-use_module( library(lists) ).
1 / 20 :: cancer(X)<-patient(X),\+smokes(X),not (old(X)).  a. b(-1,[H | T]):-X is-H+2*(T- 1)/Y.
% atk: allow(unused-predicate)
3/14::cancer(Child):-father(Father,Child),cancer(Father),mother(Mother,Child),(smokes(Mother);drinks(Mother)).
0.25::weather(Day,sunny);0.25::weather(Day,cloudy);0.25::weather(Day,rainy);0.25::weather(Day,snowy):-day(Day).
risky(X):-(smokes_every_day(X),drinks_every_day(X),never_walks(X);works_in_a_mine(X),wears_no_mask(X),is_over(X,50)).
c(X):-d(X), % first
% the hard part
e(X /* inline */).
primes([2,3,5,7,11,13,17,19,23,29,31,37,41,43,47,53,59,61,67,71,73,79,83,89,97,101,103,107,109,113]).
BELIEF FOR USERS NOT IN{a,b}{

evidence(a,true).

% the end
}.
DATABASE{}
SECRET exists X,Y:father(X,Y)and not(cancer(X)or cancer(Y))FOR mallory,eve,trudy,oscar,chuck THRESHOLD 1/2.
CONSTRAINT forall Parent,Child:father(Parent,Child)and cancer(Parent)and smokes(Child)implies cancer(Child)or patient(Child).
/* a block
     comment */";

#[test]
fn the_layout() {
    snapshot("fmt", "layout", &Sandbox::new().atk("fmt -", UNTIDY).out);
}

#[test]
fn check_lists_what_would_change_and_changes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("models/deep/untidy.atk", "a:-b.");
    sandbox.write("models/tidy.atk", "a :- b.\n");
    sandbox.write("models/notes.txt", "not a model");
    for _ in 0..2 {
        let shown = sandbox.atk("fmt --check models", "").shown();
        assert_eq!(shown, "models/deep/untidy.atk is not formatted\n[exit 1]");
    }
    assert_eq!(sandbox.atk("fmt models", "").shown(), "[exit 0]");
    assert_eq!(sandbox.atk("fmt --check models", "").shown(), "[exit 0]");
}

#[test]
fn a_file_that_cannot_be_read_is_left_untouched_and_the_others_are_formatted() {
    let deep = format!("a:-{}b{}.", "(".repeat(100_000), ")".repeat(100_000));
    for (content, code) in [
        (&b"a:-b. c(."[..], "syntax"),
        (b"a('zo\xeb') .", "encoding"),
        (deep.as_bytes(), "limit"),
    ] {
        let sandbox = Sandbox::with_model("a:-b.");
        sandbox.write("bad.atk", content);
        let output = sandbox.atk("fmt bad.atk model.atk", "");
        assert!(
            output.status == 1 && output.err.starts_with(&format!("error[{code}]")),
            "{}",
            output.err
        );
        assert_eq!(std::fs::read(sandbox.path("bad.atk")).unwrap(), content);
        assert_eq!(
            std::fs::read(sandbox.path("model.atk")).unwrap(),
            b"a :- b.\n"
        );
    }
}

#[test]
fn the_encoding_and_the_line_ends_are_kept() {
    let encodings: [fn(String) -> Vec<u8>; 3] = [
        String::into_bytes,
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for encode in encodings {
        for (mark, end) in [
            ("", "\n"),
            ("\u{feff}", "\n"),
            ("", "\r\n"),
            ("\u{feff}", "\r\n"),
        ] {
            let sandbox = Sandbox::new();
            sandbox.write(
                "model.atk",
                encode(format!("{mark}a( zoë ).{end}b('😀').c.")),
            );
            assert_eq!(sandbox.atk("fmt model.atk", "").shown(), "[exit 0]");
            let expected = encode(format!("{mark}a(zoë).{end}b('😀').{end}c.{end}"));
            assert_eq!(std::fs::read(sandbox.path("model.atk")).unwrap(), expected);
        }
    }
}

#[test]
fn the_examples_and_the_library_are_formatted() {
    let sandbox = Sandbox::new();
    sandbox.copy("examples");
    sandbox.copy("stdlib");
    assert_eq!(
        sandbox.atk("fmt --check examples stdlib", "").shown(),
        "[exit 0]"
    );
}

#[test]
fn an_allow_comment_stays_with_its_clause() {
    let sandbox = Sandbox::with_model(
        "a(1). b:-a(P). c:-a(Q). % atk: allow(singleton-variable)
         d:-a(R).
         % atk: allow(singleton-variable)
         e:-a(S). f:-a(T).
         BELIEF FOR eve { g:-a(U). } % atk: allow(singleton-variable)
         h:-a(V). SECRET a(1) FOR eve THRESHOLD 1.",
    );
    for _ in 0..2 {
        let checked = sandbox.atk("check model.atk --json", "").json().remove(0);
        let found = checked["diagnostics"].as_array().unwrap().iter();
        let singles = found.filter(|found| found["code"] == "singleton-variable");
        assert_eq!(
            String::from_iter(singles.map(|found| &found["message"].as_str().unwrap()[1..2])),
            "PRTV"
        );
        assert_eq!(sandbox.atk("fmt model.atk", "").status, 0);
    }
}
