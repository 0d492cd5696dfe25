//! The types that fields are stored in.

use crate::kernel::lanes::Real;
use crate::stepping::contract::peak;

/// `f64` or `f32`.
pub trait Number: Real + PartialEq + bytemuck::Pod + Into<f64> + Send + Sync + 'static {
    /// How far an input may outgrow the scale before the scale follows it.
    const HEADROOM: f64;

    /// The largest magnitude; infinite if a value is not a number.
    fn peak(values: &[Self]) -> f64;

    /// Whether all are zero, of either sign.
    fn are_zero(values: &[Self]) -> bool {
        // Bits are joined in vectors on any target, which comparisons are not.
        values.chunks(256).all(|chunk| Self::joined_bits(chunk) == Self::from_f64(0.0))
    }

    /// The value that has each bit which any of these has.
    fn joined_bits(values: &[Self]) -> Self;

    /// The nearest value of a field, or 0 for one so small that it would only breed subnormals.
    fn flushed(value: f64) -> Self {
        Self::from_f64(if value.abs() < Self::FLOOR * 1e-7 { 0.0 } else { value })
    }
}

impl Number for f64 {
    const HEADROOM: f64 = 1e90;

    fn joined_bits(values: &[Self]) -> Self {
        Self::from_bits(values.iter().fold(0, |bits, value| bits | value.to_bits()))
    }

    fn peak(values: &[Self]) -> f64 {
        // The high half of each value is enough, and compares in vectors on any target.
        let high = values.iter().fold(0, |most: i32, value| most.max((value.abs().to_bits() >> 32) as i32));
        peak(&[f64::from_bits((high as u64) << 32)])
    }
}

impl Number for f32 {
    const HEADROOM: f64 = 1e10;

    fn joined_bits(values: &[Self]) -> Self {
        Self::from_bits(values.iter().fold(0, |bits, value| bits | value.to_bits()))
    }

    fn peak(values: &[Self]) -> f64 {
        let bits = values.iter().fold(0, |most: i32, value| most.max(value.abs().to_bits() as i32));
        peak(&[f32::from_bits(bits as u32).into()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_zeros_of_either_sign_are_zero() {
        assert!(f32::are_zero(&[0.0, -0.0, 0.0]) && f64::are_zero(&[-0.0; 300]));
        for last in [f64::MIN_POSITIVE / 4.0, -1.0, f64::NAN] {
            assert!(!f64::are_zero(&[vec![-0.0; 300], vec![last]].concat()));
        }
    }
}
