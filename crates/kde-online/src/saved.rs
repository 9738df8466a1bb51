//! An on-line model as bytes. The options and the rows are the model, and every release reads
//! them. The state of the summaries comes last. Only the release and SIMD level that wrote it
//! use it, and any other builds the summaries again from the rows.

use kde_core::bytes::{Reader, Writer};
use kde_core::{Control, Points, Result, simd};
use kde_multipole::{Ageing, Window, WindowContents};
use serde::{Deserialize, Serialize};

use crate::stream::Stream;
use crate::warmup::{StreamOptions, Warmup};
use kde_store::{
    self as store, Extras, Section, StoredKernel, StoredSpace, StoredTolerance, damaged,
};

/// The version of the last section's fields. Raise it with any change to them.
const STATE_LAYOUT: u32 = 2;

#[derive(Serialize, Deserialize)]
struct OnlineHeader {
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
fn this_writer() -> String {
    format!("{} layout {STATE_LAYOUT} {}", env!("CARGO_PKG_VERSION"), simd::best_name())
}

fn kind(has_responses: bool) -> &'static str {
    if has_responses { "online-regression" } else { "online-density" }
}

impl Stream {
    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        let rows = self.window.contents();
        let ageing = self.window.ageing();
        let warmup = self.warmup.as_ref();
        let header = OnlineHeader {
            domain: StoredSpace::new(&self.options.space),
            tolerance: StoredTolerance::new(self.tolerance()),
            kernel: StoredKernel::new(self.planner.reader.kernel())?,
            shape: self.options.shape.to_string(),
            adjust: self.options.adjust,
            engine: self.engine.to_string(),
            window: ageing.window(),
            forgetting: ageing.forgetting(),
            weight_unit: rows.unit,
            warmup: warmup.map(|warmup| (warmup.rule.to_string(), warmup.wanted)),
            state_of: this_writer(),
        };
        let mut state = Writer::default();
        self.window.save_state(&mut state);
        self.planner.save_state(&mut state);
        let state = state.into_bytes();
        let warmup_rows =
            warmup.into_iter().flat_map(|warmup| [&warmup.coordinates, &warmup.weights]);
        let sections = [&rows.coordinates, &rows.weights, &rows.responses, &rows.ages]
            .into_iter()
            .chain(warmup_rows);
        let sections: Vec<_> = sections
            .map(|floats| Section::Floats(floats))
            .chain([Section::Bytes(&state)])
            .collect();
        // Once the bandwidth is learnt, the order of the rows no longer matters.
        let extras = warmup.map(|_| Extras::default().with_serial(self.options.serial));
        store::seal_with(
            kind(self.window.has_responses()),
            &header,
            &sections,
            extras.unwrap_or_default(),
        )
    }

    pub(crate) fn from_bytes(bytes: &[u8], has_responses: bool) -> Result<Self> {
        let (header, mut sections): (OnlineHeader, _) = store::open(bytes, kind(has_responses))?;
        let kernel = header.kernel.restore()?;
        let contents = WindowContents {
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
        let options = StreamOptions {
            kernel: kernel.kernel().clone(),
            shape,
            adjust: header.adjust,
            serial: sections.serial()?,
            space,
        };
        let tolerance = header.tolerance.restore()?;
        let engine = header.engine.parse().map_err(damaged)?;
        let mut stream =
            Self::new(window, options, &kernel, warmup, tolerance, engine, Control::new())
                .map_err(damaged)?;
        if header.state_of != this_writer() || stream.resume(sections.bytes()?).is_err() {
            stream.planner.review(&mut stream.window);
        }
        Ok(stream)
    }

    /// Changes nothing unless the whole state fits the rows.
    fn resume(&mut self, state: &[u8]) -> Result<()> {
        let mut state = Reader::new(state);
        let window = self.window.restore_state(&mut state)?;
        let planner = self.planner.clone().restore_state(&window, &mut state)?;
        state.finish()?;
        self.window = window;
        self.planner = planner;
        Ok(())
    }
}
