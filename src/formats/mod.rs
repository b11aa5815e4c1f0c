//! Trading Bayesian networks with other tools.
//!
//! `read` turns BIF, XMLBIF, XDSL, DSC, Hugin and UAI files into programs, and `load` lets a model
//! use them as they are. `write` names the nodes of a compiled belief and writes them in those formats,
//! as JSON or as DOT.

mod load;
mod read;
mod write;

use std::path::{Path, PathBuf};

pub(crate) use load::{Importing, is_network};
pub use read::{Import, import};
pub(crate) use read::{ImportOptions, NetworkFile, UaiOrder, import_with};

/// What [`Model::export`](crate::Model::export) can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Every belief, the PUBLIC rows and the policy, for [`Model::load`](crate::Model::load).
    Atkb,
    /// The network with its atoms, its evidence and its exact probabilities.
    Json,
    /// The Bayesian Interchange Format.
    Bif,
    /// XMLBIF 0.3.
    Xmlbif,
    /// Hugin's NET language.
    Net,
    /// The format of the UAI inference competitions.
    Uai,
    /// A Graphviz drawing.
    Dot,
    /// GeNIe's XDSL.
    Xdsl,
    /// DSC, which bnlearn reads.
    Dsc,
}

impl Format {
    pub(crate) const NAMES: &[(&str, Format)] = &[
        ("atkb", Format::Atkb),
        ("json", Format::Json),
        ("bif", Format::Bif),
        ("xmlbif", Format::Xmlbif),
        ("xdsl", Format::Xdsl),
        ("dsc", Format::Dsc),
        ("net", Format::Net),
        ("uai", Format::Uai),
        ("dot", Format::Dot),
    ];

    /// The format that the extension of `path` stands for.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Format> {
        match &*path.as_ref().extension()?.to_str()?.to_lowercase() {
            "xml" | "bifxml" | "xbif" => Some(Format::Xmlbif),
            "gv" => Some(Format::Dot),
            other => Format::named(other),
        }
    }

    pub(crate) fn named(name: &str) -> Option<Format> {
        Format::NAMES
            .iter()
            .find(|(known, _)| *known == name)
            .map(|&(_, format)| format)
    }
}

/// Starts a comment that holds an observation, in the formats that have no place for one.
const EVIDENCE_COMMENT: &str = "atk evidence: ";

/// The file in which UAI solvers look for the evidence of the network at `path`.
fn evidence_path(path: &Path) -> PathBuf {
    path.with_added_extension("evid")
}

/// Every file that passes for that evidence: `NAME.uai.evid` and `NAME.evid`, in either case.
fn evidence_paths(path: &Path) -> impl Iterator<Item = PathBuf> {
    ["evid", "EVID"]
        .into_iter()
        .flat_map(|suffix| {
            [
                path.with_added_extension(suffix),
                path.with_extension(suffix),
            ]
        })
        .filter(move |candidate| candidate != path)
}
