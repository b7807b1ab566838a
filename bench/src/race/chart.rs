//! Draws the ratios of a race as SVG: a dot for each query on a logarithmic axis, and a row for each query or class.

use std::fmt::{Error, Write};

use super::geometric_mean;
use crate::workload::Query;

const LEFT: f64 = 200.0;
const WIDTH: f64 = 520.0;
const TOP: usize = 36;
const ROW: usize = 18;
/// With more queries than this, a row holds a whole class.
const FEW: usize = 40;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub fn draw(ratios: &[(&Query, f64)]) -> Result<String, Error> {
    let label = |query: &Query| escape(if ratios.len() > FEW { query.class() } else { &query.name });
    let rows: Vec<_> = ratios.chunk_by(|a, b| label(a.0) == label(b.0)).collect();
    let powers = ratios.iter().map(|entry| entry.1.log10());
    let (least, most) = (powers.clone().fold(0.0, f64::min).floor(), powers.fold(1.0, f64::max).ceil());
    let x = |ratio: f64| LEFT + WIDTH * (ratio.log10() - least) / (most - least);
    let (bottom, right) = (TOP + ROW * rows.len(), LEFT + WIDTH + 80.0);

    let mut svg = String::new();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {right} {}" font-family="sans-serif" font-size="12">"#,
        bottom + 28
    )?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    writeln!(
        svg,
        r#"<text x="{LEFT}" y="20" font-weight="bold">The best peer's time over Ternion's</text>"#
    )?;
    for ratio in (least as i32..=most as i32).map(|power| 10f64.powi(power)) {
        let (x, colour) = (x(ratio), if ratio == 1.0 { "black" } else { "lightgray" });
        writeln!(svg, r#"<path d="M{x:.1} {TOP}V{bottom}" stroke="{colour}"/>"#)?;
        writeln!(svg, r#"<text x="{x:.1}" y="{}" text-anchor="middle">{ratio}×</text>"#, bottom + 16)?;
    }
    for (row, y) in rows.iter().zip((TOP + ROW / 2..).step_by(ROW)) {
        writeln!(
            svg,
            r#"<text x="{}" y="{}" text-anchor="end">{}</text>"#,
            LEFT - 12.0,
            y + 4,
            label(row[0].0)
        )?;
        for &(_, ratio) in *row {
            let colour = if ratio < 1.0 { "firebrick" } else { "steelblue" };
            writeln!(
                svg,
                r#"<circle cx="{:.1}" cy="{y}" r="4" fill="{colour}" fill-opacity="0.7"/>"#,
                x(ratio)
            )?;
        }
        let mean = geometric_mean(row.iter().map(|entry| entry.1));
        writeln!(svg, r#"<text x="{}" y="{}" text-anchor="end">{mean:.1}×</text>"#, right - 8.0, y + 4)?;
    }
    Ok(svg + "</svg>\n")
}
