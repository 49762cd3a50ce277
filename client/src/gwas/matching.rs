//! Matching new traits and covariates with a study's stored people, and with the columns that those have already.
//!
//! A *batch* is what one upload added to a data set. A column *covers* each batch of which its file has a row for
//! somebody, and replaces that batch's values. Other batches keep theirs, so one site's file never wipes another's.

use std::collections::HashMap;

use super::description::ColumnKind;
use super::roster::{Roster, RosterBatch};
use super::template::Role;
use crate::Result;
use crate::error::refuse;
use crate::input::{Column, ColumnOptions, Columns, Ones, Person, Sex, Values, find_name, is_sex_column};

/// The people of some of a roster's batches, each once.
struct Pool {
    people: Vec<Person>,
    /// For each of the roster's batches, where its people stand in `people`. It is empty for a batch that is left out.
    places: Vec<Vec<usize>>,
    /// Where those stand who are in several batches.
    repeated: Vec<usize>,
}

impl Pool {
    fn new(roster: &Roster, is_taken: impl Fn(usize) -> bool) -> Self {
        let mut pool = Self { people: Vec::new(), places: Vec::new(), repeated: Vec::new() };
        let mut known: HashMap<&Person, usize> = HashMap::new();
        for (index, batch) in roster.batches.iter().enumerate() {
            let mut places = Vec::new();
            for person in batch.people.iter().filter(|_| is_taken(index)) {
                let place = *known.entry(person).or_insert(pool.people.len());
                if place == pool.people.len() {
                    pool.people.push(person.clone());
                } else {
                    pool.repeated.push(place);
                }
                places.push(place);
            }
            pool.places.push(places);
        }
        pool
    }

    /// For each of the roster's batches, whether somebody in it has a row.
    fn covered(&self, has_row: &[bool]) -> Vec<bool> {
        self.places.iter().map(|places| places.iter().any(|&place| has_row[place])).collect()
    }
}

/// One column's values for the people of one batch.
pub(super) struct BatchColumn<'a> {
    pub batch: &'a RosterBatch,
    pub column: Column,
    /// One for each person if the column gives their sex, and otherwise none.
    pub sexes: Vec<Sex>,
}

/// What is to be stored, column by column and then batch by batch.
pub(super) struct Matched<'a> {
    pub columns: Vec<BatchColumn<'a>>,
    /// The number of people who have a row.
    pub people: usize,
    pub notices: Vec<String>,
}

/// The values of the people at `places`. Of a category's levels only theirs stay, or the first if they have none.
fn values_at(values: &Values, places: &[usize]) -> Values {
    match values {
        Values::Numbers(numbers) => Values::Numbers(places.iter().map(|&place| numbers[place]).collect()),
        Values::Categories { levels, of_person } => {
            let mut used: Vec<u8> = places.iter().filter_map(|&place| of_person[place]).collect();
            used.sort_unstable();
            used.dedup();
            if used.is_empty() {
                used.push(0);
            }
            let renumbered = |level: u8| used.partition_point(|&other| other < level) as u8;
            Values::Categories {
                levels: used.iter().map(|&level| levels[usize::from(level)].clone()).collect(),
                of_person: places.iter().map(|&place| of_person[place].map(renumbered)).collect(),
            }
        }
    }
}

/// The column of only the people at `places`.
fn column_at(column: &Column, places: &[usize]) -> Column {
    let ones = match &column.ones {
        Ones::Doubtful { zeros } => {
            let own_zeros = (0..).zip(places).filter(|&(_, &place)| zeros.contains(&(place as u32)));
            Ones::Doubtful { zeros: own_zeros.map(|(person, _)| person).collect() }
        }
        other => other.clone(),
    };
    let &Column { as_trait, as_covariate, default_covariate, .. } = column;
    let values = values_at(&column.values, places);
    Column { name: column.name.clone(), values, as_trait, as_covariate, default_covariate, ones }
}

/// Says that a batch's stored sexes stay, if a new column contradicts them.
fn sex_notice(batch: &RosterBatch, sexes: &[Sex]) -> Option<String> {
    let disagree = |(stored, given): &(&Sex, &Sex)| stored != given && ![**stored, **given].contains(&Sex::Unknown);
    let count = batch.sexes.iter().zip(sexes).filter(disagree).count();
    (count > 0).then(|| {
        format!(
            "the new column of sexes differs from the stored sex for {count} of the people in batch {}: on X and Y, a \
             sex that came with the genotypes still counts",
            batch.id
        )
    })
}

impl Roster {
    /// `name` in the study's letter case, if it has such a column.
    fn spelled<'a>(&'a self, name: &'a str) -> &'a str {
        find_name(&self.names, name).map_or(name, |place| &self.names[place])
    }

    /// The batches that have values of the column `name` and that are covered, or else those that are not.
    fn holders(&self, name: &str, covered: &[bool], is_covered: bool) -> Vec<(&RosterBatch, &Role)> {
        let batches = self.batches.iter().zip(covered).filter(|(_, own)| **own == is_covered);
        batches.filter_map(|(batch, _)| Some((batch, role_named(&batch.columns, name)?))).collect()
    }

    /// What the column `name` is among the people who keep their values of it, if anybody does.
    fn standing_role(&self, name: &str, covered: &[bool]) -> Option<&Role> {
        let name = self.spelled(name);
        let in_batch = self.holders(name, covered, false).first().map(|&(_, role)| role);
        in_batch.or_else(|| role_named(&self.columns_of_others, name))
    }

