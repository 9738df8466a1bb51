//! Where the rows come from, and how a pass gets to all of them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use kde_core::{Control, Error, ErrorKind, Points, Result};

use super::blocks::Blocks;
use super::digest::{Digest, Tally};
use super::pass::{Pass, Question};
use kde_space::Space;

/// The digests that merge before they join the rest, so that rounding grows slowly with the rows.
const MERGED_APART: usize = 64;

/// Any failure of yours in getting at the rows. It comes back as [`ErrorKind::Io`], unless it is an
/// [`Error`] already.
pub type ChunkError = Box<dyn std::error::Error + Send + Sync>;

/// Takes one chunk: its rows, and a weight for each or none.
pub type ChunkSink<'a> = dyn FnMut(Points<'_>, Option<&[f64]>) -> Result<()> + 'a;

type Read = dyn Fn(&mut ChunkSink<'_>) -> Result<(), ChunkError> + Send + Sync;
type Run = dyn Fn(&Pass) -> Result<Digest, ChunkError> + Send + Sync;

/// Rows that are read a chunk at a time, for [`KdeBuilder::fit_chunks`](crate::KdeBuilder::fit_chunks).
///
/// Clones share one source.
#[derive(Clone)]
pub struct Chunks {
    dimensions: usize,
    is_repeatable: bool,
    /// Whether the numbers that come with the rows are counts, and not weights.
    is_counted: bool,
    source: Arc<Source>,
    /// The rows, and the chunks that hold any, as the first pass found them.
    counts: Arc<OnceLock<(u64, u64)>>,
}

enum Source {
    Here(Box<Read>),
    Elsewhere(Box<Run>),
}

impl Chunks {
    /// Rows that can be read again and again. Each call of `read` must give the same ones to the
    /// sink, in chunks of any length. Scores at the data follow the order of the last call. For rows
    /// that come only once, use a [`Spool`](super::Spool).
    pub fn new(
        dimensions: usize,
        read: impl Fn(&mut ChunkSink<'_>) -> Result<(), ChunkError> + Send + Sync + 'static,
    ) -> Self {
        Self::of(dimensions, Source::Here(Box::new(read)))
    }

    /// Rows that lie in other processes or on other machines. `run` must take the pass to each
    /// chunk, and return the merge of their digests, in the order of the chunks.
    pub fn distributed(
        dimensions: usize,
        run: impl Fn(&Pass) -> Result<Digest, ChunkError> + Send + Sync + 'static,
    ) -> Self {
        Self::of(dimensions, Source::Elsewhere(Box::new(run)))
    }

    /// The same rows, whose weights are taken as [counts](crate::KdeBuilder::counts).
    #[must_use]
    pub fn counted(self) -> Self {
        Self { is_counted: true, ..self }
    }

    /// Rows that are read once and not kept. That serves one density of a given bandwidth, at given
    /// points or on a given grid.
    #[doc(hidden)]
    pub fn once(
        dimensions: usize,
        read: impl FnOnce(&mut ChunkSink<'_>) -> Result<(), ChunkError> + Send + 'static,
    ) -> Self {
        let unread = Mutex::new(Some(read));
        let chunks = Self::new(dimensions, move |sink| {
            let read = unread.lock().unwrap_or_else(PoisonError::into_inner).take();
            read.ok_or_else(|| Error::unsupported("the rows can be read only once"))?(sink)
        });
        Self { is_repeatable: false, ..chunks }
    }

    fn of(dimensions: usize, source: Source) -> Self {
        Self {
            dimensions,
            is_repeatable: true,
            is_counted: false,
            source: Arc::new(source),
            counts: Arc::default(),
        }
    }

    pub(super) fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub(super) fn is_repeatable(&self) -> bool {
        self.is_repeatable
    }

    pub(super) fn is_counted(&self) -> bool {
        self.is_counted
    }

    /// The pass that puts a question to these chunks.
    pub(super) fn pass(&self, space: &Space, question: Question) -> Pass {
        Pass::new(space, question, self.is_counted)
    }

    /// The rows, and the chunks that hold any. They are known after a pass.
    pub(super) fn counts(&self) -> Option<(u64, u64)> {
        self.counts.get().copied()
    }

    /// Puts the pass to every chunk.
    pub(super) fn gather(&self, pass: &Pass, control: &Control) -> Result<Tally> {
        control.check()?;
        let stage = pass.question.stage();
        let digest = control.timed(stage, || match &*self.source {
            Source::Here(read) => self.gather_here(read, pass, control),
            Source::Elsewhere(run) => run(pass).map_err(as_error),
        })?;
        let mut all = Digest::empty(pass);
        all.merge(digest)?;
        let (rows, _) = *self.counts.get_or_init(|| (all.rows, all.chunks));
        if all.rows != rows {
            return Err(changed(&format!(
                "there were {rows} rows, and now there are {}",
                all.rows
            )));
        }
        Ok(all.tally)
    }

    fn gather_here(&self, read: &Read, pass: &Pass, control: &Control) -> Result<Digest> {
        let mut earlier = Digest::empty(pass);
        let mut recent = Digest::empty(pass);
        let task =
            self.counts().map(|(rows, _)| control.task(pass.question.stage(), rows as usize));
        let mut number = 0;
        let quiet = control.quiet();
        let mut take = |points: Points<'_>, weights: Option<&[f64]>| {
            let first_row = (earlier.rows + recent.rows) as usize;
            let place = |error: Error| match error.row() {
                Some(row) => error.at_row(first_row + row),
                None => error,
            };
            match [&earlier, &recent].iter().any(|digest| matches!(digest.tally, Tally::TooLarge)) {
                true => recent.rows += points.len() as u64,
                false => {
                    recent.merge(pass.digest(number, points, weights, &quiet).map_err(place)?)?
                }
            }
            number += 1;
            if number.is_multiple_of(MERGED_APART) {
                earlier.merge(std::mem::replace(&mut recent, Digest::empty(pass)))?;
            }
            task.as_ref().map_or_else(|| control.check(), |task| task.advance(points.len()))
        };
        let mut blocks = Blocks::new(self.dimensions);
        read(&mut |points, weights| blocks.push(points, weights, &mut take)).map_err(as_error)?;
        blocks.flush(&mut take)?;
        earlier.merge(recent).map(|()| earlier)
    }
}

impl std::fmt::Debug for Chunks {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Chunks")
            .field("dimensions", &self.dimensions)
            .finish_non_exhaustive()
    }
}

fn as_error(error: ChunkError) -> Error {
    error.downcast().map_or_else(|other| Error::new(ErrorKind::Io, other.to_string()), |ours| *ours)
}

/// The error for chunks that are not what they were in an earlier pass.
pub(super) fn changed(sign: &str) -> Error {
    let problem =
        format!("the data changed between two passes: {sign}; each must see the same rows");
    Error::new(ErrorKind::Io, problem)
}
