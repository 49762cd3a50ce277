//! A few weighted points that stand in for all the people, for one variant.
//!
//! The saddle point and a variant's logistic fit are sums over people of smooth functions of their genotype and of
//! their fitted probability p. The scan gives, for each genotype, the sums of p to the powers 0 to 3 over those who
//! have it. Those four sums fix two weighted points with the same sums, which is Gaussian quadrature.

use std::ops::{Add, Mul, Sub};

/// A group with less weight than this has nobody in it, and its sums are only the encryption's error.
const NOBODY: f64 = 0.01;

/// A point's probability keeps this far from 0 and 1, which is about the error of the server's sigmoid.
const LEAST_PROBABILITY: f64 = 1e-7;

/// Sums over a group of people. With q = p - 1/2, the weight w is 1/4 - q^2, so they give q's powers 0 to 3.
#[derive(Clone, Copy, Default)]
pub(super) struct PowerSums {
    pub people: f64,
    /// The sum of q.
    pub probabilities: f64,
    /// The sum of w.
    pub weights: f64,
    /// The sum of w q.
    pub weighted_probabilities: f64,
}

impl Add for PowerSums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            people: self.people + other.people,
            probabilities: self.probabilities + other.probabilities,
            weights: self.weights + other.weights,
            weighted_probabilities: self.weighted_probabilities + other.weighted_probabilities,
        }
    }
}

impl Mul<f64> for PowerSums {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self {
            people: factor * self.people,
            probabilities: factor * self.probabilities,
            weights: factor * self.weights,
            weighted_probabilities: factor * self.weighted_probabilities,
        }
    }
}

impl Sub for PowerSums {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

/// People who have the same genotype and the same log-odds of being a case. Their number need not be whole.
#[derive(Clone, Copy)]
pub(super) struct Node {
    /// The number of ALT alleles, minus 1.
    pub genotype: f64,
    pub log_odds: f64,
    pub people: f64,
}

impl Node {
    fn new(genotype: f64, probability: f64, people: f64) -> Self {
        let probability = probability.clamp(LEAST_PROBABILITY, 1.0 - LEAST_PROBABILITY);
        Self { genotype, log_odds: (probability / (1.0 - probability)).ln(), people }
    }
}

impl PowerSums {
    /// Appends the nodes, two at most, that stand in for this group, in which everybody has `genotype`.
    pub fn add_nodes(self, genotype: f64, nodes: &mut Vec<Node>) {
        let people = self.people;
        if people < NOBODY {
            return;
        }
        let first = self.probabilities / people;
        let second = 0.25 - self.weights / people;
        let third = first / 4.0 - self.weighted_probabilities / people;
        let mean = 0.5 + first;
        // No probabilities with this mean vary more than zeros and ones do.
        let variance = (second - first * first).min(0.99 * mean * (1.0 - mean));
        if people < 1.5 || variance < LEAST_PROBABILITY.powi(2) {
            return nodes.push(Node::new(genotype, mean, people));
        }
        let deviation = variance.sqrt();
        let half_skewness = (third - 3.0 * first * second + 2.0 * first.powi(3)) / deviation.powi(3) / 2.0;

        // The nodes lie `reach` deviations above the mean, and 1 / `reach` below. The skewness of a small or uniform
        // group is mostly error, so each node is made to hold at least one person, and to lie between 0 and 1.
        let reach = half_skewness + half_skewness.hypot(1.0);
        let one_person = (people - 1.0).max(1.0).sqrt();
        let reach = reach.clamp(1.0 / one_person, one_person).max(deviation / mean).min((1.0 - mean) / deviation);
        let above = people / (1.0 + reach * reach);
        nodes.push(Node::new(genotype, mean + deviation * reach, above));
        nodes.push(Node::new(genotype, mean - deviation / reach, people - above));
    }
}

/// The nodes of the people who have a call. `centred` and `squared` are their sums, with each person's terms times the
/// number of ALT alleles minus 1, and times its square.
pub(super) fn typed_nodes(typed: PowerSums, centred: PowerSums, squared: PowerSums) -> Vec<Node> {
    let mut nodes = Vec::with_capacity(8);
    let homozygous = |genotype: f64| (squared + centred * genotype) * 0.5;
    let Some(minor) = [-1.0, 1.0].into_iter().find(|&genotype| homozygous(genotype).people < -NOBODY) else {
        homozygous(-1.0).add_nodes(-1.0, &mut nodes);
        (typed - squared).add_nodes(0.0, &mut nodes);
        homozygous(1.0).add_nodes(1.0, &mut nodes);
        return nodes;
    };
    // These are dosages, which vary less than any calls with their mean. So the minor alleles go to carriers who all
    // have the one dosage that gives the right variance.
    let alleles = typed + centred * minor;
    let dosage = (alleles.people + minor * centred.people + squared.people) / alleles.people;
    let carriers = alleles * dosage.recip();
    (typed - carriers).add_nodes(-minor, &mut nodes);
    carriers.add_nodes(minor * (dosage - 1.0), &mut nodes);
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sums(probabilities: &[f64]) -> PowerSums {
        let of_one = |&p: &f64| PowerSums {
            people: 1.0,
            probabilities: p - 0.5,
            weights: p * (1.0 - p),
            weighted_probabilities: p * (1.0 - p) * (p - 0.5),
        };
        probabilities.iter().map(of_one).fold(PowerSums::default(), Add::add)
    }

    #[test]
    fn nodes_have_their_group_s_first_four_moments() {
        let groups: [&[f64]; 5] = [&[], &[0.3], &[0.01, 0.2], &[0.02; 9], &[0.001, 0.004, 0.01, 0.02, 0.6]];
        for group in groups {
            let mut nodes = Vec::new();
            sums(group).add_nodes(1.0, &mut nodes);
            for power in 0..4 {
                let got: f64 = nodes.iter().map(|node| node.people / (1.0 + (-node.log_odds).exp()).powi(power)).sum();
                let expected: f64 = group.iter().map(|p| p.powi(power)).sum();
                assert!((got - expected).abs() < 1e-9, "{group:?} to the power {power}: {got}");
            }
        }
    }

    #[test]
    fn dosages_keep_their_sum_and_their_sum_of_squares() {
        for sign in [1.0, -1.0] {
            let genotypes = [-1.0, -1.0, -0.9, -0.95, -0.3].map(|genotype: f64| sign * genotype);
            let total = |power| genotypes.iter().map(|genotype| genotype.powi(power)).sum::<f64>();
            let one = sums(&[0.1]);
            let nodes = typed_nodes(one * total(0), one * total(1), one * total(2));
            for power in 0..3 {
                let got: f64 = nodes.iter().map(|node| node.people * node.genotype.powi(power)).sum();
                assert!((got - total(power)).abs() < 1e-9);
            }
        }
    }
}
