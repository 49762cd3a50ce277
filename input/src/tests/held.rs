//! Values that a program holds, beside the same data in a file.

use chrono::NaiveDate;

use super::tables::{Outcome, plain, read, shown};
use super::{assert_noticed, assert_refused, dosages, numbers, source};
use crate::error::InputError;
use crate::genotypes::calls::VcfField;
use crate::genotypes::files::GenotypeFiles;
use crate::genotypes::variant::Variant;
use crate::matrices::sparse::{MAX_DIMENSION, Sparse};
use crate::matrices::vectors::{VectorOptions, Vectors};
use crate::people::sex::Sex;
use crate::phenotypes::column::{TraitCoding, Values};
use crate::phenotypes::held::{CheckedCohort, CohortValues, ColumnValues};
use crate::phenotypes::options::ColumnOptions;
use crate::phenotypes::roles::read_columns;
use crate::table::{ColumnOverview, Overview, TableOptions, Type, Value, read_rows};

fn names(list: &str) -> Vec<String> {
    list.split(' ').map(str::to_owned).collect()
}

fn decimal(text: &str) -> Value {
    Value::Decimal(text.parse().unwrap())
}

fn date(text: &str) -> Value {
    Value::Date(text.parse().unwrap())
}

fn timestamp(text: &str) -> Value {
    Value::Timestamp(text.parse().unwrap())
}

/// The table and its notices, in the form that [`read`] gives a file's.
fn table(columns: &str, rows: &[Vec<Value>], options: &TableOptions) -> Result<Outcome, InputError> {
    let mut encoded = Vec::new();
    let table = read_rows(&names(columns), rows, options, |row| {
        encoded.push(row.to_vec());
        Ok::<_, InputError>(())
    })?;
    Ok(Outcome { table: shown(&table.columns, &encoded), notices: table.notices })
}

/// The table of one column, called x.
fn column<T: Into<Value>>(values: impl IntoIterator<Item = T>, options: &TableOptions) -> Result<String, InputError> {
    let rows: Vec<_> = values.into_iter().map(|value| vec![value.into()]).collect();
    Ok(table("x", &rows, options)?.table)
}

fn as_type(kind: &str) -> TableOptions {
    TableOptions { types: [("x".to_owned(), kind.parse().unwrap())].into(), ..TableOptions::default() }
}

fn appending_to(kind: Type) -> TableOptions {
    let mut options = TableOptions::default();
    options.append_to(&Overview::without_rows(vec![ColumnOverview::empty("x".to_owned(), kind, false)]));
    options
}

#[test]
fn rows_give_what_their_file_gives() {
    let file = "n,price,day,at,ok,name,none\n-7,1.50,2024-03-13,2024-03-13 08:15:00.25,true,Zoë,\n8,-0.1,,2024-03-14,false,a,\n";
    let first = [(-7).into(), decimal("1.50"), date("2024-03-13"), timestamp("2024-03-13T08:15:00.25")];
    let second = [8.into(), (-0.1).into(), Value::Null, date("2024-03-14")];
    let rows = [
        [&first[..], &[true.into(), "Zoë".into(), Value::Null]].concat(),
        [&second[..], &[false.into(), "a".into(), None::<i32>.into()]].concat(),
    ];
    let columns = "n price day at ok name none";
    assert_eq!(table(columns, &rows, &TableOptions::default()).unwrap(), plain(file).unwrap());

    let options = TableOptions {
        columns: names("NAME price"),
        returned_only: names("name"),
        types: [("price".to_owned(), "decimal(0)".parse().unwrap())].into(),
        ..TableOptions::default()
    };
    assert_eq!(table(columns, &rows, &options).unwrap().table, read(file, &options).unwrap().table);
    let typed = read_rows(&names(columns), &rows, &options, |_| Ok::<_, InputError>(())).unwrap();
    assert!(typed.columns[0].returned_only && !typed.columns[1].returned_only);
}

#[test]
fn nothing_is_guessed_from_a_value() {
    let options = TableOptions::default();
    assert_eq!(column(["007", "NA", "", " a"], &options).unwrap(), "x Text 007|NA|| a");
    assert_eq!(column(["1", "2"], &options).unwrap(), "x Text 1|2");
    assert_eq!(column([-9.0, 1.0], &options).unwrap(), "x Decimal(1) -90|10");
    assert_eq!(column([None, Some(1), None], &options).unwrap(), "x Integer NULL|1|NULL");
    assert_eq!(column([0.1 + 0.2], &options).unwrap(), "x Decimal(17) 30000000000000004");
    assert_eq!(column([timestamp("1970-01-02T00:00:00")], &options).unwrap(), "x Timestamp(0) 86400");
}

