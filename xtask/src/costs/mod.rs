//! Measures the prices in the engines' cost models on this machine.
//!
//! Each engine answers a spread of requests on one thread. Its prediction for a request is
//! Σ countᵢ·priceᵢ, so the measured times give the prices by a regression. The task only prints
//! them. They are changed by hand, since a plan must not depend on the machine.

mod fit;
mod workloads;

use std::sync::Arc;
use std::time::Instant;

use kde_core::{Control, Engine, Sample};
use kde_engine::{Cost, Direct, Request, SumEngine, Survey};

use fit::{Timing, fitted_prices};

/// Shorter runs are mostly noise.
const LEAST_NANOSECONDS: f64 = 2e5;
/// Each request is timed so often, on a fresh engine, and the least time counts.
const RUNS: usize = 2;

#[derive(clap::Args)]
pub struct Arguments {
    /// The engines to measure. The default is all of them.
    engines: Vec<Engine>,
    /// Leave out the requests that are predicted to take longer.
    #[arg(long, default_value_t = 0.2)]
    seconds: f64,
}

pub fn run(arguments: &Arguments) -> crate::Outcome {
    let all = [
        Engine::Direct,
        Engine::Nufft,
        Engine::Sweep,
        Engine::DualTree,
        Engine::Multipole,
        Engine::Wide,
    ];
    println!("SIMD level: {}", kde_core::simd::best_name());
    let is_all = arguments.engines.is_empty() || arguments.engines.contains(&Engine::Auto);
    for engine in all {
        if is_all || arguments.engines.contains(&engine) {
            report(engine, &measure(engine, 1e9 * arguments.seconds)?);
        }
    }
    Ok(())
}

fn prepared(engine: Engine, sample: Arc<Sample>) -> Box<dyn SumEngine> {
    match engine {
        Engine::Nufft => Box::new(kde_lattice::LatticeEngine::new(sample)),
        Engine::Sweep => Box::new(kde_sweep::SweepEngine::new(sample)),
        Engine::DualTree => Box::new(kde_dualtree::DualTreeEngine::new(sample)),
        Engine::Multipole => Box::new(kde_multipole::MultipoleEngine::new(sample)),
        Engine::Wide => Box::new(kde_wide::WideEngine::new(sample)),
        _ => Box::new(Direct::new(sample)),
    }
}

/// Times every workload that the engine serves in a predicted time of up to `most_nanoseconds`.
fn measure(engine: Engine, most_nanoseconds: f64) -> crate::Outcome<Vec<Timing>> {
    let control = Control::new().threads(1);
    let mut timings = Vec::new();
    workloads::for_each(&mut |sample: &Arc<Sample>, request: &Request<'_>| {
        let is_in_range =
            |cost: &Cost| (LEAST_NANOSECONDS..most_nanoseconds).contains(&cost.nanoseconds());
        let offer = prepared(engine, sample.clone()).price(request, &Survey::new(sample, request));
        let Some(predicted) = offer.ok().filter(is_in_range) else { return Ok(()) };
        let mut measured = f64::INFINITY;
        for _ in 0..RUNS {
            let fresh = prepared(engine, sample.clone());
            let start = Instant::now();
            fresh.answer(request, &control)?;
            measured = measured.min(start.elapsed().as_nanos() as f64);
        }
        timings.push(Timing { predicted, measured });
        Ok(())
    })?;
    Ok(timings)
}

fn report(engine: Engine, timings: &[Timing]) {
    let mut ratios: Vec<f64> = timings.iter().map(Timing::ratio).collect();
    ratios.sort_by(f64::total_cmp);
    if ratios.is_empty() {
        return println!("\n{engine}: no request is in the range of times");
    }
    let [low, median, high] = [1, 5, 9].map(|tenths| ratios[ratios.len() * tenths / 10]);
    println!(
        "\n{engine}: {} requests took {median:.2} times their prediction in the median, and \
         {low:.2} to {high:.2} from the first decile to the last",
        ratios.len()
    );
    println!("{:>12} {:>12} {:>14}  work", "stated ns", "fitted ns", "largest share");
    for fitted in fitted_prices(timings, median) {
        let price = fitted.price;
        let percent = 100.0 * fitted.largest_share;
        println!(
            "{:>12.3} {:>12.3} {percent:>13.0}%  {}",
            price.nanoseconds, fitted.nanoseconds, price.work
        );
    }
}
