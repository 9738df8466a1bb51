//! What is learnt of all the rows before there is a kernel: their census, draws of them, and the
//! sums that a bandwidth rule asks for.

use std::sync::{Arc, OnceLock};

use kde_bandwidth::{FullTable, TableQuery};
use kde_core::{Control, Error, ErrorKind, Points, Result, Sample, counts};
use kde_space::Space;
use kde_statistics::{Census, draw::HashedDraw};

use crate::chunks::Chunks;
use crate::errors::{mismatch, read_only_once};
use crate::partial::{Listing, Partial};
use crate::pass::Pass;
use crate::question::Question;

/// Chunks in their space, with what passes have found out so far.
#[derive(Debug)]
pub(crate) struct ChunkedRows {
    pub chunks: Chunks,
    pub space: Space,
    /// Rows that can be read only once have none.
    pub census: Option<Census>,
    draw: OnceLock<Arc<Sample>>,
}

/// The rows as a bandwidth rule sees them. Each of its queries is a pass.
#[derive(Debug)]
pub(crate) struct RuleQueries<'a> {
    pub rows: &'a ChunkedRows,
    /// Where each period is cut open, or none.
    pub cuts: &'a [Option<f64>],
    /// The census of the rows when they are cut open there.
    pub census: &'a Census,
    pub control: &'a Control,
}

impl ChunkedRows {
    /// Reads nothing yet.
    pub fn new(chunks: Chunks, space: Space) -> Self {
        Self { chunks, space, census: None, draw: OnceLock::new() }
    }

    /// The census, for work that takes more than one pass.
    pub fn census(&self) -> Result<&Census> {
        self.census.as_ref().ok_or_else(read_only_once)
    }

    /// The pass that puts a question to these rows.
    pub fn pass(&self, question: Question) -> Pass {
        self.chunks.pass(&self.space, question)
    }

    /// Runs that pass.
    pub fn ask(&self, question: Question, control: &Control) -> Result<Partial> {
        self.chunks.run(&self.pass(question), control)
    }

    /// Takes a pass for the census. The arguments are those of [`Question::Census`].
    pub fn take_census(
        &self,
        diagonal: bool,
        cuts: &[Option<f64>],
        control: &Control,
    ) -> Result<Census> {
        match self.ask(Question::Census { diagonal, cuts: cuts.to_vec() }, control)? {
            Partial::Census(census) => counts::check_total(census.rows as f64).map(|_| census),
            Partial::Nothing => Err(self.no_weight()),
            _ => Err(mismatch()),
        }
    }

    /// Rows at random and in their order, weighted so that they stand for all. If there are few, it
    /// is all of them. Only the first call takes a pass.
    pub fn draw(&self, control: &Control) -> Result<&Arc<Sample>> {
        if let Some(draw) = self.draw.get() {
            return Ok(draw);
        }
        let draw = self.take_draw(control)?;
        Ok(self.draw.get_or_init(|| Arc::new(draw)))
    }

    /// Whether a `draw` has every row.
    pub fn is_exhausted_by(&self, draw: &Sample) -> bool {
        self.census.as_ref().is_some_and(|census| draw.written_len() as u64 == census.rows)
    }

    fn take_draw(&self, control: &Control) -> Result<Sample> {
        let Census { rows, unit, total, .. } = *self.census()?;
        let wanted = HashedDraw::size(rows);
        let is_counted = self.chunks.is_counted();
        let (smallest_draw, _) = HashedDraw::SIZES;
        let takes_all = self.source_count() <= smallest_draw;
        // Half are drawn by weight, to catch the heavy rows, and half evenly, to catch the others.
        let by_row = if takes_all { 1.0 } else { 0.5 * wanted / rows as f64 };
        let question = match is_counted && !takes_all {
            true => Question::DrawCopies { chance: wanted / rows as f64 },
            false => Question::Draw { unit, by_row, by_weight: 0.5 * wanted / total },
        };
        let drawn = self.ask(question, control)?.into_listing()?.values;
        let d = self.space.dimensions();
        let records = || drawn.chunks_exact(d + 1);
        let coordinates: Vec<f64> = records().flat_map(|record| &record[..d]).copied().collect();
        let weights: Vec<f64> = records().map(|record| record[d]).collect();
        let points = Points::new(&coordinates, d)?;
        if is_counted && takes_all {
            let counts: Vec<f64> = weights.iter().map(|weight| (weight * unit).round()).collect();
            return Sample::weighted_or_counted(points, None, Some(&counts));
        }
        Sample::new(points, Some(&weights))
    }

    /// A draw that does not depend on the rows' order, if there can be one. It takes two passes.
    pub fn hashed_draw(&self, control: &Control) -> Result<Option<Sample>> {
        let Some(draw) = HashedDraw::new(self.census()?) else { return Ok(None) };
        let weights = self.ask(Question::BucketWeights(draw.clone()), control)?.into_totals()?;
        let pass =
            self.pass(Question::Candidates(draw.clone())).with_input(Listing::of_values(weights));
        match self.chunks.run(&pass, control)? {
            Partial::Candidates(all) => draw.finish(&all, self.space.dimensions()),
            Partial::TooLarge => Ok(None),
            _ => Err(mismatch()),
        }
    }

    /// An upper bound on the rows that engines sum over, or 0 without a census. The census counts
    /// each copy of a row, and the chunks count rows of weight 0, so the lesser is nearer.
    pub fn source_count(&self) -> u64 {
        let Some(census) = &self.census else { return 0 };
        self.chunks.size().map_or(census.rows, |size| size.rows.min(census.rows))
    }

    /// The error for a pass that has found no row with a weight above 0.
    pub fn no_weight(&self) -> Error {
        if self.chunks.size().is_none_or(|size| size.rows == 0) {
            let problem = "the chunks have no rows; an estimate needs one";
            return Error::new(ErrorKind::TooFewRows, problem);
        }
        let what = if self.chunks.is_counted() { "count" } else { "weight" };
        Error::new(ErrorKind::Weight, format!("every {what} of every chunk is 0"))
    }
}

impl FullTable for RuleQueries<'_> {
    fn census(&self) -> &Census {
        self.census
    }

    fn ask(&self, query: TableQuery) -> Result<Vec<f64>> {
        let question = Question::Rule { unit: self.census.unit, query, cuts: self.cuts.to_vec() };
        self.rows.ask(question, self.control)?.into_totals()
    }
}
