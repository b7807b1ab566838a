//! Places in a document that is never in memory as a whole.

use crate::base::error::SyntaxError;

/// A line and column, both counted from 0. It is also the distance that a piece of text covers.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Position {
    pub line: u64,
    pub column: u64,
}

impl Position {
    /// Where `text` ends. LF, CRLF and CR each end a line.
    pub fn after(text: &[u8]) -> Self {
        let feeds = memchr::memchr_iter(b'\n', text).count();
        let returns = memchr::memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n')).count();
        let last_line = &text[memchr::memrchr2(b'\n', b'\r', text).map_or(0, |at| at + 1)..];
        let characters = last_line.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        Self { line: (feeds + returns) as u64, column: characters as u64 }
    }

    /// The place that lies `distance` beyond this one.
    pub fn advanced(self, distance: Self) -> Self {
        let column = if distance.line == 0 { self.column + distance.column } else { distance.column };
        Self { line: self.line + distance.line, column }
    }

    pub fn fault(self, message: impl Into<String>) -> SyntaxError {
        SyntaxError::new(self.line + 1, self.column + 1, message)
    }

    /// Places in the document a fault that was found in a piece that starts here.
    pub fn locate(self, fault: SyntaxError) -> SyntaxError {
        self.advanced(Self { line: fault.line - 1, column: fault.column - 1 }).fault(fault.message)
    }
}
