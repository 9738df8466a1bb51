//! Lambert, Harrington, Harvey and Glodjo, *Efficient On-Line Nonparametric Kernel Density
//! Estimation*: Tables 1 to 5, Fig. 2 and §6.2, on the tree of moments, with the lattice beside it.

mod paper;
mod stream;

use kde::{Engine, OnlineRegression, Tolerance};
use kde_multipole::{RegressionTree, Updates};

use super::{Report, log_log_slope, median, seconds};
use crate::Outcome;
use paper::{BANDWIDTHS, TABLES};
use stream::Stream;

const ROWS: usize = 50_000;
/// A quick run takes one cell in this many, which shares no factor with the sides of a table.
const QUICK_STRIDE: usize = 23;

pub fn run(report: &mut Report) -> Outcome {
    for d in 1..=5 {
        table(report, d)?;
    }
    for (d, paper) in (1..).zip([11.0, 40.0, 70.0, 145.0, 264.0]) {
        figure_2(report, d, paper)?;
    }
    (1..=4).try_for_each(|d| regression(report, d))
}

/// What one cell of a table gave.
struct Cell {
    stream: Stream,
    epsilon: f64,
    column: usize,
    paper: f64,
    /// The seconds of the tree with the paper's absolute ε, of the tree with ε as a relative
    /// tolerance, and in up to three dimensions of the lattice.
    seconds: Vec<f64>,
    /// Their errors, over ε.
    errors: Vec<f64>,
}

/// The worst of many single runs would be that of a pause, so the slow cells are run again. A shared
/// machine is slow for seconds on end, so the calls are spread over the table.
fn time_again(cells: &mut [Cell], direct: f64) -> Outcome {
    for cell in
        cells.iter_mut().filter(|cell| cell.seconds[0] > (0.04 * cell.paper).min(1.3 * direct))
    {
        let run = cell.stream.on_the_tree(cell.stream.absolute(cell.epsilon)?)?;
        cell.seconds[0] = cell.seconds[0].min(run.seconds);
    }
    Ok(())
}

fn table(report: &mut Report, d: usize) -> Outcome {
    let rows = if report.quick && !report.timings { ROWS / 4 } else { ROWS };
    let (stride, steps) = if report.quick { (QUICK_STRIDE, 100) } else { (1, 1000) };
    // The direct stream is quadratic, so a quarter of the rows take a sixteenth of its time.
    let direct = match report.timings {
        true => 16.0 * Stream::new(d, ROWS / 4, 0, 0.1).on(Engine::Direct, 0.0)?.seconds,
        false => f64::INFINITY,
    };
    let mut cells = Vec::new();
    for index in (0..TABLES.len() * 18).step_by(stride).filter(|index| TABLES[index / 18].0 == d) {
        let (_, epsilon, times) = TABLES[index / 18];
        let kind = index / 6 % 3;
        let column = index % 6;
        let stream = Stream::new(d, rows, kind, BANDWIDTHS[column]);
        let mut runs = vec![
            stream.on_the_tree(stream.absolute(epsilon)?)?,
            stream.on_the_tree(Tolerance::new(epsilon, None)?)?,
        ];
        runs.extend((d <= 3).then(|| stream.on(Engine::Nufft, epsilon)).transpose()?);
        let errors =
            stream.errors(&runs.iter().collect::<Vec<_>>(), steps)?.into_iter().enumerate();
        let errors = errors.map(
            |(run, (absolute, relative))| if run == 0 { absolute } else { relative } / epsilon,
        );
        let seconds = runs.iter().map(|run| run.seconds).collect();
        let errors = errors.collect();
        cells.push(Cell { stream, epsilon, column, paper: times[kind][column], seconds, errors });
        if report.timings && (report.quick || cells.len() % 9 == 0) {
            time_again(&mut cells, direct)?;
        }
    }
    let name = |what: &str| format!("Table {d} ({} cells), {what}", cells.len());
    let worst = |of: &dyn Fn(&Cell) -> f64| cells.iter().map(of).fold(0.0, f64::max);
    let runs = ["tree", "tree with a relative ε", "lattice with a relative ε"];
    let runs = || runs.iter().enumerate().take(cells[0].seconds.len());
    for (run, label) in runs() {
        let paper = if run == 0 { "≤ 1" } else { "" };
        report.check(
            &name(&format!("{label}: worst error / ε")),
            paper,
            worst(&|cell| cell.errors[run]),
            ..=1.0,
        );
    }
    if !report.timings {
        return Ok(());
    }
    report.check(
        &name("tree: worst time / the paper's"),
        "1",
        worst(&|cell| cell.seconds[0] / cell.paper),
        ..=0.05,
    );
    report.check(
        &name("tree: worst time / our direct stream's"),
        "up to 3",
        worst(&|cell| cell.seconds[0] / direct),
        ..=1.5,
    );
    let typical = |of: &dyn Fn(&Cell) -> f64| median(&cells.iter().map(of).collect::<Vec<_>>());
    for (run, label) in runs() {
        let paper =
            if run == 0 { format!("{:.1}", typical(&|cell| cell.paper)) } else { String::new() };
        report.tell(
            &name(&format!("{label}: median seconds")),
            &paper,
            typical(&|cell| cell.seconds[run]),
        );
    }
    if !report.quick {
        let slowest = |of: &dyn Fn(&Cell) -> f64| {
            let total = |column: usize| {
                cells.iter().filter(|cell| cell.column == column).map(of).sum::<f64>()
            };
            BANDWIDTHS[(0..6).max_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0)]
        };
        report.tell(
            &name("tree: slowest bandwidth"),
            &slowest(&|cell| cell.paper).to_string(),
            slowest(&|cell| cell.seconds[0]),
        );
    }
    Ok(())
}

