//! The kinds of picture, and the choice among them.
//!
//! | Module | Draws |
//! |---|---|
//! | `curves` | Curves on one pair of axes |
//! | `ridges` | Ridgelines and violins |
//! | `plane` | Heat maps, maps, contours and scatters |
//! | `corner` | Each axis and each pair |
//! | `regions` | The contours that those three share, and their legend |
//! | `layout` | The size and the shape of panels of two axes |
//! | `discrete` | Bars, violins and squares over categorical and ordered axes |
//! | `study_region` | The outline of a study region, and round kernels within it |
//! | `comparison` | A ratio, and the most probable group |
//! | `values` | Results other than a density, such as the cdf |
//! | `marked` | Rows that are picked out: outliers, and a reduced set |

mod comparison;
mod corner;
mod curves;
mod discrete;
mod layout;
mod marked;
mod plane;
mod regions;
mod ridges;
mod study_region;
mod values;

use kde_core::{Error, Result};
use kde_estimators::Priors;

use crate::description::Picture;
use crate::marginal::map_in_region;
use crate::options::{Kind, Options};
use crate::palette::{MOST_COLOURS, MOST_PENS};
use crate::scene::{Room, Scene};
use crate::subject::Subject;
use crate::view::Tails;

/// A ridgeline of more groups would be taller than a page, even in small type.
const MOST_RIDGES: usize = 150;
/// More panels than these would be too small to read.
const MOST_FACETS: usize = 36;
/// With more panels than these, each is too small for contours, and shows less of the tails.
const FEW_FACETS: usize = 6;

impl Subject<'_> {
    /// The picture of the density.
    pub fn density(&self, options: &Options) -> Result<Picture> {
        let first = &self.models[0];
        let is_map = first.domain().is_sphere() || first.region().is_some();
        if options.panel_fit.has_corrections() && (is_map || first.kernel().is_err()) {
            return Err(Error::unsupported(
                "`boundary=linear` and `correct_bias=True` do not go with the sphere, a region, \
                 categorical or ordered columns, or the self-consistent estimate; leave them out",
            ));
        }
        if is_map && self.columns.len() > 2 {
            return self.map_of_first_axes(options);
        }
        let kind = options.kind.unwrap_or_else(|| self.usual_kind(options));
        kind.check(self.columns.len())?;
        if options.band.is_some() && (kind != Kind::Curve || first.domain().has_discrete_axes()) {
            self.control.note("the picture has no band, which only `kind=curve` shows");
        }
        if options.log && matches!(kind, Kind::Ridgeline | Kind::Violin | Kind::Contour) {
            let kind = kind.name();
            self.control.note(&format!("`kind={kind}` does not show the log of the density"));
        }
        if options.case.is_some() && kind != Kind::Ratio {
            return Err(Error::unsupported("`case` goes with `kind=ratio`"));
        }
        let mut options = options.clone();
        if kind == Kind::Corner {
            options.panel_fit = options.panel_fit.for_corner_plot(self.models);
        }
        let mut room = kind.room();
        if matches!(kind, Kind::Heatmap | Kind::Scatter)
            && self.models.len() > FEW_FACETS
            && !is_map
        {
            room.tails = Tails::CutDeeplyIfLong;
        }
        // Classes are those of the groups' own kernels, whatever their shape.
        if options.panel_fit.is_automatic && first.region().is_some() && kind != Kind::Classes {
            let models = self.without_streaks(kind)?;
            let subject = Subject { models: &models, ..self.clone() };
            return Scene::new(&subject, &options, room)?.draw(kind);
        }
        Scene::new(self, &options, room)?.draw(kind)
    }

    /// For a map with further axes, such as time, the picture of its first two.
    fn map_of_first_axes(&self, options: &Options) -> Result<Picture> {
        self.control
            .note("the picture is a map of the first two axes, over all values of the others");
        if self.models[0].region().is_some() && !self.models[0].domain().is_sphere() {
            return self.map_of_first_axes_in_region(options);
        }
        let groups = self.groups.map(|groups| groups.marginal(&[0, 1])).transpose()?;
        let lone = self.groups.is_none().then(|| self.models[0].marginal(&[0, 1])).transpose()?;
        let subject = Subject {
            models: groups.as_ref().map_or(lone.as_slice(), |groups| groups.models()),
            groups: groups.as_ref(),
            columns: self.columns[..2].to_vec(),
            is_conditional: self.is_conditional,
            control: self.control.clone(),
        };
        subject.density(options)
    }

    /// The same within a flat study region, where a model has no marginals.
    /// The groups still have all their axes, and only lend their labels.
    fn map_of_first_axes_in_region(&self, options: &Options) -> Result<Picture> {
        if options.case.is_some() || matches!(options.kind, Some(Kind::Ratio | Kind::Classes)) {
            return Err(Error::unsupported(
                "within a study region, groups are compared on a map only if they have two axes; \
                 take the two columns of the place alone",
            ));
        }
        let maps = self.models.iter().map(|model| map_in_region(model, self.control.quiet()));
        let models = maps.collect::<Result<Vec<_>>>()?;
        let columns = self.columns[..2].to_vec();
        Subject { models: &models, columns, ..self.clone() }.density(options)
    }

    /// The picture of the smallest regions that hold these `masses`.
    pub fn regions(&self, masses: &[f64], options: &Options) -> Result<Picture> {
        let domain = self.models[0].domain();
        if (0..self.columns.len()).any(|axis| domain.is_log_axis(axis)) {
            self.control.note(
                "on a log axis the picture shows the regions that are smallest in ln x, and the \
                 table those in x",
            );
        } else if self.columns.len() > 2 {
            self.control.note("the picture shows the regions of each axis and of each pair alone");
        }
        let kind = options.kind.or((self.columns.len() == 2).then_some(Kind::Contour));
        let levels = options.levels.clone().or_else(|| Some(masses.to_vec()));
        self.density(&Options { kind, levels, ..options.clone() })
    }

    /// The picture of the most probable group under these `priors`. Above two axes it shows the
    /// groups' densities instead.
    pub fn classes(&self, priors: Priors, options: Options) -> Result<Picture> {
        let has_classes = self.columns.len() <= 2 && !self.models[0].domain().has_discrete_axes();
        if !has_classes {
            self.control.note("classes are drawn over one or two continuous axes, so the picture shows each group's density");
        }
        let kind = options.kind.or(has_classes.then_some(Kind::Classes));
        self.density(&Options { kind, priors, ..options })
    }

    fn usual_kind(&self, options: &Options) -> Kind {
        let domain = self.models[0].domain();
        let is_discrete = |axis: usize| domain.is_categorical(axis) || domain.is_ordered(axis);
        match (self.columns.len(), self.models.len()) {
            _ if options.case.is_some() => Kind::Ratio,
            (1, _) if is_discrete(0) || options.band.is_some() => Kind::Curve,
            (2, 1) if is_discrete(0) != is_discrete(1) => Kind::Contour,
            (1, ..=MOST_COLOURS) => Kind::Curve,
            (1, _) => Kind::Ridgeline,
            (2, 2..=MOST_COLOURS) => Kind::Contour,
            (2, _) => Kind::Heatmap,
            _ => Kind::Corner,
        }
    }
}

