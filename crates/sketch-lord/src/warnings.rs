//! What the reader of a decomposition should be told.

use sketch_core::{Concern, Real, Result, Scalar, Warning};

use crate::{Decomposition, Lord, Method};

/// Above this relative error, a result leaves more of the squared norm than it explains.
const POOR_ERROR: f64 = std::f64::consts::FRAC_1_SQRT_2;

impl Lord {
    /// Why a decomposition that came from these options may not serve: it explains little of the
    /// matrix, or it is Hermitian but could not be a covariance.
    ///
    /// # Errors
    /// As [`Decomposition::is_positive_definite`], if the options are Hermitian.
    pub fn warnings<T: Scalar>(&self, parts: &Decomposition<T>) -> Result<Vec<Warning>> {
        let mut sentences = Vec::from_iter(self.of_poor_fit(parts));
        if self.hermitian {
            if !parts.is_positive_definite()? {
                sentences.push(
                    "the result is indefinite or singular, not positive definite, so it cannot serve as a \
                     covariance or precondition conjugate gradients"
                        .into(),
                );
            }
            sentences.extend(of_negative_diagonal(parts));
        }
        let warning = |sentence| Warning::new(Concern::Quality, sentence);
        Ok(sentences.into_iter().map(warning).collect())
    }

    fn of_poor_fit<T: Scalar>(&self, parts: &Decomposition<T>) -> Option<String> {
        let error = Some(parts.relative_error()).filter(|&error| error > POOR_ERROR)?;
        let explained = match 100.0 * (1.0 - error * error) {
            percent if percent >= 1.0 => format!("only about {percent:.0}%"),
            _ => "next to nothing".into(),
        };
        let remedy = match (self.method, parts.is_truncated()) {
            (Method::Adaptive, false) => "more `products`",
            (Method::Adaptive, true) => "more `products` or a higher `rank`",
            _ => "`method` adaptive or more `products`",
        };
        Some(format!(
            "the result explains {explained} of the matrix's squared norm: the matrix is far from low \
             rank plus diagonal, or needs {remedy}"
        ))
    }
}

fn of_negative_diagonal<T: Scalar>(parts: &Decomposition<T>) -> Option<String> {
    let d = parts.d().iter().map(|entry| entry.real_part().as_f64());
    let (count, least) = (
        d.clone().filter(|&it| it < 0.0).count(),
        d.fold(0.0, f64::min),
    );
    let (entries, all) = (
        if count == 1 { "entry" } else { "entries" },
        parts.d().len(),
    );
    (count > 0).then(|| {
        format!(
            "d has {count} negative {entries} among {all}, down to {least:.2e}, so it cannot be read as variances"
        )
    })
}
