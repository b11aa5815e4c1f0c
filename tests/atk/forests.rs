//! Holds the acyclicity analysis against the ground graphs of random first-order programs.
//!
//! The oracle grounds by brute force over a small domain, and shares no code with the analysis.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use petgraph::unionfind::UnionFind;
use serde_json::Value as Json;

use crate::support::Sandbox;

const DOMAIN: u8 = 5;
const VARIABLES: u8 = 3;
/// Names and arities. Those from `FIRST_DERIVED` on have rules.
const PREDICATES: [(&str, usize); 10] = [
    ("a", 1),
    ("d", 1),
    ("e", 1),
    ("o", 2),
    ("w", 2),
    ("p", 1),
    ("q", 1),
    ("r", 1),
    ("s", 2),
    ("z", 0),
];
const FIRST_DERIVED: usize = 5;

/// A predicate, and its arguments: variables below `VARIABLES`, and constants from there on.
type Atom = (usize, Vec<u8>);
type Facts = BTreeSet<Atom>;

#[derive(Clone)]
struct Rule {
    head: Atom,
    body: Vec<(Atom, bool)>,
}

/// Each group is a rule and some that it dominates, so that they can merge into one.
struct Program {
    facts: Facts,
    groups: Vec<Vec<Rule>>,
}

fn assignments(values: u8) -> impl Iterator<Item = Vec<u8>> {
    let digits = move |number: u32| {
        (0..VARIABLES).map(move |at| (number / u32::from(values).pow(at.into())) as u8 % values)
    };
    (0..u32::from(values).pow(VARIABLES.into())).map(move |number| digits(number).collect())
}

fn substitute((predicate, args): &Atom, values: &[u8], offset: u8) -> Atom {
    (
        *predicate,
        args.iter()
            .map(|&arg| {
                values
                    .get(usize::from(arg))
                    .map_or(arg, |value| value + offset)
            })
            .collect(),
    )
}

fn show((predicate, args): &Atom) -> String {
    let arg = |&arg: &u8| {
        ["X", "Y", "Z"]
            .get(usize::from(arg))
            .map_or(arg.to_string(), |name| name.to_string())
    };
    let args = Vec::from_iter(args.iter().map(arg)).join(",");
    PREDICATES[*predicate].0.to_owned()
        + &if args.is_empty() {
            args
        } else {
            format!("({args})")
        }
}

fn variables<'a>(atoms: impl Iterator<Item = &'a Atom>) -> BTreeSet<u8> {
    atoms
        .flat_map(|atom| &atom.1)
        .copied()
        .filter(|&arg| arg < VARIABLES)
        .collect()
}

impl Rule {
    fn random(random: &mut Rng) -> Self {
        loop {
            let mut atom = |predicates: std::ops::Range<usize>| -> Atom {
                let predicate = random.usize(predicates);
                let arg = |_| {
                    if random.u8(..25) == 0 {
                        VARIABLES + random.u8(..2)
                    } else {
                        [0, 0, 0, 1, 1, 2][random.usize(..6)]
                    }
                };
                (predicate, (0..PREDICATES[predicate].1).map(arg).collect())
            };
            let head = atom(FIRST_DERIVED..PREDICATES.len());
            let atoms = BTreeSet::from([
                atom(0..PREDICATES.len()),
                atom(0..FIRST_DERIVED),
                atom(0..PREDICATES.len()),
            ]);
            let mut body: Vec<_> = atoms
                .into_iter()
                .map(|atom| (atom, random.u8(..6) > 0))
                .collect();
            random.shuffle(&mut body);
            body.truncate(random.usize(1..=3));
            let rule = Rule { head, body };
            // Most recursive rules that are drawn blindly are cyclic at a glance.
            if rule.is_safe() && !rule.body.iter().any(|(atom, _)| *atom == rule.head) {
                return rule;
            }
        }
    }

    /// A rule that walks a relation, from any derived predicate to any other.
    fn walking(random: &mut Rng) -> Self {
        let mut unary = |variable| (FIRST_DERIVED + random.usize(..3), vec![variable]);
        let (head, from) = (unary(1), unary(0));
        Rule {
            head,
            body: vec![
                ((3 + random.usize(..2), vec![0, 1]), true),
                (from, random.u8(..4) > 0),
            ],
        }
    }

    fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().map(|(atom, _)| atom).chain([&self.head])
    }

    fn is_safe(&self) -> bool {
        variables(self.atoms())
            == variables(
                self.body
                    .iter()
                    .filter(|(_, positive)| *positive)
                    .map(|(atom, _)| atom),
            )
    }

    fn is_dominated_by(&self, other: &Rule) -> bool {
        let renamings =
            assignments(VARIABLES).filter(|to| BTreeSet::from_iter(to).len() == to.len());
        variables(self.atoms()).len() == variables(other.atoms()).len()
            && renamings.into_iter().any(|to| {
                let is_there = |(atom, _): &(Atom, bool)| {
                    other
                        .body
                        .iter()
                        .any(|(it, _)| *it == substitute(atom, &to, 0))
                };
                substitute(&self.head, &to, 0) == other.head && self.body.iter().all(is_there)
            })
    }
}

