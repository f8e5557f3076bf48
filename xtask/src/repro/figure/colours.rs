//! One colour for each method, in every figure.

use plotters::style::RGBColor;

const BLUE: u32 = 0x1f77b4;
const LIGHT_BLUE: u32 = 0x56c4e9;
const NAVY: u32 = 0x1b2a7a;
const ORANGE: u32 = 0xff7f0e;
const GOLD: u32 = 0xd9b300;
const RED: u32 = 0xd62728;
const GREEN: u32 = 0x2ca02c;
const DARK_GREEN: u32 = 0x0b5d3b;
const PURPLE: u32 = 0x9467bd;
const PINK: u32 = 0xe377c2;
const BROWN: u32 = 0x8c564b;
const GREY: u32 = 0x8a8a8a;
const BLACK: u32 = 0x222222;

/// What follows a comma in a label names a variant, which shares the method's colour.
pub(super) fn colour_of(label: &str) -> RGBColor {
    let code = match label.split(',').next().unwrap_or(label) {
        "Gaussian" | "low rank" | "0 power steps" | "ξ = 0" | "single-pass" => BLUE,
        "Rademacher" | "diagonal" | "no momentum" => LIGHT_BLUE,
        "uniform" | "momentum" => NAVY,
        "sparse sign" | "low rank then diagonal" | "1 power step" | "ξ = 0.1" | "compact" => {
            ORANGE
        }
        "i.i.d. sparse" | "diagonal then low rank" => GOLD,
        "CountSketch" | "SketchLORD" | "equation as printed" | "ξ = 10" => RED,
        "Haar" | "our one-pass" | "2 power steps" | "ξ = 1" => GREEN,
        "RLCB" | "our adaptive" => DARK_GREEN,
        "Hadamard" | "4 power steps" => PURPLE,
        "cosine" | "injection" => PINK,
        "sine" | "equation corrected" => BROWN,
        "Fourier" | "upper bound" => GREY,
        _ => BLACK,
    };
    let [_, red, green, blue] = code.to_be_bytes();
    RGBColor(red, green, blue)
}
