//! The lattice as a [`SumEngine`]: which requests it serves, and by which method.

use std::sync::{Arc, Mutex, PoisonError};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Cost, Declined, Engine, Moment, Request, Retry, Scales};
use kde_engine::{SumEngine, Survey, Targets, Term};
use kde_kernels::{Kernel, Metric};

use crate::binning::CubicBinning;
use crate::cost::{HEAVY_CLUSTER, LatticeForecast};
use crate::design::LatticeDesign;
use crate::field::{Readout, SourceField, TiledLattice};
use crate::layout::MAX_FIELD_BYTES;
use crate::reduction::levels;
use crate::reduction::slices::Slicing;
use crate::reduction::sphere::ChordExpansion;
use crate::transfer::{self, AnswerSlots, LineCounts, SortablePoints};

/// The most axes of one lattice.
const LATTICE_AXES: usize = 3;
/// The most axes of a stack of slices. Each sliced axis multiplies the work by about a stencil's
/// width.
const MAX_SLICED_AXES: usize = 5;
/// The nodes of a grid that are read together, so that a large grid is never held as points.
const GRID_BATCH: usize = 1 << 22;
/// The fields that an engine keeps: enough for a request and its retry.
const CACHED_FIELDS: usize = 2;
/// The factor by which the last retry tightens the tolerance. It is empirical.
const RETRY_TIGHTENING: f64 = 100.0;
/// Fewer sources or targets than this do not repay the forecast of a finer lattice for cells.
const FINER_CELLS_POINTS: usize = 20_000;
/// The relative rounding of a term that is computed directly, to be subtracted.
const TERM_ROUNDING: f64 = 1e-14;

/// The Gaussian lattice, prepared on one sample. It keeps the fields that it spread last.
#[derive(Debug)]
pub struct LatticeEngine {
    sample: Arc<Sample>,
    /// The newest first.
    cache: Mutex<Vec<Arc<CachedField>>>,
    has_wider_stencils: bool,
}

/// A lattice with the sample's weights on it.
#[derive(Debug)]
struct CachedField {
    lattice: TiledLattice,
    /// `None` if it passed the limit on memory.
    field: Option<SourceField>,
}

/// The field of the weights times a channel's values y.
struct ChannelField {
    field: SourceField,
    /// max|y|.
    size: f64,
}

