//! The parser and the rules that pest generates from the grammar.

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/scheme.pest"]
pub(super) struct Grammar;
