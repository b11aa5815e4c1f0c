//! The standard library: modules written in AtkLog and embedded in the binary.

use std::sync::Arc;

use crate::base::SourceFile;

const MODULES: &[(&str, &str)] = &[("lists", include_str!("../../stdlib/lists.atk"))];

/// The virtual folder that diagnostics show the modules in.
pub const FOLDER: &str = "<stdlib>";

pub fn names() -> impl Iterator<Item = &'static str> {
    MODULES.iter().map(|(name, _)| *name)
}

pub fn module(name: &str) -> Option<Arc<SourceFile>> {
    let (_, text) = MODULES.iter().find(|(known, _)| *known == name)?;
    Some(SourceFile::new(format!("{FOLDER}/{name}.atk"), *text))
}
