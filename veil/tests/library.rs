//! The library's own promises: threads, cancelling, typed values and errors. The doctests and examples cover each flow.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use tempfile::TempDir;
use veil::gwas::Options;
use veil::input::{BigDecimal, ColumnValues, NaiveDate, TableOptions, Variant};
use veil::{Call, Error, Event, Genotypes, Home, Key, Matrix, Table, Value, Vectors, Veil};

/// A handle on a new embedded store, and that store's folder.
#[cfg(test)]
fn fresh() -> (Veil, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    (Veil::builder().key(Key::generate().unwrap()).open(folder.path()).wait().unwrap(), folder)
}

fn identity(size: usize) -> Matrix {
    Matrix::from_triplets(size, size, (0..size).map(|index| (index, index, 1.0)))
}

#[test]
fn handles_and_calls_cross_threads() {
    fn is_shared<T: Clone + Send + Sync + 'static>() {}
    fn is_spawnable<T: Future<Output: Send> + Send + 'static>() {}
    fn is_an_error<T: std::error::Error + Send + Sync + 'static>() {}
    is_shared::<Veil>();
    is_spawnable::<Call<veil::Answer>>();
    is_an_error::<Error>();

    let (veil, _folder) = fresh();
    veil.upload_matrix("same", identity(1)).wait().unwrap();
    let multiply = |number: i32| {
        let veil = veil.clone();
        std::thread::spawn(move || veil.multiply("same", Vectors::one([number.into()])).wait().unwrap().products.values)
    };
    // That is more than the store takes jobs at once.
    let threads: Vec<_> = (0..24).map(multiply).collect();
    for (number, thread) in threads.into_iter().enumerate() {
        assert_eq!(thread.join().unwrap(), [[number as f64]]);
    }
}

#[tokio::test(flavor = "current_thread")]
async fn a_call_leaves_the_async_thread_free() {
    let (veil, _folder) = fresh();
    // The call cannot get past its first event until another task has run on the program's only thread.
    let (started, has_started) = tokio::sync::oneshot::channel();
    let (go_on, may_go_on) = std::sync::mpsc::channel();
    let mut started = Some(started);
    let upload = veil.upload_matrix("same", identity(3)).on_event(move |_| {
        if let Some(started) = started.take() {
            started.send(()).unwrap();
            may_go_on.recv().unwrap();
        }
    });
    let upload = tokio::spawn(upload);
    has_started.await.unwrap();
    go_on.send(()).unwrap();
    assert_eq!(upload.await.unwrap().unwrap().dataset.rows(), 3);
}

#[test]
fn a_cancelled_upload_leaves_nothing() {
    let (veil, folder) = fresh();
    let has_progressed = Arc::new(AtomicBool::new(false));
    let flag = has_progressed.clone();
    let upload = veil.upload_table("wide", Table::from_rows(["n"], [[u32::MAX]])).on_event(move |event| {
        flag.fetch_or(matches!(event, Event::Progress(progress) if progress.done > 0), Ordering::Relaxed);
    });
    let outcome = upload.cancel_when(move || has_progressed.load(Ordering::Relaxed)).wait();
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert!(veil.datasets().wait().unwrap().is_empty());

    drop(veil);
    let files = folder.path().join("store/segments").read_dir().unwrap();
    assert_eq!(files.filter(|file| file.as_ref().unwrap().path().is_file()).count(), 0);
}

#[test]
fn values_come_back_as_they_went_in() {
    let (veil, _folder) = fresh();
    let day = NaiveDate::from_ymd_opt(2024, 2, 29).unwrap();
    let price: BigDecimal = "-12.50".parse().unwrap();
    let columns = ["code", "n", "price", "flag", "day", "moment"];
    let rows = [
        ["007".into(), (-3).into(), price.into(), true.into(), day.into(), day.and_hms_opt(8, 15, 0).into()],
        ["NA".into(), Value::Null, Value::Null, Value::Null, Value::Null, Value::Null],
    ];
    let mut options = TableOptions::default();
    options.returned_only = columns.map(String::from).to_vec();
    veil.upload_table("t", Table::from_rows(columns, rows.clone()).options(options)).wait().unwrap();

    let answer = veil.sql("SELECT * FROM t").wait().unwrap();
    assert_eq!((answer.columns, answer.rows), (columns.map(String::from).to_vec(), rows.map(Vec::from).to_vec()));
}

