//! The memory of a running process. What the kernel reports of an ended one includes its parent's peak.

/// The most that it has had resident. Only Linux tells.
pub fn peak_megabytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

/// Its peak as last seen, shortly before it ends.
pub fn watch_peak(process: u32) -> std::thread::JoinHandle<f64> {
    std::thread::spawn(move || {
        let readings = std::iter::from_fn(|| peak_megabytes(process));
        readings.inspect(|_| std::thread::sleep(std::time::Duration::from_millis(10))).last().unwrap_or(f64::NAN)
    })
}
