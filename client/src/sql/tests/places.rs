//! An error points at its place in the query, and suggests the nearest name.

use super::Database;
use crate::input::TableOptions;

fn error_of(sql: &str) -> crate::Error {
    let mut database = Database::new(16);
    database.load("sales", "id,unit_price,shop\n1,2.5,north\n", TableOptions::default());
    database.prepare(sql).err().unwrap_or_else(|| panic!("{sql} was accepted"))
}

#[test]
fn the_message_shows_the_line_with_carets() {
    assert_eq!(
        error_of("SELECT 'é',\r\n\tsum(unit_prise)\r\nFROM sales").to_string(),
        "there is no column unit_prise; did you mean unit_price?\nAt line 2, column 6:\n   sum(unit_prise)\n       ^^^^^^^^^^"
    );
    let long = format!("SELECT {0} shpo {0} FROM sales", "/* a comment */".repeat(20));
    let message = error_of(&long).to_string();
    let [.., line, carets] = message.lines().collect::<Vec<_>>()[..] else { panic!("{message}") };
    assert!(line.len() < 140 && line.starts_with("  ...") && line.ends_with("..."), "{message}");
    assert_eq!(line.find("shpo"), carets.find("^^^^"));
}

#[test]
fn each_kind_of_error_has_its_place() {
    for (sql, marked, words) in [
        ("SELECT id FROM slaes", "slaes", "did you mean sales?"),
        ("WITH best AS (SELECT id FROM sales) SELECT id FROM bets", "bets", "did you mean best?"),
        ("SELECT 'é', price FROM sales", "price", "did you mean unit_price?"),
        ("SELECT sale.id FROM sales", "sale.id", "did you mean sales?"),
        ("SELECT id AS total FROM sales ORDER BY totl", "totl", "did you mean total?"),
        (
            "SELECT 1 FROM sales a WHERE EXISTS (SELECT 1 FROM sales b WHERE b.id = a.shpo)",
            "a.shpo",
            "did you mean shop?",
        ),
        ("SELECT id FROM sales WHERE shop = \"north\"", "\"north\"", "text goes in 'single quotes'"),
        ("SELECT 1 FROM sales a JOIN sales b USING (shops)", "shops", "did you mean shop?"),
        ("SELECT id FROM sales WHERE id = 1 AND shop > 3", "shop > 3", "cannot compare"),
        ("SELECT shop, id + 1 FROM sales GROUP BY shop", "id + 1", "id must be in GROUP BY"),
        ("SELECT shop FROM sales GROUP BY shop HAVING id > 1", "id > 1", "id must be in GROUP BY"),
        ("SELECT id FROM sales WHERE max(id) > 1", "max(id) > 1", "use HAVING"),
        ("SELECT id FROM sales ORDER BY 2", "2", "no column 2"),
        ("SELECT id FROM sales LIMIT 1.5", "1.5", "whole number"),
        ("SELECT id FROM sales WHERE id = 10k", "10k", "not a number"),
        ("SELECT id FROM sales WHERE shop = 'north", "'", "Unterminated"),
        ("SELECT id FROM sales WHERE id > > 1", ">", "cannot be read"),
        ("SELECT id FROM sales WHERE", "", "the end of the text"),
    ] {
        let error = error_of(sql);
        let place = error.place().unwrap_or_else(|| panic!("{sql}: {error}"));
        let found: String = sql.chars().skip(place.column - 1).take(place.length).collect();
        assert_eq!((place.line, found.as_str()), (1, marked), "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}
