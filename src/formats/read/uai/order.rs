//! The order of the entries in a UAI table.
//!
//! The format has the last variable of a table's scope changing fastest. pyAgrum and pgmpy each
//! write another order and do not say so, but their files show it in other ways.

use crate::base::{Code, Diagnostic, Fallible, Map, Rational, Span, number};
use crate::formats::read::net::{Net, invalid};
use crate::formats::read::rows;

/// Whose order the tables of a UAI file are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UaiOrder {
    /// The last variable changes fastest.
    Standard,
    /// The child changes fastest, and then the first parent. A factor's comment gives its order.
    Pyagrum,
    /// The first parent changes fastest, and the child slowest. Factors are standard.
    Pgmpy,
}

impl UaiOrder {
    pub const NAMES: [(&str, UaiOrder); 3] = [
        ("standard", UaiOrder::Standard),
        ("pyagrum", UaiOrder::Pyagrum),
        ("pgmpy", UaiOrder::Pgmpy),
    ];
}

/// A file whose tables have been put in a [`Net`] just as they are written.
pub struct File<'t> {
    pub text: &'t str,
    pub is_markov: bool,
    pub tables: Vec<Written>,
}

/// Where a variable's table is written.
pub struct Written {
    pub child: usize,
    pub scope: Span,
    /// The count that comes before its entries.
    pub size: Span,
}

/// How well rows add up to 1, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Not,
    Rounded,
    Exact,
}

