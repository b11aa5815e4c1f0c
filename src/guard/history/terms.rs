//! What one version of a policy says of users, apart from its networks.

use super::shape::TableShape;
use crate::base::codec::{Decoded, Reader, Writer};
use crate::base::{Code, Diagnostic, Fallible, Rational, Value, hash};
use crate::guard::history::RowName;
use crate::guard::policy::{Group, Policy};
use crate::model::Table;
use crate::program::{Place, Users};

pub struct Terms {
    /// For each `SECRET` command.
    pub secrets: Vec<SecretTerms>,
    /// For each of the policy's beliefs.
    pub beliefs: Vec<BeliefTerms>,
    /// Those who collude.
    pub groups: Vec<Users>,
    pub(super) tables: Vec<TableShape>,
    numbered: Vec<NumberedTable>,
}

pub struct SecretTerms {
    pub users: Users,
    pub threshold: Rational,
    pub gain: Option<Rational>,
    pub is_strict: bool,
}

pub struct BeliefTerms {
    pub name: String,
    pub holders: Users,
}

/// A `ROW NUMBER` table with private columns.
struct NumberedTable {
    name: String,
    rows: u32,
    /// The name of each public column, and a hash of its cells.
    columns: Vec<(String, u64)>,
}

impl Terms {
    pub fn of(policy: &Policy) -> Self {
        let program = policy.program();
        let secrets = program.secrets.iter().map(|secret| SecretTerms {
            users: secret.users.clone(),
            threshold: secret.threshold.clone(),
            gain: secret.gain.clone(),
            is_strict: secret.strict,
        });

        let beliefs = (0..policy.beliefs.len()).map(|at| BeliefTerms {
            name: program.beliefs[policy.beliefs[at].id].name.to_string(),
            holders: match policy.guarded_beliefs().contains(&at) {
                true => policy.holders(at),
                false => Users::default(),
            },
        });

        let shape = |schema| TableShape::of(schema, policy);
        let whole = |table| NumberedTable::of(table, u32::MAX, policy);
        Self {
            secrets: secrets.collect(),
            beliefs: beliefs.collect(),
            groups: policy.colluding_users().cloned().collect(),
            tables: program.schemas.iter().map(shape).collect(),
            numbered: numbered_tables(policy).map(whole).collect(),
        }
    }

    pub fn has_secrets_for(&self, group: &Group) -> bool {
        self.secrets.iter().any(|it| group.is_among(&it.users))
    }

    /// Whether just the same users have secrets under both, and the same collude.
    pub fn guards_same_users(&self, other: &Terms) -> bool {
        let users = |terms: &Terms| {
            let lists = terms.secrets.iter().map(|it| it.users.clone());
            lists.collect::<Vec<_>>()
        };
        users(self) == users(other) && self.groups == other.groups
    }

    /// Whether these ask all of `group` that `earlier` did, over the same networks.
    pub fn cover(&self, earlier: &Terms, group: &Group) -> bool {
        let keeps_secret = |(at, then): (usize, &SecretTerms)| {
            let is_same = |now: &SecretTerms| {
                group.is_among(&now.users)
                    && now.threshold == then.threshold
                    && now.gain == then.gain
                    && now.is_strict >= then.is_strict
            };
            !group.is_among(&then.users) || self.secrets.get(at).is_some_and(is_same)
        };
        let keeps_belief = |(at, then): (usize, &BeliefTerms)| {
            let is_held = |it: &BeliefTerms| group.is_among(&it.holders);
            !is_held(then) || self.beliefs.get(at).is_some_and(is_held)
        };

        earlier.secrets.iter().enumerate().all(keeps_secret)
            && earlier.beliefs.iter().enumerate().all(keeps_belief)
    }

