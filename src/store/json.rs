//! Answers and denials as they are stored. Unlike the REPL's JSON, this loses nothing.

use serde_json::{Value as Json, json};

use crate::guard::{Answer, Cell, Denial, Leak, LoggedAnswer, Noise, PossibleAnswer};

pub fn write_answer(logged: &LoggedAnswer) -> Json {
    let (columns, rows) = match &logged.answer {
        Answer::Boolean(holds) => return json!(holds),
        Answer::Rows { columns, rows } | Answer::Noisy { columns, rows, .. } => (columns, rows),
    };

    let mut written = json!({"columns": columns, "rows": write_rows(rows)});
    if let Some(noise) = logged.answer.noise() {
        written["noise"] = json!({"epsilon": noise.epsilon, "within": noise.within});
    }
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
    let columns = columns.collect::<Option<_>>()?;
    let rows = read_rows(&written["rows"])?;

    Some(LoggedAnswer {
        answer: match written.get("noise") {
            Some(noise) => Answer::Noisy {
                columns,
                rows,
                noise: read_noise(noise)?,
            },
            None => Answer::Rows { columns, rows },
        },
        omitted_rows: written["omitted"].as_u64().unwrap_or(0),
    })
}

fn read_noise(written: &Json) -> Option<Noise> {
    Some(Noise {
        epsilon: written["epsilon"].as_f64()?,
        within: written["within"]
            .as_array()?
            .iter()
            .map(Json::as_f64)
            .collect(),
    })
}

pub fn write_denial(denial: &Denial) -> Json {
    match denial {
        Denial::Threshold(leak) => write_leak(leak),
        Denial::Budget => json!({"reason": "budget"}),
        Denial::Mixture => json!({"reason": "mixture"}),
        Denial::NoBelief => json!({"reason": "no-belief"}),
        Denial::Allowance(secret) => json!({"reason": "allowance", "secret": secret}),
        Denial::NoNoisyForm { exact, reason } => {
            json!({"reason": "no-noisy-form", "exact": write_denial(exact), "why": reason})
        }
    }
}

pub fn read_denial(detail: &Json) -> Option<Denial> {
    Some(match detail["reason"].as_str()? {
        "threshold" => Denial::Threshold(Box::new(read_leak(detail)?)),
        "budget" => Denial::Budget,
        "mixture" => Denial::Mixture,
        "no-belief" => Denial::NoBelief,
        "allowance" => Denial::Allowance(text(&detail["secret"])?),
        "no-noisy-form" => Denial::NoNoisyForm {
            exact: Box::new(read_denial(&detail["exact"])?),
            reason: text(&detail["why"])?,
        },
        _ => return None,
    })
}

fn write_leak(leak: &Leak) -> Json {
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

fn read_leak(detail: &Json) -> Option<Leak> {
    let answer = match &detail["answer"] {
        Json::Bool(holds) => PossibleAnswer::Boolean(*holds),
        Json::Number(count) => PossibleAnswer::Count(count.as_u64()?),
        rows => PossibleAnswer::Rows {
            present: read_rows(&rows["present"])?,
            absent: read_rows(&rows["absent"])?,
        },
    };

    Some(Leak {
        secret: text(&detail["secret"])?,
        before: detail["before"].as_f64()?,
        after: detail["after"].as_f64()?,
        threshold: detail["threshold"].as_f64()?,
        answer,
    })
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
