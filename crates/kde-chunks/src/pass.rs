//! A question with all that a chunk needs to answer it, and the work of answering.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_kernels::ScaledKernel;
use kde_lattice::LatticePlan;
use kde_space::Space;
use kde_statistics::Census;
use kde_store::{StoredKernel, StoredSpace, checksum_of, damaged};
use serde::{Deserialize, Serialize};

use crate::blocks::check_shape;
use crate::chunk::{Chunk, checked_sample, cut_open, weights_in};
use crate::chunk_sums::{SumsJob, SumsTask};
use crate::digest::{DataSize, Digest};
use crate::keys::KeyedRows;
use crate::lattice::{self, MergedLattice};
use crate::partial::{Listing, Partial};
use crate::question::Question;
use crate::scores::ScoreTask;
use crate::transport::{self, Unsealed};

const KIND: &str = "pass";

/// One question for all the chunks of [`Chunks::distributed`](crate::Chunks::distributed).
#[derive(Debug)]
pub struct Pass {
    space: Space,
    question: Question,
    /// Whether a chunk's weights are counts.
    is_counted: bool,
    // Only some questions need the next three.
    kernel: Option<ScaledKernel>,
    lattice: Option<Arc<MergedLattice>>,
    input: Listing,
    /// The checksum of its bytes, which its digests carry.
    fingerprint: OnceLock<u32>,
}

/// A [`Pass`] without its arrays.
#[derive(Serialize, Deserialize)]
struct StoredPass {
    domain: StoredSpace,
    kernel: Option<StoredKernel>,
    question: Question,
    is_counted: bool,
    lattice: Option<LatticePlan>,
}

impl Pass {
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
        let partial = self.answer(number, points, weights, control)?;
        let size = DataSize { rows: points.len() as u64, chunks: u64::from(!points.is_empty()) };
        Ok(Digest { size, partial, ..self.empty_digest() })
    }

    /// Bytes that [`from_bytes`](Self::from_bytes) of the same release opens, on any machine.
    /// Fails for a kernel of your own.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let stored = StoredPass {
            domain: StoredSpace::new(&self.space),
            kernel: self.kernel.as_ref().map(StoredKernel::new).transpose()?,
            question: self.question.clone(),
            is_counted: self.is_counted,
            lattice: self.lattice.as_ref().map(|merged| merged.layout.clone()),
        };
        let [nodes, histogram] =
            self.lattice.as_ref().map(|merged| merged.sums.to_floats()).unwrap_or_default();
        let Listing { ids, values } = &self.input;
        let bytes = transport::seal(KIND, stored, ids, &[values, &nodes, &histogram])?;
        self.fingerprint.get_or_init(|| checksum_of(&bytes));
        Ok(bytes)
    }

    /// Fails on bytes that are cut short, altered, or from another release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Unsealed { fields, ids, mut arrays } = transport::open(bytes, KIND)?;
        let StoredPass { domain, kernel, question, is_counted, lattice } = fields;
        let mut pass = Self::new(&domain.restore()?, question, is_counted);
        pass.kernel = kernel.as_ref().map(StoredKernel::restore).transpose()?;
        pass.input = Listing { ids, values: arrays.floats()? };
        pass.fingerprint = checksum_of(bytes).into();
        if let Some(layout) = lattice {
            let sums = transport::lattice_sums(pass.space.dimensions(), &mut arrays)?;
            pass.lattice = Some(Arc::new(MergedLattice::new(pass.kernel()?, layout, sums)?));
        }
        Ok(pass)
    }
}

impl Pass {
    pub(crate) fn new(space: &Space, question: Question, is_counted: bool) -> Self {
        Self {
            space: space.clone(),
            question,
            is_counted,
            kernel: None,
            lattice: None,
            input: Listing::default(),
            fingerprint: OnceLock::new(),
        }
    }

    pub(crate) fn with_kernel(self, kernel: &ScaledKernel) -> Self {
        Self { kernel: Some(kernel.clone()), ..self }
    }

    pub(crate) fn with_lattice(self, lattice: Option<Arc<MergedLattice>>) -> Self {
        Self { lattice, ..self }
    }

    pub(crate) fn with_input(self, input: Listing) -> Self {
        Self { input, ..self }
    }

