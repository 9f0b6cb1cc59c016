//! The rules of `docs/architecture.md`, held against the library's sources.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::support::{ROOT, files_in};

/// A module's path from the crate's root.
type Module = Vec<String>;

/// The code of each file, without its comments and tests.
fn sources() -> BTreeMap<Module, String> {
    let root = Path::new(ROOT).join("mongoose/src");
    let read = |file: &Path| {
        let name = file.strip_prefix(&root).unwrap().with_extension("");
        let parts = name.iter().map(|part| part.to_str().unwrap().to_owned());
        let text = fs::read_to_string(file).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code: Vec<_> = code
            .map(|line| line.split("// ").next().unwrap().split("//!").next().unwrap())
            .collect();
        (parts.filter(|part| part != "mod" && part != "lib").collect::<Module>(), code.join("\n"))
    };
    let files = files_in(&root);
    files
        .iter()
        .map(|file| read(file))
        .filter(|(module, _)| !module.contains(&"tests".into()))
        .collect()
}

/// Every path in `code`, with the groups of a `use` spelled out.
fn paths_in(code: &str) -> Vec<Module> {
    let mut spaced = code.replace("::{", " ::{ ").replace("::", " :: ").replace(" :: {", " ::{");
    for mark in "{}(),;<>&[]=!|.".chars() {
        spaced = spaced.replace(mark, &format!(" {mark} "));
    }
    let (mut paths, mut groups, mut path) = (Vec::new(), Vec::<Module>::new(), Module::new());
    let mut previous = "";
    for token in spaced.split_whitespace() {
        match token {
            "::" => {}
            "{" if previous == "::" => groups.push(path.clone()),
            _ if previous == "::" => path.push(token.to_owned()),
            _ => {
                paths.push(std::mem::take(&mut path));
                if token == "}" {
                    groups.pop();
                } else if token != "," {
                    path = groups
                        .last()
                        .into_iter()
                        .flatten()
                        .cloned()
                        .chain([token.to_owned()])
                        .collect();
                }
            }
        }
        previous = token;
    }
    paths.retain(|path| path.len() > 1);
    paths
}

fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let sources = sources();
    let target = |from: &Module, path: Module| {
        let ups = path.iter().take_while(|part| *part == "super").count();
        let full = match path[0].as_str() {
            "crate" => path[1..].to_vec(),
            _ => [&from[..from.len().checked_sub(ups)?], &path[ups..]].concat(),
        };
        let file = (1..=full.len())
            .rev()
            .map(|len| &full[..len])
            .find(|file| sources.contains_key(*file))?;
        (file != &from[..]).then(|| file.to_vec())
    };
    let of = |from: &Module, code| {
        paths_in(code).into_iter().filter_map(|path| target(from, path)).collect()
    };
    sources.iter().map(|(module, code)| (module.clone(), of(module, code))).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut imports = imports();
    let module = |path: &str| path.split("::").map(str::to_owned).collect::<Module>();
    assert!(imports[&module("runtime::hook")].contains(&module("runtime::ticker")));
    // What is left when nothing more can be peeled off either end lies on a circle.
    while let Some(free) = imports.keys().find(|file| {
        imports[*file].iter().all(|import| !imports.contains_key(import))
            || imports.values().all(|others| !others.contains(*file))
    }) {
        imports.remove(&free.clone());
    }
    assert_eq!(imports.keys().map(|file| file.join("::")).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn only_sys_is_unsafe_or_knows_the_system() {
    for (module, code) in
        sources().iter().filter(|(module, _)| module.first().is_none_or(|top| top != "sys"))
    {
        for mark in ["unsafe", "libc", "(unix)", "(unix,", "(windows", "target_", "std::os"] {
            assert!(!code.contains(mark), "{module:?} has {mark}");
        }
    }
}

#[test]
fn the_pure_stages_have_no_clock_thread_or_static() {
    for (module, code) in sources() {
        if module
            .first()
            .is_some_and(|top| ["outcome", "identify", "incident"].contains(&top.as_str()))
        {
            let code = code.replace("'static", "");
            for mark in
                ["::now(", ".elapsed(", "thread::", "thread_local", "static ", "env::", "fs::"]
            {
                assert!(!code.contains(mark), "{module:?} has {mark}");
            }
        }
    }
}
