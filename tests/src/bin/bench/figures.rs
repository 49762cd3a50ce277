//! One line for each figure.

fn line(name: &str, value: f64, unit: &str, verdict: &str) {
    println!("{name:<58} {value:>10.3} {unit:<5} {verdict}");
}

pub fn show(name: &str, value: f64, unit: &str) {
    line(name, value, unit, "");
}

pub fn at_most(name: &str, value: f64, unit: &str, target: f64) {
    line(name, value, unit, &format!("at most {target:.1}: {}", if value <= target { "met" } else { "MISSED" }));
}

pub fn at_least(name: &str, value: f64, unit: &str, target: f64) {
    line(name, value, unit, &format!("at least {target:.1}: {}", if value >= target { "met" } else { "MISSED" }));
}
