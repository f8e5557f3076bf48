//! The instruction set of our own kernels: the processor's widest, unless `SKETCH_SIMD` caps it.

use std::sync::LazyLock;

use pulp::Arch;

/// `SKETCH_SIMD` holds something that is not the name of an instruction set.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("SKETCH_SIMD must be avx512, avx2 or scalar, but it is {0:?}")]
pub struct UnknownInstructionSet(String);

/// The classes of instruction sets, by the width of their vectors. NEON's are within AVX2's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Width {
    Scalar,
    Avx2,
    Avx512,
}

impl Width {
    fn of(arch: Arch) -> Self {
        match arch {
            Arch::Scalar => Self::Scalar,
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => Self::Avx512,
            _ => Self::Avx2,
        }
    }

    fn named(name: &str) -> Result<Self, UnknownInstructionSet> {
        match name.trim().to_ascii_lowercase().as_str() {
            "scalar" => Ok(Self::Scalar),
            "avx2" => Ok(Self::Avx2),
            "avx512" | "" => Ok(Self::Avx512),
            _ => Err(UnknownInstructionSet(name.to_owned())),
        }
    }
}

static CAP: LazyLock<Result<Width, UnknownInstructionSet>> = LazyLock::new(|| {
    let name = std::env::var_os("SKETCH_SIMD").unwrap_or_default();
    Width::named(&name.to_string_lossy())
});

/// The instruction set that every kernel runs with. It never changes within a process.
#[inline]
pub fn instruction_set() -> Arch {
    static CHOSEN: LazyLock<Arch> =
        LazyLock::new(|| widest_within(CAP.clone().unwrap_or(Width::Avx512)));
    *CHOSEN
}

/// Lets a program refuse a misspelt `SKETCH_SIMD`. A kernel cannot fail, so it takes that for no cap.
///
/// # Errors
/// If the variable is set, and names no instruction set.
pub fn check_instruction_set() -> Result<(), UnknownInstructionSet> {
    CAP.clone().map(drop)
}

/// Every instruction set that the processor has, whatever the cap, from the widest to the scalar one.
pub fn supported_instruction_sets() -> Vec<Arch> {
    #[expect(clippy::disallowed_methods, reason = "all other code asks here")]
    let mut sets = vec![Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets.push(Arch::Scalar);
    sets.dedup_by_key(|arch| Width::of(*arch));
    sets
}

fn widest_within(cap: Width) -> Arch {
    let mut sets = supported_instruction_sets().into_iter();
    sets.find(|&arch| Width::of(arch) <= cap)
        .unwrap_or(Arch::Scalar)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn widest_of_the_processor() -> Width {
        #[cfg(target_arch = "x86_64")]
        return match (pulp::x86::V4::is_available(), pulp::x86::V3::is_available()) {
            (true, _) => Width::Avx512,
            (_, true) => Width::Avx2,
            _ => Width::Scalar,
        };
        #[cfg(not(target_arch = "x86_64"))]
        Width::of(supported_instruction_sets()[0])
    }

    #[test]
    fn a_cap_lowers_the_instruction_set_and_never_raises_it() {
        for (name, cap) in [
            ("scalar", Width::Scalar),
            ("avx2", Width::Avx2),
            (" AVX2\n", Width::Avx2),
            ("avx512", Width::Avx512),
            ("", Width::Avx512),
        ] {
            let chosen = widest_within(Width::named(name).unwrap());
            assert_eq!(Width::of(chosen), cap.min(widest_of_the_processor()));
        }
    }

    #[test]
    fn the_kernels_follow_the_variable() {
        let cap = Width::named(&std::env::var("SKETCH_SIMD").unwrap_or_default()).unwrap();
        assert_eq!(
            Width::of(instruction_set()),
            cap.min(widest_of_the_processor())
        );
    }

    #[test]
    fn an_unknown_name_is_quoted() {
        let message = Width::named("sse2").unwrap_err().to_string();
        assert!(message.contains("\"sse2\"") && message.contains("avx2"));
    }
}
