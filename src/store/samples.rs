//! `series.csv` read back for a chart, in little memory however long it is.

use std::path::Path;

use super::reader::{is_called, real};
use crate::{
    Error,
    base::field::unguarded,
    input::{error_at, stream},
    model::series,
};

const TIME: &str = "time";

/// Each column's name and values, the time's first. The rows are evenly spaced, and there are at `most`
/// so many. What is no number is NaN.
pub(crate) fn read_series(folder: &Path, most: usize) -> Result<Vec<(String, Vec<f64>)>, Error> {
    let path = folder.join(series::FILE);
    let refuse = |line, cause: &str| error_at(&path.display().to_string(), line, cause);
    let table = stream::table(&path, |row| row.iter().any(|field| is_called(field, TIME)))?;
    let ((_, header), rows) = table.ok_or_else(|| refuse(1, "there is no column `time`"))?;
    let time = header.iter().position(|field| is_called(field, TIME)).unwrap_or(0);
    let (mut kept, mut stride) = (Vec::<Vec<f64>>::new(), 1);
    for (index, row) in rows.enumerate() {
        let (line, fields) = row?;
        if index % stride == 0 && kept.len() == most {
            (kept, stride) = (kept.into_iter().step_by(2).collect(), 2 * stride);
        }
        if index % stride == 0 {
            let number = |field: &String| field.parse().ok().or_else(|| real(field, false));
            number(&fields[time]).ok_or_else(|| refuse(line, "its time is not a number"))?;
            kept.push(fields.iter().map(|field| number(field).unwrap_or(f64::NAN)).collect());
        }
    }
    let fields = [time].into_iter().chain((0..header.len()).filter(|&field| field != time));
    Ok(fields
        .map(|at| (unguarded(&header[at]), kept.iter().map(|row| row[at]).collect()))
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_is_thinned_evenly() {
        let folder = tempfile::tempdir().unwrap();
        let rows: String = (0..100).map(|time| format!("{time},5;{time};\n")).collect();
        std::fs::write(folder.path().join(series::FILE), format!("a;time;b\n{rows}")).unwrap();
        let columns = read_series(folder.path(), 4).unwrap();
        assert_eq!(columns[0], (TIME.to_owned(), vec![0.0, 32.0, 64.0, 96.0]));
        assert_eq!(columns[1].1, [0.5, 32.5, 64.5, 96.5]);
        assert!(columns[2].1.iter().all(|value| value.is_nan()));
    }
}