fn figure_2(report: &mut Report, d: usize, paper: f64) -> Outcome {
    let sizes = [10_000, 100_000, 1_000_000];
    let sizes = &sizes[..if report.quick && !report.timings { 2 } else { 3 }];
    let mut times: Vec<_> = sizes.iter().map(|&count| (count as f64, f64::INFINITY)).collect();
    let mut worst = 0.0f64;
    // The sizes take turns, so that a slow spell of the machine does not fall on one of them.
    for round in 0..if report.timings { 3 } else { 1 } {
        for (&count, (_, least)) in sizes.iter().zip(&mut times) {
            let stream = Stream::new(d, count, 0, 0.5);
            let run = stream.on_the_tree(stream.absolute(0.01)?)?;
            *least = least.min(run.seconds);
            if round == 0 {
                worst = worst.max(stream.errors(&[&run], 10_000_000 / count)?[0].0);
            }
        }
    }
    let name = |what: &str| format!("Fig. 2, {d}-D, {what}");
    report.check(&name("worst error"), if d == 1 { "0.023" } else { "about 0.01" }, worst, ..=0.01);
    if !report.timings {
        return Ok(());
    }
    report.check(&name("exponent of the time"), "1", log_log_slope(&times), 0.9..=1.15);
    report.check(&name("seconds for 10⁶ rows"), &paper.to_string(), times[2].1, ..=paper / 10.0);
    if d <= 3 {
        report.tell(
            &name("seconds on the lattice"),
            "",
            Stream::new(d, sizes[2], 0, 0.5).on(Engine::Nufft, 0.01)?.seconds,
        );
    }
    if d == 2 {
        let mut scalar = [1000.0, 4000.0].map(|count| (count, f64::INFINITY));
        for turn in 0..10 {
            let (count, least) = &mut scalar[turn % 2];
            let stream = Stream::new(d, *count as usize, 0, 0.5);
            let sum = || (1..*count as usize).map(|row| stream.exact(row)).sum::<f64>();
            *least = least.min(seconds(|| std::hint::black_box(sum())).0);
        }
        report.check(
            &name("exponent of a scalar direct loop"),
            "2",
            log_log_slope(&scalar),
            1.9..=2.1,
        );
        let extrapolated = scalar[1].1 * (times[2].0 / scalar[1].0).powi(2);
        report.check(
            &name("speed over that loop, extrapolated"),
            "17,000",
            extrapolated / times[2].1,
            5000.0..,
        );
    }
    Ok(())
}

fn regression(report: &mut Report, d: usize) -> Outcome {
    const RTOL: f64 = 0.01;
    let stream = Stream::new(d, if report.timings { ROWS } else { ROWS / 10 }, 0, 0.5);
    let responses: Vec<f64> = stream.points().rows().map(|row| (6.0 * row[0]).sin()).collect();
    let on_the_tree = || -> Outcome<_> {
        let mut tree = RegressionTree::new(&stream.kernel()?, RTOL, Updates::Eager)?;
        stream.run(|row, point| {
            let estimate = (row > 0).then(|| tree.predict(point)).transpose()?;
            tree.insert(point, &responses[row..=row], None)
                .map(|()| estimate.map(|estimate| estimate[0]))
        })
    };
    let (time, run) = seconds(on_the_tree);
    let run = run?;
    let kernel = stream.kernel()?;
    let mut z = vec![0.0; d];
    let error = |row: usize| {
        let mut sum = 0.0;
        let mut weighted = 0.0;
        for (source, response) in stream.points().rows().zip(&responses[..row]) {
            kernel.offset(source, stream.points().row(row), &mut z);
            sum += kernel.at_offset(&z);
            weighted += kernel.at_offset(&z) * response;
        }
        (run.values[row - 1] - weighted / sum).abs()
    };
    let worst =
        (500..responses.len()).step_by(responses.len() / 50).map(error).max_by(f64::total_cmp);
    let name = |what: &str| format!("§6.2, {d}-D, regression {what}");
    report.check(
        &name("on the tree: worst error / (ε·range)"),
        "",
        worst.unwrap_or(f64::NAN) / (2.0 * RTOL),
        ..=1.0,
    );
    if !report.timings {
        return Ok(());
    }
    let relative = Tolerance::new(RTOL, None)?;
    let density = seconds(|| stream.on_the_tree(relative)).0;
    report.check(&name("on the tree: time / the density's"), "< 1.2", time / density, ..=1.5);
    if d <= 3 {
        let builder = OnlineRegression::builder().bandwidth(0.5).rtol(RTOL).engine(Engine::Nufft);
        let (time, outcome) = seconds(|| -> Outcome<_> {
            let mut model = builder.build(d)?;
            stream.run(|row, point| {
                Ok(Some(model.predict_then_insert(point, &responses[row..=row], None)?[0]))
            })
        });
        outcome?;
        let density = seconds(|| stream.on(Engine::Nufft, RTOL)).0;
        report.check(&name("on the lattice: time / the density's"), "", time / density, ..=2.0);
    }
    Ok(())
}
