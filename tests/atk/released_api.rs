//! A program written against release 0.1.0, which uses all of its public API.
//!
//! It stands for the programs of the library's users, so it is frozen: if it no longer compiles or
//! passes, the library has broken a promise. Test new parts of the API elsewhere.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::process::ExitCode;

use atklog::{
    Answer, Cell, Decision, Denial, Format, Guard, Import, Leak, Marginal, Model, Options, Outcome,
    Probability, Report,
};

const CLINIC: &str = "
    TABLE cough(name). TABLE flu(name). TABLE visit(name, day, note, room) PUBLIC.
    0.1::flu(kim).
    0.9::cough(X) :- flu(X).
    0.2::cough(kim). 0.2::cough(lee).
    SECRET flu(kim) FOR eve THRESHOLD 0.3.
    DATABASE { cough(lee). visit(kim, 3, null, room(1)). }
    query(cough(kim)).
";

fn clinic(options: Options) -> Result<Model, Report> {
    Model::from_text("clinic.atk", CLINIC, options)
}

#[test]
fn a_model_is_loaded_and_run() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("clinic.atk");
    std::fs::write(&path, CLINIC)?;

    let mut options = Options::default();
    options.database = None::<String>;
    options.belief = None::<String>;
    options.user = Some(String::from("eve"));
    options.exact = true;
    options.seed = 7u64;

    let model: Model = Model::load(&path, options)?;
    assert!(!model.warnings().has_errors());

    let marginals: Vec<Marginal> = model.run()?;
    let Marginal {
        atom,
        probability,
        belief,
        ..
    } = marginals[0].clone();
    let _: Option<String> = belief;
    assert_eq!(atom, String::from("cough(kim)"));
    assert_eq!(probability.fraction(), Some(String::from("34/125")));
    assert_eq!(probability.to_string(), "34/125");
    assert!((probability.value() - 0.272f64).abs() < 1e-12);
    Ok(())
}

#[test]
fn a_guard_decides_and_answers() -> Result<(), Report> {
    let mut guard: Guard = Guard::open(&clinic(Options::default())?)?;
    assert!(!guard.warnings().has_errors());

    // `Decision` and `Outcome` can be matched without a wildcard.
    let denial: Denial = match guard.decide("eve", "cough(kim)")? {
        Decision::Permit => panic!("a yes would lift the secret"),
        Decision::Deny(denial) => denial,
    };
    assert_ne!(denial, Denial::Budget);
    assert_eq!(
        guard.ask("eve", "cough(kim)")?,
        Outcome::Denied(denial.clone())
    );

    let Denial::Threshold(leak) = denial else {
        panic!("it is denied for its threshold");
    };
    let leak: Box<Leak> = leak;
    let Leak {
        secret,
        before,
        after,
        threshold,
        ..
    } = *leak;
    assert_eq!(secret, String::from("flu(kim)"));
    assert!(before < threshold && threshold < after && threshold == 0.3f64);

    let answer: Answer = match guard.ask("eve", "cough(lee)")? {
        Outcome::Answered(answer) => answer,
        Outcome::Denied(denial) => panic!("{denial:?}"),
    };
    assert_eq!(answer, Answer::Boolean(true));

    let belief: Probability = guard.belief("eve", "cough(lee)")?;
    assert_eq!(belief.value(), 1.0);
    Ok(())
}

#[test]
fn rows_are_made_of_cells() -> Result<(), Report> {
    let mut guard = Guard::open(&clinic(Options::default())?)?;
    let cells = vec![
        Cell::Text(String::from("kim")),
        Cell::Number(String::from("3")),
        Cell::Null,
        Cell::Term(String::from("room(1)")),
    ];
    assert_eq!(cells[1].to_string(), "3");

    for (query, columns) in [
        ("visit(A, B, C, D)", ["A", "B", "C", "D"]),
        ("SELECT * FROM visit", ["name", "day", "note", "room"]),
    ] {
        let expected = Answer::Rows {
            columns: columns.map(String::from).to_vec(),
            rows: vec![cells.clone()],
        };
        assert_eq!(guard.ask("eve", query)?, Outcome::Answered(expected));
    }
    Ok(())
}

#[test]
fn networks_are_exported_and_imported() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let model = Model::from_text("coin.atk", "0.25::heads. query(heads).", Options::default())?;

    for (format, extension) in [
        (Format::Atkb, "atkb"),
        (Format::Json, "json"),
        (Format::Bif, "bif"),
        (Format::Xmlbif, "xmlbif"),
        (Format::Net, "net"),
        (Format::Uai, "uai"),
        (Format::Dot, "dot"),
    ] {
        let path: PathBuf = folder.path().join("coin").with_extension(extension);
        assert_eq!(Format::of_path(&path), Some(format));

        let warnings: Report = model.export(format, path)?;
        assert!(warnings.is_empty());
    }

    let compiled = Model::load(folder.path().join("coin.atkb"), Options::default())?;
    assert_eq!(compiled.run()?, model.run()?);

    let Import {
        program, warnings, ..
    } = atklog::import(folder.path().join("coin.bif"))?;
    let program: String = program;
    assert!(program.contains("0.25::heads(true)") && warnings.is_empty());
    Ok(())
}

#[test]
fn a_failure_is_a_report() {
    let Err(report) = Model::from_text("broken.atk", "a :- .", Options::default()) else {
        panic!("the clause has no body");
    };

    let codes: Vec<&'static str> = report.codes().collect();
    assert_eq!(codes, ["syntax"]);
    assert!(report.has_errors() && !report.is_empty());
    assert!(report.to_string().contains("broken.atk"));
    assert!(Report::default().is_empty());
}

/// The traits that each type has. This only needs to compile.
const _: fn() = || {
    fn value<
        T: Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static,
    >() {
    }
    value::<(
        Answer,
        Cell,
        Decision,
        Denial,
        Format,
        Leak,
        Marginal,
        Outcome,
        Probability,
    )>();

    fn shared<T: Clone + Send + Sync + Unpin + 'static>() {}
    shared::<(Import, Model, Options, Report)>();

    fn held<T: Send + Sync + Unpin + 'static>() {}
    held::<Guard>();

    fn debug<T: Debug>() {}
    debug::<(Import, Options, Report)>();

    fn display<T: Display>() {}
    display::<Cell>();
    display::<Probability>();

    fn eq<T: Eq>() {}
    eq::<(Cell, Format)>();

    fn copy<T: Copy>() {}
    copy::<Format>();

    fn error<T: Error + Default>() {}
    error::<Report>();

    let _: fn() -> ExitCode = atklog::main;
};
