//! A made-up process, and the walk of its stack.

use crate::unwind::memory::Memory;
use crate::unwind::walk::{self, Frame};

/// Stretches of memory, each with its address.
#[derive(Clone, Default)]
pub struct Process(pub Vec<(usize, Vec<u8>)>);

impl Process {
    /// Replaces any stretch that was put at the same address.
    pub fn put_words(&mut self, address: usize, words: &[usize]) {
        self.0.retain(|(start, _)| *start != address);
        self.0.push((address, words.iter().flat_map(|word| word.to_le_bytes()).collect()));
    }
}

impl Memory for Process {
    fn bytes(&self, address: usize, len: usize) -> Option<&[u8]> {
        self.0
            .iter()
            .find_map(|(start, bytes)| bytes.get(address.checked_sub(*start)?..)?.get(..len))
    }
}

/// Fails the test if the walk does not end by itself, or comes to any frame twice.
pub fn frames_from(first: Frame, caller_of: &mut dyn FnMut(&Frame) -> Option<Frame>) -> Vec<Frame> {
    let mut frames: Vec<Frame> = Vec::new();
    walk::walk(first, caller_of, &mut |frame| {
        let place = |frame: &Frame| (frame.address(), frame.registers.stack());
        assert!(frames.iter().all(|earlier| place(earlier) != place(frame)), "{frames:x?}");
        frames.push(*frame);
        assert!(frames.len() < 2000);
        true
    });
    frames
}

/// A call in the output of `objdump -d --no-show-raw-insn`, GNU's or LLVM's.
pub struct CallSite {
    /// The first address of the function that makes it.
    pub function: usize,
    pub return_address: usize,
    /// It is `None` unless the instruction itself has it.
    pub target: Option<usize>,
}

pub fn calls_in(disassembly: &str) -> Vec<CallSite> {
    let hex = |text: &str| usize::from_str_radix(text.trim().trim_start_matches("0x"), 16).ok();
    let (mut calls, mut function, mut last_call) = (Vec::new(), 0, None);
    for line in disassembly.lines() {
        if line.ends_with(">:") {
            function = hex(line.split(' ').next().unwrap()).unwrap();
        } else if let Some((Some(address), text)) =
            line.split_once(':').map(|(at, text)| (hex(at), text))
        {
            if let Some((function, target)) = last_call.take() {
                calls.push(CallSite { function, return_address: address, target });
            }
            let mut words = text.split_whitespace().filter(|word| *word != "addr32");
            if matches!(words.next(), Some("call" | "bl" | "blr")) {
                last_call = Some((function, words.next().and_then(hex)));
            }
        } else {
            last_call = None;
        }
    }
    calls
}

pub fn output_of(program: &str, arguments: &[&str]) -> String {
    let output = std::process::Command::new(program).args(arguments).output();
    let output = output.unwrap_or_else(|error| panic!("{program}: {error}"));
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
