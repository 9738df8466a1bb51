//! The groups and the axes that one picture shows.

use kde_core::{Error, Points, Result};
use kde_estimators::Kde;
use kde_estimators::front_end::Grouping;

use crate::calendar;
use crate::description::{Axis, LegendEntry, LegendSection, Notation, Swatch};
use crate::extent::AxisExtent;
use crate::options::Options;
use crate::palette::Pen;
use crate::rows::Rows;
use crate::sampling::{SampledCurve, SampledPlane};
use crate::steps::Steps;
use crate::subject::Subject;
use crate::view::{Tails, View};

/// More panels than these across would be too small to read.
const MOST_AXES: usize = 8;
/// Rows are marked by default up to this number. More would merge into a bar or a blot.
const MOST_MARKED_ROWS: usize = 2_000;

/// The contour of a greater mass would run off a panel that shows only the bulk.
const BULK_MASS: f64 = 0.96;

/// An axis whose rows are never negative gets a note if more of a group's mass than this is.
const NOTED_NEGATIVE_MASS: f64 = 0.005;

/// One estimate of a picture.
pub(crate) struct Group<'a> {
    /// Its place among the subject's models.
    pub index: usize,
    /// It gives no notes, since those about the picture's grid would be taken for the user's.
    pub model: Kde,
    pub label: Option<String>,
    pub pen: Pen,
    pub rows: Option<Rows<'a>>,
    /// From its density to the values that are shown, which may be intensities.
    pub factor: f64,
}

/// What every kind of picture starts from.
pub(crate) struct Scene<'a> {
    pub subject: &'a Subject<'a>,
    pub options: &'a Options,
    /// In the order of the legend.
    pub groups: Vec<Group<'a>>,
    /// The first axes of the models.
    pub axes: Vec<Axis>,
    /// The values of each, if it is categorical or ordered.
    pub steps: Vec<Option<Steps>>,
}

/// What a kind of picture has room for.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub most_groups: usize,
    /// What to do with more groups.
    pub cure: &'static str,
    pub tails: Tails,
}

impl Room {
    /// Room for so many groups, and ranges that follow the mass.
    pub const fn for_groups(most_groups: usize, cure: &'static str) -> Self {
        Self { most_groups, cure, tails: Tails::CutIfLong }
    }
}

impl<'a> Scene<'a> {
    pub fn new(subject: &'a Subject<'a>, options: &'a Options, room: Room) -> Result<Self> {
        options.check()?;
        let dimensions = subject.columns.len();
        if dimensions > MOST_AXES {
            subject.control.note(&format!(
                "the picture shows the first {MOST_AXES} of the {dimensions} axes; `columns` \
                 chooses others"
            ));
        }
        let groups = groups_shown(subject, options, room)?;
        let covered = Grouping::covered(subject.models);
        let domain = subject.models[0].domain();
        let reaches_far = options.levels.iter().flatten().any(|&mass| mass > BULK_MASS);
        let tails =
            if reaches_far && room.tails == Tails::Cut { Tails::CutIfLong } else { room.tails };
        let mut cuts = Vec::new();
        let axis =
            |axis: usize| {
                let column = &subject.columns[axis];
                let asked = options.ranges.get(axis).copied().unwrap_or_default();
                if let Some(steps) = Steps::of(&domain, axis, &groups, asked)? {
                    return Ok((steps.axis(column, domain.is_categorical(axis)), Some(steps)));
                }
                let view = View { subject, groups: &groups, axis, covered: covered[axis], tails };
                let shown = view.shown(asked);
                cuts.extend(shown.left_out.map(|(rows, all)| {
                    format!("\"{}\", with {rows} of the {all} rows", column.name)
                }));
                let notation = match axis {
                    0 if domain.is_sphere() => Notation::Latitude,
                    1 if domain.is_sphere() => Notation::Longitude,
                    _ => calendar::notation(&domain, axis, column.kind, &shown.extent)
                        .unwrap_or(Notation::Values(column.kind)),
                };
                Ok((Axis { name: column.name.clone(), extent: shown.extent, notation }, None))
            };
        let (axes, steps) = (0..dimensions.min(MOST_AXES)).map(axis).collect::<Result<_>>()?;
        if !cuts.is_empty() {
            subject.control.note(&format!(
                "the picture leaves out the far tails of {}; `range` sets its ends",
                cuts.join(", and of ")
            ));
        }
        Ok(Self { subject, options, groups, axes, steps })
    }

