//! What a statement can learn of its surroundings.

use std::sync::Arc;

use super::catalog::Catalog;

/// The facts behind `current_user`, `now()` and `current_setting`.
#[derive(Clone, Debug, Default)]
pub struct Session {
    pub user: String,
    pub database: String,
    /// Microseconds since 1970.
    pub now: i64,
    pub settings: Vec<(String, String)>,
    /// The client gets the values of an untyped column as text, so 1 and '1' look alike.
    pub as_text: bool,
}

/// All that a function can read besides its arguments. No private row is in here.
#[derive(Clone)]
pub struct Environment {
    pub catalog: Arc<Catalog>,
    pub session: Arc<Session>,
}

impl Session {
    pub fn setting(&self, name: &str) -> Option<&str> {
        let found = self
            .settings
            .iter()
            .rfind(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, value)| &**value)
    }
}
