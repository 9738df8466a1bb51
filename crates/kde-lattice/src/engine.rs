//! The lattice behind the seam.

use std::sync::{Arc, Mutex, PoisonError};

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Declined, Engine, Moment, Request, Retry, Scales};
use kde_engine::{SumEngine, Survey, Targets, Term};
use kde_kernels::{Kernel, Metric};

use super::cost::Forecast;
use super::field::{Field, Lattice, MOST_BYTES, Table};
use super::levels;
use super::runs::{Reading, Results};
use super::slices::Slicing;
use super::sphere::Chords;
use super::stencil::Design;

/// The targets that are read together, so that a large grid is never held as points.
const BATCH: usize = 1 << 22;

/// The Gaussian lattice, prepared on one sample. It keeps its last two spreadings.
#[derive(Debug)]
pub struct LatticeEngine {
    sample: Arc<Sample>,
    kept: Mutex<Vec<Arc<Spread>>>,
    is_wider: bool,
}

#[derive(Debug)]
struct Spread {
    lattice: Lattice,
    field: Option<Field>,
}

/// How a request is served.
enum Method {
    Lattice(Design),
    Slices(Slicing),
    Chords(Chords),
}

impl LatticeEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample, kept: Mutex::default(), is_wider: false }
    }

    /// One with wider windows, for targets that failed by the cut. It serves only where strips
    /// make that cheaper than a tighter tolerance.
    pub fn wider(sample: Arc<Sample>) -> Self {
        Self { is_wider: true, ..Self::new(sample) }
    }

    fn method(&self, request: &Request<'_>) -> Result<Method, Declined> {
        let decline = |reason: &str| Err(Declined(reason.to_owned()));
        let kernel = request.kernel;
        let d = self.sample.dimensions();
        let rtol = request.accuracy.rtol;
        let is_sphere =
            kernel.metric() == Metric::Haversine && *kernel.kernel() == Kernel::Gaussian;
        let is_plain = matches!((request.scales, request.term), (Scales::Fixed, Term::Kernel));
        let total = |moment: &Moment| moment.powers.iter().map(|&p| usize::from(p)).sum::<usize>();
        let (power, stretch) = match (request.scales, request.term) {
            _ if !(kernel.is_gaussian() || is_sphere) => {
                return decline("it takes only the Gaussian kernel of the Euclidean distance");
            }
            _ if d > 5 => return decline("it takes at most five dimensions"),
            _ if self.sample.len().max(request.targets.count()) > u32::MAX as usize => {
                return decline("it takes at most 2³² points");
            }
            _ if (is_sphere || d > 3) && !is_plain => {
                return decline(
                    "on the sphere and above three dimensions it gives only plain sums of one bandwidth",
                );
            }
            _ if self.is_wider => {
                let design = self.design(d.min(3), rtol, 0, 1.0)?;
                return match d == 3 && is_plain && design.suits_strips() {
                    true => Ok(Method::Lattice(design.widened())),
                    false => decline("it widens only the strips of plain sums"),
                };
            }
            _ if is_sphere => return Chords::new(kernel, rtol).map(Method::Chords),
            _ if d > 3 => return Slicing::new(rtol).map(Method::Slices),
            (Scales::Fixed, Term::Kernel) => (0, 1.0),
            (Scales::PerSource(_), Term::Kernel) => (0, levels::STRETCH),
            // A channel alone needs the certificate of a moment, and so its finer lattice.
            (Scales::Fixed, Term::Moments { moments, .. }) => {
                (moments.iter().map(total).fold(1, usize::max), 1.0)
            }
            (Scales::Fixed, _) => return decline("it gives only kernel sums and their moments"),
            _ => return decline("it takes one bandwidth, or for plain sums one for each row"),
        };
        self.design(d, rtol, power, stretch).map(Method::Lattice)
    }

    fn design(&self, d: usize, rtol: f64, power: usize, stretch: f64) -> Result<Design, Declined> {
        Design::new(d, self.sample.len(), rtol, power, stretch)
            .ok_or_else(|| Declined("its own rounding would not fit so small an rtol".into()))
    }

    fn spread(
        &self,
        request: &Request<'_>,
        design: Design,
        sources: &mut Table<'_>,
        control: &Control,
    ) -> Result<Arc<Spread>> {
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let is_same = |spread: &&Arc<Spread>| {
            spread.lattice.design == design && spread.lattice.kernel == *request.kernel
        };
        if let Some(spread) = kept().iter().find(is_same) {
            return Ok(spread.clone());
        }
        let lattice =
            Lattice::new(request.kernel, sources.points, self.sample.total_weight(), design);
        let field = control
            .timed("spreading", || lattice.spread(sources, self.sample.weights(), control))?;
        let spread = Arc::new(Spread { lattice, field });
        let mut kept = kept();
        kept.truncate(1);
        kept.insert(0, spread.clone());
        Ok(spread)
    }

    /// Each channel's field, and its largest size. `None` if one passes the limit on memory.
    fn spread_channels(
        &self,
        lattice: &Lattice,
        channels: &[&[f64]],
        sources: &mut Table<'_>,
        control: &Control,
    ) -> Result<Option<Vec<(Field, f64)>>> {
        let spread = |channel: &&[f64]| {
            let weighted = channel.iter().enumerate().map(|(row, y)| y * self.sample.weight(row));
            let field = lattice.spread(sources, Some(&weighted.collect::<Vec<_>>()), control)?;
            Ok(field.map(|field| (field, channel.iter().fold(0.0, |size, y| y.abs().max(size)))))
        };
        channels.iter().map(spread).collect()
    }

    /// The sums with every source, or `None` if a field passes the limit on memory.
    fn on_one_lattice(
        &self,
        request: &Request<'_>,
        design: Design,
        control: &Control,
    ) -> Result<Option<Answer>> {
        let sample = &*self.sample;
        let outputs = request.outputs();
        let d = self.sample.dimensions();
        let mut sources = Table::new(sample.points());
        let spread = self.spread(request, design, &mut sources, control)?;
        let lattice = &spread.lattice;
        let (channels, moments) = channels_and_moments(request);
        // Each channel's field has the tiles of the plain one.
        let fits = |field: &&Field| field.bytes().saturating_mul(channels.len()) <= MOST_BYTES;
        let Some(field) = spread.field.as_ref().filter(fits) else { return Ok(None) };
        let Some(channels) = self.spread_channels(lattice, channels, &mut sources, control)? else {
            return Ok(None);
        };
        let mut answer = Answer::zeros(request.targets.count(), outputs);
        let reading = |moment: &Moment| {
            let (field, size) =
                moment.channel.map_or((field, 1.0), |c| (&channels[c].0, channels[c].1));
            let mut powers = [0; 3];
            powers[3 - d..].iter_mut().zip(&moment.powers).for_each(|(p, &own)| *p = own.into());
            Reading { nodes: &field.nodes, powers, size }
        };
        let moments: Vec<Reading> = moments.iter().map(reading).collect();
        let batch = if let Targets::Grid(_) = request.targets { BATCH } else { answer.targets() };
        let size = (batch * outputs).max(1);
        let batches = answer.values.chunks_mut(size).zip(answer.bounds.chunks_mut(size));
        for (index, (values, bounds)) in batches.enumerate() {
            let rows = request.targets.rows(index * batch..index * batch + values.len() / outputs);
            let results = Results { values, bounds };
            if let Targets::Sources(_) = request.targets {
                lattice.read(field, &moments, &mut sources, results, control)?;
            } else {
                let mut targets = Table::new(Points::trusted(&rows, d));
                lattice.read(field, &moments, &mut targets, results, control)?;
            }
        }
        Ok(Some(answer))
    }

    /// Takes each target's skipped source out again. The bounds are those of the whole sums, so
    /// they cover the cancellation, and a lonely target fails and is refined.
    fn subtract_skipped(&self, request: &Request<'_>, answer: &mut Answer) {
        let sample = &*self.sample;
        let outputs = answer.outputs;
        let (channels, moments) = channels_and_moments(request);
        let is_own = request.leaves_out_itself();
        let mut z = vec![0.0; sample.dimensions()];
        for target in 0..answer.targets() {
            let Some(row) = request.skipped.row(target) else { return };
            let scale = request.scales.of(row, target);
            let mut term = sample.weight(row) / scale.powi(z.len() as i32);
            if !is_own {
                let place = request.targets.rows(target..target + 1);
                request.kernel.offset(sample.points().row(row), &place, &mut z);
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
                answer.bounds[target * outputs + output] += 1e-14 * (term * factor).abs();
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

    /// Thin places beside a heavy cluster fail by the lattice's cut, and a tree would sum that
    /// cluster pair by pair.
    fn retries(&self) -> Vec<Retry> {
        let wider = Box::new(Self::wider(self.sample.clone()));
        vec![
            Retry { setting: "wider windows", engine: Some(wider), tightening: 1.0 },
            Retry { setting: "a finer lattice", engine: None, tightening: 100.0 },
        ]
    }

    fn cost(&self, request: &Request<'_>, _: &Survey<'_>) -> Result<f64, Declined> {
        let forecast = || Forecast::new(&self.sample, request);
        match self.method(request)? {
            Method::Lattice(design) => forecast().of_one_lattice(&design),
            Method::Slices(slicing) => {
                forecast().of_slices(slicing, &self.design(3, slicing.rtol, 0, 1.0)?)
            }
            Method::Chords(chords) => {
                let designs = chords.parts.iter().map(|part| self.design(3, part.rtol, 0, 1.0));
                forecast().of_chords(&chords, &designs.collect::<Result<Vec<_>, _>>()?)
            }
        }
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let method = self.method(request).map_err(|why| why.by(self.name()))?;
        let answer = match (method, request.scales) {
            (Method::Lattice(design), Scales::PerSource(scales)) => {
                levels::answer(&self.sample, request, (design, scales), control)?
            }
            (Method::Lattice(design), _) => self.on_one_lattice(request, design, control)?,
            (Method::Slices(slicing), _) => Some(slicing.answer(&self.sample, request, control)?),
            (Method::Chords(chords), _) => Some(chords.answer(&self.sample, request, control)?),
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
