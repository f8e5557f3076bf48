//! Decimal numbers in text.
//!
//! Parsing numbers is most of the time of reading text, and general parsers lose much of that to
//! branches on the sign and on the number of digits. The common forms are parsed here eight digits
//! at a time; the rest go to `fast_float2`. Both round correctly.

/// The quick path looks at this many bytes, so it needs no other check of the length.
const WINDOW: usize = 48;
/// `5^27` is the last power of five that fits in 64 bits.
const MOST_EXPONENT: i32 = 27;
const TENS: [u64; 9] = [
    1,
    10,
    100,
    1000,
    10_000,
    100_000,
    1_000_000,
    10_000_000,
    100_000_000,
];

/// `10^q` for `|q| ≤ MOST_EXPONENT` as `(p, e)`: `p·2^e ≤ 10^q < (p + 1)·2^e`, with `p ≥ 2^63`.
static POWERS: [(u64, i32); 2 * MOST_EXPONENT as usize + 1] = {
    let mut powers = [(0, 0); _];
    let mut n = 0;
    while n <= MOST_EXPONENT {
        let five = 5u64.pow(n as u32);
        let zeros = five.leading_zeros() as i32;
        let reciprocal = (1u128 << (127 - zeros)) / five as u128;
        powers[(MOST_EXPONENT - n) as usize] = (reciprocal as u64, zeros - 127 - n);
        powers[(MOST_EXPONENT + n) as usize] = (five << zeros, n - zeros);
        n += 1;
    }
    powers
};

/// Appends the shortest text that reads back as exactly `value`.
pub(crate) fn push_number(text: &mut Vec<u8>, value: f64) {
    text.extend_from_slice(ryu::Buffer::new().format(value).as_bytes());
}

/// The number that `text` starts with, and its length. With no decimal `mark` it ends at any. Its exponent
/// may be Fortran's, as in `1D+03`.
#[inline(always)]
pub(crate) fn leading_number(text: &[u8], mark: Option<u8>) -> Option<(f64, usize)> {
    let quick = text
        .first_chunk()
        .and_then(|window| common_number(window, mark));
    quick.or_else(|| any_number(text, mark))
}

/// The value and the count of the digits, up to eight, that `bytes` start with.
#[inline(always)]
pub(crate) fn leading_digits(bytes: &[u8; 8]) -> (u64, usize) {
    const EACH: u64 = u64::MAX / 255;
    let digits = u64::from_le_bytes(*bytes) ^ (EACH * b'0' as u64);
    // The top bit of each byte above 9. A carry can spoil only the bytes after the first such.
    let others = (digits.wrapping_add(EACH * 0x76) | digits) & (EACH * 0x80);
    let count = others.trailing_zeros() / 8;
    let ones = digits.unbounded_shl(64 - 8 * count);
    let twos = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize)
}

/// A number of up to 7 whole digits, 19 in all, and a small exponent.
#[inline(always)]
fn common_number(text: &[u8; WINDOW], mark: Option<u8>) -> Option<(f64, usize)> {
    let digits_at = |place: usize| text[place..].first_chunk().map_or((0, 0), leading_digits);
    let is_negative = text[0] == b'-';
    let (mut digits, whole) = digits_at(usize::from(is_negative));
    let (mut end, mut exponent) = (usize::from(is_negative) + whole, 0);
    (1..8).contains(&whole).then_some(())?;
    if Some(text[end]) == mark {
        let (start, significant) = (end + 1, if digits == 0 { 0 } else { whole });
        let mut append = |(value, count): (u64, usize)| {
            digits = digits.wrapping_mul(TENS[count]).wrapping_add(value);
            count
        };
        let mut places = append(digits_at(start));
        if places == 8 {
            places += append(digits_at(start + 8));
            places += append(std::hint::select_unpredictable(
                places == 16,
                digits_at(start + 16),
                (0, 0),
            ));
        }
        (places > 0 && significant + places <= 19).then_some(())?;
        (end, exponent) = (start + places, -(places as i32));
    }
    if text[end] | 0x21 == b'e' {
        // That is one of `e`, `E`, `d` and `D`.
        let is_below_one = text[end + 1] == b'-';
        end += 1 + usize::from(is_below_one | (text[end + 1] == b'+'));
        let (power, count) = digits_at(end);
        (1..4).contains(&count).then_some(())?;
        (end, exponent) = (
            end + count,
            exponent + power as i32 * (1 - 2 * i32::from(is_below_one)),
        );
    }
    let bits = nearest_bits(digits, exponent)? | u64::from(is_negative) << 63;
    Some((f64::from_bits(bits), end))
}

