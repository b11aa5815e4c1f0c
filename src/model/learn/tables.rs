//! The network's tables as functions of the rates, and the way back from their entries to the coins.

use std::ops::Range;

use super::rates::Parameters;
use crate::base::index::{Id, IdVec};
use crate::base::{Constant, Map, Symbols, Value, number};
use crate::inference::buckets::logarithms;
use crate::network::recipe::{Recipe, RecipeKind};
use crate::network::{Compiled, NodeId};

pub struct Tables<'a> {
    pub of_node: IdVec<NodeId, u32>,
    pub logarithms: Vec<Vec<f64>>,
    /// How often the data has used each entry. It is empty for a table that has no rate.
    pub uses: Vec<Vec<f64>>,
    open: Vec<Open<'a>>,
}

/// A table that has a rate in it.
struct Open<'a> {
    table: usize,
    recipe: &'a Recipe,
    coins: Vec<Coin<'a>>,
}

struct Coin<'a> {
    /// Each state that it may pick.
    outcomes: Vec<(usize, Chance)>,
    /// The slots of its clause that pick no state of this node, as "no head" does.
    misses: Vec<usize>,
    /// What the same comes to for the heads that are not learned.
    fixed_miss: f64,
    configurations: &'a [u32],
}

#[derive(Clone, Copy)]
enum Chance {
    Fixed(f64),
    Slot(usize),
}

impl Chance {
    fn at(self, rates: &[f64]) -> f64 {
        match self {
            Chance::Fixed(chance) => chance,
            Chance::Slot(slot) => rates[slot],
        }
    }
}

impl<'a> Tables<'a> {
    /// `recipes` has one for each of the network's origins.
    pub fn new(
        compiled: &Compiled,
        recipes: &'a [Recipe],
        parameters: &Parameters,
        symbols: &Symbols,
    ) -> Self {
        let mut tables = Self {
            of_node: IdVec::default(),
            logarithms: Vec::new(),
            uses: Vec::new(),
            open: Vec::new(),
        };

        let mut known = Map::new();
        for node in compiled.network.nodes() {
            let origin = compiled.origins.of_node.get(node.index()).copied();
            let table = known
                .entry((compiled.network.table_id(node), origin))
                .or_insert_with(|| {
                    let recipe = origin.and_then(|origin| recipes.get(origin as usize));
                    tables.add(
                        logarithms(compiled.network.table(node)),
                        recipe,
                        parameters,
                        symbols,
                    )
                });
            tables.of_node.push(*table);
        }
        tables
    }

    fn add(
        &mut self,
        logarithms: Vec<f64>,
        recipe: Option<&'a Recipe>,
        parameters: &Parameters,
        symbols: &Symbols,
    ) -> u32 {
        let has_rate = |recipe: &&Recipe| {
            let mut outcomes = recipe.coins.iter().flat_map(|coin| &coin.outcomes);
            outcomes.any(|outcome| parameters.find(outcome.1).is_some())
        };
        let table = self.logarithms.len();
        let recipe = recipe.filter(has_rate);

        self.uses
            .push(vec![0.0; recipe.map_or(0, |_| logarithms.len())]);
        self.logarithms.push(logarithms);
        if let Some(recipe) = recipe {
            let coins = recipe.coins.iter();
            let coins =
                coins.map(|it| Coin::new(&it.outcomes, &it.configurations, parameters, symbols));
            self.open.push(Open {
                table,
                recipe,
                coins: coins.collect(),
            });
        }
        table as u32
    }

    /// Puts `rates` in the tables, and forgets their uses.
    pub fn set(&mut self, rates: &[f64]) {
        for open in &self.open {
            let entries = &mut self.logarithms[open.table];
            match open.recipe.kind {
                RecipeKind::NoisyOr => open.set_noisy_or(rates, entries),
                RecipeKind::Exclusive { none } => open.set_exclusive(rates, none, entries),
            }
            self.uses[open.table].fill(0.0);
        }
    }

