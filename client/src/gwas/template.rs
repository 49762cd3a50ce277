//! What a further batch of genotypes must fit.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::coding::{Coding, clash};
use super::description::{Batch, ColumnDescription, ColumnKind};
use crate::error::refuse;
use crate::input::{Column, ColumnOptions, Ones, TraitCoding, Values, Variant, find_name};
use crate::{Client, Key, Name, Result};

/// What a data set uses one column for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Role {
    pub name: String,
    as_trait: Option<TraitCoding>,
    as_covariate: bool,
    default_covariate: bool,
    is_categorical: bool,
    /// How each stored batch wrote it. Only the owner has these: they describe people, so no invitation holds them.
    #[serde(skip)]
    codings: Vec<Coding>,
    /// Whether it came after the genotypes, as principal components do, so that further people may lack it. An
    /// invitation does not say.
    #[serde(skip)]
    is_optional: bool,
}

impl Role {
    /// The role of a stored column.
    pub fn of(column: &ColumnDescription) -> Self {
        let &ColumnDescription { as_trait, as_covariate, default_covariate, .. } = column;
        let is_categorical = column.is_categorical();
        let name = column.name.clone();
        Self { name, as_trait, as_covariate, default_covariate, is_categorical, ..Self::default() }
    }

    /// The role that a column was read with.
    pub fn of_new(column: &Column) -> Self {
        let &Column { as_trait, as_covariate, default_covariate, .. } = column;
        let is_categorical = matches!(column.values, Values::Categories { .. });
        let name = column.name.clone();
        Self { name, as_trait, as_covariate, default_covariate, is_categorical, ..Self::default() }
    }

    pub fn kind(&self) -> ColumnKind {
        ColumnKind::new(self.as_trait, self.is_categorical)
    }

    fn is_binary(&self) -> bool {
        self.kind() == ColumnKind::Binary
    }

    /// Lets a column that replaces this one be used in the ways that this one was, too, if its values allow that.
    pub fn pass_on_to(&self, column: &mut Column) {
        let is_same_kind = Self::of_new(column).kind() == self.kind();
        // Coded 1/2, a trait reads 0 as missing, so only its reader knows whether it can be a covariate.
        if is_same_kind && column.as_trait != Some(TraitCoding::OneTwo) {
            column.as_trait = column.as_trait.or(self.as_trait);
            column.as_covariate |= self.as_covariate;
        }
        column.default_covariate |= self.default_covariate && column.as_covariate;
    }

    /// Gives this role, and its spelling, to a column of further people's values.
    pub fn impose(&self, column: &mut Column, notices: &mut Vec<String>) -> Result<()> {
        let name = &self.name;
        if self.is_binary() && Self::of_new(column).kind() != ColumnKind::Binary {
            return refuse(format!(
                "{name} is a binary trait in the data set: put it in the phenotype file, as 0/1, 1/2 or words"
            ));
        }
        if self.as_trait == Some(TraitCoding::OneTwo) && matches!(column.ones, Ones::Doubtful { .. }) {
            column.settle_as_controls();
            notices.push(format!("read 1 in {name} as a control and any 0 as missing, as the data set codes it 1/2"));
        }
        if !self.is_binary() {
            column.ones = Ones::Settled;
        }
        // A trait keeps the coding that these files gave it, if they gave one.
        column.as_trait = self.as_trait.map(|stored_coding| column.as_trait.unwrap_or(stored_coding));
        column.as_covariate = self.as_covariate;
        column.default_covariate = self.default_covariate;
        column.name.clone_from(name);
        Ok(())
    }
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let usage = match (self.as_trait.is_some(), self.default_covariate) {
            (true, true) => "a trait and a covariate",
            (true, false) => "a trait",
            (false, _) => "a covariate",
        };
        write!(formatter, "{usage} of {}", self.kind())
    }
}

