//! `:secrets`: each belief as a bar, with a mark at its threshold.

use ariadne::{Color, Fmt};

use super::Page;
use crate::base::diagnostic::clipped;
use crate::base::number::rounded;
use crate::base::text::printable;
use crate::guard::SecretStatus;

const MOST_SHOWN: usize = 30;
const BAR_WIDTH: usize = 24;

impl Page<'_> {
    pub(super) fn secrets(&mut self, statuses: &[SecretStatus], total: usize) {
        let shown = &statuses[..statuses.len().min(MOST_SHOWN)];
        let names: Vec<String> = shown.iter().map(name).collect();
        let width = names
            .iter()
            .map(|name| name.chars().count())
            .fold(0, usize::max);

        for (status, name) in shown.iter().zip(&names) {
            let (tint, relation, remark) = match status.protected {
                true => (Color::Green, '<', ""),
                false => (Color::Red, '≥', "  not protected"),
            };

            let bar = bar(status).fg(self.colour.then_some(tint));
            let belief = &status.belief;
            let threshold = rounded(status.threshold, 8);
            self.out +=
                &format!("  {name:<width$}  {bar}  {belief} {relation} {threshold}{remark}\n");
        }

        match total - shown.len() {
            _ if total == 0 => self.line(&format!("Nothing is kept from {}.", self.session.user)),
            0 => {}
            more => self.line(&format!(
                "  … and {more} more, further below their thresholds"
            )),
        }
    }
}

fn name(status: &SecretStatus) -> String {
    let mut name = clipped(&status.secret);
    if let Some(belief) = &status.alternative {
        name += &format!(" [{belief}]");
    }
    printable(&name).into_owned()
}

fn bar(status: &SecretStatus) -> String {
    let cells = |probability: f64| (probability * BAR_WIDTH as f64).round() as usize;

    let mut bar = vec!['█'; cells(status.belief.value())];
    bar.resize(BAR_WIDTH, '░');
    bar.insert(cells(status.threshold), '│');
    String::from_iter(bar)
}
