//! The general case: any shape, metric, scale and moment, in plain numbers or in logs.
//!
//! The loops here are plain, and are vectorised by being inlined under `dispatch!`.

use fearless_simd::{dispatch, prelude::*};
use kde_core::Result;
use kde_core::simd::{Aligned, dot, exp_in_place, ln_in_place};
use kde_kernels::Metric;
use kde_kernels::lanes::{Form, great_circles};

use super::shared::{DirectSum, SourceBlock};
use super::totals::Totals;
use crate::{Moment, Scales, Term};

#[derive(Default)]
pub(super) struct TermBuffers {
    /// Axis after axis.
    offsets: Aligned,
    /// 1/λ of each source.
    inverse_scales: Aligned,
    /// w·λ⁻ᵈ of each source, or its log.
    factors: Aligned,
    /// The term of each source.
    terms: Aligned,
    /// Room for one more value for each source: a sign, or a monomial.
    spare: Aligned,
    /// The offset of one source, for the scalar code.
    pair: Vec<f64>,
}

impl DirectSum<'_> {
    pub(super) fn add_terms(
        &self,
        block: &SourceBlock,
        buffers: &mut TermBuffers,
        totals: &mut Totals,
    ) -> Result<()> {
        let stride = block.weights.len();
        let d = block.targets.dimensions();
        buffers.offsets.reset(d * stride);
        buffers.pair.resize(d, 0.0);
        let TermBuffers { inverse_scales, factors, terms, spare, .. } = buffers;
        [inverse_scales, factors, terms, spare].into_iter().for_each(|buffer| buffer.reset(stride));
        for target in 0..block.targets.len() {
            self.control.check()?;
            if target == 0 || matches!(self.request.scales, Scales::PerTarget(_)) {
                self.find_factors(block, target, buffers);
            }
            dispatch!(self.level, simd => self.add_target(simd, block, target, buffers, totals));
        }
        Ok(())
    }

    /// Fills the buffers' `factors` and `inverse_scales`.
    fn find_factors(&self, block: &SourceBlock, target: usize, buffers: &mut TermBuffers) {
        buffers.factors.copy_from_slice(block.weights);
        if self.in_logs {
            ln_in_place(self.level, &mut buffers.factors);
            self.sample.mend_log_weights(block.rows.clone(), &mut buffers.factors);
        }
        if self.request.scales == Scales::Fixed {
            return;
        }
        let d = block.targets.dimensions() as i32;
        for (place, row) in block.rows.clone().enumerate() {
            let inverse_scale = self.request.scales.of(row, block.first_target + target).recip();
            buffers.inverse_scales[place] = inverse_scale;
            match self.in_logs {
                true => buffers.factors[place] += f64::from(d) * inverse_scale.ln(),
                false => buffers.factors[place] *= inverse_scale.powi(d),
            }
        }
    }

    #[inline(always)]
    fn add_target<S: Simd>(
        &self,
        simd: S,
        block: &SourceBlock,
        target: usize,
        buffers: &mut TermBuffers,
        totals: &mut Totals,
    ) {
        self.find_offsets(block, target, buffers);
        let skipped = self.skipped_place(block, target);
        if self.in_logs {
            self.shifted_terms(target, skipped, buffers, totals);
        } else {
            self.plain_terms(buffers);
            if let Some(place) = skipped {
                buffers.terms[place] = 0.0;
            }
        }
        let terms = &*buffers.terms;
        let product = &mut *buffers.spare;
        let sums = totals.of(target);
        product.fill(1.0);
        sums[0].add(dot(simd, terms, product));
        let Term::Moments { channels, moments } = self.request.term else { return };
        // A power of a far offset could overflow, and its term of 0 would then give NaN.
        for column in buffers.offsets.chunks_exact_mut(terms.len()) {
            for (z, &term) in column.iter_mut().zip(terms) {
                *z = if term == 0.0 { 0.0 } else { *z };
            }
        }
        for (Moment { channel, powers }, sum) in moments.iter().zip(&mut sums[1..]) {
            match channel {
                Some(channel) => product[..block.rows.len()]
                    .copy_from_slice(&channels[*channel][block.rows.clone()]),
                None => product.fill(1.0),
            }
            for (&power, column) in powers.iter().zip(buffers.offsets.chunks_exact(terms.len())) {
                for _ in 0..power {
                    multiply(product, column);
                }
            }
            sum.add(dot(simd, terms, product));
        }
    }

    #[inline(always)]
    fn find_offsets(&self, block: &SourceBlock, target: usize, buffers: &mut TermBuffers) {
        let kernel = self.request.kernel;
        if kernel.metric() == Metric::Haversine {
            let places = block.pairs.sources.high.split_at(block.weights.len());
            let at = block.targets.row(target);
            let scale = kernel.axis_scales().map_or(1.0, |scales| scales[0]);
            great_circles(
                self.level,
                [at[0], at[1]],
                places.into(),
                scale,
                &mut buffers.offsets[..block.weights.len()],
            );
        } else {
            block.pairs.offsets(target, &mut buffers.offsets);
        }
        if self.request.scales != Scales::Fixed {
            for column in buffers.offsets.chunks_exact_mut(block.weights.len()) {
                multiply(column, &buffers.inverse_scales);
            }
        }
    }

    #[inline(always)]
    fn plain_terms(&self, buffers: &mut TermBuffers) {
        let form = Form::new(self.request.kernel, false);
        form.of_offsets(self.level, &buffers.offsets, &mut buffers.spare, &mut buffers.terms);
        multiply(&mut buffers.terms, &buffers.factors);
    }

    /// The terms in units of exp(the target's shift), as in a log-sum-exp.
    #[inline(always)]
    fn shifted_terms(
        &self,
        target: usize,
        skipped: Option<usize>,
        buffers: &mut TermBuffers,
        totals: &mut Totals,
    ) {
        let kernel = self.request.kernel;
        if kernel.kernel().is_decreasing() {
            Form::new(kernel, true).of_offsets(
                self.level,
                &buffers.offsets,
                &mut buffers.spare,
                &mut buffers.terms,
            );
        }
        // Squares that overflow matter only if all of them do, so the first one tells.
        let overflows = kernel.has_linear_log() && buffers.terms[0] == f64::NEG_INFINITY;
        if overflows || !kernel.kernel().is_decreasing() {
            for place in 0..buffers.terms.len() {
                gather_pair(buffers, place);
                (buffers.terms[place], buffers.spare[place]) = kernel.log_at_offset(&buffers.pair);
            }
        }
        let logs = &mut *buffers.terms;
        logs.iter_mut().zip(&*buffers.factors).for_each(|(log, factor)| *log += factor);
        if let Some(place) = skipped {
            logs[place] = f64::NEG_INFINITY;
        }
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let shift = totals.shift_to(target, largest).max(f64::MIN);
        logs.iter_mut().for_each(|log| *log -= shift);
        exp_in_place(self.level, logs);
        if !kernel.kernel().is_decreasing() {
            multiply(logs, &buffers.spare);
        }
    }
}

fn gather_pair(buffers: &mut TermBuffers, place: usize) {
    let columns = buffers.offsets.chunks_exact(buffers.terms.len());
    buffers.pair.iter_mut().zip(columns).for_each(|(z, column)| *z = column[place]);
}

#[inline(always)]
fn multiply(values: &mut [f64], factors: &[f64]) {
    for (value, factor) in values.iter_mut().zip(factors) {
        *value *= factor;
    }
}
