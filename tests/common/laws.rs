//! Exact distributions, and tests of a sample against them.

// Each test binary uses its own part of this module.
#![allow(dead_code)]

/// The probabilities of 0, 1, 2, ... in proportion to products of `ratio(k)` = p(k + 1)/p(k), up to `most`.
pub fn from_ratios(most: usize, ratio: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut logs = vec![0.0];
    (0..most).for_each(|k| logs.push(logs[k] + ratio(k as f64).ln()));
    let peak = logs.iter().copied().fold(0.0, f64::max);
    let total: f64 = logs.iter().map(|log| (log - peak).exp()).sum();
    logs.iter().map(|log| (log - peak).exp() / total).collect()
}

pub fn poisson(mean: f64) -> Vec<f64> {
    from_ratios((2.0 * mean) as usize + 50, |k| mean / (k + 1.0))
}

pub fn binomial(trials: usize, chance: f64) -> Vec<f64> {
    from_ratios(trials, |k| (trials as f64 - k) / (k + 1.0) * chance / (1.0 - chance))
}

/// Pearson's test at a level of 3e-5, with neighbours pooled until each class expects 10.
#[track_caller]
pub fn assert_follows(sample: &[f64], law: &[f64]) {
    let mut seen = vec![0.0; law.len()];
    for &count in sample {
        assert!(count >= 0.0 && count.fract() == 0.0 && law.get(count as usize) > Some(&0.0), "{count} is impossible");
        seen[count as usize] += 1.0;
    }
    let (mut classes, mut open) = (Vec::new(), (0.0, 0.0));
    for (seen, chance) in seen.iter().zip(law) {
        open = (open.0 + seen, open.1 + chance * sample.len() as f64);
        if open.1 >= 10.0 {
            classes.push(std::mem::take(&mut open));
        }
    }
    let last = classes.pop().unwrap();
    classes.push((last.0 + open.0, last.1 + open.1));
    let chi_square: f64 = classes.iter().map(|(seen, expected)| (seen - expected).powi(2) / expected).sum();
    // Wilson and Hilferty: the cube root of χ²/k is nearly normal, with the variance 2/(9k).
    let freedom = classes.len() as f64 - 1.0;
    let variance = 2.0 / (9.0 * freedom);
    let score = ((chi_square / freedom).cbrt() - 1.0 + variance) / variance.sqrt();
    assert!(score < 4.0, "χ² is {chi_square} with {freedom} degrees of freedom");
}

/// The mean and the variance are each within four of their standard errors.
#[track_caller]
pub fn assert_moments(sample: &[f64], mean: f64, variance: f64) {
    let size = sample.len() as f64;
    let sample_mean = sample.iter().sum::<f64>() / size;
    let moment = |power| sample.iter().map(|value| (value - sample_mean).powi(power)).sum::<f64>() / size;
    assert!((sample_mean - mean).abs() < 4.0 * (variance / size).sqrt(), "the mean is {sample_mean}, and not {mean}");
    let error = ((moment(4) - moment(2).powi(2)) / size).sqrt();
    assert!((moment(2) - variance).abs() < 4.0 * error, "the variance is {}, and not {variance}", moment(2));
}
