//! Random programs, with random blanks and comments between their tokens.

use fastrand::Rng;

use super::format;
use crate::base::FileId;
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::parse_file;
use crate::syntax::token::Token;

/// Each symbol with its productions, whose words are symbols or tokens. The first is the shortest.
#[rustfmt::skip]
const GRAMMAR: &[(&str, &[&str])] = &[
    ("#file", &["#statement", "#statement #file", "#statement #statement #file"]),
    ("#statement", &["#clause", "#clause", "#clause", "TABLE t ( a , 'B.c' ) PUBLIC .", "TABLE t .",
        "DATABASE 'x.db' .", "DATABASE #block", "CONSTRAINT #formula .", "BELIEF FOR #users #block",
        "BELIEF b FOR #users #block .", "SECRET #formula FOR #users THRESHOLD #sum .",
        "SECRET #formula FOR #users GAIN #sum STRICT .", "NOISE FOR #users ANSWERS 20 .", "COLLUDE #users .",
        "MISSING '?' , - 9 .", "DISTINCT no , 'No' .", "TABLE t ( #columns ) #settings ."]),
    ("#columns", &["#column", "#column , #columns", "#column , #column , #columns"]),
    ("#column", &["id ROW NUMBER", "date DATE FORMAT 'DD/MM/YY' SINCE 1930", "KEY NUMERIC ( 8 , 2 ) KEY",
        "result TEXT PRIVATE IN ( low , 'High' , NULL )", "n BETWEEN - 1 AND 5 OR NULL"]),
    ("#settings", &["PUBLIC", "PUBLIC FROM 'a.csv' NO HEADER SKIP LAST 1 DECIMAL ','", "TRIM PUBLIC"]),
    ("#block", &["{ }", "{ #clause }", "{ #clause #clause }"]),
    ("#users", &["u", "u , V , 7", "ALL USERS", "USERS NOT IN { u , v }", "USERS IN { }"]),
    ("#clause", &["#atom .", "#heads .", "#heads :- #body .", "#atom <- #body .", ":- #body ."]),
    ("#heads", &["#sum :: #atom", "#sum :: #atom ; #heads", "0.5 :: \\+ #atom", "( #heads )"]),
    ("#body", &["#goal", "#goal , #body", "#goal , #goal , #body", "#goal ; #body", "#goal -> #body"]),
    ("#goal", &["#atom", "#atom", "\\+ #goal", "not #atom", "not ( #body )", "( #body )", "#sum is #sum",
        "#sum =< #sum", "#sum < #sum", "#sum =.. #sum", "!"]),
    ("#atom", &["p", "q ( #terms )", "a_rather_long_name_for_a_predicate ( #terms )", "'Zoë%' ( X )"]),
    ("#terms", &["#sum", "#sum , #terms", "#goal , #terms"]),
    ("#sum", &["X", "1", "1 / 20", "0.5", "1e-3", "0x1F", "IN", "\"a/*b\"", "#atom", "- #sum", "#sum - #sum",
        "#sum / #sum", "#sum mod #sum", "X ** #sum", "a : #sum", "( #body )", "[ ]", "[ #terms ]", "[ #terms | T ]", "?"]),
    ("#formula", &["#atom", "#formula and #formula", "#formula or #formula", "#formula , #formula",
        "#formula ; #formula", "#formula implies #formula", "#formula iff #formula", "not #formula",
        "( #formula )", "exists X , Y : #formula", "forall X : #formula", "- 1 / 2 < X"]),
];

const BLANKS: &[&str] = &[" ", "  ", "\t", "\n", "\r\n", "\r", "\n\n\n  "];
const COMMENTS: &[&str] = &[
    " % é. \n",
    "\n% atk: allow(x)\n",
    " /* a */ ",
    "\n\n/* b\r\n\n   c */",
    " /**/ % d\n\n",
    "\n/* e */ /* f */\n",
];

fn expand(symbol: &'static str, depth: u32, rng: &mut Rng, tokens: &mut Vec<&'static str>) {
    let Some((_, productions)) = GRAMMAR.iter().find(|(name, _)| *name == symbol) else {
        return tokens.push(symbol);
    };
    let production = productions[if depth > 9 {
        0
    } else {
        rng.usize(..productions.len())
    }];
    production
        .split(' ')
        .for_each(|symbol| expand(symbol, depth + 1, rng, tokens));
}

fn programs() -> impl Iterator<Item = (Rng, Vec<&'static str>)> {
    (0..1000).map(|seed| {
        let (mut rng, mut tokens) = (Rng::with_seed(seed), Vec::new());
        expand("#file", 0, &mut rng, &mut tokens);
        (rng, tokens)
    })
}

/// The syntax tree without its spans.
fn tree(text: &str) -> String {
    let (statements, errors) = parse_file(FileId(0), text);
    assert!(errors.is_empty(), "{text}\n{errors:?}");
    let written = format!("{statements:?}");
    written
        .split("Span {")
        .map(|piece| piece.split_once('}').map_or(piece, |(_, rest)| rest))
        .collect()
}

/// Each comment, with the number of statements that start before it.
fn comments(text: &str) -> Vec<(usize, Vec<&str>)> {
    let statements = parse_file(FileId(0), text).0;
    let before = |at| {
        statements
            .iter()
            .filter(|statement| (statement.span.start as usize) < at)
            .count()
    };
    let comments =
        Lexer::new(text, Context::Clause).filter(|(_, token, _)| *token == Token::Comment);
    comments
        .map(|(start, _, end)| (before(start), text[start..end].split_whitespace().collect()))
        .collect()
}

#[test]
fn formatting_keeps_the_tree_and_the_comments_and_settles_in_one_pass() {
    let mut accepted = 0;
    for (mut rng, tokens) in programs() {
        let odds = rng.u8(2..60);
        let mut filler = || {
            let choices = if rng.u8(..odds) == 0 {
                COMMENTS
            } else {
                BLANKS
            };
            choices[rng.usize(..choices.len())]
        };
        let text: String = tokens
            .iter()
            .chain(&[""])
            .flat_map(|token| [filler(), token])
            .collect();
        if !parse_file(FileId(0), &text).1.is_empty() {
            assert!(format(FileId(0), &text).is_err());
            continue;
        }
        accepted += 1;
        let once = format(FileId(0), &text).unwrap_or_else(|errors| panic!("{text}\n{errors:?}"));
        assert_eq!(tree(&once), tree(&text), "{text}");
        assert_eq!(comments(&once), comments(&text), "{text}");
        assert_eq!(format(FileId(0), &once).unwrap(), once, "{text}");
        assert!(once.lines().all(|line| line == line.trim_end()), "{once}");
    }
    assert!(accepted > 600, "only {accepted} programs parsed");
}

#[test]
fn the_layout_does_not_depend_on_the_blanks() {
    for (_, tokens) in programs() {
        assert_eq!(
            format(FileId(0), &tokens.join(" ")).ok(),
            format(FileId(0), &tokens.join("\n\t")).ok()
        );
    }
}
