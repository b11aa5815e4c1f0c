//! `atk import`.

use serde_json::{Value as Json, json};

use crate::support::{Output, Sandbox, project, snapshot};

pub fn sample(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/atk/samples").join(name)).unwrap()
}

fn import(name: &str, content: impl AsRef<[u8]>) -> (Sandbox, Output) {
    let sandbox = Sandbox::new();
    sandbox.write(name, content);
    let output = sandbox.atk(&format!("import {name}"), "");
    sandbox.write("model.atk", &output.out);
    (sandbox, output)
}

/// The exact probability of each atom that `model.atk` asks about. It must load without a warning.
pub fn exact(sandbox: &Sandbox, model: &str) -> Json {
    let reply = sandbox
        .atk(&format!("run {model} --exact --json"), "")
        .json()
        .remove(0);
    assert_eq!(reply["diagnostics"], json!([]));
    let results = reply["results"].as_array().unwrap().iter();
    results
        .map(|result| (result["atom"].as_str().unwrap(), result["exact"].clone()))
        .collect()
}

fn variables(states: &str, tables: &str) -> String {
    format!(
        "network n {{}}\nvariable a {{ type discrete [2] {{ x, y }}; }}\nvariable b {{ type discrete [2] {{ {states} }}; }}\n{tables}\n"
    )
}

#[test]
fn each_named_format_gives_the_same_program() {
    let program = |name: &str| {
        let (_, output) = import(name, sample(name));
        assert_eq!(output.err, "");
        output.out.replace(name, "FILE")
    };
    snapshot("import", "garden", &program("garden.bif"));
    assert_eq!(program("garden.net"), program("garden.bif"));
    assert_eq!(program("garden.xml"), program("garden.bif"));
}

#[test]
fn the_program_gives_the_marginals_and_compiles_back_to_one_node_a_variable() {
    for (name, wet, names) in [
        ("garden.bif", "wet(yes)", ["Season", "rain", "wet"]),
        ("garden.uai", "v2(s0)", ["v0", "v1", "v2"]),
    ] {
        let (sandbox, _) = import(name, sample(name));
        // (0.8 + 0.44 + 0.1) / 3
        assert_eq!(exact(&sandbox, "model.atk")[wet], "67/150");
        let network: Json =
            serde_json::from_str(&sandbox.atk("compile model.atk -o - --format json", "").out)
                .unwrap();
        let nodes = network["nodes"].as_array().unwrap();
        assert_eq!(
            nodes
                .iter()
                .map(|node| node["name"].clone())
                .collect::<Vec<_>>(),
            names
        );
        assert_eq!(
            nodes
                .iter()
                .map(|node| node["states"].as_array().unwrap().len())
                .collect::<Vec<_>>(),
            [3, 2, 2]
        );
    }
}

#[test]
fn the_format_is_told_from_the_content_however_it_is_saved() {
    for name in ["garden.bif", "garden.net", "garden.xml", "garden.uai"] {
        let text = String::from_utf8(sample(name)).unwrap();
        let clean = import("network.txt", &text).1.out;
        assert!(clean.contains("query("));
        let wide: Vec<u8> = format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let narrow = [
            format!("\u{feff}\n{text}"),
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
        ];
        for saved in narrow.map(String::into_bytes).into_iter().chain([wide]) {
            assert_eq!(import("network.txt", saved).1.out, clean, "{name}");
        }
    }
}

#[test]
fn xml_is_read_in_the_code_page_that_it_declares() {
    let text = String::from_utf8(sample("garden.xml"))
        .unwrap()
        .replace("UTF-8", "ISO-8859-1")
        .replace("rain", "br\u{e9}");
    let latin: Vec<u8> = text.chars().map(|c| c as u8).collect();
    assert!(import("n.xml", latin).1.out.contains("0.6::bré(yes)"));
}

#[test]
fn a_whole_bif_table_has_the_child_changing_slowest() {
    let old = "network \"n\" { }\n\
        variable \"a\" { type discrete[2] { \"x\" \"y\" }; }\n\
        variable \"b\" { type discrete[2] { very low, high }; }\n\
        probability ( \"b\" \"a\" ) { table 0.1 0.3 0.9 0.7 ; }\n\
        probability ( \"a\" ) { table 0.25 0.75 ; }";
    assert_eq!(
        exact(&import("n.bif", old).0, "model.atk")["b('very low')"],
        "1/4"
    );
}

