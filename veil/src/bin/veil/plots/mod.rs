//! Manhattan plots, QQ plots, the histograms of quality control and principal components, as SVG.

mod components;

use std::path::PathBuf;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use veil::gwas::{GENOME_WIDE, Histogram, Histograms, Report};

pub use self::components::components;

const SHADES: [RGBColor; 2] = [RGBColor(31, 78, 121), RGBColor(110, 160, 200)];
const GUIDE: RGBColor = RGBColor(190, 60, 50);
const FONT: (&str, u32) = ("sans-serif", 16);

/// Reads a flag's value as the name of a plot's file.
pub fn svg_path(text: &str) -> Result<PathBuf, &'static str> {
    if text.to_lowercase().ends_with(".svg") { Ok(text.into()) } else { Err("plots are SVG, so end the name in .svg") }
}

/// Runs `draw` on a white picture of that size, and gives the picture's SVG.
fn svg(size: (u32, u32), draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Result<()>) -> Result<String> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
    area.fill(&WHITE)?;
    draw(&area)?;
    area.present()?;
    drop(area);
    Ok(text)
}

/// Starts a chart with the title and the margins that all plots have.
fn frame<'a, 'b, 'c>(
    area: &'a DrawingArea<SVGBackend<'c>, Shift>,
    title: &str,
) -> ChartBuilder<'a, 'b, SVGBackend<'c>> {
    let mut builder = ChartBuilder::on(area);
    builder.caption(title, ("sans-serif", 22)).margin(16).x_label_area_size(48).y_label_area_size(56);
    builder
}

/// Plots each variant's -log10 p along the genome, with the line of genome-wide significance.
pub fn manhattan(report: &Report) -> Result<String> {
    svg((1200, 480), |area| {
        let threshold = -GENOME_WIDE.log10();
        let top = 1.05 * report.peak().max(threshold);
        let mut chart = frame(area, &report.trait_name).build_cartesian_2d(0.0..1.0, 0.0..top)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels(0)
            .label_style(FONT)
            .x_desc("Chromosome")
            .y_desc("-log10 p")
            .draw()?;
        chart.draw_series(LineSeries::new([(0.0, threshold), (1.0, threshold)], GUIDE))?;
        let label = TextStyle::from(FONT).pos(Pos::new(HPos::Center, VPos::Top));
        let mut last_label_x = i32::MIN;
        for (chromosome, shade) in report.manhattan().iter().zip(SHADES.iter().cycle()) {
            chart.draw_series(
                chromosome.points.iter().map(|point| Circle::new((point.x, point.y), 2, shade.filled())),
            )?;
            let (x, y) = chart.backend_coord(&(chromosome.middle, 0.0));
            // A label is left out if it would run into the last one. A letter is about 9 pixels wide.
            if x > last_label_x + 9 * chromosome.name.len() as i32 {
                area.draw_text(&chromosome.name, &label, (x, y + 6))?;
                last_label_x = x;
            }
        }
        Ok(())
    })
}

/// Plots the observed -log10 p against what chance alone would give.
pub fn quantiles(report: &Report) -> Result<String> {
    svg((560, 560), |area| {
        let points = report.quantiles();
        let right = points.last().map_or(1.0, |point| point.x);
        let inflation = report.inflation.unwrap_or(f64::NAN);
        let title = format!("{}, inflation {inflation:.3}", report.trait_name);
        let mut chart =
            frame(area, &title).build_cartesian_2d(0.0..1.05 * right, 0.0..1.05 * report.peak().max(right))?;
        chart
            .configure_mesh()
            .disable_mesh()
            .label_style(FONT)
            .x_desc("Expected -log10 p")
            .y_desc("Observed -log10 p")
            .draw()?;
        chart.draw_series(LineSeries::new([(0.0, 0.0), (right, right)], GUIDE))?;
        chart.draw_series(points.iter().map(|point| Circle::new((point.x, point.y), 2, SHADES[0].filled())))?;
        Ok(())
    })
}

/// Draws the variants' missing calls, allele frequencies and Hardy-Weinberg p-values, in four panels.
pub fn histograms(histograms: &Histograms) -> Result<String> {
    let panels = [
        ("Missing calls", &histograms.missing_rate),
        ("Allele frequency", &histograms.minor_frequency),
        ("Hardy-Weinberg equilibrium", &histograms.hardy_weinberg),
        ("Far from equilibrium", &histograms.hardy_weinberg_tail),
    ];
    svg((1040, 800), |area| {
        for (panel, (title, histogram)) in area.split_evenly((2, 2)).iter().zip(panels) {
            draw_histogram(panel, title, histogram)?;
        }
        Ok(())
    })
}

fn draw_histogram(area: &DrawingArea<SVGBackend<'_>, Shift>, title: &str, histogram: &Histogram) -> Result<()> {
    let tallest = histogram.counts.iter().copied().fold(1, u32::max);
    let mut chart = frame(area, title)
        .y_label_area_size(80)
        .build_cartesian_2d(0.0..histogram.end, 0.0..1.05 * f64::from(tallest))?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_labels(6)
        .y_labels(6.min(tallest as usize + 1))
        .y_label_formatter(&|count| format!("{count:.0}"))
        .label_style(FONT)
        .x_desc(&histogram.label)
        .y_desc("Variants")
        .draw()?;
    let width = histogram.end / histogram.counts.len() as f64;
    for (bin, &count) in histogram.counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
        // The few variants in a tail are those that the user is looking for, so no bar is too low to see.
        let height = f64::from(count).max(f64::from(tallest) / 80.0);
        let corners = [(bin as f64 * width, 0.0), ((bin + 1) as f64 * width, height)];
        chart.draw_series([Rectangle::new(corners, SHADES[0].filled())])?;
    }
    Ok(())
}
