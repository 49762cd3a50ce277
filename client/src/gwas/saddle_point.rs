//! A binary trait's test where the normal approximation fails: for a rare variant, in a study with few cases.
//!
//! The p-value is the saddle-point approximation to the score's tails, as in Dey and others, "A fast and accurate
//! algorithm to test for binary phenotypes and its application to PheWAS" (2017). The effect comes from a logistic fit.
//! Both are computed on the few nodes of `quadrature.rs`, in place of the people.
//!
//! The nodes know the covariates only through each person's log-odds. What the covariates explain of the genotype is
//! allowed for by the ratio of the score's variance on the nodes to its exact variance.

use std::f64::consts::{LN_2, LN_10};

use super::Test;
use super::distributions::{normal_quantile, normal_tail};
use super::quadrature::Node;

/// Up to this |z| the normal tail stands. The saddle-point formula is unstable near 0.
const NORMAL_UP_TO: f64 = 2.0;

/// If the cases' alleles are within this of the most or the fewest that they could have, the likelihood has no maximum.
const SEPARATED: f64 = 0.01;

/// With fewer minor alleles than this, any margin below [`NEARLY_SEPARATED`] counts as none. It comes only of the mean
/// that missing calls take, and the maximum that it leaves is far out and arbitrary.
const FEW_ALLELES: f64 = 20.0;
const NEARLY_SEPARATED: f64 = 0.5;

/// A fit has converged when a step moves no log-odds by more than this.
const CONVERGED: f64 = 1e-6;

/// No step moves any log-odds by more than 1, so a fit's effect is finite even if it takes all of these.
const MAX_STEPS: usize = 100;

/// The search for a saddle point doubles its interval at most this often, and then halves it this often.
const DOUBLINGS: usize = 30;
const HALVINGS: usize = 40;

