//! The prompt, which reads statements from a terminal until the user leaves.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{Behavior, CompletionType, Config, Editor};
use veil::sql::split_script;
use veil::{Dataset, DatasetKind, Key, Veil};

use super::completion::Completion;
use super::history::{History, MAX_ENTRIES};
use super::statement::Options;
use crate::home;
use crate::output::say;
use crate::progress::{Shown, is_interrupted, survive_ctrl_c};
use crate::settings::{Settings, builder};

const FIRST_PROMPT: &str = "veil> ";
const NEXT_PROMPT: &str = "  ... ";

const GREETING: &str = "End a statement with ; and leave with Ctrl-D. Type help for more.";

const HELP: &str = "\
SHOW TABLES;       lists your tables
DESCRIBE name;     lists a table's columns
EXPLAIN ...;       gives a statement's plan and cost, and does not run it
Tab                completes keywords, functions, tables and columns
Up, Ctrl-R         recall earlier statements. One that starts with a space is not kept
Ctrl-C             cancels the statement, or clears what you have typed
Ctrl-D, exit       leave";

/// The unlocked key, and the way to the store.
struct Session<'a> {
    settings: &'a Settings,
    options: Options,
    key: Arc<Key>,
    /// The handle on a server. There is none for the embedded store, which is open only while a statement runs, so that
    /// other commands can use it while the prompt waits.
    remote: Option<Veil>,
}

impl Session<'_> {
    fn handle(&mut self) -> Result<Veil> {
        if let Some(veil) = &self.remote {
            return Ok(veil.clone());
        }
        let veil = self.settings.reach(builder()?.shared_key(self.key.clone()), home::find)?;
        if self.settings.server().is_some() {
            self.remote = Some(veil.clone());
        }
        Ok(veil)
    }

    /// Lists the tables that the key opens.
    fn tables(&self, veil: &Veil) -> Result<Vec<Dataset>> {
        let mut datasets = veil.datasets().shown()?;
        datasets.retain(|dataset| dataset.kind == DatasetKind::Table && dataset.key == self.key.fingerprint());
        Ok(datasets)
    }

    /// Runs the statements of one entry up to the first that fails. It also refreshes the tables to complete.
    fn run(&mut self, entry: &str, completion: Option<&mut Completion>) -> Result<()> {
        survive_ctrl_c();
        let veil = self.handle()?;
        if let Some(completion) = completion {
            completion.tables = self.tables(&veil)?;
        }
        for statement in split_script(entry)? {
            ensure!(!is_interrupted(), "cancelled");
            let started = Instant::now();
            let answer = self.options.run(&veil, &statement)?;
            let seconds = started.elapsed().as_secs_f64();
            let mut out = io::BufWriter::new(io::stdout());
            self.options.write(&answer, &mut out)?;
            out.flush()?;
            match answer.rows.len() {
                _ if answer.explanation.is_some() || answer.changed.is_some() => {}
                1 => say(format_args!("(1 row, {seconds:.1} s)")),
                rows => say(format_args!("({rows} rows, {seconds:.1} s)")),
            }
        }
        Ok(())
    }
}

/// What the user has typed.
enum Entry {
    /// One statement or more, the last of which has its semicolon.
    Statements(String),
    Help,
    Leave,
}

/// Recognises the prompt's own words, also as other prompts spell them.
fn own_word(line: &str) -> Option<Entry> {
    match line.trim().trim_end_matches(';').to_lowercase().as_str() {
        "exit" | "quit" | ".exit" | ".quit" | "\\q" => Some(Entry::Leave),
        "help" | ".help" | "?" | "\\?" => Some(Entry::Help),
        _ => None,
    }
}

/// Reads lines until they make an entry.
fn read_entry(editor: &mut Editor<Completion, DefaultHistory>) -> Result<Entry> {
    let mut text = String::new();
    loop {
        match editor.readline(if text.is_empty() { FIRST_PROMPT } else { NEXT_PROMPT }) {
            Ok(line) => text.push_str(&line),
            Err(ReadlineError::Interrupted) => text.clear(),
            Err(ReadlineError::Eof) if text.is_empty() => return Ok(Entry::Leave),
            Err(ReadlineError::Eof) => {
                say("note: that statement had no closing semicolon, and did not run");
                return Ok(Entry::Leave);
            }
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                say("error: the terminal sent text that is not UTF-8");
                text.clear();
            }
            Err(error) => return Err(error.into()),
        }
        if let Some(entry) = own_word(&text) {
            return Ok(entry);
        }
        // Text that is too long to split is passed on too, and gets its error when it runs.
        match split_script(&text).map_or(Some(true), |all| all.last().map(|last| last.is_terminated)) {
            Some(true) => return Ok(Entry::Statements(text)),
            Some(false) => text.push('\n'),
            None => text.clear(),
        }
    }
}

/// Unlocks the key, and then runs what the user types. Neither an error nor Ctrl-C ends the prompt.
pub fn run(settings: &Settings, options: Options) -> Result<()> {
    let home = home::find()?;
    let key = Arc::new(home::unlock(&home)?);
    let mut history = History::of(&home, key.clone());
    let mut session = Session { settings, options, key, remote: None };
    let veil = session.handle()?;
    let tables = session.tables(&veil)?;
    drop(veil);

    let config = Config::builder().max_history_size(MAX_ENTRIES)?.completion_type(CompletionType::List);
    // With stdout sent to a file, the prompt still belongs on the terminal.
    let mut editor = Editor::with_config(config.behavior(Behavior::PreferTerm).build())?;
    editor.set_helper(Some(Completion { tables }));
    for entry in history.load() {
        editor.add_history_entry(entry)?;
    }

    say(GREETING);
    loop {
        match read_entry(&mut editor)? {
            Entry::Leave => return Ok(()),
            Entry::Help => say(HELP),
            Entry::Statements(text) => {
                if !text.starts_with(' ') {
                    editor.add_history_entry(&text)?;
                    history.add(&text);
                }
                if let Err(error) = session.run(&text, editor.helper_mut()) {
                    say(format_args!("error: {error:#}"));
                }
            }
        }
    }
}
