//! Plots as SVG text.

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use super::rounded;

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] =
    [RGBColor(0, 114, 178), RGBColor(0, 158, 115), RGBColor(213, 94, 0), RGBColor(204, 121, 167), RGBColor(60, 60, 60)];
const GRID: RGBColor = RGBColor(225, 225, 225);
const FONT: (&str, u32) = ("sans-serif", 16);

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// A line's name and its points.
pub type Line<'a> = (&'a str, Vec<(f64, f64)>);

fn svg(height: u32, draw: impl FnOnce(&Canvas) -> Drawn) -> String {
    let mut svg = String::new();
    let canvas = SVGBackend::with_string(&mut svg, (760, height)).into_drawing_area();
    canvas.fill(&WHITE).map_err(Into::into).and_then(|()| draw(&canvas)).expect("drawing to a string");
    drop(canvas);
    svg
}

fn bounds(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)))
}

fn tick(value: &f64) -> String {
    ((value * 1000.0).round() / 1000.0).to_string()
}

/// The y axis is logarithmic if the values span more than a factor of 100.
pub fn lines(x_label: &str, y_label: &str, lines: &[Line]) -> String {
    let (least, most) = bounds(lines.iter().flat_map(|(_, points)| points).map(|(_, y)| *y));
    svg(380, |canvas| match least > 0.0 && most > 100.0 * least {
        true => draw_lines(canvas, [x_label, y_label], (least / 2.0..most * 2.0).log_scale(), lines),
        false => draw_lines(canvas, [x_label, y_label], 0.0..most.max(1.0) * 1.1, lines),
    })
}

fn draw_lines<Y>(canvas: &Canvas, [x_label, y_label]: [&str; 2], y_range: Y, lines: &[Line]) -> Drawn
where
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let (plot, legend) = canvas.split_horizontally(560);
    let (left, right) = bounds(lines.iter().flat_map(|(_, points)| points).map(|(x, _)| *x));
    let mut chart = ChartBuilder::on(&plot)
        .margin(15)
        .x_label_area_size(45)
        .y_label_area_size(65)
        .build_cartesian_2d(left..right, y_range)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x_label).y_desc(y_label).x_labels(if right - left < 5.0 { 3 } else { 8 });
    mesh.label_style(FONT).x_label_formatter(&tick).y_label_formatter(&tick);
    mesh.max_light_lines(0).bold_line_style(GRID).draw().map_err(|error| error.to_string())?;
    for (((name, points), colour), top) in lines.iter().zip(COLOURS).zip((30..).step_by(26)) {
        chart.draw_series(LineSeries::new(points.clone(), colour.filled().stroke_width(2)).point_size(3))?;
        legend.draw(&Rectangle::new([(0, top + 5), (18, top + 8)], colour.filled()))?;
        legend.draw(&Text::new(*name, (26, top), FONT))?;
    }
    Ok(())
}

/// A bar for each ratio, from 1 on a logarithmic axis.
pub fn ratios(x_label: &str, bars: &[(String, f64)]) -> String {
    let (least, most) = bounds(bars.iter().map(|(_, ratio)| *ratio));
    svg(80 + 26 * bars.len() as u32, |canvas| {
        let x_range = ((least / 1.5).min(0.5)..most.max(1.0) * 3.0).log_scale();
        let mut chart = ChartBuilder::on(canvas)
            .margin(15)
            .margin_left(260)
            .x_label_area_size(45)
            .build_cartesian_2d(x_range, bars.len() as f64..0.0)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x_label).x_labels(5).label_style(FONT).x_label_formatter(&tick).disable_y_mesh();
        mesh.max_light_lines(0).bold_line_style(GRID).draw()?;
        for (row, (label, ratio)) in bars.iter().enumerate() {
            let (top, colour) = (row as f64 + 0.15, COLOURS[if *ratio < 1.0 { 2 } else { 0 }]);
            chart.draw_series([Rectangle::new([(1.0, top), (*ratio, top + 0.7)], colour.filled())])?;
            let (end, y) = chart.backend_coord(&(ratio.max(1.0), top));
            canvas.draw(&Text::new(label.as_str(), (15, y + 3), FONT))?;
            canvas.draw(&Text::new(rounded(*ratio) + "×", (end + 6, y + 3), FONT))?;
        }
        Ok(())
    })
}
