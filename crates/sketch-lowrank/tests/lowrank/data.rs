//! Public data sets and independent reference values, found through `SKETCH_DATA`.

use std::path::PathBuf;

use serde_json::Value;
use sketch_lowrank::*;

use crate::known::*;
use crate::predictions::assert_mean_matches;

fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("SKETCH_DATA").expect("SKETCH_DATA is not set")).join(name)
}

#[test]
#[ignore = "reads SKETCH_DATA"]
fn runs_match_every_reference_mean() {
    let text = std::fs::read_to_string(path("../reference.json")).unwrap();
    let reference: Value = serde_json::from_str(&text).unwrap();
    let rows = reference["rsvd_error"]["table"].as_array().unwrap();
    assert_eq!(rows.len(), 24);
    for row in rows {
        let number = |name: &str| row[name].as_f64().unwrap();
        let settings = (number("k") as usize, number("q") as usize);
        let name = row["spectrum"].as_str().unwrap();
        assert_mean_matches(name, settings, (number("mc_mean"), number("mc_se")));
    }
}