#[test]
fn reals_that_fit_no_decimal_are_stored_as_a_files_are() {
    for (reals, notice) in [([1e-300, 0.5], "stored exactly as float"), ([0.1 + 0.2, 1e15], "residue")] {
        let rows = reals.map(|real| vec![Value::Real(real)]);
        let Outcome { table: held, notices } = table("x", &rows, &TableOptions::default()).unwrap();
        assert_eq!(held, plain(format!("x\n{:e}\n{:e}\n", reals[0], reals[1])).unwrap().table);
        assert_noticed(&notices, notice);
    }
    let extremes = column([i128::MIN], &TableOptions::default()).unwrap();
    assert_eq!(extremes, "x Float -1.70141183460469231731687303715884105728e38");
}

#[test]
fn a_chosen_type_converts_and_a_stored_one_does_not() {
    assert_eq!(column([Value::from(7), "a".into()], &as_type("text")).unwrap(), "x Text 7|a");
    assert_eq!(column(["1970-01-03"], &as_type("date")).unwrap(), "x Date 2");
    assert_eq!(column([Value::from("12"), 2.0.into()], &as_type("integer")).unwrap(), "x Integer 12|2");
    assert_refused(column([2.5], &as_type("integer")), "rows[0], column x: 2.5 does not fit the column's type");
    assert_refused(column(["1,234"], &as_type("integer")), "does not fit");
    assert_refused(column(["03-04-05"], &as_type("date")), "does not fit");
    assert_refused(column([1.0, 1e40], &as_type("decimal")), "rows[1], column x: with \"1e40\", the column needs");

    assert_eq!(column([2.0], &appending_to(Type::Integer)).unwrap(), "x Integer 2");
    assert_eq!(column([0.125], &appending_to(Type::Decimal(1))).unwrap(), "x Decimal(3) 125");
    assert_eq!(column([Value::Null], &appending_to(Type::Text)).unwrap(), "x Text NULL");
    assert_refused(column([7], &appending_to(Type::Text)), "7 does not fit the column's type, text");
    assert_refused(column(["007"], &appending_to(Type::Integer)), "the text \"007\" does not fit");
    assert_refused(column([timestamp("2024-01-01T08:00:00")], &appending_to(Type::Date)), "does not fit");
}

#[test]
fn bad_rows_are_refused_with_their_place() {
    let options = TableOptions::default();
    assert_refused(column([1.0, f64::NAN], &options), "rows[1], column x: NaN is not a finite number");
    assert_refused(column([f64::NEG_INFINITY], &options), "rows[0], column x: -inf is not");
    assert_refused(column([Value::from(1), "1".into()], &options), "rows[1], column x: the text \"1\" is of another");
    assert_refused(column([decimal(&"1".repeat(39))], &options), "more than 38 significant digits");
    assert_refused(column([decimal("1e10000")], &options), "an exponent beyond 9999");
    assert_refused(column([NaiveDate::MAX], &options), "outside the years 0 to 9999");
    assert_refused(table("a b", &[vec![1.into(), 2.into()], vec![1.into()]], &options), "rows[1]: the row has 1 value");
    assert_refused(table("a a", &[], &options), "columns[1]: two columns are called \"a\"");
    assert_refused(table("a ", &[], &options), "columns[1]: the name is empty");
    assert_refused(table(&"n".repeat(257), &[], &options), "may have 256");
    let many: Vec<_> = (0..1001).map(|index| format!("c{index}")).collect();
    assert_refused(table(&many.join(" "), &[], &options), "at most 1,000");
}

#[test]
fn a_results_cells_become_values_and_print_alike() {
    let huge = "9".repeat(40);
    for (text, kind, expected) in [
        ("-7", Type::Integer, Value::Integer(-7)),
        (&huge, Type::Integer, decimal(&huge)),
        ("0.00000010", Type::Decimal(8), decimal("1e-7")),
        ("1.5e-300", Type::Float, decimal("1.5e-300")),
        ("0.1", Type::Real, Value::Real(0.1)),
        ("true", Type::Boolean, Value::Boolean(true)),
        ("2024-03-13", Type::Date, date("2024-03-13")),
        ("99999999999 days from 1970", Type::Date, "99999999999 days from 1970".into()),
        ("2024-03-13 08:15:00.250", Type::Timestamp(3), timestamp("2024-03-13T08:15:00.25")),
        ("007", Type::Text, "007".into()),
    ] {
        let value = Value::from_result(Some(text), kind);
        assert_eq!(value, expected);
        assert_eq!(value.to_string(), text);
    }
    assert_eq!(Value::from_result(None, Type::Text), Value::Null);
    assert_eq!(decimal("0.10").as_f64(), Some(0.1));
    assert_eq!(format!("{:.1}", Value::Real(12.34)), "12.3");
}

