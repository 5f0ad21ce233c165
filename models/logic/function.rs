//! What a gate computes.
//!
//! Each input has a weight, and a gate remembers only the sum of the weights of its high inputs.
//! So a gate of any width has one word of state, and simultaneous edges can come in any order.

const MAX_TABLE_INPUTS: usize = 16;

const KNOWN: &str = "AND, NAND, OR, NOR, XOR, XNOR, NOT, INV, BUF, BUFF, MUX, LUT, DFF, VDD, GND, \
                     CONST0 and CONST1";

pub enum Function {
    AtLeast {
        high: u32,
        inverted: bool,
    },
    Parity {
        inverted: bool,
    },
    /// The output for each value of the inputs, of which the first is the lowest bit.
    Table(Box<[bool]>),
}

impl Function {
    /// `kind` is in capitals, without spaces.
    pub fn parse(kind: &str, inputs: usize) -> Result<Self, String> {
        let at_least = |high, inverted| Self::AtLeast { high, inverted };
        let (function, needed) = match kind {
            "AND" | "NAND" => (at_least(inputs as u32, kind == "NAND"), inputs.max(1)),
            "OR" | "NOR" => (at_least(1, kind == "NOR"), inputs.max(1)),
            "XOR" | "XNOR" => (Self::Parity { inverted: kind == "XNOR" }, inputs.max(1)),
            "BUF" | "BUFF" => (at_least(1, false), 1),
            "NOT" | "INV" => (at_least(1, true), 1),
            "GND" | "CONST0" => (at_least(1, false), 0),
            "VDD" | "CONST1" => (at_least(1, true), 0),
            "MUX" => (Self::table("D8", 3)?, 3),
            _ => match kind.strip_prefix("LUT") {
                Some(hex) => (Self::table(hex.strip_prefix("0X").unwrap_or(hex), inputs)?, inputs),
                None => return Err(format!("unknown gate `{kind}`; the gates are {KNOWN}")),
            },
        };
        if inputs != needed {
            return Err(format!("{kind} cannot have {inputs} inputs; it needs {needed}"));
        }
        Ok(function)
    }

    fn table(hex: &str, inputs: usize) -> Result<Self, String> {
        if inputs > MAX_TABLE_INPUTS {
            return Err(format!("a LUT can have {MAX_TABLE_INPUTS} inputs, but this has {inputs}"));
        }
        let digits: Option<Vec<u32>> = hex.chars().rev().map(|digit| digit.to_digit(16)).collect();
        let Some(digits) = digits.filter(|digits| !digits.is_empty()) else {
            return Err("a LUT needs a table in hexadecimal, as in LUT 0x8 (a, b)".to_owned());
        };
        let rows = 1_usize << inputs;
        if digits.iter().skip(rows.div_ceil(4)).any(|&digit| digit != 0) {
            return Err(format!("the LUT's table has more than the {rows} bits that it can use"));
        }
        let bit = |row: usize| digits.get(row / 4).is_some_and(|digit| digit >> (row % 4) & 1 == 1);
        Ok(Self::Table((0..rows).map(bit).collect()))
    }

    pub fn weight(&self, pin: usize) -> u32 {
        if matches!(self, Self::Table(_)) { 1 << pin } else { 1 }
    }

    /// Speculation can deliver one edge twice, so `sum` may be any number.
    #[inline]
    pub fn output(&self, sum: u32) -> bool {
        match self {
            Self::AtLeast { high, inverted } => (sum >= *high) != *inverted,
            Self::Parity { inverted } => (sum & 1 == 1) != *inverted,
            Self::Table(rows) => rows[sum as usize & (rows.len() - 1)],
        }
    }
}
