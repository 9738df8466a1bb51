//! The questions that are put to each chunk.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use kde_bandwidth::{Census, HashedDraw, Query};
use kde_core::{Control, Error, ErrorKind, Points, Result, Sample};
use kde_kernels::ScaledKernel;
use kde_lattice::LatticePlan;
use kde_self_consistent::{RunsQuery, TransformQuery};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Binomial;
use serde::{Deserialize, Serialize};

use super::blocks::check_shape;
use super::digest::{Digest, Tally};
use super::kernel_sums::SumsJob;
use super::keys::Keyed;
use super::lattice::{self, Merged};
use super::scores::Scoring;
use kde_space::Space;
use kde_store::damaged;

/// One question for all the chunks of [`Chunks::distributed`](super::Chunks::distributed).
#[derive(Debug)]
pub struct Pass {
    pub(super) space: Space,
    pub(super) question: Question,
    /// Whether a chunk's weights are counts.
    pub(super) is_counted: bool,
    /// The parts that only some questions have.
    pub(super) kernel: Option<ScaledKernel>,
    pub(super) lattice: Option<Arc<Merged>>,
    pub(super) listed: Listed,
    pub(super) fingerprint: OnceLock<u32>,
}

/// A `unit` is the weight that counts as 1, and `starts` are as for [`Chunk::unrolled`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Question {
    Census {
        diagonal: bool,
        starts: Vec<Option<f64>>,
    },
    /// Lists a row, and its weight over its chance, with the chance `by_row` + `by_weight`·w.
    Draw {
        unit: f64,
        by_row: f64,
        by_weight: f64,
    },
    /// Lists each copy of a row with this chance, and a weight of 1.
    DrawCopies {
        chance: f64,
    },
    /// The first pass of a draw by hashes.
    BucketWeights(HashedDraw),
    /// Its second pass, which lists the weights that the first has found.
    Candidates(HashedDraw),
    Rule {
        unit: f64,
        query: Query,
        starts: Vec<Option<f64>>,
    },
    Transform {
        unit: f64,
        query: TransformQuery,
    },
    Runs(RunsQuery),
    Spread {
        unit: f64,
        plan: LatticePlan,
    },
    /// The predicted nanoseconds of [`Self::Sums`].
    Price(SumsJob),
    Sums(SumsJob),
    /// Lists the rows that the lattice does not certify, each with its weight and its chunk.
    Doubts(Scoring),
    /// Lists a value for every row.
    Scores(Scoring),
}

/// Values for some rows or targets, and maybe the ids that tell which.
#[derive(Debug, Clone, Default)]
pub(super) struct Listed {
    pub ids: Vec<u64>,
    pub values: Vec<f64>,
}

/// The rows of one chunk that have a weight, in the kernel's coordinates.
pub(super) struct Chunk {
    pub number: usize,
    pub sample: Arc<Sample>,
}

impl Question {
    pub fn stage(&self) -> &'static str {
        match self {
            Self::Census { .. } => "pass for the moments",
            Self::Draw { .. } | Self::DrawCopies { .. } => "pass for a draw",
            Self::BucketWeights(_) | Self::Candidates(_) => "pass for a draw in any order",
            Self::Rule { .. } => "pass for the bandwidth",
            Self::Transform { .. } => "pass for the characteristic function",
            Self::Runs(_) => "pass for the extent",
            Self::Spread { .. } => "pass for the lattice",
            Self::Price(_) => "pass for the cost",
            Self::Sums(_) => "pass for the sums",
            Self::Doubts(_) => "pass for the rows to refine",
            Self::Scores(_) => "pass for the scores",
        }
    }
}

impl Pass {
    pub(super) fn new(space: &Space, question: Question, is_counted: bool) -> Self {
        let space = space.clone();
        let listed = Listed::default();
        let fingerprint = OnceLock::new();
        Self { space, question, is_counted, kernel: None, lattice: None, listed, fingerprint }
    }

    pub(super) fn with_kernel(self, kernel: &ScaledKernel) -> Self {
        Self { kernel: Some(kernel.clone()), ..self }
    }

