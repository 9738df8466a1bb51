//! The three main loops against this machine's limits, on one thread.
//!
//! An operation is one arithmetic instruction on one `f64` lane, or on two `f32` lanes. The counts
//! are those that the method needs, so sorting, bounds and padding all show as distance.

use std::hint::black_box;

use fearless_simd::{dispatch, prelude::*};
use kde::{At, Engine, Kde, Points, Rule};
use kde_benches::{Bench, one_thread};
use kde_core::Floats;
use kde_dualtree::{DualTree, Tolerance};
use kde_testkit::Random;

const CHAINS: usize = 12;
const STEPS: usize = 1 << 18;

/// Independent chains of multiply-adds in registers. Returns the operations done.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S) -> f64 {
    let factor = S::f64s::splat(simd, black_box(0.5));
    let mut chains = black_box([factor; CHAINS]);
    for _ in 0..STEPS {
        for chain in &mut chains {
            *chain = chain.mul_add(factor, factor);
        }
    }
    black_box(chains);
    (CHAINS * STEPS * S::f64s::LEN) as f64
}

fn main() {
    let mut bench = Bench::from_arguments();
    let level = kde_core::simd::best();
    let mut operations = 0.0;
    let seconds = bench.seconds("limit/arithmetic", || {
        operations = dispatch!(level, simd => multiply_add(simd));
    });
    let arithmetic = operations / seconds;
    let values = Random::new(1).normals(10_000_000);
    // As a job does, this reads memory and writes as much to fresh huge pages.
    let traffic = 2.0 * size_of_val(&values[..]) as f64
        / bench.seconds("limit/memory", || Floats::copied(&values));
    println!("=> limits: {:.1} G operations/s, {:.1} GB/s\n", arithmetic / 1e9, traffic / 1e9);

    let table = |rows: usize, d: usize| Points::new(&values[..rows * d], d).unwrap();
    let fit = |data, engine| {
        Kde::builder()
            .bandwidth(Rule::Scott)
            .engine(engine)
            .control(one_thread())
            .fit(data)
            .unwrap()
    };
    let mut share = |name: &str, work: f64, limit: f64, job: &dyn Fn() -> Vec<f64>| {
        println!(
            "=> {name}: {:.0}% of the limit\n",
            100.0 * work / bench.seconds(name, job) / limit
        );
    };
    let score = |data, engine| fit(data, engine).density(At::Data).unwrap();
    // A pair: 4 for each axis, 22 for the exponential, and 1 to add it.
    let pairs = 8_000f64.powi(2);
    share("direct sum, 2-D", 31.0 * pairs, arithmetic, &|| score(table(8_000, 2), Engine::Direct));
    // A row: 8 × 16 × 8 nodes of a strip to spread, and as many to read.
    share("lattice, 3-D", 2048e6, arithmetic, &|| score(table(1_000_000, 3), Engine::Nufft));
    // A row: read to fit, spread and evaluate; its copy, sum and bound written; those two read.
    let line = table(10_000_000, 1);
    share("lattice, 1-D", 8.0 * 8e7, traffic, &|| score(line, Engine::Nufft));
    let data = table(30_000, 6);
    let loose = Tolerance::new(1e-3, None).unwrap();
    let kernel = fit(data, Engine::Auto).kernel().unwrap().clone();
    let tree = || {
        let tree = DualTree::new(data, None, kernel.clone()).unwrap();
        let tree = tree.with_tolerance(loose).with_control(one_thread());
        (tree.density(At::Data).unwrap(), tree.counts().point_pairs as f64)
    };
    // A pair, in single precision: 1 for each axis, 10 for the exponential, and 1 to add it.
    share("tree, 6-D", 8.5 * tree().1, arithmetic, &|| tree().0);
}
