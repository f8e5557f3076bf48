//! The progress bar.

use std::io::{IsTerminal, stderr};
use std::ops::ControlFlow;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sketch_core::{Observer, Progress};

use crate::text::rough;

const WITH_TOTAL: &str = "{spinner} {elapsed:>3} [{bar:24}] {percent:>3}% {wide_msg}";
const WITHOUT_TOTAL: &str = "{spinner} {elapsed:>3} {wide_msg}";

/// A line on standard error, if that is a terminal. It is also the solvers' observer.
#[derive(Debug, Clone)]
pub(crate) struct Bar(Option<ProgressBar>);

impl Bar {
    pub(crate) fn new(is_wanted: bool) -> Self {
        Self((is_wanted && stderr().is_terminal()).then(|| {
            let bar = ProgressBar::no_length().with_style(style(WITHOUT_TOTAL));
            bar.enable_steady_tick(Duration::from_millis(100));
            bar
        }))
    }

    /// Names a stage of unknown length.
    pub(crate) fn stage(&self, message: &str) {
        self.show(message.into(), None);
    }

    /// Shows a stage, with the steps done and the steps in all where they are known.
    pub(crate) fn show(&self, message: String, steps: Option<(usize, usize)>) {
        let Some(bar) = &self.0 else { return };
        if let Some((done, total)) = steps {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        }
        bar.set_style(style(steps.map_or(WITHOUT_TOTAL, |_| WITH_TOTAL)));
        bar.set_message(crate::text::printable(&message));
    }

    pub(crate) fn clear(&self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Observer for Bar {
    fn observe(&self, progress: &Progress) -> ControlFlow<()> {
        let mut message = progress.stage().to_owned();
        if progress.total().is_none() && progress.step() > 0 {
            message += &format!(", step {}", progress.step());
        }
        if let Some(error) = progress.error() {
            message += &format!(", error {}", rough(error));
        }
        self.show(
            message,
            progress.total().map(|total| (progress.step(), total)),
        );
        ControlFlow::Continue(())
    }
}

fn style(template: &str) -> ProgressStyle {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    style.progress_chars("=> ")
}
