//! The Python process in which the peers run.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use ndarray::{Array2, ArrayView2};
use serde_json::{Value, json};
use sketch_core::{Kind, Operator};

use crate::race::{Contender, Trial, fastest};

pub(crate) struct Python {
    process: Mutex<(Child, BufReader<ChildStdout>)>,
    folder: PathBuf,
    layouts: Mutex<Vec<String>>,
    pub(crate) versions: String,
}

/// A function of `peers.py`, with the rank or sketch size to ask of it.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(crate) label: &'static str,
    pub(crate) function: &'static str,
    pub(crate) size: usize,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn read_reply(replies: &mut BufReader<ChildStdout>) -> Result<Value> {
    let mut line = String::new();
    replies.read_line(&mut line)?;
    serde_json::from_str(&line).context("the Python peer failed")
}

impl Python {
    pub(crate) fn start(interpreter: &Path, scratch: &Path) -> Result<Self> {
        let folder = scratch.join(std::process::id().to_string());
        std::fs::create_dir_all(&folder)?;
        let mut child = Command::new(interpreter)
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/python/peers.py"))
            .arg(&folder)
            // These would hold OpenBLAS to an older kernel.
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut replies = BufReader::new(child.stdout.take().context("no pipe")?);
        let versions = read_reply(&mut replies)?["versions"]
            .as_str()
            .context("no versions")?
            .into();
        Ok(Self {
            process: Mutex::new((child, replies)),
            folder,
            layouts: Mutex::default(),
            versions,
        })
    }

    fn ask(&self, request: Value) -> Result<Value> {
        let (child, replies) = &mut *lock(&self.process);
        writeln!(child.stdin.as_mut().context("no pipe")?, "{request}")?;
        read_reply(replies)
    }

    /// Where `a.npy` and `b.npy` are.
    #[cfg(feature = "mpi")]
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Hands the peers their next matrix.
    pub(crate) fn load<A: Operator>(
        &self,
        a: &A,
        b: Option<ArrayView2<'_, A::Elem>>,
    ) -> Result<()> {
        let name = if a.kind() == Kind::Dense {
            "a.npy"
        } else {
            "a.npz"
        };
        sketch_io::write(self.folder.join(name), a)?;
        if let Some(b) = b {
            sketch_io::write(self.folder.join("b.npy"), &b)?;
        }
        let reply = self.ask(json!({"matrix": name, "b": b.is_some()}))?;
        *lock(&self.layouts) = serde_json::from_value(reply["layouts"].clone())?;
        Ok(())
    }

    /// Runs the peer once, on as many threads as the current pool has: `(seconds, answer)`.
    pub(crate) fn run(&self, peer: Peer, layout: &str) -> Result<(f64, Array2<f64>)> {
        self.run_on(peer, layout, rayon::current_num_threads())
    }

    fn run_on(&self, peer: Peer, layout: &str, threads: usize) -> Result<(f64, Array2<f64>)> {
        let reply = self.ask(
            json!({"peer": peer.function, "size": peer.size, "layout": layout, "threads": threads}),
        )?;
        let answer = sketch_io::read(self.folder.join("answer.npy"))?
            .into_matrix()
            .into_dense()?;
        Ok((reply["seconds"].as_f64().context("no time")?, answer))
    }

    /// The peer in the layout and on the number of threads that suit it best. `error` judges its answer.
    pub(crate) fn contender<'a>(
        &'a self,
        peer: Peer,
        error: &'a dyn Fn(&Array2<f64>) -> Result<f64>,
    ) -> Result<Contender<'a>> {
        let in_layout = |layout: String, threads: usize| {
            let alone = if threads == 1 { ", one thread" } else { "" };
            Contender::new(format!("{}, {layout}{alone}", peer.label), move || {
                let (seconds, answer) = self.run_on(peer, &layout, threads)?;
                Ok(Trial {
                    seconds,
                    error: error(&answer)?,
                    bytes: None,
                })
            })
        };
        let layouts = lock(&self.layouts).clone();
        let settings = (1..=rayon::current_num_threads()).flat_map(|threads| {
            layouts
                .iter()
                .map(move |layout| in_layout(layout.clone(), threads))
        });
        fastest(settings.collect())
    }
}

impl Drop for Python {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it. A failure here could only hide an earlier one.
        let _ = lock(&self.process).0.wait();
        let _ = std::fs::remove_dir_all(&self.folder);
    }
}
