//! Between byte offsets and the protocol's positions, whose columns count UTF-16 units.

use std::ops::Range;

use lsp_types::Position;

use crate::base::SourceFile;

/// A position past the end of its line means that end, and one inside a character means its start.
pub fn offset(file: &SourceFile, position: Position) -> usize {
    let line = file.line(position.line as usize + 1);
    let text = file.text[line.clone()].trim_end_matches(['\r', '\n']);
    let mut units = 0;
    let reached = text.char_indices().find(|(_, c)| {
        units += c.len_utf16();
        units > position.character as usize
    });
    line.start + reached.map_or(text.len(), |(at, _)| at)
}

/// Finds positions by moving on from the last one, so that many on one long line cost no more than it.
pub struct Cursor<'a> {
    file: &'a SourceFile,
    offset: usize,
    position: Position,
}

impl<'a> Cursor<'a> {
    pub fn new(file: &'a SourceFile) -> Self {
        Self {
            file,
            offset: 0,
            position: Position::default(),
        }
    }

    pub fn range(&mut self, bytes: Range<usize>) -> lsp_types::Range {
        lsp_types::Range::new(self.position(bytes.start), self.position(bytes.end))
    }

    fn position(&mut self, offset: usize) -> Position {
        let offset = self.file.text.floor_char_boundary(offset);
        let line = self.file.line_number(offset as u32);
        if offset < self.offset || line != self.position.line as usize + 1 {
            (self.offset, self.position) = (
                self.file.line(line).start,
                Position::new(line as u32 - 1, 0),
            );
        }
        self.position.character +=
            self.file.text[self.offset..offset].encode_utf16().count() as u32;
        self.offset = offset;
        self.position
    }
}