/// The `f64` nearest to `digits·10^exponent`, unless 64 bits of the power cannot tell: the first
/// step of Lemire's *Number Parsing at a Gigabyte per Second*.
#[inline(always)]
fn nearest_bits(digits: u64, exponent: i32) -> Option<u64> {
    let &(power, twos) = POWERS.get((exponent + MOST_EXPONENT) as usize)?;
    let zeros = (digits | 1).leading_zeros();
    // The true product, over 2^64, lies in `high..high + 2`.
    let high = ((u128::from(digits << zeros) * u128::from(power)) >> 64) as u64;
    let dropped = 10 + (high >> 63) as u32;
    let (rest, half) = (high & ((1 << dropped) - 1), 1u64 << (dropped - 1));
    (half.wrapping_sub(rest) > 1).then_some(())?;
    let mantissa = (high >> dropped) + u64::from(rest > half);
    // The mantissa's leading bit adds the last 1 of the bias, and any carry from rounding.
    let biased = twos + 64 + dropped as i32 - zeros as i32 + 52 + 1022;
    Some(std::hint::select_unpredictable(
        digits == 0,
        0,
        ((biased as u64) << 52) + mantissa,
    ))
}

#[inline(never)]
fn any_number(text: &[u8], mark: Option<u8>) -> Option<(f64, usize)> {
    if mark == Some(b'.') {
        let (value, length) = fast_float2::parse_partial(text).ok()?;
        if !matches!(text.get(length), Some(b'd' | b'D')) {
            return Some((value, length));
        }
    }
    let mut respelled = [0; 2 * WINDOW];
    for (place, (to, &byte)) in respelled.iter_mut().zip(text).enumerate() {
        *to = match byte {
            b'd' | b'D' => b'e',
            b'0'..=b'9' | b'+' | b'-' | b'e' | b'E' => byte,
            _ if Some(byte) == mark
                && (mark == Some(b'.') || text.get(place + 1).is_some_and(u8::is_ascii_digit)) =>
            {
                b'.'
            }
            _ => break,
        };
    }
    fast_float2::parse_partial(respelled)
        .ok()
        .filter(|(_, length)| *length < respelled.len())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Compares with the standard library, and returns whether the quick path answered.
    fn check(number: &str) -> bool {
        let expected = Some((
            number.replace('D', "e").parse::<f64>().unwrap().to_bits(),
            number.len(),
        ));
        let padded = format!("{number:<WINDOW$}");
        for (text, mark) in [
            (number.to_owned(), b'.'),
            (padded.clone(), b'.'),
            (padded.replace('.', ","), b','),
        ] {
            let found = leading_number(text.as_bytes(), Some(mark));
            assert_eq!(
                found.map(|(value, length)| (value.to_bits(), length)),
                expected,
                "{text}"
            );
        }
        common_number(padded.as_bytes().first_chunk().unwrap(), Some(b'.')).is_some()
    }

    #[test]
    fn random_numbers_are_rounded_as_by_the_standard_library() {
        const CASES: usize = 200_000;
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let mut quick = 0;
        for _ in 0..CASES {
            let (whole, places) = (rng.random_range(1..10), rng.random_range(0..24));
            let mut digits =
                |count| String::from_iter((0..count).map(|_| rng.random_range('0'..='9')));
            let number = format!("{}.{}", digits(whole), digits(places));
            let (number, power) = (number.trim_end_matches('.'), rng.random_range(-30..40));
            let forms = [
                number.to_owned(),
                format!("-{number}e{power}"),
                format!("{number}D{power:+03}"),
            ];
            quick += usize::from(check(&forms[rng.random_range(0..3)]));
        }
        assert!(quick > CASES / 4, "{quick}");
    }

    #[test]
    fn numbers_at_and_beside_ties_are_rounded_to_even() {
        for shift in 53..63 {
            for odd in [1, 3, 5, (1u64 << 53) - 1] {
                let tie = (1u64 << shift) + (odd << (shift - 53));
                for digits in [tie - 1, tie, tie + 1].map(|integer| integer.to_string()) {
                    check(&format!(
                        "{}.{}e{}",
                        &digits[..1],
                        &digits[1..],
                        digits.len() - 1
                    ));
                }
            }
        }
        for number in [
            "0",
            "-0.0",
            "0e-27",
            "1e27",
            "1e-27",
            "0.5",
            "0.9999999999999999999",
            "9999999.999999999999",
            "4.5035996273704965e15",
            "1e999",
        ] {
            check(number);
        }
    }
}
