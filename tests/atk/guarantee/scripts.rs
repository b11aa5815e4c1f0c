//! Random queries over the clinic. The test needs no idea of what they mean.

use fastrand::Rng;

use super::clinic::Tables;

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

/// Those that may be judged by all the cells that they could read. Many fail on some databases.
const OTHER_SELECTS: &[&str] = &[
    "SELECT ward, COUNT(*) FROM person JOIN ill USING (id) GROUP BY ward",
    "SELECT ward FROM person JOIN ill USING (id) GROUP BY ward HAVING COUNT(*) > 1",
    "SELECT SUM(id) % 2 FROM ill WHERE id {o} {i}",
    "SELECT 1 / COUNT(*) FROM ill WHERE id = {i}",
    "SELECT 6 / (id - {i}) FROM ill WHERE id {o} {i}",
    "SELECT id FROM ill WHERE 6 / (id - {i}) > 0 AND id = {i}",
    "SELECT CAST(ward AS integer) FROM person JOIN ill USING (id) WHERE id = {i}",
    "SELECT (SELECT id FROM ill WHERE id {o} {i})",
    "SELECT p.id, i.id FROM person p LEFT JOIN ill i ON p.id = i.id WHERE ward = '{w}'",
    "SELECT CASE WHEN EXISTS (SELECT 1 FROM ill WHERE id = {i}) THEN 2147483647 + id END FROM person",
    "SELECT rank() OVER (ORDER BY id) FROM ill WHERE id {o} {i}",
    "WITH RECURSIVE r(n) AS (SELECT {i} UNION SELECT n + 1 FROM r JOIN ill ON id = n) SELECT max(n) FROM r",
];

const WIDE_FORMULAS: &[&str] = &[
    "visit_dose({i}, D)",
    "visit_dose({i}, null)",
    "visit(_, {w}, 2)",
    "visit_dose({i}, 0) or visit_dose({i}, 2)",
];

const WIDE_SELECTS: &[&str] = &[
    "SELECT dose FROM visit WHERE id = {i}",
    "SELECT id FROM visit WHERE dose IS NULL AND id {o} {i}",
    "SELECT COUNT(*) FROM visit WHERE dose {o} {n}",
    "SELECT COUNT(*) FROM visit JOIN bed USING (ward) WHERE dose = 2 AND id {o} {i}",
    "SELECT ward FROM bed JOIN visit USING (ward) WHERE dose <> 0 AND id = {i}",
    "SELECT DISTINCT dose FROM visit WHERE ward = '{w}'",
    "SELECT ward, COUNT(*) FROM visit GROUP BY ward",
];

const OTHER_WIDE_SELECTS: &[&str] = &[
    "SELECT dose, COUNT(*) FROM visit WHERE id {o} {i} GROUP BY dose",
    "SELECT COUNT(dose) FROM visit WHERE ward = '{w}'",
    "SELECT id FROM visit WHERE id {o} {i} ORDER BY dose, id LIMIT 1",
    "SELECT 4 / dose FROM visit WHERE id = {i}",
    "SELECT id FROM visit WHERE 4 / dose > 1 AND id = {i}",
    "SELECT AVG(dose) FROM visit JOIN bed USING (ward) WHERE id {o} {i}",
    "SELECT {n} NOT IN (SELECT dose FROM visit WHERE id = {i})",
    "SELECT COALESCE(dose, 0) FROM visit WHERE id = {i}",
];

impl Step {
    pub fn new(tables: Tables, random: &mut Rng) -> Self {
        let [formulas, selects, others] = match tables {
            Tables::Private => [FORMULAS, SELECTS, OTHER_SELECTS],
            Tables::Wide => [WIDE_FORMULAS, WIDE_SELECTS, OTHER_WIDE_SELECTS],
        };
        let kind = random.u8(..8);
        let (templates, channel) = match kind {
            0 | 1 => (formulas, Channel::Repl),
            2 => (selects, Channel::Repl),
            3..6 => (selects, Channel::Server),
            6 => (others, Channel::Repl),
            _ => (others, Channel::Server),
        };

        Self {
            text: filled(random.choice(templates).unwrap(), random),
            channel,
            is_exact: kind < 6,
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
