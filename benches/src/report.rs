//! The table of results.

use crate::race::{Contender, Race};
use crate::{Arena, THREADS};

const NONE: &str = "–";

pub(crate) fn print_heading(arena: &Arena) {
    println!(
        "Backend {}, {THREADS} threads; {}.",
        sketch_dense::BACKEND,
        arena.python.versions
    );
    println!(
        "Limits: memory reads at {:.0} GB/s; a large product runs at {:.0} GFLOP/s.",
        arena.limits.bytes_per_second / 1e9,
        arena.limits.operations_per_second / 1e9
    );
    println!(
        "Times are medians of up to {} alternating rounds, with their range.\n",
        arena.rounds
    );
    println!(
        "| Workload | Ours | ms | Peer | ms | Ratio | Target | Our error | Peer's error | Extra MiB | Over the limit |"
    );
    println!("|---|---|--:|---|--:|--:|---|--:|--:|--:|---|");
}

fn milliseconds(contender: &Contender<'_>) -> String {
    let (median, slowest) = (
        contender.median_seconds(),
        contender.times().fold(0.0, f64::max),
    );
    let digits = usize::from(median < 0.1) + usize::from(median < 0.01);
    let [median, fastest, slowest] =
        [median, contender.best_seconds(), slowest].map(|seconds| seconds * 1e3);
    match contender.trials.len() {
        1 => format!("{median:.digits$}"),
        _ => format!("{median:.digits$} ({fastest:.digits$}–{slowest:.digits$})"),
    }
}

/// Our slower layout may take `layout_share` times as long as the other; or else as long as the peer.
pub(crate) fn print_rows(race: &Race<'_>, layout_share: Option<f64>) {
    let best = race
        .ours
        .iter()
        .map(Contender::median_seconds)
        .fold(f64::INFINITY, f64::min);
    let peer = race.peer.as_ref();
    for (index, ours) in race.ours.iter().enumerate() {
        let seconds = ours.median_seconds();
        let ratio = peer.map(|peer| peer.median_seconds() / seconds);
        let verdict = |(target, ratio): (f64, f64)| {
            let (goal, is_met) = match layout_share {
                _ if seconds == best => (format!("{target}×"), ratio >= target),
                Some(share) => (format!("within {share}"), seconds <= share * best),
                None => ("1×".into(), ratio >= 1.0),
            };
            format!("{goal} {}", if is_met { "met" } else { "MISSED" })
        };
        let bytes = ours.trials.iter().filter_map(|trial| trial.bytes).max();
        let first = |cell: Option<String>| {
            if index == 0 {
                cell
            } else {
                Some(String::new())
            }
        };
        let cells = [
            first(Some(race.workload.clone())),
            Some(ours.label.clone()),
            Some(milliseconds(ours)),
            first(peer.map(|peer| peer.label.clone())),
            first(peer.map(milliseconds)),
            ratio.map(|ratio| format!("{ratio:.2}")),
            race.target.zip(ratio).map(verdict),
            Some(format!("{:.0e}", ours.worst_error())),
            first(peer.map(|peer| format!("{:.0e}", peer.worst_error()))),
            bytes.map(|bytes| format!("{:.0}", bytes as f64 / f64::from(1 << 20))),
            race.floor
                .map(|floor| format!("{:.1}× {}", seconds / floor.seconds, floor.cause)),
        ];
        println!(
            "| {} |",
            cells.map(|cell| cell.unwrap_or(NONE.into())).join(" | ")
        );
    }
}
