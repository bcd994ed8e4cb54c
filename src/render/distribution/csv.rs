//! Tidy tables, with one probability in each row.

use std::io::{self, Write};

use crate::distribution::{Law, PassageTime};
use crate::render::csv::{numbers, text};

/// `t,name,value,probability`. A law in the long run has the time `inf`.
pub(crate) fn law(out: &mut dyn Write, law: &Law) -> io::Result<()> {
    writeln!(out, "t,name,value,probability")?;
    for (row, t) in law.times.as_deref().unwrap_or(&[f64::INFINITY]).iter().enumerate() {
        for marginal in &law.marginals {
            let start = format!("{},{}", numbers([*t]), text(marginal.name.clone()));
            for (&value, &probability) in marginal.values.iter().zip(&marginal.probability[row]) {
                writeln!(out, "{start},{}", numbers([value, probability]))?;
            }
        }
    }
    Ok(())
}

/// `t,cdf`.
pub(crate) fn passage(out: &mut dyn Write, passage: &PassageTime) -> io::Result<()> {
    writeln!(out, "t,cdf")?;
    passage.times.iter().zip(&passage.cdf).try_for_each(|(&t, &cdf)| writeln!(out, "{}", numbers([t, cdf])))
}
