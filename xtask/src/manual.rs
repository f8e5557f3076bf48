//! Runs the Rust snippets of the README and of `docs/` as doctests.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!(concat!("../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    balancing: "docs/balancing.md",
    files: "docs/files.md",
    from_python: "docs/from-python.md",
    large_data: "docs/large-data.md",
    least_squares: "docs/least-squares.md",
    low_rank: "docs/low-rank.md",
    low_rank_plus_diagonal: "docs/low-rank-plus-diagonal.md",
    sketches: "docs/sketches.md",
    theory: "docs/theory.md",
}