#[test]
fn calls_that_the_program_holds_give_the_least_squares_slope() {
    let (veil, _folder) = fresh();
    let alleles = [0, 0, 1, 1, 2, 2, 0, 1];
    // -9 is a value here, and not the missing code that it is in a file.
    let heights = [-9.0, 1.0, 2.0, 4.0, 5.0, 9.0, 2.0, 0.0];
    let people = (0..alleles.len()).map(|person| format!("person {person}"));
    let genotypes = Genotypes::from_calls(people, [Variant::new("1", 5, "rs1", "A", "G")], [alleles.map(Some)])
        .with_trait("height", ColumnValues::Numbers(heights.map(Some).to_vec()));
    veil.upload_genotypes("study", genotypes).wait().unwrap();

    let centred = alleles.map(|count| f64::from(count) - 7.0 / 8.0);
    let slope =
        centred.iter().zip(heights).map(|(x, y)| x * y).sum::<f64>() / centred.iter().map(|x| x * x).sum::<f64>();
    let report = veil.gwas("study", Options::default()).wait().unwrap();
    assert_eq!(report.people, 8);
    assert!((report.associations[0].test.unwrap().beta - slope).abs() < 1e-3);
}

#[test]
fn errors_can_be_told_apart() {
    let (veil, folder) = fresh();
    veil.upload_matrix("same", identity(2)).wait().unwrap();
    assert!(matches!(veil.upload_matrix("same", identity(2)).wait(), Err(Error::Conflict(_))));
    assert!(matches!(veil.delete("absent").wait(), Err(Error::NotFound(_))));
    assert!(matches!(veil.delete("../same").wait(), Err(Error::Refused(_))));
    assert!(matches!(veil.sql("SELECT").wait(), Err(Error::Refused(_))));
    assert!(matches!(veil.upload_table("t", Table::from_file("absent.csv")).wait(), Err(Error::Input(_))));
    assert!(matches!(veil.multiply("same", Vectors::one([1.0])).wait(), Err(Error::Input(_))));
    drop(veil);

    assert!(matches!(Veil::open(folder.path(), "a passphrase").wait(), Err(Error::NoKey(_))));
    assert!(!Home::new(folder.path()).key_path().exists());
    let stranger = Veil::builder().key(Key::generate().unwrap()).open(folder.path()).wait().unwrap();
    assert!(matches!(stranger.multiply("same", Vectors::one([1.0; 2])).wait(), Err(Error::WrongKey { .. })));

    // Nothing listens on a port that was just given up.
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let waits = Arc::new(AtomicUsize::new(0));
    let counter = waits.clone();
    let remote = Veil::builder().connect(&format!("http://{closed}"), "veil_0").wait().unwrap();
    let listed = remote.datasets().on_event(move |_| _ = counter.fetch_add(1, Ordering::Relaxed)).wait();
    assert!(matches!(listed, Err(Error::Unavailable(_))));
    assert_eq!(waits.load(Ordering::Relaxed), 3);
}

#[test]
fn a_list_of_genotypes_refuses_what_it_would_have_to_ignore() {
    let (veil, _folder) = fresh();
    let with_traits = Genotypes::from_pgen("chr1").with_phenotype_file("traits.tsv");
    let in_memory = Genotypes::from_calls(["p"], [Variant::new("1", 1, "rs1", "A", "C")], [[Some(0)]]);
    for (part, cause) in [(with_traits, "not to its parts"), (in_memory, "only files")] {
        let refusal = veil.upload_genotypes("study", Genotypes::from_list([part])).wait().unwrap_err();
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
}
