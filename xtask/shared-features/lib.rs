//! No code: this crate's manifest is all that matters.
//!
//! Cargo picks each dependency's features from the packages in one command. One more feature, deep
//! under faer, compiles faer and all of our crates again. So the tests of every crate depend on this
//! one, which asks for all that any command asks for. Users never build it.
//!
//! If a command compiles faer again, compare `cargo tree --edges all --format "{p} {f}"` for its
//! arguments and for `--workspace`, and add the difference here.
