//! Pictures, `compare` and `report`, read back as a person would read them.

#[path = "../common/mod.rs"]
mod common;

mod animation;
mod browser;
mod captions;
mod compare;
mod law;
mod page;
mod phase;
mod report;
mod scan;
mod series;
mod svg;
mod sweep;