#[test]
fn triplets_give_what_their_file_gives() {
    let triplets = [(1, 2, 5.0), (0, 0, -9.0), (1, 2, 1.0), (0, 1, 0.0)];
    let held = Sparse::from_triplets(2, 3, &triplets, false).unwrap();
    let file = "%%MatrixMarket matrix coordinate integer general\n2 3 4\n2 3 5\n1 1 -9\n2 3 1\n1 2 0\n";
    let read = Sparse::read(&*source("m.mtx", file), MAX_DIMENSION).unwrap();
    assert_eq!(held.entries, read.entries);
    assert_eq!(held.notices, read.notices);
    assert!(held.integers && held.rows == 2 && held.columns == 3);
    assert!(!Sparse::from_triplets(2, 3, &triplets, true).unwrap().integers);
    assert!(!Sparse::from_triplets(1, 1, &[(0, 0, 0.5)], false).unwrap().integers);

    assert_refused(Sparse::from_triplets(2, 3, &[(0, 0, 1.0), (2, 0, 1.0)], false), "triplets[1]: row 2 is out of");
    assert_refused(Sparse::from_triplets(2, 3, &[(0, 3, 1.0)], false), "triplets[0]: column 3 is out of range");
    assert_refused(Sparse::from_triplets(2, 3, &[(0, 0, f64::NAN)], false), "triplets[0]: NaN is not a finite");
    assert_refused(Sparse::from_triplets(1, 1, &[(0, 0, f64::MAX); 2], true), "too large to add up");
    assert_refused(Sparse::from_triplets(usize::MAX, 1, &[], false), "at most 67108864 rows");
}

#[test]
fn vectors_give_what_their_file_gives() {
    let held = Vectors::from_values(vec![vec![1.0, -9.0], vec![2.5, 0.0]], 2).unwrap();
    let read = Vectors::read(&*source("x.csv", "a,b\n1,2.5\n-9,0\n"), 2, &VectorOptions::default()).unwrap();
    assert_eq!(held.values, read.values);

    assert_refused(Vectors::from_values(Vec::new(), 2), "there is none");
    assert_refused(Vectors::from_values(vec![vec![1.0], vec![2.0]], 2), "vectors[0]: it has 1 number but the matrix");
    assert_refused(Vectors::from_values(vec![vec![1.0, f64::INFINITY]], 2), "vectors[0][1]: inf is not a finite");
}

fn cohort() -> CohortValues {
    let variants = vec![Variant::new("1", 5, "rs1", "A", "C"), Variant::new("2", 6, ".", "G", "T")];
    let calls = vec![vec![Some(0), Some(1), Some(2), None, Some(1)], vec![Some(2); 5]];
    CohortValues::new(names("a b c d 007"), variants, calls)
}

fn categories(labels: &str) -> ColumnValues {
    ColumnValues::Categories(names(labels).into_iter().map(Some).collect())
}

fn with_covariate(values: ColumnValues, stored: Option<&ColumnOptions>) -> Result<CheckedCohort, InputError> {
    let mut cohort = cohort();
    cohort.add_covariate("x".to_owned(), values);
    cohort.check(stored)
}

#[test]
fn a_cohort_gives_what_its_files_give() {
    let mut cohort = cohort();
    cohort.add_trait("ill".to_owned(), ColumnValues::Binary(vec![Some(true), Some(false), None, Some(true), None]));
    cohort.add_covariate("age".to_owned(), ColumnValues::Numbers(numbers("30 41.5 NA 20 60")));
    cohort.add_covariate("sex".to_owned(), categories("M F F M F"));
    let held = cohort.check(None).unwrap();

    let vcf = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d 007\n\
               1 5 rs1 A C . . . GT 0/0 0/1 1/1 ./. 1/0\n2 6 . G T . . . GT 1/1 1/1 1/1 1/1 1/1\n";
    let files = GenotypeFiles::Vcf { file: source("x.vcf", vcf), field: VcfField::Genotype };
    let survey = files.survey().unwrap();
    let held_survey = held.genotypes.survey().unwrap();
    assert_eq!(dosages(&held.genotypes), dosages(&files));
    assert_eq!(held_survey.people, survey.people);
    assert_eq!(held_survey.variants, survey.variants);
    assert_eq!(held_survey.checksums, survey.checksums);
    assert!(held_survey.has_missing);

    let traits = source("p.txt", "IID ill\na 1\nb 0\nc NA\nd 1\n007 NA\n");
    let covariates = source("c.txt", "IID age sex\na 30 M\nb 41.5 F\nc NA F\nd 20 M\n007 60 F\n");
    let read = read_columns(&survey, Some(&*traits), Some(&*covariates), &ColumnOptions::default()).unwrap();
    assert_eq!(held.columns.columns, read.columns);
    assert_eq!(held.columns.sexes, [Sex::Male, Sex::Female, Sex::Female, Sex::Male, Sex::Female]);
}

