//! Answers and denials as they are stored. Unlike the REPL's JSON, this loses nothing.

use serde_json::{Value as Json, json};

use crate::guard::{Answer, Cell, Denial, Leak, LoggedAnswer, PossibleAnswer};

pub fn write_answer(logged: &LoggedAnswer) -> Json {
    let (columns, rows) = match &logged.answer {
        Answer::Boolean(holds) => return json!(holds),
        Answer::Rows { columns, rows } => (columns, rows),
    };

    let mut written = json!({"columns": columns, "rows": write_rows(rows)});
    if logged.omitted_rows > 0 {
        written["omitted"] = logged.omitted_rows.into();
    }
    written
}

pub fn read_answer(written: &Json) -> Option<LoggedAnswer> {
    if let Some(holds) = written.as_bool() {
        return Some(Answer::Boolean(holds).into());
    }

    let columns = written["columns"].as_array()?.iter().map(text);
    Some(LoggedAnswer {
        answer: Answer::Rows {
            columns: columns.collect::<Option<_>>()?,
            rows: read_rows(&written["rows"])?,
        },
        omitted_rows: written["omitted"].as_u64().unwrap_or(0),
    })
}

pub fn write_denial(denial: &Denial) -> Json {
    let Denial::Threshold(leak) = denial else {
        return json!({"reason": "budget"});
    };

    let answer = match &leak.answer {
        PossibleAnswer::Boolean(holds) => json!(holds),
        PossibleAnswer::Count(count) => json!(count),
        PossibleAnswer::Rows { present, absent } => {
            json!({"present": write_rows(present), "absent": write_rows(absent)})
        }
    };
    json!({
        "reason": "threshold", "secret": leak.secret, "answer": answer,
        "before": leak.before, "after": leak.after, "threshold": leak.threshold,
    })
}

pub fn read_denial(detail: &Json) -> Option<Denial> {
    if detail["reason"] == "budget" {
        return Some(Denial::Budget);
    }

    let answer = match &detail["answer"] {
        Json::Bool(holds) => PossibleAnswer::Boolean(*holds),
        Json::Number(count) => PossibleAnswer::Count(count.as_u64()?),
        rows => PossibleAnswer::Rows {
            present: read_rows(&rows["present"])?,
            absent: read_rows(&rows["absent"])?,
        },
    };

    Some(Denial::Threshold(Box::new(Leak {
        secret: text(&detail["secret"])?,
        before: detail["before"].as_f64()?,
        after: detail["after"].as_f64()?,
        threshold: detail["threshold"].as_f64()?,
        answer,
    })))
}

fn write_rows(rows: &[Vec<Cell>]) -> Json {
    let cell = |cell: &Cell| match cell {
        Cell::Null => Json::Null,
        Cell::Number(spelling) => spelling
            .parse::<i64>()
            .map_or_else(|_| json!({"number": spelling}), Json::from),
        Cell::Text(text) => json!(text),
        Cell::Term(spelling) => json!({"term": spelling}),
    };

    rows.iter()
        .map(|row| row.iter().map(cell).collect::<Json>())
        .collect()
}

fn read_rows(rows: &Json) -> Option<Vec<Vec<Cell>>> {
    let cell = |cell: &Json| match cell {
        Json::Null => Some(Cell::Null),
        Json::Number(integer) => Some(Cell::Number(integer.to_string())),
        Json::String(text) => Some(Cell::Text(text.clone())),
        _ => text(&cell["number"])
            .map(Cell::Number)
            .or_else(|| text(&cell["term"]).map(Cell::Term)),
    };

    rows.as_array()?
        .iter()
        .map(|row| row.as_array()?.iter().map(cell).collect())
        .collect()
}

fn text(value: &Json) -> Option<String> {
    value.as_str().map(str::to_owned)
}
