//! Warnings for data that are read by the rules, and may well mean something else.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::columns::Vocabulary;
use super::problem::FitProblem;
use super::rows::Datum;
use crate::algebra::{Expr, Symbol};
use crate::model::{Constraint, Trigger};
use crate::table::Timestamp;

/// The `t` of the model is not the time of the data, and the model reads it. With dates, a given start says what it is.
pub(super) fn shifted_time(
    problem: &mut FitProblem,
    vocabulary: &Vocabulary<'_>,
    data: &[(usize, Datum)],
    start: Timestamp,
    is_given: bool,
) {
    let (origin, remedy) = match start {
        Timestamp::Number(0.0) => return,
        Timestamp::Date(..) if is_given => return,
        Timestamp::Date(..) => ("the first date".to_owned(), "name the date of t = 0 with `--t-start`".to_owned()),
        Timestamp::Number(start) => {
            (format!("{start}"), format!("if the model means the time of the data, write `t + {start}` for its `t`"))
        }
    };
    let model = vocabulary.model;
    let measured: BTreeSet<usize> = data.iter().map(|(_, datum)| datum.quantity).collect();
    let mut expressions = model
        .formulas()
        .chain(model.constraints.iter().flat_map(Constraint::expressions))
        .chain(measured.into_iter().map(|at| &vocabulary.quantities[at].1));
    let is_scheduled = model.events.iter().any(|event| !matches!(event.trigger, Trigger::When(_)));
    if is_scheduled || expressions.any(|expr| expr.contains(&Symbol::time())) {
        problem.warn(format!("the model reads the time, and its t = 0 is {origin} in the data"), remedy);
    }
}

/// A parameter whose column has one value at each time, and several in all, looks like a record of the environment.
pub(super) fn changing_parameters(problem: &mut FitProblem, data: &[(usize, Datum)]) {
    let (mut records, species) = (BTreeMap::<_, Vec<(u64, &Expr)>>::new(), problem.model.symbols());
    for (file, datum) in data {
        let Some(t) = datum.timestamp.since(data[0].1.timestamp) else { continue };
        for (symbol, value) in datum.condition.iter().filter(|(symbol, _)| !species.contains(symbol)) {
            records.entry((symbol, file, &datum.experiment, &datum.replicate)).or_default().push((t.to_bits(), value));
        }
    }
    for ((symbol, ..), record) in records {
        let by_time: HashMap<u64, &Expr> = record.iter().copied().collect();
        if record.iter().all(|(t, value)| by_time[t] == *value) && record.iter().any(|(_, value)| *value != record[0].1)
        {
            let message = format!(
                "`{symbol}` changes from row to row, and each of its values is taken for an experiment of its own from t = 0"
            );
            let remedy = format!(
                "if it changes in time within one experiment, leave out its column, and set it in the model with `at t = …: {symbol} = …`"
            );
            problem.warn(message, remedy);
        }
    }
}
