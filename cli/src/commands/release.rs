use anyhow::Result;
use clap::{Args, Subcommand, ValueEnum};
use serde_json::json;
use veil_client::Name;
use veil_client::release::{Entry, Epsilon, Kind, Measure, Question, Test};

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{aligned, print, say, time};
use crate::progress::Bar;

#[derive(Subcommand)]
#[command(after_help = "Examples:
  veil release budget study --epsilon 3
  veil release top study --epsilon 1 --k 2
  veil release block study --epsilon 1 --region 6:32000000-32200000
  veil release pvalue study --epsilon 0.5 --variant rs123 --format json")]
pub enum Command {
    /// Show a data set's budget and ledger, or set its total
    Budget {
        /// The data set
        name: Name,
        /// The total that may ever be spent. Every change is recorded
        #[arg(long, value_name = "TOTAL", allow_hyphen_values = true)]
        epsilon: Option<Epsilon>,
        /// How to write the ledger
        #[arg(long, default_value = "text")]
        format: Format,
    },
    /// How many variants are significant
    Count(Arguments),
    /// The most significant variants
    Top(Arguments),
    /// The longest block of correlated variants in a region
    Block(Arguments),
    /// One variant's p-value
    Pvalue(Arguments),
    /// Two variants' correlation
    Correlation(Arguments),
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    #[value(alias = "table")]
    Text,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum TestName {
    G,
    #[value(alias = "chi2")]
    ChiSquared,
    Fisher,
}

#[derive(Clone, Copy, ValueEnum)]
enum MeasureName {
    R2,
    #[value(alias = "dprime")]
    DPrime,
}

#[derive(Args)]
pub struct Arguments {
    /// The data set
    name: Name,
    /// What to spend on this answer
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    epsilon: Epsilon,
    /// The binary trait of count, top and pvalue [default: the only one]
    #[arg(long, value_name = "COL")]
    pheno_name: Option<String>,
    /// Their test
    #[arg(long, default_value = "g")]
    test: TestName,
    /// The significance level of count and top, before it is divided by the number of variants [default: 0.05]
    #[arg(long)]
    alpha: Option<f64>,
    /// How many variants top names; from where on count gives a range [default: 2]
    #[arg(long)]
    k: Option<usize>,
    /// The measure of block and correlation
    #[arg(long, default_value = "r2")]
    measure: MeasureName,
    /// What a block's correlations must exceed [default: 0.8]
    #[arg(long)]
    threshold: Option<f64>,
    /// Look only here: CHROM, CHROM:FROM-TO, an id, or FIRST..LAST
    #[arg(long, value_delimiter = ',')]
    region: Vec<String>,
    /// But not here
    #[arg(long, value_name = "REGION", value_delimiter = ',')]
    exclude: Vec<String>,
    /// The id of pvalue, the two of correlation, or those of which a block must hold one
    #[arg(long, alias = "variants", value_name = "ID", value_delimiter = ',')]
    variant: Vec<String>,
    /// How to write the answer
    #[arg(long, default_value = "text")]
    format: Format,
}

async fn budget(settings: &Settings, name: &Name, total: Option<Epsilon>, format: Format) -> Result<()> {
    let (key, client) = (Home::find()?.unlock()?, settings.connect()?);
    let ledger = match total {
        Some(total) => client.set_budget(&key, name, total).await?,
        None => client.ledger(&key, name).await?,
    };
    let [budget, spent, remaining] = [ledger.budget(), ledger.spent(), ledger.remaining()];
    if format == Format::Json {
        let entry = |entry: &Entry| json!({"time": entry.time, "what": entry.what, "epsilon": entry.epsilon.value(), "answer": entry.answer});
        let entries: Vec<_> = ledger.entries.iter().map(entry).collect();
        return Ok(print(
            json!({"budget": budget.value(), "spent": spent.value(), "remaining": remaining.value(), "entries": entries}),
        )?);
    }
    print(format_args!("Budget {budget}, spent {spent}, remaining {remaining}"))?;
    let row = |entry: &Entry| {
        vec![time(entry.time), entry.epsilon.to_string(), entry.what.clone(), entry.answer.clone().unwrap_or_default()]
    };
    Ok(aligned(&ledger.entries.iter().map(row).collect::<Vec<_>>()).lines().try_for_each(print)?)
}

impl Arguments {
    async fn run(self, settings: &Settings, query: Kind) -> Result<()> {
        let mut question = Question::default();
        (question.query, question.trait_name, question.k) = (query, self.pheno_name, self.k);
        (question.alpha, question.threshold) = (self.alpha, self.threshold);
        (question.regions, question.excluded, question.variants) = (self.region, self.exclude, self.variant);
        question.test = match self.test {
            TestName::G => Test::G,
            TestName::ChiSquared => Test::ChiSquared,
            TestName::Fisher => Test::Fisher,
        };
        question.measure = if matches!(self.measure, MeasureName::R2) { Measure::R2 } else { Measure::DPrime };
        let key = Home::find()?.unlock()?;
        let answer = settings.connect()?.release(&key, &self.name, &question, self.epsilon, &Bar::new()).await?;
        answer.warning.iter().for_each(|warning| say(format_args!("warning: {warning}")));
        say(format_args!("Spent {}; {} remains", self.epsilon, answer.remaining));
        Ok(if self.format == Format::Json { print(serde_json::to_string(&answer)?) } else { print(&answer.finding) }?)
    }
}

impl Command {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        match self {
            Self::Budget { name, epsilon, format } => budget(settings, &name, epsilon, format).await,
            Self::Count(arguments) => arguments.run(settings, Kind::Count).await,
            Self::Top(arguments) => arguments.run(settings, Kind::Top).await,
            Self::Block(arguments) => arguments.run(settings, Kind::Block).await,
            Self::Pvalue(arguments) => arguments.run(settings, Kind::Pvalue).await,
            Self::Correlation(arguments) => arguments.run(settings, Kind::Correlation).await,
        }
    }
}
