//! Gzipped files and COMBINE archives.

use miniz_oxide::deflate::compress_to_vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::common::{assert_close, onestep_on, zip};
use crate::comp::{decay, hierarchy, with_external};

fn gzip(content: &[u8]) -> Vec<u8> {
    let trailer = [crc32fast::hash(content), content.len() as u32].map(u32::to_le_bytes).concat();
    [b"\x1f\x8b\x08\x08\0\0\0\0\0\x03name\0", &compress_to_vec(content, 1)[..], &trailer].concat()
}

/// A study whose model has a submodel in another entry. Its SED-ML simulates `source`.
fn study(master: &str, source: &str) -> Vec<u8> {
    let content = |location: &str, format: &str, more: &str| {
        format!(
            "<content location='{location}' format='http://identifiers.org/combine.specifications/{format}' {more}/>"
        )
    };
    let manifest = format!(
        "<omexManifest>{}{}{}</omexManifest>",
        content("./m/part.xml", "sbml.level-3", ""),
        content("./m/main.xml", "sbml.level-3", master),
        content("./s/run.xml", "sed-ml", "")
    );
    let run =
        format!("<sedML xmlns='http://sed-ml.org/'><listOfModels><model source='{source}'/></listOfModels></sedML>");
    let (main, part) = (with_external("part.xml"), hierarchy(&decay(), &[], &[]));
    let entries = [("manifest.xml", manifest), ("m/part.xml", part), ("m/main.xml", main), ("s/run.xml", run)];
    zip(&entries.each_ref().map(|(name, text)| (*name, text.as_bytes())))
}

fn archive(master: &str) -> Vec<u8> {
    study(master, "urn:elsewhere")
}

#[test]
fn a_packed_model_is_the_model() {
    let halves = [gzip(b"species s__A = 1\n"), gzip(b"s__A -> 0 : 1"), vec![0; 512]].concat();
    let alone = zip(&[("notes.txt", b"a study"), ("decay.scheme", b"species s__A = 1; s__A -> 0 : 1")]);
    for file in [halves, alone, archive("master='true'"), study("", "../m/main.xml")] {
        assert_close(
            onestep_on(file, "simulate - --method ode --t-end 1").csv().last("s__A"),
            (-1.0_f64).exp(),
            1e-7,
            0.0,
        );
    }
}

#[test]
fn a_manifest_may_lie_in_a_folder_and_have_escapes_or_another_master() {
    let packed = |master: &str| {
        let manifest = format!(
            "<omexManifest><content location='d%C3%A9cay%20%231.xml' format='sbml'/>\
             <content location='run.cps' format='copasi' master='{master}'/></omexManifest>"
        );
        let model = onestep_on("species X = 1; X -> 0 : 1", "convert - --to sbml").ok();
        let entries = [("top/manifest.xml", &*manifest), ("top/décay #1.xml", &model), ("top/meta.xml", "<rdf/>")];
        onestep_on(zip(&entries.map(|(name, text)| (name, text.as_bytes()))), "simulate - --method ode --t-end 1")
    };
    for (master, is_named) in [("false", false), ("true", true)] {
        let outcome = packed(master);
        assert_eq!(outcome.stderr.contains("`top/run.cps`, which is not read"), is_named, "{}", outcome.stderr);
        assert_close(outcome.csv().last("X"), (-1.0_f64).exp(), 1e-7, 0.0);
    }
}

#[test]
fn an_archive_without_one_model_says_what_it_holds() {
    onestep_on(archive(""), "check -").fails(1, &["several models", "`m/main.xml`"]);
    onestep_on(zip(&[("notes.txt", b"a study")]), "check -").fails(1, &["holds no SBML"]);
    onestep_on(gzip(&gzip(b"X -> 0 : 1")), "check -").fails(1, &["another archive"]);
}

#[test]
fn an_entry_that_cannot_be_decoded_says_why() {
    let whole = zip(&[("decay.scheme", b"X -> 0 : 1")]);
    let directory = whole.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    // The offsets of the flags, the method and the checksum in a record of the central directory.
    for (offset, reason) in [(8, "encrypted"), (10, "another method"), (16, "damaged")] {
        let mut file = whole.clone();
        file[directory + offset] ^= 1;
        onestep_on(file, "check -").fails(1, &[reason]);
    }
}

#[test]
fn what_expands_past_the_limit_is_refused() {
    let blanks = vec![b' '; 9 << 20];
    onestep_on(gzip(&blanks).repeat(100), "check -").fails(1, &["expands past the limit"]);
    onestep_on(zip(&[("model.xml", &blanks.repeat(2))]), "check -").fails(1, &["expands past the limit"]);
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_file_gives_the_same_model_or_an_error(is_zip: bool, at in 0..9999_usize, byte: u8, is_cut: bool) {
        let mut file = if is_zip { archive("master='true'") } else { gzip(b"species s__A = 1, s__clock; s__A -> 0 : 1") };
        let at = 4 + at % (file.len() - 4);
        file[at] = byte;
        file.truncate(if is_cut { at } else { file.len() });
        if let Ok(model) = onestep::Model::from_bytes("packed", &file) {
            prop_assert_eq!(model.species(), ["s__A", "s__clock"]);
        }
    }
}