    /// Answers for one chunk, which may be empty. Chunks are numbered from 0, each keeping its
    /// `number` in every pass. An error's row is counted within the chunk.
    pub fn digest(
        &self,
        number: usize,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Digest> {
        check_shape(points, weights, self.space.dimensions())?;
        if u32::try_from(points.len().max(number)).is_err() {
            let problem = "a chunk's number and its count of rows must each be below 2³²";
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let left_out = match &self.question {
            Question::Sums(_) => Keyed { points, weights }.locate(number, &self.listed.ids)?,
            _ => Vec::new(),
        };
        let tally = match &self.question {
            _ if points.is_empty() => Tally::Nothing,
            Question::Doubts(scoring) => scoring.doubts(self, number, points, weights, control)?,
            Question::Scores(scoring) => scoring.scores(self, points, weights, control)?,
            _ => match checked(&self.space, points, weights, self.is_counted)? {
                Some(sample) => {
                    self.of_sources(&Chunk { number, sample: sample.into() }, &left_out, control)?
                }
                None => Tally::Nothing,
            },
        };
        let rows = points.len() as u64;
        let chunks = u64::from(!points.is_empty());
        Ok(Digest { rows, chunks, tally, ..Digest::empty(self) })
    }

    pub(super) fn kernel(&self) -> Result<&ScaledKernel> {
        self.kernel.as_ref().ok_or_else(|| damaged("its pass has no kernel"))
    }

    /// `left_out` is as for [`SumsJob::run`].
    fn of_sources(
        &self,
        chunk: &Chunk,
        left_out: &[Option<usize>],
        control: &Control,
    ) -> Result<Tally> {
        let points = chunk.sample.points();
        Ok(match &self.question {
            Question::Census { diagonal, starts } => {
                let sample = chunk.unrolled(&self.space, starts)?;
                Tally::Census(Census::new(&sample, *diagonal, control)?)
            }
            Question::Draw { unit, by_row, by_weight } => {
                Tally::Listed(chunk.draw(*unit, |weight| by_row + by_weight * weight))
            }
            Question::DrawCopies { chance } => Tally::Listed(chunk.draw_copies(*chance)?),
            Question::BucketWeights(draw) => Tally::Sums(draw.bucket_weights(&chunk.sample)),
            Question::Candidates(draw) => {
                Tally::Candidates(draw.candidates(&chunk.sample, &self.listed.values))
            }
            Question::Rule { unit, query, starts } => {
                let sample = chunk.unrolled(&self.space, starts)?;
                let masses = chunk.masses(*unit);
                Tally::Sums(query.answer(sample.points(), masses.as_deref(), control)?)
            }
            Question::Transform { unit, query } => {
                Tally::Sums(query.answer(points, chunk.masses(*unit).as_deref(), control)?)
            }
            Question::Runs(query) => Tally::Runs(query.answer(points), query.width),
            Question::Spread { unit, plan } => {
                lattice::spread(self.kernel()?, plan, chunk, *unit, control)?
            }
            Question::Price(job) => Tally::Sums(vec![job.price(self, chunk)?]),
            Question::Sums(job) => Tally::KernelSums(job.run(self, chunk, left_out, control)?),
            Question::Doubts(_) | Question::Scores(_) => Tally::Nothing,
        })
    }
}

/// A chunk in the kernel's coordinates, or `None` if all its weights are 0.
pub(super) fn checked(
    space: &Space,
    points: Points<'_>,
    weights: Option<&[f64]>,
    is_counted: bool,
) -> Result<Option<Sample>> {
    if points.is_empty() || weights.is_some_and(|all| all.iter().all(|&weight| weight == 0.0)) {
        return Ok(None);
    }
    space.check_rows(points, weights)?;
    let placed = space.place_all(points);
    let placed = Points::trusted(&placed, space.dimensions());
    match is_counted {
        true => Sample::weighted_or_counted(placed, None, weights).map(Some),
        false => Sample::new(placed, weights).map(Some),
    }
}

impl Chunk {
    /// The weights in a common `unit`, or `None` if each is 1.
    pub fn masses(&self, unit: f64) -> Option<Vec<f64>> {
        let sample = &self.sample;
        let ratio = self.sample.weight_unit() / unit;
        (sample.weights().is_some() || ratio != 1.0)
            .then(|| (0..sample.len()).map(|row| sample.weight(row) * ratio).collect())
    }

    /// The rows, with each axis that has a start moved into the period that begins there.
    pub fn unrolled(&self, space: &Space, starts: &[Option<f64>]) -> Result<Cow<'_, Sample>> {
        if starts.iter().all(Option::is_none) {
            return Ok(Cow::Borrowed(&self.sample));
        }
        let mut rows = self.sample.points().coordinates().to_vec();
        let d = space.dimensions();
        for (axis, (start, edge)) in starts.iter().zip(space.edges()).enumerate() {
            let Some(start) = start else { continue };
            let cycle = if space.is_sphere() { std::f64::consts::TAU } else { edge.cycle() };
            for x in rows[axis..].iter_mut().step_by(d) {
                *x -= cycle * ((*x - start) / cycle).floor();
            }
        }
        let moved = Sample::new(Points::trusted(&rows, d), self.masses(1.0).as_deref())?;
        moved.with_counts(self.sample.counts()).map(Cow::Owned)
    }

    fn draw(&self, unit: f64, chance_of: impl Fn(f64) -> f64) -> Listed {
        let sample = &self.sample;
        let ratio = self.sample.weight_unit() / unit;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.number as u64);
        let mut drawn = Listed::default();
        for (row, point) in sample.points().rows().enumerate() {
            let weight = sample.weight(row) * ratio;
            let chance = chance_of(weight).min(1.0);
            if random.random::<f64>() < chance {
                drawn.values.extend(point);
                drawn.values.push((weight / chance).max(f64::MIN_POSITIVE));
            }
        }
        drawn
    }

    fn draw_copies(&self, chance: f64) -> Result<Listed> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.number as u64);
        let mut drawn = Listed::default();
        for (row, point) in self.sample.points().rows().enumerate() {
            let copies = Binomial::new(self.sample.count(row) as u64, chance).map_err(damaged)?;
            for _ in 0..random.sample(copies) {
                drawn.values.extend(point);
                drawn.values.push(1.0);
            }
        }
        Ok(drawn)
    }
}
