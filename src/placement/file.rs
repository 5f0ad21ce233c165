//! METIS partition files: line `i` has the part of LP `i`.

use crate::{Error, InputFile};

pub(super) fn read(file: &InputFile, lps: u32, workers: usize) -> Result<Vec<u32>, Error> {
    let lines = (1..).zip(file.text().lines().map(bare)).filter(|(_, line)| !line.is_empty());
    let part = |(number, line): (usize, &str)| match line.parse::<u32>() {
        // One worker hosts everything, so a scenario with a mapping still runs sequentially.
        Ok(_) if workers == 1 => Ok(0),
        Ok(part) if (part as usize) < workers => Ok(part),
        Ok(part) => Err(file.error(
            number,
            format!("engine.mapping: part {part} needs more than the run's {workers} workers"),
        )),
        Err(_) => {
            Err(file.error(number, format!("engine.mapping: `{line:.40}` is not a part number")))
        }
    };
    let parts = lines.map(part).collect::<Result<Vec<u32>, Error>>()?;
    if parts.len() != lps as usize {
        let (name, found) = (file.name(), parts.len());
        return Err(Error::Input(format!(
            "{name}: engine.mapping: it places {found} LPs, but the model has {lps}"
        )));
    }
    let used = parts.iter().max().map_or(0, |&last| last as usize + 1);
    if used < workers.min(parts.len()) {
        log::warn!(
            "{}: it has {used} parts, so some of the {workers} workers have no LP",
            file.name()
        );
    }
    Ok(parts)
}

/// A line without the quotes and empty fields that a spreadsheet may have added.
fn bare(line: &str) -> &str {
    line.trim().trim_end_matches([',', ';', '\t']).trim_matches('"')
}
