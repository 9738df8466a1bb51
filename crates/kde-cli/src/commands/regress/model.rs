//! A regression with its columns: fitted to a table, or opened from a file.

use kde::{Points, Regression, Tolerance};
use kde_table::axis::{Axis, Kind};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Roles, Source};
use serde_json::Value;

use crate::fitted::fit_each;
use crate::options::{DomainOptions, KernelOptions};
use crate::report::Reporter;

/// In a file's metadata, the predictors and then the responses, as JSON pairs of a name and a
/// place in [`KINDS`].
const COLUMNS_KEY: &str = "columns";
const KINDS: [Kind; 5] = [Kind::Number, Kind::Date, Kind::Instant, Kind::Clock, Kind::Duration];

/// The options that only a regression has.
#[derive(Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Regression")]
pub struct FitOptions {
    /// The column to estimate. With several, each result is named as in estimate_COL
    #[arg(long, short, value_name = "COL[,COL…]", allow_hyphen_values = true)]
    pub response: Vec<String>,
    /// 0 for local means, 1 for lines or planes, 2 for quadratics [default: 1]
    #[arg(long, value_name = "0|1|2", allow_negative_numbers = true)]
    degree: Option<usize>,
    /// Scale each point's window to hold this many rows
    #[arg(long, value_name = "K", alias = "neighbors", allow_negative_numbers = true)]
    neighbours: Option<usize>,
    /// Penalise each fit's slopes and curvatures; 1 about halves a slope [default: 0]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    ridge: Option<f64>,
}

pub struct Model {
    /// The regression of each group, or the only one.
    pub regressions: Vec<Regression>,
    pub axes: Vec<Axis>,
    pub responses: Vec<Axis>,
}

impl FitOptions {
    /// `roles`, with the responses.
    pub fn roles(&self, roles: Roles) -> Result<Roles> {
        if self.response.is_empty() {
            return Err(Failure::call("name the column to estimate with --response COL"));
        }
        Ok(Roles { responses: self.response.clone(), ..roles })
    }

    pub fn fit(
        &self,
        data: &Dataset,
        options: &KernelOptions,
        domain: &DomainOptions,
        same_bandwidth: bool,
        reporter: &Reporter,
    ) -> Result<Model> {
        if options.atol.is_some() {
            return Err(Failure::call(
                "a regression has no --atol; its --rtol is a share of the response's spread",
            ));
        }
        let bandwidth = options.bandwidth(&data.axes)?.unwrap_or_default();
        let builder = Regression::builder()
            .degree(self.degree.unwrap_or(1))
            .ridge(self.ridge.unwrap_or(0.0))
            .neighbours(self.neighbours)
            .serial(options.serial.unwrap_or_default())
            .bandwidth(bandwidth.clone())
            .adjust(options.adjust.unwrap_or(1.0))
            .kernel(options.kernel.clone().unwrap_or_default())
            .shape(options.shape.unwrap_or_default())
            .domain(domain.domain(&data.axes)?)
            .rtol(options.tolerance(Tolerance::default())?.rtol())
            .engine(options.engine.unwrap_or_default());
        let regressions =
            fit_each(data, &bandwidth, same_bandwidth, reporter, |data, borrowed, reporter| {
                let of_row = |row: usize| data.responses.iter().map(move |(_, values)| values[row]);
                let values: Vec<f64> = (0..data.len()).flat_map(of_row).collect();
                let points = Points::new(&data.coordinates, data.axes.len())?;
                let builder = builder.clone().borrowing(borrowed).control(reporter.control());
                builder.weights(data.given_weights()).counts(data.counts()).fit_several(
                    points,
                    &values,
                    data.responses.len(),
                )
            })?;
        Ok(Model {
            regressions,
            axes: data.axes.clone(),
            responses: data.responses.iter().map(|(axis, _)| axis.clone()).collect(),
        })
    }
}

impl Model {
    pub fn to_bytes(&self) -> kde::Result<Vec<u8>> {
        let pair = |axis: &Axis| {
            serde_json::json!([axis.name, KINDS.iter().position(|&kind| kind == axis.kind)])
        };
        let columns: Value = self.axes.iter().chain(&self.responses).map(pair).collect();
        let named = self.regressions[0].with_names(self.axes.iter().map(|axis| &axis.name))?;
        named.with_metadata(COLUMNS_KEY, &columns.to_string()).to_bytes()
    }

    /// Columns that the file does not name are x1, x2, … and y1, y2, ….
    pub fn open(source: Source, reporter: &Reporter) -> Result<Self> {
        let name = source.name.clone();
        let opened = Regression::from_bytes(&source.into_bytes()?);
        let regression = opened.map_err(|error| Failure::input(error.problem()).within(name))?;
        let columns: Value =
            regression.metadata(COLUMNS_KEY).and_then(|text| text.parse().ok()).unwrap_or_default();
        let column = |place: usize, usual: String| Axis {
            name: columns[place][0].as_str().map_or(usual, str::to_owned),
            kind: *columns[place][1]
                .as_u64()
                .and_then(|kind| KINDS.get(kind as usize))
                .unwrap_or(&Kind::Number),
        };
        let d = regression.dimensions();
        let names = regression.names();
        let axes = (0..d)
            .map(|i| column(i, names.get(i).cloned().unwrap_or(format!("x{}", i + 1))))
            .collect();
        let responses = (0..regression.response_count())
            .map(|i| column(d + i, format!("y{}", i + 1)))
            .collect();
        Ok(Self { regressions: vec![regression.with_control(reporter.control())], axes, responses })
    }
}
