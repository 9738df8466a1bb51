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
//! | `values` | Results other than a density, such as the cdf |
//! | `marked` | Rows that are picked out: outliers, and a reduced set |

mod corner;
mod curves;
mod layout;
mod marked;
mod plane;
mod regions;
mod ridges;
mod values;

use kde_core::Result;

use crate::description::Picture;
use crate::options::{Kind, Options};
use crate::palette::{MOST_COLOURS, MOST_PENS};
use crate::scene::{Room, Scene};
use crate::subject::Subject;

/// A ridgeline of more groups would be taller than a page, even in small type.
const MOST_RIDGES: usize = 150;
/// More panels than these would be too small to read.
const MOST_FACETS: usize = 36;

impl Subject<'_> {
    /// The picture of the density.
    pub fn density(&self, options: &Options) -> Result<Picture> {
        let kind = options.kind.unwrap_or_else(|| self.usual_kind());
        kind.check(self.columns.len())?;
        Scene::new(self, options, kind.room())?.draw(kind)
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

    fn usual_kind(&self) -> Kind {
        match (self.columns.len(), self.models.len()) {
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
        match self {
            Self::Curve => Room::for_groups(MOST_PENS, "`kind=ridgeline` has room for more"),
            Self::Ridgeline | Self::Violin => {
                Room::for_groups(MOST_RIDGES, "merge some, or draw the others apart")
            }
            Self::Contour => Room::for_groups(MOST_COLOURS, "`kind=heatmap` gives each a panel"),
            Self::Corner => Room::for_groups(MOST_COLOURS, ONE_COLUMN),
            Self::Heatmap | Self::Map | Self::Scatter => Room::for_groups(MOST_FACETS, ONE_COLUMN),
        }
    }
}

impl Scene<'_> {
    fn draw(&self, kind: Kind) -> Result<Picture> {
        match kind {
            Kind::Curve => self.curves(),
            Kind::Ridgeline => self.ridgeline(),
            Kind::Violin => self.violins(),
            Kind::Heatmap | Kind::Map => self.heat_maps(),
            Kind::Contour => self.contours(),
            Kind::Scatter => self.scatters(),
            Kind::Corner => self.corner(),
        }
    }
}
