//! Random queries over random tables must give the rows that SQLite gives.

use atklog::{Answer, Cell, Outcome};
use fastrand::Rng;
use rusqlite::Connection;
use rusqlite::types::Value;

/// Each table has a number `n` and a text `s`, and then a column of its own.
const TABLES: [(&str, &str, Sort); 3] = [
    ("a", "x", Sort::Number),
    ("b", "y", Sort::Text),
    ("c", "z", Sort::Number),
];
const NUMBERS: [&str; 6] = ["0", "1", "2", "-3", "2.5", "NULL"];
const TEXTS: [&str; 6] = ["'ab'", "'b'", "'Ab'", "'o''k'", "''", "NULL"];

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Number,
    Text,
}

type Scope = Vec<(String, Sort)>;

struct Writer {
    random: Rng,
    aliases: usize,
}

impl Writer {
    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())].clone()
    }

    fn sort(&mut self) -> Sort {
        self.pick(&[Sort::Number, Sort::Text])
    }

    fn literal(&mut self, sort: Sort) -> String {
        self.pick(if sort == Sort::Number {
            &NUMBERS
        } else {
            &TEXTS
        })
        .to_owned()
    }

    fn value(&mut self, sort: Sort, scope: &Scope) -> String {
        let columns: Vec<_> = scope.iter().filter(|column| column.1 == sort).collect();
        if self.random.u8(..4) == 0 {
            self.literal(sort)
        } else {
            self.pick(&columns).0.clone()
        }
    }

    fn condition(&mut self, scope: &Scope, depth: u8) -> String {
        let (sort, not) = (self.sort(), self.pick(&["", "NOT "]));
        let [a, b, c] = [(); 3].map(|()| self.value(sort, scope));
        match self.random.u8(..if depth == 0 { 7 } else { 14 }) {
            0..=2 => format!(
                "{a} {} {b}",
                self.pick(&["=", "=", "<>", "<", "<=", ">", ">="])
            ),
            3 => format!("{a} IS {not}NULL"),
            4 => format!("{a} {not}BETWEEN {b} AND {c}"),
            5 => {
                let list: Vec<_> = (0..self.random.u8(1..7))
                    .map(|_| self.literal(sort))
                    .collect();
                format!("{a} {not}IN ({b}, {})", list.join(", "))
            }
            6 => {
                let pattern = self.pick(&["'a%'", "'%b'", "'_'", "'%'", "'%''_'", "NULL"]);
                format!("{} {not}LIKE {pattern}", self.value(Sort::Text, scope))
            }
            7..=9 => {
                let [left, right] = [(); 2].map(|()| self.condition(scope, depth - 1));
                format!("{not}({left} {} {right})", self.pick(&["AND", "OR"]))
            }
            10 => format!(
                "({}) IS {not}{}",
                self.condition(scope, depth - 1),
                self.pick(&["TRUE", "FALSE"])
            ),
            11 => format!("{not}EXISTS ({})", self.query(&[sort], scope, depth - 1)),
            _ => format!("{a} {not}IN ({})", self.query(&[sort], scope, depth - 1)),
        }
    }

    fn table(&mut self, scope: &mut Scope, depth: u8) -> String {
        self.aliases += 1;
        let (alias, (table, own, sort)) = (format!("t{}", self.aliases), self.pick(&TABLES));
        if depth > 0 && self.random.u8(..6) == 0 {
            scope.extend([
                (format!("{alias}.c0"), Sort::Number),
                (format!("{alias}.c1"), Sort::Text),
            ]);
            return format!(
                "({}) {alias}",
                self.query(&[Sort::Number, Sort::Text], &Scope::new(), depth - 1)
            );
        }
        let columns = [("n", Sort::Number), ("s", Sort::Text), (own, sort)];
        scope.extend(columns.map(|(name, sort)| (format!("{alias}.{name}"), sort)));
        format!("{table} {alias}")
    }

    /// FROM and WHERE, and the columns that they offer.
    fn source(&mut self, outer: &Scope, depth: u8) -> (String, Scope) {
        let mut scope = outer.clone();
        let mut from = self.table(&mut scope, depth);
        if self.random.bool() {
            let other = self.table(&mut scope, depth);
            from += &match self.random.u8(..4) {
                0 => format!(", {other}"),
                1 if !from.starts_with('(') && !other.starts_with('(') => {
                    format!(" JOIN {other} USING ({})", self.pick(&["n", "s", "n, s"]))
                }
                _ => format!(" JOIN {other} ON {}", self.condition(&scope, 0)),
            };
        }
        if self.random.u8(..5) > 0 {
            from += &format!(" WHERE {}", self.condition(&scope, depth));
        }
        (from, scope)
    }

    fn query(&mut self, sorts: &[Sort], outer: &Scope, depth: u8) -> String {
        // SQLite gives INTERSECT no precedence, so a chain that has it has nothing else.
        let operators = self.pick(&[
            &["UNION", "UNION ALL", "EXCEPT"][..],
            &["UNION ALL"],
            &["INTERSECT"],
        ]);
        let mut sql = String::new();
        for side in 0..self.pick(&[1, 1, 1, 1, 2, 2, 3]) {
            if side > 0 {
                sql += &format!(" {} ", self.pick(operators));
            }
            let (from, scope) = self.source(outer, depth);
            let list = sorts
                .iter()
                .enumerate()
                .map(|(at, &sort)| format!("{} AS c{at}", self.value(sort, &scope)));
            let list = list.collect::<Vec<_>>().join(", ");
            sql += &format!(
                "SELECT {}{list} FROM {from}",
                self.pick(&["", "", "DISTINCT "])
            );
        }
        sql
    }

    /// A statement, and whether it fixes the order of its rows.
    fn statement(&mut self) -> (String, bool) {
        let sorts: Vec<Sort> = (0..self.random.u8(1..4)).map(|_| self.sort()).collect();
        if self.random.u8(..5) == 0 {
            let (from, scope) = self.source(&Scope::new(), 2);
            let value = self.value(sorts[0], &scope);
            let counted = self.pick(&["*".into(), format!("DISTINCT {value}"), value]);
            return (format!("SELECT COUNT({counted}) FROM {from}"), true);
        }
        let sql = self.query(&sorts, &Scope::new(), 2);
        if self.random.bool() {
            return (sql, false);
        }
        let keys = (1..=sorts.len()).rev().map(|at| {
            format!(
                "{at} {} NULLS {}",
                self.pick(&["ASC", "DESC"]),
                self.pick(&["FIRST", "LAST"])
            )
        });
        let keys = keys.collect::<Vec<_>>().join(", ");
        let (limit, offset) = (self.pick(&[1, 2, 5, 1000]), self.pick(&[0, 0, 1, 3]));
        (
            format!("{sql} ORDER BY {keys} LIMIT {limit} OFFSET {offset}"),
            true,
        )
    }
}

