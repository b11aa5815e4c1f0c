//! Compiled models: `.atkb` files.

use crate::import::{exact, sample};
use crate::support::{Output, Sandbox};

const PLAY: &str = "ill(bo)\n:why\nill(cy)\ndiet(ann, K)\n:secrets\n:belief shift([ann, 2.5])\n:user nurse\n:belief ill(cy)\n\
    SECRET ill(cy) FOR nurse THRESHOLD 0.5\nill(cy)\n:reload\n:history\n";

pub fn tables(sandbox: &Sandbox) {
    sandbox.write("ward/bed.csv", "patient,floor\nann,1\nbo,1\ncy,2\n");
    sandbox.write("ward/ill.csv", "patient\nbo\n");
    sandbox.write("ward/diet.csv", "patient,kind\nbo,soft\n");
}

fn compiled() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("ward.atk", sample("ward.atk"));
    tables(&sandbox);
    assert_eq!(
        sandbox.atk("compile ward.atk -o ward.atkb", "").shown(),
        "[exit 0]"
    );
    sandbox
}

fn play(sandbox: &Sandbox, model: &str) -> Output {
    sandbox.atk(&format!("repl {model} --user eve --exact --json"), PLAY)
}

fn read(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    std::fs::read(sandbox.path(name)).unwrap()
}

fn edit(sandbox: &Sandbox, name: &str, from: &str, to: &str) {
    let text = String::from_utf8(read(sandbox, name)).unwrap();
    assert!(text.contains(from));
    sandbox.write(name, text.replace(from, to));
}

fn assert_refused(output: &Output, code: &str, cause: &str) {
    assert!(
        output.status == 1 && output.err.contains(code) && output.err.contains(cause),
        "{}",
        output.shown()
    );
}

#[test]
fn it_stands_in_for_its_source_without_grounding_again() {
    let sandbox = compiled();
    let (marginals, session) = (exact(&sandbox, "ward.atk"), play(&sandbox, "ward.atk"));
    assert!(
        session.status == 0 && session.out.contains("deny") && session.out.contains("permit"),
        "{}",
        session.shown()
    );
    for _with_and_without_the_source in 0..2 {
        assert_eq!(exact(&sandbox, "ward.atkb"), marginals);
        assert_eq!(play(&sandbox, "ward.atkb").shown(), session.shown());
        let stages = sandbox.atk("repl ward.atkb --timings", "ill(cy)").err;
        assert!(
            stages.contains("opening") && !stages.contains("grounding"),
            "{stages}"
        );
        let _ = std::fs::remove_file(sandbox.path("ward.atk"));
    }
    assert!(
        sandbox
            .atk("compile ward.atkb -o - --format dot", "")
            .out
            .contains("ill(ann)")
    );
}

/// If this fails, raise the format's version, and freeze a new sample beside this one.
#[test]
fn the_frozen_sample_still_opens() {
    let sandbox = compiled();
    let (marginals, session) = (exact(&sandbox, "ward.atk"), play(&sandbox, "ward.atk"));
    let sandbox = Sandbox::new();
    sandbox.write("ward.atkb", sample("ward-1.atkb"));
    assert_eq!(exact(&sandbox, "ward.atkb"), marginals);
    tables(&sandbox);
    assert_eq!(play(&sandbox, "ward.atkb").out, session.out);
}

fn visits(sandbox: &Sandbox, rows: &str) {
    sandbox.write("visits/visit.csv", format!("id,note,seen,result\n{rows}"));
    sandbox.write(
        "visits/sale.csv",
        "item,price\npen,5.00\npen,5.00\nink,2.50\n",
    );
}

