//! Random queries over the clinic. The test needs no idea of what they mean.

use fastrand::Rng;

#[derive(Clone, Copy, Debug)]
pub enum Channel {
    Server,
    Repl,
}

#[derive(Debug)]
pub struct Step {
    pub text: String,
    pub channel: Channel,
    /// Whether the user is taken to know the reply and no more.
    pub is_exact: bool,
}

/// `{i}` is a person, `{w}` a ward, `{n}` a small number and `{o}` a comparison.
const FORMULAS: &[&str] = &[
    "ill({i})",
    "ill({i}) or ill({i})",
    "ill({i}) iff not tag(1, 1)",
    "ill(X) and X {o} {i}",
    "tag(1, L)",
    "exists X: person(X, {w}) and ill(X)",
    "person(X, _) and not ill(X) and tag(1, _)",
    "forall X: person(X, {w}) implies ill(X)",
];

const SELECTS: &[&str] = &[
    "SELECT id FROM ill WHERE id {o} {i}",
    "SELECT COUNT(*) FROM ill WHERE id {o} {i}",
    "SELECT ward FROM person JOIN ill USING (id)",
    "SELECT DISTINCT ward FROM person JOIN ill USING (id) WHERE id {o} {i}",
    "SELECT label FROM tag",
    "SELECT DISTINCT label FROM tag",
    "SELECT label FROM tag ORDER BY label DESC LIMIT 1",
    "SELECT label FROM tag UNION ALL SELECT label FROM tag, ill WHERE ill.id = {i}",
    "SELECT id FROM ill ORDER BY id DESC LIMIT {n}",
    "SELECT id FROM ill ORDER BY id LIMIT 1 OFFSET {n}",
    "SELECT ward FROM person JOIN ill USING (id) ORDER BY id DESC LIMIT {n}",
    "SELECT 'x' FROM person a, person b WHERE EXISTS (SELECT 1 FROM ill WHERE id = {i})",
    "SELECT id FROM person WHERE id NOT IN (SELECT id FROM ill) AND ward = '{w}'",
    "SELECT id FROM ill INTERSECT SELECT id FROM tag",
    "SELECT EXISTS (SELECT 1 FROM tag)",
    "SELECT nothing FROM ill",
];

impl Step {
    pub fn new(random: &mut Rng) -> Self {
        let (templates, channel) = match random.u8(..6) {
            0 | 1 => (FORMULAS, Channel::Repl),
            2 => (SELECTS, Channel::Repl),
            _ => (SELECTS, Channel::Server),
        };

        Self {
            text: filled(random.choice(templates).unwrap(), random),
            channel,
            is_exact: true,
        }
    }
}

fn filled(template: &str, random: &mut Rng) -> String {
    let options: [(&str, &[&str]); 4] = [
        ("{i}", &["1", "2", "3"]),
        ("{w}", &["a", "b"]),
        ("{n}", &["1", "2"]),
        ("{o}", &["=", "<>", "<", ">="]),
    ];

    let mut text = template.to_owned();
    for (place, values) in options {
        while text.contains(place) {
            text = text.replacen(place, random.choice(values).unwrap(), 1);
        }
    }
    text
}