    /// Its name in timings and progress.
    pub(crate) fn stage(&self) -> &'static str {
        self.question.stage()
    }

    /// The digest of no chunks.
    pub(crate) fn empty_digest(&self) -> Digest {
        Digest {
            fingerprint: self.fingerprint(),
            dimensions: self.space.dimensions(),
            size: DataSize::default(),
            partial: Partial::Nothing,
        }
    }

    /// A pass that has no bytes never leaves its process, and gets 0.
    fn fingerprint(&self) -> u32 {
        let known = self.fingerprint.get().copied();
        let found = known.unwrap_or_else(|| self.to_bytes().map_or(0, |bytes| checksum_of(&bytes)));
        *self.fingerprint.get_or_init(|| found)
    }

    fn kernel(&self) -> Result<&ScaledKernel> {
        self.kernel.as_ref().ok_or_else(|| damaged("its pass has no kernel"))
    }

    fn answer(
        &self,
        number: usize,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Partial> {
        let Self { space, is_counted, input, .. } = self;
        // This comes first, so that a row that has left its chunk is missed even in an empty one.
        let left_out = match &self.question {
            Question::Sums(_) => KeyedRows { points, weights }.locate(number, &input.ids)?,
            _ => Vec::new(),
        };
        let score_task = |job| -> Result<ScoreTask<'_>> {
            let kernel = self.kernel()?;
            let lattice = self.lattice.as_deref();
            Ok(ScoreTask { job, space, kernel, lattice, points, weights, is_counted: *is_counted })
        };
        // In scoring the rows are targets, which may have no weight or lie outside the domain.
        Ok(match &self.question {
            _ if points.is_empty() => Partial::Nothing,
            Question::Uncertified(job) => {
                Partial::Listed(score_task(job)?.uncertified(number, control)?)
            }
            Question::Scores(job) => {
                Partial::Listed(Listing::of_values(score_task(job)?.scores(input, control)?))
            }
            _ => match checked_sample(space, points, weights, *is_counted)? {
                Some(sample) => {
                    let chunk = Chunk { number, sample: sample.into() };
                    self.answer_as_sources(&chunk, &left_out, control)?
                }
                None => Partial::Nothing,
            },
        })
    }

    /// `left_out` is as for [`SumsTask::run`].
    fn answer_as_sources(
        &self,
        chunk: &Chunk,
        left_out: &[Option<usize>],
        control: &Control,
    ) -> Result<Partial> {
        let sample = &chunk.sample;
        Ok(match &self.question {
            Question::Census { diagonal, cuts } => {
                let sample = cut_open(sample, &self.space, cuts)?;
                Partial::Census(Census::new(&sample, *diagonal, control)?)
            }
            Question::Draw { unit, by_row, by_weight } => {
                let drawn = chunk.draw(*unit, |weight| by_row + by_weight * weight);
                Partial::Listed(Listing::of_values(drawn))
            }
            Question::DrawCopies { chance } => {
                Partial::Listed(Listing::of_values(chunk.draw_copies(*chance)?))
            }
            Question::BucketWeights(draw) => Partial::Totals(draw.bucket_weights(sample)),
            Question::Candidates(draw) => {
                Partial::Candidates(draw.candidates(sample, &self.input.values))
            }
            Question::Rule { unit, query, cuts } => {
                let weights = weights_in(*unit, sample);
                let sample = cut_open(sample, &self.space, cuts)?;
                Partial::Totals(query.answer(sample.points(), weights.as_deref(), control)?)
            }
            Question::Transform { unit, query } => {
                let weights = weights_in(*unit, sample);
                Partial::Totals(query.answer(sample.points(), weights.as_deref(), control)?)
            }
            Question::Runs(query) => {
                Partial::Runs { runs: query.answer(sample.points()), widest_gap: query.width }
            }
            Question::Spread { unit, layout } => {
                let sums = lattice::spread(self.kernel()?, layout, sample, *unit, control)?;
                sums.map_or(Partial::TooLarge, Partial::Lattice)
            }
            Question::Cost(job) => Partial::Totals(vec![self.sums_task(job)?.cost(chunk)?]),
            Question::Sums(job) => {
                Partial::KernelSums(self.sums_task(job)?.run(chunk, left_out, control)?)
            }
            Question::Uncertified(_) | Question::Scores(_) => Partial::Nothing,
        })
    }

    fn sums_task<'a>(&'a self, job: &'a SumsJob) -> Result<SumsTask<'a>> {
        let points = &self.input.values;
        Ok(SumsTask { job, kernel: self.kernel()?, points, edges: self.space.edges() })
    }
}