#[test]
fn names_never_collide_with_built_ins() {
    let names = [
        "query",
        "query_",
        "evidence",
        "true",
        "not",
        "var",
        "is",
        "TABLE",
        "[]",
        "it's",
        "t",
        "ruled_out",
    ];
    let node = |name: &&str| {
        format!(
            "node \"{name}\" {{ states = (true not \"1\" \"1.0\"); }}\npotential (\"{name}\") {{ }}\n"
        )
    };
    let (sandbox, output) = import("n.net", names.iter().map(node).collect::<String>());
    assert_eq!(output.err.matches("warning[renamed-variable]").count(), 4);
    let marginals = exact(&sandbox, "model.atk");
    assert_eq!(marginals.as_object().unwrap().len(), 4 * names.len());
    assert!(
        marginals
            .as_object()
            .unwrap()
            .values()
            .all(|exact| exact == "1/4")
    );
    assert_eq!(marginals["query__(true)"], "1/4");
}

#[test]
fn rows_that_miss_one_by_rounding_are_mended() {
    let tables = "probability (a) { table 0.1234568, 0.8765433; }\nprobability (b | a) { (x) 0.33, 0.66; (y) 0.5, 0.5; }";
    let (sandbox, output) = import("n.bif", variables("u, v", tables));
    assert!(
        output.out.contains("0.1234568::a(x); 0.8765432::a(y).")
            && output.out.contains("1/3::b(u); 2/3::b(v)")
    );
    assert_eq!(
        output
            .err
            .matches("warning[unnormalised-row]: I rescaled 1 row ")
            .count(),
        1
    );
    exact(&sandbox, "model.atk");
}

#[test]
fn uai_tables_are_factors_even_with_one_state() {
    // v1 weighs v0 by 0.2 and 0.6, and v2 rules out the third state of v0.
    let bayes =
        "BAYES 3  3 1 2  3  1 0  2 0 1  2 0 2  3 0.25 0.25 0.5  3 0.2 0.6 1  6 1 0 0.5 0.5 0 0";
    let marginals = exact(&import("n.uai", bayes).0, "model.atk");
    assert_eq!(
        [
            &marginals["v0(s0)"],
            &marginals["v1(s0)"],
            &marginals["v2(s1)"]
        ],
        ["1/4", "1", "3/8"]
    );

    let markov = "MARKOV 2  2 2  2  1 0  2 0 1  2 1 3  4 2 0 1 4";
    assert_eq!(
        exact(&import("n.uai", markov).0, "model.atk")["v1(s0)"],
        "5/17"
    );
}

#[test]
fn uai_evidence_is_read_in_both_forms() {
    for evidence in ["1 2 0\n", "1\n1 2 0\n"] {
        let (sandbox, _) = import("n.uai", sample("garden.uai"));
        sandbox.write("n.uai.evid", evidence);
        assert_eq!(sandbox.atk("import n.uai -o model.atk", "").status, 0);
        assert_eq!(exact(&sandbox, "model.atk")["v0(s0)"], "40/67");
    }
}

#[test]
fn uai_evidence_is_found_under_either_name() {
    for (network, evidence) in [("n.uai", "n.evid"), ("N.UAI", "N.EVID")] {
        let (sandbox, _) = import(network, sample("garden.uai"));
        sandbox.write(evidence, "# the lawn is wet\n1\n1 2 0\n");
        sandbox.atk(&format!("import {network} -o model.atk"), "");
        assert_eq!(exact(&sandbox, "model.atk")["v0(s0)"], "40/67");
    }
}

#[test]
fn two_evidence_files_must_agree_unless_one_is_named() {
    let (sandbox, _) = import("n.uai", sample("garden.uai"));
    sandbox.write("n.evid", "1 2 0");
    sandbox.write("n.uai.evid", "1\n1 2 0");
    assert_eq!(sandbox.atk("import n.uai", "").status, 0);

    sandbox.write("n.uai.evid", "0");
    let refused = sandbox.atk("import n.uai", "");
    assert_eq!(refused.status, 1);
    assert!(refused.err.contains("--evidence"));

    sandbox.atk("import n.uai --evidence n.evid -o model.atk", "");
    assert_eq!(exact(&sandbox, "model.atk")["v0(s0)"], "40/67");
}

#[test]
fn evidence_left_by_another_network_does_not_pass_for_that_of_an_export() {
    let sandbox = Sandbox::with_model("0.5::a. query(a).");
    sandbox.write("n.evid", "1 0 1");
    assert_eq!(sandbox.atk("compile model.atk -o n.uai", "").status, 0);
    assert!(
        sandbox
            .atk("import n.uai", "")
            .err
            .contains("different evidence")
    );
}

