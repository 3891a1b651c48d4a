//! The player carries its shader as SPIR-V, so that building it needs no shader compiler.

use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::{env, fs};

#[test]
fn the_spir_v_is_that_of_the_source() {
    let module = naga::front::wgsl::parse_str(include_str!("../src/screen/film.wgsl")).unwrap();
    let mut validator = Validator::new(ValidationFlags::all(), Capabilities::all());
    let info = validator.validate(&module).unwrap();
    let options = spv::Options {
        flags: spv::WriterFlags::empty(),
        ..Default::default()
    };
    let words = spv::write_vec(&module, &info, &options, None).unwrap();
    let bytes: Vec<u8> = words.iter().flat_map(|it| it.to_le_bytes()).collect();

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/screen/film.spv");
    if env::var_os("WRITE_SHADER").is_some() {
        fs::write(path, &bytes).unwrap();
    }
    let is_current = fs::read(path).unwrap() == bytes;
    assert!(
        is_current,
        "film.spv is out of date; run this test with WRITE_SHADER=1"
    );
}
