//! From options and chunks to a model: a census, a draw, and what the rule then asks.

use std::sync::Arc;

use kde_bandwidth::{
    Bandwidth, Census, Dependence, HashedDraw, Query, Rule, Selection, Serial, Whole,
};
use kde_core::{Control, Error, ErrorKind, Points, Result, Sample, counts};
use kde_self_consistent::{AllRows, SelfConsistent, SelfConsistentOptions};

use super::chunks::Chunks;
use super::digest::{Tally, mismatch};
use super::model::ChunkedKde;
use super::pass::{Chunk, Listed, Pass, Question, checked};
use super::total::{Total, outline};
use crate::{Kde, KdeBuilder};
use kde_density::{Model, Population, SentinelScan, looks_like_code};
use kde_space::{Edge, Space};

/// Above this dimension no rule for a diagonal matrix looks at correlations.
const MOST_CORRELATED_AXES: usize = 6;

/// The rows, as a rule or the self-consistent fit sees them.
#[derive(Debug)]
struct Asker<'a> {
    chunks: &'a Chunks,
    space: &'a Space,
    control: &'a Control,
    census: Census,
    /// Where each period is cut open.
    starts: Vec<Option<f64>>,
}

struct Fit<'a>(kde_density::FitOptions<'a>);

impl<'a> std::ops::Deref for Fit<'a> {
    type Target = kde_density::FitOptions<'a>;
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl KdeBuilder<'_> {
    /// As [`fit`](Self::fit), for rows that are too many to hold. A rule sees all of them.
    ///
    /// Weights or [counts](Chunks::counted) come with the chunks. A bandwidth for each row cannot
    /// be had.
    pub fn fit_chunks(&self, chunks: &Chunks) -> Result<ChunkedKde> {
        Fit(self.options.clone()).fit_chunks(chunks)
    }

    #[doc(hidden)]
    pub fn check_chunk(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        is_counted: bool,
    ) -> Result<()> {
        Fit(self.options.clone()).check_chunk(points, weights, is_counted)
    }
}