    /// Tells of the first axis on which an estimate visibly spills below 0 though no row does, since
    /// the picture would show negative distances or prices.
    pub fn note_spill(&self) {
        let negative_mass = |group: &Group<'_>, axis: usize| {
            let marginal = group.model.marginal(&[axis]).ok()?;
            marginal.cdf(Points::new(&[0.0], 1).ok()?).ok()?.first().copied()
        };
        let spills = |&axis: &usize| {
            let is_positive = |group: &Group<'_>| {
                self.own_rows(group).is_some_and(|rows| rows.iter().all(|row| row[axis] >= 0.0))
            };
            let extent = &self.axes[axis].extent;
            let mut masses = self.groups.iter().filter_map(|group| negative_mass(group, axis));
            extent.low < 0.0
                && extent.period.is_none()
                && !self.is_discrete(&[axis])
                && self.groups.iter().all(is_positive)
                && masses.any(|mass| mass > NOTED_NEGATIVE_MASS)
        };
        if let Some(axis) = (0..self.axes.len()).find(spills) {
            self.subject.control.note(&format!(
                "\"{}\" is never negative in the data, but part of the estimate is; if 0 is its \
                 limit, give that as a bound (`bounds`)",
                self.axes[axis].name
            ));
        }
    }

    /// Whether any of these `axes` is categorical or ordered.
    pub fn is_discrete(&self, axes: &[usize]) -> bool {
        axes.iter().any(|&axis| self.steps[axis].is_some())
    }

    /// Where a value of the data lies on the picture's axis.
    pub fn place(&self, axis: usize, value: f64) -> f64 {
        match &self.steps[axis] {
            Some(steps) => steps.place_of(value),
            None => self.axes[axis].extent.wrap(value),
        }
    }

    pub fn is_sphere(&self) -> bool {
        self.subject.models[0].domain().is_sphere()
    }

    /// The axis that runs across a plane, and the one that runs upwards. On the sphere the latitude
    /// is the first axis, and north is up.
    pub fn plane_axes(&self) -> [usize; 2] {
        if self.is_sphere() { [1, 0] } else { [0, 1] }
    }

    pub fn extents(&self, axes: [usize; 2]) -> [AxisExtent; 2] {
        axes.map(|axis| self.axes[axis].extent)
    }

    /// A group's rows, if they are the user's own.
    pub fn own_rows<'g>(&self, group: &'g Group<'a>) -> Option<&'g Rows<'a>> {
        group.rows.as_ref().filter(|rows| !rows.are_draws && !self.subject.is_conditional)
    }

    /// Whether the rows are marked: if that is asked for, or if it `suits` the kind and they are few.
    pub fn marks_rows(&self, suits: bool) -> bool {
        let rows = self.groups.iter().filter_map(|group| self.own_rows(group));
        let count: usize = rows.map(Rows::count).sum();
        self.options.rug.unwrap_or(suits && count <= MOST_MARKED_ROWS)
    }

    /// What `work` gives for each group. An error names its group.
    pub fn each_group<T>(&self, work: impl Fn(&Group<'a>) -> Result<T>) -> Result<Vec<T>> {
        let named = |group: &Group<'a>| {
            self.subject.control.check()?;
            work(group).map_err(|error| match &group.label {
                Some(label) => Error::new(error.kind(), format!("group \"{label}\": {error}")),
                None => error,
            })
        };
        self.groups.iter().map(named).collect()
    }

    /// A group's density along one axis.
    pub fn curve(&self, group: &Group<'_>, axis: usize, pixels: usize) -> Result<SampledCurve> {
        let model = self.marginal(group, &[axis])?;
        SampledCurve::new(&model, &self.axes[axis].extent, pixels, group.factor)
    }

    /// A group's density over the `axes` across and upwards, which have so many `pixels`.
    pub fn plane(
        &self,
        group: &Group<'_>,
        mut axes: [usize; 2],
        mut pixels: [usize; 2],
    ) -> Result<SampledPlane> {
        let is_first_across = axes[0] < axes[1];
        if !is_first_across {
            axes.reverse();
            pixels.reverse();
        }
        let model = self.marginal(group, &axes)?;
        SampledPlane::new(&model, self.extents(axes), pixels, is_first_across, group.factor)
    }

    /// The name of the values on a panel of these `axes`, such as "density per km²".
    pub fn value_name(&self, axes: &[usize]) -> String {
        let mut name = String::from(if self.options.intensity { "intensity" } else { "density" });
        for axis in axes.iter().map(|&axis| &self.axes[axis]).filter(|axis| axis.extent.is_log) {
            name += &format!(" per unit of ln {}", axis.name);
        }
        match self.options.per.filter(|_| self.options.intensity) {
            Some(unit) => name += &format!(" per {unit}").replace('2', "²"),
            None if self.is_sphere() => name += " per km²",
            None => {}
        }
        name
    }

    /// The legend's section for the groups, if there are groups.
    pub fn group_legend(&self, swatch: impl Fn(Pen) -> Swatch) -> Option<LegendSection> {
        let entry =
            |group: &Group<'_>| Some(LegendEntry::new(group.label.clone()?, swatch(group.pen)));
        Some(LegendSection {
            title: self.subject.groups?.by().to_owned(),
            entries: self.groups.iter().filter_map(entry).collect(),
        })
    }
}

/// The groups in the order of their first rows, or of their labels if those are numbers. If they are
/// too many, those with the most rows are kept, with a note.
fn groups_shown<'a>(
    subject: &'a Subject<'a>,
    options: &Options,
    room: Room,
) -> Result<Vec<Group<'a>>> {
    let mut order: Vec<usize> = (0..subject.models.len()).collect();
    if order.len() > room.most_groups {
        subject.control.note(&format!(
            "the picture shows the {} largest of the {} groups; {}",
            room.most_groups,
            order.len(),
            room.cure
        ));
        order.sort_by_key(|&index| std::cmp::Reverse(subject.models[index].row_count()));
        order.truncate(room.most_groups);
        order.sort_unstable();
    }
    if let Some(numbers) = numeric_labels(subject) {
        order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    }
    let colours = options.group_colours(order.len());
    let group = |(place, index): (usize, usize)| {
        let model = &subject.models[index];
        let pen = Pen::of_group(place);
        Ok(Group {
            index,
            model: model.with_control(subject.control.quiet()),
            label: subject.groups.map(|groups| groups.labels()[index].clone()),
            pen: colours.as_ref().map_or(pen, |colours| Pen { colour: colours[place], ..pen }),
            rows: Rows::of(model),
            factor: if options.intensity { model.intensity_factor(options.per)? } else { 1.0 },
        })
    };
    order.into_iter().enumerate().map(group).collect()
}

/// The groups' labels as numbers, if all of them are such.
pub(crate) fn numeric_labels(subject: &Subject<'_>) -> Option<Vec<f64>> {
    subject.groups?.labels().iter().map(|label| label.trim().parse().ok()).collect()
}
