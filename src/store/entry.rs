//! An event as it is stored. Unlike the REPL's JSON, this loses nothing.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value as Json, json};

use crate::guard::{Answer, Cell, Denial, Event, Leak, Outcome, Supposed};

pub struct Entry {
    pub user: String,
    /// Its place in the user's history, from 1.
    pub position: u64,
    /// Microseconds since 1970.
    pub time: i64,
    pub query: String,
    /// `permit`, `deny`, or `observe` for what was asked past the guard.
    pub decision: String,
    /// The answer, or the reason for the denial, in JSON.
    pub detail: String,
}

impl Entry {
    pub fn new(user: &str, position: u64, event: &Event) -> Self {
        let (decision, detail) = match &event.outcome {
            Outcome::Answered(answer) => (
                if event.unguarded { "observe" } else { "permit" },
                write_answer(answer),
            ),
            Outcome::Denied(denial) => ("deny", write_denial(denial)),
        };
        Self {
            user: user.to_owned(),
            position,
            time: SystemTime::now()
                .duration_since(UNIX_EPOCH)
                .map_or(0, |time| time.as_micros() as i64),
            query: event.query.to_string(),
            decision: decision.to_owned(),
            detail: detail.to_string(),
        }
    }

    pub(super) fn event(&self) -> Option<Event> {
        let detail: Json = serde_json::from_str(&self.detail).ok()?;
        let outcome = match &*self.decision {
            "permit" | "observe" => Outcome::Answered(read_answer(&detail)?),
            "deny" => Outcome::Denied(read_denial(&detail)?),
            _ => return None,
        };
        Some(Event {
            query: self.query.as_str().into(),
            outcome,
            unguarded: self.decision == "observe",
        })
    }

    /// Its time as RFC 3339 writes it, in UTC.
    pub fn timestamp(&self) -> String {
        const DAY: i64 = 86_400_000;
        let milliseconds = self.time.div_euclid(1000);
        let (day, time) = (
            date(milliseconds.div_euclid(DAY)),
            milliseconds.rem_euclid(DAY),
        );
        let (hour, minute, second) = (time / 3_600_000, time / 60_000 % 60, time / 1000 % 60);
        format!(
            "{day}T{hour:02}:{minute:02}:{second:02}.{:03}Z",
            time % 1000
        )
    }
}

/// The date that is this many days after 1970-01-01.
pub fn date(days: i64) -> String {
    // With years that start in March, a leap day is always the last of its period.
    const MONTHS_FROM_MARCH: [i64; 12] = [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 29];
    const MARCH_2000: i64 = 11_017;
    const FOUR_CENTURIES: i64 = 146_097;
    let since = days - MARCH_2000;
    let (mut year, mut day) = (
        2000 + 400 * since.div_euclid(FOUR_CENTURIES),
        since.rem_euclid(FOUR_CENTURIES),
    );
    for (years, length, most) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let periods = (day / length).min(most);
        (year, day) = (year + periods * years, day - periods * length);
    }
    let mut month = 0;
    while day >= MONTHS_FROM_MARCH[month] {
        (day, month) = (day - MONTHS_FROM_MARCH[month], month + 1);
    }
    format!(
        "{:04}-{:02}-{:02}",
        year + i64::from(month >= 10),
        (month + 2) % 12 + 1,
        day + 1
    )
}

fn write_answer(answer: &Answer) -> Json {
    match answer {
        Answer::Boolean(holds) => json!(holds),
        Answer::Rows { columns, rows } => json!({"columns": columns, "rows": write_rows(rows)}),
    }
}

fn read_answer(detail: &Json) -> Option<Answer> {
    detail.as_bool().map(Answer::Boolean).or_else(|| {
        let columns = detail["columns"]
            .as_array()?
            .iter()
            .map(text)
            .collect::<Option<_>>()?;
        Some(Answer::Rows {
            columns,
            rows: read_rows(&detail["rows"])?,
        })
    })
}

fn write_denial(denial: &Denial) -> Json {
    let Denial::Threshold(leak) = denial else {
        return json!({"reason": "budget"});
    };
    let answer = match &leak.answer {
        Supposed::Boolean(holds) => json!(holds),
        Supposed::Count(count) => json!(count),
        Supposed::Rows { present, absent } => {
            json!({"present": write_rows(present), "absent": write_rows(absent)})
        }
    };
    json!({
        "reason": "threshold", "secret": leak.secret, "answer": answer,
        "before": leak.before, "after": leak.after, "threshold": leak.threshold,
    })
}

fn read_denial(detail: &Json) -> Option<Denial> {
    if detail["reason"] == "budget" {
        return Some(Denial::Budget);
    }
    let answer = match &detail["answer"] {
        Json::Bool(holds) => Supposed::Boolean(*holds),
        Json::Number(count) => Supposed::Count(count.as_u64()?),
        rows => Supposed::Rows {
            present: read_rows(&rows["present"])?,
            absent: read_rows(&rows["absent"])?,
        },
    };
    let [before, after, threshold] =
        ["before", "after", "threshold"].map(|key| detail[key].as_f64());
    let secret = text(&detail["secret"])?;
    Some(Denial::Threshold(Box::new(Leak {
        secret,
        before: before?,
        after: after?,
        threshold: threshold?,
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

#[cfg(test)]
mod tests {
    #[test]
    fn dates_follow_the_gregorian_calendar() {
        let days = [-1, 0, 11_016, 11_017, 19_782, 47_540, 47_541];
        let dates = [
            "1969-12-31",
            "1970-01-01",
            "2000-02-29",
            "2000-03-01",
            "2024-02-29",
            "2100-02-28",
            "2100-03-01",
        ];
        assert_eq!(days.map(super::date), dates);
    }
}
