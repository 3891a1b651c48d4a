//! The results as an SVG: for each case, bars of frame rate and of split refreshes.

use crate::figures::Figures;
use std::fmt::Write;

const ROW: usize = 17;
const BAR: f64 = 200.0;
/// From this percentage of stolen time on, a row says more about the machine than the method.
const NOISY: f64 = 3.0;

pub type Results = Vec<(String, u32, Vec<(&'static str, Figures)>)>;

pub fn svg(results: &Results) -> String {
    let (mut body, mut y) = (String::new(), 8);
    let all = results.iter().flat_map(|(.., rows)| rows);
    let worst = all
        .map(|(_, figures)| figures.split_percent())
        .fold(1.0, f64::max);
    for (title, hz, rows) in results {
        y += ROW + 8;
        let heading = r#"font-weight="bold""#;
        let _ = writeln!(body, r#"<text x="-40" y="{y}" {heading}>{title}</text>"#);
        let _ = writeln!(
            body,
            r##"<g fill="#666"><text x="270" y="{y}">frames a second</text>"##
        );
        let _ = writeln!(body, r#"<text x="530" y="{y}">split refreshes</text></g>"#);
        for (method, figures) in rows {
            y += ROW;
            let colour = if method.starts_with("swaplock") {
                "#1b6ec2"
            } else {
                "#a0a6ad"
            };
            let _ = writeln!(
                body,
                r#"<text x="260" y="{y}" text-anchor="end">{method}</text>"#
            );
            if figures.machine.stolen >= NOISY {
                let note = format!("hypervisor took {:.0}%", figures.machine.stolen);
                let _ = writeln!(body, r##"<text x="795" y="{y}" fill="#666">{note}</text>"##);
            }
            let split = figures.split_percent();
            let rate = (
                270.0,
                figures.fps / f64::from(*hz),
                format!("{:.1}", figures.fps),
            );
            for (x, part, label) in [rate, (530.0, split / worst, format!("{split:.2}%"))] {
                let (top, width) = (y - 11, part * BAR);
                let _ = writeln!(
                    body,
                    r#"<rect x="{x}" y="{top}" width="{width:.1}" height="13" fill="{colour}"/><text x="{:.1}" y="{y}">{label}</text>"#,
                    x + width + 5.0
                );
            }
        }
    }
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="980" height="{0}" viewBox="-50 0 980 {0}" font-family="sans-serif" font-size="12">
<rect x="-50" width="100%" height="100%" fill="white"/>
{body}</svg>
"#,
        y + ROW
    )
}
