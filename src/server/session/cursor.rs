//! A cursor's place among its rows. The guard was asked once, for all of them, when it was declared.

use std::cell::RefCell;
use std::rc::Rc;

use super::stream::{Row, Stream};
use crate::server::error::{Error, Served};
use crate::server::statement::{Declaration, Motion};
use crate::server::values::Format;
use crate::sql::types::Datum;

pub struct Cursor {
    pub stream: Stream,
    pub format: Format,
    pub is_held: bool,
    /// How many cursors the session had declared before it.
    pub serial: u64,
    /// The row that it is on, from 1. It is 0 before the first, and `pulled + 1` after the last.
    position: u64,
    pulled: u64,
    /// Every row so far, if it can go back.
    kept: Option<Vec<Row>>,
    own_bytes: usize,
    /// The most that `own_bytes` may reach.
    room: usize,
}

/// A FETCH or a MOVE that is under way.
pub struct Fetching {
    pub cursor: Rc<RefCell<Cursor>>,
    /// How many rows are left. It is negative when going backwards.
    steps: i64,
}

impl Cursor {
    pub fn new(declaration: &Declaration, stream: Stream, serial: u64) -> Self {
        Self {
            stream,
            format: if declaration.is_binary {
                Format::Binary
            } else {
                Format::Text
            },
            is_held: declaration.is_held,
            serial,
            position: 0,
            pulled: 0,
            kept: declaration.scrolls.then(Vec::new),
            own_bytes: declaration.name.len() + declaration.query.text.len(),
            room: 0,
        }
    }

    /// Roughly the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.own_bytes + self.stream.bytes()
    }

    /// Goes to where the rows of `motion` start, and says how many steps they take.
    fn approach(&mut self, motion: Motion) -> Served<i64> {
        let is_on_row = (1..=self.pulled).contains(&self.position);

        match motion {
            Motion::Count(0) | Motion::Relative(0) if is_on_row => {
                self.step(-1)?;
                Ok(1)
            }
            Motion::Count(steps) => Ok(steps),
            Motion::Relative(distance) => {
                self.skip(distance - distance.signum())?;
                Ok(distance.signum())
            }
            Motion::Absolute(place @ 0..) => {
                self.approach(Motion::Relative(place - self.position as i64))
            }
            Motion::Absolute(from_end) => {
                self.check_scrolls()?;
                self.skip(i64::MAX)?;
                self.approach(Motion::Relative(from_end))
            }
        }
    }

    fn skip(&mut self, steps: i64) -> Served<()> {
        for _ in 0..steps.unsigned_abs() {
            if self.step(steps)?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Moves by one row, in the direction of the sign of `steps`.
    fn step(&mut self, steps: i64) -> Served<Option<Row>> {
        if steps < 0 {
            self.check_scrolls()?;
            self.position = self.position.saturating_sub(1);
        } else if self.position < self.pulled {
            self.position += 1;
        } else {
            return self.pull();
        }

        let at = (self.position as usize).checked_sub(1);
        Ok(self
            .kept
            .as_ref()
            .zip(at)
            .map(|(kept, at)| kept[at].clone()))
    }

    fn pull(&mut self) -> Served<Option<Row>> {
        if self.kept.is_some() && self.own_bytes > self.room {
            return Err(Error::limit("this session's cursors hold too many rows")
                .hint("Declare the cursor without SCROLL, or close others."));
        }

        let next = self.stream.next_row()?;
        self.position = self.pulled + 1;
        let Some(row) = next else {
            return Ok(None);
        };

        self.pulled += 1;
        if let Some(kept) = &mut self.kept {
            self.own_bytes += size_of::<Row>() + row.iter().map(Datum::bytes).sum::<usize>();
            kept.push(row.clone());
        }
        Ok(Some(row))
    }

    fn check_scrolls(&self) -> Served<()> {
        if self.kept.is_none() {
            return Err(Error::new("55000", "this cursor can only go forward")
                .hint("Declare it with SCROLL."));
        }
        Ok(())
    }
}

impl Fetching {
    /// The cursor may come to hold `room` bytes more than it does.
    pub fn start(cursor: Rc<RefCell<Cursor>>, motion: Motion, room: usize) -> Served<Self> {
        let steps = {
            let mut cursor = cursor.borrow_mut();
            cursor.room = cursor.own_bytes + room;
            cursor.approach(motion)?
        };
        Ok(Self { cursor, steps })
    }

    pub fn next_row(&mut self) -> Served<Option<Row>> {
        if self.steps == 0 {
            return Ok(None);
        }

        let row = self.cursor.borrow_mut().step(self.steps)?;
        self.steps = if row.is_some() {
            self.steps - self.steps.signum()
        } else {
            0
        };
        Ok(row)
    }
}
