//! Seeds that split, so that any part of a random object can be made without the rest.

use std::convert::Infallible;

use rand::{Rng, RngExt, SeedableRng, TryRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use sketch_dense::Complex64;

use crate::Scalar;

/// The source of every random draw. The draws for a seed are part of the API: they are the same,
/// to rounding, on every platform and in every release. The default is `Seed::new(0)`.
///
/// ```
/// use sketch_core::Seed;
///
/// let seed = Seed::new(7);
/// assert_ne!(seed.child("left"), seed.child("right"));
/// assert_eq!(seed.nth(3).rng().gaussian::<f64>(), seed.nth(3).rng().gaussian::<f64>());
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Seed(u64);

/// The step and output function of SplitMix64 (Steele, Lea and Flood, "Fast splittable
/// pseudorandom number generators").
const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

#[inline(always)]
const fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

impl Seed {
    /// The seed with this number. Different numbers, even neighbours, give independent draws.
    pub const fn new(value: u64) -> Self {
        Self(value)
    }

    /// The number that [`Seed::new`] turns into this seed.
    pub const fn value(self) -> u64 {
        self.0
    }

    /// An independent seed for the part of a job with this name. Its [`nth`](Seed::nth) is the
    /// child whose name has one more byte, so number siblings with `nth`, not in their names.
    pub fn child(self, name: &str) -> Self {
        let start = self.nth(u64::MAX - 1);
        name.bytes().fold(start, |seed, byte| seed.nth(byte.into()))
    }

    /// The independent seed with this index: for a trial, a retry or a column. Its
    /// [`value`](Seed::value) is 64 random bits.
    #[inline(always)]
    pub const fn nth(self, index: u64) -> Self {
        let key = mix(self.0.wrapping_add(GOLDEN_GAMMA));
        Self(mix(key.wrapping_add(
            index.wrapping_add(1).wrapping_mul(GOLDEN_GAMMA),
        )))
    }

    /// A stream of random numbers.
    #[inline]
    pub fn rng(self) -> SeededRng {
        SeededRng(Xoshiro256PlusPlus::seed_from_u64(self.0))
    }
}

impl From<u64> for Seed {
    fn from(value: u64) -> Self {
        Self(value)
    }
}

/// A portable generator (xoshiro256++) that also works with every `rand` distribution. Numbers
/// are drawn in `f64` and rounded, so both precisions see the same draw.
#[derive(Debug, Clone)]
pub struct SeededRng(Xoshiro256PlusPlus);

impl SeededRng {
    /// A standard normal number; circularly symmetric with `E|z|² = 1` for a complex type.
    #[inline]
    pub fn gaussian<T: Scalar>(&mut self) -> T {
        let real = self.0.sample(StandardNormal);
        if !T::IS_COMPLEX {
            return T::from_f64(real);
        }
        let imaginary = self.0.sample(StandardNormal);
        (Complex64::new(real, imaginary) * std::f64::consts::FRAC_1_SQRT_2).convert()
    }

    /// 1 or −1, with equal odds.
    #[inline]
    pub fn sign<T: Scalar>(&mut self) -> T {
        T::from_f64(1.0 - 2.0 * f64::from((self.0.next_u64() >> 63) as u8))
    }

    /// A uniform point of the unit circle; a [`sign`](Self::sign) for a real type.
    #[inline]
    pub fn phase<T: Scalar>(&mut self) -> T {
        match T::IS_COMPLEX {
            true => Complex64::cis(std::f64::consts::TAU * self.uniform()).convert(),
            false => self.sign(),
        }
    }

    /// A uniform number in `[0, 1)`.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// A uniform integer in `0..bound`, with a bias under `bound / 2⁶⁴`; 0 if `bound` is 0.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.0.next_u64()) * bound as u128) >> 64) as usize
    }

    /// `count` different integers from `0..bound` in random order, or all of them if there are
    /// fewer. It takes time and memory in proportion to `count`.
    pub fn distinct(&mut self, count: usize, bound: usize) -> Vec<usize> {
        // A Fisher–Yates shuffle that stores only the places that it has changed.
        let mut moved = std::collections::HashMap::new();
        (0..count.min(bound))
            .map(|place| {
                let other = place + self.below(bound - place);
                let displaced = moved.remove(&place).unwrap_or(place);
                match other == place {
                    true => displaced,
                    false => moved.insert(other, displaced).unwrap_or(other),
                }
            })
            .collect()
    }
}

impl TryRng for SeededRng {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}