fn sigmoid(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// The logarithm of 1 + e^x, without overflow.
fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// The Fisher information of an intercept and a slope, as the weighted moments of the genotype.
struct Information {
    weight: f64,
    mean: f64,
    /// The weighted sum of squares about the mean: the variance of the slope's score.
    scatter: f64,
}

impl Information {
    /// The information when each node has its entry of `weights`.
    fn new(nodes: &[Node], weights: &[f64]) -> Self {
        let total = |term: &dyn Fn(f64) -> f64| -> f64 {
            nodes.iter().zip(weights).map(|(node, weight)| weight * term(node.genotype)).sum()
        };
        let weight = total(&|_| 1.0);
        let mean = total(&|genotype| genotype) / weight;
        Self { weight, mean, scatter: total(&|genotype| (genotype - mean).powi(2)) }
    }

    /// The information at the nodes' own log-odds.
    fn of(nodes: &[Node]) -> Self {
        Self::new(nodes, &nodes.iter().map(weight).collect::<Vec<_>>())
    }

    fn leverage(&self, node: &Node) -> f64 {
        weight(node) * (self.weight.recip() + (node.genotype - self.mean).powi(2) / self.scatter)
    }
}

/// The variance of the number of cases among a node's people.
fn weight(node: &Node) -> f64 {
    let probability = sigmoid(node.log_odds);
    node.people * probability * (1.0 - probability)
}

/// The number of cases that the model expects among a node's people.
fn expected_cases(node: &Node) -> f64 {
    node.people * sigmoid(node.log_odds)
}

/// One variant's nodes, and what was observed among their people.
pub(super) struct Sample {
    /// In rising order of genotype.
    nodes: Vec<Node>,
    cases: f64,
    /// The sum of the cases' genotypes.
    case_genotypes: f64,
}

impl Sample {
    /// `residuals` is the sum of y - p over the nodes' people, and `score` the sum of that times the genotype.
    pub fn new(mut nodes: Vec<Node>, residuals: f64, score: f64) -> Self {
        nodes.sort_by(|a, b| a.genotype.total_cmp(&b.genotype));
        let cases = residuals + nodes.iter().map(expected_cases).sum::<f64>();
        let mut sample = Self { nodes, cases, case_genotypes: 0.0 };
        let observed = score + sample.expected_case_genotypes();
        sample.case_genotypes = observed.max(sample.fewest()).min(sample.most());
        sample.fit_intercept();
        sample
    }

    fn expected_case_genotypes(&self) -> f64 {
        self.nodes.iter().map(|node| node.genotype * expected_cases(node)).sum()
    }

    /// The sum of the cases' genotypes, if the cases were the first people in this order of the nodes.
    fn if_cases_came_first<'a>(&self, nodes: impl Iterator<Item = &'a Node>) -> f64 {
        let mut remaining = self.cases;
        let mut sum = 0.0;
        for node in nodes {
            let taken = node.people.min(remaining);
            sum += taken * node.genotype;
            remaining -= taken;
        }
        sum
    }

    /// The least that the sum of the cases' genotypes could be.
    fn fewest(&self) -> f64 {
        self.if_cases_came_first(self.nodes.iter())
    }

    /// The most that it could be.
    fn most(&self) -> f64 {
        self.if_cases_came_first(self.nodes.iter().rev())
    }

    /// Shifts all log-odds so that they expect as many cases as there are. That matters where the nodes are only the
    /// typed people.
    fn fit_intercept(&mut self) {
        for _ in 0..MAX_STEPS {
            let excess = self.cases - self.nodes.iter().map(expected_cases).sum::<f64>();
            let step = (excess / self.nodes.iter().map(weight).sum::<f64>()).clamp(-1.0, 1.0);
            for node in &mut self.nodes {
                node.log_odds += step;
            }
            if step.abs() < CONVERGED {
                return;
            }
        }
    }

    /// Whether the cases have as many ALT alleles as they could, or as few.
    fn is_separated(&self) -> bool {
        let alleles = |sign: f64| self.nodes.iter().map(|node| node.people * (1.0 + sign * node.genotype)).sum::<f64>();
        let is_rare = alleles(1.0).min(alleles(-1.0)) < FEW_ALLELES;
        let margin = (self.case_genotypes - self.fewest()).min(self.most() - self.case_genotypes);
        margin < if is_rare { NEARLY_SEPARATED } else { SEPARATED }
    }

    /// Fits an intercept and a slope by Newton's method. Returns the slope and its standard error.
    ///
    /// Where the likelihood has no maximum it takes Firth's penalty, which adds to each node as many people as its
    /// leverage, half of them cases.
    fn fit_slope(&self) -> (f64, f64) {
        let is_penalised = self.is_separated();
        let mut nodes = self.nodes.clone();
        let mut slope = 0.0;
        for _ in 0..MAX_STEPS {
            let plain = Information::of(&nodes);
            let mut intercept_score = self.cases;
            let mut slope_score = self.case_genotypes;
            let mut weights = Vec::with_capacity(nodes.len());
            for node in &nodes {
                let added = if is_penalised { plain.leverage(node) } else { 0.0 };
                let augmented = Node { people: node.people + added, ..*node };
                let residual = added / 2.0 - expected_cases(&augmented);
                intercept_score += residual;
                slope_score += residual * node.genotype;
                weights.push(weight(&augmented));
            }

            let Information { weight, mean, scatter } = Information::new(&nodes, &weights);
            let slope_step = (slope_score - mean * intercept_score) / scatter;
            let movement = |node: &Node| intercept_score / weight + slope_step * (node.genotype - mean);
            let largest = nodes.iter().map(|node| movement(node).abs()).fold(0.0, f64::max);
            let damping = largest.max(1.0).recip();
            slope += damping * slope_step;
            for node in &mut nodes {
                node.log_odds += damping * movement(node);
            }
            if largest < CONVERGED {
                break;
            }
        }
        (slope, Information::of(&nodes).scatter.sqrt().recip())
    }

    /// The natural logarithm of the probability that the score lies beyond `score`, on that side of 0. `centre` is the
    /// genotype's weighted mean.
    fn log_tail(&self, centre: f64, score: f64) -> f64 {
        // Tilting the distribution by t adds t times its adjusted genotype to each node's log-odds.
        let adjusted = |node: &Node| score.signum() * (node.genotype - centre);
        let tilted = |node: &Node, t: f64| Node { log_odds: node.log_odds + t * adjusted(node), ..*node };
        let total = |term: &dyn Fn(&Node) -> f64| self.nodes.iter().map(term).sum::<f64>();
        let target = score.abs() + total(&|node| adjusted(node) * expected_cases(node));
        let falls_short = |t: f64| total(&|node| adjusted(node) * expected_cases(&tilted(node, t))) < target;
        if target > total(&|node| adjusted(node).max(0.0) * node.people) + SEPARATED {
            return f64::NEG_INFINITY;
        }

        let mut low = 0.0;
        let mut high = 1.0;
        for _ in 0..DOUBLINGS {
            if !falls_short(high) {
                break;
            }
            low = high;
            high *= 2.0;
        }
        if falls_short(high) {
            // Just one outcome has so large a score: the cases are all those whose adjusted genotype is positive.
            return -total(&|node| node.people * softplus(-adjusted(node).signum() * node.log_odds));
        }
        for _ in 0..HALVINGS {
            let middle = (low + high) / 2.0;
            if falls_short(middle) {
                low = middle;
            } else {
                high = middle;
            }
        }

        // This is Barndorff-Nielsen's formula. It fails at the very edge of the score's range, where Chernoff's bound
        // is the better of the two.
        let t = high;
        let cumulant = total(&|node| node.people * (softplus(tilted(node, t).log_odds) - softplus(node.log_odds)));
        let chernoff = cumulant - t * target;
        let w = (-2.0 * chernoff).sqrt();
        let v = t * total(&|node| adjusted(node).powi(2) * weight(&tilted(node, t))).sqrt();
        let deviate = (w + (v / w).ln() / w).max(0.0);
        (-LN_10 * normal_tail(deviate) - LN_2).min(chernoff)
    }

    /// Improves on a score test that gave `z`, with this exact `variance`. Gives none if the nodes do not vary.
    pub fn test(&self, z: f64, variance: f64) -> Option<Test> {
        let Information { mean, scatter, .. } = Information::of(&self.nodes);
        let (slope, standard_error) = self.fit_slope();
        let ratio = scatter / variance;
        let mut test = Test {
            beta: slope * ratio,
            standard_error: standard_error * ratio.sqrt(),
            z,
            minus_log10_p: normal_tail(z).max(0.0),
        };
        if z.abs() > NORMAL_UP_TO {
            // Scaling must not carry the score past what so many cases could give, where the tail falls steeply.
            let expected = self.expected_case_genotypes();
            let score = (z * scatter.sqrt()).max(self.fewest() - expected).min(self.most() - expected);
            let tails = [self.log_tail(mean, score), self.log_tail(mean, -score)];
            let log_p = tails[0].max(tails[1]) + softplus(-(tails[0] - tails[1]).abs());
            test.minus_log10_p = (-log_p / LN_10).max(0.0);
            test.z = normal_quantile(test.minus_log10_p).copysign(z);
        }
        let is_finite = [test.beta, test.standard_error, test.z].iter().all(|number| number.is_finite());
        if is_finite { Some(test) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tests a table of 5,000 people with 50 cases, whose exact variance is `explained` less than the table's.
    fn table(carriers: f64, case_carriers: f64, explained: f64) -> Test {
        let node = |genotype, people| Node { genotype, log_odds: (1.0f64 / 99.0).ln(), people };
        let score = case_carriers - 0.01 * carriers;
        let variance = 0.0099 * carriers * (1.0 - carriers / 5000.0) * (1.0 - explained);
        let sample = Sample::new(vec![node(0.0, carriers), node(-1.0, 5000.0 - carriers)], 0.0, score);
        sample.test(score / variance.sqrt(), variance).unwrap()
    }

    #[test]
    fn the_effect_is_the_table_s_odds_ratio_with_a_half_added_where_a_cell_is_empty() {
        for (carriers, cases, half) in [(30.0, 3.0, 0.0), (900.0, 1.0, 0.0), (600.0, 0.0, 0.5), (1.0, 1.0, 0.5f64)] {
            let cells = [cases, carriers - cases, 50.0 - cases, 4950.0 - carriers + cases].map(|cell| cell + half);
            let expected = (cells[0] * cells[3] / (cells[1] * cells[2])).ln();
            let Test { beta, standard_error, .. } = table(carriers, cases, 0.0);
            assert!((beta - expected).abs() < 1e-4, "{cells:?}: {beta} is not {expected}");
            let woolf = cells.iter().map(|cell| cell.recip()).sum::<f64>().sqrt();
            assert!(half > 0.0 || (standard_error - woolf).abs() < 1e-4);
        }
    }

    #[test]
    fn one_carrier_who_is_a_case_is_about_as_surprising_as_one_case() {
        // The normal approximation gives p below 1e-22.
        for explained in [0.0, 0.02, 0.5] {
            let minus_log10_p = table(1.0, 1.0, explained).minus_log10_p;
            assert!((1.5..3.0).contains(&minus_log10_p), "{minus_log10_p}");
        }
    }

    #[test]
    fn missing_calls_do_not_inflate_a_lone_carrier_s_effect() {
        let node = |genotype, people| Node { genotype, log_odds: (1.0f64 / 99.0).ln(), people };
        // None of the 100 people with no call is a case, where one is expected.
        let mean = 1.0 / 4900.0;
        let nodes = vec![node(0.0, 1.0), node(-1.0, 4899.0), node(mean - 1.0, 100.0)];
        let test = Sample::new(nodes, 0.0, 0.99 - mean).test(9.95, 0.0099).unwrap();
        assert!((test.beta - table(1.0, 1.0, 0.0).beta).abs() < 0.05, "{test:?}");
    }

    #[test]
    fn a_variant_that_marks_just_the_cases_has_that_outcome_s_probability() {
        let expected = -50.0 * 0.01f64.log10() - 4950.0 * 0.99f64.log10();
        let minus_log10_p = table(50.0, 50.0, 0.0).minus_log10_p;
        assert!((minus_log10_p - expected).abs() < 1.0, "{minus_log10_p} is not {expected}");
    }
}
