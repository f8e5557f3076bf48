use sketch_core::Seed;

#[test]
fn children_and_neighbours_are_uncorrelated() {
    const DRAWS: usize = 20_000;
    let seed = Seed::new(0);
    let seeds = [
        seed,
        Seed::new(1),
        seed.nth(0),
        seed.nth(1),
        seed.child(""),
        seed.child("ab"),
        seed.child("ba"),
    ];
    for (index, first) in seeds.iter().enumerate() {
        for second in &seeds[..index] {
            let (mut first, mut second) = (first.rng(), second.rng());
            let sum: f64 = (0..DRAWS)
                .map(|_| first.sign::<f64>() * second.sign::<f64>())
                .sum();
            // Five standard deviations: a false alarm in 21 pairs has odds of 1e-5.
            assert!(sum.abs() < 5.0 * (DRAWS as f64).sqrt());
        }
    }
}

#[test]
fn distinct_picks_are_uniform_over_the_arrangements() {
    const DRAWS: usize = 12_000;
    let (mut rng, mut counts) = (Seed::new(0).rng(), [[0.0_f64; 4]; 4]);
    for _ in 0..DRAWS {
        let picks = rng.distinct(3, 4);
        assert!(picks[0] != picks[1] && picks[0] != picks[2]);
        counts[picks[1]][picks[2]] += 1.0;
    }
    for (second, counts) in counts.iter().enumerate() {
        for (third, count) in counts.iter().enumerate() {
            let expected = if second == third {
                0.0
            } else {
                DRAWS as f64 / 12.0
            };
            // Five standard deviations: a false alarm has odds of 1e-5.
            assert!((count - expected).abs() <= 5.0 * expected.sqrt());
        }
    }
}
