//! The first moment at which something holds, however briefly it does.

/// Something that is true or false at each time.
pub(super) trait Predicate {
    fn holds_at(&mut self, t: f64) -> bool;
    /// False only if it holds nowhere in the span.
    fn may_hold(&mut self, from: f64, to: f64) -> bool;
}

/// The first double after `from`, up to `to`, at which the predicate holds.
///
/// A span is halved while a range cannot rule it out. Ranges may be too wide at any scale, so
/// they get a number of `halvings`, and after those only values count.
pub(super) fn first(predicate: &mut impl Predicate, from: f64, to: f64, halvings: &mut u32) -> Option<f64> {
    let (holds, middle) = (predicate.holds_at(to), from.midpoint(to));
    if middle <= from || to <= middle {
        return (holds && from < to).then_some(to);
    }
    if !holds {
        *halvings = halvings.checked_sub(1).filter(|_| predicate.may_hold(from, to))?;
    }
    first(predicate, from, middle, halvings).or_else(|| first(predicate, middle, to, halvings))
}