    /// Holds and charges follow keys, so a row that changed its number would lose both.
    /// `earlier` are in order.
    pub fn check_appended(earlier: &[&Terms], policy: &Policy) -> Fallible<()> {
        for table in numbered_tables(policy) {
            let mut numbered = earlier.iter().flat_map(|it| &it.numbered);
            let Some(then) = numbered.rfind(|it| it.name == table.name) else {
                continue;
            };

            let now = NumberedTable::of(table, then.rows, policy);
            let differs = |(name, hash): &(String, u64)| {
                now.columns.iter().any(|it| it.0 == *name && it.1 != *hash)
            };
            if now.rows < then.rows || then.columns.iter().any(differs) {
                let name = &table.name;
                let message = format!("the first {} rows of `{name}` have changed", then.rows);
                return Err(Diagnostic::error(Code::StaleHistory, message)
                    .note("Its key is ROW NUMBER, and the history knows each row by its place.")
                    .help("Only add rows at the end. To do more, write each row's old number into a column, and make that the KEY."));
            }
        }
        Ok(())
    }

    pub fn write(&self, out: &mut Writer) {
        out.list(&self.secrets, |out, secret| {
            write_users(&secret.users, out);
            out.rational(&secret.threshold);
            out.optional(secret.gain.as_ref(), Writer::rational);
            out.flag(secret.is_strict);
        });
        out.list(&self.beliefs, |out, belief| {
            out.text(&belief.name);
            write_users(&belief.holders, out);
        });
        out.list(&self.groups, |out, users| write_users(users, out));
        out.list(&self.tables, |out, table| table.write(out));
        out.list(&self.numbered, |out, table| {
            out.text(&table.name);
            out.word(table.rows);
            out.list(&table.columns, |out, (name, hash)| {
                out.text(name);
                out.long(*hash);
            });
        });
    }

    pub fn read(reader: &mut Reader) -> Decoded<Self> {
        let secrets = reader.list(|reader| {
            Ok(SecretTerms {
                users: read_users(reader)?,
                threshold: reader.rational()?,
                gain: reader.optional(Reader::rational)?,
                is_strict: reader.flag()?,
            })
        })?;
        let beliefs = reader.list(|reader| {
            Ok(BeliefTerms {
                name: reader.text()?.to_owned(),
                holders: read_users(reader)?,
            })
        })?;
        let groups = reader.list(read_users)?;
        let tables = reader.list(TableShape::read)?;
        let numbered = reader.list(|reader| {
            Ok(NumberedTable {
                name: reader.text()?.to_owned(),
                rows: reader.word()?,
                columns: reader.list(|reader| Ok((reader.text()?.to_owned(), reader.long()?)))?,
            })
        })?;

        Ok(Self {
            secrets,
            beliefs,
            groups,
            tables,
            numbered,
        })
    }
}

impl NumberedTable {
    /// For at most the first `rows` rows.
    fn of(table: &Table, rows: u32, policy: &Policy) -> Self {
        let relation = policy.possible.of(table.predicate);
        let rows = rows.min(relation.len());
        let mut hashes = crate::base::Map::<Value, u64>::new();
        let mut columns = Vec::new();

        for (at, column) in table.columns.iter().enumerate() {
            let Place::Argument(argument) = column.place else {
                continue;
            };
            if table.key == Some(at) {
                continue;
            }

            let mut all = 0u64;
            for row in 0..rows {
                let value = relation.row(row)[argument];
                let name = || RowName::new("", &[value], &policy.model.symbols);
                let cell = hashes
                    .entry(value)
                    .or_insert_with(|| hash::stable(name().as_bytes()));
                all = hash::stable(&(all ^ *cell).to_le_bytes());
            }
            columns.push((column.name.clone(), all));
        }

        Self {
            name: table.name.clone(),
            rows,
            columns,
        }
    }
}

fn numbered_tables(policy: &Policy) -> impl Iterator<Item = &Table> {
    let is_private = |place| matches!(place, Place::Private { .. });
    let tables = policy.program().schemas.iter().zip(policy.model.tables());

    tables
        .filter(move |(it, _)| it.is_numbered && it.columns.iter().any(|it| is_private(it.place)))
        .map(|(_, table)| table)
}

fn write_users(users: &Users, out: &mut Writer) {
    out.flag(users.except);
    out.list(&users.names, |out, name| out.text(name));
}

fn read_users(reader: &mut Reader) -> Decoded<Users> {
    Ok(Users {
        except: reader.flag()?,
        names: reader.list(|reader| reader.text().map(str::to_owned))?,
    })
}
