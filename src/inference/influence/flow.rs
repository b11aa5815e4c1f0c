//! How much noisy answers can favour one distribution over another.
//!
//! Let `h(c)` be the likelihood of the answers in state `c`, of which only `h(c) ≤ ratio(c, c′) · h(c′)`
//! is known. If all of `p` can flow to `q`, with a unit from `c` taking up `ratio(c, c′)` of the room
//! `λ · q(c′)`, then `Σ p·h ≤ λ · Σ q·h`. Any such flow proves its λ.

/// A state that has a chance.
#[derive(Clone, Copy)]
pub struct Mass {
    pub state: usize,
    pub chance: f64,
}

/// Buffers for finding flows.
#[derive(Default)]
pub struct Flows {
    routes: Vec<Route>,
    supply: Vec<f64>,
    room: Vec<f64>,
}

struct Route {
    from: usize,
    to: usize,
    ratio: f64,
}

impl Flows {
    /// A λ that some flow proves, and nearly the least. `ratio` is at least 1 everywhere.
    pub fn bound(&mut self, p: &[Mass], q: &[Mass], ratio: impl Fn(usize, usize) -> f64) -> f64 {
        const BISECTIONS: usize = 14;
        match (p, q) {
            (_, [only]) => {
                return p
                    .iter()
                    .map(|it| it.chance * ratio(it.state, only.state))
                    .sum();
            }
            ([only], _) => {
                let room: f64 = q
                    .iter()
                    .map(|it| it.chance / ratio(only.state, it.state))
                    .sum();
                return 1.0 / room;
            }
            _ => {}
        }

        self.routes.clear();
        for (from, source) in p.iter().enumerate() {
            for (to, target) in q.iter().enumerate() {
                let ratio = ratio(source.state, target.state);
                self.routes.push(Route { from, to, ratio });
            }
        }
        self.routes.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));

        // Sending each state's mass to all others in proportion proves the largest ratio.
        let mut low = self.routes[0].ratio;
        let mut high = self.routes[self.routes.len() - 1].ratio;
        if low == high {
            return high;
        }

        for _ in 0..BISECTIONS {
            let middle = low.sqrt() * high.sqrt();
            if self.fits(p, q, middle) {
                high = middle;
            } else {
                low = middle;
            }
        }
        high
    }

    /// Whether filling the cheapest routes first leaves nothing of `p` behind.
    fn fits(&mut self, p: &[Mass], q: &[Mass], lambda: f64) -> bool {
        self.supply.clear();
        self.supply.extend(p.iter().map(|it| it.chance));
        self.room.clear();
        self.room.extend(q.iter().map(|it| lambda * it.chance));

        for &Route { from, to, ratio } in &self.routes {
            let needed = self.supply[from] * ratio;
            if needed <= self.room[to] {
                self.room[to] -= needed;
                self.supply[from] = 0.0;
            } else {
                // Rounding must not make the last of the supply vanish.
                let sent = self.room[to] / ratio;
                self.supply[from] = (self.supply[from] - sent).max(f64::MIN_POSITIVE);
                self.room[to] = 0.0;
            }
        }
        self.supply.iter().all(|&left| left == 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two distributions over one yes-or-no row, whose two states the answers favour by `ratio` at most.
    fn bound(p_yes: f64, q_yes: f64, ratio: f64) -> f64 {
        let masses = |yes: f64| {
            let both = [(0, 1.0 - yes), (1, yes)];
            both.map(|(state, chance)| Mass { state, chance })
        };
        let ratio = |a, b| if a == b { 1.0 } else { ratio };
        Flows::default().bound(&masses(p_yes), &masses(q_yes), ratio)
    }

    #[test]
    fn the_bound_for_one_row_is_what_the_most_telling_answer_gives() {
        let worst = (0.4 + 0.6 * 3.0) / (0.9 + 0.1 * 3.0);
        let found = bound(0.6, 0.1, 3.0);
        assert!(found >= worst && found < worst * 1.001, "{found}");
    }

    #[test]
    fn equal_distributions_cannot_be_told_apart() {
        assert!(bound(0.3, 0.3, 3.0) < 1.001);
    }
}
