mongoose::reporters! {
    mongoose::ConsoleReporter::new(),
    #[cfg(unix)]
    mongoose::FileLogReporter::long("shop.log"),
    |_| Ok(()),
}

#[mongoose::main(extended, report_errors, exit_code = 70, survived = "all", deadline_secs = 2)]
fn main() -> std::io::Result<()> {
    Ok(())
}
