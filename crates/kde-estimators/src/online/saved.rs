//! An on-line model as bytes. The options and the rows are the model, and every release reads
//! them. The state of the summaries comes last, and only its own writer's like can use it.

use kde_core::{Control, Points, Result, simd};
use kde_multipole::{Ageing, Contents, Window};
use serde::{Deserialize, Serialize};

use super::learning::{Recipe, Warmup};
use super::live::Live;
use kde_store::{
    self as store, Extras, Section, StoredKernel, StoredSpace, StoredTolerance, damaged,
};

#[derive(Serialize, Deserialize)]
struct Header {
    domain: StoredSpace,
    tolerance: StoredTolerance,
    /// During the warmup, a stand-in.
    kernel: StoredKernel,
    /// As it was asked for, which a later rule needs.
    shape: String,
    adjust: f64,
    engine: String,
    window: Option<usize>,
    forgetting: Option<f64>,
    weight_unit: f64,
    /// The rule, and the number of rows that it waits for.
    warmup: Option<(String, usize)>,
    /// Whose state the last section is.
    state_of: String,
}

/// Another release may lay its state out otherwise, and other vector instructions round otherwise.
/// A regression's lattice also depends on what its rtol refers to.
fn this_writer(has_responses: bool) -> String {
    let yardstick = if has_responses { " half-range" } else { "" };
    format!("{} {}{yardstick}", env!("CARGO_PKG_VERSION"), simd::best_name())
}

fn kind(has_responses: bool) -> &'static str {
    if has_responses { "online-regression" } else { "online-density" }
}

impl Live {
    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        let rows = self.window.contents();
        let ageing = self.window.ageing();
        let warmup = self.warmup.as_ref();
        let header = Header {
            domain: StoredSpace::new(&self.recipe.space),
            tolerance: StoredTolerance::new(self.tolerance()),
            kernel: StoredKernel::new(self.summaries.reader.kernel())?,
            shape: self.recipe.shape.to_string(),
            adjust: self.recipe.adjust,
            engine: self.engine.to_string(),
            window: ageing.window(),
            forgetting: ageing.forgetting(),
            weight_unit: rows.unit,
            warmup: warmup.map(|warmup| (warmup.rule.to_string(), warmup.wanted)),
            state_of: this_writer(self.window.has_responses()),
        };
        let mut state = Vec::new();
        self.window.write_state(&mut state);
        self.summaries.write_state(&mut state);
        let first = warmup.into_iter().flat_map(|warmup| [&warmup.coordinates, &warmup.weights]);
        let sections = [&rows.coordinates, &rows.weights, &rows.responses, &rows.ages]
            .into_iter()
            .chain(first)
            .chain([&state]);
        let sections: Vec<_> = sections.map(|floats| Section::Floats(floats)).collect();
        // Once the bandwidth is learnt, the order of the rows no longer matters.
        let extras = warmup.map(|_| Extras::default().with_serial(self.recipe.serial));
        store::seal_with(
            kind(self.window.has_responses()),
            &header,
            &sections,
            extras.unwrap_or_default(),
        )
    }

    pub(super) fn from_bytes(bytes: &[u8], has_responses: bool) -> Result<Self> {
        let (header, mut sections): (Header, _) = store::open(bytes, kind(has_responses))?;
        let kernel = header.kernel.restore()?;
        let contents = Contents {
            coordinates: sections.floats()?,
            weights: sections.floats()?,
            responses: sections.floats()?,
            ages: sections.floats()?,
            unit: header.weight_unit,
        };
        let ageing = Ageing::new(header.window, header.forgetting).map_err(damaged)?;
        let window = Window::restore(kernel.dimensions(), has_responses, ageing, &contents);
        let window = window.ok_or_else(|| damaged("its rows do not agree with one another"))?;
        let mut warmup = None;
        if let Some((rule, wanted)) = header.warmup {
            let coordinates = sections.floats()?;
            let weights = sections.floats()?;
            let count = Points::new(&coordinates, kernel.dimensions()).map_err(damaged)?.len();
            if count != weights.len() || count >= wanted {
                return Err(damaged("the rows of its warmup do not agree with one another"));
            }
            warmup =
                Some(Warmup { rule: rule.parse().map_err(damaged)?, wanted, coordinates, weights });
        }
        let space = header.domain.restore()?;
        if space.dimensions() != kernel.dimensions() {
            return Err(damaged("its parts differ in dimension"));
        }
        let shape = header.shape.parse().map_err(damaged)?;
        let recipe = Recipe {
            kernel: kernel.kernel().clone(),
            shape,
            adjust: header.adjust,
            serial: sections.serial()?,
            space,
        };
        let tolerance = header.tolerance.restore()?;
        let engine = header.engine.parse().map_err(damaged)?;
        let mut live =
            Self::new(window, recipe, &kernel, warmup, tolerance, engine, Control::new())
                .map_err(damaged)?;
        if header.state_of != this_writer(has_responses)
            || live.resume(&sections.floats()?).is_none()
        {
            live.summaries.review(&mut live.window);
        }
        Ok(live)
    }

    /// Changes nothing unless the whole state fits the rows.
    fn resume(&mut self, mut state: &[f64]) -> Option<()> {
        let window = self.window.with_state(&mut state)?;
        let summaries = self.summaries.clone().with_state(&window, &mut state)?;
        state.is_empty().then(|| (self.window, self.summaries) = (window, summaries))
    }
}
