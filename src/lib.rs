//! AtkLog stops probabilistic inference attacks on databases.
//!
//! A [`Model`] says what an attacker believes, as a ProbLog program, and what must stay secret. A
//! [`Guard`] answers a user's query only if no answer that the user thinks possible would lift their
//! belief in a secret to its threshold. Every such comparison is exact.
//!
//! ```
//! use atklog::{Answer, Guard, Model, Options, Outcome};
//!
//! let text = "
//!     TABLE cough(name). TABLE flu(name).
//!     0.1::flu(kim).
//!     0.9::cough(X) :- flu(X).
//!     0.2::cough(kim). 0.2::cough(lee).
//!     SECRET flu(kim) FOR eve THRESHOLD 0.3.
//!     DATABASE { cough(lee). }
//! ";
//! let model = Model::from_text("clinic.atk", text, Options::default())?;
//! let mut guard = Guard::open(&model)?;
//!
//! assert_eq!(guard.ask("eve", "cough(lee)")?, Outcome::Answered(Answer::Boolean(true)));
//! // Kim has no cough, but a "yes" would have said too much.
//! assert!(matches!(guard.ask("eve", "cough(kim)")?, Outcome::Denied(_)));
//! assert_eq!(guard.belief("eve", "flu(kim)")?.value(), 0.1);
//! # Ok::<(), atklog::Report>(())
//! ```

mod base;
mod check;
mod cli;
mod data;
mod formats;
mod formatter;
mod ground;
mod guard;
mod inference;
mod lsp;
mod model;
mod network;
mod program;
mod repl;
#[cfg(feature = "server")]
mod server;
mod sql;
mod store;
mod syntax;

pub use base::report::Report;
#[doc(hidden)]
pub use cli::main;
pub use formats::{Format, Import, import};
pub use guard::{Answer, Cell, Decision, Denial, Guard, Leak, Noise, Outcome};
pub use model::{ColumnInfo, Marginal, Model, Options, Probability};
pub use store::DurableGuard;
