//! The masses of many intervals in one dimension, from the sources in rising order.
//!
//! For the compact kernels and the exponential, running sums give the mass below a point in O(log
//! n), and an interval's mass is a difference of two ([`polynomial`], [`exponential`]). Where that
//! cancels too much, and for any other kernel, the sources deep inside the interval count whole and
//! only those near its ends get a term ([`sources`]). `docs/methods/integrals.md` has the bounds.

mod exponential;
mod polynomial;
mod sources;

use kde_core::{Control, Declined, Result};
use kde_engine::{Answer, BoxSide, Cost, Price, Scales};
use kde_integral::{BoxRequest, DirectMasses, Mass, NARROW_INTERVAL};
use kde_kernels::Kernel;

use crate::prices::sort_price;
use exponential::DecayingSums;
use polynomial::PowerSums;
use sources::SortedSources;

/// No kernel with running sums has a higher density in its own unit. The triweight's is 35/32.
const HIGHEST_DENSITY: f64 = 1.1;
/// The relative rounding of the weight of a run of sources: one for each level of their tree, from
/// either end.
const WEIGHT_ROUNDING: f64 = 64.0 * f64::EPSILON;
/// Under this rtol, the rounding of running sums would leave few masses certified.
const LEAST_RTOL: f64 = 1e-12;
/// The share of rtol that the bound of a mass from running sums may take.
const RTOL_SHARE: f64 = 0.5;

/// This is rough. It is reported in plans, and decides nothing.
const LOOK_UP: Price = Price::new("the two ends of an interval, found among the sources", 400.0);

/// The sorted sources of one sample, under one kernel and one boundary.
#[derive(Debug)]
pub struct SweepMasses {
    sources: SortedSources,
    sums: Option<CumulativeSums>,
    image_ranges: Vec<(f64, f64)>,
}

/// Running sums that give the mass below a point without a term for each source.
#[derive(Debug)]
enum CumulativeSums {
    Polynomial(PowerSums),
    Exponential(DecayingSums),
}

impl SweepMasses {
    /// Sorts the sources for this request, and for others that differ only in their boxes.
    pub fn new(request: &BoxRequest<'_>) -> Result<Self, Declined> {
        let kernel = request.kernel.kernel();
        if request.kernel.dimensions() > 1 {
            return Err(Declined("it gives masses only in one dimension".into()));
        }
        if !kernel.is_decreasing() {
            return Err(Declined("it gives no masses of a kernel that can be negative".into()));
        }
        let sources = SortedSources::new(request);
        let sums = match kernel {
            _ if request.scales != Scales::Fixed || request.rtol < LEAST_RTOL => None,
            Kernel::Exponential => Some(CumulativeSums::Exponential(DecayingSums::new(&sources))),
            _ => PowerSums::new(kernel, &sources).map(CumulativeSums::Polynomial),
        };
        Ok(Self { sources, sums, image_ranges: request.image_ranges() })
    }

    /// The predicted work for so many intervals, with the sort.
    pub fn price(&self, intervals: usize) -> Cost {
        let search = match self.sums {
            Some(_) => LOOK_UP * intervals as f64,
            None => self.price_of_near_sources(intervals),
        };
        sort_price(self.sources.all.len() as f64) + search
    }

    /// The predicted work of [`by_near_sources`](Self::by_near_sources).
    pub fn price_of_near_sources(&self, intervals: usize) -> Cost {
        let terms = DirectMasses::price_of_intervals(self.sources.near_an_end());
        (LOOK_UP * 1.0 + terms) * intervals as f64
    }

    /// The masses from running sums, with an infinite bound where they cancel too much. `None` if
    /// there are none for this kernel, bandwidth and rtol.
    pub fn by_running_sums(
        &self,
        request: &BoxRequest<'_>,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let Some(sums) = &self.sums else { return Ok(None) };
        let mass_of = |images: &[Vec<BoxSide>]| Ok(self.difference(sums, &images[0], request.rtol));
        request.for_each_box(&self.image_ranges, control, &mass_of).map(Some)
    }

    /// The masses to their rounding, from a term for each source near an end.
    pub fn by_near_sources(&self, request: &BoxRequest<'_>, control: &Control) -> Result<Answer> {
        request.for_each_box(&self.image_ranges, control, &|images| {
            let weight = self.sources.weight_in(&images[0], control)?;
            Ok(Mass::exact((weight / self.sources.total_weight()).min(1.0)))
        })
    }

    /// Σ over an interval's `images` of the mass below the upper end, less that below the lower.
    fn difference(&self, sums: &CumulativeSums, images: &[BoxSide], rtol: f64) -> Mass {
        let sources = &self.sources;
        if !(images[0].width * sources.inverse_unit >= NARROW_INTERVAL) {
            return Mass::UNKNOWN;
        }
        let total_weight = sources.total_weight();
        let mut weight = 0.0;
        let mut bound = 0.0;
        for side in images {
            let [low, high] = [side.low, side.high].map(|end| match sums {
                CumulativeSums::Polynomial(sums) => sums.weight_below(sources, end.rounded),
                CumulativeSums::Exponential(sums) => sums.weight_below(sources, end.rounded),
            });
            let whole = sources.weight_of(low.whole_sources..high.whole_sources);
            weight += whole + (high.rest - low.rest);
            bound += WEIGHT_ROUNDING * whole + high.bound + low.bound;
            let residual =
                (side.low.residual.abs() + side.high.residual.abs()) * sources.inverse_unit;
            bound += HIGHEST_DENSITY * residual * total_weight;
        }
        match bound <= RTOL_SHARE * rtol * (weight - bound) {
            true => Mass { value: (weight / total_weight).min(1.0), bound: bound / total_weight },
            false => Mass::UNKNOWN,
        }
    }
}
