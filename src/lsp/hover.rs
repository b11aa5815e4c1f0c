//! What a predicate is, what its data must keep true, and how strongly a ground atom is believed.

use std::sync::{Arc, Mutex, TryLockError, mpsc};
use std::time::{Duration, Instant};

use lsp_types::{Hover, HoverContents, HoverParams, MarkupContent, MarkupKind};

use super::analysis::{Analysis, Workspace};
use super::navigation::Surroundings;
use super::outline::{Role, Subject, comment_above};
use super::position::Cursor;
use crate::base::diagnostic::{clipped, counted};
use crate::base::{FileId, Symbols};
use crate::model::Model;
use crate::program::{Atom, BeliefId, Goal, Pattern, PredicateId, constant, stdlib};
use crate::syntax::ast::StatementKind;
use crate::syntax::{on_one_line, parse_file};

/// How long a hover waits for what takes inference.
const PATIENCE: Duration = Duration::from_secs(3);
const MOST_BELIEFS: usize = 8;

pub fn hover(workspace: &Workspace, params: HoverParams) -> Option<Hover> {
    let place = &params.text_document_position_params;
    let around = Surroundings::new(workspace, place)?;
    let (file, mention) = (&around.files[0].0, around.mention()?);
    let paragraphs = match mention.subject.clone() {
        Subject::Predicate(name, arity) => {
            let mut paragraphs = description(&around, &mention.subject)?;
            let model = workspace
                .models_of(&place.text_document.uri)
                .next()?
                .clone();
            let atom = file.text[mention.whole.clone()].to_owned();
            let is_declaration = mention.role < Role::Head;
            let found = patiently(move || {
                findings(&model, &name, arity, (!is_declaration).then_some(&atom))
            });
            paragraphs.extend(
                found
                    .unwrap_or_else(|| Some(vec!["The analysis is still running.".into()]))
                    .unwrap_or_default(),
            );
            paragraphs
        }
        Subject::Module(name) => {
            let module = stdlib::module(&name)?;
            vec![code_block(module.text.split("\n\n").next()?)]
        }
        Subject::Variable(..) | Subject::File(_) => return None,
    };
    Some(Hover {
        contents: HoverContents::Markup(MarkupContent {
            kind: MarkupKind::Markdown,
            value: paragraphs.join("\n\n"),
        }),
        range: Some(Cursor::new(file).range(mention.name.clone())),
    })
}

/// What the text alone says about a predicate, if it defines it.
fn description(around: &Surroundings, subject: &Subject) -> Option<Vec<String>> {
    let defining = around
        .mentions()
        .filter(|(_, mention)| mention.subject == *subject && mention.role != Role::Use);
    let mut defining: Vec<_> = defining.collect();
    defining.sort_by_key(|(_, mention)| mention.role);
    defining.dedup_by(|a, b| std::ptr::eq(a.0, b.0) && a.1.statement == b.1.statement);
    let (file, first) = defining.first()?;
    let mut paragraphs = vec![code_block(&match first.role {
        Role::Table | Role::Column => on_one_line(&file.text[first.statement.clone()]),
        _ => subject.title(),
    })];
    let comments = defining
        .iter()
        .take(2)
        .map(|(file, mention)| comment_above(&file.text, mention.statement.start));
    paragraphs.extend(
        comments
            .filter(|comment| !comment.is_empty())
            .take(1)
            .map(|comment| plain(&comment)),
    );
    let clauses = defining
        .iter()
        .filter(|(_, mention)| mention.role == Role::Head)
        .count();
    paragraphs.extend((clauses > 0).then(|| format!("Defined by {}.", counted(clauses, "clause"))));
    Some(paragraphs)
}

/// Runs `work` on another thread, one at a time, and gives up on it if it is slow.
fn patiently<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    static TURN: Mutex<()> = Mutex::new(());
    let ((done, result), deadline) = (mpsc::channel(), Instant::now() + PATIENCE);
    super::spawn(move || {
        while Instant::now() < deadline {
            match TURN.try_lock() {
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                _turn => return drop(done.send(work())),
            }
        }
    });
    result.recv_timeout(PATIENCE).ok()
}

fn findings(
    analysis: &Analysis,
    name: &str,
    arity: usize,
    atom: Option<&str>,
) -> Option<Vec<String>> {
    let checked = analysis.check();
    let model = checked.model.as_ref()?;
    let predicate = model.program.predicates.find(name, arity)?;
    let mut paragraphs = atom
        .and_then(|atom| beliefs(model, predicate, atom))
        .unwrap_or_default();
    let annotations = checked.annotations(predicate);
    if !annotations.is_empty() {
        let items: Vec<String> = annotations
            .iter()
            .map(|annotation| format!("- {annotation}"))
            .collect();
        paragraphs.push(format!(
            "The proof of acyclicity rests on:\n{}",
            items.join("\n")
        ));
    }
    Some(paragraphs)
}

/// The probability of `atom` under each belief, if it is ground.
fn beliefs(model: &Model, predicate: PredicateId, atom: &str) -> Option<Vec<String>> {
    let (fact, mut symbols) = (format!("{atom}."), Symbols::layer(&model.symbols));
    let StatementKind::Clause { head, .. } = parse_file(FileId(0), &fact).0.pop()?.kind else {
        return None;
    };
    let args = head
        .as_apply()?
        .1
        .iter()
        .map(|arg| constant(arg, &mut symbols).map(Pattern::Constant));
    let args = args.collect::<Option<_>>()?;
    if model.require_public_rows().is_err() {
        return Some(vec![
            "Its probability needs the PUBLIC rows, which the editor does not have.".into(),
        ]);
    }

    // The model's own evidence, with this as its only query.
    let (mut program, span) = (
        (*model.program).clone(),
        model.program.predicates[predicate].span,
    );
    program.goals.retain(|goal| goal.observed.is_some());
    program.goals.push(Goal {
        span,
        belief: BeliefId::DEFAULT,
        atom: Atom {
            span,
            predicate,
            args,
        },
        positive: true,
        observed: None,
        condition: None,
        variables: 0,
    });
    let (held, mut asked) = (program.held_beliefs(), model.clone());
    (asked.program, asked.symbols) = (Arc::new(program), Arc::new(symbols));
    let line = |&belief: &BeliefId| {
        let marginal = asked
            .marginals(belief, held != [BeliefId::DEFAULT])
            .ok()?
            .pop()?;
        let under = marginal.belief.map_or(String::new(), |name| {
            format!(" under the belief {}", plain(&name))
        });
        Some(format!(
            "P({}) = **{}**{under}",
            plain(&clipped(&marginal.atom)),
            marginal.probability
        ))
    };
    Some(held.iter().take(MOST_BELIEFS).filter_map(line).collect())
}

fn code_block(text: &str) -> String {
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run.max(2) + 1);
    format!("{fence}atklog\n{text}\n{fence}")
}

/// Users' text, kept from being read as Markdown: it could link to an image anywhere.
fn plain(text: &str) -> String {
    let escape = |c| r"\`*_[]<>#!|~&".contains(c).then_some('\\');
    text.chars()
        .flat_map(|c| escape(c).into_iter().chain([c]))
        .collect()
}