fn random_facts(random: &mut Rng) -> Facts {
    let mut facts = Facts::new();
    for (predicate, &(_, arity)) in PREDICATES.iter().enumerate() {
        let is_ordered = random.u8(..5) > 0;
        for _ in 0..if predicate < FIRST_DERIVED {
            random.usize(1..=3)
        } else {
            usize::from(random.u8(..3) == 0)
        } {
            let mut args: Vec<u8> = (0..arity)
                .map(|_| VARIABLES + random.u8(..DOMAIN))
                .collect();
            if is_ordered && arity == 2 {
                args[0] = VARIABLES + random.u8(..DOMAIN - 1);
                args[1] = random.u8(args[0] + 1..VARIABLES + DOMAIN);
            }
            facts.insert((predicate, args));
        }
    }
    facts
}

impl Program {
    fn random(random: &mut Rng) -> Self {
        let mut groups: Vec<Vec<Rule>> = Vec::new();
        for _ in 0..random.usize(2..=6) {
            let kernel = if random.u8(..4) == 0 {
                Rule::walking(random)
            } else {
                Rule::random(random)
            };
            let mut variant = kernel.clone();
            variant
                .body
                .iter_mut()
                .for_each(|(_, positive)| *positive ^= random.u8(..3) == 0);
            random.shuffle(&mut variant.body);
            variant.body.truncate(random.usize(1..=4));
            let fits = variant.is_safe()
                && variables(variant.atoms()) == variables(kernel.atoms())
                && random.bool();
            let group: Vec<Rule> = [kernel]
                .into_iter()
                .chain(fits.then_some(variant))
                .collect();
            let is_apart = |rule: &Rule| {
                groups
                    .iter()
                    .flatten()
                    .all(|it| !rule.is_dominated_by(it) && !it.is_dominated_by(rule))
            };
            if group.iter().all(is_apart) {
                groups.push(group);
            }
        }
        Self {
            facts: random_facts(random),
            groups,
        }
    }

    /// Line `n + 1` holds group `n`.
    fn text(&self) -> String {
        let rule = |Rule { head, body }: &Rule| {
            let literals = body.iter().map(|(atom, positive)| {
                format!("{}{}", if *positive { "" } else { "\\+ " }, show(atom))
            });
            format!(
                "0.5::{} :- {}. ",
                show(head),
                Vec::from_iter(literals).join(", ")
            )
        };
        let rules = self
            .groups
            .iter()
            .map(|group| group.iter().map(rule).collect::<String>() + "\n");
        let facts = self.facts.iter().map(|atom| {
            format!(
                "{}{}. ",
                if atom.0 == 1 || atom.0 == 3 {
                    ""
                } else {
                    "0.5::"
                },
                show(atom)
            )
        });
        rules.chain(facts).collect::<String>() + "\n:- unknown(fail).\n"
    }

    /// The atoms of the relaxed grounding, and the instances of each group. An instance has the atoms of
    /// the rules that fire in it, which every way of merging them keeps.
    fn relax(&self) -> (Facts, BTreeSet<(usize, Vec<Atom>)>) {
        let mut atoms = self.facts.clone();
        loop {
            let (known, mut instances) = (atoms.len(), BTreeSet::new());
            for (at, group) in self.groups.iter().enumerate() {
                let used = variables(group[0].atoms());
                let is_first = |values: &Vec<u8>| {
                    (0..)
                        .zip(values)
                        .all(|(it, &value)| value == 0 || used.contains(&it))
                };
                for values in assignments(DOMAIN).filter(is_first) {
                    let ground = |atom| substitute(atom, &values, VARIABLES);
                    let fires = |rule: &&Rule| {
                        rule.body.iter().all(|(atom, positive)| {
                            !positive || atoms.contains(&substitute(atom, &values, VARIABLES))
                        })
                    };
                    let read: BTreeSet<&Atom> = group
                        .iter()
                        .filter(fires)
                        .flat_map(|rule| &rule.body)
                        .map(|(atom, _)| atom)
                        .collect();
                    if !read.is_empty() {
                        atoms.insert(ground(&group[0].head));
                        instances.insert((
                            at,
                            read.into_iter()
                                .chain([&group[0].head])
                                .map(ground)
                                .collect(),
                        ));
                    }
                }
            }
            if atoms.len() == known {
                return (atoms, instances);
            }
        }
    }

