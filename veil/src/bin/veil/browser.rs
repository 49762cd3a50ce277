//! Showing a link in the user's browser.

use std::process::{Command, Stdio};

use anyhow::Result;

use crate::home::setting;
use crate::output::{print, say};

/// The commands that may open `link`, in the order in which to try them. Each is a program and its arguments.
fn openers(link: &str) -> Vec<Vec<String>> {
    let with_link = |words: &[&str]| words.iter().copied().chain([link]).map(str::to_owned).collect();
    match setting("BROWSER") {
        Some(browsers) if browsers == "none" => Vec::new(),
        Some(browsers) => std::env::split_paths(&browsers).map(|one| chosen(&one.to_string_lossy(), link)).collect(),
        None if cfg!(target_os = "macos") => vec![with_link(&["open"])],
        None if cfg!(windows) => vec![with_link(&["rundll32", "url.dll,FileProtocolHandler"])],
        None if setting("WSL_DISTRO_NAME").is_some() => vec![with_link(&["wslview"]), with_link(&["explorer.exe"])],
        None if setting("DISPLAY").or(setting("WAYLAND_DISPLAY")).is_some() => vec![with_link(&["xdg-open"])],
        // With no screen, a browser for the terminal would take the link, and it cannot run the page.
        None => Vec::new(),
    }
}

/// Reads one entry of BROWSER: a program's path, or a command in which `%s` may stand for the link.
fn chosen(browser: &str, link: &str) -> Vec<String> {
    if std::path::Path::new(browser).is_file() {
        return vec![browser.to_owned(), link.to_owned()];
    }
    let mut words: Vec<String> = browser.split_whitespace().map(|word| word.replace("%s", link)).collect();
    if !browser.contains("%s") {
        words.push(link.to_owned());
    }
    words
}

/// Starts a program that runs on by itself, and says whether it started.
fn start(words: &[String]) -> bool {
    let Some((program, arguments)) = words.split_first() else { return false };
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    for secret in ["VEIL_PASSPHRASE", "VEIL_NEW_PASSPHRASE", "VEIL_TOKEN", "VEIL_NATS"] {
        command.env_remove(secret);
    }
    // Ctrl-C is for the server, and must not close the browser too.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let Ok(mut child) = command.spawn() else { return false };
    std::thread::spawn(move || child.wait());
    true
}

/// Opens a link to the page, if there is a browser, and prints it in any case.
pub fn open(link: &str) -> Result<()> {
    if openers(link).iter().any(|words| start(words)) {
        say("Opening the page. If no browser shows it, use this link. It works once, within 10 minutes:");
    } else {
        say("Open this link in a browser. It works once, within 10 minutes:");
    }
    // It goes to stdout, and so stays out of the log.
    Ok(print(link)?)
}
