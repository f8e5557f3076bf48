//! Runs `docs/walk-through.md`: each `sh` block, and the `text` block that shows part of its output.

use std::path::Path;

use crate::sandbox::*;

#[test]
fn the_walk_through_runs_and_prints_what_it_shows() {
    let page = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/walk-through.md");
    let (page, here) = (std::fs::read_to_string(page).unwrap(), Sandbox::new());
    let folder = Path::new(PROGRAM).parent().unwrap().display();
    let path = format!("{folder}:{}", std::env::var("PATH").unwrap());
    let (mut printed, mut shown) = (String::new(), 0);
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", script) => {
                let run = Run::from(
                    here.command_of("sh", "-ec")
                        .arg(script)
                        .env("PATH", &path)
                        .output()
                        .unwrap(),
                );
                assert_eq!(run.code, Some(0), "{script}: {run:?}");
                printed = run.out + &run.err;
            }
            ("text", lines) => {
                for line in lines.lines() {
                    assert!(printed.contains(line), "{line} is not in\n{printed}");
                    shown += 1;
                }
            }
            _ => {}
        }
    }
    assert!(shown > 0);
}
