//! Why a query was denied, in a sentence.

use crate::base::diagnostic::listed;
use crate::base::number::rounded;
use crate::guard::{Cell, Denial, Leak, PossibleAnswer};

pub fn reason(denial: &Denial) -> String {
    match denial {
        Denial::Threshold(leak) => lifted(leak),
        Denial::Budget => {
            "the search ran out of its budget before it could show that every answer is safe".into()
        }
        Denial::Mixture => {
            "the belief might rule out the mixture of held rows and newer ones around it".into()
        }
        Denial::NoBelief => {
            "it reads a private column that has no belief, which only noise can protect".into()
        }
        Denial::Allowance(secret) if secret.is_empty() => {
            "a noisy answer would spend more than the whole allowance".into()
        }
        Denial::Allowance(secret) => {
            format!("a noisy answer would spend more than {secret} leaves")
        }
        Denial::NoNoisyForm { exact, reason: why } => {
            format!("{}. Noise does not help: {why}", reason(exact))
        }
    }
}

fn lifted(leak: &Leak) -> String {
    let answer = match &leak.answer {
        PossibleAnswer::Boolean(holds) => format!("the answer {holds}"),
        PossibleAnswer::Count(count) => format!("a count of {count}"),
        PossibleAnswer::Rows { present, absent } => {
            let parts = [some_rows("with", present), some_rows("without", absent)];
            format!("an answer {}", listed(parts.into_iter().flatten(), "but"))
        }
    };

    let secret = &leak.secret;
    let [before, after, threshold] =
        [leak.before, leak.after, leak.threshold].map(|it| rounded(it, 6));
    format!("{answer} would lift {secret} from {before} to {after} (threshold {threshold})")
}

/// `word`, and then the first few of `rows`, if there are any.
fn some_rows(word: &str, rows: &[Vec<Cell>]) -> Option<String> {
    const MOST_ROWS: usize = 6;
    let show = |row: &Vec<Cell>| match &row[..] {
        [only] => only.to_string(),
        cells => format!(
            "({})",
            Vec::from_iter(cells.iter().map(Cell::to_string)).join(", ")
        ),
    };

    let more = (rows.len() > MOST_ROWS).then(|| format!("{} more", rows.len() - MOST_ROWS));
    let shown = rows.iter().take(MOST_ROWS).map(show).chain(more);
    (!rows.is_empty()).then(|| format!("{word} {}", listed(shown, "and")))
}
