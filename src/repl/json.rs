//! Replies as JSON, one line each.

use std::io::{self, Write};

use jiff::Timestamp;
use serde_json::{Value as Json, json};

use super::command::COMMANDS;
use super::session::{Reply, Session};
use crate::base::report::Report;
use crate::guard::{
    Answer, Cell, Decision, Denial, Event, Explanation, Forecast, Leak, Noise, Outcome,
    PossibleAnswer, Record, SecretStatus, TableAllowance, Verdict,
};
use crate::model::Probability;

pub fn write_reply(
    out: &mut impl Write,
    reply: &Reply,
    warnings: Option<Report>,
    session: &Session,
) -> io::Result<()> {
    match reply {
        _ if let Some(warnings) = warnings => {
            let warned = merged(
                describe(reply, session),
                json!({"diagnostics": warnings.json()}),
            );
            serde_json::to_writer(&mut *out, &warned)?
        }
        // By far the commonest reply, and building it would cost as much as deciding it.
        Reply::Asked(Outcome::Answered(Answer::Boolean(true)), None) => {
            return out.write_all(b"{\"decision\":\"permit\",\"result\":true}\n");
        }
        Reply::Asked(Outcome::Answered(Answer::Boolean(false)), None) => {
            return out.write_all(b"{\"decision\":\"permit\",\"result\":false}\n");
        }
        _ => serde_json::to_writer(&mut *out, &describe(reply, session))?,
    }
    out.write_all(b"\n")
}

/// The first error, and everything that was found.
pub fn error(report: &Report) -> Json {
    let mut all = report.json();
    match all.len() {
        1 => json!({"error": all.pop()}),
        _ => json!({"error": all.first(), "diagnostics": all}),
    }
}

/// `{key: 0.25}`, and `"exact": "1/4"` if that is known.
pub fn probability(key: &str, probability: &Probability) -> Json {
    let exact = probability
        .fraction()
        .map_or(json!({}), |fraction| json!({"exact": fraction}));
    merged(json!({key: probability.value()}), exact)
}

