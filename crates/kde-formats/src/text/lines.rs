//! Lines of text, with any line ending, each given out as soon as it has arrived.

use std::io::{ErrorKind, Read};

use kde_values::failure::{Failure, Result, bad_line, unreadable};
use kde_values::limits::LINE_BYTES;

/// The bytes that are asked of the reader at a time.
const READ_BYTES: usize = 64 << 10;

/// Splits a reader into lines.
pub struct Lines<'a> {
    reader: Box<dyn Read + Send + 'a>,
    /// What messages call the input.
    pub name: String,
    /// `buffer[start..end]` has arrived, and has not been given out yet.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The number of the line that was read last.
    pub number: u64,
    /// A line feed that comes next belongs to the line before. Waiting for it could block a pipe.
    after_return: bool,
    /// Whether lines stay in the buffer, for [`Self::rewind`].
    is_holding: bool,
}

impl<'a> Lines<'a> {
    /// Starts to read, and holds on to all that is read until [`Self::rewind`].
    pub fn new(reader: Box<dyn Read + Send + 'a>, name: &str) -> Self {
        let name = name.to_owned();
        let buffer = Vec::new();
        Self {
            reader,
            name,
            buffer,
            start: 0,
            end: 0,
            number: 0,
            after_return: false,
            is_holding: true,
        }
    }

    /// The lines that were read so far.
    pub fn held(&self) -> &[u8] {
        &self.buffer[..self.start]
    }

    /// Goes back to the first line, once.
    pub fn rewind(&mut self) {
        self.start = 0;
        self.number = 0;
        self.after_return = false;
        self.is_holding = false;
    }

    /// The next line, without its ending.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        let mut searched = 0;
        let (length, ending_length) = loop {
            if self.after_return && self.start < self.end {
                self.start += usize::from(self.buffer[self.start] == b'\n');
                self.after_return = false;
            }
            let unread = &self.buffer[self.start..self.end];
            if let Some(at) = memchr::memchr2(b'\n', b'\r', &unread[searched..]) {
                self.after_return = unread[searched + at] == b'\r';
                break (searched + at, 1);
            }
            searched = unread.len();
            if searched > LINE_BYTES {
                let problem =
                    format!("the line is longer than the limit of {} MiB", LINE_BYTES >> 20);
                return Err(self.failure(self.number + 1, &problem));
            }
            match self.fill()? {
                0 if searched == 0 => return Ok(None),
                0 => break (searched, 0),
                _ => {}
            }
        };
        let line = &self.buffer[self.start..self.start + length];
        self.start += length + ending_length;
        self.number += 1;
        Ok(Some(line))
    }

    /// The failure for a `problem` on one of its lines.
    pub fn failure(&self, line: u64, problem: &str) -> Failure {
        bad_line(&self.name, line, problem)
    }

    /// Reads more into the buffer. Returns the number of bytes, which is 0 at the end.
    fn fill(&mut self) -> Result<usize> {
        if !self.is_holding && self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        if self.buffer.len() < self.end + READ_BYTES / 2 {
            self.buffer.resize(self.end + READ_BYTES, 0);
        }
        loop {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(count) => {
                    if count == 0 {
                        // A terminal would wait for more after its end of input.
                        self.reader = Box::new(std::io::empty());
                    }
                    self.end += count;
                    return Ok(count);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(unreadable(&self.name, error)),
            }
        }
    }
}
