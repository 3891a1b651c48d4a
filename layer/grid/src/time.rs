//! Instants and spans. Arithmetic saturates, because values also come from other processes.

use bytemuck::{Pod, Zeroable};
use std::ops::{Add, Div, Mul, Sub};
use std::time::Duration;

/// An instant on this host's `CLOCK_MONOTONIC`, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize))]
#[repr(transparent)]
pub struct Time(pub i64);

/// A signed length of time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize))]
#[repr(transparent)]
pub struct Span(pub i64);

/// A fraction.
#[derive(Clone, Copy, Debug)]
pub struct Share(pub i64, pub i64);

impl Time {
    /// Later than every instant.
    pub const NEVER: Self = Self(i64::MAX);
    /// Earlier than every instant, with room to reckon from.
    pub const LONG_AGO: Self = Self(i64::MIN / 2);
}

impl Span {
    pub const ZERO: Self = Self(0);

    pub const fn micros(count: i64) -> Self {
        Self(count.saturating_mul(1_000))
    }

    pub const fn millis(count: i64) -> Self {
        Self(count.saturating_mul(1_000_000))
    }

    pub const fn secs(count: i64) -> Self {
        Self(count.saturating_mul(1_000_000_000))
    }

    pub const fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    pub fn as_millis_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }

    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// A negative span gives zero.
    pub fn to_duration(self) -> Duration {
        Duration::from_nanos(self.0.max(0).unsigned_abs())
    }
}

impl Add<Span> for Time {
    type Output = Self;
    fn add(self, span: Span) -> Self {
        Self(self.0.saturating_add(span.0))
    }
}

impl Sub<Span> for Time {
    type Output = Self;
    fn sub(self, span: Span) -> Self {
        Self(self.0.saturating_sub(span.0))
    }
}

impl Sub for Time {
    type Output = Span;
    fn sub(self, earlier: Self) -> Span {
        Span(self.0.saturating_sub(earlier.0))
    }
}

impl Add for Span {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Span {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<i64> for Span {
    type Output = Self;
    fn mul(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

impl Mul<Share> for Span {
    type Output = Self;
    fn mul(self, Share(numerator, denominator): Share) -> Self {
        let product = i128::from(self.0) * i128::from(numerator) / i128::from(denominator);
        Self(product.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }
}

impl Div<i64> for Span {
    type Output = Self;
    fn div(self, divisor: i64) -> Self {
        Self(self.0 / divisor)
    }
}
