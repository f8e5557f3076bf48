//! What is written, and what is left when something goes wrong.

use crate::sandbox::*;

#[test]
fn an_unwritable_file_is_found_before_the_input_is_read() {
    let here = Sandbox::new();
    let jobs = [
        "lstsq none b",
        "svd none --rank 1",
        "pca none --rank 1",
        "apply none --size 1",
        "compare none",
        "balance none",
        "lord none --products 9",
        "convert none",
    ];
    for job in jobs {
        here.refuses(&format!("{job} -o nowhere/x.npz"), "nowhere/x.npz");
        here.refuses(&format!("{job} -o x.docx"), "must end in");
    }
    for job in ["svd none --rank 1", "pca none --rank 1", "compare none"] {
        here.refuses(&format!("{job} --plot nowhere/p.svg"), "nowhere/p.svg");
        here.refuses(&format!("{job} --plot p.png"), ".svg");
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let here = Sandbox::new();
    for line in [
        "--help",
        "completions bash",
        "gallery",
        "svd gallery:flat:9x4 --rank 1 --json",
        "svd gallery:flat:9x4 --rank 1 --header no",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = here
            .command(line)
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .status();
        assert_eq!(status.unwrap().code(), Some(0), "{line}");
    }
}

#[test]
fn names_stay_text() {
    let here = Sandbox::new();
    here.save_text(
        "<b>&.csv",
        "=1+1,\"say \"\"hi\"\"\",\u{1b}[31m,y\n1,0,0,1\n0,1,0,2\n0,0,1,3\n1,1,1,7\n",
    );
    let report = here.json("lstsq <b>&.csv --target y -o x.csv");
    assert_eq!(
        report["names"],
        serde_json::json!(["=1+1", "say \"hi\"", "\u{1b}[31m"])
    );
    assert!(here.text("x.csv").contains("\n'=1+1,"));
    assert!(!here.run("lstsq <b>&.csv --target y").out.contains('\u{1b}'));
    here.json("pca <b>&.csv --rank 2 --plot p.svg");
    assert!(
        here.text("p.svg").contains("&lt;b&gt;&amp;.csv") && !here.text("p.svg").contains("<b>")
    );
}

#[test]
fn plots_have_a_mark_for_each_positive_value_at_any_scale() {
    let here = Sandbox::new();
    for (text, marks) in [
        ("0 0\n0 0\n", 0),
        ("1 0\n0 0\n", 1),
        ("1 0\n0 1\n", 2),
        ("1e150 0\n0 1e140\n", 2),
        ("1e-150 0\n0 2e-150\n", 2),
    ] {
        here.save_text("a.txt", text);
        here.json("svd a.txt --rank 2 --plot p.svg");
        let svg = here.text("p.svg");
        assert!(
            svg.matches("<circle").count() == marks && svg.contains("singular value"),
            "{text}"
        );
    }
}

#[cfg(unix)]
mod earlier_files {
    use std::io::Write;
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn stay_whole_when_the_disk_refuses_more() {
        let here = Sandbox::new();
        for name in ["x.npy", "x.npz", "x.csv"] {
            here.save_text(name, "earlier");
            let script = format!(
                "trap '' XFSZ; ulimit -f 16; exec \"$0\" convert gallery:gaussian:900x90 -o {name}"
            );
            let run = Run::from(
                here.command_of("sh", "-c")
                    .args([&script, PROGRAM])
                    .output()
                    .unwrap(),
            );
            assert!(run.code == Some(2) && run.err.contains(name), "{run:?}");
            assert_eq!(here.text(name), "earlier");
        }
        assert_eq!(here.names().len(), 3);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn stay_whole_when_the_plot_or_standard_output_fails() {
        let here = Sandbox::new();
        here.save_text("x.npz", "earlier");
        std::os::unix::fs::symlink("/dev/full", here.path("full.svg")).unwrap();
        for job in ["svd --rank 1", "pca --rank 1", "compare --trials 1"] {
            let line = format!("{job} gallery:gaussian:16x2 -o x.npz");
            here.refuses(&format!("{line} --plot full.svg"), "full.svg");
            for words in ["--plot p.svg", "--json"] {
                let full = std::fs::File::options()
                    .write(true)
                    .open("/dev/full")
                    .unwrap();
                let run = Run::from(
                    here.command(&format!("{line} {words}"))
                        .stdout(full)
                        .output()
                        .unwrap(),
                );
                assert!(
                    run.code == Some(2) && run.err.contains("standard output"),
                    "{run:?}"
                );
            }
            assert_eq!(here.text("x.npz"), "earlier");
            assert_eq!(here.names(), ["full.svg", "x.npz"]);
        }
    }

    #[test]
    fn stay_whole_after_an_interrupt() {
        let here = Sandbox::new();
        here.save_text("x.npy", "earlier");
        let mut child = here
            .command("apply - --size 5 -o x.npy")
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        // More than a pipe holds, so the work has begun; and it cannot end while the pipe is open.
        let mut input = child.stdin.take().unwrap();
        input
            .write_all("1,2,3\n".repeat(100_000).as_bytes())
            .unwrap();
        // A shell that runs the tests in the background has them ignore SIGINT.
        let script = format!("kill -INT {0}; kill -TERM {0}", child.id());
        Command::new("sh").args(["-c", &script]).output().unwrap();
        assert_eq!(child.wait().unwrap().code(), None);
        assert_eq!(
            (here.text("x.npy").as_str(), here.names().len()),
            ("earlier", 1)
        );
    }
}
