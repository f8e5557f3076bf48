//! Transposing 4 × 4 tiles in registers, which the compiler does not find by itself.

use pulp::Arch;

use crate::Scalar;

pub(super) const TILE: usize = 4;
type Tile<T> = [[T; TILE]; TILE];

/// The shuffles that an instruction set has.
#[derive(Clone, Copy)]
pub(super) struct Transposer {
    #[cfg(target_arch = "x86_64")]
    shuffles: Option<pulp::x86::V3>,
}

impl Transposer {
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub(super) fn new(arch: Arch) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            shuffles: pulp::x86::V3::try_new().filter(|_| !matches!(arch, Arch::Scalar)),
        }
    }

    #[inline(always)]
    pub(super) fn transposed<T: Scalar>(self, tile: Tile<T>) -> Tile<T> {
        #[cfg(target_arch = "x86_64")]
        match (self.shuffles, size_of::<T>()) {
            (Some(pulp::x86::V3 { avx, .. }), 8) => {
                let [a, b, c, d] = bytemuck::cast(tile);
                let even = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d));
                let odd = (avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d));
                return bytemuck::cast([
                    avx._mm256_permute2f128_pd::<0x20>(even.0, even.1),
                    avx._mm256_permute2f128_pd::<0x20>(odd.0, odd.1),
                    avx._mm256_permute2f128_pd::<0x31>(even.0, even.1),
                    avx._mm256_permute2f128_pd::<0x31>(odd.0, odd.1),
                ]);
            }
            (Some(pulp::x86::V3 { sse, .. }), 4) => {
                let [a, b, c, d] = bytemuck::cast(tile);
                let low = (sse._mm_unpacklo_ps(a, b), sse._mm_unpacklo_ps(c, d));
                let high = (sse._mm_unpackhi_ps(a, b), sse._mm_unpackhi_ps(c, d));
                return bytemuck::cast([
                    sse._mm_movelh_ps(low.0, low.1),
                    sse._mm_movehl_ps(low.1, low.0),
                    sse._mm_movelh_ps(high.0, high.1),
                    sse._mm_movehl_ps(high.1, high.0),
                ]);
            }
            _ => {}
        }
        std::array::from_fn(|row| tile.map(|column| column[row]))
    }
}
