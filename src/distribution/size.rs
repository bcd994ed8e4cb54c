use super::chain::Chain;
use super::context::Context;
use crate::error::Result;
pub(super) fn check(_chain: &mut Chain, _context: &Context, _t_end: f64) -> Result<()> { Ok(()) }