impl Kind {
    fn room(self) -> Room {
        const ONE_COLUMN: &str = "for more, take one column and `kind=ridgeline`";
        let tails = if matches!(self, Self::Corner | Self::Ridgeline) {
            Tails::Cut
        } else {
            Tails::CutIfLong
        };
        let room = match self {
            Self::Curve => Room::for_groups(MOST_PENS, "`kind=ridgeline` has room for more"),
            Self::Ridgeline | Self::Violin => {
                Room::for_groups(MOST_RIDGES, "merge some, or draw the others apart")
            }
            Self::Contour => Room::for_groups(MOST_COLOURS, "`kind=heatmap` gives each a panel"),
            Self::Ratio => Room::for_groups(usize::MAX, ""),
            Self::Classes => Room::for_groups(MOST_PENS, "the areas of the others stay blank"),
            Self::Corner => Room::for_groups(MOST_COLOURS, ONE_COLUMN),
            Self::Heatmap | Self::Map | Self::Scatter => Room::for_groups(MOST_FACETS, ONE_COLUMN),
        };
        Room { tails, ..room }
    }
}

impl Scene<'_> {
    /// Fails if an axis is categorical or ordered. `what` needs the others.
    fn require_continuous(&self, what: &str) -> Result<()> {
        match self.steps.iter().position(Option::is_some) {
            Some(axis) => {
                let problem = format!(
                    "{what} is drawn only over continuous axes; leave this one out, or make it the groups of `by`"
                );
                Err(Error::unsupported(problem).on_axis(axis))
            }
            None => Ok(()),
        }
    }

    fn draw(&self, kind: Kind) -> Result<Picture> {
        if matches!(
            kind,
            Kind::Ridgeline | Kind::Violin | Kind::Scatter | Kind::Ratio | Kind::Classes
        ) {
            self.require_continuous(&format!("`kind={}`", kind.name()))?;
        }
        self.note_streaks(kind);
        let is_map = self.is_sphere() || self.subject.models[0].region().is_some();
        if self.options.panel_fit.is_automatic && !is_map {
            self.note_spill();
        }
        match kind {
            Kind::Curve => self.curves(),
            Kind::Ridgeline => self.ridgeline(),
            Kind::Violin => self.violins(),
            Kind::Heatmap | Kind::Map => self.heat_maps(),
            Kind::Contour => self.contours(),
            Kind::Scatter => self.scatters(),
            Kind::Corner => self.corner(),
            Kind::Ratio => self.ratio(),
            Kind::Classes => self.classes(),
        }
    }
}
