//! Spoils good inputs at random. Each must then work or be refused with an error that can be drawn.
//!
//! `ATK_MUTANTS=100000` tries more of them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use atklog::{Format, Guard, Model, Options, Report};
use fastrand::Rng;

use crate::import::sample;
use crate::support::{Sandbox, project};

const PROBLOG: &str = r#"
:- use_module(library(lists)).
0.3::e(1, 2). 1/4::e(2, 1). 1e-1::e(2, 3).
path(X, Y) :- e(X, Y) ; e(X, Z), path(Z, Y).
0.5::c(X, red); 0.25::c(X, 'Dark "blue"') <- member(X, [1, 2]), \+ (e(X, _), X > 1).
P::w(N) :- between(1, 3, N), P is min(1, N mod 2 + exp(-N)) / 2.
0.5::\+w(N) :- c(N, red). /* inhibits */
all([H|T]) :- w(H), last(T, L), w(L).
evidence(path(1, 2), true). evidence(\+ w(X)) :- X = 3.
query(path(_, 3)). query(all([1, 2])). query(\+ c(1, red)).
"#;

const SPLINTERS: &[&str] = &[
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    ".",
    "|",
    "'",
    "\"",
    "%",
    "/*",
    "//",
    "\\+",
    ":-",
    "::",
    "=",
    "<",
    ">",
    "_",
    "X",
    "0",
    "1",
    "-1",
    "0.5",
    "1e-400",
    "1e999999",
    "4294967296",
    "18446744073709551615",
    "é",
    "\0",
    "\r",
    "\u{feff}",
    "true",
    "not",
    "table",
    "default",
    "</",
    "<!--",
    "&",
    "DATABASE",
    "PUBLIC",
    "forall",
];

/// Words, and single other bytes.
fn pieces(bytes: &[u8]) -> Vec<&[u8]> {
    bytes
        .chunk_by(|a, b| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric())
        .collect()
}

fn spoil_text(text: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut pieces = pieces(text);
    for _ in 0..random.usize(1..=3) {
        let (at, other) = (random.usize(..pieces.len()), random.usize(..pieces.len()));
        let run = at..pieces.len().min(at + random.usize(1..12));
        let splinter = SPLINTERS[random.usize(..SPLINTERS.len())].as_bytes();
        // A word of the same kind keeps the syntax whole, so that later stages are reached.
        let kind = |piece: &[u8]| {
            (
                piece[0].is_ascii_digit(),
                piece[0].is_ascii_lowercase(),
                piece[0].is_ascii_uppercase(),
            )
        };
        let alike = pieces[other..]
            .iter()
            .copied()
            .find(|piece| kind(piece) == kind(pieces[at]));
        match random.u8(..16) {
            0 => pieces.insert(at, splinter),
            1 => pieces[at] = splinter,
            2 => pieces.swap(at, other),
            3 if run.len() < pieces.len() => drop(pieces.drain(run)),
            4 => drop(pieces.splice(other..other, pieces[run].to_vec())),
            5 if random.bool() => pieces.truncate(at + 1),
            6 if random.bool() => drop(pieces.splice(at..at, vec![splinter; 1000])),
            _ if pieces[at][0].is_ascii_alphanumeric() => pieces[at] = alike.unwrap_or(splinter),
            _ => {}
        }
    }
    pieces.concat()
}

/// Changes the body of an `.atkb` and mends its header, so that the checksum does not hide the rest.
fn spoil_compiled(whole: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut body = whole[24..].to_vec();
    let at = random.usize(..body.len() - 8);
    // Most numbers are small, so a byte before three zeros usually starts one.
    let word = (at..body.len() - 4)
        .find(|&at| body[at] != 0 && body[at + 1..at + 4] == [0; 3])
        .unwrap_or(at);
    match random.u8(..8) {
        0 => body[at] = random.u8(..),
        1 => drop(body.drain(at..at + 4)),
        2 => body[word..word + 4].fill(0xff),
        3 => body[word + 4] = random.u8(..4),
        _ => body[word] = body[word].wrapping_add_signed(random.i8(-3..=3)),
    }
    [
        &whole[..12],
        &(body.len() as u64).to_le_bytes(),
        &crc32fast::hash(&body).to_le_bytes(),
        &body,
    ]
    .concat()
}

