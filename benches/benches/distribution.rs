//! Domains and the cdf against the plain density: 10⁶ rows at themselves, with the fit, on one
//! thread, at Scott's bandwidth.

use kde::{At, Domain, Engine, Kde, KdeBuilder, Points, Rule};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::{Random, worst_log_error};

type Call = fn(&Kde, At) -> kde::Result<Vec<f64>>;

/// The seconds of the job, and its worst error on 30 rows.
fn job(bench: &mut Bench, name: &str, builder: KdeBuilder, data: Points, call: Call) -> (f64, f64) {
    let builder = builder.bandwidth(Rule::Scott).control(one_thread());
    let run = || call(&builder.fit(data).unwrap(), At::Data).unwrap();
    let seconds = bench.seconds(name, run);
    if seconds.is_nan() {
        return (seconds, seconds);
    }
    let found = run();
    let model = builder.fit(data).unwrap();
    let scales = model.scales().unwrap();
    let picked = data.pick(data.spread_rows(30));
    let exact = builder.adaptive(None).scales(&scales[..]).rtol(0.0).engine(Engine::Direct);
    let picked = Points::new(&picked, data.dimensions()).unwrap();
    let exact = call(&exact.fit(data).unwrap(), picked.into()).unwrap();
    let found: Vec<f64> = data.spread_rows(30).map(|row| found[row].ln()).collect();
    (seconds, worst_log_error(&found, &exact.iter().map(|x| x.ln()).collect::<Vec<_>>()))
}

fn main() {
    let mut bench = Bench::from_arguments();
    let density: Call = |kde, at| kde.density(at);
    let normal = Random::new(1).normals(2_000_000);
    let even = Random::new(2).uniforms(2_000_000);
    let halved: Vec<f64> = normal.iter().map(|x| x.abs()).collect();
    let quadrant = Domain::new().bounds(0, 0.0, f64::INFINITY).bounds(1, 0.0, f64::INFINITY);
    let square = Domain::new().bounds(0, 0.0, 1.0).bounds(1, 0.0, 1.0);
    let torus = Domain::new().periodic(0, 0.0, 1.0).periodic(1, 0.0, 1.0);
    for (name, rows, builder, target) in [
        ("normal in a quadrant", &halved, Kde::builder().domain(quadrant), "≤ 2"),
        ("even in a square", &even, Kde::builder().domain(square), "≤ 2"),
        ("even on a torus", &even, Kde::builder().domain(torus), "≤ 2"),
        ("normal, adaptive", &normal, Kde::builder().adaptive(0.5), "≤ 10"),
    ] {
        let data = Points::new(rows, 2).unwrap();
        let (open, _) = job(&mut bench, &format!("{name}/plain"), Kde::builder(), data, density);
        let (own, error) = job(&mut bench, &format!("{name}/own"), builder, data, density);
        report(&format!("2-D, {name}, time over the plain estimate"), own / open, target, error);
    }
    let data = Points::from_values(&normal[..1_000_000]).unwrap();
    let (plain, _) = job(&mut bench, "line/density", Kde::builder(), data, density);
    let (cdf, error) = job(&mut bench, "line/cdf", Kde::builder(), data, |kde, at| kde.cdf(at));
    report("1-D, the cdf's time over the density's", cdf / plain, "≤ 3", error);
}