    fn is_recursive(&self) -> bool {
        let rules = self.groups.iter().map(|group| &group[0]);
        let edges = rules.flat_map(|rule| rule.body.iter().map(|(atom, _)| (atom.0, rule.head.0)));
        petgraph::algo::is_cyclic_directed(
            &edges.collect::<petgraph::graphmap::DiGraphMap<usize, ()>>(),
        )
    }
}

fn is_forest<'a>(instances: impl Iterator<Item = &'a (usize, Vec<Atom>)>) -> bool {
    let (mut joined, mut numbers) = (UnionFind::<usize>::new(200), BTreeMap::new());
    let mut number = |atom: &'a Atom| {
        let fresh = numbers.len();
        *numbers.entry(atom).or_insert(fresh)
    };
    instances.into_iter().all(|(_, atoms)| {
        let (head, body) = atoms.split_last().unwrap();
        body.iter()
            .all(|atom| joined.union(number(atom), number(head)))
    })
}

/// Reads an annotation as a user would, and says whether `atoms` satisfy it.
fn holds(annotation: &str, atoms: &Facts) -> bool {
    // Each predicate that it names, with the columns that follow the name.
    let mut parts: Vec<(usize, Vec<usize>)> = Vec::new();
    for word in annotation[4..]
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
    {
        match word.parse::<usize>() {
            Ok(column) => parts.last_mut().unwrap().1.push(column - 1),
            Err(_) => parts.push((
                PREDICATES
                    .iter()
                    .position(|(name, _)| *name == word)
                    .unwrap(),
                Vec::new(),
            )),
        }
    }
    let rows = |(predicate, columns): &(usize, Vec<usize>)| -> Vec<Vec<u8>> {
        let is_whole = columns.is_empty() && !annotation.starts_with("UNQ");
        let project = |row: &Vec<u8>| {
            if is_whole {
                row.clone()
            } else {
                columns.iter().map(|&at| row[at]).collect()
            }
        };
        atoms
            .iter()
            .filter(|atom| atom.0 == *predicate)
            .map(|atom| project(&atom.1))
            .collect()
    };
    match &annotation[..3] {
        "UNQ" => BTreeSet::from_iter(rows(&parts[0])).len() == rows(&parts[0]).len(),
        "DIS" => {
            BTreeSet::from_iter(rows(&parts[0])).is_disjoint(&BTreeSet::from_iter(rows(&parts[1])))
        }
        _ => {
            let arcs = parts.iter().flat_map(rows).map(|row| (row[0], row[1]));
            !petgraph::algo::is_cyclic_directed(
                &arcs.collect::<petgraph::graphmap::DiGraphMap<u8, ()>>(),
            )
        }
    }
}

