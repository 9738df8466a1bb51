//! Where the rows come from, and how a pass gets to all of them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_space::Space;

use crate::blocks::BlockBuffer;
use crate::digest::{DataSize, Digest};
use crate::errors::{changed, read_only_once};
use crate::partial::Partial;
use crate::pass::Pass;
use crate::question::Question;

/// Digests merge in groups of this many, and then the groups merge. Summing in two levels keeps the
/// rounding error from growing in proportion to the number of chunks.
const MERGE_GROUP: usize = 64;

/// Any failure of yours in getting at the rows. It comes back as [`ErrorKind::Io`], unless it is an
/// [`Error`] already.
pub type ChunkError = Box<dyn std::error::Error + Send + Sync>;

/// Takes one chunk: its rows, and a weight for each or none.
pub type ChunkSink<'a> = dyn FnMut(Points<'_>, Option<&[f64]>) -> Result<()> + 'a;

type ReadChunks = dyn Fn(&mut ChunkSink<'_>) -> Result<(), ChunkError> + Send + Sync;
type RunPass = dyn Fn(&Pass) -> Result<Digest, ChunkError> + Send + Sync;

/// Rows that are read a chunk at a time, for `KdeBuilder::fit_chunks`.
///
/// Clones share one source.
#[derive(Clone)]
pub struct Chunks {
    dimensions: usize,
    is_repeatable: bool,
    /// Whether the numbers that come with the rows are counts, and not weights.
    is_counted: bool,
    source: Arc<ChunkSource>,
    /// As the first pass found it.
    size: Arc<OnceLock<DataSize>>,
}

enum ChunkSource {
    Local(Box<ReadChunks>),
    Distributed(Box<RunPass>),
}

impl Chunks {
    /// Rows that can be read again and again. Each call of `read` must give the same ones to the
    /// sink, in chunks of any length. Scores at the data follow the order of the last call. For rows
    /// that come only once, use a [`Spool`](crate::Spool).
    pub fn new(
        dimensions: usize,
        read: impl Fn(&mut ChunkSink<'_>) -> Result<(), ChunkError> + Send + Sync + 'static,
    ) -> Self {
        Self::of(dimensions, ChunkSource::Local(Box::new(read)))
    }

    /// Rows that lie in other processes or on other machines. `run` must take the pass to each
    /// chunk, and return the merge of their digests, in the order of the chunks.
    pub fn distributed(
        dimensions: usize,
        run: impl Fn(&Pass) -> Result<Digest, ChunkError> + Send + Sync + 'static,
    ) -> Self {
        Self::of(dimensions, ChunkSource::Distributed(Box::new(run)))
    }

    /// The same rows, whose weights are taken as counts, like those of `KdeBuilder::counts`.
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
            read.ok_or_else(read_only_once)?(sink)
        });
        Self { is_repeatable: false, ..chunks }
    }

    fn of(dimensions: usize, source: ChunkSource) -> Self {
        Self {
            dimensions,
            is_repeatable: true,
            is_counted: false,
            source: Arc::new(source),
            size: Arc::default(),
        }
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub(crate) fn is_repeatable(&self) -> bool {
        self.is_repeatable
    }

    pub(crate) fn is_counted(&self) -> bool {
        self.is_counted
    }

    /// The pass that puts a question to these chunks.
    pub(crate) fn pass(&self, space: &Space, question: Question) -> Pass {
        Pass::new(space, question, self.is_counted)
    }

    /// How many rows and chunks there are. It is known after a pass.
    pub(crate) fn size(&self) -> Option<DataSize> {
        self.size.get().copied()
    }

    /// Puts the pass to every chunk, and returns their merged answer.
    pub(crate) fn run(&self, pass: &Pass, control: &Control) -> Result<Partial> {
        control.check()?;
        let digest = control.timed(pass.stage(), || match &*self.source {
            ChunkSource::Local(read) => self.run_locally(read, pass, control),
            ChunkSource::Distributed(run) => run(pass).map_err(as_error),
        })?;
        // Merging checks that the digest belongs to this pass.
        let mut all = pass.empty_digest();
        all.merge(digest)?;
        let before = self.size.get_or_init(|| all.size).rows;
        let now = all.size.rows;
        if now != before {
            return Err(changed(&format!("there were {before} rows, and now there are {now}")));
        }
        Ok(all.partial)
    }

    fn run_locally(&self, read: &ReadChunks, pass: &Pass, control: &Control) -> Result<Digest> {
        let mut earlier = pass.empty_digest();
        let mut group = pass.empty_digest();
        let task = self.size().map(|size| control.task(pass.stage(), size.rows as usize));
        let mut number = 0;
        let quiet = control.quiet();
        let mut take = |points: Points<'_>, weights: Option<&[f64]>| {
            let first_row = (earlier.size.rows + group.size.rows) as usize;
            let renumber = |error: Error| match error.row() {
                Some(row) => error.at_row(first_row + row),
                None => error,
            };
            // Once the answer is too large, the remaining rows are only counted.
            if [&earlier, &group].iter().any(|digest| matches!(digest.partial, Partial::TooLarge)) {
                group.size.rows += points.len() as u64;
            } else {
                group.merge(pass.digest(number, points, weights, &quiet).map_err(renumber)?)?;
            }
            number += 1;
            if number.is_multiple_of(MERGE_GROUP) {
                earlier.merge(std::mem::replace(&mut group, pass.empty_digest()))?;
            }
            task.as_ref().map_or_else(|| control.check(), |task| task.advance(points.len()))
        };
        let mut blocks = BlockBuffer::new(self.dimensions);
        read(&mut |points, weights| blocks.push(points, weights, &mut take)).map_err(as_error)?;
        blocks.flush(&mut take)?;
        earlier.merge(group).map(|()| earlier)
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
