//! The methods that both on-line models have.

macro_rules! common_methods {
    () => {
        /// Removes, for each point, the oldest row with those coordinates. If one is not there, it
        /// fails and changes nothing.
        pub fn remove(&mut self, points: Points<'_>) -> Result<()> {
            self.0.remove(points)
        }

        /// The number of rows that it keeps.
        pub fn len(&self) -> usize {
            self.0.window.len()
        }

        /// Whether it keeps no rows.
        pub fn is_empty(&self) -> bool {
            self.0.window.is_empty()
        }

        /// The number of axes.
        pub fn dimensions(&self) -> usize {
            self.0.window.dimensions()
        }

        /// The set on which it lives.
        pub fn domain(&self) -> kde_space::Domain {
            (&self.0.options.space).into()
        }

        /// The kernel, with its shape and bandwidth. Fails while a rule waits for rows.
        pub fn kernel(&self) -> Result<&kde_kernels::ScaledKernel> {
            self.0.kernel()
        }

        /// The kernel's standard deviation along each axis. Fails while a rule waits for rows.
        pub fn bandwidth(&self) -> Result<&[f64]> {
            Ok(self.kernel()?.bandwidth().deviations())
        }

        /// Changes the bandwidth, and keeps the rows. A rule is applied to the rows that are there.
        /// The builder's `adjust` multiplies this one too.
        pub fn set_bandwidth(
            &mut self,
            bandwidth: impl Into<kde_bandwidth::Bandwidth>,
        ) -> Result<()> {
            self.0.set_bandwidth(&bandwidth.into())
        }

        /// Changes the control of later calls.
        pub fn set_control(&mut self, control: kde_core::Control) {
            self.0.planner.control = control.clone();
            self.0.control = control;
        }

        /// A copy of the rows that it keeps, oldest first, row after row.
        pub fn data(&self) -> Vec<f64> {
            self.0.in_users_coordinates(self.0.window.contents().coordinates)
        }

        /// The weight of each of those rows, after forgetting.
        pub fn weights(&self) -> Vec<f64> {
            let contents = self.0.window.contents();
            contents.weights.iter().map(|weight| weight * contents.unit).collect()
        }

        /// The `count` rows nearest to `point` in the data's units, nearest first, row after row.
        /// A log axis counts in logs, and no distance wraps around a period.
        pub fn nearest(&mut self, point: &[f64], count: usize) -> Result<Vec<f64>> {
            self.0.nearest(point, count)
        }

        /// The bytes of a model file, which every later release opens.
        pub fn to_bytes(&self) -> Result<Vec<u8>> {
            self.0.to_bytes()
        }

        /// Opens what [`to_bytes`](Self::to_bytes) wrote. The stream goes on where it was. Under
        /// the same release on the same machine, every later call gives the bits that it would
        /// have given on the model that was saved.
        pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
            crate::stream::Stream::from_bytes(bytes, Self::HAS_RESPONSES).map(Self)
        }

        /// Writes a model file. The path holds either the whole model or what it held before.
        pub fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
            kde_store::write_file(path.as_ref(), &self.to_bytes()?)
        }

        /// Opens a model file.
        pub fn load(path: impl AsRef<std::path::Path>) -> Result<Self> {
            Self::from_bytes(&kde_store::read_file(path.as_ref())?)
        }

        /// Whether even a call on a few points may take long, since it would build a lattice.
        #[doc(hidden)]
        pub fn may_build_at_length(&self) -> bool {
            self.0.planner.may_build_at_length()
        }

        /// Whether a query may give a note, which only an observer would hear.
        #[doc(hidden)]
        pub fn may_note(&self) -> bool {
            self.0.may_note_rounding()
        }

        /// Where its answers have come from, and the memory of its rows and summaries.
        #[doc(hidden)]
        pub fn usage(&self) -> (crate::Served, usize) {
            (self.0.planner.served, self.0.window.bytes() + self.0.planner.bytes())
        }
    };
}

pub(crate) use common_methods;
