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