#[test]
fn evidence_that_only_looks_right_is_refused() {
    let (sandbox, _) = import("n.uai", "MARKOV 2  2 2  1  2 0 1  4 2 0 1 4");
    for (evidence, complaint) in [
        ("2\n1 0 1\n0\n", "several samples"),
        ("1 2 0", "there is no variable 2"),
    ] {
        sandbox.write("n.evid", evidence);
        assert!(sandbox.atk("import n.uai", "").err.contains(complaint));
    }
}

/// One network, as each writer saves it. `v2` has the parents `v0` and `v1`.
const STANDARD: &str = "BAYES\n3\n2 3 2\n3\n1 0\n1 1\n3 0 1 2\n\n2\n0.2 0.8\n3\n0.5 0.3 0.2\n\
    12\n0.9 0.1 0.7 0.3 0.4 0.6 0.3 0.7 0.15 0.85 0.1 0.9\n";
const PYAGRUM: &str = "BAYES\n3\n2 3 2 \n3\n1 0   # frost\n1 1   # soil\n3 0 1 2   # crop\n\n\n\
    2\n  0.2 0.8 \n\n3\n  0.5 0.3 0.2 \n\n\
    12\n  0.9 0.1 \n  0.3 0.7 \n  0.7 0.3 \n  0.15 0.85 \n  0.4 0.6 \n  0.1 0.9 \n";
const PGMPY: &str = "BAYES\n3\n2 3 2\n3\n1 0\n1 1\n3 0 1 2\n\n2\n0.2 0.8\n3\n0.5 0.3 0.2\n\
    12\n0.9 0.3 0.7 0.15 0.4 0.1 0.1 0.7 0.3 0.85 0.6 0.9";

#[test]
fn uai_tables_are_read_in_the_order_that_the_file_shows() {
    let (sandbox, standard) = import("n.uai", STANDARD);
    assert_eq!(standard.err, "");
    assert_eq!(exact(&sandbox, "model.atk")["v2(s0)"], "8/25");

    for (writer, text) in [("pyagrum", PYAGRUM), ("pgmpy", PGMPY)] {
        for saved in [text.into(), text.replace(" \n", "\n").replace('\n', "\r\n")] {
            let (sandbox, shown) = import("n.uai", saved);
            assert_eq!(shown.out, standard.out);
            assert!(shown.err.contains(&format!("--uai-order {writer}")));

            let told = sandbox.atk(&format!("import n.uai --uai-order {writer}"), "");
            assert_eq!((told.out, told.err), (shown.out, String::new()));
            let overruled = sandbox.atk("import n.uai --uai-order standard", "");
            assert_ne!(overruled.out, standard.out);
        }
    }
}

#[test]
fn pyagrum_gives_the_order_of_a_factor_in_its_comment() {
    let standard = import("n.uai", "MARKOV 2  2 3  1  2 0 1  6 1 2 3 4 5 6").1;
    let pyagrum = "MARKOV\n2 # nbr Nodes\n2 3 \n1 # nbr Factors \n2 0 1 \n\n";
    for table in [
        "6 # {0, 1}\n  1 4 \n  2 5 \n  3 6 \n",
        "6 # {1, 0}\n  1 2 3 \n  4 5 6 \n",
    ] {
        assert_eq!(
            import("n.uai", format!("{pyagrum}{table}")).1.out,
            standard.out
        );
    }
}

#[test]
fn an_order_that_is_in_doubt_has_to_be_given() {
    // Its rows and its columns both add up to 1.
    let cycle =
        "BAYES\n2\n3 3\n2\n1 0\n2 0 1\n\n3\n1.0 0.0 0.0\n9\n0.0 0.0 1.0 1.0 0.0 0.0 0.0 1.0 0.0";
    let (sandbox, refused) = import("n.uai", cycle);
    assert_eq!(refused.status, 1);

    for (writer, certain) in [("pgmpy", "v1(s1)"), ("standard", "v1(s2)")] {
        sandbox.atk(
            &format!("import n.uai --uai-order {writer} -o model.atk"),
            "",
        );
        assert_eq!(exact(&sandbox, "model.atk")[certain], "1");
    }

    assert_eq!(import("n.uai", PYAGRUM.replace("   #", "\t#")).1.status, 1);
}

