//! The ways in which a statement can be judged and answered. Choosing one reads no private row.

mod bag;
mod cells;
mod condition;
mod counts;
mod exact;
mod lookup;
mod relevance;
mod translator;

use super::engine::Control;
use super::error::Result;
use super::statement::Statement;
use crate::base::Symbols;
pub use cells::Cells;
pub use exact::{Content, Exact, Key, Shape};

pub enum Route {
    /// It reads nothing private.
    Public,
    /// The guard can judge it reply by reply.
    Exact(Box<Exact>),
    /// It can run if it is safe to see all of these.
    Cells(Cells),
    /// It reads a private column that has no belief.
    NoBelief,
}

impl Statement {
    /// `symbols` is a layer over the catalog's. The public parts of the statement may be run.
    pub fn route(&self, symbols: &mut Symbols, control: &Control) -> Result<Route> {
        if !self.plan.part().is_private() {
            return Ok(Route::Public);
        }
        if !self.unbelieved().is_empty() {
            return Ok(Route::NoBelief);
        }

        match exact::exact(self, symbols, control)? {
            Some(exact) => Ok(Route::Exact(Box::new(exact))),
            None => self.cells(control).map(Route::Cells),
        }
    }
}
