//! Aligns lines of tab-separated terms for a terminal. The first rows set the widths, and the rest stream.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

/// How many rows are measured.
const SAMPLE: usize = 1000;
/// A wider cell is written whole, and pushes the rest of its row aside.
const MAX_WIDTH: usize = 100;

#[derive(Default)]
pub(super) struct Table {
    /// The header and the rows that wait for the widths.
    waiting: Vec<String>,
    widths: Option<Vec<usize>>,
    lines: usize,
}

impl Table {
    /// Takes whole lines, the header first.
    pub fn write(&mut self, lines: &[u8], out: &mut impl Write) -> io::Result<()> {
        for line in String::from_utf8_lossy(lines).lines() {
            // TSV has escaped the ASCII controls, but a terminal obeys the later ones too.
            let mut safe = String::with_capacity(line.len());
            for c in line.chars() {
                match c {
                    '\u{80}'..='\u{9f}' => safe.push_str(&format!("\\u{:04X}", u32::from(c))),
                    _ => safe.push(c),
                }
            }
            self.lines += 1;
            match &self.widths {
                Some(widths) => write_row(&safe, widths, out)?,
                None => self.waiting.push(safe),
            }
            if self.waiting.len() > SAMPLE {
                self.release(out)?;
            }
        }
        Ok(())
    }

    fn release(&mut self, out: &mut impl Write) -> io::Result<()> {
        let lines = std::mem::take(&mut self.waiting);
        let Some((header, rows)) = lines.split_first() else { return Ok(()) };
        let mut widths = vec![0; header.split('\t').count()];
        for line in &lines {
            for (width, cell) in widths.iter_mut().zip(line.split('\t')) {
                *width = cell.width().min(MAX_WIDTH).max(*width);
            }
        }
        write_row(header, &widths, out)?;
        writeln!(out, "{}", widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>().join("-+-"))?;
        rows.iter().try_for_each(|row| write_row(row, &widths, out))?;
        self.widths = Some(widths);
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

fn write_row(line: &str, widths: &[usize], out: &mut impl Write) -> io::Result<()> {
    let pad =
        |(cell, width): (&str, &usize)| cell.to_owned() + &" ".repeat(width.saturating_sub(cell.width()));
    let cells: Vec<_> = line.split('\t').zip(widths).map(pad).collect();
    writeln!(out, "{}", cells.join(" | ").trim_end())
}
