//! Replies for people.

mod denial;
mod secrets;
mod table;
mod why;

use ariadne::{Color, Fmt};
use jiff::Timestamp;

use super::command::{COMMANDS, STATEMENTS};
use super::session::{Reply, Session};
use crate::base::diagnostic::{clipped, counted, listed};
use crate::base::number::rounded;
use crate::base::text::printable;
use crate::guard::{
    Answer, Decision, Event, Forecast, Noise, Outcome, Permit, Record, Verdict, describe_held,
};
use crate::model::Probability;
use crate::syntax::on_one_line;
pub use denial::reason;
pub use table::allowances;

pub fn reply(reply: &Reply, session: &Session, colour: bool) -> String {
    let mut page = Page {
        session,
        colour,
        out: String::new(),
    };
    page.reply(reply);
    page.out
}

struct Page<'a> {
    session: &'a Session,
    colour: bool,
    out: String,
}

impl Page<'_> {
    fn reply(&mut self, reply: &Reply) {
        let user = &self.session.user;
        match reply {
            Reply::Asked(Outcome::Answered(answer), held) => {
                self.answer("permit", Color::Green, answer);
                self.held(*held);
            }
            Reply::Asked(Outcome::Denied(denial), _) => {
                self.tagged("deny", Color::Red, &reason(denial))
            }
            Reply::Observed(answer, held) => {
                self.answer("unguarded", Color::Yellow, answer);
                self.held(*held);
            }
            Reply::Tried(forecast) => self.decision(forecast),
            Reply::Explained(forecast) => self.route(forecast),
            Reply::Belief(belief) => self.belief(belief),
            Reply::User => self.line(&format!("You are now {user}.")),
            Reply::Share(shares) => {
                let shares = counted(*shares as usize, "share");
                self.line(&format!("A noisy answer now spends {shares}."));
            }
            Reply::Allowances(tables) if tables.is_empty() => {
                self.line(&format!("No answer to {user} has noise."))
            }
            Reply::Allowances(tables) => self.lines(allowances(tables)),
            Reply::SecretAdded(_) => {
                self.line("The secret is kept from now on, until you reload or leave.")
            }
            Reply::Secrets(statuses, total) => self.secrets(statuses, *total),
            Reply::History(events) => self.history(events),
            Reply::Why(None) => self.line("Nothing has been denied yet."),
            Reply::Why(Some(explanation)) => self.why(explanation),
            Reply::Undone(None) => self.line("There is no answer to take back."),
            Reply::Undone(Some(event)) => self.line(&format!("Took back {}", summary(event))),
            Reply::Reset(events) => self.line(&format!("Took back {}.", counted(*events, "event"))),
            Reply::Reloaded(warnings) => {
                self.out += &warnings.draw(self.colour);
                self.line(
                    "Reloaded. Users with secrets keep the private rows that they have read.",
                );
            }
            Reply::Help => self.help(),
            Reply::Quit => {}
        }
    }

    fn line(&mut self, text: &str) {
        self.out.extend([&*printable(text), "\n"]);
    }

    fn lines(&mut self, lines: Vec<String>) {
        for line in lines {
            self.line(&line);
        }
    }

    fn tagged(&mut self, tag: &str, tint: Color, text: &str) {
        self.out += &format!("{}: ", tag.fg(self.colour.then_some(tint)));
        self.line(text);
    }

    fn answer(&mut self, tag: &str, tint: Color, answer: &Answer) {
        self.tagged(tag, tint, &briefly(answer));
        let Some((columns, rows)) = answer.table() else {
            return;
        };

        self.lines(table::of_cells(columns, rows));
        if let Some(noise) = answer.noise() {
            self.noise(noise, columns);
        }
    }

    fn held(&mut self, held: Option<Timestamp>) {
        if let Some(time) = held {
            self.tagged("held", Color::Yellow, &describe_held(time));
        }
    }

    fn noise(&mut self, noise: &Noise, columns: &[String]) {
        self.tagged("noisy", Color::Yellow, &noise.describe(columns));
    }

    fn decision(&mut self, forecast: &Forecast) {
        match &forecast.decision {
            Decision::Permit => self.tagged("permit", Color::Green, "nothing was asked"),
            Decision::Deny(denial) => self.tagged("deny", Color::Red, &reason(denial)),
        }
        if let Some(noise) = &forecast.noise {
            self.noise(noise, &forecast.columns);
        }
    }

    fn route(&mut self, forecast: &Forecast) {
        let rows = counted(forecast.private_rows, "possible private row");
        let meaning = match forecast.route {
            "public" => "it reads nothing private".to_owned(),
            "noisy" => "an exact answer is not safe".to_owned(),
            "exact" => format!("each reply that it could have is judged, over {rows}"),
            _ => format!("it is judged as if it showed all that it reads, {rows}"),
        };
        self.line(&format!("route: {}, since {meaning}", forecast.route));

        for read in &forecast.reads {
            let remark = match &read.private[..] {
                _ if read.is_private => "a private table".to_owned(),
                [] => "public".to_owned(),
                private => format!("private in {}", listed(private.iter().cloned(), "and")),
            };
            self.line(&format!(
                "reads: {}({}), {remark}",
                read.table,
                read.columns.join(", ")
            ));
        }
        self.decision(forecast);
    }

    fn belief(&mut self, belief: &Probability) {
        match belief.fraction().filter(|fraction| fraction.contains('/')) {
            Some(fraction) => self.line(&format!("{fraction} ({})", rounded(belief.value(), 8))),
            None => self.line(&belief.to_string()),
        }
    }

    fn history(&mut self, events: &[Event]) {
        if events.is_empty() {
            self.line("Nothing has been asked yet.");
        }

        for (number, event) in (1..).zip(events) {
            let asker = match *event.user == self.session.user {
                true => String::new(),
                false => format!("  (asked by {})", event.user),
            };
            self.line(&format!("{number:>3}  {}{asker}", summary(event)));
        }
    }

    fn help(&mut self) {
        for [name, argument, help] in STATEMENTS.into_iter().chain(COMMANDS) {
            self.line(&format!("  {:<28}{help}", format!("{name} {argument}")));
        }
    }
}

fn briefly(answer: &Answer) -> String {
    match answer {
        Answer::Boolean(holds) => holds.to_string(),
        Answer::Rows { rows, .. } | Answer::Noisy { rows, .. } => counted(rows.len(), "row"),
    }
}

/// The answer to a permit, as far as the history has it, and what it was charged.
pub fn logged(permit: &Permit) -> String {
    let answer = match &permit.answer {
        Some(logged) => match logged.answer.table() {
            Some((_, rows)) => counted(rows.len() + logged.omitted_rows as usize, "row"),
            None => briefly(&logged.answer),
        },
        None => "the answer was not logged".to_owned(),
    };

    match permit.record.as_ref().and_then(Record::charge) {
        Some(0.0) => format!("{answer}, with the same noise as before"),
        Some(charge) => format!("{answer}, with noise for ε = {}", rounded(charge, 4)),
        None => answer,
    }
}

pub fn summary(event: &Event) -> String {
    let outcome = match &event.verdict {
        Verdict::Permit(permit) if permit.unguarded => format!("{} (unguarded)", logged(permit)),
        Verdict::Permit(permit) => logged(permit),
        Verdict::Deny(_) => "denied".to_owned(),
    };
    format!("{}  →  {outcome}", clipped(&on_one_line(&event.query)))
}
