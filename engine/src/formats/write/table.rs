//! Aligns lines of tab-separated terms for a terminal. The first rows set the widths, and the rest stream.

use std::borrow::Cow;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

/// How many rows are measured, unless they come to so many bytes first.
const SAMPLE: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;
/// A wider cell is written whole, and pushes the rest of its row aside.
const MAX_WIDTH: usize = 100;

#[derive(Default)]
pub(super) struct Table {
    /// The header and the rows that wait for the widths.
    waiting: String,
    widths: Option<Vec<usize>>,
    lines: usize,
    /// The column of the last cell, unless the line has none yet.
    column: Option<usize>,
    /// The spaces after the last cell, which are left out at the end of a line.
    padding: usize,
}

impl Table {
    /// Takes the whole header, and then pieces that end with a cell or a line.
    pub fn write(&mut self, text: &[u8], out: &mut impl Write) -> io::Result<()> {
        for line in String::from_utf8_lossy(text).split_inclusive('\n') {
            let line = harmless(line);
            self.lines += usize::from(line.ends_with('\n'));
            if self.widths.is_some() {
                self.align(&line, out)?;
                continue;
            }
            self.waiting.push_str(&line);
            if self.lines > SAMPLE || self.waiting.len() > SAMPLE_BYTES {
                self.release(out)?;
            }
        }
        Ok(())
    }

    fn release(&mut self, out: &mut impl Write) -> io::Result<()> {
        let text = std::mem::take(&mut self.waiting);
        let mut lines = text.split_inclusive('\n');
        let Some(header) = lines.next() else { return Ok(()) };
        let mut widths = vec![0; header.split('\t').count()];
        for line in text.lines() {
            for (width, cell) in widths.iter_mut().zip(line.split('\t')) {
                *width = cell.width().min(MAX_WIDTH).max(*width);
            }
        }
        let rule = widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>().join("-+-");
        self.widths = Some(widths);
        self.align(header, out)?;
        writeln!(out, "{rule}")?;
        lines.try_for_each(|line| self.align(line, out))
    }

    /// Writes a line, or a part of one. A part that goes on from another starts with a tab or the line's end.
    fn align(&mut self, line: &str, out: &mut impl Write) -> io::Result<()> {
        let widths = self.widths.as_deref().unwrap_or_default();
        for (index, cell) in line.trim_end_matches('\n').split('\t').enumerate() {
            let column = match self.column {
                Some(_) if index == 0 => continue,
                Some(last) => write!(out, "{:1$} |", "", self.padding).map(|()| last + 1)?,
                None => 0,
            };
            let space = if column > 0 { " " } else { "" };
            (self.column, self.padding) = (Some(column), widths[column].saturating_sub(cell.width()));
            if cell.is_empty() { self.padding += space.len() } else { write!(out, "{space}{cell}")? }
        }
        if line.ends_with('\n') {
            self.column = None;
            writeln!(out)?;
        }
        Ok(())
    }

    pub fn finish(mut self, out: &mut impl Write) -> io::Result<()> {
        self.release(out)?;
        match self.lines.saturating_sub(1) {
            1 => writeln!(out, "(1 row)"),
            rows => writeln!(out, "({rows} rows)"),
        }
    }
}

/// TSV has escaped the ASCII controls, but a terminal obeys the later ones too.
fn harmless(text: &str) -> Cow<'_, str> {
    let is_control = |c| matches!(c, '\u{80}'..='\u{9f}');
    if !text.contains(is_control) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_control(c) { safe.push_str(&format!("\\u{:04X}", u32::from(c))) } else { safe.push(c) }
    }
    safe.into()
}
