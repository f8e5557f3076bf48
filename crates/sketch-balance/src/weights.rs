//! The factors by which balancing multiplies the singular values of a sketch.

use sketch_core::{Result, require};

/// Moves each `log σ` toward a trimmed mean, by at most `log clip`. With no trimming and no
/// clipping, every value lands on the geometric mean.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rule {
    pub(crate) trim: f64,
    pub(crate) clip: f64,
}

impl Rule {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { trim, clip } = *self;
        require::that(
            (0.0..0.5).contains(&trim),
            "trim",
            trim,
            "at least 0 and below 0.5",
        )?;
        require::that(clip >= 1.0, "clip", clip, "at least 1")
    }

    /// The weight for each of `values`, which are positive and sorted.
    pub(crate) fn weights(&self, values: &[f64]) -> Vec<f64> {
        let logs: Vec<f64> = values
            .iter()
            .map(|value| (value / values[0]).ln())
            .collect();
        let dropped = (self.trim * logs.len() as f64) as usize;
        let middle = &logs[dropped..logs.len() - dropped];
        let centre = middle.iter().sum::<f64>() / middle.len() as f64;
        let limit = self.clip.ln();
        logs.iter()
            .map(|log| (centre - log).clamp(-limit, limit).exp())
            .collect()
    }
}
