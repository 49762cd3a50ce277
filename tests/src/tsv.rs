//! Tab-separated results, from Veil or from a reference.

pub struct Tsv {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Tsv {
    pub fn parse(text: &str) -> Self {
        let mut rows = text
            .lines()
            .filter(|line| !line.starts_with("##"))
            .map(|line| line.split('\t').map(String::from).collect());
        Self { header: rows.next().unwrap(), rows: rows.collect() }
    }

    pub fn texts(&self, column: &str) -> Vec<&str> {
        let at = self.header.iter().position(|name| name == column).unwrap_or_else(|| panic!("no column {column}"));
        self.rows.iter().map(|row| row[at].as_str()).collect()
    }

    /// NA is `None`.
    pub fn numbers(&self, column: &str) -> Vec<Option<f64>> {
        self.texts(column).into_iter().map(|text| (text != "NA").then(|| text.parse().unwrap())).collect()
    }

    /// Checks a column entry by entry, NA included, and returns the largest difference.
    #[track_caller]
    pub fn expect(&self, column: &str, expected: &[Option<f64>], tolerance: f64) -> f64 {
        assert!(self.rows.len() == expected.len() && expected.iter().any(Option::is_some));
        let difference = |(row, (got, expected)): (usize, (Option<f64>, &Option<f64>))| match (got, *expected) {
            (None, None) => 0.0,
            (Some(got), Some(expected)) if (got - expected).abs() <= tolerance => (got - expected).abs(),
            _ => panic!("{column} of row {row} is {got:?}, not {expected:?}: {:?}", self.rows[row]),
        };
        self.numbers(column).into_iter().zip(expected).enumerate().map(difference).fold(0.0, f64::max)
    }
}
