//! Fits groups of text to the width of the page, after Oppen's "Prettyprinting" (1980).

const WIDTH: usize = 100;
const INDENT: usize = 4;
/// Keeps deep nesting from filling the page with blanks.
const DEEPEST_INDENT: usize = 60;

#[derive(Clone, Copy)]
pub enum Item<'s> {
    Text(&'s str),
    /// A further line of a block comment, which keeps its own indentation.
    Verbatim(&'s str),
    /// A comment that ends a line of code. It takes no room, and lines up with its neighbours.
    Remark(&'s str),
    /// Starts a group, which takes all of its own breaks or none.
    Begin(Margin),
    End,
    Break(Break, Indent),
}

/// What a group's indentation is measured from.
#[derive(Clone, Copy)]
pub enum Margin {
    ThisLine,
    OuterGroup,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Break {
    OrNothing,
    OrSpace,
    Always,
    EmptyLine,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Indent {
    Flush,
    Deeper,
}

#[derive(Default)]
struct Line<'s> {
    text: String,
    indent: usize,
    width: usize,
    remark: Option<&'s str>,
}

pub fn print(items: &[Item]) -> String {
    let (mut lines, mut line) = (Vec::new(), Line::default());
    // The margin of each open group, and whether it takes its breaks.
    let mut groups = vec![(0, true)];
    for (&item, needed) in items.iter().zip(room_needed(items)) {
        let (margin, is_broken) = groups[groups.len() - 1];
        match item {
            Item::Text(text) => line.push(text),
            Item::Verbatim(text) => {
                let next = Line {
                    indent: line.indent,
                    ..Line::default()
                };
                lines.push(std::mem::replace(&mut line, next));
                line.push(text);
            }
            Item::Remark(text) => line.remark = Some(text),
            Item::Begin(from) => {
                let margin = if matches!(from, Margin::ThisLine) {
                    line.indent
                } else {
                    margin
                };
                groups.push((margin, line.width as u64 + needed > WIDTH as u64));
            }
            Item::End => drop(groups.pop()),
            Item::Break(Break::OrNothing, _) if !is_broken => {}
            Item::Break(Break::OrSpace, _) if !is_broken => line.push(" "),
            Item::Break(kind, indent) => {
                let indent = (margin + if indent == Indent::Deeper { INDENT } else { 0 })
                    .min(DEEPEST_INDENT);
                let next = Line {
                    text: " ".repeat(indent),
                    indent,
                    width: indent,
                    remark: None,
                };
                lines.push(std::mem::replace(&mut line, next));
                lines.extend((kind == Break::EmptyLine).then(Line::default));
            }
        }
    }
    lines.push(line);
    let first = lines
        .iter()
        .position(|line| !line.text.is_empty())
        .unwrap_or(lines.len());
    joined(&lines[first..])
}

impl Line<'_> {
    fn push(&mut self, text: &str) {
        self.text += text;
        self.width += text.chars().count();
    }
}

/// For each `Begin`, the width of its group on one line, with what follows up to the next break.
fn room_needed(items: &[Item]) -> Vec<u64> {
    let (mut needed, mut position) = (vec![0; items.len()], 0);
    let (mut open, mut closed) = (Vec::new(), Vec::new());
    for (at, item) in items.iter().enumerate() {
        if matches!(item, Item::Break(..) | Item::Verbatim(_)) {
            closed
                .drain(..)
                .for_each(|(begin, start)| needed[begin] = position - start);
        }
        match item {
            Item::Text(text) => position += text.chars().count() as u64,
            Item::Break(Break::OrSpace, _) => position += 1,
            Item::Break(Break::Always | Break::EmptyLine, _) | Item::Verbatim(_) => {
                position += WIDTH as u64 + 1
            }
            Item::Begin(_) => open.push((at, position)),
            Item::End => closed.extend(open.pop()),
            Item::Break(Break::OrNothing, _) | Item::Remark(_) => {}
        }
    }
    closed
        .into_iter()
        .for_each(|(begin, start)| needed[begin] = position - start);
    needed
}

fn joined(lines: &[Line]) -> String {
    let mut page = String::new();
    for run in lines.chunk_by(|a, b| a.remark.is_some() && b.remark.is_some()) {
        let column = run
            .iter()
            .map(|line| line.width)
            .filter(|&width| width <= WIDTH)
            .max()
            .unwrap_or(0);
        for line in run {
            page += &line.text;
            if let Some(remark) = line.remark {
                page.extend(std::iter::repeat_n(
                    ' ',
                    column.saturating_sub(line.width) + 2,
                ));
                page += remark;
            }
            page.push('\n');
        }
    }
    page
}
