//! What choosing a bandwidth costs beside scoring the rows at themselves, on one thread.

use kde::{At, Bandwidth, Kde, KdeBuilder, Points, Rule};
use kde_benches::{Bench, one_thread};
use kde_testkit::Random;

fn options<'a>(bandwidth: impl Into<Bandwidth>) -> KdeBuilder<'a> {
    Kde::builder().bandwidth(bandwidth).control(one_thread())
}

fn score(builder: &KdeBuilder, data: Points) -> Vec<f64> {
    builder.fit(data).unwrap().log_density(At::Data).unwrap()
}

fn tell(work: &str, ratio: f64, target: u32) {
    if !ratio.is_nan() {
        println!("=> {work}: {ratio:.2} (target ≤ {target})\n");
    }
}

fn main() {
    let mut bench = Bench::from_arguments();
    let values = Random::new(1).normals(3_000_000);
    let million = [1, 2, 3].map(|d| (1_000_000, d, 2));
    let others = [(100, 2, 3), (1000, 2, 3), (1000, 8, 3), (10_000, 4, 3), (2000, 64, 3)];
    for (rows, d, target) in million.into_iter().chain(others) {
        let data = Points::new(&values[..rows * d], d).unwrap();
        let name = format!("auto/{rows} rows, {d}-D");
        let choosing = bench.seconds(&format!("{name}/fit"), || options(Rule::Auto).fit(data));
        let chosen = options(Rule::Auto).fit(data).unwrap().covariance().unwrap();
        let given = options(Bandwidth::Covariance(chosen));
        let scoring = bench.seconds(&format!("{name}/score"), || score(&given, data));
        tell(&format!("{name}, time over scoring"), choosing / scoring, target);
    }
    let data = Points::new(&values[..2_000_000], 2).unwrap();
    let fixed = bench.seconds("adaptive/fixed", || score(&options(Rule::Scott), data));
    let adaptive = options(Rule::Scott).adaptive(0.5);
    let adaptive = bench.seconds("adaptive/adaptive", || score(&adaptive, data));
    tell("adaptive, 10⁶ rows, 2-D, time over the fixed bandwidth", adaptive / fixed, 10);
}
