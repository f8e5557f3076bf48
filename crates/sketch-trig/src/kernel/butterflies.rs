//! The Walsh–Hadamard transform of contiguous data, not normalised.

use bytemuck::cast_slice_mut;
use pulp::{Arch, Simd, WithSimd};

use super::Lanes;

/// The levels that fit in blocks of these many bytes are finished block by block, in cache.
const CACHE_BLOCKS: [usize; 2] = [1 << 15, 1 << 18];
/// No vector holds more numbers than this. Levels of a shorter stride lie within vectors.
const GROUP: usize = 16;

/// Transforms entries of `PARTS` numbers each, and multiplies them by `scale`. Their count is a
/// power of two.
pub(super) fn transform<R: Lanes, const PARTS: usize>(arch: Arch, numbers: &mut [R], scale: R) {
    struct Job<'a, R, const PARTS: usize>(&'a mut [R], R);

    impl<R: Lanes, const PARTS: usize> WithSimd for Job<'_, R, PARTS> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(numbers, scale) = self;
            let (groups, short) = numbers.as_chunks_mut::<GROUP>();
            if groups.is_empty() {
                return within_group::<R, PARTS>(short, scale);
            }
            for group in groups {
                within_group::<R, PARTS>(group, scale);
            }
            across_rows(simd, numbers, GROUP);
        }
    }

    arch.dispatch(Job::<R, PARTS>(numbers, scale));
}

#[inline(always)]
fn within_group<R: Lanes, const PARTS: usize>(group: &mut [R], scale: R) {
    for number in group.iter_mut() {
        *number *= scale;
    }
    let mut level = |stride: usize| {
        if (PARTS..group.len()).contains(&stride) {
            for pair in 0..group.len() / 2 {
                let low = pair / stride * 2 * stride + pair % stride;
                let (a, b) = (group[low], group[low + stride]);
                (group[low], group[low + stride]) = (a + b, a - b);
            }
        }
    };
    level(1);
    level(2);
    level(4);
    level(8);
}

/// Transforms each column of a row-major matrix whose rows are `width` numbers: a whole number of
/// vectors. Both of its sides are powers of two.
#[inline(always)]
pub(super) fn across_rows<R: Lanes, S: Simd>(simd: S, numbers: &mut [R], width: usize) {
    let vectors: &mut [R::Vector<S>] = cast_slice_mut(numbers);
    let bytes = size_of::<R::Vector<S>>();
    let first = width * size_of::<R>() / bytes;
    let [small, large] = CACHE_BLOCKS.map(|block| (block / bytes).min(vectors.len()));
    for block in vectors.chunks_exact_mut(large) {
        for block in block.chunks_exact_mut(small) {
            levels::<R, S>(simd, block, first);
        }
        levels::<R, S>(simd, block, small);
    }
    levels::<R, S>(simd, vectors, large);
}

/// Every level from `stride` up, three to a pass.
#[inline(always)]
fn levels<R: Lanes, S: Simd>(simd: S, vectors: &mut [R::Vector<S>], mut stride: usize) {
    while stride < vectors.len() {
        match vectors.len() / stride {
            2 => pass::<R, S, 2>(simd, vectors, stride),
            4 => pass::<R, S, 4>(simd, vectors, stride),
            _ => pass::<R, S, 8>(simd, vectors, stride),
        }
        stride *= 8;
    }
}

/// The transform of length `RADIX`, in registers, of each set of vectors that lie `stride` apart.
#[inline(always)]
#[allow(unsafe_code)]
fn pass<R: Lanes, S: Simd, const RADIX: usize>(
    simd: S,
    vectors: &mut [R::Vector<S>],
    stride: usize,
) {
    for block in vectors.chunks_exact_mut(RADIX * stride) {
        for offset in 0..stride {
            let mut held = [block[0]; RADIX];
            for (index, vector) in held.iter_mut().enumerate() {
                // SAFETY: `index < RADIX` and `offset < stride`, and the block has `RADIX·stride`.
                *vector = unsafe { *block.get_unchecked(index * stride + offset) };
            }
            in_registers::<R, S, RADIX>(simd, &mut held);
            for (index, vector) in held.into_iter().enumerate() {
                // SAFETY: the same places as were read above.
                unsafe { *block.get_unchecked_mut(index * stride + offset) = vector };
            }
        }
    }
}

#[inline(always)]
pub(super) fn in_registers<R: Lanes, S: Simd, const RADIX: usize>(
    simd: S,
    held: &mut [R::Vector<S>; RADIX],
) {
    for level in 0..RADIX.ilog2() {
        let stride = 1 << level;
        for pair in 0..RADIX / 2 {
            let low = pair / stride * 2 * stride + pair % stride;
            let (a, b) = (held[low], held[low + stride]);
            (held[low], held[low + stride]) = (R::plus(simd, a, b), R::minus(simd, a, b));
        }
    }
}
