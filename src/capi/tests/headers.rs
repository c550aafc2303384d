//! Generates the headers with cbindgen, and holds the committed ones against the result.
//! With `SAF_WRITE_HEADERS=1`, which `make headers` sets, it replaces them instead.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

struct Header {
    name: &'static str,
    summary: &'static str,
    includes: Option<&'static str>,
    /// The module of `saf_capi::abi` with its types.
    types: &'static str,
    /// The module with its functions.
    functions: Option<&'static str>,
    /// What cbindgen cannot express.
    ending: &'static str,
}

const HEADERS: [Header; 3] = [
    Header {
        name: "saAis.h",
        summary: "The types that all SA Forum services share.",
        includes: None,
        types: "ais",
        functions: None,
        ending: include_str!("../saAis.h.in"),
    },
    Header {
        name: "saNtf.h",
        summary: "The SA Forum Notification Service, A.01.01. Link with `pkg-config --libs libSaNtf`.",
        includes: Some("saAis.h"),
        types: "ntf",
        functions: Some("src/libsantf/src/exports"),
        ending: "",
    },
    Header {
        name: "saLog.h",
        summary: "The SA Forum Log Service, A.02.01. Link with `pkg-config --libs libSaLog`.",
        includes: Some("saNtf.h"),
        types: "log",
        functions: Some("src/libsalog/src/exports"),
        ending: include_str!("../saLog.h.in"),
    },
];

const CONTRACT: &str = "
 *
 * Any thread may call any function. A pointer must be NULL or valid, and is not kept after the
 * call. NULL where something is needed, or an enumeration out of range, is
 * SA_AIS_ERR_INVALID_PARAM; a stale or foreign handle is SA_AIS_ERR_BAD_HANDLE.";

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The files of the module at `path`: its own, then those of its submodules.
fn sources(path: &str) -> Vec<PathBuf> {
    let directory = root().join(path);
    let submodules = fs::read_dir(&directory).into_iter().flatten();
    let mut files: Vec<_> = submodules.map(|file| file.unwrap().path()).collect();
    files.sort();
    files.insert(0, directory.with_extension("rs"));
    files
}

/// Left to itself, cbindgen would drop the types that no function uses, which other services'
/// headers need.
fn declared_types(files: &[PathBuf]) -> Vec<String> {
    let source: String = files.iter().map(|file| fs::read_to_string(file).unwrap()).collect();
    let declared = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        ["pub", "type" | "struct" | "union" | "enum", name, ..] => Some(name.to_owned()),
        _ => None,
    };
    source.lines().filter_map(declared).collect()
}

fn generate(header: &Header) -> String {
    let types = sources(&format!("src/capi/src/abi/{}", header.types));
    let guard = format!("SAF_RS_SA_{}_H", header.types.to_uppercase());
    let contract = if header.functions.is_some() { CONTRACT } else { "" };

    let mut config = cbindgen::Config::from_file(root().join("cbindgen.toml")).unwrap();
    config.header = Some(format!(
        "/* SPDX-License-Identifier: MIT OR Apache-2.0 */\n\n/*\n * {}{contract}\n */\n\n\
         #ifndef {guard}\n#define {guard}",
        header.summary
    ));
    config.trailer = Some(format!("{}\n#endif /* {guard} */", header.ending).trim().to_owned());
    config.includes.extend(header.includes.map(String::from));
    config.export.include = declared_types(&types);

    let files = types.into_iter().chain(header.functions.into_iter().flat_map(sources));
    let builder = files.fold(cbindgen::Builder::new().with_config(config), |b, f| b.with_src(f));
    let mut text = Vec::new();
    builder.generate().unwrap().write(&mut text);
    String::from_utf8(text).unwrap()
}

#[test]
fn the_committed_headers_are_what_the_source_generates() {
    for header in &HEADERS {
        let (path, generated) = (root().join("include").join(header.name), generate(header));
        if env::var_os("SAF_WRITE_HEADERS").is_some_and(|value| value == "1") {
            fs::write(&path, &generated).unwrap();
        }
        let committed = fs::read_to_string(&path).unwrap();
        assert!(committed == generated, "include/{} is stale: run `make headers`", header.name);
    }
}

#[test]
fn each_header_compiles_alone_as_c99_and_cpp_with_either_kind_of_name() {
    for header in &HEADERS {
        for (language, standard) in [("c", "-std=c99"), ("c++", "-std=c++11")] {
            for names in ["-USA_EXTENDED_NAME_SOURCE", "-DSA_EXTENDED_NAME_SOURCE"] {
                let output = Command::new("cc")
                    .args(["-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-pedantic"])
                    .args([standard, names, "-x", language])
                    .arg(root().join("include").join(header.name))
                    .output()
                    .unwrap();
                assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            }
        }
    }
}
