//! `veil sql` with scripts, and at a terminal.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;

use veil_tests::{Home, PASSPHRASE, Terminal};

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";

/// The line editor turns on bracketed paste once it has the terminal. Keys that are typed earlier may be lost.
const READY: &str = "\x1b[?2004h";

fn home_with_sales() -> Home {
    let home = Home::with_key();
    home.write("sales.csv", "region,net amount\nnorth;east,3\nsouth,2\nnorth;east,\n");
    home.ok("upload table sales sales.csv --delimiter comma");
    home
}

#[test]
fn a_script_runs_up_to_its_first_error() {
    let home = home_with_sales();
    home.ok("kv put notes key value");
    let listings = "\u{feff}-- What is there; and in what form?\r\nSHOW TABLES;\r\nDESCRIBE Sales\r\n";
    let listed = "name,rows,columns\nsales,3,2\n\n\
                  name,type,nulls,bits,storage\nregion,text,0,1,ordinary\nnet amount,integer,1,2,ordinary\n";
    home.write("listings.sql", listings);
    assert_eq!(home.ok("sql --format csv listings.sql").stdout, listed);
    home.write("mac.sql", listings.replace('\n', ""));
    assert_eq!(home.ok("sql --format csv mac.sql").stdout, listed);
    let piped =
        home.command("sql --format csv").stdin(File::open(home.path("listings.sql")).unwrap()).output().unwrap();
    assert_eq!(String::from_utf8(piped.stdout).unwrap(), listed);

    home.write(
        "wrong",
        "SELECT count(*) AS n FROM sales\nWHERE region = 'north;east'; SELECT regoin FROM sales;\nSHOW TABLES;",
    );
    let run = home.run("sql --format csv --file wrong");
    assert!(!run.succeeded && run.stdout == "n\n2\n", "{}{}", run.stdout, run.stderr);
    for part in ["statement at line 2", "line 2, column 37", "did you mean region?"] {
        assert!(run.stderr.contains(part), "{}", run.stderr);
    }

    home.write("script", "SHOW TABLES;\n\nDESCRIBE sale;");
    home.run("sql --file script --out rows").fails(&["line 3", "did you mean sales?"]);
    assert!(!home.path("rows").exists());
    home.write("script", b"S\0E\0L\0");
    home.run("sql --file script").fails(&["UTF-8"]);
    home.write("script", " ".repeat(4_000_001));
    home.run("sql --file script").fails(&["4 MB"]);
    home.run("sql absent.sql").fails(&["cannot read absent.sql"]);
    home.run("sql").fails(&["no statement"]);
}

fn open_prompt(home: &Home) -> Terminal {
    let mut terminal = Terminal::start(home, "sql --format csv");
    terminal.expect("Passphrase: ");
    terminal.press(&format!("{PASSPHRASE}\n"));
    terminal.expect(READY);
    terminal
}

/// Types a line, and gives all that shows until the prompt is back.
#[track_caller]
fn enter(terminal: &mut Terminal, keys: &str) -> String {
    terminal.press(&format!("{keys}\r"));
    terminal.expect(READY)
}

#[test]
#[cfg_attr(not(has_script), ignore = "needs script, from util-linux")]
fn the_prompt_completes_recalls_and_outlasts_errors_and_ctrl_c() {
    let home = home_with_sales();
    let mut terminal = open_prompt(&home);

    terminal.press("SELECT count(*) FROM sales WHERE region = 'south';\r");
    terminal.expect("%");
    terminal.press(CTRL_C);
    terminal.expect("error: cancelled");
    terminal.expect(READY);

    // Only what Tab makes of these words is a query.
    enter(&mut terminal, "sele\t coal\t(sum(net\t), 0) + 40 AS total FROM sa\t");
    let shown = enter(&mut terminal, "WHERE sales.reg\t = 'north;east';");
    assert!(shown.contains("...") && shown.contains("total\r\n43\r\n(1 row"), "{shown}");
    assert!(enter(&mut terminal, "SELECT nothing FROM sales;").contains("error: "));

    enter(&mut terminal, "SELECT 'half");
    terminal.press(CTRL_C);
    terminal.expect(READY);

    // The store is free while the prompt waits.
    home.ok("upload table later sales.csv --columns region --delimiter comma");
    assert!(enter(&mut terminal, "show tables;").contains("later,3,1"));
    assert!(enter(&mut terminal, " DESCRIBE lat\t;").contains("region,text"));
    terminal.press(CTRL_D);
    assert!(terminal.succeeds());
    assert_eq!(home.read("screen").matches("Passphrase").count(), 1);

    let history = home.path("sql-history");
    assert_eq!(history.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!String::from_utf8_lossy(&fs::read(history).unwrap()).contains("north"));

    // The statement that began with a space was not kept.
    let mut terminal = open_prompt(&home);
    assert!(enter(&mut terminal, UP).contains("later,3,1"));
    terminal.press("exit\r");
    assert!(terminal.succeeds());
}
