//! What the kernels need from each precision and from the processor.

use std::sync::Arc;

use bytemuck::Pod;
use pulp::Simd;
use rustfft::{FftDirection, FftPlanner};
use sketch_core::{Complex, Real};

use super::CACHE_LINE;

type Run<R> = dyn Fn(&mut [Complex<R>], &mut [Complex<R>]) + Send + Sync;

/// A plan of `rustfft`, which does not normalise.
pub(crate) struct Fft<R> {
    /// `(line, scratch)`.
    pub(super) run: Arc<Run<R>>,
    pub(super) scratch_length: usize,
}

pub(crate) trait Lanes: Real {
    type Vector<S: Simd>: Pod;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn minus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn plan_fft(length: usize) -> Fft<Self>;
}

macro_rules! implement_lanes {
    ($($real:ty: $vector:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident;)*) => {$(
        impl Lanes for $real {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn plus<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn minus<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn times<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$mul(a, b)
            }
            fn plan_fft(length: usize) -> Fft<Self> {
                let fft = FftPlanner::<$real>::new().plan_fft(length, FftDirection::Forward);
                Fft {
                    scratch_length: fft.get_inplace_scratch_len(),
                    run: Arc::new(move |line, scratch| fft.process_with_scratch(line, scratch)),
                }
            }
        }
    )*};
}

implement_lanes! {
    f32: f32s, splat_f32s, add_f32s, sub_f32s, mul_f32s;
    f64: f64s, splat_f64s, add_f64s, sub_f64s, mul_f64s;
}

/// Makes `owner` a buffer of zeros, and returns `length` of them that start on a cache line.
pub(super) fn aligned_zeros<T: Pod>(owner: &mut Vec<f64>, length: usize) -> &mut [T] {
    let bytes = length * size_of::<T>();
    let words = (bytes + CACHE_LINE).div_ceil(size_of::<f64>());
    (*owner, _) = sketch_dense::zeros(1, words).into_raw_vec_and_offset();
    let start = owner.as_ptr().addr().wrapping_neg() % CACHE_LINE;
    bytemuck::cast_slice_mut(&mut bytemuck::cast_slice_mut::<f64, u8>(owner)[start..][..bytes])
}

/// Brings the line at `address`, which need not be valid, to the second cache. Rows that lie a
/// power of two apart would push each other out of the first.
#[inline(always)]
#[allow(unsafe_code)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: this is a hint that cannot fault, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(address.cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
