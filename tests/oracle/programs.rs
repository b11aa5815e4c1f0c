//! Random programs, each as text for the engine and as ground rules for the oracle.

use fastrand::Rng;
use num_traits::One;

use crate::worlds::{Belief, Ratio, Rule, World, ratio};

pub struct Program {
    pub text: String,
    /// Each atom's predicate and arguments, by bit.
    pub atoms: Vec<(String, Vec<u8>)>,
    pub belief: Belief,
}

impl Program {
    /// One of three kinds, small enough to enumerate.
    pub fn random(random: &mut Rng) -> Program {
        loop {
            let mut draft = Draft::default();
            match random.u8(..8) {
                0..3 => draft.first_order(random),
                3..7 => draft.network(random),
                _ => draft.closure(random),
            }
            if let Some(belief) =
                Belief::of(&draft.layers).filter(|belief| (2..=1_200).contains(&belief.0.len()))
            {
                return Program {
                    text: draft.text,
                    atoms: draft.atoms,
                    belief,
                };
            }
        }
    }

    /// A hidden cause and nine signs of it, some of which also depend on the one before.
    pub fn star(random: &mut Rng) -> Program {
        let (mut draft, cause) = (Draft::default(), [("cause".to_owned(), Vec::new())]);
        draft.layers.push(Vec::new());
        draft.weighted_clause(&[(cause[0].clone(), ratio(1, 3))], &[], &[], None);
        let sign = |number: u8| ("a".to_owned(), vec![char::from(b'0' + number)]);
        for number in 0..9 {
            draft.layers.push(Vec::new());
            let earlier = [sign(number.max(1) - 1)];
            let bodies: [(&[Atom], &[Atom]); 3] = [(&cause, &[]), (&[], &cause), (&earlier, &[])];
            for (needs, forbids) in
                bodies
                    .into_iter()
                    .take(if number > 0 && random.bool() { 3 } else { 2 })
            {
                draft.weighted_clause(
                    &[(sign(number), ratio(random.i64(1..5), 5))],
                    needs,
                    forbids,
                    None,
                );
            }
        }
        Program {
            belief: Belief::of(&draft.layers).unwrap(),
            text: draft.text,
            atoms: draft.atoms,
        }
    }

    pub fn bit(&self, name: &str, args: &[u8]) -> World {
        self.atoms
            .iter()
            .position(|atom| atom.0 == name && atom.1 == args)
            .map_or(0, |bit| 1 << bit)
    }

    /// Each predicate with its arity.
    pub fn predicates(&self) -> Vec<(&str, usize)> {
        let mut predicates: Vec<_> = self
            .atoms
            .iter()
            .map(|(name, args)| (&**name, args.len()))
            .collect();
        predicates.sort_unstable();
        predicates.dedup();
        predicates
    }
}

pub fn spell(name: &str, args: &[impl ToString]) -> String {
    let args: Vec<String> = args.iter().map(ToString::to_string).collect();
    if args.is_empty() {
        name.to_owned()
    } else {
        format!("{name}({})", args.join(","))
    }
}

#[derive(Default)]
struct Draft {
    text: String,
    atoms: Vec<(String, Vec<u8>)>,
    layers: Vec<Vec<Rule>>,
}

/// A predicate, and arguments that are digits or the variables `X`, `Y` and `Z`.
type Atom = (String, Vec<char>);

impl Draft {
    /// Layers of predicates with joins, positive recursion, negation, comparisons and disjunctions.
    fn first_order(&mut self, random: &mut Rng) {
        let mut predicates: Vec<(String, usize)> = Vec::new();
        for layer in 0..random.usize(2..4) {
            self.layers.push(Vec::new());
            let lower = predicates.len();
            predicates.extend(
                (0..random.usize(1..3)).map(|at| (format!("p{layer}{at}"), random.usize(..3))),
            );
            let atom = |random: &mut Rng, (name, arity): &(String, usize), terms: &[char]| {
                (
                    name.clone(),
                    (0..*arity)
                        .map(|_| terms[random.usize(..terms.len())])
                        .collect::<Vec<_>>(),
                )
            };
            for defined in predicates[lower..]
                .iter()
                .flat_map(|predicate| [predicate; 2])
            {
                let needs: Vec<Atom> = (0..random.usize(..=2.min(3 * layer)))
                    .map(|_| pick(random, &predicates).clone())
                    .collect::<Vec<_>>()
                    .iter()
                    .map(|called| atom(random, called, &['X', 'Y', 'Z', 'X', '1']))
                    .collect();
                let terms: Vec<char> = needs
                    .iter()
                    .flat_map(|atom| atom.1.clone())
                    .chain(['1', '2'])
                    .collect();
                let mut heads = vec![atom(random, defined, &terms)];
                while heads.len() < 3 && random.u8(..4) == 0 {
                    let other = pick(random, &predicates[lower..]);
                    heads.push(atom(random, other, &terms));
                }
                let negated =
                    (lower > 0 && random.bool()).then(|| pick(random, &predicates[..lower]));
                let forbids: Vec<Atom> = negated
                    .map(|negated| atom(random, negated, &terms))
                    .into_iter()
                    .collect();
                let differ =
                    (random.u8(..5) == 0).then(|| [*pick(random, &terms), *pick(random, &terms)]);
                self.clause(random, &heads, &needs, &forbids, differ);
            }
        }
    }

