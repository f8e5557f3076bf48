//! Latent semantic analysis: finds the topics of a sparse table of word counts.
//!
//! The corpus is generated, so that the topics that are found can be checked against the true ones.

use sketch_lowrank::sprs::{CsMat, TriMat};
use sketch_lowrank::{Result, Seed, svd};

const DOCUMENTS: usize = 20_000;
const WORDS: usize = 5_000;
const TOPICS: usize = 5;
const WORDS_PER_TOPIC: usize = 40;

/// Half of each document's words are those of its topic. Earlier topics are more common.
fn word_counts() -> CsMat<f64> {
    let mut rng = Seed::new(1).rng();
    let mut counts = TriMat::new((DOCUMENTS, WORDS));
    for document in 0..DOCUMENTS {
        let topic = rng.below(TOPICS).min(rng.below(TOPICS));
        for _ in 0..25 {
            let word = topic * WORDS_PER_TOPIC + rng.below(WORDS_PER_TOPIC);
            counts.add_triplet(document, word, 1.0);
            counts.add_triplet(document, rng.below(WORDS), 1.0);
        }
    }
    counts.to_csr()
}

fn main() -> Result<()> {
    let top = svd(&word_counts(), TOPICS)?;
    println!(
        "{} passes; values right to about {:.0e}; relative error {:.3}",
        top.passes(),
        top.value_error(),
        top.relative_error()
    );
    for (weights, strength) in top.vh().rows().into_iter().zip(top.singular_values()) {
        let mut words: Vec<usize> = (0..WORDS).collect();
        words.sort_by(|&i, &j| weights[j].total_cmp(&weights[i]));
        let leaders = &words[..6];
        let topics: Vec<usize> = leaders.iter().map(|word| word / WORDS_PER_TOPIC).collect();
        println!("strength {strength:5.1}: words {leaders:?}, from the true topics {topics:?}");
    }
    Ok(())
}
