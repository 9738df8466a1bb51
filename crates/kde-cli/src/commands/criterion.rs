//! The criterion behind a rule's choice, for `kde bandwidth`.

use kde::picture::Picture;
use kde::{Bandwidth, Criterion, CriterionCurve, Domain, EdgeCorrection, Rule, Shape};
use kde_table::failure::{Failure, Result};
use kde_table::output::ResultTable;

use crate::fitted::FittedDensities;
use crate::options::{ModelOptions, PictureRequest};
use crate::report::Reporter;

/// A rule's criterion at multiples of the bandwidth that it chose.
pub struct TracedCriterion<'a> {
    fitted: &'a FittedDensities,
    curve: CriterionCurve,
}

impl<'a> TracedCriterion<'a> {
    pub fn compute(
        fitted: &'a FittedDensities,
        options: &ModelOptions,
        reporter: &Reporter,
    ) -> Result<Self> {
        let is_plain = fitted.groups().is_none()
            && options.given.is_empty()
            && fitted.model().domain() == Domain::new();
        // The rows of a saved model have no lines.
        let Some(data) = fitted.data.as_ref().filter(|data| is_plain && data.line(0).is_some())
        else {
            return Err(Failure::call(
                "a rule's curve needs a table, without --by, --given or a domain",
            ));
        };
        let rule = match options.kernel.bandwidth(&data.axes)? {
            None => Rule::default(),
            Some(Bandwidth::Rule(rule)) => rule,
            Some(_) => {
                return Err(Failure::call(
                    "a given bandwidth has no curve; name a rule, such as --bandwidth lscv",
                ));
            }
        };
        if fitted.model().edge().is_some_and(|edge| edge != EdgeCorrection::None) {
            return Err(Failure::call(
                "a rule's curve takes no account of an edge correction, which can widen the \
                 chosen kernel; for the uncorrected curve, give --edge none",
            ));
        }
        let is_diagonal =
            options.diagonal || options.kernel.shape.is_some_and(|shape| shape != Shape::Radial);
        let builder = CriterionCurve::builder()
            .rule(rule)
            .weights(data.given_weights())
            .counts(data.counts())
            .serial(options.kernel.serial.unwrap_or_default())
            .diagonal(is_diagonal)
            .isotropic(options.isotropic);
        let curve = builder
            .control(reporter.control())
            .compute(data.points()?)
            .map_err(|error| data.blame(&error))?;
        Ok(Self { fitted, curve })
    }

    fn bandwidths(&self, axis: usize) -> Vec<f64> {
        let chosen = self.curve.bandwidth().deviations()[axis];
        self.curve.factors().iter().map(|factor| factor * chosen).collect()
    }

    /// Each multiple of the chosen bandwidth, what that is along each axis, and the criterion.
    pub fn table(&self) -> ResultTable<'_> {
        let start =
            ResultTable::new(self.curve.factors().len()).result("factor", self.curve.factors());
        let axes = self.fitted.axes.iter().enumerate();
        let table = axes.fold(start, |table, (index, axis)| {
            table.result(&format!("bandwidth_{}", axis.name), self.bandwidths(index))
        });
        table.result("criterion", self.curve.values())
    }

    pub fn picture(&self, request: &PictureRequest) -> Result<Picture> {
        request.check_result(&self.fitted.axes[..1])?;
        let options = request.options(&[])?;
        let name = match self.curve.criterion() {
            Criterion::LeastSquares => "cross-validated squared error, less a constant",
            Criterion::AsymptoticError => "asymptotic mean integrated squared error",
            Criterion::SmoothedError => "smoothed cross-validation error",
            Criterion::NegativeLogLikelihood => "minus the mean leave-one-out log density",
            Criterion::FixedPoint => "log of bandwidth out over bandwidth in",
            _ => "criterion",
        };
        let values = self.curve.values();
        Ok(match (&self.fitted.axes[..], self.curve.bandwidth().deviations()) {
            ([axis], &[chosen]) => kde_plot::criterion(
                &format!("bandwidth of {}", axis.name),
                name,
                &self.bandwidths(0),
                values,
                chosen,
                &options,
            ),
            _ => kde_plot::criterion(
                "multiple of the chosen bandwidth",
                name,
                self.curve.factors(),
                values,
                1.0,
                &options,
            ),
        })
    }
}
