//! A density for every row, without pairing each chunk with each other.
//!
//! Every chunk reads the merged lattice at its own rows, and lists the few that it cannot certify.
//! One pass sums those exactly. The lattice and those sums then score any chunk on its own.
//! Listed rows are known by their [keys](super::keys), so each pass may see them in another order.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, Sample, Tolerance};
use kde_engine::{Answer, Direct, Estimate, Request, Scale, Skipped, Targets};
use serde::{Deserialize, Serialize};

use super::chunks::{Chunks, changed};
use super::digest::{MOST_LISTED, Tally};
use super::keys::Keyed;
use super::lattice::Reader;
use super::pass::{Listed, Pass, Question};
use super::total::{Total, outline};
use kde_density::multiply_by_counts;

/// Rows are listed under this share of the tolerance, so that a machine which rounds otherwise
/// still finds every row that it doubts in the list.
const STRICTER: f64 = 0.99;

/// What a chunk needs to score its rows, beside the lattice. For the scores, the pass lists the
/// rising keys of the refined rows, and the sum and log scale of each.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Scoring {
    ranges: Vec<(f64, f64)>,
    rtol: f64,
    is_log: bool,
    /// Whether each log is multiplied by its row's count, as a term of the log-likelihood.
    pub is_repeated: bool,
    /// For leave-one-out.
    weights: Option<Weights>,
}

/// As in a census.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Weights {
    unit: f64,
    total: f64,
    rest: f64,
}

