//! The fuzz targets, on seeded mutations of their samples. `make fuzz` goes much further.

#[path = "../../../fuzz/src/targets.rs"]
mod targets;

#[test]
fn each_parser_accepts_its_samples_and_survives_their_mutations() {
    targets::TARGETS.iter().for_each(saf_testbed::Target::try_mutations);
}
