//! Tables that are too long to hold, which the library takes in chunks.
//!
//! A fit makes several passes over the rows. The table reaches it by the first of these ways
//! that is possible:
//!
//! 1. Once, straight from a pipe, if the bandwidth and the targets are given in numbers.
//! 2. From a [`Spool`], which is a temporary file of the parsed rows.
//! 3. By parsing the file again for each pass, if there is no room for that.

use kde::{ChunkError, ChunkSink, Chunks, KdeBuilder, Spool};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, DatasetChunks, InputFile, Roles};

use super::densities::{FittedDensities, failure_of_reading};
use crate::options::{DataOptions, EstimateOptions};
use crate::report::Reporter;

/// The coordinates in each chunk after the first: 1 MiB.
const VALUES_IN_A_CHUNK: usize = 1 << 17;

/// A table of which only the first rows have been read.
pub struct TableReader {
    /// Those rows.
    pub first: Dataset,
    rest: DatasetChunks,
}

impl TableReader {
    /// Reads as many rows as `first_rows` gives for the table's dimension.
    pub fn start(
        input: InputFile,
        options: &DataOptions,
        roles: &Roles,
        first_rows: impl FnOnce(usize) -> usize,
        reporter: &Reporter,
    ) -> Result<Self> {
        let mut rest = input.table(&options.input.reading(), reporter)?.parts(roles)?;
        let first = rest.read(first_rows(rest.head().axes.len()))?;
        Ok(Self { first, rest })
    }

    /// Whether the first rows are all.
    pub fn is_done(&self) -> bool {
        self.rest.is_done()
    }

    /// Gives all rows to the sink. Each chunk is checked here, while its lines are known.
    fn send(self, builder: &KdeBuilder<'_>, sink: &mut ChunkSink<'_>) -> Result<(), ChunkError> {
        let Self { first: mut chunk, mut rest } = self;
        loop {
            let points = chunk.points()?;
            let weights = chunk.weights.as_deref();
            let is_counted = chunk.counts().is_some();
            builder
                .check_chunk(points, weights, is_counted)
                .map_err(|error| chunk.blame(&error))?;
            sink(points, weights)?;
            if rest.is_done() {
                return Ok(());
            }
            chunk = rest.read(VALUES_IN_A_CHUNK.div_ceil(chunk.axes.len()))?;
        }
    }

    /// An error of the table is a [`Failure`], and any other is the temporary file's.
    fn spool(self, builder: &KdeBuilder<'_>) -> Result<Chunks, ChunkError> {
        let mut spool = Spool::new(self.first.axes.len())?;
        self.send(builder, &mut |points, weights| spool.push(points, weights))?;
        Ok(spool.finish()?)
    }
}

/// A table that has more rows than may be held.
pub struct LongTable {
    /// Its columns, without rows.
    pub head: Dataset,
    roles: Roles,
    is_pipe: bool,
    reader: TableReader,
}

impl LongTable {
    pub fn new(reader: TableReader, roles: Roles, is_pipe: bool) -> Self {
        Self { head: reader.rest.head(), roles, is_pipe, reader }
    }

    /// Reads the rest and fits the estimate. `has_fixed_targets` tells that it will be asked for one
    /// density, and for no default range.
    pub fn fit(
        self,
        options: &EstimateOptions,
        has_fixed_targets: bool,
        reporter: &Reporter,
    ) -> Result<FittedDensities> {
        let head = self.head.clone();
        let builder = options.model.builder(&head, reporter)?;
        // A chunk of no rows shows a bad option before the rest is read.
        builder.check_chunk(head.points()?, None, false).map_err(|error| head.blame(&error))?;
        let is_counted = self.roles.is_counted;
        let needs_one_pass = has_fixed_targets && options.model.gives_bandwidth(&head.axes);
        let chunks = self.into_chunks(options, builder.clone(), needs_one_pass, reporter)?;
        let chunks = if is_counted { chunks.counted() } else { chunks };
        let blame =
            |error: kde::Error| failure_of_reading(&error).unwrap_or_else(|| head.blame(&error));
        let model = builder.fit_chunks(&chunks).map_err(blame)?.into_kde();
        reporter.explain_effective_size(&model);
        Ok(FittedDensities::new(head, vec![model]))
    }

    /// `builder` checks the rows.
    fn into_chunks(
        self,
        options: &EstimateOptions,
        builder: KdeBuilder<'static>,
        needs_one_pass: bool,
        reporter: &Reporter,
    ) -> Result<Chunks> {
        let Self { head, roles, is_pipe, reader } = self;
        let dimensions = head.axes.len();
        if is_pipe && needs_one_pass {
            reporter.explain("one pass is enough, so the rows are not kept");
            return Ok(Chunks::once(dimensions, move |sink| reader.send(&builder, sink)));
        }
        let first_rows = reader.first.len();
        let error = match reporter.timed("reading the rest", || reader.spool(&builder)) {
            Ok(chunks) => return Ok(chunks),
            Err(error) => error,
        };
        if let Some(failure) = error.downcast_ref::<Failure>() {
            return Err(failure.clone());
        }
        if is_pipe {
            return Err(Failure::input(error.to_string()));
        }
        reporter.note(&format!("{error}. Without it, each pass reads the table again"));
        let EstimateOptions { file, data, .. } = options.clone();
        Ok(Chunks::new(dimensions, move |sink| {
            let silent = Reporter::silent();
            TableReader::start(InputFile::open(&file)?, &data, &roles, |_| first_rows, &silent)?
                .send(&builder, sink)
        }))
    }
}
