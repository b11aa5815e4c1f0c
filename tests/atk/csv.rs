//! Tables in CSV files, as people save them.

use serde_json::json;

use crate::support::{Output, Sandbox, snapshot};

fn rows(file: &str, content: impl AsRef<[u8]>) -> Output {
    let sandbox = Sandbox::with_model("TABLE visit(name, ward) PUBLIC.\nDATABASE 'tables'.");
    sandbox.write(&format!("tables/{file}"), content);
    sandbox.atk("repl model.atk --json", "visit(N, W)\n")
}

#[test]
fn every_usual_form_gives_the_clean_rows() {
    let clean = "name,ward\nzoë,7\nal,\n";
    let utf16: Vec<u8> = "\u{feff}name\tward\r\nzoë\t7\r\nal\t\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let forms: [&[u8]; 9] = [
        clean.as_bytes(),
        &utf16,
        "\u{feff}name,ward\r\nzoë,7\r\nal,".as_bytes(),
        "name,ward\rzoë,7\ral,\r".as_bytes(),
        "sep=;\nNAME; Ward \nzoë;7.0\n;\n\nal;\n".as_bytes(),
        "Visits, by name\n\nward,note,name\n7,\"a, b\",\"zoë\"\n,,al\n7,again,zoë\n".as_bytes(),
        "name|ward\nzoë|7\nal|\n".as_bytes(),
        "name,ward,,\nzoë,7,,\nal,,,\n,,,\n".as_bytes(),
        "\"name\",\"ward\"\n\"zoë\",\"7\"\n\"al\",\"\"\n\u{1a}".as_bytes(),
    ];
    for (file, form) in forms
        .map(|form| ("visit.csv", form))
        .into_iter()
        .chain([("Visit.CSV", clean.as_bytes())])
    {
        let output = rows(file, form);
        assert_eq!(
            output.json()[0]["result"],
            json!([["al", null], ["zoë", 7]]),
            "{}",
            String::from_utf8_lossy(form)
        );
        assert_eq!(output.err, "");
    }
}

#[test]
fn only_plain_numbers_are_numbers() {
    let output = rows(
        "visit.csv",
        "name,ward\na,007\nb, 7x\nc,-1.50\nd,1e3\ne,+1\nf,123456789012345678901\n",
    );
    let wards = json!([
        ["a", "007"],
        ["b", " 7x"],
        ["c", -1.5],
        ["d", 1000],
        ["e", "+1"],
        ["f", "123456789012345678901"]
    ]);
    assert_eq!(output.json()[0]["result"], wards);
    assert!(
        output.err.contains("' 7x' has a space around it"),
        "{}",
        output.err
    );
}

#[test]
fn a_file_that_cannot_be_read_says_why() {
    let files: [(&str, &[u8]); 8] = [
        ("visits.csv", b"name,ward\n"),
        ("visit.csv", b""),
        ("visit.csv", b"name,wrad\nal,1\n"),
        ("visit.csv", b"name,ward,Ward\nal,1,2\n"),
        ("visit.csv", b"name,ward\nal,1\nSmith, Jo,2\n"),
        ("visit.csv", b"name,ward\nal\n"),
        ("visit.csv", b"name,ward\nal,\"1\nbo,2\n"),
        ("visit.csv", b"name,ward\nzo\xeb,1\n"),
    ];
    let shown = files.map(|(file, content)| {
        let sandbox = Sandbox::with_model("TABLE visit(name, ward) PUBLIC.\nDATABASE 'tables'.");
        sandbox.write(&format!("tables/{file}"), content);
        sandbox.atk("repl model.atk", "").shown()
    });
    snapshot("data", "csv_errors", &shown.join("\n\n"));
}

#[test]
fn an_error_late_in_a_large_file_is_found() {
    let many: String = (0..40_000).map(|number| format!("p{number},1\n")).collect();
    assert_eq!(
        rows("visit.csv", format!("name,ward\n{many}")).json()[0]["result"]
            .as_array()
            .unwrap()
            .len(),
        40_000
    );
    assert_eq!(
        rows("visit.csv", format!("name,ward\n{many}short\n")).json()[0]["error"]["labels"][0]["line"],
        40_002
    );
}

