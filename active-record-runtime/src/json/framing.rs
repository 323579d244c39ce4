//! Cuts a stream of JSON into its records without parsing them, so that one that is too large or
//! too deep is refused as soon as it is, and only one is ever held.

use super::encoding::Decoder;
use super::{Fault, wrapper};

pub(super) const MAX_DEPTH: usize = 128;

/// The forms of document that a call takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Object,
    Array,
    /// An array, or objects one after another as in JSON Lines.
    ArrayOrLines,
}

/// What may come next between two records.
#[derive(Clone, Copy, PartialEq)]
enum Expect {
    Start,
    FirstItem,
    Item,
    CommaOrEnd,
    Line,
    Nothing,
}

pub(super) struct Framer {
    decoder: Decoder,
    buffer: Vec<u8>,
    /// Where the unconsumed input starts, and how far it has been scanned.
    start: usize,
    scanned: usize,
    depth: usize,
    in_string: bool,
    shape: Shape,
    expect: Expect,
    max_size: usize,
    ended: bool,
    /// How many records have been cut.
    count: usize,
}

/// A fault, and the index of the record that it lies in.
pub(super) type Misframed = (Fault, Option<usize>);

impl Framer {
    pub(super) fn new(shape: Shape, max_size: usize) -> Self {
        let (decoder, buffer, expect) = (Decoder::default(), Vec::new(), Expect::Start);
        Self {
            decoder,
            buffer,
            start: 0,
            scanned: 0,
            depth: 0,
            in_string: false,
            shape,
            expect,
            max_size,
            ended: false,
            count: 0,
        }
    }

    /// Adds input. An empty chunk marks its end.
    pub(super) fn push(&mut self, chunk: &[u8]) {
        self.buffer.drain(..self.start);
        (self.scanned, self.start, self.ended) = (self.scanned - self.start, 0, chunk.is_empty());
        self.decoder.push(chunk, self.ended, &mut self.buffer);
    }

    /// The next whole record and its index, or `None` when the input so far holds no more.
    pub(super) fn next(&mut self) -> Result<Option<(usize, &[u8])>, Misframed> {
        if self.depth == 0 && !self.seek_record()? {
            return Ok(None);
        }
        let closed = self.scan_record()?;
        if self.scanned - self.start > self.max_size {
            return Err(self.fault(format!(
                "the record is larger than {} bytes; raise `max_record_size` to allow it",
                self.max_size
            )));
        }
        if !closed {
            return if self.ended { Err(self.fault("the input ends inside this record")) } else { Ok(None) };
        }
        self.expect = match (self.expect, self.shape) {
            (Expect::Start, Shape::Array) => {
                let cause = wrapper::instead_of_array(&String::from_utf8_lossy(
                    &self.buffer[self.start..self.scanned],
                ));
                return Err(self.fault(format!("{cause}; for one record use `create_or_update`")));
            }
            (Expect::FirstItem | Expect::Item, _) => Expect::CommaOrEnd,
            (_, Shape::Object) => Expect::Nothing,
            _ => Expect::Line,
        };
        let record = std::mem::replace(&mut self.start, self.scanned)..self.scanned;
        self.count += 1;
        Ok(Some((self.count - 1, &self.buffer[record])))
    }

    fn fault(&self, cause: impl Into<String>) -> Misframed {
        let in_list = self.depth > 0 || !matches!(self.expect, Expect::Start | Expect::Nothing);
        (Fault::new(cause), (in_list && self.shape != Shape::Object).then_some(self.count))
    }

    /// Moves to the brace that opens the next record.
    fn seek_record(&mut self) -> Result<bool, Misframed> {
        use Expect::*;
        while let Some(&byte) = self.buffer.get(self.scanned) {
            self.expect = match (self.expect, byte) {
                (same, b' ' | b'\t' | b'\r' | b'\n') => same,
                // Files that were joined together keep their byte-order marks.
                (Line, 0xEF | 0xBB | 0xBF) => Line,
                (Start, b'[') if self.shape == Shape::Object => {
                    return Err(self.fault("expected an object, found an array; for several records use `create_or_update_array`"));
                }
                (Start | FirstItem | Item | Line, b'{') => return Ok(true),
                (Start, b'[') => FirstItem,
                (CommaOrEnd, b',') => Item,
                (Item, b']') => return Err(self.unexpected(Item, "`]`; remove the comma before it")),
                (FirstItem | CommaOrEnd, b']') => Nothing,
                (expected, _) => return Err(self.unexpected(expected, describe(byte))),
            };
            self.scanned += 1;
            self.start = self.scanned;
        }
        match self.expect {
            Start if self.shape == Shape::ArrayOrLines => Ok(false),
            expected @ (Start | FirstItem | Item | CommaOrEnd) if self.ended => {
                Err(self.unexpected(expected, "the end of the input"))
            }
            _ => Ok(false),
        }
    }

    fn unexpected(&self, expected: Expect, found: &str) -> Misframed {
        let expected = match (expected, self.shape) {
            (Expect::Start, Shape::Array) => "an array",
            (Expect::Start, Shape::ArrayOrLines) => "an array or JSON Lines",
            (Expect::CommaOrEnd, _) => "`,` or `]` before this record",
            (Expect::Nothing, _) => "the end of the input",
            _ => "an object",
        };
        self.fault(format!("expected {expected}, found {found}"))
    }

    /// Scans on, and says whether the record has closed.
    fn scan_record(&mut self) -> Result<bool, Misframed> {
        const MATTERS: [bool; 256] = {
            let (mut matters, mut at) = ([false; 256], 0);
            while at < 256 {
                matters[at] = matches!(at as u8, b'"' | b'\\' | b'{' | b'}' | b'[' | b']');
                at += 1;
            }
            matters
        };
        while let Some(rest) = self.buffer.get(self.scanned..) {
            let Some(skipped) = rest.iter().position(|byte| MATTERS[usize::from(*byte)]) else {
                self.scanned = self.buffer.len();
                break;
            };
            let byte = rest[skipped];
            self.scanned += skipped + 1;
            match (self.in_string, byte) {
                (_, b'"') => self.in_string = !self.in_string,
                // Past the escaped byte, even if it is yet to arrive.
                (true, b'\\') => self.scanned += 1,
                (false, b'{' | b'[') if self.depth == MAX_DEPTH => {
                    return Err(self.fault(format!("the record is nested more than {MAX_DEPTH} deep")));
                }
                (false, b'{' | b'[') => self.depth += 1,
                (false, b'}' | b']') => {
                    self.depth -= 1;
                    if self.depth == 0 {
                        return Ok(true);
                    }
                }
                _ => {}
            }
        }
        Ok(false)
    }
}

fn describe(byte: u8) -> &'static str {
    match byte {
        b'{' => "an object",
        b'[' => "an array",
        b'"' => "a string",
        b'-' | b'0'..=b'9' => "a number",
        b',' => "a comma",
        b']' => "`]`",
        b'/' | b'#' => "a comment, which JSON doesn't allow",
        b'`' => "a Markdown fence; remove the lines of backticks",
        0x80.. => "a byte that is not ASCII",
        _ => "other text",
    }
}