#[test]
fn the_frozen_sample_with_declared_tables_opens_whatever_the_order_of_their_rows() {
    const SCRIPT: &str =
        "visit_result(1, R)\nvisit_result(2, R)\nvisit_note(I, null)\nSELECT * FROM sale\n";
    const ROWS: [&str; 3] = [
        "1,null,13/01/2024,low\n",
        "2,,01/02/2024,high\n",
        "3,ok,02/02/2024,\n",
    ];
    let play =
        |sandbox: &Sandbox, model| sandbox.atk(&format!("repl {model} --json"), SCRIPT).shown();

    let source = Sandbox::new();
    source.write("visits.atk", sample("visits.atk"));
    visits(&source, &ROWS.concat());
    let session = play(&source, "visits.atk");
    assert!(
        session.contains("deny") && session.ends_with("[exit 0]"),
        "{session}"
    );

    let frozen = Sandbox::new();
    frozen.write("visits.atkb", sample("visits-2.atkb"));
    visits(&frozen, &[ROWS[2], ROWS[0], ROWS[1]].concat());
    assert_eq!(play(&frozen, "visits.atkb"), session);

    visits(&frozen, &ROWS[..2].concat());
    assert_refused(&frozen.atk("repl visits.atkb", ""), "stale-model", "lost");
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    assert_eq!(
        read(&compiled(), "ward.atkb"),
        read(&compiled(), "ward.atkb")
    );
}

#[test]
fn its_bytes_do_not_depend_on_private_rows_comments_or_extra_columns() {
    let bytes = |rows: &str, comment: &str| {
        let sandbox = Sandbox::with_model(&format!(
            "TABLE p(x) PUBLIC. TABLE ill(x).\n0.5::ill(X) :- p(X). % {comment}\nDATABASE /* {comment} */ {{ p(a). p(b). {rows} }}\nquery(ill(_))."
        ));
        assert_eq!(sandbox.atk("compile model.atk -o m.atkb", "").status, 0);
        read(&sandbox, "m.atkb")
    };
    assert_eq!(
        bytes("", ""),
        bytes("\n ill(a). % a }\n ill('b}'). /* was zed */\n", "ill(a)")
    );

    let bytes = |note: &str| {
        let sandbox = compiled();
        sandbox.write(
            "ward/bed.csv",
            format!("patient,note,floor\nann,{note},1\n"),
        );
        sandbox.write("ward/ill.csv", format!("patient\n{note}\n"));
        assert_eq!(sandbox.atk("compile ward.atk -o ward.atkb", "").status, 0);
        read(&sandbox, "ward.atkb")
    };
    assert_eq!(bytes("dying"), bytes("well"));
}

#[test]
fn it_holds_no_password() {
    for location in [
        "postgres://al:hunter2@db.invalid/x",
        "postgres://db.invalid/x?password=hunter2",
        "host=db password=hunter2",
    ] {
        let sandbox = compiled();
        edit(&sandbox, "ward.atk", "'ward'", &format!("'{location}'"));
        assert_eq!(
            sandbox
                .atk("compile ward.atk -o ward.atkb --db ward", "")
                .status,
            0
        );
        assert!(!String::from_utf8_lossy(&read(&sandbox, "ward.atkb")).contains("hunter2"));
        // The `--db` is remembered.
        assert_eq!(play(&sandbox, "ward.atkb").status, 0);
    }
}

#[test]
fn inline_rows_come_from_the_source_and_are_never_made_up() {
    let sandbox =
        Sandbox::with_model("TABLE ill(x). 0.5::ill(a). query(ill(a)). DATABASE { ill(a). }");
    sandbox.atk("compile model.atk -o m.atkb", "");
    assert_eq!(
        sandbox.atk("repl m.atkb --json", "ill(a)").json()[0]["result"],
        true
    );
    edit(&sandbox, "model.atk", "{ ill(a). }", "{}");
    assert_eq!(
        sandbox.atk("repl m.atkb --json", "ill(a)").json()[0]["result"],
        false
    );

    std::fs::remove_file(sandbox.path("model.atk")).unwrap();
    assert_eq!(exact(&sandbox, "m.atkb")["ill(a)"], "1/2");
    assert_refused(
        &sandbox.atk("repl m.atkb", "ill(a)"),
        "error[database]",
        "--db",
    );
    sandbox.write("rows/ill.csv", "x\na\n");
    assert_eq!(
        sandbox.atk("repl m.atkb --db rows --json", "ill(a)").json()[0]["result"],
        true
    );
}