/// One way to save the table of patients.
struct Saved {
    bytes: Vec<u8>,
    /// If the plain declaration does not read it, a word in that and what to put in its place.
    remedy: Option<(&'static str, &'static str)>,
}

const PATIENTS: &str = "name,date_of_birth,insured,weight
zoë,1960-03-21,true,61.5
al,1985-11-02,false,1082.25
bo,1972-01-13,true,
";

const DECLARED: &str =
    "TABLE patient(name TEXT, date_of_birth DATE, insured BOOLEAN, weight NUMERIC) PUBLIC.
DATABASE 'tables'.";

fn ways_to_save() -> Vec<Saved> {
    let edited = |edits: &[(&str, &str)]| {
        edits.iter().fold(PATIENTS.to_owned(), |text, (old, new)| {
            text.replace(old, new)
        })
    };
    let dates =
        |[a, b, c]: [&str; 3]| edited(&[("1960-03-21", a), ("1985-11-02", b), ("1972-01-13", c)]);
    let plain = |text: String| Saved {
        bytes: text.into(),
        remedy: None,
    };
    let needs = |text: String, word, remedy| Saved {
        bytes: text.into(),
        remedy: Some((word, remedy)),
    };

    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packed, PATIENTS.as_bytes()).unwrap();
    let latin = PATIENTS.chars().map(|c| c as u8).collect();

    vec![
        plain(edited(&[(",", ", ")])),
        plain(edited(&[(",", " | ")])),
        plain(edited(&[(",", ", "), ("true", "\"true\"")])),
        plain(edited(&[("true", "TRUE"), ("false", "FALSE")])),
        plain(edited(&[("true", "Y"), ("false", "N")])),
        plain(edited(&[
            ("date_of_birth", "Date of Birth"),
            ("name", "Name"),
        ])),
        plain(edited(&[("date_of_birth", "date-of-birth")])),
        plain(edited(&[("61.5", "6.15E+01")])),
        plain(edited(&[(
            "\nbo",
            "\nname,date_of_birth,insured,weight\nbo",
        )])),
        plain(format!("Patients,,,\n,,,\n{PATIENTS}")),
        plain(dates([
            "21 Mar 1960",
            "02-NOV-1985",
            "\"January 13, 1972\"",
        ])),
        plain(dates(["1960/3/21", "1985/11/2", "1972/1/13"])),
        plain(dates([
            "1960-03-21 00:00:00",
            "1985-11-02T00:00:00Z",
            "1972-01-13",
        ])),
        Saved {
            bytes: packed.finish().unwrap(),
            remedy: None,
        },
        Saved {
            bytes: latin,
            remedy: Some(("PUBLIC", "ENCODING 'windows-1252'")),
        },
        needs(
            dates(["21/03/1960", "02/11/1985", "13/01/1972"]),
            " DATE",
            "FORMAT 'DD/MM/YYYY'",
        ),
        needs(
            dates(["3/21/1960", "11/2/1985", "1/13/1972"]),
            " DATE",
            "FORMAT 'MM/DD/YYYY'",
        ),
        needs(
            dates(["21.03.60", "02.11.85", "13.01.72"]),
            " DATE",
            "FORMAT 'DD/MM/YY' SINCE 1930",
        ),
        needs(
            dates(["21996", "31353", "26311"]),
            " DATE",
            "FORMAT 'SERIAL'",
        ),
        needs(
            edited(&[("true", "WAHR"), ("false", "FALSCH")]),
            "BOOLEAN",
            "FORMAT 'wahr/falsch'",
        ),
        needs(
            edited(&[("true,\n", "true,n/a\n")]),
            "'tables'.",
            "MISSING 'n/a'.",
        ),
        needs(
            edited(&[("true,\n", "true,NaN\n")]),
            "'tables'.",
            "MISSING 'NaN'.",
        ),
        needs(edited(&[(",", ";"), (".", ",")]), "PUBLIC", "DECIMAL ','"),
        needs(
            edited(&[("1082.25", "\"1,082.25\"")]),
            "PUBLIC",
            "THOUSANDS ','",
        ),
        needs(
            edited(&[(",", ";"), (".", ","), ("1082", "1.082")]),
            "PUBLIC",
            "DECIMAL ',' THOUSANDS '.'",
        ),
        needs(
            edited(&[("61.5", "61.5 kg"), (".25", ".25 kg")]),
            "NUMERIC",
            "FORMAT '# kg'",
        ),
        needs(
            edited(&[("weight\n", "weight\n,,,kg\n")]),
            "PUBLIC",
            "SKIP FIRST 1",
        ),
        needs(
            format!("{PATIENTS}Total,,,1143.75\n"),
            "PUBLIC",
            "SKIP LAST 1",
        ),
        needs(format!("{PATIENTS}(3 rows)\n"), "PUBLIC", "SKIP LAST 1"),
        needs(
            edited(&[("name,date_of_birth,insured,weight\n", "")]),
            "PUBLIC",
            "NO HEADER",
        ),
    ]
}