pub fn merged(mut first: Json, second: Json) -> Json {
    if let (Json::Object(first), Json::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}

pub fn event(event: &Event) -> Json {
    let query = json!({"query": event.query});
    let permit = match &event.verdict {
        Verdict::Deny(denied) => return merged(query, denial(denied)),
        Verdict::Permit(permit) => permit,
    };

    let decision = if permit.unguarded {
        "observe"
    } else {
        "permit"
    };
    let mut described = merged(query, json!({"decision": decision}));
    if let Some(charge) = permit.record.as_ref().and_then(Record::charge) {
        described["charge"] = charge.into();
    }
    if let Some(logged) = &permit.answer {
        described = merged(described, answer(&logged.answer));
        if logged.omitted_rows > 0 {
            described["omitted_rows"] = logged.omitted_rows.into();
        }
    }
    described
}

fn describe(reply: &Reply, session: &Session) -> Json {
    match reply {
        Reply::Asked(asked, held) => with_held(outcome(asked), *held),
        Reply::Tried(forecast) => decision(forecast),
        Reply::Explained(forecast) => merged(decision(forecast), route(forecast)),
        Reply::Share(shares) => json!({"share": shares}),
        Reply::Allowances(tables) => {
            json!({"allowance": tables.iter().map(allowance).collect::<Json>()})
        }
        Reply::Observed(given, held) => with_held(answer(given), *held),
        Reply::Belief(belief) => probability("belief", belief),
        Reply::User => json!({"user": session.user}),
        Reply::SecretAdded(command) => json!({"added": command}),
        Reply::Secrets(statuses, total) => {
            json!({"secrets": statuses.iter().map(secret).collect::<Json>(), "total": total})
        }
        Reply::History(events) => json!({"history": events.iter().map(event).collect::<Json>()}),
        Reply::Why(explanation) => {
            json!({"why": explanation.as_ref().map(|explanation| why(explanation, session))})
        }
        Reply::Undone(undone) => json!({"undone": undone.as_ref().map(event)}),
        Reply::Reset(events) => json!({"reset": events}),
        Reply::Reloaded(warnings) => json!({"reloaded": true, "diagnostics": warnings.json()}),
        Reply::Help => {
            let command = |[name, argument, help]: [&str; 3]| json!({"name": name, "argument": argument, "help": help});
            json!({"commands": COMMANDS.map(command)})
        }
        Reply::Quit => json!({"quit": true}),
    }
}

fn with_held(mut reply: Json, held: Option<Timestamp>) -> Json {
    if let Some(time) = held {
        reply["held"] = format!("{time:.3}").into();
    }
    reply
}

fn outcome(outcome: &Outcome) -> Json {
    match outcome {
        Outcome::Answered(given) => merged(json!({"decision": "permit"}), answer(given)),
        Outcome::Denied(denied) => denial(denied),
    }
}

fn decision(forecast: &Forecast) -> Json {
    match (&forecast.decision, &forecast.noise) {
        (Decision::Deny(denied), _) => denial(denied),
        (Decision::Permit, Some(given)) => json!({"decision": "permit", "noise": noise(given)}),
        (Decision::Permit, None) => json!({"decision": "permit"}),
    }
}

fn route(forecast: &Forecast) -> Json {
    let reads = forecast.reads.iter().map(|read| {
        json!({
            "table": read.table, "private_table": read.is_private,
            "columns": read.columns, "private_columns": read.private,
        })
    });
    json!({"route": forecast.route, "reads": reads.collect::<Json>(), "private_rows": forecast.private_rows})
}

fn secret(status: &SecretStatus) -> Json {
    let mut described = merged(
        json!({"secret": status.secret}),
        probability("belief", &status.belief),
    );
    described["threshold"] = status.threshold.into();
    described["protected"] = status.protected.into();

    if let Some(name) = &status.alternative {
        described["under"] = name.as_str().into();
    }
    described
}

pub fn allowance(table: &TableAllowance) -> Json {
    json!({
        "table": table.table, "epsilon": table.epsilon, "spent": table.spent,
        "answers_left": table.answers_left, "count_within": table.count_within, "secret": table.limited_by,
    })
}

fn answer(answer: &Answer) -> Json {
    match answer {
        Answer::Boolean(holds) => json!({"result": holds}),
        Answer::Rows {
            columns,
            rows: listed,
        } => json!({"columns": columns, "result": rows(listed)}),
        Answer::Noisy {
            columns,
            rows: listed,
            noise: given,
        } => {
            json!({"columns": columns, "result": rows(listed), "noise": noise(given)})
        }
    }
}

/// A whole half-width is written as an integer, as the cells that it is about are.
fn noise(noise: &Noise) -> Json {
    let width = |within: &Option<f64>| match *within {
        Some(width) if width.fract() == 0.0 && width < 1e15 => json!(width as u64),
        other => json!(other),
    };
    json!({"epsilon": noise.epsilon, "within": noise.within.iter().map(width).collect::<Json>()})
}

fn denial(denied: &Denial) -> Json {
    match denied {
        Denial::Threshold(found) => leak(found),
        Denial::Budget => json!({"decision": "deny", "reason": "budget"}),
        Denial::Mixture => json!({"decision": "deny", "reason": "mixture"}),
        Denial::NoBelief => json!({"decision": "deny", "reason": "no-belief"}),
        Denial::Allowance(secret) => {
            json!({"decision": "deny", "reason": "allowance", "secret": secret})
        }
        Denial::NoNoisyForm { exact, reason } => merged(denial(exact), json!({"no_noise": reason})),
    }
}

fn leak(leak: &Leak) -> Json {
    let (answer, absent) = match &leak.answer {
        PossibleAnswer::Boolean(holds) => (json!(holds), None),
        PossibleAnswer::Count(count) => (json!([[count]]), None),
        PossibleAnswer::Rows { present, absent } => (rows(present), Some(rows(absent))),
    };
    let mut reply = json!({
        "decision": "deny", "reason": "threshold", "secret": leak.secret, "answer": answer,
        "before": leak.before, "belief": leak.after, "threshold": leak.threshold,
    });
    if let Some(absent) = absent {
        reply["absent"] = absent;
    }
    reply
}

fn why(explanation: &Explanation, session: &Session) -> Json {
    let program = session.program();
    let chain = explanation.chain.iter().map(|link| {
        let rules = link
            .rules
            .iter()
            .map(|&rule| json!({"place": program.place(rule), "text": program.text(rule)}));
        json!({"from": link.from, "to": link.to, "rules": rules.collect::<Json>()})
    });
    let answers: Json = explanation.answers.iter().map(event).collect();
    merged(
        event(&explanation.denied),
        json!({"chain": chain.collect::<Json>(), "answers": answers, "under": explanation.belief}),
    )
}

fn rows(rows: &[Vec<Cell>]) -> Json {
    rows.iter()
        .map(|row| row.iter().map(Cell::to_json).collect::<Json>())
        .collect()
}