#[test]
fn mistakes_are_named_with_their_place() {
    let root = "probability (a) { table 0.5, 0.5; }\n";
    let child = |rows: &str| variables("u, v", &format!("{root}probability (b | a) {{ {rows} }}"));
    let wide: String = (0..40)
        .map(|at| format!("node n{at} {{ states = (a b); }}\n"))
        .collect();
    let parents: Vec<String> = (1..40).map(|at| format!("n{at}")).collect();
    let cases = [
        ("sum.bif", child("(x) 0.5, 0.4; (y) 0.5, 0.5;")),
        ("missing.bif", child("(x) 0.5, 0.5;")),
        ("twice.bif", child("(x) 0.5, 0.5; (x) 0.5, 0.5;")),
        ("state.bif", child("(z) 0.5, 0.5;")),
        ("commas.bif", child("(x) 0,5 0,5;")),
        ("negative.bif", child("default -0.5, 1.5;")),
        ("bare.bif", variables("u, v", root)),
        ("states.bif", variables("u, u", root)),
        ("cut.bif", variables("u, v", "probability (a) { table 0.5,")),
        (
            "cycle.bif",
            variables(
                "u, v",
                "probability (a | b) { default 1, 0; }\nprobability (b | a) { default 1, 0; }",
            ),
        ),
        ("defaults.bif", child("default 1, 0; default 0, 1;")),
        (
            "transposed.net",
            "node a { states = (x y); }\nnode b { states = (u v w); }\n\
             potential (b | a) { data = ((0.1 0.2) (0.3 0.3) (0.6 0.5)); }"
                .into(),
        ),
        (
            "misspelt.net",
            "node a { states = (x y); }\npotential (a) { date = (0.1 0.9); }".into(),
        ),
        ("continuous.net", "net {}\ncontinuous node height {}".into()),
        (
            "huge.net",
            format!("{wide}potential (n0 | {}) {{}}", parents.join(" ")),
        ),
        ("size.uai", "BAYES\n1\n2\n1\n1 0\n3\n0.1 0.2 0.7".into()),
        (
            "agrum.uai",
            "BAYES 3 2 2 2 3 1 0 1 1\n3 0 1 2   # c\n2 1 0 2 1 0 8 1 0 0 1 1 0 1 0".into(),
        ),
        ("broken.xml", "<BIF>\n<NETWORK></BIF>".into()),
        ("deep.xml", "<a>\n".repeat(100_000)),
        ("entity.xml", "<!DOCTYPE a [<!ENTITY b \"c\">]><a/>".into()),
        ("empty.bif", String::new()),
        ("notes.txt", "hello".into()),
    ];
    let shown = cases.map(|(name, text)| import(name, text).1.shown());
    snapshot("import", "mistakes", &shown.join("\n\n"));
}

#[test]
fn the_network_is_never_overwritten() {
    let (sandbox, _) = import("n.bif", sample("garden.bif"));
    assert_eq!(sandbox.atk("import n.bif -o ./n.bif", "").status, 1);
    assert_eq!(
        std::fs::read(sandbox.path("n.bif")).unwrap(),
        sample("garden.bif")
    );
}

/// A bin's chances of a good crop are 0.9, 0.5 and 0.1 without frost, and 0 with it.
fn binned(states: [&str; 3]) -> String {
    let rows = states.iter().zip(["0.9, 0.1", "0.5, 0.5", "0.1, 0.9"]);
    let rows: String = rows
        .map(|(state, row)| format!("  ( {state}, [-5,0] ) 0, 1;\n  ({state}, (0,9]) {row};\n"))
        .collect();

    format!(
        "network n {{}}\nvariable soil {{ type discrete [ 3 ] {{ {} }}; }}
        variable frost {{ type discrete [ 2 ] {{ [-5,0], (0,9] }}; }}
        variable crop {{ type discrete [ 2 ] {{ good, poor }}; }}
        probability ( soil ) {{ table 0.5, 0.3, 0.2; }}\nprobability ( frost ) {{ table 0.5, 0.5; }}
        probability ( crop | soil, frost ) {{\n{rows}}}\n",
        states.join(", ")
    )
}

#[test]
fn states_may_stand_bare_whatever_they_hold() {
    for states in [
        ["[0_1.5]", "_1.5_1e+03]", "Very high"],
        ["(-0.001, 1.5]", "(1.5, 3.0]", "(3.0, inf)"],
        ["[0,1)", "[1,2)", "other (rare)"],
        ["]0,1]", "]1,2]", "[2;3["],
        ["<=1,000", ">1,000", "a|b"],
    ] {
        let (sandbox, output) = import("bins.bif", binned(states));
        assert_eq!(output.err, "", "{states:?}");

        let chances = exact(&sandbox, "model.atk");
        assert_eq!(chances["crop(good)"], "31/100");
        assert_eq!(chances[format!("soil('{}')", states[1])], "3/10");
    }

    let (_, output) = import(
        "bins.bif",
        binned(["(0,1]", "(1,2]", "(2,3]"]).replace("((2,3],", "((2,4],"),
    );
    assert!(
        output
            .err
            .contains("I cannot tell which row of `crop` this is"),
        "{}",
        output.err
    );
}