fn patients(model: &str, saved: &Saved) -> Output {
    let sandbox = Sandbox::with_model(model);
    sandbox.write("tables/patient.csv", &saved.bytes);
    sandbox.atk("repl model.atk --json", "patient(N, D, I, W)\n")
}

fn assert_clean(output: &Output, saved: &Saved) {
    let clean = json!([
        ["al", "1985-11-02", "false", 1082.25],
        ["bo", "1972-01-13", "true", null],
        ["zoë", "1960-03-21", "true", 61.5]
    ]);
    let found = (&output.json()[0]["result"], &*output.err);

    assert_eq!(
        found,
        (&clean, ""),
        "{}{}",
        String::from_utf8_lossy(&saved.bytes),
        output.out
    );
}

#[test]
fn each_way_to_save_a_table_is_read_or_its_message_shows_the_declaration_that_reads_it() {
    for saved in ways_to_save() {
        let mut output = patients(DECLARED, &saved);
        if let Some((word, remedy)) = saved.remedy {
            assert!(
                output.shown().contains(remedy),
                "{remedy}: {}",
                output.shown()
            );
            output = patients(&DECLARED.replace(word, &format!("{word} {remedy}")), &saved);
        }
        assert_clean(&output, &saved);
    }
}

#[test]
fn a_draft_reads_each_way_to_save_a_table_that_its_cells_can_tell() {
    for saved in ways_to_save() {
        let sandbox = Sandbox::new();
        sandbox.write("tables/patient.csv", &saved.bytes);
        let draft = sandbox.atk("init --db tables", "");
        assert_eq!(draft.status, 0, "{}", draft.err);

        let output = patients(&draft.out, &saved);
        match saved.remedy {
            Some((_, "FORMAT 'SERIAL'" | "FORMAT 'wahr/falsch'")) => assert_eq!(output.status, 0),
            _ => assert_clean(&output, &saved),
        }
    }
}

#[test]
fn with_no_types_a_rule_over_each_way_to_save_a_table_is_right_or_draws_a_message() {
    let model = "TABLE patient(name, date_of_birth, insured, weight) PUBLIC. DATABASE 'tables'.
        old(N) :- patient(N, D, _, _), D @< '1970-01-01'.
        covered(N) :- patient(N, _, true, _).
        heavy(N) :- patient(N, _, _, W), W \\== null, W @> 65.
        query(old(_)). query(covered(_)). query(heavy(_)).";
    let run = |bytes: &[u8]| {
        let sandbox = Sandbox::with_model(model);
        sandbox.write("tables/patient.csv", bytes);
        sandbox.atk("run model.atk", "")
    };
    let clean = run(PATIENTS.as_bytes());
    assert_eq!((clean.out.lines().count(), &*clean.err), (4, ""));

    for saved in ways_to_save() {
        let output = run(&saved.bytes);
        assert!(
            output.out == clean.out || output.err.contains("help:"),
            "{}",
            String::from_utf8_lossy(&saved.bytes)
        );
    }
}
