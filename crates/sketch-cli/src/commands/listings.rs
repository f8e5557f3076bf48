//! The two commands that read no matrix.

use clap::CommandFactory;
use clap_complete::Shell;
use serde_json::{Value, json};
use sketch_gallery::{Entry, catalogue};

use crate::report::Report;

pub(super) const GALLERY_EXAMPLES: &str = "\
Examples:
  sketch gallery
  sketch svd gallery:power-law --rank 20
  sketch convert gallery:power-law:20000x500 -o a.npy";

pub(super) const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  sketch completions bash > ~/.local/share/bash-completion/completions/sketch
  sketch completions zsh > ~/.zfunc/_sketch
  sketch completions fish > ~/.config/fish/completions/sketch.fish";

pub(super) fn gallery() -> Report {
    let mut report = Report::new("gallery", 0.0);
    report.say("Use gallery:NAME, or gallery:NAME:ROWSxCOLUMNS for another shape.");
    for entry in catalogue() {
        let shape = format!("{}x{}", entry.shape().0, entry.shape().1);
        report.say(format!(
            "  {:<19}{shape:>11}  {}",
            entry.name(),
            entry.description()
        ));
    }
    let object = |entry: &Entry| json!({"name": entry.name(), "shape": entry.shape(), "description": entry.description()});
    report.field(
        "matrices",
        catalogue().iter().map(object).collect::<Value>(),
    );
    report
}

pub(super) fn completions(shell: Shell) -> Report {
    // The generator panics if a write fails, so it does not get standard output.
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut crate::Arguments::command(),
        "sketch",
        &mut script,
    );
    let script = String::from_utf8_lossy(&script);
    let mut report = Report::new("completions", 0.0);
    report.say(script.trim_end());
    report.field("script", script);
    report
}
