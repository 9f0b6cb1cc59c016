fn main() {
    let _guard = mongoose::start!(extended, reporters = [mongoose::ConsoleReporter::new()]);
}