#[test]
fn xdsl_and_dsc_come_back_as_they_were_written() {
    for format in ["xdsl", "dsc"] {
        let sandbox = Sandbox::with_model(
            "0.2::n(0); 0.5::n(1); 0.3::n(2). 0.4::a. 0.9::b :- n(1), a. 0.1::b :- n(2). evidence(b).",
        );
        let written = sandbox.atk(&format!("compile model.atk -o out.{format}"), "");
        assert!(
            written.err.contains("separate-evidence"),
            "{}",
            written.shown()
        );
        snapshot(
            "compile",
            format,
            &std::fs::read_to_string(sandbox.path(&format!("out.{format}"))).unwrap(),
        );

        assert_eq!(
            sandbox
                .atk(&format!("import out.{format} -o back.atk"), "")
                .shown(),
            "[exit 0]"
        );
        // (0.18 + 0.012) / 0.21
        assert_eq!(exact(&sandbox, "back.atk")["a(true)"], "32/35");
    }
}

#[test]
fn xdsl_has_deterministic_nodes_and_names_those_that_it_cannot_read() {
    let network = |kind: &str| {
        format!(
            r#"<smile version="1.0"><nodes>
            <cpt id="a"><state id="x"/><state id="y"/><probabilities>0.25 0.75</probabilities></cpt>
            <{kind} id="b"><state id="on"/><state id="off"/><parents>a</parents>
            <resultingstates>off on</resultingstates></{kind}></nodes><extensions><node id="a"/></extensions></smile>"#
        )
    };

    let (sandbox, _) = import("n.xdsl", network("deterministic"));
    assert_eq!(exact(&sandbox, "model.atk")["b(on)"], "3/4");
    let (_, output) = import("n.xdsl", network("decision"));
    assert!(
        output.err.contains("`decision` nodes are not supported"),
        "{}",
        output.err
    );
}

#[test]
fn xdsl_is_read_in_the_order_of_the_tool_that_signed_it() {
    let network = |comment: &str, app: &str| {
        format!(
            r#"<!-- {comment} --><smile><nodes>
            <cpt id="a"><state id="x"/><state id="y"/><probabilities>1 0</probabilities></cpt>
            <cpt id="b"><state id="x"/><state id="y"/><probabilities>0 1</probabilities></cpt>
            <cpt id="c"><state id="x"/><state id="y"/><parents>a b</parents>
            <probabilities>1 0 0.25 0.75 0.5 0.5 0 1</probabilities></cpt>
            </nodes><extensions><genie {app}/></extensions></smile>"#
        )
    };

    for (comment, app, chance) in [
        ("", r#"app="GeNIe 4.0""#, "1/4"),
        ("", r#"app="aGrUM 3.3.1""#, "1/2"),
        ("This network was created by pyAgrum", "", "1/2"),
    ] {
        let (sandbox, output) = import("n.xdsl", network(comment, app));
        assert_eq!(exact(&sandbox, "model.atk")["c(x)"], chance);
        assert_eq!(output.err.contains("pyAgrum's order"), chance == "1/2");
    }
}

#[test]
fn a_network_may_be_gzipped_or_in_a_named_code_page() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packer, &sample("garden.bif")).unwrap();
    let packed = packer.finish().unwrap();

    let (sandbox, _) = import("garden.bif.gz", &packed);
    assert_eq!(exact(&sandbox, "model.atk")["wet(yes)"], "67/150");
    let (_, output) = import("garden.bif.gz", &packed[..packed.len() / 2]);
    assert!(output.err.contains("I cannot unpack"), "{}", output.err);

    let latin =
        b"variable a { type discrete [2] { s\xed, no }; } probability (a) { table 0.5, 0.5; }";
    let (sandbox, output) = import("n.bif", latin);
    assert!(
        output.err.contains("--encoding windows-1252"),
        "{}",
        output.err
    );
    assert!(
        sandbox
            .atk("import n.bif --encoding windows-1252", "")
            .out
            .contains("a(sí)")
    );
}