#[test]
fn random_queries_give_the_rows_that_sqlite_gives() {
    let databases = std::env::var("ATK_SQL_DATABASES").map_or(25, |count| count.parse().unwrap());
    let mut with_rows = 0;
    for seed in 0..databases {
        let mut writer = Writer {
            random: Rng::with_seed(seed),
            aliases: 0,
        };
        let folder = tempfile::tempdir().unwrap();
        let sqlite = Connection::open(folder.path().join("data.db")).unwrap();
        sqlite
            .execute_batch("PRAGMA case_sensitive_like = ON; PRAGMA synchronous = OFF")
            .unwrap();
        let mut model = format!("DATABASE '{}'.\n", folder.path().join("data.db").display());
        for (table, own, sort) in TABLES {
            let is_public = writer.random.u8(..3) == 0;
            model += &format!(
                "TABLE {table}(n, s, {own}){}.\n",
                if is_public { " PUBLIC" } else { "" }
            );
            sqlite
                .execute_batch(&format!("CREATE TABLE {table}(n, s, {own})"))
                .unwrap();
            let row = |_| {
                [Sort::Number, Sort::Text, sort]
                    .map(|sort| writer.literal(sort))
                    .join(", ")
            };
            for row in (0..7).map(row).collect::<std::collections::BTreeSet<_>>() {
                if writer.random.u8(..3) > 0 {
                    sqlite
                        .execute_batch(&format!("INSERT INTO {table} VALUES ({row})"))
                        .unwrap();
                }
                if !is_public {
                    model += &format!(
                        "0.5::{table}({}).\n",
                        row.replace("NULL", "null").replace("o''k", "o\\'k")
                    );
                }
            }
        }
        let mut guard = crate::sql::open(&model);
        for turn in 0..50 {
            let (sql, is_ordered) = writer.statement();
            let mut got = match guard.ask(&format!("user{}", turn / 5), &sql) {
                Ok(Outcome::Answered(Answer::Rows { rows, .. })) => rows,
                other => panic!("seed {seed}: {sql}\n{other:?}"),
            };
            let mut expected = rows(&sqlite, &sql);
            if !is_ordered {
                [&mut got, &mut expected]
                    .into_iter()
                    .for_each(|rows| rows.sort_by_key(|row| format!("{row:?}")));
            }
            assert_eq!(got, expected, "seed {seed}: {sql}");
            with_rows += u64::from(!got.is_empty());
        }
    }
    assert!(
        with_rows > 20 * databases,
        "only {with_rows} queries had rows"
    );
}

fn rows(sqlite: &Connection, sql: &str) -> Vec<Vec<Cell>> {
    let mut statement = sqlite.prepare(sql).unwrap();
    let width = statement.column_count();
    let cell = |value| match value {
        Value::Integer(integer) => Cell::Number(integer.to_string()),
        Value::Real(float) => Cell::Number(float.to_string()),
        Value::Text(text) => Cell::Text(text),
        Value::Null | Value::Blob(_) => Cell::Null,
    };
    let rows = statement.query_map([], |row| {
        (0..width).map(|at| row.get(at).map(cell)).collect()
    });
    rows.unwrap().map(Result::unwrap).collect()
}