impl Fit<'_> {
    fn select(
        &self,
        sample: &Arc<Sample>,
        whole: Option<&dyn Whole>,
        space: &Space,
    ) -> Result<Selection> {
        self.select_bandwidth(sample, whole.map_or(Population::Sample, Population::Queried), space)
    }

    fn fit_chunks(&self, chunks: &Chunks) -> Result<ChunkedKde> {
        let space = self.space_for_chunks(chunks.dimensions())?;
        let d = chunks.dimensions();
        let asker =
            |diagonal: bool| Asker::new(chunks, &space, diagonal, Vec::new(), &self.control);
        if let Some(options) = self.self_consistent_in(&space)? {
            let series = self.fit_series_to_all(&asker(d > MOST_CORRELATED_AXES)?, &options)?;
            return Ok(ChunkedKde(series));
        }
        let (selection, census) = match self.bandwidth.clone().unwrap_or_default() {
            Bandwidth::Rule(rule) => {
                let asker = asker(self.is_diagonal() && d > MOST_CORRELATED_AXES)?;
                (self.select_for_all(&asker, rule)?, Some(asker.census))
            }
            _ => {
                let selection = self.select(&outline(&vec![(0.0, 0.0); d])?, None, &space)?;
                let asker = chunks.is_repeatable().then(|| asker(true)).transpose()?;
                (selection, asker.map(|asker| asker.census))
            }
        };
        let Selection { matrix, mut notes } = selection;
        if let Some(census) = &census {
            notes.extend(self.sentinel_notes(chunks, &space, census)?);
        }
        let shown_kernel = self.user_kernel(matrix)?;
        let kernel = kde_density::to_kernel_units(&space, &shown_kernel)?;
        notes.iter().for_each(|note| self.control.note(note));
        let total = Total::new(chunks.clone(), space, kernel, self.engine, census)?;
        ChunkedKde::of_total(total, shown_kernel, notes, self)
    }

    /// Fails as [`fit_chunks`](Self::fit_chunks) would on these options or this chunk, so that a
    /// caller can tell while it still knows where the chunk came from.
    #[doc(hidden)]
    pub fn check_chunk(
        &self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        is_counted: bool,
    ) -> Result<()> {
        let space = self.space_for_chunks(points.dimensions())?;
        match weights {
            None => space.check_rows(points, None),
            Some(_) => checked(&space, points, weights, is_counted).map(drop),
        }
    }

    /// It takes a pass to look, which is made only if an end of some axis looks like a code.
    fn sentinel_notes(
        &self,
        chunks: &Chunks,
        space: &Space,
        census: &Census,
    ) -> Result<Vec<String>> {
        if !census.ranges.iter().flat_map(|&(low, high)| [low, high]).any(looks_like_code) {
            return Ok(Vec::new());
        }
        let census = census.clone();
        let draw =
            Asker { chunks, space, control: &self.control, census, starts: Vec::new() }.draw()?;
        let table = SentinelScan::new(draw.points());
        Ok(SentinelScan { names: &self.names, kinds: &space.kernel_kinds(), ..table }.notes("axis"))
    }

    fn space_for_chunks(&self, dimensions: usize) -> Result<Space> {
        if self.adaptive.is_some() || self.scales.is_some() {
            let problem = "a bandwidth for each row needs all the rows at once, and not in chunks";
            return Err(Error::unsupported(problem));
        }
        if self.weights.is_some() || self.counts.is_some() {
            return Err(Error::unsupported("give the weights or counts of chunks with each chunk"));
        }
        Points::new(&[], dimensions)?;
        self.tolerance()?;
        self.bandwidth.as_ref().map(|bandwidth| bandwidth.given(dimensions)).transpose()?;
        self.checked_adjust()?;
        let space = self.space(dimensions)?;
        self.self_consistent_in(&space)?;
        Ok(space)
    }

    fn select_for_all(&self, asker: &Asker<'_>, rule: Rule) -> Result<Selection> {
        let space = asker.space;
        let census = &asker.census;
        if matches!(rule, Rule::Scott | Rule::Silverman | Rule::Href)
            && !space.edges().iter().any(is_periodic)
            && !space.is_sphere()
        {
            return self.select(&outline(&census.ranges)?, Some(asker), space);
        }
        let draw = Arc::new(asker.draw()?);
        if draw.written_len() as u64 == census.rows {
            let mut selection = self.select(&draw, None, space)?;
            selection.notes.extend(self.note_on_counts(&draw, census.unit));
            return Ok(selection);
        }
        // A serial record needs the draw that is in its order. Any other must not show its order.
        if rule == Rule::Auto
            && Dependence::of(&*space.local_chart(&draw)?, self.serial).is_none()
            && let Some(hashed) = asker.hashed_draw()?
        {
            let independent =
                Self(kde_density::FitOptions { serial: Serial::No, ..self.0.clone() });
            return independent.select_from_draw(asker, rule, Arc::new(hashed));
        }
        self.select_from_draw(asker, rule, draw)
    }

    /// Applies a rule to all the rows, of which `draw` holds only some.
    fn select_from_draw(
        &self,
        asker: &Asker<'_>,
        rule: Rule,
        draw: Arc<Sample>,
    ) -> Result<Selection> {
        let Asker { space, census, .. } = asker;
        if space.is_sphere() && rule == Rule::Auto {
            return self.select_bandwidth(&draw, Population::OfSize(census.effective_len()), space);
        }
        if space.is_sphere() {
            let Selection { matrix, notes } = self.select(&draw, None, space)?;
            let shrinkage = (draw.effective_len() / census.effective_len()).powf(1.0 / 6.0);
            return Ok(Selection { matrix: matrix.scaled(shrinkage)?, notes });
        }
        if !space.edges().iter().any(is_periodic) {
            return self.select(&draw, Some(asker), space);
        }
        // The chart of the draw leaves a gap in each period, and the middle of that is the cut.
        let start = |(edge, (least, most)): (&Edge, (f64, f64))| {
            is_periodic(edge).then(|| 0.5 * (least + most - edge.cycle()))
        };
        let ranges = space.chart(&draw)?.points().ranges();
        let starts: Vec<_> = space.edges().iter().zip(ranges).map(start).collect();
        let draw = Chunk { number: 0, sample: draw }.unrolled(space, &starts)?.into_owned();
        let diagonal = census.scatter.len() == census.dimensions();
        let unrolled = Asker::new(asker.chunks, space, diagonal, starts, asker.control)?;
        self.select(&Arc::new(draw), Some(&unrolled), space)
    }

    fn fit_series_to_all(&self, asker: &Asker<'_>, options: &SelfConsistentOptions) -> Result<Kde> {
        let census = &asker.census;
        let draw = asker.draw()?;
        let runs = |query| match asker.gather(Question::Runs(query))? {
            Tally::Runs(runs, _) => Ok(runs),
            _ => {
                let problem = "the rows lie in too many clusters for the self-consistent estimate; \
                               try `log_axis`, or a fixed kernel such as gaussian";
                Err(Error::new(ErrorKind::TooLarge, problem))
            }
        };
        let unit = census.unit;
        let all = AllRows {
            rows: census.rows,
            total_weight: census.total,
            effective_len: census.effective_len(),
            ranges: &census.ranges,
            mean: &census.mean(),
            scatter: &census.scatter,
            transform: &|query| asker.gather(Question::Transform { unit, query })?.into_sums(),
            runs: &runs,
        };
        let all = (draw.written_len() as u64 != census.rows).then_some(all);
        let series = SelfConsistent::from_sample(&draw, all, options, &self.control)?;
        let notes = series.notes().to_vec();
        let mut model = Model::new(Arc::new(series), asker.space.clone());
        model.notes = notes;
        self.finish(model, |_| None).map(Kde::from_model)
    }
}

