//! Replies for people.

use ariadne::{Color, Fmt};

use super::command::COMMANDS;
use super::session::{Reply, Session};
use crate::base::diagnostic::{clipped, counted, listed};
use crate::base::number::rounded;
use crate::base::text::printable;
use crate::guard::{
    Answer, Cell, Decision, Denial, Event, Explanation, Outcome, Permit, PossibleAnswer,
    SecretStatus, Verdict,
};
use crate::syntax::on_one_line;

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
        match reply {
            Reply::Asked(Outcome::Answered(answer)) => self.answer("permit", Color::Green, answer),
            Reply::Observed(answer) => self.answer("unguarded", Color::Yellow, answer),
            Reply::Asked(Outcome::Denied(denial)) | Reply::Tried(Decision::Deny(denial)) => {
                self.tagged("deny", Color::Red, &reason(denial))
            }
            Reply::Tried(Decision::Permit) => {
                self.tagged("permit", Color::Green, "nothing was asked")
            }
            Reply::Belief(belief) => {
                match belief.fraction().filter(|fraction| fraction.contains('/')) {
                    Some(fraction) => {
                        self.line(&format!("{fraction} ({})", rounded(belief.value(), 8)))
                    }
                    None => self.line(&belief.to_string()),
                }
            }
            Reply::User => self.line(&format!("You are now {}.", self.session.user)),
            Reply::SecretAdded(_) => {
                self.line("The secret is kept from now on, until you reload or leave.")
            }
            Reply::Secrets(statuses, total) => self.secrets(statuses, *total),
            Reply::History(events) if events.is_empty() => self.line("Nothing has been asked yet."),
            Reply::History(events) => (1..)
                .zip(events)
                .for_each(|(number, event)| self.line(&format!("{number:>3}  {}", summary(event)))),
            Reply::Why(None) => self.line("Nothing has been denied yet."),
            Reply::Why(Some(explanation)) => self.why(explanation),
            Reply::Undone(None) => self.line("There is no answer to take back."),
            Reply::Undone(Some(event)) => self.line(&format!("Took back {}", summary(event))),
            Reply::Reset(events) => self.line(&format!("Took back {}.", counted(*events, "event"))),
            Reply::Reloaded(warnings) => {
                self.out += &warnings.draw(self.colour);
                self.line("Reloaded. Every answer so far still holds.");
            }
            Reply::Help => {
                let other = [
                    [
                        "QUERY",
                        "",
                        "ask through the guard: a formula, or SQL's SELECT",
                    ],
                    ["SECRET", "F FOR … THRESHOLD p", "add a secret"],
                ];
                for [name, argument, help] in other.into_iter().chain(COMMANDS) {
                    self.line(&format!("  {:<28}{help}", format!("{name} {argument}")));
                }
            }
            Reply::Quit => {}
        }
    }

    fn line(&mut self, text: &str) {
        self.out.extend([&*printable(text), "\n"]);
    }

    fn tagged(&mut self, tag: &str, tint: Color, text: &str) {
        self.out += &format!("{}: ", tag.fg(self.colour.then_some(tint)));
        self.line(text);
    }

    fn answer(&mut self, tag: &str, tint: Color, answer: &Answer) {
        const WIDEST_COLUMN: usize = 60;
        self.tagged(tag, tint, &briefly(answer));
        let Answer::Rows { columns, rows } = answer else {
            return;
        };
        let rows: Vec<Vec<String>> = rows
            .iter()
            .map(|row| row.iter().map(Cell::to_string).collect())
            .collect();
        let table = || {
            std::iter::once(columns)
                .chain(&rows)
                .filter(|_| !rows.is_empty())
        };
        let width = |column: usize| {
            table()
                .map(|row| row[column].chars().count().min(WIDEST_COLUMN))
                .max()
                .unwrap_or(0)
        };
        let widths: Vec<usize> = (0..columns.len()).map(width).collect();
        for row in table() {
            let cells: String = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("  {cell:<width$}"))
                .collect();
            self.line(cells.trim_end());
        }
    }

    fn secrets(&mut self, statuses: &[SecretStatus], total: usize) {
        const MOST_SHOWN: usize = 30;
        const BAR: usize = 24;
        let shown = &statuses[..statuses.len().min(MOST_SHOWN)];
        let name = |status: &SecretStatus| {
            clipped(&status.secret)
                + &status
                    .alternative
                    .as_ref()
                    .map_or(String::new(), |name| format!(" [{name}]"))
        };
        let width = shown
            .iter()
            .map(|status| name(status).chars().count())
            .max()
            .unwrap_or(0);
        for status in shown {
            let cells = |probability: f64| (probability * BAR as f64).round() as usize;
            let mut bar: Vec<char> = (0..BAR)
                .map(|cell| {
                    if cell < cells(status.belief.value()) {
                        '█'
                    } else {
                        '░'
                    }
                })
                .collect();
            bar.insert(cells(status.threshold), '│');
            let (tint, relation, remark) = if status.protected {
                (Color::Green, '<', "")
            } else {
                (Color::Red, '≥', "  not protected")
            };
            let bar = String::from_iter(bar).fg(self.colour.then_some(tint));
            self.out += &format!(
                "  {:<width$}  {bar}  {} {relation} {}{remark}\n",
                printable(&name(status)),
                status.belief,
                rounded(status.threshold, 8)
            );
        }
        match total - shown.len() {
            _ if total == 0 => self.line(&format!("Nothing is kept from {}.", self.session.user)),
            0 => {}
            more => self.line(&format!(
                "  … and {more} more, further below their thresholds"
            )),
        }
    }

    fn why(
        &mut self,
        Explanation {
            denied,
            chain,
            answers,
            belief,
        }: &Explanation,
    ) {
        const MOST_SHOWN: usize = 20;
        let Verdict::Deny(denial) = &denied.verdict else {
            return;
        };
        let under = belief
            .as_ref()
            .map_or(String::new(), |name| format!(" under the belief `{name}`"));
        self.line(&format!(
            "`{}` was denied{under}: {}.",
            clipped(&on_one_line(&denied.query)),
            reason(denial)
        ));
        match chain.first() {
            Some(first) => self.line(&format!("  {}", first.from)),
            None if matches!(denial, Denial::Threshold(_)) => {
                self.line("The query reads the secret itself.")
            }
            None => {}
        }
        let program = self.session.program();
        for link in chain.iter().take(MOST_SHOWN) {
            for &rule in &link.rules {
                let line = program.sources[rule.file].position(rule.start).0;
                let place = if rule.file.0 == 0 {
                    format!("line {line}")
                } else {
                    program.place(rule)
                };
                self.line(&format!(
                    "   │ {place}: {}",
                    on_one_line(program.text(rule))
                ));
            }
            if link.rules.is_empty() {
                self.line("   │ through a formula: the secret, a constraint or an earlier answer");
            }
            self.line(&format!("  {}", link.to));
        }
        if chain.len() > MOST_SHOWN {
            self.line(&format!(
                "   ⋮ {} more",
                counted(chain.len() - MOST_SHOWN, "step")
            ));
        }
        if !answers.is_empty() {
            self.line("Earlier answers that bear on it:");
            answers
                .iter()
                .rev()
                .take(MOST_SHOWN)
                .rev()
                .for_each(|event| self.line(&format!("  {}", summary(event))));
        }
    }
}

