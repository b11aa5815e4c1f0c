//! The words that may be typed at a place. The editor narrows them down by what has been typed.

use std::collections::BTreeMap;

use lsp_types::{
    CompletionItem, CompletionItemKind as Kind, CompletionParams, CompletionResponse, Documentation,
};

use super::analysis::Workspace;
use super::navigation::Surroundings;
use super::outline::{Role, Subject, comment_above};
use crate::base::{Set, value};
use crate::program::stdlib;
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::Token;

const OPENING_WORDS: &str =
    "TABLE MISSING DISTINCT DATABASE CONSTRAINT BELIEF SECRET NOISE COLLUDE query evidence";
const DIRECTIVES: &str = "consult use_module library dynamic unknown";
const CLAUSE_WORDS: &str = "true false not is between";
const FORMULA_WORDS: &str = "exists forall and or not implies iff";
const TYPES: &str = "TEXT INTEGER NUMERIC DOUBLE BOOLEAN DATE TIME TIMESTAMP TIMESTAMPTZ";
const COLUMN_WORDS: &str =
    "KEY ROW NUMBER PRIVATE IN BETWEEN AND OR NULL MISSING FORMAT SINCE FROM";
const FILE_WORDS: &str = "FROM NO HEADER SKIP FIRST LAST ENCODING SEPARATOR QUOTE DECIMAL THOUSANDS TRIM RAGGED MULTILINE";
const USER_WORDS: &str = "FOR ALL USERS NOT IN";

pub fn complete(workspace: &Workspace, params: CompletionParams) -> Option<CompletionResponse> {
    let around = Surroundings::new(workspace, &params.text_document_position)?;
    let before = statement_so_far(&around.files[0].0.text, around.offset)?;
    let item = |label: &str, kind| CompletionItem {
        label: label.into(),
        kind: Some(kind),
        ..Default::default()
    };
    let count = |wanted| before.iter().filter(|token| **token == wanted).count();
    let (keywords, takes_atoms): (&[&str], _) = match before[..] {
        [.., Token::Name("library"), Token::Open] => {
            return Some(
                stdlib::names()
                    .map(|name| item(name, Kind::MODULE))
                    .collect::<Vec<_>>()
                    .into(),
            );
        }
        [] => (&[OPENING_WORDS], true),
        [Token::If, ..] => (&[DIRECTIVES], false),
        [Token::Table] | [Token::Table, .., Token::Open | Token::Comma] => (&[], false),
        [Token::Table, ..] if count(Token::Open) > count(Token::Close) => {
            (&[TYPES, COLUMN_WORDS], false)
        }
        [Token::Table, ..] => (&["PUBLIC", FILE_WORDS], false),
        [Token::Database | Token::Missing | Token::Distinct, ..] => (&[], false),
        [Token::Noise, ..] => (&[USER_WORDS, "ANSWERS"], false),
        [Token::Belief | Token::Collude, ..] => (&[USER_WORDS], false),
        [Token::Secret, ..] if before.contains(&Token::For) => {
            (&[USER_WORDS, "THRESHOLD GAIN STRICT"], false)
        }
        [Token::Secret, ..] => (&[FORMULA_WORDS, "FOR"], true),
        [Token::Constraint, ..] => (&[FORMULA_WORDS], true),
        _ => (&[CLAUSE_WORDS], true),
    };
    let mut items = Vec::new();
    if takes_atoms {
        let mut seen = Set::new();
        items.extend(before.iter().filter_map(|token| match *token {
            Token::Variable(name) if name != "_" && seen.insert(name) => {
                Some(item(name, Kind::VARIABLE))
            }
            _ => None,
        }));
        items.extend(predicates(&around));
    }
    items.extend(
        keywords
            .iter()
            .flat_map(|words| words.split(' '))
            .map(|word| item(word, Kind::KEYWORD)),
    );
    Some(items.into())
}

/// The tokens of the statement that come before the word at `offset`. `None` in a comment or quotes.
fn statement_so_far(text: &str, offset: usize) -> Option<Vec<Token<'_>>> {
    let mut tokens = Vec::new();
    for (_, token, end) in
        Lexer::new(text, Context::Clause).take_while(|(start, ..)| *start < offset)
    {
        match token {
            Token::Comment | Token::Quoted(_) if end >= offset => return None,
            Token::Comment => {}
            _ if end >= offset
                && text[..end].ends_with(|c: char| c.is_alphanumeric() || c == '_') => {}
            Token::OpenBlock | Token::CloseBlock
                if tokens.contains(&Token::In) && !tokens.contains(&Token::CloseBlock) =>
            {
                tokens.push(token)
            }
            Token::Stop | Token::OpenBlock | Token::CloseBlock => tokens.clear(),
            _ => tokens.push(token),
        }
    }
    Some(tokens)
}

fn predicates(around: &Surroundings) -> Vec<CompletionItem> {
    let mut first = BTreeMap::new();
    for (file, mention) in around
        .mentions()
        .filter(|(_, mention)| mention.role != Role::Use)
    {
        let Subject::Predicate(name, arity) = &mention.subject else {
            continue;
        };
        let is_being_typed =
            std::ptr::eq(file, &*around.files[0].0) && mention.name.end == around.offset;
        if !is_being_typed && !stdlib::is_internal(file, name) {
            let best = first.entry((name, arity)).or_insert((file, mention));
            if mention.role < best.1.role {
                *best = (file, mention);
            }
        }
    }
    let items = first.into_iter().map(|((name, _), (file, mention))| {
        let comment = comment_above(&file.text, mention.statement.start);
        CompletionItem {
            label: value::quoted(name),
            kind: Some(if mention.role == Role::Table {
                Kind::STRUCT
            } else {
                Kind::FUNCTION
            }),
            detail: Some(mention.subject.title()),
            documentation: (!comment.is_empty()).then_some(Documentation::String(comment)),
            ..Default::default()
        }
    });
    items.collect()
}
