//! The options that every builder has.

use std::sync::Arc;

use sketch_core::{Distribution, Gaussian, Monitor, Result, Scalar, Seed, Sketch, require};

#[derive(Debug, Clone, Default)]
pub(crate) struct Settings<T: Scalar> {
    /// The user's family, if they chose one.
    pub(crate) sketch: Option<Arc<dyn Distribution<T>>>,
    pub(crate) seed: Seed,
    pub(crate) monitor: Monitor,
}

impl<T: Scalar> Settings<T> {
    pub(crate) fn family(&self) -> &dyn Distribution<T> {
        const DEFAULT: &Gaussian = &Gaussian::new();
        self.sketch.as_deref().unwrap_or(DEFAULT)
    }

    pub(crate) fn draw(&self, size: usize, dimension: usize) -> Result<Sketch<T>> {
        sketch_core::checked_draw(self.family(), size, dimension, self.seed)
    }
}

/// The setters of a builder's [`Settings`], which lie at the given path of fields.
macro_rules! settings_methods {
    ($($field:ident).+) => {
        /// The family of the random test vectors. The default is [`Gaussian`](crate::Gaussian).
        pub fn sketch(mut self, family: impl $crate::Distribution<T>) -> Self {
            self.$($field).+.sketch = Some(std::sync::Arc::new(family));
            self
        }

        /// The seed of every random draw. The default is 0.
        pub fn seed(mut self, seed: impl Into<$crate::Seed>) -> Self {
            self.$($field).+.seed = seed.into();
            self
        }

        /// Sees each pass over the matrix, and can cancel.
        pub fn observer(mut self, observer: impl $crate::Observer) -> Self {
            self.$($field).+.monitor = sketch_core::Monitor::new(observer);
            self
        }
    };
}
pub(crate) use settings_methods;

/// Checks that `rank` is from 1 to `largest`.
pub(crate) fn require_rank(rank: usize, largest: usize) -> Result<()> {
    let range = format_args!("from 1 to {largest}");
    require::that((1..=largest).contains(&rank), "the rank", rank, range)
}

/// Checks that a matrix of this shape has entries and can have this rank.
pub(crate) fn require_rank_fits(rank: usize, (rows, columns): (usize, usize)) -> Result<()> {
    require::non_empty((rows, columns))?;
    require_rank(rank, rows.min(columns))
}

/// Checks a relative tolerance.
pub(crate) fn require_fraction(name: &'static str, value: f64) -> Result<()> {
    let holds = value > 0.0 && value < 1.0;
    require::that(holds, name, value, "above 0 and below 1")
}
