//! The time of one cell under one engine, without the fit, which all share.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use kde::{At, Bandwidth, BandwidthMatrix, Control, Engine, Event, Grid, Kde, Points, Rule};
use kde_benches::one_thread;
use kde_core::{Plan, Role};

use super::cell::{Cell, Place};

/// The neighbourhoods in a sample of the targets.
const ANCHORS: usize = 8;

pub struct Job<'a> {
    cell: &'a Cell,
    bandwidth: BandwidthMatrix,
    grid: Option<Grid>,
}

impl<'a> Job<'a> {
    pub fn new(cell: &'a Cell) -> Self {
        let builder = Kde::builder().bandwidth(Rule::Scott).adjust(cell.adjust);
        let model = builder.kernel(cell.kernel.clone()).fit(cell.data()).unwrap();
        let grid = (cell.place == Place::Grid).then(|| model.grid(&[], &[]).unwrap());
        Self { cell, bandwidth: model.kernel().unwrap().bandwidth().clone(), grid }
    }

    /// The engine that `auto` takes.
    pub fn choice(&self) -> Engine {
        self.plan(Engine::Auto).unwrap().engine
    }

    /// The engine's predicted time in ms, unless it declines.
    pub fn predicted(&self, engine: Engine) -> Option<f64> {
        Some(self.plan(engine)?.cost() / 1e6)
    }

    /// The best of a few runs, or `None` if the first passes the limit.
    pub fn seconds(&self, engine: Engine, limit: f64) -> Option<f64> {
        let first = self.run(engine, self.at(), None, limit)?;
        let repeats = (0.2 / first).min(4.0) as usize;
        Some(
            (0..repeats)
                .filter_map(|_| self.run(engine, self.at(), None, limit))
                .fold(first, f64::min),
        )
    }

    /// The time to build, plus that of a sample of the targets scaled up to all of them. The sample
    /// is made of whole neighbourhoods, so that a tree shares work as it does in the full job.
    pub fn extrapolated(&self, engine: Engine, patience: f64) -> f64 {
        let coordinates = match self.at() {
            At::Grid(grid) => grid.coordinates(),
            At::Points(points) => points.coordinates().to_vec(),
            _ => self.cell.data().coordinates().to_vec(),
        };
        let targets = Points::trusted(&coordinates, self.cell.dimensions);
        // Points have no default atol, so a grid's is given to them.
        let atol = self.grid.as_ref().map(|_| {
            let rows = self.cell.data().pick(self.cell.data().spread_rows(16));
            let model = self.model(Engine::Direct, None, one_thread());
            let values = model.density(Points::trusted(&rows, targets.dimensions())).unwrap();
            1e-8 * values.into_iter().fold(0.0, f64::max)
        });
        let near = self.neighbourhoods(targets, (targets.len() / ANCHORS).min(1 << 15));
        let time = |anchors: usize, each: usize| {
            let rows = near[..anchors].iter().flat_map(|rows| rows.iter().copied().take(each));
            let some = targets.pick(rows);
            let some = Points::trusted(&some, targets.dimensions());
            self.run(engine, some.into(), atol, 1e9).unwrap()
        };
        let mut each = 8;
        let building = time(1, 1);
        loop {
            each = (each * 4).min(near[0].len());
            let more = (time(ANCHORS, each) - building).max(0.0);
            if more > (0.2 * patience).max(0.7 * building) || each == near[0].len() {
                return building + more * targets.len() as f64 / (ANCHORS * each - 1) as f64;
            }
        }
    }

    /// For each of a few targets, the `count` nearest, from the nearest on.
    fn neighbourhoods(&self, targets: Points<'_>, count: usize) -> Vec<Vec<usize>> {
        let around = |anchor: usize| {
            let distance = |row: &[f64]| {
                let gaps = row.iter().zip(targets.row(anchor)).zip(self.bandwidth.deviations());
                gaps.map(|((x, y), h)| ((x - y) / h).powi(2)).sum::<f64>().to_bits()
            };
            let mut rows: Vec<(u64, usize)> = targets.rows().map(distance).zip(0..).collect();
            rows.select_nth_unstable(count - 1);
            rows[..count].sort_unstable();
            rows[..count].iter().map(|&(_, row)| row).collect()
        };
        targets.spread_rows(ANCHORS).map(around).collect()
    }

    fn at(&self) -> At<'_> {
        match (&self.grid, self.cell.place) {
            (Some(grid), _) => grid.into(),
            (_, Place::Points) => self.cell.points().into(),
            _ => At::Data,
        }
    }

    fn model(&self, engine: Engine, atol: Option<f64>, control: Control) -> Kde {
        let builder = Kde::builder()
            .kernel(self.cell.kernel.clone())
            .bandwidth(Bandwidth::Covariance(self.bandwidth.covariance()));
        builder
            .rtol(self.cell.rtol)
            .atol(atol)
            .engine(engine)
            .control(control)
            .fit(self.cell.data())
            .unwrap()
    }

    /// The plan, unless the engine declines. The work is cancelled as soon as that is known.
    fn plan(&self, engine: Engine) -> Option<Plan> {
        let heard = Arc::new(Mutex::new(None));
        let control = one_thread();
        let slot = heard.clone();
        let flag = control.clone();
        let control = control.observer(move |event| {
            if let Event::Plan(plan) = event
                && plan.role == Role::First
            {
                *slot.lock().unwrap() = Some(plan.clone());
                flag.cancel();
            }
        });
        drop(self.model(engine, None, control).density(self.at()));
        heard.lock().unwrap().take()
    }

    fn run(&self, engine: Engine, at: At<'_>, atol: Option<f64>, limit: f64) -> Option<f64> {
        let control = one_thread();
        let (done, waiting) = channel::<()>();
        let model = self.model(engine, atol, control.clone());
        std::thread::spawn(move || {
            if waiting.recv_timeout(Duration::from_secs_f64(limit))
                == Err(RecvTimeoutError::Timeout)
            {
                control.cancel();
            }
        });
        let start = Instant::now();
        let seconds = model.density(at).ok().map(|_| start.elapsed().as_secs_f64());
        drop(done);
        seconds
    }
}