/// Tries `usual` mutants, and checks that both outcomes occur.
fn survive(
    usual: u64,
    mut spoil: impl FnMut(&mut Rng) -> Vec<u8>,
    mut work: impl FnMut(&[u8]) -> Result<(), Report>,
) {
    let count = std::env::var("ATK_MUTANTS").map_or(usual, |count| count.parse().unwrap());
    let mut refused = 0;
    for seed in 0..count {
        let mutant = spoil(&mut Rng::with_seed(seed));
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            work(&mutant).map_err(|report| report.to_string())
        }));
        if let Err(drawn) =
            outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{}", String::from_utf8_lossy(&mutant)))
        {
            assert!(drawn.starts_with("error["), "seed {seed}: {drawn}");
            refused += 1;
        }
    }
    assert!(
        count / 10 < refused && refused < count * 19 / 20,
        "{refused} of {count} were refused"
    );
}

fn exercise(model: &Model, sandbox: &Sandbox) -> Result<(), Report> {
    model.warnings().to_string();
    assert!(
        model
            .run()?
            .iter()
            .all(|result| (0.0..=1.0).contains(&result.probability.value()))
    );
    model.export(Format::Bif, sandbox.path("out.bif")).map(drop)
}

fn guard(model: &Model, queries: &[&str]) -> Result<(), Report> {
    let mut guard = Guard::open(model)?;
    for (user, query) in ["eve", "nurse", "mallory"]
        .iter()
        .flat_map(|user| queries.iter().map(move |query| (user, query)))
    {
        let _ = guard.ask(user, query).map_err(|report| report.to_string());
    }
    Ok(())
}

fn ward() -> Sandbox {
    let sandbox = Sandbox::new();
    crate::stored::tables(&sandbox);
    sandbox
}

#[test]
fn programs_survive() {
    let sandbox = ward();
    let name = sandbox.path("model.atk").display().to_string();
    for text in [
        PROBLOG.into(),
        sample("ward.atk"),
        std::fs::read(project("examples/hospital.atk")).unwrap(),
    ] {
        survive(
            300,
            |random| spoil_text(&text, random),
            |mutant| {
                let model =
                    Model::from_text(&name, &String::from_utf8_lossy(mutant), Options::default())?;
                exercise(&model, &sandbox)?;
                if text == PROBLOG.as_bytes() {
                    Ok(())
                } else {
                    guard(&model, &["ill(X)", "cancer(bob)"])
                }
            },
        );
    }
}

#[test]
fn queries_survive() {
    let model = Model::load(project("examples/hospital.atk"), Options::default()).unwrap();
    let mut guard = Guard::open(&model).unwrap();
    for query in [
        "exists X, Y: father(X, Y) and (cancer(X) implies not cancer(Y) or smokes(bob) iff X \\= 'Carl')",
        "SELECT count(*) FROM cancer c JOIN father f ON c.name = f.parent WHERE f.child IN ('carl', 1)",
    ] {
        survive(
            500,
            |random| spoil_text(query.as_bytes(), random),
            |mutant| {
                guard
                    .decide("mallory", &String::from_utf8_lossy(mutant))
                    .map(drop)
            },
        );
    }
}

#[test]
fn networks_survive_and_what_imports_also_loads() {
    let sandbox = Sandbox::new();
    for name in ["garden.bif", "garden.net", "garden.xml", "garden.uai"] {
        let text = sample(name);
        survive(
            500,
            |random| spoil_text(&text, random),
            |mutant| {
                sandbox.write(name, mutant);
                let import = atklog::import(sandbox.path(name))?;
                import.warnings.to_string();
                Model::from_text("model.atk", &import.program, Options::default())
                    .unwrap()
                    .run()
                    .map(drop)
            },
        );
    }
}

#[test]
fn compiled_models_survive() {
    let (sandbox, whole) = (ward(), sample("ward-1.atkb"));
    survive(
        1000,
        |random| spoil_compiled(&whole, random),
        |mutant| {
            sandbox.write("ward.atkb", mutant);
            let model = Model::load(sandbox.path("ward.atkb"), Options::default())?;
            exercise(&model, &sandbox)?;
            guard(&model, &["ill(bo)", "diet(P, K)"])
        },
    );
}
