//! A map of the planner: in each of 200 seeded cells, `auto` against every engine, on one thread.
//!
//! Arguments name the cells to run. `KDE_PATIENCE` is the seconds after which a time is
//! extrapolated from sampled targets (10), and `KDE_FLIGHTS` the table behind the real data.

#[path = "planner/cell.rs"]
mod cell;
#[path = "planner/timing.rs"]
mod timing;

use kde::Engine::{Auto, Direct, DualTree, Multipole, Nufft, Sweep, Wide};

use cell::Cell;
use timing::Job;

const CELLS: u64 = 200;
/// The target for the time of `auto`, less [`ALLOWANCE`], over that of the best engine.
const TARGET_RATIO: f64 = 1.5;
/// The seconds that `auto` may spend on planning.
const ALLOWANCE: f64 = 1e-3;
/// No predicted time has been found to be too long by more than this factor.
const WORST_OVERESTIMATE: f64 = 30.0;

fn main() {
    let named: Vec<u64> = std::env::args().filter_map(|word| word.parse().ok()).collect();
    let patience = std::env::var("KDE_PATIENCE").map_or(10.0, |text| text.parse().unwrap());
    let flights = kde_benches::flights();
    let mut ratios = Vec::new();
    println!(
        "SIMD level: {}. Times are in ms, with the predicted ones in brackets.",
        kde_core::simd::best_name()
    );
    for seed in (0..CELLS).filter(|seed| named.is_empty() || named.contains(seed)) {
        let cell = Cell::draw(seed, flights.as_deref());
        let job = Job::new(&cell);
        let chosen = job.choice();
        // These two spend their time on the sources, so it cannot be extrapolated from sampled
        // targets. They are quick enough to run in full.
        let limit =
            |engine| if matches!(engine, Nufft | Sweep) { 100f64.max(patience) } else { patience };
        let whole = job.seconds(Auto, limit(chosen));
        let auto = whole.unwrap_or_else(|| job.extrapolated(chosen, patience));
        let mut best = f64::INFINITY;
        let mut engine_times = String::new();
        for engine in [Direct, DualTree, Multipole, Nufft, Sweep, Wide] {
            let Some(predicted) = job.predicted(engine) else { continue };
            // An engine is stopped once it is slower than `auto`, and not started if its predicted
            // time shows that it must be.
            let time_limit = 1.1 * auto + 2e-3;
            let seconds = match whole {
                None if engine == chosen => Some(auto),
                _ if engine != chosen && 1e-3 * predicted > WORST_OVERESTIMATE * time_limit => None,
                _ if engine == chosen && auto > patience => Some(auto),
                _ if matches!(engine, Nufft | Sweep) => {
                    job.seconds(engine, time_limit.min(limit(engine)))
                }
                Some(_) => job.seconds(engine, time_limit),
                None => Some(job.extrapolated(engine, patience)),
            };
            best = best.min(seconds.unwrap_or(f64::INFINITY));
            let time = seconds.map_or("slower".into(), |seconds| format!("{:.2}", 1e3 * seconds));
            engine_times += &format!("; {engine} {time} ({predicted:.2})");
        }
        let ratio = (auto - ALLOWANCE) / best.min(auto);
        let mark = if whole.is_some() { "" } else { "≈" };
        let verdict = if ratio > TARGET_RATIO { "MISS" } else { "ok" };
        println!(
            "{seed} {verdict} {ratio:.2}: {cell}: auto {mark}{:.2} by {chosen}{engine_times}",
            1e3 * auto
        );
        ratios.push((ratio, seed));
    }
    let (worst, seed) = ratios.iter().copied().fold((0.0, 0), |a, b| if b.0 > a.0 { b } else { a });
    let misses = ratios.iter().filter(|(ratio, _)| *ratio > TARGET_RATIO).count();
    println!(
        "=> auto less 1 ms, over the best engine: at worst {worst:.2} (target ≤ 1.5), in cell {seed}"
    );
    println!("=> {misses} of {} cells miss", ratios.len());
}
