//! The coarse structure of JSON text, found without parsing it. Whether it is valid is left to the parser.

use std::ops::Range;

use crate::base::error::Result;
use crate::formats::read::position::Position;
use crate::formats::read::spool::Spool;

/// The parser recurses into nested values, and from one term of a context to the next.
const DEPTH_LIMIT: usize = 200;
const MEMBER_LIMIT: usize = 250_000;
const BLOCK: u64 = 256 << 10;

/// Tells punctuation from the content of strings.
#[derive(Default)]
struct Strings {
    inside: bool,
    escaped: bool,
}

impl Strings {
    #[inline]
    fn is_punctuation(&mut self, byte: u8) -> bool {
        match byte {
            _ if self.escaped => self.escaped = false,
            b'\\' => self.escaped = self.inside,
            b'"' => self.inside = !self.inside,
            b'{' | b'[' | b'}' | b']' | b':' | b',' => return !self.inside,
            _ => {}
        }
        false
    }
}

/// The most members that an object and those around it have, or where and why the text is past a limit.
pub(super) fn most_members(text: &[u8]) -> Result<usize, (usize, String)> {
    let (mut outer, mut members, mut most, mut strings) = (Vec::new(), 0, 0, Strings::default());
    for (at, &byte) in text.iter().enumerate().filter(|&(_, &byte)| strings.is_punctuation(byte)) {
        match byte {
            b'{' | b'[' => outer.push(members),
            b'}' | b']' => members = outer.pop().unwrap_or(0),
            b':' => members += 1,
            _ => {}
        }
        most = most.max(members);
        if outer.len() > DEPTH_LIMIT {
            return Err((at, format!("values are nested more than {DEPTH_LIMIT} deep")));
        } else if members > MEMBER_LIMIT {
            return Err((at, format!("an object has more than {MEMBER_LIMIT} members")));
        }
    }
    Ok(most)
}

/// About the memory that `oxjsonld` may take before it gives a statement. Each value can repeat an IRI of a context.
pub(super) fn appetite(text: &[u8]) -> usize {
    const VALUE_BYTES: usize = 700;
    let (mut values, mut longest, mut last, mut strings) = (0_usize, 0, 0, Strings::default());
    // The brackets that are open, and how many were when the current context began.
    let (mut depth, mut context) = (0_usize, None);
    for (at, &byte) in text.iter().enumerate().filter(|&(_, &byte)| strings.is_punctuation(byte)) {
        let before = text[std::mem::replace(&mut last, at)..at].trim_ascii_end();
        longest = longest.max(context.map_or(0, |_| before.len()));
        match byte {
            b':' if before.ends_with(b"\"@context\"") => context = context.or(Some(depth)),
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        values += usize::from(matches!(byte, b',' | b'{' | b'['));
        context = context.filter(|&start| byte == b':' || depth > start);
    }
    values.saturating_mul(VALUE_BYTES + longest)
}

fn each_block(spool: &Spool, range: Range<u64>, mut each: impl FnMut(u64, &[u8])) -> Result<()> {
    let mut block = Vec::new();
    for start in range.clone().step_by(BLOCK as usize) {
        block.clear();
        spool.copy(start..range.end.min(start + BLOCK), &mut block)?;
        each(start, &block);
    }
    Ok(())
}

/// Visits the punctuation in `range` with its offset and the number of brackets around it.
fn walk(spool: &Spool, range: Range<u64>, mut each: impl FnMut(u64, u8, usize)) -> Result<()> {
    let (mut strings, mut depth) = (Strings::default(), 0_usize);
    each_block(spool, range, |start, block| {
        for (at, &byte) in (start..).zip(block).filter(|&(_, &byte)| strings.is_punctuation(byte)) {
            depth = depth.saturating_sub(usize::from(matches!(byte, b'}' | b']')));
            each(at, byte, depth);
            depth += usize::from(matches!(byte, b'{' | b'['));
        }
    })
}

/// The line and column of an offset.
pub(super) fn position(spool: &Spool, offset: u64) -> Result<Position> {
    let (mut position, mut after_return) = (Position::default(), false);
    each_block(spool, 0..offset, |_, block| {
        let rest = block.strip_prefix(b"\n").filter(|_| after_return).unwrap_or(block);
        (position, after_return) = (position.advanced(Position::after(rest)), block.ends_with(b"\r"));
    })?;
    Ok(position)
}

/// One value, with the array in it that is worth cutting up.
#[derive(Default)]
pub(super) struct Outline {
    /// Between the brackets of the value itself, or of its longest member that is an array.
    pub items: Range<u64>,
    pub is_object: bool,
    /// The object's `@context` member, with its key.
    pub context: Option<Range<u64>>,
}

pub(super) fn outline(spool: &Spool, range: Range<u64>) -> Result<Outline> {
    const CONTEXT: &[u8] = b"\"@context\"";
    let (mut found, mut members) = (Outline::default(), Vec::new());
    let (mut member, mut colon, mut opened) = (range.start, range.start, range.start);
    walk(spool, range, |at, byte, depth| match (byte, depth, found.is_object) {
        (b'{', 0, _) => (found.is_object, member) = (true, at + 1),
        (b'[', 0, false) | (b'[', 1, true) => opened = at + 1,
        (b']', 0, false) | (b']', 1, true)
            if at.saturating_sub(opened) > found.items.end - found.items.start =>
        {
            found.items = opened..at;
        }
        (b':', 1, true) => colon = at,
        (b',', 1, true) | (b'}', 0, true) => {
            if colon > member && members.len() < MEMBER_LIMIT {
                members.push((member..colon, member..at));
            }
            member = at + 1;
        }
        _ => {}
    })?;
    for (key, member) in members {
        let mut text = Vec::new();
        spool.copy(key, &mut text)?;
        // Only a key with escapes needs decoding.
        let is_escaped = || {
            text.contains(&b'\\') && serde_json::from_slice(&text).is_ok_and(|key: String| key == "@context")
        };
        if text.trim_ascii() == CONTEXT || is_escaped() {
            found.context.get_or_insert(member);
        }
    }
    Ok(found)
}

/// Cuts the items of an array into runs of at most `size` bytes, and single items that are longer.
pub(super) fn runs(spool: &Spool, items: Range<u64>, size: u64) -> Result<Vec<Range<u64>>> {
    let (mut runs, mut start, mut item) = (Vec::new(), items.start, items.start);
    let mut end_item = |end: u64| {
        if end - start > size && item > start {
            runs.push(start..item - 1);
            start = item;
        }
        item = end + 1;
    };
    walk(spool, items.clone(), |at, byte, depth| {
        if (byte, depth) == (b',', 0) {
            end_item(at);
        }
    })?;
    end_item(items.end);
    runs.push(start..items.end);
    Ok(runs)
}