/// How a request is served.
enum LatticeMethod<'a> {
    OneLattice(LatticeDesign),
    Binning(CubicBinning<'a>),
    Levels { design: LatticeDesign, scales: &'a [f64] },
    Slices(Slicing),
    Sphere(ChordExpansion),
}

impl LatticeEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample, cache: Mutex::default(), has_wider_stencils: false }
    }

    /// One with wider stencils, for targets that failed by truncation. It serves only where strips
    /// make that cheaper than a tighter tolerance.
    pub fn wider(sample: Arc<Sample>) -> Self {
        Self { has_wider_stencils: true, ..Self::new(sample) }
    }

    fn boxed(sample: Arc<Sample>) -> Box<dyn SumEngine> {
        Box::new(Self::new(sample))
    }

    fn method<'a>(&self, request: &Request<'a>) -> Result<LatticeMethod<'a>, Declined> {
        let decline = |reason: &str| Err(Declined(reason.to_owned()));
        let kernel = request.kernel;
        let d = self.sample.dimensions();
        let rtol = request.accuracy.rtol;
        let is_sphere =
            kernel.metric() == Metric::Haversine && *kernel.kernel() == Kernel::Gaussian;
        let is_plain = matches!((request.scales, request.term), (Scales::Fixed, Term::Kernel));
        if !(kernel.is_gaussian() || is_sphere) {
            return decline("it takes only the Gaussian kernel of the Euclidean distance");
        }
        if d > MAX_SLICED_AXES {
            return decline("it takes at most five dimensions");
        }
        if self.sample.len().max(request.targets.count()) > u32::MAX as usize {
            return decline("it takes at most 2³² points");
        }
        if (is_sphere || d > LATTICE_AXES) && !is_plain {
            return decline(
                "on the sphere and above three dimensions it gives only plain sums of one bandwidth",
            );
        }
        if self.has_wider_stencils {
            let design = self.plain_design(d.min(LATTICE_AXES), rtol)?;
            let may_widen = d == LATTICE_AXES && is_plain && design.suits_strips();
            return match may_widen && !self.starts_wide(request, &design) {
                true => Ok(LatticeMethod::OneLattice(design.widened())),
                false => decline("it widens only the strips of plain sums, and only once"),
            };
        }
        if is_sphere {
            return ChordExpansion::new(kernel, rtol).map(LatticeMethod::Sphere);
        }
        if d > LATTICE_AXES {
            return Slicing::new(rtol).map(LatticeMethod::Slices);
        }
        match (request.scales, request.term) {
            (Scales::Fixed, Term::Kernel) => {
                if let Some(binning) = CubicBinning::new(&self.sample, request) {
                    return Ok(LatticeMethod::Binning(binning));
                }
                let design = self.plain_design(d, rtol)?;
                if d == 2 && request.accuracy.share_of_peak > 0.0 {
                    return Ok(LatticeMethod::OneLattice(design.for_grid()));
                }
                if let Some(finer) = self.finer_for_cells(request, &design) {
                    return Ok(LatticeMethod::OneLattice(finer));
                }
                let is_wide = self.starts_wide(request, &design);
                Ok(LatticeMethod::OneLattice(if is_wide { design.widened() } else { design }))
            }
            (Scales::Fixed, Term::Moments { moments, .. }) => {
                let total_power =
                    |moment: &Moment| moment.powers.iter().map(|&p| usize::from(p)).sum();
                // At least 1: a channel alone needs a moment's certificate, and its finer lattice.
                let power = moments.iter().map(total_power).fold(1, usize::max);
                self.design(d, rtol, power, 1.0).map(LatticeMethod::OneLattice)
            }
            (Scales::PerSource(scales), Term::Kernel) => {
                let design = self.design(d, rtol, 0, levels::max_stretch(d))?;
                Ok(LatticeMethod::Levels { design, scales })
            }
            (Scales::Fixed, _) => decline("it gives only kernel sums and their moments"),
            _ => decline("it takes one bandwidth, or for plain sums one for each row"),
        }
    }

    /// Whether a plain sum in three dimensions takes wider stencils at once. Beside a heavy cluster
    /// some targets would need them anyway, and where points are crowded they cost little more.
    fn starts_wide(&self, request: &Request<'_>, design: &LatticeDesign) -> bool {
        design.suits_strips()
            && self.sample.len() as f64 >= HEAVY_CLUSTER
            && LatticeForecast::new(&self.sample, request).has_heavy_cluster(design)
    }

    /// A lattice whose step is short enough for cells, if the points are so crowded that it is
    /// cheaper than `design`.
    fn finer_for_cells(
        &self,
        request: &Request<'_>,
        design: &LatticeDesign,
    ) -> Option<LatticeDesign> {
        // A grid is read by lines, which need narrow stencils.
        let is_grid = matches!(request.targets, Targets::Grid(_));
        let has_many = self.sample.len().min(request.targets.count()) >= FINER_CELLS_POINTS;
        let finer = design.for_cells(request.accuracy.rtol).filter(|_| has_many && !is_grid)?;
        LatticeForecast::new(&self.sample, request).repays_finer_cells(&finer).then_some(finer)
    }

    fn design(
        &self,
        dimensions: usize,
        rtol: f64,
        power: usize,
        stretch: f64,
    ) -> Result<LatticeDesign, Declined> {
        LatticeDesign::new(dimensions, self.sample.len(), rtol, power, stretch)
            .ok_or_else(|| Declined("its own rounding would not fit so small an rtol".into()))
    }

    /// The design for plain sums of one bandwidth.
    fn plain_design(&self, dimensions: usize, rtol: f64) -> Result<LatticeDesign, Declined> {
        self.design(dimensions, rtol, 0, 1.0)
    }

    /// The field of the sample's weights, if it is in the cache.
    fn cached(&self, request: &Request<'_>, design: LatticeDesign) -> Option<Arc<CachedField>> {
        let is_same = |cached: &&Arc<CachedField>| {
            cached.lattice.design == design && cached.lattice.kernel == *request.kernel
        };
        self.cache.lock().unwrap_or_else(PoisonError::into_inner).iter().find(is_same).cloned()
    }

    /// Spreads the sample's weights, and puts their field in the cache.
    fn plain_field(
        &self,
        lattice: TiledLattice,
        sources: &mut SortablePoints<'_>,
        control: &Control,
    ) -> Result<Arc<CachedField>> {
        let spread = || transfer::spread(&lattice, sources, self.sample.weights(), control);
        let field = control.timed("spreading", spread)?;
        let cached = Arc::new(CachedField { lattice, field });
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        cache.truncate(CACHED_FIELDS - 1);
        cache.insert(0, cached.clone());
        Ok(cached)
    }

    /// `None` if a field passes the limit on memory.
    fn channel_fields(
        &self,
        lattice: &TiledLattice,
        channels: &[&[f64]],
        sources: &mut SortablePoints<'_>,
        control: &Control,
    ) -> Result<Option<Vec<ChannelField>>> {
        let spread = |channel: &&[f64]| {
            let masses: Vec<f64> =
                channel.iter().enumerate().map(|(row, y)| y * self.sample.weight(row)).collect();
            let size = channel.iter().fold(0.0, |size, y| y.abs().max(size));
            let field = transfer::spread(lattice, sources, Some(&masses), control)?;
            Ok(field.map(|field| ChannelField { field, size }))
        };
        channels.iter().map(spread).collect()
    }

    /// The sums over every source, or `None` if the fields pass the limit on memory.
    fn on_one_lattice(
        &self,
        request: &Request<'_>,
        design: LatticeDesign,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let (channels, moments) = channels_and_moments(request);
        let sample = &*self.sample;
        let mut sources = SortablePoints::new(sample.points());
        let cached = match self.cached(request, design) {
            Some(cached) => cached,
            None => {
                let lattice = TiledLattice::new(
                    request.kernel,
                    sample.points(),
                    sample.total_weight(),
                    design,
                );
                if matches!((request.targets, request.term), (Targets::Sources(_), Term::Kernel))
                    && transfer::has_large_field(&lattice, &mut sources, control)?
                {
                    let mut answer = Answer::zeros(sample.len(), 1);
                    let slots = AnswerSlots::of(&mut answer);
                    let fits = transfer::sum_by_layers(
                        &lattice,
                        &mut sources,
                        sample.weights(),
                        slots,
                        control,
                    )?;
                    return Ok(fits.then_some(answer));
                }
                self.plain_field(lattice, &mut sources, control)?
            }
        };
        let lattice = &cached.lattice;
        // Each channel's field has the tiles of the plain one, so their size is known beforehand.
        let fits =
            |field: &&SourceField| field.bytes().saturating_mul(channels.len()) <= MAX_FIELD_BYTES;
        let Some(field) = cached.field.as_ref().filter(fits) else { return Ok(None) };
        let Some(channels) = self.channel_fields(lattice, channels, &mut sources, control)? else {
            return Ok(None);
        };
        let readout = |moment: &Moment| match moment.channel.map(|index| &channels[index]) {
            Some(channel) => lattice.moment(&channel.field, channel.size, &moment.powers),
            None => lattice.moment(field, 1.0, &moment.powers),
        };
        let moments: Vec<Readout<'_>> = moments.iter().map(readout).collect();

        let outputs = request.outputs();
        let count = request.targets.count();
        if let Targets::Grid(grid) = request.targets
            && LineCounts::of(&design, request.kernel, grid).is_some()
        {
            // The sorted sources are as large as the answer, and are not needed beside it.
            drop(sources);
            let mut answer = Answer::zeros(count, outputs);
            transfer::read_lines(lattice, field, grid, AnswerSlots::of(&mut answer), control)?;
            return Ok(Some(answer));
        }
        let batch = if let Targets::Grid(_) = request.targets { GRID_BATCH } else { count.max(1) };
        let mut answer = Answer::zeros(count, outputs);
        for (index, slots) in AnswerSlots::of(&mut answer).chunks(batch * outputs).enumerate() {
            if let Targets::Sources(_) = request.targets {
                transfer::read(lattice, field, &moments, &mut sources, slots, control)?;
            } else {
                let rows = request.targets.rows(index * batch..count.min((index + 1) * batch));
                let mut targets = SortablePoints::new(Points::trusted(&rows, design.dimensions));
                transfer::read(lattice, field, &moments, &mut targets, slots, control)?;
            }
        }
        Ok(Some(answer))
    }

    /// Takes each target's skipped source out again. The bounds are those of the whole sums, so
    /// they cover the cancellation, and an isolated target fails and is refined.
    fn subtract_skipped(&self, request: &Request<'_>, answer: &mut Answer) {
        let sample = &*self.sample;
        let outputs = answer.outputs;
        let (channels, moments) = channels_and_moments(request);
        let is_on_source = request.leaves_out_itself();
        let mut z = vec![0.0; sample.dimensions()];
        for target in 0..answer.targets() {
            let Some(row) = request.skipped.row(target) else { return };
            let scale = request.scales.of(row, target);
            let mut term = sample.weight(row) / scale.powi(z.len() as i32);
            if !is_on_source {
                let point = request.targets.rows(target..target + 1);
                request.kernel.offset(sample.points().row(row), &point, &mut z);
                z.iter_mut().for_each(|z| *z /= scale);
                term *= request.kernel.at_offset(&z);
            }
            if term == 0.0 {
                continue;
            }
            let factor = |moment: &Moment| {
                let powers = z.iter().zip(&moment.powers).map(|(z, &power)| z.powi(power.into()));
                moment.channel.map_or(1.0, |c| channels[c][row]) * powers.product::<f64>()
            };
            for (output, factor) in [1.0].into_iter().chain(moments.iter().map(factor)).enumerate()
            {
                answer.values[target * outputs + output] -= term * factor;
                answer.bounds[target * outputs + output] += TERM_ROUNDING * (term * factor).abs();
            }
        }
    }
}