fn briefly(answer: &Answer) -> String {
    match answer {
        Answer::Boolean(holds) => holds.to_string(),
        Answer::Rows { rows, .. } => counted(rows.len(), "row"),
    }
}

/// The answer to a permit, as far as the history has it.
pub fn logged(permit: &Permit) -> String {
    let Some(logged) = &permit.answer else {
        return "the answer was not logged".to_owned();
    };
    match &logged.answer {
        Answer::Rows { rows, .. } => counted(rows.len() + logged.omitted_rows as usize, "row"),
        answer => briefly(answer),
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

pub fn reason(denial: &Denial) -> String {
    const MOST_ROWS: usize = 6;
    let Denial::Threshold(leak) = denial else {
        return "the search ran out of its budget before it could show that every answer is safe"
            .to_owned();
    };
    let rows = |word: &str, rows: &[Vec<Cell>]| {
        let row = |row: &Vec<Cell>| match &row[..] {
            [only] => only.to_string(),
            cells => format!(
                "({})",
                cells
                    .iter()
                    .map(Cell::to_string)
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        };
        let more = (rows.len() > MOST_ROWS).then(|| format!("{} more", rows.len() - MOST_ROWS));
        (!rows.is_empty()).then(|| {
            format!(
                "{word} {}",
                listed(rows.iter().take(MOST_ROWS).map(row).chain(more), "and")
            )
        })
    };
    let answer = match &leak.answer {
        PossibleAnswer::Boolean(holds) => format!("the answer {holds}"),
        PossibleAnswer::Count(count) => format!("a count of {count}"),
        PossibleAnswer::Rows { present, absent } => format!(
            "an answer {}",
            listed(
                [rows("with", present), rows("without", absent)]
                    .into_iter()
                    .flatten(),
                "but"
            )
        ),
    };
    let [before, after, threshold] =
        [leak.before, leak.after, leak.threshold].map(|probability| rounded(probability, 6));
    format!(
        "{answer} would lift {} from {before} to {after} (threshold {threshold})",
        leak.secret
    )
}