#[test]
fn no_value_of_a_cohort_is_taken_for_a_code() {
    for written in ["1 2 0 2 1", "-9 1 2 -999 5"] {
        let mut cohort = cohort();
        cohort.add_trait("y".to_owned(), ColumnValues::Numbers(numbers(written)));
        let column = cohort.check(None).unwrap().columns.columns.remove(0);
        assert_eq!(column.values, Values::Numbers(numbers(written)));
        assert_eq!(column.as_trait, Some(TraitCoding::Quantitative));
    }
    let checked = with_covariate(categories("NA -9 NA none NA"), None).unwrap();
    let expected = Values::Categories { levels: names("-9 NA none"), of_person: [1, 0, 1, 2, 1].map(Some).to_vec() };
    assert_eq!(checked.columns.columns[0].values, expected);
}

#[test]
fn a_further_batch_takes_the_data_sets_types() {
    let categorical = ColumnOptions { categorical: names("X"), ..ColumnOptions::default() };
    let checked = with_covariate(ColumnValues::Numbers(numbers("1 2 1 1 1")), Some(&categorical)).unwrap();
    assert!(matches!(&checked.columns.columns[0].values, Values::Categories { levels, .. } if *levels == ["1", "2"]));
    let quantitative = ColumnOptions { quantitative: names("x"), ..ColumnOptions::default() };
    assert_refused(with_covariate(categories("a b a b a"), Some(&quantitative)), "holds numbers in it");
}

#[test]
fn a_bad_cohort_is_refused_with_its_place() {
    let check = |people: &str, calls: &[&[u8]]| {
        let calls = calls.iter().map(|row| row.iter().copied().map(Some).collect()).collect();
        CohortValues::new(names(people), vec![Variant::new("1", 5, "rs1", "A", "C")], calls).check(None)
    };
    assert_refused(check("a b", &[&[0, 3]]), "calls[0], of variant \"rs1\": the call of \"b\" is 3");
    assert_refused(check("a b", &[&[0]]), "it has 1 call for 2 ids");
    assert_refused(check("a b", &[&[0], &[1]]), "found 2 rows for 1 variant");
    assert_refused(check("a a", &[&[0, 1]]), "people[1]: duplicate id");
    assert_refused(check("a\tb", &[&[0]]), "people[0]: the id");
    assert_refused(CohortValues::new(Vec::new(), Vec::new(), Vec::new()).check(None), "there is nobody");
    let unnamed = CohortValues::new(names("a"), vec![Variant::new("", 5, "rs1", "A", "C")], vec![vec![None]]);
    assert_refused(unnamed.check(None), "variants[0]: its chromosome is empty");

    let numeric = |written| with_covariate(ColumnValues::Numbers(numbers(written)), None);
    assert_refused(numeric("1 2"), "column x: it has 2 values for 5 ids");
    assert_refused(numeric("1 NaN 3 4 5"), "column x: the value of \"b\" is not a finite number");
    assert_refused(numeric("NA NA NA NA NA"), "missing for everybody");

    let mut repeated = cohort();
    repeated.add_trait("x".to_owned(), ColumnValues::Binary(vec![Some(true); 5]));
    repeated.add_covariate("x".to_owned(), categories("a b a b a"));
    assert_refused(repeated.check(None), "two columns are called \"x\"");
    let mut categorical = cohort();
    categorical.add_trait("y".to_owned(), categories("a b a b a"));
    assert_refused(categorical.check(None), "categories cannot be a trait");

    let ids: Vec<String> = (0..129).map(|id| id.to_string()).collect();
    let mut large = CohortValues::new(ids.clone(), vec![Variant::new("1", 5, "rs1", "A", "C")], vec![vec![None; 129]]);
    large.add_covariate("x".to_owned(), categories(&ids.join(" ")));
    assert_refused(large.check(None), "at most 128");
}