/// The lines that the warnings on acyclicity point at or list.
fn reported_lines(diagnostics: &[&Json]) -> BTreeSet<usize> {
    let mut lines = BTreeSet::new();
    for warning in diagnostics
        .iter()
        .filter(|it| it["code"].as_str().unwrap().starts_with("unguarded"))
    {
        lines.extend(
            warning["labels"]
                .as_array()
                .unwrap()
                .iter()
                .map(|label| label["line"].as_u64().unwrap() as usize),
        );
        let notes = warning["notes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|note| note.as_str().unwrap());
        let others = notes.filter(|note| note.starts_with("The same cause"));
        lines.extend(
            others
                .flat_map(|note| note.split([' ', ',', '.']))
                .filter_map(|word| word.parse::<usize>().ok()),
        );
    }
    lines
}

#[test]
fn what_is_called_acyclic_is_a_forest_and_every_loop_is_reported() {
    let count = std::env::var("ATK_PROGRAMS").map_or(1_000, |count| count.parse().unwrap());
    let (sandbox, mut random) = (Sandbox::new(), Rng::with_seed(3));
    let programs: Vec<Program> = (0..count).map(|_| Program::random(&mut random)).collect();
    let names: Vec<String> = (0..count).map(|at| format!("{at}.atk")).collect();
    programs
        .iter()
        .zip(&names)
        .for_each(|(program, name)| sandbox.write(name, program.text()));
    let reply = sandbox
        .atk(&format!("check --json {}", names.join(" ")), "")
        .json()
        .remove(0);
    let verdicts: BTreeMap<_, _> = reply["beliefs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (it["model"].as_str().unwrap(), it))
        .collect();
    let mut diagnostics = BTreeMap::<&str, Vec<&Json>>::new();
    for found in reply["diagnostics"].as_array().unwrap() {
        diagnostics
            .entry(found["labels"][0]["file"].as_str().unwrap())
            .or_default()
            .push(found);
    }

    let mut tally = BTreeMap::<&str, usize>::new();
    let mut note = |what, is_so: bool| *tally.entry(what).or_default() += usize::from(is_so);
    for (program, name) in programs.iter().zip(&names) {
        let (text, (_, instances)) = (program.text(), program.relax());
        let found = diagnostics.remove(&**name).unwrap_or_default();
        let Some(verdict) = verdicts.get(&**name) else {
            assert!(
                found[0]["code"] == "negative-cycle" && !is_forest(instances.iter()),
                "{text}"
            );
            note("refused", true);
            continue;
        };
        let lines = reported_lines(&found);
        assert!(
            is_forest(
                instances
                    .iter()
                    .filter(|(group, _)| !lines.contains(&(group + 1)))
            ),
            "a loop is not reported:\n{text}"
        );
        assert_eq!(verdict["acyclic"] == true, lines.is_empty(), "{text}");
        note("with a loop", !is_forest(instances.iter()));
        if verdict["acyclic"] == false {
            continue;
        }
        assert_eq!(verdict["polytree"], true, "{text}");
        note("accepted", true);
        note("accepted, recursive", program.is_recursive());
        note("accepted, with negation", text.contains("\\+"));

        // The proof must also hold for other data that keeps its annotations true.
        let [all, implied] = ["annotations", "implied"].map(|key| verdict[key].as_array().unwrap());
        let assumed = Vec::from_iter(
            all.iter()
                .filter(|it| !implied.contains(it))
                .map(|it| it.as_str().unwrap()),
        );
        note("accepted, by annotations", !all.is_empty());
        for _ in 0..8 {
            let more = random_facts(&mut random)
                .into_iter()
                .filter(|atom| atom.0 < FIRST_DERIVED && random.u8(..3) == 0);
            let grown = Program {
                facts: program.facts.iter().cloned().chain(more).collect(),
                groups: program.groups.clone(),
            };
            let (atoms, instances) = grown.relax();
            if assumed.iter().all(|annotation| holds(annotation, &atoms)) {
                assert!(
                    is_forest(instances.iter()),
                    "{assumed:?} hold, but there is a loop:\n{}",
                    grown.text()
                );
                assert!(
                    implied.iter().all(|it| holds(it.as_str().unwrap(), &atoms)),
                    "{implied:?}:\n{}",
                    grown.text()
                );
                note("larger data sets", true);
            }
        }
    }
    println!("Of {count} programs: {tally:#?}");
    for (what, least) in [
        ("accepted", 5),
        ("with a loop", 5),
        ("accepted, by annotations", 10),
        ("accepted, with negation", 20),
        ("accepted, recursive", 20),
    ] {
        assert!(
            tally[what] >= count / least,
            "too few programs are {what}: {tally:?}"
        );
    }
}

/// A disjunction whose heads may differ in predicate and in arity.
fn random_disjunction(random: &mut Rng) -> String {
    let (has_body, usual) = (random.bool(), random.usize(FIRST_DERIVED..PREDICATES.len()));
    let head = |_| {
        let predicate = if random.bool() {
            usual
        } else {
            random.usize(FIRST_DERIVED..PREDICATES.len())
        };
        let arg = |_| {
            if has_body && random.bool() {
                0
            } else {
                VARIABLES + random.u8(..3)
            }
        };
        format!(
            "0.3::{}",
            show(&(predicate, (0..PREDICATES[predicate].1).map(arg).collect()))
        )
    };
    Vec::from_iter((0..2).map(head)).join("; ") + if has_body { " :- a(X).\n" } else { ".\n" }
}

/// The oracle knows no many-valued variables, so the compiled network is the judge here.
#[test]
fn what_is_called_acyclic_with_disjunctions_is_a_polytree() {
    const COUNT: usize = 400;
    let (sandbox, mut random) = (Sandbox::new(), Rng::with_seed(4));
    let mut texts = BTreeMap::new();
    for at in 0..COUNT {
        let mut program = Program::random(&mut random);
        program.groups.truncate(random.usize(..3));
        let disjunctions: String = (0..random.usize(1..=3))
            .map(|_| random_disjunction(&mut random))
            .collect();
        texts.insert(format!("{at}.atk"), program.text() + &disjunctions);
    }
    texts
        .iter()
        .for_each(|(name, text)| sandbox.write(name, text));
    let names = Vec::from_iter(texts.keys().cloned()).join(" ");
    let reply = sandbox
        .atk(&format!("check --json {names}"), "")
        .json()
        .remove(0);
    let accepted = Vec::from_iter(
        reply["beliefs"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["acyclic"] == true),
    );
    for verdict in &accepted {
        assert_eq!(
            verdict["polytree"],
            true,
            "{}",
            texts[verdict["model"].as_str().unwrap()]
        );
    }
    println!(
        "Of {COUNT} programs with disjunctions, {} are accepted",
        accepted.len()
    );
    assert!(accepted.len() >= COUNT / 5);
}