#[test]
fn a_changed_public_table_makes_it_stale() {
    for (to, cause) in [("cy,3", "gained `bed(cy,3)`"), ("", "lost `bed(cy,2)`")] {
        let sandbox = compiled();
        edit(&sandbox, "ward/bed.csv", "cy,2", to);
        assert_refused(&sandbox.atk("run ward.atkb", ""), "stale-model", cause);
        assert_refused(&sandbox.atk("repl ward.atkb", ""), "stale-model", cause);
    }
}

#[test]
fn changes_that_mean_nothing_do_not_make_it_stale() {
    let sandbox = compiled();
    sandbox.write(
        "ward/bed.csv",
        "floor;patient\r\n2;cy\r\n1;bo\r\n1.0;ann\r\n",
    );
    sandbox.write("ward/ill.csv", "patient\nbo\ncy\n");
    edit(
        &sandbox,
        "ward.atk",
        "0.2::ill(P) :- ",
        "% Anyone may be ill.\n0.2 :: ill(P) :-\n  ",
    );
    assert_eq!(
        sandbox
            .atk("repl ward.atkb --json", ":observe ill(cy)")
            .json()[0]["result"],
        true
    );
}

#[test]
fn includes_are_stored_and_watched_wherever_it_lies() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "src/m.atk",
        ":- consult('rules/a'). :- consult('b.pl'). :- use_module(library(lists)). query(a).",
    );
    sandbox.write(
        "src/rules/a.atk",
        ":- consult('../b'). a :- b, member(1, [1]).",
    );
    sandbox.write("src/b.pl", "0.5::b.");
    sandbox.write("out/keep", "");
    assert_eq!(
        sandbox
            .atk("compile src/m.atk -o out/m.bin --format atkb", "")
            .status,
        0
    );
    assert_eq!(exact(&sandbox, "out/m.bin")["a"], "1/2");
    sandbox.write("src/b.pl", "0.6::b.");
    assert_refused(
        &sandbox.atk("run out/m.bin", ""),
        "stale-model",
        "b.pl` has changed",
    );
    std::fs::remove_dir_all(sandbox.path("src")).unwrap();
    assert_eq!(exact(&sandbox, "out/m.bin")["a"], "1/2");
}

#[test]
fn another_version_is_stale_and_any_other_change_is_damage() {
    let sandbox = compiled();
    let whole = read(&sandbox, "ward.atkb");
    let changed = |at: usize| [&whole[..at], &[whole[at] ^ 2], &whole[at + 1..]].concat();
    for (bytes, code, cause) in [
        (changed(8), "stale-model", "version 0"),
        (changed(whole.len() - 9), "damaged-model", "checksum"),
        ([&whole[..], b"\n"].concat(), "damaged-model", "checksum"),
        (
            whole[..whole.len() / 2].to_vec(),
            "damaged-model",
            "cut short",
        ),
        (Vec::new(), "damaged-model", "cut short"),
        (sample("ward.atk"), "damaged-model", "does not start"),
    ] {
        sandbox.write("ward.atkb", bytes);
        assert_refused(&sandbox.atk("run ward.atkb", ""), code, cause);
    }
}

#[test]
fn a_guard_decides_alike_from_the_source_and_from_a_stored_tree() {
    let wide = "TABLE b(x, y). 0.5::a(X) :- between(1, 20, X). 0.5::b(X, Y) :- a(X), a(Y), X < Y.";
    let only_in_block =
        "0.5::a(1). 0.5::a(3) :- h. evidence(a(3)). BELIEF FOR eve { 0.5::h. 0.5::a(2). }";
    for clauses in [wide, only_in_block] {
        let sandbox = Sandbox::with_model(&format!(
            "TABLE a(x). {clauses} SECRET a(1) FOR eve THRESHOLD 0.9. DATABASE {{ a(3). }}"
        ));
        assert_eq!(
            sandbox.atk("compile model.atk -o m.atkb", "").shown(),
            "[exit 0]"
        );
        for model in ["model.atk", "m.atkb"] {
            let replies = sandbox
                .atk(&format!("repl {model} --json"), "a(1)\na(2)\n")
                .json();
            assert_eq!(
                [&replies[0]["reason"], &replies[1]["decision"]],
                ["threshold", "permit"]
            );
        }
    }
}
