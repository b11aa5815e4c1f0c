//! `% atk: allow(CODE)` comments, which silence warnings.

use crate::base::diagnostic::{clipped, closest};
use crate::base::{Code, Diagnostic, FileId, SourceFile, Sources, Span};
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::Token;

const MARK: &str = "atk:";

/// Where each code is silenced.
#[derive(Default)]
pub struct Allowed {
    /// For each code that is silenced somewhere, those places, in order and apart.
    places: Vec<(Code, Vec<Span>)>,
    /// Codes silenced at the top of the model's own file, which also speaks for its tables.
    at_root: Vec<Code>,
    /// Comments that could not be understood.
    pub mistakes: Vec<Diagnostic>,
}

impl Allowed {
    pub fn of(sources: &Sources) -> Self {
        let mut allowed = Self::default();
        for (id, file) in sources
            .enumerate()
            .filter(|(_, file)| file.text.contains(MARK))
        {
            allowed.read(id, file);
        }
        // What is allowed where a module of the library is loaded is allowed inside it.
        for (id, file) in sources.enumerate() {
            let Some(loaded) = file.usage.get().map(|usage| usage.loaded.span) else {
                continue;
            };
            for (_, places) in &mut allowed.places {
                if places.iter().any(|place| {
                    place.file == loaded.file && place.range().contains(&(loaded.start as usize))
                }) {
                    places.push(Span::new(id, 0..file.text.len()));
                }
            }
        }
        for (_, places) in &mut allowed.places {
            places.sort_unstable();
            places.dedup_by(|next, last| {
                let overlaps = next.file == last.file && next.start < last.end;
                last.end = if overlaps {
                    last.end.max(next.end)
                } else {
                    last.end
                };
                overlaps
            });
        }
        allowed
    }

    pub fn covers(&self, code: Code, span: Span) -> bool {
        self.places
            .iter()
            .filter(|(known, _)| *known == code)
            .any(|(_, places)| {
                let before = places
                    .partition_point(|place| (place.file, place.start) <= (span.file, span.start));
                places[..before]
                    .last()
                    .is_some_and(|place| place.file == span.file && span.start < place.end)
            })
    }

    /// Drops each warning that points into a place where its code is allowed. Errors always stay.
    pub fn silence(&self, diagnostics: &mut Vec<Diagnostic>) {
        diagnostics.retain(|found| {
            let is_outside = found
                .labels
                .iter()
                .all(|label| label.span.file == FileId::ATTACHED);
            let is_allowed = found
                .labels
                .iter()
                .any(|label| self.covers(found.code, label.span))
                || (is_outside && self.at_root.contains(&found.code));
            found.is_error() || !is_allowed
        });
    }

    fn read(&mut self, id: FileId, file: &SourceFile) {
        let (statements, comments) = outline(id, &file.text);
        let line = |offset| file.position(offset).0;
        for (comment, follows_block) in comments {
            let codes = self.codes(comment, &file.text[comment.range()]);
            let next = statements.partition_point(|statement| statement.start < comment.start);
            let place = match statements[..next].last() {
                None => Span::new(id, 0..file.text.len()),
                Some(_) if let Some(block) = follows_block => block,
                // A comment inside a clause, or at the end of its line, is about that clause.
                Some(&last) if comment.start < last.end && !is_block(file, last) => last,
                Some(&last)
                    if comment.start >= last.end && line(last.end) == line(comment.start) =>
                {
                    last
                }
                Some(_) => statements.get(next).copied().unwrap_or(comment),
            };
            if next == 0 && id == FileId(0) {
                self.at_root.extend(&codes);
            }
            for code in codes {
                match self.places.iter_mut().find(|(known, _)| *known == code) {
                    Some((_, places)) => places.push(place),
                    None => self.places.push((code, vec![place])),
                }
            }
        }
    }

    fn codes(&mut self, span: Span, comment: &str) -> Vec<Code> {
        let list = request(comment)
            .and_then(|request| {
                request
                    .strip_prefix("allow")?
                    .trim_start()
                    .strip_prefix('(')
            })
            .and_then(|rest| Some(rest.split_once(')')?.0));
        let Some(list) = list else {
            self.mistakes.push(
                Diagnostic::warning(Code::UnknownName, "this comment silences nothing")
                    .label(span, "I expected `allow(CODE)` after `atk:`")
                    .help("Write it as in `% atk: allow(singleton-variable)`."),
            );
            return Vec::new();
        };
        let mut codes = Vec::new();
        for name in list.split(',').map(str::trim) {
            if let Some(code) = Code::named(name) {
                codes.push(code);
                continue;
            }
            let start = span.start as usize + (name.as_ptr().addr() - comment.as_ptr().addr());
            let place = Span::new(span.file, start..start + name.len());
            let warning = Diagnostic::warning(
                Code::UnknownName,
                format!("there is no code `{}`", clipped(name)),
            )
            .label(place, "so this silences nothing");
            self.mistakes.push(
                match closest(name, Code::ALL.iter().map(|code| code.name())) {
                    Some(meant) => warning
                        .help(format!("Did you mean `{meant}`?"))
                        .fix(place, meant),
                    None => warning.help("`atk explain` lists the codes."),
                },
            );
        }
        codes
    }
}

/// What a comment asks of `atk`, if anything.
fn request(comment: &str) -> Option<&str> {
    Some(
        comment
            .trim_start_matches(['%', '/', '*'])
            .trim_start()
            .strip_prefix(MARK)?
            .trim_start(),
    )
}

fn is_block(file: &SourceFile, statement: Span) -> bool {
    file.text[statement.range()].ends_with('}')
}

/// The statements of a file, those in blocks too, and its comments to `atk`. Both are in order.
/// A comment at the end of the line that closes a block comes with that block.
fn outline(file: FileId, text: &str) -> (Vec<Span>, Vec<(Span, Option<Span>)>) {
    let mut closed: Option<Span> = None;
    let (mut statements, mut comments) = (Vec::<Span>::new(), Vec::new());
    let (mut current, mut block, mut previous) = (None, None, Token::Stop);
    for (start, token, end) in Lexer::new(text, Context::Clause) {
        let span = Span::new(file, start..end);
        if token == Token::Comment {
            closed = closed.filter(|block| !text[block.end as usize..start].contains(['\n', '\r']));
            comments.extend(request(&text[start..end]).map(|_| (span, closed)));
            continue;
        }
        closed = closed.filter(|_| token == Token::Stop);
        match (current, token) {
            (None, Token::CloseBlock) => {
                closed = block.take().map(|at: usize| {
                    statements[at].end = span.end;
                    statements[at]
                });
            }
            (None, Token::Stop) => {}
            (None, _) => {
                current = Some(statements.len());
                statements.push(span);
            }
            (Some(at), _) => {
                statements[at].end = span.end;
                match token {
                    Token::Stop => current = None,
                    Token::OpenBlock if previous != Token::In => block = current.take(),
                    _ => {}
                }
            }
        }
        previous = token;
    }
    (statements, comments)
}
