//! What changes do to types and widths, what they refuse, and what their plans show of their literals.

use veil_engine::relational::{ColumnShape, SLOTS};
use veil_sql::internal::Method;

use super::Database;
use crate::input::TableOptions;

const PETS: &str = "id,kind,sex,weight,born,seen,p,tame,blank\n\
    1,cat,f,3.5,2020-01-05,2024-03-01 08:15:00,0.5,true,\n\
    2,dog,m,12.0,2019-07-30,2024-03-02 09:00:00,3.2e-45,false,\n\
    3,eel,f,0.4,2023-11-11,2024-03-03 10:30:00,1,true,\n";

fn pets(slots: usize) -> Database {
    let mut database = Database::new(slots);
    database.load("pets", PETS, TableOptions::default());
    database
}

/// A query's rows, with commas between cells and semicolons between rows.
fn shown(database: &Database, sql: &str) -> String {
    let line = |row: &Vec<Option<String>>| {
        row.iter().map(|cell| cell.as_deref().unwrap_or("NULL")).collect::<Vec<_>>().join(",")
    };
    database.run(sql).unwrap().rows.iter().map(line).collect::<Vec<_>>().join(";")
}

fn column(database: &Database, name: &str) -> String {
    shown(database, &format!("SELECT {name} FROM pets ORDER BY id"))
}

fn shapes(database: &Database) -> Vec<Vec<ColumnShape>> {
    database.table("pets").batches.iter().map(|batch| batch.description.layout.columns().to_vec()).collect()
}

#[test]
fn a_value_that_outgrows_its_column_just_works() {
    for (name, value, expected) in [
        ("weight", "123456789012345678901234567", "3.5;123456789012345678901234567.0;0.4"),
        ("weight", "-0.125", "3.500;-0.125;0.400"),
        ("weight", "2.000", "3.5;2.0;0.4"),
        ("weight", "NULL", "3.5;NULL;0.4"),
        ("kind", "'ant'", "cat;ant;eel"),
        ("kind", "NULL", "cat;NULL;eel"),
        ("born", "'1901-02-03'", "2020-01-05;1901-02-03;2023-11-11"),
        ("born", "'2019-07-30 12:00:00'", "2020-01-05 00:00:00;2019-07-30 12:00:00;2023-11-11 00:00:00"),
        ("seen", "DATE '2000-01-01'", "2024-03-01 08:15:00;2000-01-01 00:00:00;2024-03-03 10:30:00"),
        ("p", "-7e-100", "0.5;-7e-100;1"),
        ("tame", "1", "true;true;true"),
        ("blank", "'first'", "NULL;first;NULL"),
        ("blank", "-1.5", "NULL;-1.5;NULL"),
    ] {
        let mut updated = pets(64);
        assert_eq!(updated.change(&format!("UPDATE pets SET {name} = {value} WHERE id = 2")).unwrap(), 1);
        let mut inserted = pets(64);
        assert_eq!(inserted.change("DELETE FROM pets WHERE id = 2").unwrap(), 1);
        assert_eq!(inserted.change(&format!("INSERT INTO pets (id, {name}) VALUES (2, {value})")).unwrap(), 1);
        for mut database in [updated, inserted] {
            assert_eq!(column(&database, name), expected, "{name} = {value}");
            database.change("VACUUM pets").unwrap();
            assert_eq!(column(&database, name), expected, "{name} = {value}, compacted");
        }
    }
}

#[test]
fn every_assignment_reads_the_row_as_it_was() {
    let mut database = pets(16);
    database
        .change("UPDATE pets SET kind = sex, sex = kind, id = id + 10, weight = weight * id - 4 WHERE id > 1")
        .unwrap();
    assert_eq!(column(&database, "id, kind, sex, weight"), "1,cat,f,3.5;12,m,dog,20.0;13,f,eel,-2.8");
}

