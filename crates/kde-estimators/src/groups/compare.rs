//! How each pair of groups differs, and whether by more than chance.

use kde_core::{Control, Error, Points, Result, memory};
use kde_density::EdgeCorrection;
use kde_engine::At;
use kde_permutation::{DiscreteFactor, Quadrature, Test};

use super::Groups;
use super::cells::{Cells, Support};
use super::overlap::{self, inverse_jacobians};
use super::pool::with_test;
use super::pooled_rule::under_test_bandwidth;
use crate::Kde;
use crate::front_end::{EachGroup, Grouping};

/// The test's nodes in a width of the kernel, by dimension. On the square of a sum of Gaussians
/// the midpoint rule errs by 2·exp(−π²) = 1e-4 with one node in a width. Other kernels need more.
const GAUSSIAN_FINENESS: [f64; 3] = [4.0, 1.0, 1.0];
const ROUGH_FINENESS: [f64; 3] = [16.0, 3.0, 1.5];
/// With more nodes, the test sums over pairs of rows instead.
const MOST_NODES: f64 = 1_048_576.0;

/// How the densities f and g of two groups differ. See [`Groups::compare`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The label of the group that appears first.
    pub first: String,
    /// The label of the other.
    pub second: String,
    /// ∫min(f, g), from 0 to 1 and within 1e-3.
    pub overlap: f64,
    /// Bhattacharyya's coefficient ∫√(fg), from 0 to 1 and within 1e-3.
    pub bhattacharyya: f64,
    /// ∫(f − g)², within 1e-4·∫(f² + g²).
    pub squared_distance: f64,
    /// The p-value of the hypothesis that both groups have one density, if it was tested.
    pub p_value: Option<f64>,
}

impl Groups {
    /// Compares each pair of groups, in the order in which they first appear.
    ///
    /// The p-value is (1 + k)/(1 + N), where k of N `permutations` of the pair's labels give a
    /// squared distance as large as the observed one. For that the rule chooses one bandwidth from
    /// the rows of both groups together, and for the other measures each keeps its own. Serial rows
    /// are permuted in blocks. No allowance is made for the number of pairs.
    ///
    /// With 0 permutations there is no test. A note tells if there can be none, or if an integral
    /// misses its accuracy.
    pub fn compare(&self, permutations: usize, seed: u64) -> Result<Vec<Comparison>> {
        self.require_several("a comparison")?;
        Test::check_permutations(permutations)?;
        if self.models[0].space().is_sphere_product() {
            return Err(self.models[0].as_model().density().decline("a comparison"));
        }
        if self.models[0].summed_rows().is_some_and(|rows| !rows.kernel.kernel().is_decreasing()) {
            return Err(Error::unsupported(
                "densities that can be negative have no overlap; choose another `kernel`",
            ));
        }
        let count = self.len();
        let subject = || format!("comparing each pair of {count} groups");
        memory::check(
            (count * count * size_of::<Comparison>()) as f64 / 8.0,
            subject,
            "take fewer",
        )?;
        let refusal = self.models.iter().find_map(|model| model.rows_to_permute().err());
        if let Some(refusal) = refusal.as_ref().filter(|_| permutations > 0) {
            self.control.note(&format!("there are no p-values: {}", refusal.problem()));
        }
        let is_tested = permutations > 0 && refusal.is_none();

        let supports = self.map(|model| Ok(Support::of(model)))?;
        let pairs: Vec<[usize; 2]> = (0..count)
            .flat_map(|first| (first + 1..count).map(move |other| [first, other]))
            .collect();
        let labels = |pair: &[usize; 2]| pair.map(|group| self.labels()[group].clone());
        let names: Vec<String> = pairs.iter().map(|pair| labels(pair).join(" against ")).collect();
        let rows = 2 * self.by.rows / count * pairs.len();
        let each = EachGroup { labels: &names, rows, control: &self.control };
        let compared = each.map(|number, control| {
            let pair = pairs[number];
            let models = pair.map(|group| &self.models[group]);
            let [overlap, bhattacharyya, squared_distance] =
                overlap::measure(models, pair.map(|group| supports[group].as_ref()), &control)?;
            let test = || self.p_value(pair, permutations, Grouping::seed(seed, number), &control);
            let p_value = is_tested.then(test).transpose()?;
            let [first, second] = labels(&pair);
            Ok(Comparison { first, second, overlap, bhattacharyya, squared_distance, p_value })
        });
        compared.map_err(|failure| failure.error)
    }

    fn p_value(
        &self,
        pair: [usize; 2],
        permutations: usize,
        seed: u64,
        control: &Control,
    ) -> Result<f64> {
        let models = pair.map(|group| &self.models[group]);
        let models = under_test_bandwidth(models, self.table.rule.as_ref(), control)?;
        let rule = quadrature(&models, control)?;
        let rule = rule.as_ref().map(|(nodes, weights)| Quadrature {
            nodes: Points::trusted(nodes, self.dimensions()),
            weights,
        });
        // Each side is one group, so the groups' weights are of no account.
        let sides = [&[(&models[0], 1.0)][..], &[(&models[1], 1.0)]];
        // With discrete axes there is no quadrature, and the test sums over pairs of rows.
        let log_factor = models[0].mixed().map(|mixed| {
            move |first: &[f64], second: &[f64]| -> f64 {
                let columns = mixed.columns().kernels.iter().zip(first).zip(second);
                columns.map(|((kernel, &a), &b)| kernel.log_relative_convolution(a, b)).sum()
            }
        });
        let discrete = log_factor.as_ref().map(|own| own as DiscreteFactor<'_>);
        with_test(sides, permutations, seed, control, |test| {
            Test { discrete, ..test }.squared_distance(rule)
        })
    }
}

/// The nodes and weights for ∫(f − g)² of two `models` with one kernel, unless they would be too many.
fn quadrature(models: &[Kde], control: &Control) -> Result<Option<(Vec<f64>, Vec<f64>)>> {
    let model = &models[0];
    let support = |own: &Kde| own.mixed().is_none().then(|| Support::of(own)).flatten();
    let (Some(first), Some(second)) = (support(model), support(&models[1])) else {
        return Ok(None);
    };
    let by_dimension = if model.is_smooth() { GAUSSIAN_FINENESS } else { ROUGH_FINENESS };
    let fineness = by_dimension[model.dimensions() - 1];
    let support = first.union(&second);
    if !(support.fineness_for(MOST_NODES) >= fineness) {
        return Ok(None);
    }
    let Cells { centres, volumes: mut weights } = support.cells(fineness, model.space())?;
    let mut multiply =
        |factors: Vec<f64>| weights.iter_mut().zip(factors).for_each(|(own, by)| *own *= by);
    multiply(inverse_jacobians(model, &centres));
    if let Some(own) = model.region_density() {
        let masses = match own.edge() {
            EdgeCorrection::Target => own.edge_masses(own.chart(), At::Grid(&centres), control)?,
            _ => vec![1.0; centres.len()],
        };
        let nodes = own.chart().inside(At::Grid(&centres)).into_iter().zip(masses);
        multiply(
            nodes.map(|(is_inside, mass)| if is_inside { mass.powi(-2) } else { 0.0 }).collect(),
        );
    }
    Ok(Some((centres.coordinates(), weights)))
}
