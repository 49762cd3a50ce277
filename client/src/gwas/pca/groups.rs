//! Sorting people into the groups by which a plot of their components is coloured.

use std::collections::BTreeSet;

use veil_engine::gwas::{Part, SET};
use veil_protocol::{Location, decode_part};

use crate::error::undecryptable;
use crate::gwas::counts::Counter;
use crate::gwas::description::{Batch, ColumnDescription, StoredColumn};
use crate::gwas::design::{find, spelled};
use crate::gwas::members::Member;
use crate::input::TraitCoding;
use crate::text::{Figure, without_noise};
use crate::{Error, Result};

/// A column with at most this many different numbers has a group for each. Any other is cut at its quartiles.
const MOST_NUMBERS: usize = 8;

/// CKKS errors stay within this many standard deviations.
const DEVIATIONS: f64 = 6.0;

/// What somebody is grouped by.
#[derive(Clone)]
enum Value {
    Label(String),
    Number(f64),
    Missing,
}

/// Everybody's value of a column, or else their batch.
pub(super) struct Grouping {
    pub name: String,
    /// One for each of the data set's people, batch after batch.
    values: Vec<Value>,
    /// Why a part did not decrypt. It is kept until the analysis is over, since stopping would tell the host.
    failure: Option<Error>,
}

/// Fetches and decrypts one stored column of a batch. If a part does not decrypt, it notes that in `failure` and goes on.
async fn decrypt_column(
    counter: Counter<'_>,
    batch: &Batch,
    stored: &StoredColumn,
    failure: &mut Option<Error>,
) -> Result<Vec<f64>> {
    let secret = counter.key.secret(SET);
    let mut scaled = vec![0.0; batch.layout.people()];
    let mut deviation: f64 = 0.0;
    for chunk in 0..batch.layout.chunks() {
        let part = Part::Column { chunk, column: stored.index as usize };
        let Location::Stored { batch: holder, part: number } = batch.view.locate(part) else { continue };
        let bytes = counter.client.part(holder, number).watched_by(counter.observer).bytes().await?;
        let take = |_, person: usize, value| scaled[person] = value;
        let of_part = batch.layout.decrypt_part(&secret, part, &decode_part(&bytes)?.ckks()?, take);
        match of_part {
            Ok(of_part) => deviation = deviation.max(of_part),
            Err(error) => *failure = Some(undecryptable(error)),
        }
    }
    let error = DEVIATIONS * deviation * stored.spread.abs();
    Ok(scaled.into_iter().map(|value| without_noise(stored.offset + stored.spread * value, error)).collect())
}

/// Each of a batch's people's values of a trait or covariate.
async fn column_values(
    counter: Counter<'_>,
    batch: &Batch,
    column: &ColumnDescription,
    failure: &mut Option<Error>,
) -> Result<Vec<Value>> {
    let is_binary = column.as_trait.is_some_and(|coding| coding != TraitCoding::Quantitative);
    let mut values = vec![Value::Missing; batch.layout.people()];
    for stored in &column.stored {
        for (person, number) in decrypt_column(counter, batch, stored, failure).await?.into_iter().enumerate() {
            match &stored.level {
                _ if !column.present[person] => {}
                Some(level) if number > 0.5 => values[person] = Value::Label(level.clone()),
                Some(_) => {}
                None if is_binary => {
                    values[person] = Value::Label(if number > 0.5 { "case" } else { "control" }.into())
                }
                None => values[person] = Value::Number(number),
            }
        }
    }
    Ok(values)
}

/// The highest number of each group that these numbers are sorted into, with the group's label.
fn number_groups(mut numbers: Vec<f64>) -> Vec<(f64, String)> {
    numbers.sort_by(f64::total_cmp);
    let mut distinct = numbers.clone();
    distinct.dedup();
    if distinct.len() <= MOST_NUMBERS {
        return distinct.into_iter().map(|number| (number, Figure(Some(number)).to_string())).collect();
    }
    let mut quartiles: Vec<f64> = (1..=4).map(|quarter| numbers[(quarter * numbers.len()).div_ceil(4) - 1]).collect();
    quartiles.dedup();
    quartiles.into_iter().map(|highest| (highest, format!("up to {}", Figure(Some(highest))))).collect()
}

impl Grouping {
    /// Groups people by the trait or covariate `column`, which is decrypted for that, or else by their batch.
    pub async fn new(counter: Counter<'_>, column: Option<&str>) -> Result<Self> {
        let batches = counter.batches;
        let mut values = Vec::new();
        let Some(name) = column else {
            let digits = batches.len().to_string().len();
            for (number, batch) in (1..).zip(batches) {
                values.extend(vec![Value::Label(format!("{number:0digits$}")); batch.layout.people()]);
            }
            return Ok(Self { name: "batch".to_owned(), values, failure: None });
        };
        let mut failure = None;
        let name = spelled(&batches[0].description.columns, name);
        for (batch, column) in batches.iter().zip(find(batches, name, "column", |_| true)?) {
            values.extend(column_values(counter, batch, column, &mut failure).await?);
        }
        Ok(Self { name: name.to_owned(), values, failure })
    }

    /// Gives the labels of the members' groups, and each member's place among those. Fails if the column did not decrypt.
    pub fn sort(&mut self, members: &[Member<'_>]) -> Result<(Vec<String>, Vec<usize>)> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let values = || members.iter().map(|member| &self.values[member.index]);
        let mut numbers = Vec::new();
        let mut labels = BTreeSet::new();
        for value in values() {
            match value {
                Value::Label(label) => {
                    labels.insert(label);
                }
                Value::Number(number) => numbers.push(*number),
                Value::Missing => {}
            }
        }
        let labels = Vec::from_iter(labels);
        let ranges = number_groups(numbers);
        let place = |value: &Value| match value {
            Value::Label(label) => labels.partition_point(|&own| own < label),
            Value::Number(number) => labels.len() + ranges.partition_point(|(highest, _)| highest < number),
            Value::Missing => labels.len() + ranges.len(),
        };
        let places: Vec<usize> = values().map(place).collect();
        let mut groups: Vec<String> = labels.into_iter().cloned().collect();
        groups.extend(ranges.into_iter().map(|(_, label)| label));
        if places.contains(&groups.len()) {
            groups.push("missing".to_owned());
        }
        Ok((groups, places))
    }
}