#[test]
fn functions_and_quotients_are_stored_exactly_or_rounded_with_a_notice() {
    for (name, value, expected, is_rounded) in [
        ("weight", "weight * -1.1", "-3.85;-13.20;-0.44", false),
        ("weight", "weight / 3", "1.166667;4.000000;0.133333", true),
        ("weight", "round(weight / id, 2)", "3.50;6.00;0.13", false),
        ("weight", "weight - (SELECT avg(weight) FROM pets)", "-1.800000;6.700000;-4.900000", true),
        ("weight", "-id / weight", "-0.285714;-0.166667;-7.500000", true),
        ("weight", "1 / 3.0", "0.333333;0.333333;0.333333", true),
        ("id", "id * 7 / 2 + length(kind) % 2", "4;8;11", false),
        ("kind", "upper(kind) || sex", "CATf;DOGm;EELf", false),
        ("born", "born + 30", "2020-02-04;2019-08-29;2023-12-11", false),
        ("seen", "seen - INTERVAL '90' MINUTE", "2024-03-01 06:45:00;2024-03-02 07:30:00;2024-03-03 09:00:00", false),
        ("blank", "EXTRACT(YEAR FROM born)", "2020;2019;2023", false),
        ("tame", "kind LIKE '%o%'", "false;true;false", false),
    ] {
        let mut database = pets(64);
        let change = database.prepare_change(&format!("UPDATE pets SET {name} = {value}")).expect(value);
        assert_eq!(change.notices.iter().any(|notice| notice.contains("rounded to 6")), is_rounded, "{value}");
        assert_eq!(database.make(&change).unwrap(), 3);
        assert_eq!(column(&database, name), expected, "{value}");
    }

    let mut database = pets(64);
    for _ in 0..12 {
        database.change("UPDATE pets SET weight = weight * 0.9 WHERE id = 2").unwrap();
    }
    assert_eq!(column(&database, "weight"), "3.500000;3.389154;0.400000");
}

#[test]
fn repeated_updates_widen_a_column_only_as_far_as_its_values_need() {
    let mut database = pets(32);
    let round = |database: &mut Database| {
        database.change("UPDATE pets SET id = id + 1, weight = -weight * 2, sex = 'm' WHERE kind = 'dog'").unwrap();
        database.change("UPDATE pets SET id = id - 1, weight = 12, sex = 'x' WHERE kind = 'dog'").unwrap();
    };
    round(&mut database);
    let settled = shapes(&database);
    (0..10).for_each(|_| round(&mut database));
    assert_eq!(shapes(&database), settled);
    assert_eq!([0, 2, 3].map(|index| settled[0][index].bits), [4, 2, 12]);
    assert_eq!(column(&database, "id, sex, weight"), "1,f,3.5;2,x,12.0;3,f,0.4");
}

#[test]
fn compaction_leaves_nothing_of_deleted_rows_and_replaced_values() {
    let mut database = pets(32);
    database.change("INSERT INTO pets (id, kind, weight) VALUES (-90000, 'yak', NULL), (4, 'cat', 1)").unwrap();
    database.change("UPDATE pets SET kind = 'cat' WHERE kind = 'eel'").unwrap();
    assert_eq!(database.change("DELETE FROM pets WHERE id < 0 OR kind = 'dog'").unwrap(), 2);
    assert_eq!(database.change("VACUUM pets").unwrap(), 2);

    let [batch] = &database.table("pets").batches[..] else { panic!("the batches were not merged") };
    assert_eq!((batch.description.layout.rows(), batch.description.absent_rows), (3, None));
    assert_eq!(batch.description.columns[1].dictionary, ["cat"]);
    assert_eq!(
        [0, 3].map(|index| shapes(&database)[0][index]),
        [3, 6].map(|bits| ColumnShape::new(bits, false, false))
    );

    // A table with no rows left keeps its types.
    database.change("DELETE FROM pets").unwrap();
    database.change("VACUUM pets").unwrap();
    assert_eq!(database.change("UPDATE pets SET id = 1").unwrap(), 0);
    assert!(database.change("INSERT INTO pets (id) VALUES ('one')").is_err());
}

#[test]
fn changes_that_differ_only_in_their_literals_have_the_same_circuit() {
    let database = pets(SLOTS);
    for (template, literals) in [
        ("UPDATE pets SET id = ? WHERE weight < ?", &["0", "3", "-5", "99999999999"][..]),
        ("UPDATE pets SET weight = weight + ?", &["0", "0.5", "-70000", "1.0000"]),
        ("UPDATE pets SET id = id * ?", &["0", "1", "-2", "4096"]),
        ("UPDATE pets SET weight = round(weight / ?, 1)", &["2", "3", "-1000"]),
        ("UPDATE pets SET weight = weight / ?", &["2", "3", "-1000"]),
        ("UPDATE pets SET kind = kind || ?", &["''", "'s'"]),
        ("UPDATE pets SET sex = ? WHERE kind = ?", &["'f'", "'cat'", "'a text that is new'"]),
        ("UPDATE pets SET born = ?, p = 0.5", &["'2020-01-05'", "'1066-10-14'"]),
        ("UPDATE pets SET p = ?", &["0.5", "1e-200"]),
        ("UPDATE pets SET tame = ?", &["true", "false"]),
        ("DELETE FROM pets WHERE id = ? OR weight > ?", &["1", "-123456789.25"]),
        ("INSERT INTO pets (id, kind) SELECT id + ?, 'ant' FROM pets WHERE id > ?", &["1", "-1000000"]),
    ] {
        let circuit = |literal: &&str| match database.prepare_change(&template.replace('?', literal)).unwrap().method {
            Method::Compute(computation) => computation.circuit,
            _ => panic!("{template} has no circuit"),
        };
        let circuits: Vec<_> = literals.iter().map(circuit).collect();
        assert!(circuits.iter().all(|circuit| *circuit == circuits[0]), "{template}");
    }
}

