//! A result may take an input's name, but the input is never lost.

use crate::sandbox::*;

const TABLE: &str = "x,y\n1,2\n2,4\n3,6\n";

#[test]
fn an_input_that_a_result_replaces_is_kept_under_a_free_name() {
    let here = Sandbox::new();
    for backup in ["h.csv.bak", "h.csv.bak2"] {
        here.save_text("h.csv", &format!("# {backup}\n{TABLE}"));
        assert!(warns(
            &here.json("lstsq h.csv --target y -o ./h.csv"),
            backup
        ));
        assert_eq!(here.text(backup), format!("# {backup}\n{TABLE}"));
        assert_each_near(&[here.labelled("h.csv").1[(0, 0)]], &[2.0], 1e-14);
    }
    here.save_text("a.csv", TABLE);
    here.save_text("w.csv", "1\n1\n2\n");
    here.json("lstsq a.csv --target y --weights w.csv --fitted w.csv --model m.npz");
    assert_eq!(here.text("w.csv.bak"), "1\n1\n2\n");
    here.json("transform m.npz a.csv -o m.npz");
    here.json("transform m.npz.bak a.csv");
}

#[test]
fn a_refusal_and_a_plain_conversion_leave_no_backup() {
    let here = Sandbox::new();
    here.save_text("h.csv", TABLE);
    here.refuses("lstsq h.csv --target z -o h.csv", "z");
    assert_eq!(here.text("h.csv"), TABLE);
    here.json("convert h.csv -o h.csv");
    assert_eq!(here.names(), ["h.csv"]);
}

#[cfg(unix)]
#[test]
fn links_are_followed_to_what_they_would_replace() {
    let here = Sandbox::new();
    here.save_text("h.csv", TABLE);
    for (target, link) in [("h.csv", "same.csv"), ("new.csv", "ahead.csv")] {
        std::os::unix::fs::symlink(target, here.path(link)).unwrap();
    }
    here.refuses(
        "lstsq h.csv --target y -o ahead.csv --fitted new.csv",
        "two results",
    );
    here.json("lstsq h.csv --target y -o same.csv");
    assert_eq!(here.text("h.csv.bak"), TABLE);
}
