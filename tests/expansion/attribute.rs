#[mongoose::main]
fn main() {
    std::hint::black_box(1);
}
