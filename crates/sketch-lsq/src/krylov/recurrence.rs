//! The short recurrences of LSQR (Paige and Saunders, "LSQR: An algorithm for sparse linear
//! equations and sparse least squares") and LSMR (Fong and Saunders, "LSMR: An iterative algorithm
//! for sparse least-squares problems"). The names follow the second paper.

use ndarray::Array1;
use sketch_core::Scalar;
use sketch_dense::norm;

use super::bidiagonal::Bidiagonal;

/// The QR factorisation of the bidiagonal matrix, which both methods share.
pub(super) struct Recurrence<T> {
    pub(super) solution: Array1<T>,
    pub(super) residual_norm: f64,
    pub(super) gradient_norm: f64,
    /// The norm of the pseudoinverse, from below.
    pub(super) inverse_norm: f64,
    h: Array1<T>,
    alpha_bar: f64,
    beta_dot_dot: f64,
    second: Option<SecondFactorisation<T>>,
}

/// One new column of that factorisation.
struct Column {
    rho: f64,
    theta: f64,
    beta_hat: f64,
}

/// `(length, cosine, sine)` of the rotation that clears `y`.
fn rotation(x: f64, y: f64) -> (f64, f64, f64) {
    let length = x.hypot(y);
    (length, x / length, y / length)
}

impl<T: Scalar> Recurrence<T> {
    pub(super) fn new(process: &Bidiagonal<T>, minimises_gradient: bool) -> Self {
        let (zeros, gradient_norm) = (Array1::zeros(process.v.len()), process.alpha * process.beta);
        Self {
            solution: zeros.clone(),
            residual_norm: process.beta,
            gradient_norm,
            inverse_norm: 0.0,
            h: process.v.clone(),
            alpha_bar: process.alpha,
            beta_dot_dot: process.beta,
            second: minimises_gradient.then(|| SecondFactorisation::new(zeros, gradient_norm)),
        }
    }

    pub(super) fn advance(&mut self, process: &Bidiagonal<T>) {
        // ρₖ = √(ᾱₖ² + βₖ₊₁²), cₖ = ᾱₖ/ρₖ, sₖ = βₖ₊₁/ρₖ; θₖ₊₁ = sₖαₖ₊₁, ᾱₖ₊₁ = cₖαₖ₊₁;
        // β̂ₖ = cₖβ̈ₖ, β̈ₖ₊₁ = −sₖβ̈ₖ.
        let (rho, cosine, sine) = rotation(self.alpha_bar, process.beta);
        let column = Column {
            rho,
            theta: sine * process.alpha,
            beta_hat: cosine * self.beta_dot_dot,
        };
        self.alpha_bar = cosine * process.alpha;
        self.beta_dot_dot *= -sine;
        self.inverse_norm = self.inverse_norm.max(norm(&self.h) / rho);
        match &mut self.second {
            None => {
                // xₖ = xₖ₋₁ + (β̂ₖ/ρₖ)hₖ, ‖rₖ‖ = |β̈ₖ₊₁|, ‖A*rₖ‖ = ‖rₖ‖ᾱₖ₊₁.
                self.solution
                    .scaled_add(T::from_f64(column.beta_hat / rho), &self.h);
                self.residual_norm = self.beta_dot_dot.abs();
                self.gradient_norm = self.residual_norm * self.alpha_bar;
            }
            Some(second) => {
                self.residual_norm = second
                    .advance(&column, &self.h, &mut self.solution)
                    .hypot(self.beta_dot_dot);
                self.gradient_norm = second.zeta_bar.abs();
            }
        }
        // hₖ₊₁ = vₖ₊₁ − (θₖ₊₁/ρₖ)hₖ.
        self.h = &self.h * T::from_f64(-column.theta / rho) + &process.v;
    }
}

/// LSMR's second QR factorisation, and the third that gives its residual norm.
struct SecondFactorisation<T> {
    h_bar: Array1<T>,
    rho: f64,
    rho_bar: f64,
    cosine: f64,
    sine: f64,
    zeta: f64,
    zeta_bar: f64,
    rho_dot: f64,
    beta_dot: f64,
    theta_tilde: f64,
    tau_tilde: f64,
}

impl<T: Scalar> SecondFactorisation<T> {
    fn new(h_bar: Array1<T>, zeta_bar: f64) -> Self {
        Self {
            h_bar,
            rho: 1.0,
            rho_bar: 1.0,
            cosine: 1.0,
            sine: 0.0,
            zeta: 0.0,
            zeta_bar,
            rho_dot: 1.0,
            beta_dot: 0.0,
            theta_tilde: 0.0,
            tau_tilde: 0.0,
        }
    }

    /// Moves the solution, and returns the part of the residual norm that LSQR would not have.
    fn advance(&mut self, column: &Column, h: &Array1<T>, solution: &mut Array1<T>) -> f64 {
        // θ̄ₖ = s̄ₖ₋₁ρₖ, ρ̄ₖ = √((c̄ₖ₋₁ρₖ)² + θₖ₊₁²); ζₖ = c̄ₖζ̄ₖ, ζ̄ₖ₊₁ = −s̄ₖζ̄ₖ, and ‖A*rₖ‖ = |ζ̄ₖ₊₁|.
        let (theta_bar, old_zeta) = (self.sine * column.rho, self.zeta);
        let carried = (theta_bar / self.rho_bar) * (column.rho / self.rho);
        (self.rho_bar, self.cosine, self.sine) = rotation(self.cosine * column.rho, column.theta);
        (self.rho, self.zeta) = (column.rho, self.cosine * self.zeta_bar);
        self.zeta_bar *= -self.sine;
        // h̄ₖ = hₖ − θ̄ₖρₖ/(ρₖ₋₁ρ̄ₖ₋₁)·h̄ₖ₋₁, xₖ = xₖ₋₁ + ζₖ/(ρₖρ̄ₖ)·h̄ₖ.
        self.h_bar = &self.h_bar * T::from_f64(-carried) + h;
        solution.scaled_add(
            T::from_f64(self.zeta / self.rho / self.rho_bar),
            &self.h_bar,
        );

        // ρ̃ₖ₋₁ = √(ρ̇ₖ₋₁² + θ̄ₖ²), τ̃ₖ₋₁ = (ζₖ₋₁ − θ̃ₖ₋₁τ̃ₖ₋₂)/ρ̃ₖ₋₁, τ̇ₖ = (ζₖ − θ̃ₖτ̃ₖ₋₁)/ρ̇ₖ;
        // ‖rₖ‖² = (β̇ₖ − τ̇ₖ)² + β̈ₖ₊₁².
        let (rho_tilde, cosine, sine) = rotation(self.rho_dot, theta_bar);
        self.tau_tilde = (old_zeta - self.theta_tilde * self.tau_tilde) / rho_tilde;
        (self.theta_tilde, self.rho_dot) = (sine * self.rho_bar, cosine * self.rho_bar);
        self.beta_dot = cosine * column.beta_hat - sine * self.beta_dot;
        self.beta_dot - (self.zeta - self.theta_tilde * self.tau_tilde) / self.rho_dot
    }
}
