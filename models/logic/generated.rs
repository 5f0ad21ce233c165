//! Circuits of any width, as `.bench` text. Numbers have their lowest bit first.

use std::fmt::Write;

pub type Generator = fn(usize) -> String;

pub const CIRCUITS: [(&str, Generator); 3] =
    [("adder", adder), ("counter", counter), ("multiplier", multiplier)];

/// A ripple-carry adder: the inputs are `a` and `b`, and the outputs their sum with its carry.
pub fn adder(bits: usize) -> String {
    let mut bench = Bench::titled(bits, "ripple-carry adder");
    let (a, b) = (bench.inputs("a", bits), bench.inputs("b", bits));
    let sum = bench.add("add", &a, &b);
    bench.outputs("sum", &sum)
}

/// A synchronous counter, which counts in every period in which `enable` is 1.
pub fn counter(bits: usize) -> String {
    let mut bench = Bench::titled(bits, "synchronous counter");
    let (mut carry, mut count) = (bench.inputs("enable", 1).remove(0), Vec::new());
    for bit in 0..bits {
        let stored = bench.gate(format!("q{bit}"), "DFF", &[&format!("d{bit}")]);
        bench.gate(format!("d{bit}"), "XOR", &[&stored, &carry]);
        if bit + 1 < bits {
            carry = bench.gate(format!("c{bit}"), "AND", &[&stored, &carry]);
        }
        count.push(stored);
    }
    bench.outputs("count", &count)
}

/// An array multiplier: the inputs are `a` and `b`, and the outputs their product.
pub fn multiplier(bits: usize) -> String {
    let mut bench = Bench::titled(bits, "array multiplier");
    let (a, b) = (bench.inputs("a", bits), bench.inputs("b", bits));
    let mut product = Vec::new();
    for (row, b) in b.iter().enumerate() {
        let and = |(bit, a): (usize, &String)| bench.gate(format!("p{row}_{bit}"), "AND", &[a, b]);
        let partial: Vec<String> = a.iter().enumerate().map(and).collect();
        let upper = product.split_off(row);
        product.extend(bench.add(&format!("row{row}"), &partial, &upper));
    }
    if bits == 1 {
        product.push(bench.gate("zero".to_owned(), "GND", &[]));
    }
    bench.outputs("product", &product)
}

struct Bench(String);

impl Bench {
    fn titled(bits: usize, what: &str) -> Self {
        Self(format!("# A generated {what} of {bits} bits. Numbers have their lowest bit first.\n"))
    }

    fn inputs(&mut self, name: &str, bits: usize) -> Vec<String> {
        let names: Vec<String> = (0..bits).map(|bit| format!("{name}[{bit}]")).collect();
        self.0.extend(names.iter().map(|name| format!("INPUT({name})\n")));
        names
    }

    fn gate(&mut self, name: String, kind: &str, inputs: &[&str]) -> String {
        let _ = writeln!(self.0, "{name} = {kind}({})", inputs.join(", "));
        name
    }

    /// The sum of `long` and `short`, with one more bit than `long` unless `short` has none.
    fn add(&mut self, prefix: &str, long: &[String], short: &[String]) -> Vec<String> {
        let (mut sum, mut carry) = (Vec::new(), None::<String>);
        for (bit, first) in long.iter().enumerate() {
            let name = |part: &str, stage: usize| format!("{prefix}_{bit}_{part}{stage}");
            let (mut digit, mut carries) = (first.clone(), Vec::new());
            for (stage, addend) in short.get(bit).into_iter().chain(&carry).enumerate() {
                carries.push(self.gate(name("and", stage), "AND", &[&digit, addend]));
                digit = self.gate(name("xor", stage), "XOR", &[&digit, addend]);
            }
            carry = match &carries[..] {
                [one, other] => Some(self.gate(name("or", 0), "OR", &[one, other])),
                _ => carries.pop(),
            };
            sum.push(digit);
        }
        sum.extend(carry);
        sum
    }

    fn outputs(mut self, name: &str, signals: &[String]) -> String {
        for (bit, signal) in signals.iter().enumerate() {
            let output = self.gate(format!("{name}[{bit}]"), "BUF", &[signal]);
            let _ = writeln!(self.0, "OUTPUT({output})");
        }
        self.0
    }
}
