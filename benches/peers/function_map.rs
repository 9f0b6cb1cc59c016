//! What the function map costs in a program of 100,000 lines, and of a million.
//!
//! The lines are in a module that is scanned but, thanks to a `cfg`, never compiled. So the
//! difference from the same program without them is the map's cost and nothing else.

use std::fmt::Write;
use std::time::Instant;

use mongoose_format::function_map::FunctionMap;
use mongoose_format::locate::Locator;

use crate::project::{MONGOOSE, Project};
use crate::timing;

const LINES_IN_A_FILE: usize = 500;

pub fn print() {
    let sizes = [0, 100_000, 1_000_000];
    let project = Project::new("map", MONGOOSE);
    let mut rng = fastrand::Rng::with_seed(5);
    for lines in sizes {
        let files = 0..lines / LINES_IN_A_FILE;
        project.write(
            &format!("src/bulk{lines}/mod.rs"),
            &files.clone().map(|file| format!("mod part{file};\n")).collect::<String>(),
        );
        files.for_each(|file| {
            project.write(&format!("src/bulk{lines}/part{file}.rs"), &source_file(&mut rng))
        });
    }
    let choose = |lines: usize| project.write("src/main.rs", &main_with(lines));
    let bytes = sizes.map(|lines| {
        choose(lines);
        project.stripped().metadata().unwrap().len()
    });
    project.cargo("build");
    let times = timing::interleaved(15, &sizes, |&lines| {
        choose(lines);
        let started = Instant::now();
        project.cargo("build");
        started.elapsed()
    });

    time_matching(&project, &mut rng);
    println!("\n| Lines | Added to a debug rebuild | Added to the binary |\n|---|---|---|");
    for at in 1..sizes.len() {
        let time = times[at].saturating_sub(times[0]).as_secs_f64();
        println!("| {} | {time:.3} s | {} kB |", sizes[at], (bytes[at] - bytes[0]) / 1000);
    }
}

/// The literals begin and end with a placeholder, so each must be searched for.
fn time_matching(project: &Project, rng: &mut fastrand::Rng) {
    let mut words =
        |count| (0..count).map(|_| WORDS[rng.usize(..WORDS.len())]).collect::<Vec<_>>().join(" ");
    let literal =
        |number| format!("fn f{number}() {{ bail!(\"{{}} {} {number} {{}}\") }}\n", words(3));
    project.write("src/bulk0/mod.rs", &(0..10_000).map(literal).collect::<String>());
    project.write("src/main.rs", &main_with(0));
    let binary = std::fs::read(project.stripped()).unwrap();
    let locator = Locator::new(FunctionMap::find_all(&binary).remove(0).unwrap(), &[]);
    let message = &words(20_000)[..64 << 10];
    let time = timing::interleaved(21, &[()], |()| {
        let started = Instant::now();
        std::hint::black_box(locator.authors_of(message, &locator.wordings()).len());
        started.elapsed()
    });
    println!(
        "\nA message of 64 KiB against {} literals: {:.1?}",
        locator.wordings().len(),
        time[0]
    );
}

const WORDS: [&str; 24] = [
    "cannot", "read", "write", "the", "file", "is", "not", "found", "in", "invalid", "value",
    "for", "expected", "a", "number", "missing", "key", "while", "parsing", "unknown", "option",
    "too", "large", "empty",
];

fn main_with(lines: usize) -> String {
    let main = "#[mongoose::main(report_errors)]\nfn main() -> Result<(), String> { Ok(()) }";
    format!("#[cfg(any())]\nmod bulk{lines};\n{main}\n")
}

/// A function to every 13 lines, and hardly a name used twice: denser than most real code. One in
/// eight words an error.
fn source_file(rng: &mut fastrand::Rng) -> String {
    let mut name = || (0..rng.usize(6..16)).map(|_| rng.lowercase()).collect::<String>();
    let mut text = String::new();
    while text.lines().count() < LINES_IN_A_FILE {
        writeln!(text, "impl<T: Clone> T{}<T> {{", name()).unwrap();
        for _ in 0..7 {
            write!(text, "{}", METHOD.replace("NAME", &name())).unwrap();
        }
        writeln!(
            text,
            "    fn {}() -> Result<()> {{ bail!(\"cannot {{}} {}\") }}\n}}",
            name(),
            name()
        )
        .unwrap();
    }
    text
}

const METHOD: &str = r#"    /// Adds up the entries whose key is wanted, and says how many there were.
    pub fn NAME(&mut self, wanted: &str, limit: usize) -> Result<Vec<T>, Error> {
        let mut found = Vec::with_capacity(limit);
        for (key, value) in self.entries.iter().take(limit) {
            // Older files have keys with a prefix.
            match key.strip_prefix("old/") {
                Some(rest) if rest == wanted => found.push(value.clone()),
                Some(_) => continue,
                None => return Err(Error::Missing(key.to_owned())),
            }
        }
        Ok(found)
    }

"#;