impl<'a> Asker<'a> {
    fn new(
        chunks: &'a Chunks,
        space: &'a Space,
        diagonal: bool,
        starts: Vec<Option<f64>>,
        control: &'a Control,
    ) -> Result<Self> {
        let pass = chunks.pass(space, Question::Census { diagonal, starts: starts.clone() });
        match chunks.gather(&pass, control)? {
            Tally::Census(census) => {
                counts::check_total(census.rows as f64)?;
                Ok(Self { chunks, space, control, census, starts })
            }
            Tally::Nothing => Err(no_rows(chunks)),
            _ => Err(mismatch()),
        }
    }

    fn gather(&self, question: Question) -> Result<Tally> {
        self.chunks.gather(&self.chunks.pass(self.space, question), self.control)
    }

    /// A draw that does not depend on the rows' order, if there can be one.
    fn hashed_draw(&self) -> Result<Option<Sample>> {
        let Some(plan) = HashedDraw::new(&self.census) else { return Ok(None) };
        let values = self.gather(Question::BucketWeights(plan.clone()))?.into_sums()?;
        let listed = Listed { ids: Vec::new(), values };
        let pass =
            Pass { listed, ..self.chunks.pass(self.space, Question::Candidates(plan.clone())) };
        match self.chunks.gather(&pass, self.control)? {
            Tally::Candidates(all) => plan.finish(&all, self.space.dimensions()),
            Tally::TooLarge => Ok(None),
            _ => Err(mismatch()),
        }
    }

    /// Rows at random, weighted so that they stand for all. If there are few, it is all of them.
    fn draw(&self) -> Result<Sample> {
        let Census { rows, unit, total, .. } = self.census;
        let wanted = HashedDraw::size(rows);
        let is_counted = self.chunks.is_counted();
        let are_few =
            self.chunks.counts().map_or(rows, |(given, _)| given.min(rows)) <= HashedDraw::SIZES.0;
        // Half by weight, for the heavy rows, and half by count, lest they be the only ones.
        let by_row = if are_few { 1.0 } else { 0.5 * wanted / rows as f64 };
        let question = match is_counted && !are_few {
            true => Question::DrawCopies { chance: wanted / rows as f64 },
            false => Question::Draw { unit, by_row, by_weight: 0.5 * wanted / total },
        };
        let drawn = self.gather(question)?.into_listed()?.values;
        let d = self.space.dimensions();
        let rows = || drawn.chunks_exact(d + 1);
        let coordinates: Vec<f64> = rows().flat_map(|row| &row[..d]).copied().collect();
        let weights: Vec<f64> = rows().map(|row| row[d]).collect();
        let points = Points::new(&coordinates, d)?;
        if is_counted && are_few {
            let counts: Vec<f64> = weights.iter().map(|weight| (weight * unit).round()).collect();
            return Sample::weighted_or_counted(points, None, Some(&counts));
        }
        Sample::new(points, Some(&weights))
    }
}

impl Whole for Asker<'_> {
    fn census(&self) -> &Census {
        &self.census
    }

    fn ask(&self, query: Query) -> Result<Vec<f64>> {
        let unit = self.census.unit;
        let starts = self.starts.clone();
        self.gather(Question::Rule { unit, query, starts })?.into_sums()
    }
}

impl Total {
    /// The effective size of all the rows. Their dependence is measured on a draw, taken in order.
    pub fn effective_size(&self, serial: Serial, control: &Control) -> Result<f64> {
        let Self { chunks, space, census, .. } = self;
        let census =
            census.clone().ok_or_else(|| Error::unsupported("the rows can be read only once"))?;
        let count = census.effective_len();
        if serial == Serial::No {
            return Ok(count);
        }
        let draw = Asker { chunks, space, control, census, starts: Vec::new() }.draw()?;
        let chart = space.local_chart(&Arc::new(draw))?;
        Ok(Dependence::of(&chart, serial).map_or(count, |serial| serial.effective_size(count)))
    }
}

fn is_periodic(edge: &Edge) -> bool {
    matches!(edge, Edge::Periodic(..))
}

/// The error for chunks in which a pass has found no row of any weight.
pub(super) fn no_rows(chunks: &Chunks) -> Error {
    match chunks.counts() {
        Some((1.., _)) if chunks.is_counted() => {
            Error::new(ErrorKind::Weight, "every count of every chunk is 0")
        }
        Some((1.., _)) => Error::new(ErrorKind::Weight, "every weight of every chunk is 0"),
        _ => Error::new(ErrorKind::TooFewRows, "the chunks have no rows; an estimate needs one"),
    }
}
