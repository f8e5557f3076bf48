//! The vector operations that the kernels need, for each scalar type.

use bytemuck::Pod;
use pulp::Simd;
use sketch_dense::{Complex32, Complex64};

use crate::Scalar;

pub(super) const CACHE_LINE: usize = 64;

pub(super) trait Lanes: Scalar {
    type Vector<S: Simd>: Pod;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// `a·b + c`.
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    fn reduce<S: Simd>(simd: S, vector: Self::Vector<S>) -> Self;
}

macro_rules! implement_lanes {
    ($($scalar:ty: $vector:ident, $splat:ident, $mul_add:ident, $reduce:ident;)*) => {$(
        impl Lanes for $scalar {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$mul_add(a, b, c)
            }
            #[inline(always)]
            fn reduce<S: Simd>(simd: S, vector: S::$vector) -> Self {
                simd.$reduce(vector)
            }
        }
    )*};
}

implement_lanes! {
    f32: f32s, splat_f32s, mul_add_e_f32s, reduce_sum_f32s;
    f64: f64s, splat_f64s, mul_add_e_f64s, reduce_sum_f64s;
    Complex32: c32s, splat_c32s, mul_add_e_c32s, reduce_sum_c32s;
    Complex64: c64s, splat_c64s, mul_add_e_c64s, reduce_sum_c64s;
}

/// The entries in one vector.
pub(super) const fn lane_count<T: Lanes, S: Simd>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

/// [`lane_count`] for an instruction set chosen at run time.
pub(super) fn lane_count_of<T: Lanes>(arch: pulp::Arch) -> usize {
    vectorized!(arch, <T> |_simd: S| -> usize { lane_count::<T, S>() })
}

/// AVX2 in place of AVX-512 for rows of so few bytes that half of each vector would be padding.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(super) fn no_wider_than(arch: pulp::Arch, bytes: usize) -> pulp::Arch {
    #[cfg(target_arch = "x86_64")]
    if let (pulp::Arch::V4(wide), ..=32) = (arch, bytes) {
        return pulp::Arch::V3(*wide);
    }
    arch
}

/// The first `N` vectors of `entries`, which need no alignment.
#[inline(always)]
pub(super) fn load<T: Lanes, S: Simd, const N: usize>(entries: &[T]) -> [T::Vector<S>; N] {
    let bytes = bytemuck::cast_slice(&entries[..N * lane_count::<T, S>()]);
    let mut vectors = [bytemuck::Zeroable::zeroed(); N];
    bytemuck::cast_slice_mut::<T::Vector<S>, u8>(&mut vectors).copy_from_slice(bytes);
    vectors
}

/// Overwrites the first `N` vectors of `entries`.
#[inline(always)]
pub(super) fn store<T: Lanes, S: Simd, const N: usize>(
    entries: &mut [T],
    vectors: [T::Vector<S>; N],
) {
    let bytes = bytemuck::cast_slice_mut::<T, u8>(&mut entries[..N * lane_count::<T, S>()]);
    bytes.copy_from_slice(bytemuck::cast_slice(&vectors));
}

/// `sums + weight·vectors`.
#[inline(always)]
pub(super) fn add_scaled<T: Lanes, S: Simd, const N: usize>(
    simd: S,
    mut sums: [T::Vector<S>; N],
    weight: T::Vector<S>,
    vectors: [T::Vector<S>; N],
) -> [T::Vector<S>; N] {
    for index in 0..N {
        sums[index] = T::mul_add(simd, weight, vectors[index], sums[index]);
    }
    sums
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(super) fn prefetch<T>(address: *const T) {
    prefetch_to::<T, true>(address);
}

/// As [`prefetch`], but only into the second-level cache, for a line that is needed later.
#[inline(always)]
pub(super) fn prefetch_far<T>(address: *const T) {
    prefetch_to::<T, false>(address);
}

#[inline(always)]
#[allow(unsafe_code)]
fn prefetch_to<T, const NEAREST: bool>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        match NEAREST {
            true => _mm_prefetch::<_MM_HINT_T0>(address.cast()),
            false => _mm_prefetch::<_MM_HINT_T1>(address.cast()),
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Runs a block with the instruction set `$arch` enabled, like a closure that is generic over it.
/// The variables that it uses are listed with their types, and may borrow for `'a`.
macro_rules! vectorized {
    ($arch:expr, <$scalar:ident> |$simd:ident: $set:ident $(, $name:ident: $type:ty)*| $(-> $output:ty)? $body:block) => {{
        struct Job<'a, $scalar: Lanes> {
            $($name: $type,)*
            marker: std::marker::PhantomData<&'a $scalar>,
        }
        impl<$scalar: Lanes> pulp::WithSimd for Job<'_, $scalar> {
            #[allow(unused_parens)]
            type Output = ($($output)?);

            #[inline(always)]
            fn with_simd<$set: pulp::Simd>(self, $simd: $set) -> Self::Output {
                $(let $name = self.$name;)*
                $body
            }
        }
        $arch.dispatch(Job::<$scalar> { $($name,)* marker: std::marker::PhantomData })
    }};
}
pub(super) use vectorized;
