//! Tables that are too long to hold, which the library takes in chunks.

use kde::{ChunkError, ChunkSink, ChunkedKde, Chunks, ErrorKind, KdeBuilder, Spool};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Parts, Roles, Source};

use super::fit::Contents;
use super::{EstimateOptions, Loaded};
use crate::report::Reporter;

/// The coordinates that are held before a table counts as too long: 128 MiB.
const VALUES_IN_MEMORY: usize = 1 << 24;
/// The coordinates of each later part.
const VALUES_IN_A_PART: usize = 1 << 17;

/// When to work in chunks.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Data")]
pub struct LargeOptions {
    /// Work in chunks if the table has more rows than this [default: those of 2^24 numbers]
    #[arg(long, value_name = "N")]
    rows_in_memory: Option<usize>,
}

/// FILE, once it is known whether it fits.
#[allow(clippy::large_enum_variant)]
pub enum Opened<'a> {
    /// It does, and has been read.
    Small(Loaded<'a>),
    /// It does not.
    Large(LargeTable<'a>),
}

/// A table of which only the first rows have been read.
pub struct LargeTable<'a> {
    /// Its columns, without rows.
    pub head: Dataset,
    options: &'a EstimateOptions,
    roles: Roles,
    is_pipe: bool,
    unread: Unread,
}

struct Unread {
    first: Dataset,
    rest: Parts,
}

impl EstimateOptions {
    /// As [`Self::load`], unless the table is too long. Given the dimension, `needs_rows` tells
    /// whether the command must hold all the rows whatever their number.
    pub fn open(
        &self,
        roles: &Roles,
        large: &LargeOptions,
        needs_rows: impl FnOnce(usize) -> bool,
        reporter: &Reporter,
    ) -> Result<Opened<'_>> {
        let source = Source::open(&self.file)?;
        if source.is_model() || roles.by.is_some() || self.model.needs_rows() {
            return self.load_source(source, roles, reporter).map(Opened::Small);
        }
        let roles = self.table_roles(roles);
        let is_pipe = source.is_pipe;
        let limit = |dimensions: usize| match needs_rows(dimensions) {
            true => usize::MAX,
            false => {
                large.rows_in_memory.unwrap_or(VALUES_IN_MEMORY / dimensions).saturating_add(1)
            }
        };
        let read = || Unread::start(source, self, &roles, limit, reporter);
        let unread = reporter.timed("reading", read)?;
        if unread.rest.is_done() {
            return self.loaded(Contents::Table(unread.first)).map(Opened::Small);
        }
        let held = unread.first.len() - 1;
        reporter.explain(&format!("the table has more than {held} rows, so it is taken in chunks"));
        Ok(Opened::Large(LargeTable {
            head: unread.rest.head(),
            options: self,
            roles,
            is_pipe,
            unread,
        }))
    }
}

impl LargeTable<'_> {
    /// Reads the rest and fits the estimate. `knows_places` tells that the model will be asked for
    /// one density, and for no default range.
    pub fn fit(self, knows_places: bool, reporter: &Reporter) -> Result<ChunkedKde> {
        let Self { head, options, roles, is_pipe, unread } = self;
        let builder = options.model.builder(&head.axes, reporter)?;
        let d = head.axes.len();
        builder.check_chunk(head.points()?, None, false).map_err(|error| head.blame(&error))?;
        let checker = builder.clone();
        let is_counted = roles.is_counted;
        let chunks = if is_pipe && knows_places && options.model.gives_bandwidth(&head.axes) {
            reporter.explain("one pass is enough, so the rows are not kept");
            Chunks::once(d, move |sink| unread.pour(&checker, sink))
        } else {
            let first_rows = unread.first.len();
            match reporter.timed("reading the rest", || unread.spool(&builder)) {
                Ok(chunks) => chunks,
                Err(error) if is_pipe || error.is::<Failure>() => {
                    let failure = error.downcast_ref().cloned();
                    return Err(failure.unwrap_or_else(|| Failure::input(error.to_string())));
                }
                Err(full) => {
                    reporter.note(&format!("{full}. Without it, each pass reads the table again"));
                    let options = options.clone();
                    Chunks::new(d, move |sink| {
                        let source = Source::open(&options.file)?;
                        let silent = Reporter::silent();
                        Unread::start(source, &options, &roles, |_| first_rows, &silent)?
                            .pour(&checker, sink)
                    })
                }
            }
        };
        let chunks = if is_counted { chunks.counted() } else { chunks };
        let model = builder.fit_chunks(&chunks).map_err(|error| blame_chunks(&head, &error))?;
        reporter.explain_effective_size(|| model.effective_size());
        Ok(model)
    }
}

/// Turns an error of a model in chunks into a failure. One from reading has its place already.
pub fn blame_chunks(head: &Dataset, error: &kde::Error) -> Failure {
    if error.kind() == ErrorKind::Io { Failure::input(error.problem()) } else { head.blame(error) }
}

impl Unread {
    /// Reads as many rows as `limit` allows for the table's dimension.
    fn start(
        source: Source,
        options: &EstimateOptions,
        roles: &Roles,
        limit: impl FnOnce(usize) -> usize,
        reporter: &Reporter,
    ) -> Result<Self> {
        let mut rest = source.table(&options.data.input.reading(), reporter)?.parts(roles)?;
        Ok(Self { first: rest.read(limit(rest.head().axes.len()))?, rest })
    }

    /// Gives all rows to the sink. Each part is checked while its lines are known.
    fn pour(self, builder: &KdeBuilder<'_>, sink: &mut ChunkSink<'_>) -> Result<(), ChunkError> {
        let Self { first: mut part, mut rest } = self;
        loop {
            let points = part.points()?;
            let weights = part.weights.as_deref();
            let is_counted = part.counts().is_some();
            builder.check_chunk(points, weights, is_counted).map_err(|error| part.blame(&error))?;
            sink(points, weights)?;
            if rest.is_done() {
                return Ok(());
            }
            part = rest.read(VALUES_IN_A_PART.div_ceil(part.axes.len()))?;
        }
    }

    /// The table's faults are a [`Failure`], and any other is the temporary file's.
    fn spool(self, builder: &KdeBuilder<'_>) -> Result<Chunks, ChunkError> {
        let mut spool = Spool::new(self.first.axes.len())?;
        self.pour(builder, &mut |points, weights| spool.push(points, weights))?;
        Ok(spool.finish()?)
    }
}
