//! What a further batch of genotypes must fit.

use serde::{Deserialize, Serialize};

use crate::error::refuse;
use crate::input::{Column, ColumnOptions, TraitCoding, Values, Variant, find_name};
use crate::{Client, Key, Name, Result};

#[derive(Clone, Serialize, Deserialize)]
struct Role {
    name: String,
    as_trait: Option<TraitCoding>,
    as_covariate: bool,
    default_covariate: bool,
    is_categorical: bool,
}

impl Role {
    fn is_binary(&self) -> bool {
        self.as_trait.is_some_and(|coding| coding != TraitCoding::Quantitative)
    }
}

/// A data set's variants, and the names and kinds of its columns. It holds nothing about any person.
#[derive(Clone, Serialize, Deserialize)]
pub struct Template {
    pub(super) variants: Vec<Variant>,
    columns: Vec<Role>,
}

impl Template {
    /// Options that read each column as the data set has it, whatever one site's few values suggest.
    pub(super) fn options(&self, given: &ColumnOptions) -> ColumnOptions {
        let names = |test: fn(&Role) -> bool| {
            self.columns.iter().filter(|role| test(role)).map(|role| role.name.clone()).collect()
        };
        ColumnOptions {
            categorical: names(|role| role.is_categorical),
            quantitative: names(|role| !role.is_categorical && !role.is_binary()),
            trait_names: Vec::new(),
            covariate_names: Vec::new(),
            ..given.clone()
        }
    }

    /// The data set's columns, in its order and with its roles.
    pub(super) fn arrange(&self, mut read: Vec<Column>, notices: &mut Vec<String>) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        for role @ Role { name, as_trait, as_covariate, default_covariate, .. } in &self.columns {
            let Some(mut column) =
                find_name(read.iter().map(|column| &column.name), name).map(|place| read.remove(place))
            else {
                return refuse(format!("the data set has the column {name}, and these files have no value of it"));
            };
            if role.is_binary() && column.as_trait.is_none_or(|coding| coding == TraitCoding::Quantitative) {
                return refuse(format!(
                    "{name} is a binary trait in the data set: put it in the phenotype file, as 0/1 or 1/2"
                ));
            }
            if let (Values::Numbers(values), Some(TraitCoding::ZeroOne), Some(TraitCoding::OneTwo)) =
                (&column.values, column.as_trait, as_trait)
                && values.iter().flatten().all(|&value| value == 1.0)
            {
                return refuse(format!(
                    "every value of {name} is 1, which is a control in the data set but a case in 0/1 coding: write 0 for controls, or 2 for cases"
                ));
            }
            (column.as_trait, column.as_covariate, column.default_covariate) =
                (as_trait.and(column.as_trait.or(*as_trait)), *as_covariate, *default_covariate);
            column.name.clone_from(name);
            columns.push(column);
        }
        notices
            .extend(read.iter().map(|column| format!("left out the column {}, which the data set lacks", column.name)));
        Ok(columns)
    }
}

impl Client {
    /// What a further batch of a stored data set must fit.
    pub async fn template(&self, key: &Key, name: &Name) -> Result<Template> {
        let first = self.genotype_batches(key, name).await?.swap_remove(0).description;
        let columns = first.columns.into_iter().map(|column| Role {
            is_categorical: column.stored.iter().any(|stored| stored.level.is_some()),
            name: column.name,
            as_trait: column.as_trait,
            as_covariate: column.as_covariate,
            default_covariate: column.default_covariate,
        });
        Ok(Template { variants: first.variants, columns: columns.collect() })
    }
}
