//! The flags that say how to read the files of `--pheno` and `--covar`, which two uploads share.

use veil::input::ColumnOptions;

use super::marks::Mark;

#[derive(clap::Args)]
pub struct ColumnFlags {
    /// Upload only these traits
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pheno_name: Vec<String>,
    /// Upload only these covariates. With no --covar they come from the phenotype file
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    covar_name: Vec<String>,
    /// Read these columns as categories, even if they hold numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    categorical: Vec<String>,
    /// Read these columns as numbers, even if they hold only 0, 1 and 2
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    quantitative: Vec<String>,
    /// Read these values as missing in every trait and covariate, beside NA and -9
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    missing_code: Vec<String>,
    #[command(flatten)]
    mark: Mark,
    /// The sheet of traits in an .xlsx workbook [default: the first]
    #[arg(long, value_name = "NAME", requires = "pheno")]
    pheno_sheet: Option<String>,
    /// The sheet of covariates in an .xlsx workbook [default: the first]
    #[arg(long, value_name = "NAME", requires = "covar")]
    covar_sheet: Option<String>,
}

impl ColumnFlags {
    pub fn into_options(self) -> ColumnOptions {
        let mut options = ColumnOptions::default();
        options.trait_names = self.pheno_name;
        options.covariate_names = self.covar_name;
        options.categorical = self.categorical;
        options.quantitative = self.quantitative;
        options.trait_sheet = self.pheno_sheet;
        options.covariate_sheet = self.covar_sheet;
        options.missing_codes = self.missing_code;
        options.decimal_mark = self.mark.decimal_mark;
        options
    }
}