    /// Extends `given`, so that each column is read as the kind that other people's values of it have.
    fn conforming_options(&self, given: &ColumnOptions, pool: &Pool, read: &Columns) -> ColumnOptions {
        let mut options = given.clone();
        for (column, has_row) in read.columns.iter().zip(&read.has_row) {
            let is_declared = given.categorical.contains(&column.name) || given.quantitative.contains(&column.name);
            let Some(role) = self.standing_role(&column.name, &pool.covered(has_row)) else { continue };
            match role.kind() {
                kind if is_declared || kind == Role::of_new(column).kind() => {}
                ColumnKind::Categories => options.categorical.push(column.name.clone()),
                ColumnKind::Numbers => options.quantitative.push(column.name.clone()),
                ColumnKind::Binary => {}
            }
        }
        options
    }

    /// Gives a column the study's spelling and the roles that it must keep, and says what becomes of stored values.
    fn settle(&self, column: &mut Column, covered: &[bool], notices: &mut Vec<String>) -> Result<()> {
        let name = self.spelled(&column.name).to_owned();
        column.name.clone_from(&name);
        let replaced = self.holders(&name, covered, true);
        if let Some(role) = self.standing_role(&name, covered) {
            let kind = Role::of_new(column).kind();
            if kind != role.kind() && role.kind() != ColumnKind::Binary {
                return refuse(format!(
                    "{name} holds {} in the rest of the study, and {kind} here: give it another name, or replace it for \
                     everybody",
                    role.kind()
                ));
            }
            role.impose(column, notices)?;
        } else if let Some((_, old)) = replaced.first() {
            old.pass_on_to(column);
            let new = Role::of_new(column);
            if new.to_string() != old.to_string() {
                notices.push(format!("warning: {name} was {old}, and becomes {new}"));
            }
        }

        let people_in = |holders: &[(&RosterBatch, &Role)]| -> usize {
            holders.iter().map(|(batch, _)| batch.layout.people()).sum()
        };
        if !replaced.is_empty() {
            notices.push(format!("{name} replaces what is stored of it for {} people", people_in(&replaced)));
        }
        if self.is_invited && self.names.contains(&name) {
            notices
                .push(format!("the study has {name} already: this replaces any values of it that these people have"));
        }
        let keeping = self.holders(&name, covered, false);
        if !keeping.is_empty() {
            let people = people_in(&keeping);
            notices.push(format!("{name} stays as it is for the {people} people of batches that have no row here"));
        }
        Ok(())
    }

    /// Refuses a roster of nobody, and gives a notice for each batch whose people are not known.
    fn unknown_people(&self) -> Result<Vec<String>> {
        const ADVICE: &str = "list them in the order of the genotypes, as their .fam file does (--people)";
        let unknown: Vec<_> = self.batches.iter().filter(|batch| batch.people.is_empty()).collect();
        if unknown.len() == self.batches.len() {
            return refuse(format!("this invitation cannot see who is in your batches, {}: {ADVICE}", self.listing()));
        }
        let notice =
            |batch: &&RosterBatch| format!("left out batch {}, whose people are not known: {ADVICE}", batch.id);
        Ok(unknown.iter().map(notice).collect())
    }

    /// Matches columns with the people. `read` gives the columns of a list of people, under some options.
    pub(super) fn match_columns(
        &self,
        given: &ColumnOptions,
        read: impl Fn(&[Person], &ColumnOptions) -> Result<Columns>,
    ) -> Result<Matched<'_>> {
        let mut notices = self.unknown_people()?;
        let mut pool = Pool::new(self, |_| true);
        let mut columns = read(&pool.people, given)?;

        // Only now is it known which batches are covered, and so how the columns must be read.
        let is_listed = columns.people_with_rows(pool.people.len());
        if let Some(&place) = pool.repeated.iter().find(|&&place| is_listed[place]) {
            return refuse(format!(
                "{} is in more than one batch, so it is unclear whose values these are: choose one (--batch) of {}",
                pool.people[place],
                self.listing()
            ));
        }
        let covered = pool.covered(&is_listed);
        let options = self.conforming_options(given, &pool, &columns);
        if !columns.columns.is_empty() && (options != *given || covered.contains(&false)) {
            pool = Pool::new(self, |batch| covered[batch]);
            columns = read(&pool.people, &options)?;
        }
        if columns.columns.is_empty() {
            return refuse(format!("found no trait or covariate to add. {}", columns.notices.join(". ")).trim_end());
        }
        notices.append(&mut columns.notices);
        for (batch, _) in self.batches.iter().zip(&covered).filter(|(batch, own)| !**own && !batch.people.is_empty()) {
            notices.push(format!("none of the {} people of batch {} has a row", batch.people.len(), batch.id));
        }

        let people = columns.people_with_rows(pool.people.len()).iter().filter(|&&has_row| has_row).count();
        let mut matched = Matched { columns: Vec::new(), people, notices };
        for (mut column, has_row) in columns.columns.into_iter().zip(&columns.has_row) {
            let covered = pool.covered(has_row);
            self.settle(&mut column, &covered, &mut matched.notices)?;
            let gives_sexes = is_sex_column(&column.name) && !columns.sexes.is_empty();
            for (index, batch) in self.batches.iter().enumerate().filter(|&(index, _)| covered[index]) {
                let places = &pool.places[index];
                let sexes: Vec<Sex> =
                    places.iter().filter(|_| gives_sexes).map(|&place| columns.sexes[place]).collect();
                matched.notices.extend(sex_notice(batch, &sexes));
                matched.columns.push(BatchColumn { batch, column: column_at(&column, places), sexes });
            }
        }
        Ok(matched)
    }
}

fn role_named<'a>(roles: &'a [Role], name: &str) -> Option<&'a Role> {
    roles.iter().find(|role| role.name == name)
}
