//! Networks where a program is expected.

use serde_json::json;

use crate::import::sample;
use crate::support::Sandbox;

const WEIGHED: &str = "MARKOV 3  2 1 3  2  2 0 2  2 1 0  6 1 2 0 4 5 0  2 3 1";

#[test]
fn a_network_runs_as_the_program_that_it_imports_to() {
    let sandbox = Sandbox::new();
    let samples = ["garden.bif", "garden.net", "garden.xml", "garden.uai"];
    for name in samples {
        sandbox.write(name, sample(name));
    }
    sandbox.write("weighed.uai", WEIGHED);
    sandbox.write("weighed.uai.evid", "1 2 1");
    sandbox.write(
        "odd.BIF",
        "variable query { type discrete [2] { b, A }; } probability (query) { table 0, 1; }",
    );

    for name in samples.into_iter().chain(["weighed.uai", "odd.BIF"]) {
        let imported = sandbox.atk(&format!("import {name}"), "");
        sandbox.write("model.atk", &imported.out);
        sandbox.write("consulting.atk", format!(":- consult('{name}')."));

        for flags in ["", " --exact"] {
            let expected = sandbox.atk(&format!("run model.atk{flags}"), "").out;
            assert!(expected.contains(":\t"), "{name}");

            for model in [name, "consulting.atk"] {
                let direct = sandbox.atk(&format!("run {model}{flags}"), "");
                assert_eq!(direct.out, expected, "{model}");
                assert_eq!(direct.err, imported.err, "{model}");
            }
        }
    }
}

#[test]
fn a_policy_can_guard_a_network_and_be_compiled() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "lawn.bif",
        "variable rain { type discrete [2] { yes, no }; } variable wet { type discrete [2] { yes, no }; }
         probability (rain) { table 0.2, 0.8; } probability (wet | rain) { (yes) 1, 0; (no) 0.25, 0.75; }",
    );
    sandbox.write(
        "model.atk",
        ":- consult('lawn.bif').\nSECRET rain(yes) FOR ALL USERS THRESHOLD 0.5.",
    );
    sandbox.atk("compile model.atk -o model.atkb", "");

    for (model, decision) in [
        ("model.atk", "deny"),
        ("model.atkb", "deny"),
        ("lawn.bif", "permit"),
    ] {
        let replies = sandbox
            .atk(&format!("repl {model} --json"), "wet(yes)\n")
            .json();
        assert_eq!(replies[0]["decision"], decision, "{model}");
    }
}

#[test]
fn a_fault_is_shown_in_the_network_itself() {
    let sandbox = Sandbox::with_model(":- consult('bad.bif').");
    sandbox.write(
        "bad.bif",
        "variable a { type discrete [2] { x, y }; }\nprobability (a) { table 0.5, lots; }",
    );

    for command in [
        "run bad.bif",
        "repl bad.bif",
        "run model.atk",
        "check model.atk",
    ] {
        let output = sandbox.atk(command, "");
        let shown = output.out + &output.err;
        assert!(
            shown.contains("`lots` is not a probability") && shown.contains("bad.bif:2:"),
            "{shown}"
        );
    }

    sandbox.write("never.uai", WEIGHED);
    sandbox.write("never.uai.evid", "1 2 2");
    let reply = sandbox.atk("run never.uai --json", "").json().remove(0);
    assert_eq!(reply["diagnostics"][0]["code"], "impossible-evidence");
    assert_eq!(reply["results"], json!([]));
}

#[test]
fn a_program_may_have_the_name_of_a_network() {
    let sandbox = Sandbox::new();
    sandbox.write("social.net", "0.25::a. query(a).");
    assert_eq!(sandbox.atk("run social.net", "").out, "a:\t0.25\n");
}
