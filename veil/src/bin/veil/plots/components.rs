//! A scree plot, and the people along the first principal components.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use veil::gwas::Components;

use super::{FONT, SHADES, frame, svg};
use crate::output::printable;

const PANEL_SIZE: u32 = 480;
const LEGEND_WIDTH: u32 = 200;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(240, 228, 66),
];

/// Groups are filled circles until the colours run out, then rings, and then all the same.
const DISTINCT_GROUPS: usize = 2 * COLOURS.len();

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

fn style_of(group: usize) -> ShapeStyle {
    if group < COLOURS.len() {
        COLOURS[group].mix(0.7).filled()
    } else if group < DISTINCT_GROUPS {
        COLOURS[group - COLOURS.len()].stroke_width(1)
    } else {
        RGBColor(170, 170, 170).filled()
    }
}

/// Draws the eigenvalues, then PC2 against PC1 and PC4 against PC3, as far as there are that many.
pub fn components(components: &Components) -> Result<String> {
    let pairs = (components.eigenvalues.len() / 2).min(2);
    let panels_width = PANEL_SIZE * (1 + pairs as u32);
    svg((panels_width + LEGEND_WIDTH, PANEL_SIZE), |area| {
        let (panels, legend) = area.split_horizontally(panels_width);
        let panels = panels.split_evenly((1, 1 + pairs));
        draw_scree(&panels[0], &components.eigenvalues)?;
        for (pair, panel) in panels[1..].iter().enumerate() {
            draw_people(panel, components, 2 * pair)?;
        }
        if pairs > 0 { draw_legend(&legend, components) } else { Ok(()) }
    })
}

fn draw_scree(area: &Area<'_>, eigenvalues: &[f64]) -> Result<()> {
    let top = 1.05 * eigenvalues.iter().copied().fold(1e-6, f64::max);
    let mut chart = frame(area, "Scree plot").build_cartesian_2d(0..eigenvalues.len() + 1, 0.0..top)?;
    chart.configure_mesh().disable_mesh().label_style(FONT).x_desc("Component").y_desc("Eigenvalue").draw()?;
    let points = || (1..).zip(eigenvalues.iter().copied());
    chart.draw_series(LineSeries::new(points(), SHADES[1]))?;
    chart.draw_series(points().map(|point| Circle::new(point, 4, SHADES[0].filled())))?;
    Ok(())
}

/// The range of one component's values, with a margin.
fn range_of(components: &Components, index: usize) -> Range<f64> {
    let values = || components.people.iter().map(|person| person.values[index]);
    let low = values().fold(0.0, f64::min);
    let high = values().fold(0.0, f64::max);
    let margin = 0.05 * (high - low);
    low - margin..high + margin
}

/// Draws each person at their values of the component `first` and of the next.
fn draw_people(area: &Area<'_>, components: &Components, first: usize) -> Result<()> {
    let [x_name, y_name] = [first + 1, first + 2].map(|number| format!("PC{number}"));
    let mut chart = frame(area, &format!("{x_name} and {y_name}"))
        .y_label_area_size(76)
        .build_cartesian_2d(range_of(components, first), range_of(components, first + 1))?;
    chart.configure_mesh().disable_mesh().x_labels(6).label_style(FONT).x_desc(x_name).y_desc(y_name).draw()?;
    // A large study would make a huge file, so a group has at most one circle on each pixel.
    let mut drawn = HashSet::new();
    let mut circles = Vec::new();
    for person in &components.people {
        let point = (person.values[first], person.values[first + 1]);
        if drawn.insert((chart.backend_coord(&point), person.group)) {
            circles.push(Circle::new(point, 3, style_of(person.group)));
        }
    }
    chart.draw_series(circles)?;
    Ok(())
}

fn draw_legend(area: &Area<'_>, components: &Components) -> Result<()> {
    const TOP: i32 = 56;
    const LINE_HEIGHT: i32 = 22;
    let font = TextStyle::from(FONT);
    area.draw_text(&printable(&components.grouped_by), &font, (8, TOP))?;
    for (group, label) in components.groups.iter().enumerate().take(DISTINCT_GROUPS + 1) {
        let y = TOP + LINE_HEIGHT * (1 + group as i32);
        let label = if group < DISTINCT_GROUPS { label } else { "others" };
        area.draw(&Circle::new((14, y + 6), 5, style_of(group)))?;
        area.draw_text(&printable(label), &font, (28, y))?;
    }
    Ok(())
}
