//! Dates and times of ISO 8601, in the Gregorian calendar.

fn whole(text: &str, digits: std::ops::RangeInclusive<usize>, most: i64) -> Option<i64> {
    let is_plain = digits.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|value| is_plain && *value <= most)
}

/// `14:30`, `0:30:05` or `100:30:05.25`, in hours.
pub(super) fn hours(text: &str) -> Option<f64> {
    seconds(text).map(|seconds| seconds / 3600.0)
}

fn seconds(text: &str) -> Option<f64> {
    let mut parts = text.splitn(3, ':');
    let (hours, minutes) = (whole(parts.next()?, 1..=9, i64::MAX)?, whole(parts.next()?, 2..=2, 59)?);
    let seconds = parts.next().map_or(Some(0.0), |seconds| seconds.replace(',', ".").parse().ok())?;
    (0.0..61.0).contains(&seconds).then_some((60 * hours + minutes) as f64 * 60.0 + seconds)
}

/// The same as a time of day, in days.
fn clock(text: &str) -> Option<f64> {
    seconds(text).filter(|seconds| *seconds < 25.0 * 3600.0).map(|seconds| seconds / 86_400.0)
}

/// `2020-03-01`, or `2020-03-01T14:30+01:00`: the days since 1970 began, and the part of a day that has passed in UTC.
pub(super) fn iso_days(text: &str) -> Option<(i64, f64)> {
    let (date, time) = text.split_once(['T', ' ']).unwrap_or((text, ""));
    let mut parts = date.splitn(3, '-');
    let year = whole(parts.next()?, 4..=4, 9999)?;
    let month = whole(parts.next()?, 1..=2, 12).filter(|month| *month > 0)? as usize;
    let leap_years = |until: i64| until / 4 - until / 100 + until / 400;
    let lengths = [31, 28 + leap_years(year) - leap_years(year - 1), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let day = whole(parts.next()?, 1..=2, lengths[month - 1]).filter(|day| *day > 0)?;
    let years = 365 * (year - 1970) + leap_years(year - 1) - leap_years(1969);
    let time = time.trim().trim_end_matches('Z');
    let (local, zone) = time.split_at(time.find(['+', '-']).unwrap_or(time.len()));
    let offset = match zone.split_at_checked(1) {
        None => 0.0,
        Some((sign, digits)) => {
            let (hours, minutes) = digits.split_at_checked(2)?;
            let minutes = Some(minutes.trim_start_matches(':')).filter(|minutes| !minutes.is_empty());
            clock(&format!("{hours}:{}", minutes.unwrap_or("00")))? * if sign == "-" { -1.0 } else { 1.0 }
        }
    };
    let part = if time.is_empty() { 0.0 } else { clock(local.trim())? };
    Some((years + lengths[..month - 1].iter().sum::<i64>() + day - 1, part - offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The days are those of Python's `datetime`.
    #[test]
    fn dates_count_days_since_1970() {
        for (text, expected) in [
            ("1970-01-01", Some((0, 0.0))),
            ("1900-03-01", Some((-25_508, 0.0))),
            ("2000-03-01 06:00", Some((11_017, 0.25))),
            ("2024-02-29T18:00:00+06:00", Some((19_782, 0.5))),
            ("2024-02-29T06:00:00.000-0600", Some((19_782, 0.5))),
            ("2023-02-29", None),
            ("01/02/2024", None),
            ("2024-01-02 noon", None),
        ] {
            assert_eq!(iso_days(text), expected, "{text}");
        }
    }
}