#[test]
fn what_is_stored_shows_nothing_of_a_literal_that_fits_or_of_the_rows_chosen() {
    for changes in [
        &["UPDATE pets SET weight = 0 WHERE id = 1", "UPDATE pets SET weight = 12.7 WHERE id = 99"][..],
        &["UPDATE pets SET weight = 100 WHERE id < 9", "UPDATE pets SET weight = 400 WHERE id < 0"],
        &["UPDATE pets SET sex = 'f' WHERE id = 1", "UPDATE pets SET sex = 'new' WHERE id = 2"],
        &[
            "UPDATE pets SET kind = CASE WHEN tame THEN 'cat' ELSE 'dog' END",
            "UPDATE pets SET kind = CASE WHEN tame THEN 'ant' ELSE 'yak' END",
        ],
        &["DELETE FROM pets WHERE id > 0", "DELETE FROM pets WHERE id > 3"],
        &["INSERT INTO pets (id, sex) VALUES (0, 'f')", "INSERT INTO pets (id, sex) VALUES (3, 'new')"],
    ] {
        let stored = |sql: &&str| {
            let mut database = pets(64);
            database.change(sql).unwrap();
            database.table("pets").batches.iter().map(|batch| batch.description.packing()).collect::<Vec<_>>()
        };
        assert_eq!(stored(&changes[0]), stored(&changes[1]), "{changes:?}");
    }
}

#[test]
fn a_change_that_cannot_be_made_says_why_and_changes_nothing() {
    let mut database = pets(32);
    let before = column(&database, "*");
    for (sql, cause) in [
        ("UPDATE pets SET id = 'one'", "holds integer and cannot take text"),
        ("UPDATE pets SET kind = 1", "holds text and cannot take integer"),
        ("UPDATE pets SET tame = 2", "holds booleans"),
        ("UPDATE pets SET born = 'soon'", "not a date"),
        ("UPDATE pets SET id = 1, ID = 2", "given twice"),
        ("UPDATE pets SET colour = 1", "no column colour"),
        ("UPDATE pets SET id = sum(id)", "aggregate"),
        ("UPDATE pets SET id = 99999999999999999999999999999999999999", "30 digits"),
        ("UPDATE pets SET id = id + 1267650600228229401496703205375", "30 digits"),
        ("UPDATE pets SET id = (SELECT id FROM pets)", "more than one row"),
        ("UPDATE pets SET id = row_number() OVER ()", "window"),
        ("UPDATE pets SET id = 1 RETURNING id", "RETURNING"),
        ("UPDATE pets SET id = 1 FROM pets b", "FROM"),
        ("UPDATE pest SET id = 1", "no table named pest"),
        ("DELETE FROM pets LIMIT 1", "LIMIT"),
        ("DELETE FROM pets, pets", "several tables"),
        ("DELETE FROM pets WHERE kind", "condition"),
        ("DELETE FROM pets; DELETE FROM pets", "one statement"),
        ("INSERT INTO pets VALUES (1)", "needs 9 values"),
        ("INSERT INTO pets (id) VALUES (1), (2, 3)", "needs 1 values"),
        ("INSERT INTO pets (id) VALUES (id)", "no column id"),
        ("INSERT INTO pets (id) VALUES (1) LIMIT 0", "around VALUES"),
        ("INSERT INTO pets (id) VALUES (1) ON CONFLICT DO NOTHING", "ON CONFLICT"),
        ("INSERT IGNORE INTO pets (id) VALUES (1)", "nothing more"),
        ("INSERT INTO pets (blank) VALUES (1), ('one')", "both integer and text"),
        ("INSERT INTO pets (id) SELECT kind FROM pets", "cannot take text"),
        ("VACUUM", "name of a table"),
    ] {
        let error = database.change(sql).expect_err(sql).to_string();
        assert!(error.contains(cause), "{sql}: {error}");
    }
    assert_eq!(column(&database, "*"), before);
}
