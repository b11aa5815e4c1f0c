//! The evidence of a UAI network, which lies in a file of its own.

use std::path::Path;

use super::{SYNTAX, Uai, below, finish};
use crate::base::{Fallible, FileId, SourceFile, Sources, limits};
use crate::data::disk;
use crate::formats::evidence_paths;
use crate::formats::read::net::invalid;
use crate::formats::read::scanner::{Scanner, Token};

/// Observes what the `chosen` file says, or else what lies beside the network at `path`.
pub fn read_evidence(
    uai: &mut Uai,
    path: &Path,
    chosen: Option<&Path>,
    sources: &mut Sources,
) -> Fallible<()> {
    let candidates = match chosen {
        Some(chosen) => vec![chosen.to_owned()],
        None => evidence_paths(path).filter(|path| path.is_file()).collect(),
    };
    let Some((first, others)) = candidates.split_first() else {
        return Ok(());
    };

    let evidence = read_file(uai, first, sources)?;
    for other in others {
        if sorted(&read_file(uai, other, sources)?) != sorted(&evidence) {
            let message = format!(
                "`{}` and `{}` hold different evidence for this network",
                first.display(),
                other.display()
            );
            return Err(invalid(message).help("Name one with `--evidence`, or remove the other."));
        }
    }

    uai.net.evidence = evidence;
    Ok(())
}

fn sorted(evidence: &[(usize, usize)]) -> Vec<(usize, usize)> {
    let mut sorted = evidence.to_vec();
    sorted.sort_unstable();
    sorted
}

fn read_file(uai: &Uai, path: &Path, sources: &mut Sources) -> Fallible<Vec<(usize, usize)>> {
    let text = disk::read_text(path, limits::SOURCE_BYTES)?;
    let source = SourceFile::new(path.display().to_string(), text);
    observations(uai, sources.push(source.clone()), &source.text)
}

/// Reads a count and that many pairs. The older form first says how many such samples there are.
fn observations(uai: &Uai, file: FileId, text: &str) -> Fallible<Vec<(usize, usize)>> {
    let mut scanner = Scanner::new(file, text, &SYNTAX);
    if scanner.token == Token::End {
        return Ok(Vec::new());
    }

    let lines = words_by_line(text);
    if has_several_samples(&lines) {
        return Err(invalid("this file holds several samples of evidence")
            .label(scanner.span, "this counts them")
            .help("A program has one. Keep only the line of the sample that you want."));
    }
    if lines.concat().len().is_multiple_of(2) {
        scanner.eat_keyword("1");
    }

    let mut evidence = Vec::new();
    for _ in 0..scanner.count("the number of observations")? {
        let variable = below(&mut scanner, uai.variables, "variable")?;
        let states = uai.net.variables[variable].states.len();
        evidence.push((variable, below(&mut scanner, states, "state")?));
    }
    finish(&scanner)?;
    Ok(evidence)
}

/// The words of each line that has any, without comments.
fn words_by_line(text: &str) -> Vec<Vec<&str>> {
    text.split(['\n', '\r'])
        .map(|line| line.split_once('#').map_or(line, |(before, _)| before))
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|words| !words.is_empty())
        .collect()
}

/// Whether a count on its own is followed by that many lines, each a count and that many pairs.
/// Only the line breaks tell: run together, the same numbers can pass for one sample.
fn has_several_samples(lines: &[Vec<&str>]) -> bool {
    let is_sample =
        |words: &Vec<&str>| words.len() % 2 == 1 && words[0].parse() == Ok(words.len() / 2);
    let [first, samples @ ..] = lines else {
        return false;
    };

    samples.len() > 1
        && first.len() == 1
        && first[0].parse() == Ok(samples.len())
        && samples.iter().all(is_sample)
}
