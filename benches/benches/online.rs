//! A rolling window of normal rows, on one thread. A tick is a query, an insert and a removal.

use kde::{Engine, Kde, OnlineKde, Points};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::{Random, worst_log_error};

const WINDOW: usize = 100_000;

/// A window that rolls round and round a ring of rows twice as long.
struct Stream {
    model: OnlineKde,
    ring: Vec<f64>,
    oldest: usize,
}

impl Stream {
    fn new(d: usize, window: usize, bandwidth: f64, rtol: f64, engine: Engine) -> Self {
        let ring = Random::new(1).normals(2 * window * d);
        let mut model =
            OnlineKde::builder().bandwidth(bandwidth).rtol(rtol).engine(engine).build(d).unwrap();
        model.insert(Points::new(&ring[..window * d], d).unwrap(), None).unwrap();
        Self { model, ring, oldest: 0 }
    }

    fn tick(&mut self) -> f64 {
        let d = self.model.dimensions();
        let window = self.model.len();
        let newest = if self.oldest < window { self.oldest + window } else { self.oldest - window };
        let [old, new] =
            [self.oldest, newest].map(|row| Points::new(&self.ring[row * d..][..d], d).unwrap());
        let density = self.model.density(new).unwrap()[0];
        self.model.insert(new, None).unwrap();
        self.model.remove(old).unwrap();
        self.oldest = if self.oldest + 1 == 2 * window { 0 } else { self.oldest + 1 };
        density
    }

    /// The batch estimate of the rows in the window, by the direct sum.
    fn exact(&self) -> Kde {
        let data = self.model.data();
        let bandwidth = self.model.bandwidth().unwrap();
        let builder = Kde::builder()
            .bandwidth(bandwidth)
            .rtol(0.0)
            .engine(Engine::Direct)
            .control(one_thread());
        builder.fit(Points::new(&data, self.model.dimensions()).unwrap()).unwrap()
    }

    /// The mean seconds of a tick, and then the worst error at 200 new points. Ticks are timed in
    /// runs, since rare ones carry the cost of a rebuild or of a direct sum.
    fn measure(mut self, bench: &mut Bench, name: &str, run: usize) -> (f64, f64) {
        let seconds =
            bench.seconds(name, || (0..run).map(|_| self.tick()).sum::<f64>()) / run as f64;
        let points = Random::new(2).normals(200 * self.model.dimensions());
        let points = Points::new(&points, self.model.dimensions()).unwrap();
        let exact = self.exact().log_density(points).unwrap();
        (seconds, worst_log_error(&self.model.log_density(points).unwrap(), &exact))
    }
}

fn scott(d: usize) -> f64 {
    (WINDOW as f64).powf(-1.0 / (d as f64 + 4.0))
}

/// The seconds of one direct query: the on-line model's, whose rows lie packed by column, and the
/// fitted model's, which packs them for each call.
fn direct_queries(bench: &mut Bench, d: usize) -> [f64; 2] {
    let mut stream = Stream::new(d, WINDOW, scott(d), 0.0, Engine::Direct);
    let point = vec![0.3; d];
    let fitted = stream.exact();
    let point = Points::new(&point, d).unwrap();
    [
        bench.seconds(&format!("{d}-D/direct query"), || stream.model.density(point)),
        bench.seconds(&format!("{d}-D/direct query of a Kde"), || fitted.density(point)),
    ]
}

fn main() {
    let mut bench = Bench::from_arguments();
    for (d, cases) in [
        (1, &[(1e-2, "≥ 200")][..]),
        (2, &[(1e-2, "≥ 100"), (1e-6, "≥ 50")]),
        (3, &[(1e-2, "≥ 30")]),
    ] {
        let [direct, fitted] = direct_queries(&mut bench, d);
        for (rtol, target) in cases {
            let name = format!("{d}-D/rtol {rtol:e}");
            let (tick, error) = Stream::new(d, WINDOW, scott(d), *rtol, Engine::Auto)
                .measure(&mut bench, &name, 50_000);
            report(&format!("{name}, speed over the direct query"), direct / tick, target, error);
            report(
                &format!("{name}, speed over a Kde's direct query"),
                fitted / tick,
                target,
                error,
            );
        }
    }
    let [(short, _), (long, error)] = [10_000, 1_000_000].map(|window| {
        let stream = Stream::new(2, window, scott(2), 1e-6, Engine::Auto);
        stream.measure(&mut bench, &format!("2-D/window of {window}"), 50_000)
    });
    report("a window of 10⁶, time over one of 10⁴", long / short, "≤ 2", error);
    for d in [4, 5] {
        let [direct, _] = direct_queries(&mut bench, d);
        for (rtol, bandwidth) in
            [1e-2, 1e-6].into_iter().flat_map(|rtol| [0.03, 0.3, 1.0, 4.0].map(|h| (rtol, h)))
        {
            let name = format!("{d}-D/rtol {rtol:e}, bandwidth {bandwidth}");
            let (tick, error) = Stream::new(d, WINDOW, bandwidth, rtol, Engine::Auto)
                .measure(&mut bench, &name, 1000);
            report(&format!("{name}, time over the direct query"), tick / direct, "≤ 1.5", error);
        }
    }
}
