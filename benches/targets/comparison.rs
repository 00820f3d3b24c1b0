//! Prints a figure beside its baseline.

use std::fmt::Debug;
use std::ops::RangeBounds;

/// Prints both figures, their ratio, and whether the ratio is within the target.
pub fn compare(
    name: &str,
    [figure, baseline]: [f64; 2],
    unit: &str,
    target: impl RangeBounds<f64> + Debug,
) {
    let ratio = figure / baseline;
    let verdict = if target.contains(&ratio) {
        "met"
    } else {
        "MISSED"
    };
    println!(
        "  {name:<44}{figure:>10.2} {unit:<4} against {baseline:>9.2}: \
         {ratio:>7.3} times, target {target:?} {verdict}"
    );
}
