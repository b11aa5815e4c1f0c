//! `atk compile` to the formats of other tools.

use atklog::{Format, Model, Options};
use serde_json::{Value as Json, json};

use crate::import::exact;
use crate::support::{Sandbox, project, snapshot};

const KITCHEN: &str = r#"
0.2::oven(1, off); 0.3::oven(1, '<5'); 0.1::oven(1, 'zoë "&\\"').
0.5::table :- oven(1, off).
0.9::table :- tea, \+ oven(1, '<5').
0.3::tea; 0.7::coffee.
open.
evidence(\+ oven(1, off)).
evidence(tea).
query(table). query(oven(2, off)).
"#;

fn network(sandbox: &Sandbox, flags: &str) -> Json {
    let output = sandbox.atk(&format!("compile model.atk -o - --format json {flags}"), "");
    assert_eq!(output.status, 0, "{}", output.err);
    serde_json::from_str(&output.out).unwrap()
}

fn names(network: &Json) -> Vec<&str> {
    network["nodes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|node| node["name"].as_str().unwrap())
        .collect()
}

#[test]
fn the_hospital_is_one_node_a_patient() {
    let hospital = std::fs::read_to_string(project("examples/hospital.atk")).unwrap();
    let secret = "SECRET cancer(alice) and cancer(bob) FOR eve THRESHOLD 0.5.";
    let network = network(&Sandbox::with_model(&format!("{hospital}\n{secret}")), "");
    assert_eq!(
        names(&network),
        ["cancer_alice", "cancer_bob", "cancer_carl"]
    );
    assert_eq!(
        network["atoms"]["cancer(carl)"],
        json!({"node": "cancer_carl", "state": "true"})
    );
    assert_eq!(
        network["nodes"][2]["cpt"],
        json!([[0.7, 0.3], [0.55, 0.45], [0.55, 0.45], [0.4, 0.6]])
    );
    assert_eq!(network["nodes"][2]["exact"][1], json!(["11/20", "9/20"]));
}

#[test]
fn each_format_is_as_it_was() {
    let sandbox = Sandbox::with_model(KITCHEN);
    for format in ["json", "bif", "xmlbif", "net", "uai", "dot"] {
        let output = sandbox.atk(&format!("compile model.atk -o out.{format}"), "");
        let written = std::fs::read_to_string(sandbox.path(&format!("out.{format}"))).unwrap();
        snapshot("compile", format, &format!("{written}\n{}", output.shown()));
    }
}

#[test]
fn importing_an_export_gives_the_same_probabilities_with_their_evidence() {
    let sandbox = Sandbox::with_model(KITCHEN);
    assert_eq!(exact(&sandbox, "model.atk")["table"], "9/16");
    let table = names(&network(&sandbox, ""))
        .iter()
        .position(|&name| name == "table_")
        .unwrap();
    for format in ["bif", "xmlbif", "net", "uai"] {
        assert!(
            sandbox
                .atk(&format!("compile model.atk -o out.{format}"), "")
                .err
                .contains("separate-evidence")
        );
        assert_eq!(
            sandbox
                .atk(&format!("import out.{format} -o back.atk"), "")
                .shown(),
            "[exit 0]"
        );
        let atom = if format == "uai" {
            format!("v{table}(s1)")
        } else {
            "table_(true)".into()
        };
        assert_eq!(exact(&sandbox, "back.atk")[atom], "9/16", "{format}");
    }
}

#[test]
fn evidence_of_an_earlier_network_does_not_stay_beside_a_new_one() {
    let sandbox = Sandbox::with_model(KITCHEN);
    sandbox.atk("compile model.atk -o out.uai", "");
    sandbox.write("model.atk", "0.5::a.");
    assert_eq!(
        sandbox.atk("compile model.atk -o out.uai", "").shown(),
        "[exit 0]"
    );
    assert_eq!(
        std::fs::read_to_string(sandbox.path("out.uai.evid")).unwrap(),
        "0\n"
    );
}

#[test]
fn a_constraint_becomes_evidence() {
    let sandbox = Sandbox::with_model("0.5::a. 0.5::b. CONSTRAINT a or b.");
    assert_eq!(network(&sandbox, "")["evidence"], json!({"aux1": "false"}));
    sandbox.atk("compile model.atk -o out.bif", "");
    sandbox.atk("import out.bif -o back.atk", "");
    assert_eq!(exact(&sandbox, "back.atk")["a(true)"], "2/3");
}

#[test]
fn constants_that_look_alike_get_different_plain_names() {
    let long = "x".repeat(500);
    let constants = [
        "'a b'",
        "a_b",
        "'a-b'",
        "a_b_2",
        "1",
        "'1'",
        "-1",
        "0.5",
        "''",
        "'\\n'",
        "'名'",
        "[a,b]",
        &long,
        &format!("{long}y"),
    ];
    let program: String = constants
        .iter()
        .map(|constant| format!("0.5::p({constant}). 0.5::'9'({constant}).\n"))
        .collect();
    let network = network(&Sandbox::with_model(&program), "");
    let names: std::collections::BTreeSet<&str> = names(&network).into_iter().collect();
    assert_eq!(names.len(), 2 * constants.len());
    for name in names {
        assert!(
            name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.len() < 120,
            "{name}"
        );
        assert!(
            name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
            "{name}"
        );
    }
}

#[test]
fn what_is_possible_is_never_written_as_zero() {
    let output =
        Sandbox::with_model("2.5e-400::rare.").atk("compile model.atk -o - --format bif", "");
    assert!(
        output.out.contains("table 1.0, 2.5e-400;"),
        "{}",
        output.out
    );
}

#[test]
fn a_disjunction_that_is_certain_is_still_one_variable() {
    let network = network(
        &Sandbox::with_model("1::dose(low); 0::dose(high). query(dose(_))."),
        "",
    );
    assert_eq!(names(&network), ["dose"]);
    assert_eq!(network["certain"], json!(["dose(low)"]));
}

#[test]
fn a_program_over_lists_is_compiled_as_far_as_its_queries_reach() {
    let program =
        "0.5::ok(a). 0.5::ok(b). all([]). all([H|T]) :- ok(H), all(T). query(all([a, b])).";
    assert_eq!(
        names(&network(&Sandbox::with_model(program), "")),
        ["ok_a", "ok_b", "all_b", "all_a_b"]
    );
}

#[test]
fn options_pick_the_belief() {
    let sandbox = Sandbox::with_model(
        "0.5::a. BELIEF one FOR eve { evidence(a). } BELIEF two FOR eve, sam { 0.5::b. }",
    );
    assert_eq!(
        network(&sandbox, "--belief one")["evidence"],
        json!({"a": "true"})
    );
    assert_eq!(names(&network(&sandbox, "--user sam")), ["a", "b"]);
    assert!(
        sandbox
            .atk("compile model.atk -o out.bif --user eve", "")
            .err
            .contains("Pick `one` or `two`")
    );
}

#[test]
fn a_failure_leaves_the_files_as_they_were() {
    let model = "0.5::a. b :- a. evidence(b). evidence(a, false).";
    let sandbox = Sandbox::with_model(model);
    for name in ["out.bif", "out.atkb"] {
        sandbox.write(name, "earlier");
        assert!(
            sandbox
                .atk(&format!("compile model.atk -o {name}"), "")
                .err
                .contains("impossible-evidence")
        );
        assert_eq!(
            std::fs::read_to_string(sandbox.path(name)).unwrap(),
            "earlier"
        );
    }
    assert!(
        sandbox
            .atk("compile model.atk -o model.atk --format dot", "")
            .err
            .contains("is part of the model")
    );
    assert_eq!(
        std::fs::read_to_string(sandbox.path("model.atk")).unwrap(),
        model
    );
    assert_eq!(sandbox.atk("compile model.atk -o out.png", "").status, 2);
}

#[test]
fn the_library_exports_and_imports() {
    let sandbox = Sandbox::new();
    let (model, path) = (
        Model::from_text("m.atk", KITCHEN, Options::default()).unwrap(),
        sandbox.path("kitchen.net"),
    );
    let warnings = model
        .export(Format::of_path(&path).unwrap(), &path)
        .unwrap();
    assert_eq!(warnings.codes().collect::<Vec<_>>(), ["separate-evidence"]);
    assert!(
        atklog::import(&path)
            .unwrap()
            .program
            .contains("evidence(tea_or_coffee(tea), true).")
    );
}
