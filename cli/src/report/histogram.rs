//! The skew histogram, as SVG.

use super::digest::Distribution;
use std::fmt::{self, Write};
use swaplock_gate::Span;

/// Each bar's upper edge in microseconds, and its label. Skew ranges over four powers of ten.
const BARS: [(i64, &str); 11] = [
    (20, "20 µs"),
    (50, "50"),
    (100, "100"),
    (200, "200"),
    (500, "500"),
    (1_000, "1 ms"),
    (2_000, "2"),
    (5_000, "5"),
    (10_000, "10"),
    (20_000, "20"),
    (i64::MAX, ""),
];
const STEP: usize = 56;
const FLOOR: usize = 140;
const TALLEST: usize = 120;

pub fn write(skews: &Distribution, out: &mut String) -> fmt::Result {
    let mut counts = [0; BARS.len()];
    for (skew, count) in skews.counts() {
        counts[BARS.partition_point(|(edge, _)| Span::micros(*edge) < skew)] += count;
    }
    let most = counts.into_iter().max().unwrap_or(0).max(1);
    let width = STEP * BARS.len();
    write!(
        out,
        r#"<svg class="histogram" viewBox="0 0 {width} {}" role="img" aria-label="Rounds by skew">"#,
        FLOOR + 24
    )?;
    for (index, (count, (_, label))) in counts.into_iter().zip(BARS).enumerate() {
        let (left, right) = (index * STEP, (index + 1) * STEP);
        if count > 0 {
            // The rare rounds are the ones that matter, so none may vanish.
            let height = (count * TALLEST / most).max(2);
            write!(
                out,
                r#"<rect x="{}" y="{}" width="{}" height="{height}"/><text class="count" x="{}" y="{}">{count}</text>"#,
                left + 2,
                FLOOR - height,
                STEP - 4,
                left + STEP / 2,
                FLOOR - height - 5,
            )?;
        }
        write!(
            out,
            r#"<path d="M{left} {FLOOR}H{right}v5"/><text x="{right}" y="{}">{label}</text>"#,
            FLOOR + 19
        )?;
    }
    writeln!(out, "</svg>")
}