impl File<'_> {
    /// The order that the file shows. Where the signs leave it in doubt, the user has to say.
    pub fn order(&self, net: &Net, warnings: &mut Vec<Diagnostic>) -> Fallible<UaiOrder> {
        if self.is_laid_out_as_pyagrum() {
            let sign = "it has pyAgrum's comments";
            if let Some(table) = self.affected_by(net, UaiOrder::Pyagrum).next() {
                warnings.push(read_as("pyAgrum", sign, table));
            }
            return Ok(UaiOrder::Pyagrum);
        }

        if self.has_a_pyagrum_comment()
            && let Some(table) = self.affected_by(net, UaiOrder::Pyagrum).next()
        {
            let sign = "it has comments like pyAgrum's, but not pyAgrum's layout";
            return Err(in_doubt("pyAgrum", sign, table));
        }

        self.standard_or_pgmpy(net, warnings)
    }

    /// Puts every table of `net` in the standard order, from `order`.
    pub fn rearrange(&self, net: &mut Net, order: UaiOrder) {
        if order == UaiOrder::Standard {
            return;
        }

        for written in &self.tables {
            let weights = self.weights(net, written, order).cloned().collect();
            if let Some(table) = &mut net.variables[written.child].table {
                table.weights = weights;
            }
        }
    }

    /// pgmpy leaves no comment, but it moves the child, so the sums of the rows tell.
    fn standard_or_pgmpy(&self, net: &Net, warnings: &mut Vec<Diagnostic>) -> Fallible<UaiOrder> {
        let affected: Vec<&Written> = self.affected_by(net, UaiOrder::Pgmpy).collect();
        let fit = |order| {
            affected
                .iter()
                .map(|table| self.fit(net, table, order))
                .min()
        };
        let (Some(standard), Some(pgmpy)) = (fit(UaiOrder::Standard), fit(UaiOrder::Pgmpy)) else {
            return Ok(UaiOrder::Standard);
        };

        if pgmpy > standard {
            let sign = "its rows add up to 1 only in that order";
            warnings.push(read_as("pgmpy", sign, affected[0]));
            return Ok(UaiOrder::Pgmpy);
        }
        if pgmpy != Fit::Not && self.is_laid_out_as_pgmpy() {
            let sign = "it has pgmpy's layout, and its rows add up to 1 in either order";
            return Err(in_doubt("pgmpy", sign, affected[0]));
        }
        Ok(UaiOrder::Standard)
    }

    /// The tables that mean something else in `order` than in the standard one.
    fn affected_by(&self, net: &Net, order: UaiOrder) -> impl Iterator<Item = &Written> {
        self.tables.iter().filter(move |table| {
            let standard = self.weights(net, table, UaiOrder::Standard);
            standard.ne(self.weights(net, table, order))
        })
    }

    fn fit(&self, net: &Net, table: &Written, order: UaiOrder) -> Fit {
        /// What pgmpy lets a row miss by.
        const TOLERANCE: f64 = 0.01;

        let weights: Vec<Rational> = self.weights(net, table, order).cloned().collect();
        let fits = weights
            .chunks(net.variables[table.child].states.len())
            .map(|row| {
                let sum = rows::sum(row);
                let miss = (number::to_float(&sum) - 1.0).abs();
                if miss <= rows::NEGLIGIBLE_MISS {
                    Fit::Exact
                } else if miss <= TOLERANCE || rows::is_rounded(row, &sum) {
                    Fit::Rounded
                } else {
                    Fit::Not
                }
            });
        fits.min().unwrap_or(Fit::Exact)
    }

    /// The entries of a table in the standard order, if it is written in `order`.
    fn weights<'n>(
        &self,
        net: &'n Net,
        written: &Written,
        order: UaiOrder,
    ) -> impl Iterator<Item = &'n Rational> + use<'n> {
        let variable = &net.variables[written.child];
        let table = variable.table.as_ref().expect("it has been read");
        let scope = table.parents.iter().chain([&written.child]);
        let sizes: Vec<usize> = scope.map(|&at| net.variables[at].states.len()).collect();

        let child = table.parents.len();
        let fastest_first: Vec<usize> = match order {
            UaiOrder::Pyagrum if let Some(axes) = self.commented_axes(written, &table.parents) => {
                axes
            }
            UaiOrder::Pyagrum => [child].into_iter().chain(0..child).collect(),
            UaiOrder::Pgmpy if !self.is_markov => (0..=child).collect(),
            UaiOrder::Pgmpy | UaiOrder::Standard => (0..=child).rev().collect(),
        };

        // A variable with one state moves nothing, and a scope may list any number of those.
        let mut axes = Vec::new();
        let mut stride = 1;
        for position in fastest_first.into_iter().filter(|&at| sizes[at] > 1) {
            axes.push((position, stride));
            stride *= sizes[position];
        }
        axes.sort_unstable();

        (0..table.weights.len()).map(move |mut entry| {
            let mut source = 0;
            for &(position, stride) in axes.iter().rev() {
                source += entry % sizes[position] * stride;
                entry /= sizes[position];
            }
            &table.weights[source]
        })
    }

    /// pyAgrum lists a factor's scope in any order. The table follows its comment, as in `# {2, 0}`.
    fn commented_axes(&self, table: &Written, scope: &[usize]) -> Option<Vec<usize>> {
        let comment = self
            .after(table.size)
            .strip_prefix(" # {")
            .filter(|_| self.is_markov)?;
        let list = comment.split(['}', '\n', '\r']).next()?;

        let mut positions: Map<usize, usize> = scope.iter().copied().zip(0..).collect();
        let axes = list
            .split(',')
            .map(|word| positions.remove(&word.trim().parse::<usize>().ok()?));
        let axes: Vec<usize> = axes.collect::<Option<_>>()?;
        positions.is_empty().then_some(axes)
    }

    /// pyAgrum names the child after each scope, or the variables after the size of each factor.
    fn has_pyagrum_comment(&self, table: &Written) -> bool {
        if self.is_markov {
            self.after(table.size).starts_with(" # {")
        } else {
            self.after(table.scope).starts_with("   # ")
        }
    }

    fn has_a_pyagrum_comment(&self) -> bool {
        let is_name = |comment: &str| comment.split_whitespace().count() == 1;
        let names_its_child = |table: &Written| {
            let rest = self.after(table.scope).trim_start_matches([' ', '\t']);
            let comment = rest
                .strip_prefix('#')
                .and_then(|rest| rest.split(['\n', '\r']).next());
            comment.is_some_and(is_name)
        };

        self.tables
            .iter()
            .any(|table| self.has_pyagrum_comment(table))
            || !self.is_markov && self.tables.iter().all(names_its_child)
    }

    /// Every table has its comment, and its entries start on a new line, after two spaces.
    fn is_laid_out_as_pyagrum(&self) -> bool {
        self.tables
            .iter()
            .all(|table| self.has_pyagrum_comment(table) && self.indent(table) == Some(2))
    }

    /// Each table is one line of Python floats, and no blank line comes between two tables.
    fn is_laid_out_as_pgmpy(&self) -> bool {
        let Some(first) = self.tables.first() else {
            return false;
        };
        let tables = self.text[first.size.start as usize..].trim_end();
        let lines: Vec<&str> = tables.lines().collect();
        let is_floats = |line: &str| line.split(' ').all(|word| word.contains(['.', 'e']));

        lines.len() == 2 * self.tables.len() && lines.chunks(2).all(|pair| is_floats(pair[1]))
    }

    /// The spaces before the entries of a table, if they start on a new line.
    fn indent(&self, table: &Written) -> Option<usize> {
        let (_, below) = self.after(table.size).split_once(['\n', '\r'])?;
        let line = below.trim_start_matches(['\n', '\r']);
        Some(line.len() - line.trim_start_matches(' ').len())
    }

    fn after(&self, span: Span) -> &str {
        &self.text[span.end as usize..]
    }
}

fn read_as(writer: &str, sign: &str, table: &Written) -> Diagnostic {
    let message = format!("I read this file's tables in {writer}'s order, since {sign}");
    Diagnostic::warning(Code::Network, message)
        .label(
            table.scope,
            "the standard order would give this table other probabilities",
        )
        .help(choice(writer))
}

fn in_doubt(writer: &str, sign: &str, table: &Written) -> Diagnostic {
    invalid("I cannot tell which order this file's tables are in")
        .label(
            table.scope,
            format!("{writer}'s order and the standard one differ for this table"),
        )
        .note(format!("The file may come from {writer}: {sign}."))
        .help(choice(writer))
}

fn choice(writer: &str) -> String {
    format!(
        "Give `--uai-order {}` if {writer} wrote the file, and otherwise `--uai-order standard`.",
        writer.to_lowercase()
    )
}