    /// How often each slot's outcome is expected to have come up, given the uses of the entries.
    pub fn counts(&self, rates: &[f64]) -> Vec<f64> {
        let mut counts = vec![0.0; rates.len()];

        for open in &self.open {
            for coin in &open.coins {
                for &configuration in coin.configurations {
                    let row = open.row(configuration);
                    let uses = &self.uses[open.table][row.clone()];
                    let entries = &self.logarithms[open.table][row];
                    coin.count(open.recipe.kind, uses, entries, rates, &mut counts);
                }
            }
        }
        counts
    }
}

impl Open<'_> {
    fn row(&self, configuration: u32) -> Range<usize> {
        let first = configuration as usize * self.recipe.states;
        first..first + self.recipe.states
    }

    fn set_noisy_or(&self, rates: &[f64], entries: &mut [f64]) {
        entries.fill(0.0);
        for coin in &self.coins {
            let miss = coin.miss(rates).ln();
            for &configuration in coin.configurations {
                entries[self.row(configuration).start] += miss;
            }
        }

        for row in entries.chunks_mut(2) {
            row[1] = (-row[0].exp_m1()).ln();
        }
    }

    fn set_exclusive(&self, rates: &[f64], none: usize, entries: &mut [f64]) {
        for coin in &self.coins {
            let mut row = vec![0.0; none + 1];
            row[none] = coin.miss(rates);
            for &(state, chance) in &coin.outcomes {
                row[state] += chance.at(rates);
            }

            for &configuration in coin.configurations {
                for (entry, chance) in entries[self.row(configuration)].iter_mut().zip(&row) {
                    *entry = chance.ln();
                }
            }
        }
    }
}

impl<'a> Coin<'a> {
    fn new(
        outcomes: &[(u32, Value)],
        configurations: &'a [u32],
        parameters: &Parameters,
        symbols: &Symbols,
    ) -> Self {
        let mut coin = Self {
            outcomes: Vec::new(),
            misses: Vec::new(),
            fixed_miss: 0.0,
            configurations,
        };

        let mut left = crate::base::Rational::ONE;
        if let Some((_, slots)) = outcomes.iter().find_map(|it| parameters.find(it.1)) {
            left -= parameters.room(slots.start);
            coin.misses.extend(slots);
        }

        for &(state, probability) in outcomes {
            let chance = match (parameters.find(probability), symbols.get(probability)) {
                (Some((slot, _)), _) => {
                    coin.misses.retain(|&it| it != slot);
                    Chance::Slot(slot)
                }
                (None, Constant::Number(fixed)) => {
                    left -= &fixed;
                    Chance::Fixed(number::to_float(&fixed))
                }
                _ => unreachable!("probabilities are checked when they are computed"),
            };
            coin.outcomes.push((state as usize, chance));
        }

        coin.fixed_miss = number::to_float(&left);
        coin
    }

    /// The chance that it picks no state.
    fn miss(&self, rates: &[f64]) -> f64 {
        self.fixed_miss + self.misses.iter().map(|&slot| rates[slot]).sum::<f64>()
    }

    /// Shares out the uses of one row, whose `entries` are logarithms, among the coin's outcomes.
    fn count(
        &self,
        kind: RecipeKind,
        uses: &[f64],
        entries: &[f64],
        rates: &[f64],
        counts: &mut [f64],
    ) {
        let per_chance = |state: usize| match uses.get(state) {
            Some(&uses) if uses > 0.0 => uses / entries[state].exp(),
            _ => 0.0,
        };

        let mut picked = 0.0;
        for &(state, chance) in &self.outcomes {
            let times = per_chance(state) * chance.at(rates);
            picked += times;
            if let Chance::Slot(slot) = chance {
                counts[slot] += times;
            }
        }

        let missed = match kind {
            RecipeKind::NoisyOr => uses[0] + (uses[1] - picked).max(0.0),
            RecipeKind::Exclusive { none } => uses.get(none).copied().unwrap_or(0.0),
        };
        let miss = self.miss(rates);
        for &slot in self.misses.iter().filter(|_| miss > 0.0) {
            counts[slot] += missed * rates[slot] / miss;
        }
    }
}
