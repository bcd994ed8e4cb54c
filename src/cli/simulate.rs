//! `simulate`, with its stream of paths.

use std::io::IsTerminal;

use super::call::Call;
use super::{console, output};
use crate::Result;
use crate::study::Simulate;

pub(super) fn run(call: Call<Simulate>) -> Result<()> {
    let (monitor, file, view) = (console::monitor(), call.outputs.file.as_deref(), call.outputs.view()?);
    let mut run = call.request.prepare(call.load(&monitor)?, &monitor)?;
    if !call.outputs.plots.is_empty() {
        run.check_drawable()?;
    }
    if !call.request.each_path {
        return call.outputs.deliver(run.finish(&monitor)?, view, &monitor);
    }
    call.outputs.write_plots(|view, out| Ok(out.write_all(&run.draw(None, view, &monitor)?)?))?;
    // A bar would be drawn among the rows.
    let monitor = if file.is_none() && std::io::stdout().is_terminal() { console::messages() } else { monitor };
    output::write(file, |out| run.write_paths(view.format, &monitor, out))
}
