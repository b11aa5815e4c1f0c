//! Imports point one way, as the table in `docs/architecture.md` has them.

use std::path::Path;

use crate::support::project;

/// The modules of the crate. Each may import from those before it.
const CRATE: &[&str] = &[
    "base",
    "syntax",
    "formatter",
    "program",
    "ground",
    "network",
    "inference",
    "data",
    "model",
    "formats",
    "sql",
    "guard",
    "check",
    "store",
    "repl",
    "server",
    "lsp",
    "cli",
];

/// Likewise inside `inference`.
const INFERENCE: &[&str] = &[
    "fixtures",
    "failure",
    "numbers",
    "relevance",
    "elimination",
    "tree",
    "buckets",
    "sparse",
    "solve",
    "incremental",
    "influence",
    "state",
];

#[test]
fn each_folder_imports_only_from_those_before_it() {
    assert_eq!(violations(&[], CRATE), [""; 0]);
}

#[test]
fn so_does_each_part_of_inference() {
    assert_eq!(violations(&["inference"], INFERENCE), [""; 0]);
}

#[test]
fn every_way_to_write_an_import_is_seen() {
    let source = "
        use crate::guard::Guard; // not crate::cli
        use crate::{base::{self, Map}, sql};
        use super::super::store::*;
        fn f() { crate::lsp::serve(super::sibling()) }
        pub(in crate::data) struct S;
    ";

    let paths: Vec<String> = imports(source, &["data", "csv"])
        .iter()
        .map(|path| path.join("::"))
        .collect();
    let expected = [
        "guard::Guard",
        "base",
        "base::Map",
        "sql",
        "store",
        "lsp::serve",
        "data::sibling",
        "data",
    ];
    assert_eq!(paths, expected);
}

/// What is wrong with the imports between the children of the module `parent`.
fn violations(parent: &[&str], order: &[&str]) -> Vec<String> {
    let rank = |name: &str| order.iter().position(|&known| known == name);
    let mut found = Vec::new();

    let library = std::fs::read_to_string(project("src/lib.rs")).unwrap();
    let library = library.replace("pub use ", "use crate::");
    let exports = imports(&library, &[]);

    for file in files(&project("src")) {
        let module: Vec<&str> = file.module.iter().map(String::as_str).collect();
        let Some(&[own, ..]) = module.strip_prefix(parent) else {
            continue;
        };
        let Some(own_rank) = rank(own) else {
            found.push(format!("`{own}` has no place in the order"));
            continue;
        };

        for path in imports(&file.text, &module) {
            let is_origin =
                |export: &&Vec<&str>| export.last() == path.first() && !CRATE.contains(&path[0]);
            let path = exports.iter().find(is_origin).unwrap_or(&path);

            // A name that any other parent re-exports has no rank, and would hide where it comes from.
            if let Some(&[other, ..]) = path.strip_prefix(parent)
                && rank(other).is_none_or(|rank| rank > own_rank)
            {
                found.push(format!(
                    "`{}` imports `{}`",
                    module.join("::"),
                    path.join("::")
                ));
            }
        }
    }
    found
}

struct File {
    /// The path of its module, from the root of the crate.
    module: Vec<String>,
    text: String,
}

fn files(folder: &Path) -> Vec<File> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();

        if path.is_dir() {
            for mut file in files(&path) {
                file.module.insert(0, name.clone());
                found.push(file);
            }
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let is_root =
                name == "mod" || folder == project("src") && (name == "lib" || name == "main");
            found.push(File {
                module: if is_root { Vec::new() } else { vec![name] },
                text: std::fs::read_to_string(&path).unwrap(),
            });
        }
    }
    found
}

/// Every path in `source` that starts with `crate` or `super`, from the root of the crate.
fn imports<'a>(source: &'a str, module: &[&'a str]) -> Vec<Vec<&'a str>> {
    let tokens = tokens(source);
    let mut rest = &tokens[..];
    let mut module = module.to_vec();
    let mut paths = Vec::new();

    while !rest.is_empty() {
        match rest {
            ["crate" | "super", "::", ..] => read_tree(&mut rest, module.clone(), &mut paths),
            // Unit tests come last in their file.
            ["mod", "tests", "{", after @ ..] => {
                module.push("tests");
                rest = after;
            }
            _ => rest = &rest[1..],
        }
    }
    paths
}

/// Reads `a::b` or `a::{b, c::d}`, and adds each path that it stands for.
fn read_tree<'a>(rest: &mut &[&'a str], mut path: Vec<&'a str>, paths: &mut Vec<Vec<&'a str>>) {
    while let Some(&token) = rest.split_off_first() {
        match token {
            "{" => return read_group(rest, &path, paths),
            "crate" => path.clear(),
            "super" => path.truncate(path.len().saturating_sub(1)),
            "self" | "*" | "<" => {}
            name => path.push(name),
        }

        match rest.strip_prefix(&["::"]) {
            Some(after) => *rest = after,
            None => break,
        }
    }
    paths.push(path);
}

fn read_group<'a>(rest: &mut &[&'a str], path: &[&'a str], paths: &mut Vec<Vec<&'a str>>) {
    loop {
        match *rest {
            [] => return,
            ["}", after @ ..] => return *rest = after,
            [",", after @ ..] | ["as", _, after @ ..] => *rest = after,
            _ => read_tree(rest, path.to_vec(), paths),
        }
    }
}

/// Names, `::` and single marks, without comments.
fn tokens(source: &str) -> Vec<&str> {
    let token = regex_lite::Regex::new(r"(?m)(^|\s)//.*|\w+|::|\S").unwrap();
    let tokens = token
        .find_iter(source)
        .map(|found| found.as_str().trim_start());
    tokens.filter(|token| !token.starts_with("//")).collect()
}