/// A data set's variants, and the names and kinds of its columns. It holds nothing about any person.
#[derive(Clone, Serialize, Deserialize)]
pub struct Template {
    pub(super) variants: Vec<Variant>,
    pub(super) columns: Vec<Role>,
}

impl Template {
    /// Options that read each column as the data set has it, whatever one site's few values suggest.
    pub(super) fn options(&self, given: &ColumnOptions) -> ColumnOptions {
        let names = |test: fn(&Role) -> bool| {
            self.columns.iter().filter(|role| test(role)).map(|role| role.name.clone()).collect()
        };
        let mut options = given.clone();
        options.categorical = names(|role| role.is_categorical);
        options.quantitative = names(|role| !role.is_categorical && !role.is_binary());
        options.trait_names.clear();
        options.covariate_names.clear();
        options
    }

    /// Puts the columns that were `read` in the data set's order and gives them its roles.
    ///
    /// Genotypes may come alone. But if traits or covariates are `given`, a missing column is more likely a mistake.
    pub(super) fn arrange(
        &self,
        mut read: Vec<Column>,
        is_given: bool,
        notices: &mut Vec<String>,
    ) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        let mut lacking = Vec::new();
        for role in &self.columns {
            match find_name(read.iter().map(|column| &column.name), &role.name) {
                Some(place) => {
                    let mut column = read.remove(place);
                    role.impose(&mut column, notices)?;
                    columns.push(column);
                }
                None => lacking.push(role),
            }
        }
        let comes_alone = !is_given && columns.is_empty();
        if let Some(Role { name, .. }) = lacking.iter().find(|role| !role.is_optional && !comes_alone) {
            return refuse(format!(
                "the data set has the column {name}, and these files have no value of it. If these people have none, \
                 upload their genotypes alone, and then their other columns with `veil upload phenotypes`"
            ));
        }
        if !lacking.is_empty() {
            let names: Vec<_> = lacking.iter().map(|role| role.name.as_str()).collect();
            notices.push(format!(
                "warning: these people have no {}, and analyses that need that leave them out until `veil upload \
                 phenotypes` adds it",
                names.join(", ")
            ));
        }
        for Column { name, .. } in read {
            notices.push(format!(
                "left out the column {name}, which the data set lacks; `veil upload phenotypes` adds one"
            ));
        }
        Ok(columns)
    }

    /// A warning for each of a further batch's columns that the stored batches code differently.
    pub(super) fn clashes(&self, columns: &[ColumnDescription]) -> Vec<String> {
        let mut warnings = Vec::new();
        for column in columns {
            let Some(role) = self.columns.iter().find(|role| role.name == column.name) else { continue };
            let mut codings = role.codings.clone();
            let had_clash = clash(&role.name, &codings).is_some();
            let own = Coding::of(column);
            if !codings.is_empty() && (!had_clash || !codings.contains(&own)) {
                codings.push(own);
                warnings.extend(clash(&role.name, &codings).map(|warning| format!("warning: {warning}")));
            }
        }
        warnings
    }
}

impl Client {
    /// What a further batch of a stored data set must fit.
    pub async fn template(&self, key: &Key, name: &Name) -> Result<Template> {
        let mut batches = self.genotype_batches(key, name).await?;
        let mut columns = Vec::new();
        for (index, column) in batches[0].description.columns.iter().enumerate() {
            let stored = batches.iter().map(|batch| &batch.description.columns[index]);
            // Doubtful ones take the coding of a further batch, so they cannot clash with it.
            let settled = stored.filter(|column| !matches!(column.ones, Ones::Doubtful { .. }));
            let is_later =
                |batch: &Batch| batch.description.columns[index].stored[0].index as usize >= batch.view.blank_column();
            let is_optional = batches.iter().all(is_later);
            columns.push(Role { codings: settled.map(Coding::of).collect(), is_optional, ..Role::of(column) });
        }
        Ok(Template { variants: batches.swap_remove(0).description.variants, columns })
    }
}