    /// One predicate over numbered nodes, as in a pedigree: forests, loops, many states, and logic.
    fn network(&mut self, random: &mut Rng) {
        let (size, reach) = (random.u8(3..=10), random.u8(1..6));
        let mut nodes: Vec<Vec<Atom>> = Vec::new();
        for node in 0..size {
            self.layers.push(Vec::new());
            let number = char::from(b'0' + node);
            let states: Vec<Atom> = match random.u8(..6) {
                0 => "123"
                    .chars()
                    .map(|state| ("m".to_owned(), vec![number, state]))
                    .collect(),
                _ => vec![("a".to_owned(), vec![number])],
            };
            let near = &nodes[node.saturating_sub(reach).into()..];
            let parents: Vec<Atom> = (0..random.usize(..=2.min(near.len())))
                .map(|_| pick(random, near))
                .collect::<Vec<_>>()
                .iter()
                .map(|states| pick(random, states).clone())
                .collect();
            for signs in 0..1 << parents.len() {
                let side = |wanted: usize| {
                    parents
                        .iter()
                        .enumerate()
                        .filter(|(at, _)| signs >> at & 1 == wanted)
                        .map(|(_, atom)| atom.clone())
                        .collect::<Vec<_>>()
                };
                self.clause(random, &states, &side(1), &side(0), None);
            }
            if random.u8(..5) == 0 {
                let extra: Vec<Atom> = nodes
                    .iter()
                    .filter(|_| random.bool())
                    .map(|states| states[0].clone())
                    .collect();
                self.clause(random, &states[..1], &extra, &[], None);
            }
            nodes.push(states);
        }
    }

    /// Reachability in a random graph, by a linear or a non-linear rule. The latter unfolds into a
    /// network that only decision diagrams can solve.
    fn closure(&mut self, random: &mut Rng) {
        let atom = |name: &str, args: &str| (name.to_owned(), args.chars().collect::<Vec<_>>());
        self.layers.push(Vec::new());
        for edge in ["12", "21", "13", "31", "23", "32"] {
            if random.u8(..6) > 0 || edge == "12" {
                self.clause(random, &[atom("e", edge)], &[], &[], None);
            }
        }
        self.layers.push(Vec::new());
        let step = if random.bool() { "e" } else { "r" };
        for body in [
            vec![atom("e", "XY")],
            vec![atom(step, "XZ"), atom("r", "ZY")],
        ] {
            self.weighted_clause(&[(atom("r", "XY"), Ratio::one())], &body, &[], None);
        }
    }

    fn clause(
        &mut self,
        random: &mut Rng,
        heads: &[Atom],
        needs: &[Atom],
        forbids: &[Atom],
        differ: Option<[char; 2]>,
    ) {
        let mut rest = Ratio::one();
        let mut weigh = |head: &Atom| {
            let share = match random.u8(..40) {
                0 => ratio(1, 10).pow(70),
                1 => Ratio::one() - ratio(1, 10).pow(30),
                2 | 3 => ratio(0, 1),
                4..9 => Ratio::one(),
                _ => ratio(random.i64(1..5), random.i64(5..8)),
            };
            let chance = &rest * share;
            rest -= &chance;
            (head.clone(), chance)
        };
        self.weighted_clause(
            &heads.iter().map(&mut weigh).collect::<Vec<_>>(),
            needs,
            forbids,
            differ,
        );
    }

    fn weighted_clause(
        &mut self,
        heads: &[(Atom, Ratio)],
        needs: &[Atom],
        forbids: &[Atom],
        differ: Option<[char; 2]>,
    ) {
        let written: Vec<String> = heads
            .iter()
            .map(|((name, args), chance)| format!("{chance}::{}", spell(name, args)))
            .collect();
        let signed = needs
            .iter()
            .map(|atom| ("", atom))
            .chain(forbids.iter().map(|atom| ("\\+ ", atom)));
        let body: Vec<String> = signed
            .map(|(sign, (name, args))| format!("{sign}{}", spell(name, args)))
            .chain(differ.map(|[a, b]| format!("{a} \\= {b}")))
            .collect();
        self.text += &format!(
            "{}{}{}.\n",
            written.join("; "),
            if body.is_empty() { "" } else { " :- " },
            body.join(", ")
        );

        let variables: Vec<char> = "XYZ"
            .chars()
            .filter(|variable| needs.iter().any(|atom| atom.1.contains(variable)))
            .collect();
        let domain: u32 = if needs.iter().any(|atom| atom.0 == "e" || atom.0 == "r") {
            3
        } else {
            2
        };
        for grounding in 0..domain.pow(variables.len() as u32) {
            let value = |term: char| match variables.iter().position(|&variable| variable == term) {
                Some(at) => (grounding / domain.pow(at as u32) % domain + 1) as u8,
                None => term as u8 - b'0',
            };
            let mut bit = |(name, args): &Atom| {
                let atom = (name.clone(), args.iter().map(|&term| value(term)).collect());
                if !self.atoms.contains(&atom) {
                    self.atoms.push(atom.clone());
                }
                1 << self.atoms.iter().position(|known| *known == atom).unwrap()
            };
            let heads = heads
                .iter()
                .map(|(head, chance)| (bit(head), chance.clone()))
                .collect();
            let [needs, forbids] =
                [needs, forbids].map(|atoms| atoms.iter().fold(0, |all, atom| all | bit(atom)));
            if differ.is_none_or(|[a, b]| value(a) != value(b)) {
                self.layers.last_mut().unwrap().push(Rule {
                    heads,
                    needs,
                    forbids,
                });
            }
        }
    }
}

pub fn pick<'a, T>(random: &mut Rng, items: &'a [T]) -> &'a T {
    &items[random.usize(..items.len())]
}
