use super::{generated, netlist::Netlist};

/// The first output's settled level with the inputs at each value, lowest bit first.
fn truth_table(gate: &str) -> String {
    let output = |row: usize| {
        let level = |bit: usize| ["gnd", "VDD"][row >> bit & 1];
        let text = format!("OUTPUT(y)\n{gate}\na={}\nb={}\nc={}", level(0), level(1), level(2));
        let netlist = Netlist::parse(&text).unwrap();
        if netlist.signals[netlist.outputs[0]].level { '1' } else { '0' }
    };
    (0..8).map(output).collect()
}

#[test]
fn every_gate_has_its_truth_table() {
    for (gate, table) in [
        ("y = AND(a, b, c)", "00000001"),
        ("y=nand( a,b )", "11101110"),
        ("y\t=\tOr (a, b) # a comment", "01110111"),
        ("y = NOR(a, b, c);", "10000000"),
        ("y = XOR(a, b, c)", "01101001"),
        ("y = XNOR(a, b)", "10011001"),
        ("y = XOR(a, b, a)", "00110011"),
        ("y = NOT(x[0].n(1))\nx[0].n(1) = BUFF(a)", "10101010"),
        ("y = inv(x)\nx = buf(b)", "11001100"),
        ("y = MUX(a, b, c)", "00011011"),
        ("y = LUT 0x2 ( a, b )", "01000100"),
        ("y = LUT 0xe8 (a, b, c)", "00010111"),
        ("y = CONST1()", "11111111"),
        ("y = const0", "00000000"),
    ] {
        assert_eq!(truth_table(gate), table, "{gate}");
    }
}

#[test]
fn faults_name_their_line() {
    for (body, line, cause) in [
        (
            "y = AND(a, z)\nz = NOT(w)\nw = OR(z, a)",
            4,
            "loop, with no DFF to break it: z <- w <- z",
        ),
        ("y = NOT(y)", 3, "y <- y"),
        ("y = LEQ(a, a)", 3, "unknown gate `LEQ`"),
        ("y = DFF(x)\nx = AND(a, typo)", 4, "`typo` is undefined"),
        ("", 2, "the output `y` is undefined"),
        ("y = NOT(a)\n\ny = BUF(a)", 5, "already defined, on line 3"),
        ("y = NOT(a, a)", 3, "it needs 1"),
        ("y = AND()", 3, "it needs 1"),
        ("y = DFF(a, a)", 3, "DFF needs 1 input"),
        ("y = DFFRSE(a, a, gnd, gnd, gnd)", 3, "a plain DFF"),
        ("y = AND(a a)", 3, "not one signal's name"),
        ("y = AND(a,, a)", 3, "name is missing"),
        ("y = AND(a, a", 3, "must end with the `)`"),
        ("y = LUT 0x12 (a, a)", 3, "more than the 4 bits"),
        ("y = LUT (a, a)", 3, "hexadecimal"),
        ("module top;", 3, "expected INPUT(a)"),
    ] {
        let fault = Netlist::parse(&format!("INPUT(a)\nOUTPUT(y)\n{body}")).err().unwrap();
        assert!(fault.0 == line && fault.1.contains(cause), "{body}: {fault:?}");
    }
    assert!(Netlist::parse("").err().unwrap().1.contains("without any OUTPUT"));
}

#[test]
fn an_undefined_signal_that_reaches_no_output_is_a_warning() {
    let netlist = Netlist::parse("INPUT(a)\nOUTPUT(a)\nidle = NOT(typo)").unwrap();
    assert_eq!(netlist.warnings, [(3, "`typo` is undefined, but reaches no output".to_owned())]);
}

#[test]
fn a_long_chain_needs_no_stack() {
    let chain: String = (0..200_000).map(|n| format!("n{n} = NOT(n{})\n", n + 1)).collect();
    let netlist = Netlist::parse(&format!("OUTPUT(n0)\n{chain}INPUT(n200000)")).unwrap();
    assert_eq!(netlist.depth, 200_000);
}

#[test]
fn the_shipped_circuits_are_the_generated_ones() {
    assert_eq!(include_str!("../circuits/adder.bench"), generated::adder(4));
    assert_eq!(include_str!("../circuits/counter.bench"), generated::counter(4));
    assert_eq!(include_str!("../circuits/multiplier.bench"), generated::multiplier(4));
}