impl Total {
    /// The pass that scores each row of `targets`. To leave each out, they must be the data.
    pub fn scoring(
        &self,
        targets: &Chunks,
        leaves_one_out: bool,
        estimate: &Estimate<'_>,
        scale: Scale,
    ) -> Result<Pass> {
        let control = estimate.control;
        let rtol = estimate.tolerance.rtol();
        let census = self.census.as_ref();
        let d = self.space.dimensions();
        let census = census.ok_or_else(|| Error::unsupported("the rows can be read only once"))?;
        if leaves_one_out && census.rows < 2 {
            let problem = "leaving one row out needs at least two rows of weight above 0";
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        Points::new(&[], targets.dimensions())?.expect_dimensions(d)?;
        // This refuses the log of a kernel with negative lobes.
        estimate.request(Targets::Sources(self.outline.points()), Skipped::None, scale)?;
        let weights = Weights { unit: census.unit, total: census.total, rest: census.rest };
        let ranges = census.ranges.clone();
        let weights = leaves_one_out.then_some(weights);
        let scoring =
            Scoring { ranges, rtol, is_log: scale == Scale::Log, is_repeated: false, weights };
        let lattice = self.lattice(rtol, control)?;
        let pass = |question: Question, listed: Listed| Pass {
            lattice: lattice.clone(),
            listed,
            ..targets.pass(&self.space, question).with_kernel(&self.kernel)
        };
        let stricter = Scoring { rtol: STRICTER * rtol, ..scoring.clone() };
        let doubts = match targets.counts() {
            Some((rows, _)) if lattice.is_none() && rows > MOST_LISTED as u64 => Tally::TooLarge,
            _ => targets.gather(&pass(Question::Doubts(stricter), Listed::default()), control)?,
        };
        if let Tally::TooLarge = doubts {
            let problem = format!(
                "more than {MOST_LISTED} rows would have to be summed over every chunk; to score \
                 so many, use the gaussian kernel on up to three axes, with engine auto, an rtol \
                 above 1e-9 and a bandwidth that spans many rows"
            );
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let doubts = doubts.into_listed()?;
        control.explain(|| format!("{} rows are refined", doubts.ids.len()));
        let refined = self.refine(&doubts, leaves_one_out, rtol, control)?;
        Ok(pass(Question::Scores(scoring), refined))
    }

    /// The sums at the doubted rows, by key.
    fn refine(
        &self,
        doubts: &Listed,
        leaves_one_out: bool,
        rtol: f64,
        control: &Control,
    ) -> Result<Listed> {
        let d = self.space.dimensions();
        let bits: Vec<u64> = doubts.values.iter().map(|value| value.to_bits()).collect();
        // Each key once, in the order of the chunks and then of the keys.
        let mut rows: Vec<(u64, &[u64])> =
            doubts.ids.iter().copied().zip(bits.chunks_exact(d + 1)).collect();
        rows.sort_unstable_by_key(|&(chunk, key)| (key, chunk));
        rows.dedup_by_key(|&mut (_, key)| key);
        rows.sort_unstable();
        if rows.is_empty() {
            return Ok(Listed::default());
        }
        let given: Vec<f64> =
            rows.iter().flat_map(|(_, key)| &key[..d]).copied().map(f64::from_bits).collect();
        let placed = self.space.place_all(Points::new(&given, d)?);
        let request = Request::new(&self.kernel, Targets::Points(Points::new(&placed, d)?), rtol);
        let mut skipped = Vec::new();
        if leaves_one_out {
            for &(chunk, key) in &rows {
                skipped.push(chunk);
                skipped.extend(key);
            }
        }
        let sums = self.by_chunks(&request, &skipped, control)?;
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_unstable_by_key(|&row| rows[row].1);
        Ok(Listed {
            ids: order.iter().flat_map(|&row| rows[row].1).copied().collect(),
            values: order.iter().flat_map(|&row| [sums.values[row], sums.log_scale(row)]).collect(),
        })
    }
}

impl Scoring {
    pub fn doubts(
        &self,
        pass: &Pass,
        number: usize,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Tally> {
        let placed = pass.space.place_all(points);
        let masses = self.masses(pass, points.len(), weights);
        let placed = Points::trusted(&placed, points.dimensions());
        let (_, open) = self.read(pass, &outline(&self.ranges)?, placed, &masses, control)?;
        let keyed = self.keyed(points, weights);
        let values = open.iter().flat_map(|&row| keyed.values(row)).collect();
        Ok(Tally::Listed(Listed { ids: vec![number as u64; open.len()], values }))
    }

    pub fn scores(
        &self,
        pass: &Pass,
        points: Points<'_>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Tally> {
        let placed = pass.space.place_all(points);
        let masses = self.masses(pass, points.len(), weights);
        let placed = Points::trusted(&placed, points.dimensions());
        let outline = outline(&self.ranges)?;
        let (mut answer, open) = self.read(pass, &outline, placed, &masses, control)?;
        let keyed = self.keyed(points, weights);
        let keys: Vec<&[u64]> = pass.listed.ids.chunks_exact(points.dimensions() + 1).collect();
        let (sums, _) = pass.listed.values.as_chunks();
        for row in open {
            let refined = keyed.find(row, &keys).and_then(|place| sums.get(place));
            let &[sum, log_scale] = refined.ok_or_else(|| changed("the row is new").at_row(row))?;
            answer.values[row] = sum;
            answer.bounds[row] = 0.0;
            answer.set_log_scale(row, log_scale);
        }
        if let Some(Weights { total, rest, .. }) = self.weights {
            for (row, &mass) in masses.iter().enumerate() {
                let others = if mass > 0.5 * total { rest } else { total - mass };
                let gain = total / others.max(1e-290);
                answer.values[row] *= gain;
            }
        }
        let scale = if self.is_log { Scale::Log } else { Scale::Plain };
        let sums = Direct::new(outline);
        let estimate = Estimate::new(&sums, pass.kernel()?, Tolerance::default(), control);
        let mut values = estimate.finish(answer, Skipped::None, scale);
        pass.space.rescale(points, &mut values, scale);
        if let Some(counts) = weights.filter(|_| self.is_repeated && pass.is_counted) {
            multiply_by_counts(&mut values, counts);
        }
        Ok(Tally::Listed(Listed { ids: Vec::new(), values }))
    }

    /// A row's weight bears on its sum only if it is left out.
    fn keyed<'a>(&self, points: Points<'a>, weights: Option<&'a [f64]>) -> Keyed<'a> {
        Keyed { points, weights: weights.filter(|_| self.weights.is_some()) }
    }

    /// What each row leaves out, which of a count is one copy. It is empty if none does.
    fn masses(&self, pass: &Pass, rows: usize, weights: Option<&[f64]>) -> Vec<f64> {
        let Some(Weights { unit, .. }) = self.weights else { return Vec::new() };
        let most = if pass.is_counted { 1.0 } else { f64::INFINITY };
        (0..rows).map(|row| weights.map_or(1.0, |weights| weights[row]).min(most) / unit).collect()
    }

    /// The lattice's sums at the rows, and the rows that it does not certify.
    fn read(
        &self,
        pass: &Pass,
        outline: &Arc<Sample>,
        placed: Points<'_>,
        masses: &[f64],
        control: &Control,
    ) -> Result<(Answer, Vec<usize>)> {
        let Some(merged) = &pass.lattice else {
            let mut unknown = Answer::zeros(placed.len(), 1);
            unknown.bounds.fill(f64::INFINITY);
            return Ok((unknown, (0..placed.len()).collect()));
        };
        let mut request = Request::new(pass.kernel()?, Targets::Points(placed), self.rtol);
        request.skipped = if self.weights.is_some() { Skipped::Own } else { Skipped::None };
        let skippable = self.weights.map(|_| (placed, masses));
        Reader { merged, outline, skippable }.folded(&pass.space, &request, control)
    }
}
