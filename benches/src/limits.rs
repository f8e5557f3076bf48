//! What this machine's memory and arithmetic allow.

use std::hint::black_box;
use std::time::Instant;

use rayon::prelude::*;
use sketch_dense::{product_into, zeros, zeros_column_major};

pub(crate) struct Limits {
    pub(crate) bytes_per_second: f64,
    pub(crate) operations_per_second: f64,
}

fn best_seconds(mut call: impl FnMut()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        call();
        start.elapsed().as_secs_f64()
    };
    (0..5).map(time).fold(f64::INFINITY, f64::min)
}

impl Limits {
    /// Times one read of 512 MiB, and one large matrix product.
    pub(crate) fn measure() -> Self {
        let mut data = zeros::<f64>(1 << 17, 1 << 9);
        data.fill(1.0);
        let entries = data.as_slice().expect("it is contiguous");
        let read = best_seconds(|| {
            let fold = |part: &[f64]| part.iter().fold(0, |bits, entry| bits ^ entry.to_bits());
            black_box(entries.par_chunks(1 << 22).map(fold).max());
        });
        const ORDER: usize = 1500;
        let (factor, mut out) = (
            zeros_column_major::<f64>(ORDER, ORDER) + 1.0,
            zeros_column_major(ORDER, ORDER),
        );
        let multiply = best_seconds(|| product_into(&mut out, &factor, &factor));
        Self {
            bytes_per_second: size_of_val(entries) as f64 / read,
            operations_per_second: 2.0 * (ORDER as f64).powi(3) / multiply,
        }
    }

    /// The least time in which so many bytes can be read and so many operations done.
    pub(crate) fn floor(&self, bytes: usize, operations: f64) -> Floor {
        let (reading, computing) = (
            bytes as f64 / self.bytes_per_second,
            operations / self.operations_per_second,
        );
        let cause = if reading > computing {
            "memory"
        } else {
            "arithmetic"
        };
        Floor {
            seconds: reading.max(computing),
            cause,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Floor {
    pub(crate) seconds: f64,
    pub(crate) cause: &'static str,
}
