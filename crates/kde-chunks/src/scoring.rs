//! A density for every row, without pairing each chunk with every other.
//!
//! 1. Every chunk reads the merged lattice at its own rows, and lists the few that it cannot certify.
//! 2. One pass sums those over all chunks.
//! 3. The lattice and those sums make a pass that scores any chunk on its own.
//!
//! Listed rows are known by their [keys](crate::keys), so each pass may see them in another order.

use kde_core::{Control, Error, ErrorKind, Points, Result};
use kde_density::Context;
use kde_engine::{Estimate, Request, Skipped, Targets};

use crate::chunks::Chunks;
use crate::partial::{Listing, MOST_LISTED, Partial};
use crate::pass::Pass;
use crate::question::Question;
use crate::scores::{Score, ScoreJob, TotalWeights};
use crate::sums::ChunkedSums;

/// Step 1 uses this share of the tolerance. So a machine that rounds differently still finds in the
/// list every row that it cannot certify in step 3.
const LISTING_SHARE: f64 = 0.99;

/// A row that the lattice has not certified. Its derived order is that of records.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct UncertifiedRow<'a> {
    chunk: u64,
    key: &'a [u64],
}

impl ChunkedSums {
    /// Runs steps 1 and 2, and returns the pass that scores each row of `targets`. To leave each
    /// out, they must be the data.
    pub fn scoring_pass(
        &self,
        targets: &Chunks,
        leaves_one_out: bool,
        score: Score,
        context: Context<'_>,
    ) -> Result<Pass> {
        let Context { space, tolerance, control } = context;
        let rtol = tolerance.rtol();
        let census = self.rows.census()?;
        if leaves_one_out && census.rows < 2 {
            let problem = "leaving one row out needs at least two rows of weight above 0";
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        let no_points = Points::new(&[], targets.dimensions())?;
        let no_targets = Targets::Points(no_points.expect_dimensions(space.dimensions())?);
        // This refuses the log of a kernel with negative lobes.
        let estimate = Estimate::new(self, &self.kernel, tolerance, control);
        estimate.request(no_targets, Skipped::None, score.scale())?;

        let weights =
            TotalWeights { unit: census.unit, total: census.total, without_largest: census.rest };
        let leave_one_out = leaves_one_out.then_some(weights);
        let job = ScoreJob { ranges: census.ranges.clone(), rtol, score, leave_one_out };
        let lattice = self.lattice(rtol, control)?;
        let pass = |question: Question| {
            targets.pass(space, question).with_kernel(&self.kernel).with_lattice(lattice.clone())
        };

        let are_many = targets.size().is_some_and(|size| size.rows > MOST_LISTED as u64);
        if are_many && lattice.is_none() {
            return Err(too_many_to_refine());
        }
        let stricter = ScoreJob { rtol: LISTING_SHARE * rtol, ..job.clone() };
        let uncertified = match targets.run(&pass(Question::Uncertified(stricter)), control)? {
            Partial::TooLarge => return Err(too_many_to_refine()),
            listed => listed.into_listing()?,
        };
        control.explain(|| format!("{} rows are refined", uncertified.ids.len()));
        let refined = self.sums_by_key(&uncertified, leaves_one_out, rtol, control)?;
        Ok(pass(Question::Scores(job)).with_input(refined))
    }

    /// Step 2. Lists the rising keys of the `uncertified` rows, and the sum and log scale of each.
    fn sums_by_key(
        &self,
        uncertified: &Listing,
        leaves_one_out: bool,
        rtol: f64,
        control: &Control,
    ) -> Result<Listing> {
        let d = self.kernel.dimensions();
        let bits: Vec<u64> = uncertified.values.iter().map(|value| value.to_bits()).collect();
        let keys = uncertified.ids.iter().zip(bits.chunks_exact(d + 1));
        let mut rows: Vec<_> = keys.map(|(&chunk, key)| UncertifiedRow { chunk, key }).collect();
        // Each key once, from the first chunk that has it.
        rows.sort_unstable_by_key(|row| (row.key, row.chunk));
        rows.dedup_by_key(|row| row.key);
        rows.sort_unstable();
        if rows.is_empty() {
            return Ok(Listing::default());
        }
        let given: Vec<f64> =
            rows.iter().flat_map(|row| &row.key[..d]).copied().map(f64::from_bits).collect();
        let placed = self.rows.space.place_all(Points::new(&given, d)?);
        let request = Request::new(&self.kernel, Targets::Points(Points::new(&placed, d)?), rtol);
        let mut records = Vec::new();
        if leaves_one_out {
            for row in &rows {
                records.push(row.chunk);
                records.extend(row.key);
            }
        }
        let sums = self.chunk_by_chunk(&request, &records, control)?;
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_unstable_by_key(|&row| rows[row].key);
        Ok(Listing {
            ids: order.iter().flat_map(|&row| rows[row].key).copied().collect(),
            values: order.iter().flat_map(|&row| [sums.values[row], sums.log_scale(row)]).collect(),
        })
    }
}

fn too_many_to_refine() -> Error {
    let problem = format!(
        "more than {MOST_LISTED} rows would have to be summed over every chunk; to score so many, \
         use the gaussian kernel on up to three axes, with engine auto, an rtol above 1e-9 and a \
         bandwidth that spans many rows"
    );
    Error::new(ErrorKind::TooLarge, problem)
}
