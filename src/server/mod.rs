//! The guard as a server that speaks PostgreSQL's protocol.
//!
//! The [`listener`] gives each [`connection`] a thread. After [`login`], its messages become
//! [`statement`]s, which its [`session`] carries out. Queries go on to the [`service`], where each user
//! has a queue of their own, so one user's heavy query holds up nobody else.

mod cancel;
mod config;
mod connection;
mod error;
mod listener;
mod log;
mod login;
mod queue;
mod reading;
mod rows;
mod service;
mod session;
mod shared;
mod statement;
mod values;
mod wire;

pub use config::{Config, load_tls};
pub use listener::serve;
pub use log::log_error;
pub use login::accounts;
pub use service::Service;