fn channels_and_moments<'a>(request: &Request<'a>) -> (&'a [&'a [f64]], &'a [Moment]) {
    match request.term {
        Term::Moments { channels, moments } => (channels, moments),
        _ => (&[], &[]),
    }
}

impl SumEngine for LatticeEngine {
    fn name(&self) -> Engine {
        Engine::Nufft
    }

    /// Targets in sparse places beside a heavy cluster fail by truncation, and a tree would sum
    /// that cluster pair by pair. A second lattice is often cheaper.
    fn retries(&self) -> Vec<Retry> {
        let wider = Box::new(Self::wider(self.sample.clone()));
        vec![
            Retry { setting: "wider stencils", engine: Some(wider), tightening: 1.0 },
            Retry { setting: "a finer lattice", engine: None, tightening: RETRY_TIGHTENING },
        ]
    }

    fn price(&self, request: &Request<'_>, _: &Survey<'_>) -> Result<Cost, Declined> {
        let method = self.method(request)?;
        let forecast = || LatticeForecast::new(&self.sample, request);
        match method {
            LatticeMethod::Binning(binning) => Ok(binning.price(&self.sample)),
            LatticeMethod::OneLattice(design) => forecast().of_one_lattice(&design),
            LatticeMethod::Levels { design, scales } => forecast().of_levels(&design, scales),
            LatticeMethod::Slices(slicing) => {
                forecast().of_slices(slicing, &self.plain_design(LATTICE_AXES, slicing.rtol)?)
            }
            LatticeMethod::Sphere(expansion) => {
                let designs =
                    expansion.gaussians.iter().map(|one| self.plain_design(LATTICE_AXES, one.rtol));
                forecast().of_sphere(&expansion, &designs.collect::<Result<Vec<_>, _>>()?)
            }
        }
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let sample = &*self.sample;
        let answer = match self.method(request).map_err(|why| why.by(self.name()))? {
            LatticeMethod::OneLattice(design) => self.on_one_lattice(request, design, control)?,
            LatticeMethod::Binning(binning) => Some(binning.answer(sample, control)?),
            LatticeMethod::Levels { design, scales } => {
                levels::answer(sample, scales, design, request, control)?
            }
            LatticeMethod::Slices(slicing) => {
                Some(slicing.answer(sample, request, Self::boxed, control)?)
            }
            LatticeMethod::Sphere(expansion) => {
                Some(expansion.answer(sample, request, Self::boxed, control)?)
            }
        };
        let Some(mut answer) = answer else {
            control.note("the lattice passed its limit on memory, so another engine did its work");
            let mut answer = Answer::zeros(request.targets.count(), request.outputs());
            answer.bounds.fill(f64::INFINITY);
            return Ok(answer);
        };
        self.subtract_skipped(request, &mut answer);
        Ok(answer)
    }
}
