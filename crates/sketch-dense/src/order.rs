//! Sorting places by a number that each has.

/// Sorts by ascending `key`, and keeps ties in their order. It is not generic, since a sort is a lot
/// of code, and one in a generic solver is compiled for each scalar type.
pub fn sort_indices_by(indices: &mut [usize], key: &dyn Fn(usize) -> f64) {
    indices.sort_by(|&left, &right| key(left).total_cmp(&key(right)));
}
