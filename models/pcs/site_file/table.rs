//! A site file's header, columns and rows, whatever its format.

use timewarp::{Error, InputFile};

use super::{
    columns::{self, Columns, Position, Wanted},
    json, notation,
    records::Records,
    xml,
};

/// A row's line, or a record's number, and the fields.
type Row = (usize, Vec<String>);

/// So many rows decide what the columns are.
const LEADING_ROWS: usize = 100;

pub struct SiteTable<'a> {
    pub columns: Columns,
    pub rows: Box<dyn Iterator<Item = Result<Row, Error>> + 'a>,
    /// What a message says before a row's number.
    pub row_name: &'static str,
}

pub fn no_sites(file: &InputFile) -> Error {
    Error::Input(format!("{}: model.sites: the file has no sites", file.name()))
}

impl<'a> SiteTable<'a> {
    /// Rarer headers count only in a file that has no usual ones.
    pub fn open(file: &'a InputFile, wanted: &Wanted) -> Result<Self, Error> {
        let records = match json::is_json(file) {
            true => Some(json::read(file)),
            false => xml::read(file),
        };
        let refuse = |cause| Error::Input(format!("{}: {cause}", file.name()));
        match records {
            Some(Ok(records)) => Self::of_records(records, wanted).map_err(refuse),
            // A CSV file may start with a point in braces.
            Some(Err(cause)) => Self::of_csv(file, wanted).map_err(|_| refuse(cause)),
            None => Self::of_csv(file, wanted)
                .or_else(|error| Self::of_csv(file, &wanted.guessing()).map_err(|_| error)),
        }
    }

    fn of_csv(file: &'a InputFile, wanted: &Wanted) -> Result<Self, Error> {
        let columns =
            |line, header: &[String]| wanted.columns(header).map_err(|e| file.error(line, e));
        let leading: Vec<_> = file.rows().take(LEADING_ROWS).map_while(Result::ok).collect();
        // Data above anything like a header shows that there is none, and that the look-alike is a typo.
        let mut above = leading.iter().take_while(|(_, row)| !wanted.is_header(row));
        if let Some((first, header)) = above.find_map(|(line, row)| {
            let header = wanted.implied_header(row)?;
            row.iter().any(|field| field.contains(char::is_numeric)).then_some((*line, header))
        }) {
            return Ok(Self::from_line(file, first, columns(first, &header)?));
        }
        let own = wanted.clone();
        if let Some(((line, header), rows)) = file.table(move |row| own.is_header(row))? {
            return Ok(Self::of_lines(columns(line, &header)?, rows));
        }
        if !wanted.names_coordinates()
            && let Some(table) = Self::of_points(file, wanted, &leading)?
        {
            return Ok(table);
        }
        let (line, header) = likeliest_header(&leading).ok_or_else(|| no_sites(file))?;
        columns(*line, header)?;
        Err(file.error(*line, "the columns of the coordinates have neither a header nor a number"))
    }

    fn from_line(file: &'a InputFile, first: usize, columns: Columns) -> Self {
        let rows = file.rows().skip_while(move |row| row.as_ref().is_ok_and(|row| row.0 < first));
        Self::of_lines(columns, rows)
    }

    fn of_lines(columns: Columns, rows: impl Iterator<Item = Result<Row, Error>> + 'a) -> Self {
        Self { columns, rows: Box::new(rows), row_name: "" }
    }

    fn of_records(records: Records, wanted: &Wanted) -> Result<Self, String> {
        let (row_name, has_geometry) = (records.row_name, records.has_geometry);
        let wanted = &if has_geometry { wanted.clone() } else { wanted.guessing() };
        let (header, rows) = records.into_table();
        let mut rows = (1..).zip(rows);
        let leading: Vec<Row> = rows.by_ref().take(LEADING_ROWS).collect();
        let beside = |points| wanted.columns_beside(position(&leading, points), &header);
        let is_point = |field: &String| notation::point(field).is_some();
        let columns = match has_geometry && !wanted.names_coordinates() {
            true => beside(header.len() - 1),
            false => wanted.columns(&header).or_else(|error| {
                let points = leading.iter().find_map(|(_, row)| row.iter().position(is_point));
                points.filter(|_| !wanted.names_coordinates()).map_or(Err(error), beside)
            }),
        }?;
        Ok(Self { columns, rows: Box::new(leading.into_iter().chain(rows).map(Ok)), row_name })
    }

    /// Finds a column of whole points by its fields, whatever its header says.
    fn of_points(
        file: &'a InputFile,
        wanted: &Wanted,
        leading: &[Row],
    ) -> Result<Option<Self>, Error> {
        let is_point = |field: &String| notation::point(field).is_some();
        let Some(first) = leading.iter().position(|(_, row)| row.iter().any(is_point)) else {
            return Ok(None);
        };
        let (line, row) = &leading[first];
        let titles = likeliest_header(&leading[..first]).map(|(_, titles)| titles.clone());
        let mut header = titles.clone().unwrap_or_default();
        header.resize(header.len().max(row.len()), String::new());
        let found: Vec<usize> = (0..row.len()).filter(|&at| is_point(&row[at])).collect();
        if found.iter().any(|&at| notation::point(&row[at]) != notation::point(&row[found[0]])) {
            let cause = format!(
                "the columns {} all hold points; name one as both model.latitude_column and \
                 model.longitude_column, or as both model.x_column and model.y_column",
                columns::list(&header, found.into_iter())
            );
            return Err(file.error(*line, cause));
        }
        let columns = wanted.columns_beside(position(leading, found[0]), &header);
        let columns = columns.map_err(|cause| file.error(*line, cause))?;
        Ok(Some(match file.table(move |row| Some(row) == titles.as_deref())? {
            Some((_, rows)) => Self::of_lines(columns, rows),
            None => Self::from_line(file, *line, columns),
        }))
    }
}

/// The first of the rows with most fields that are not empty. A header may leave some out, so a row
/// without a number needs only over half as many.
fn likeliest_header(rows: &[Row]) -> Option<&Row> {
    let filled = |(_, row): &Row| row.iter().filter(|field| !field.is_empty()).count();
    let most = rows.iter().map(filled).max()?;
    let is_text =
        |row: &Row| 2 * filled(row) > most && row.1.iter().all(|it| notation::number(it).is_none());
    rows.iter().rev().max_by_key(|row| (is_text(row), filled(row)))
}

/// Points are in degrees, unless most of them cannot be.
fn position(leading: &[Row], column: usize) -> Position {
    let points = leading.iter().filter_map(|(_, row)| notation::point(row.get(column)?));
    let votes = points.map(|[x, y]| if x.abs() <= 360.0 && y.abs() <= 90.0 { 1 } else { -1 });
    match votes.sum::<i32>() {
        0.. => Position::Degrees { latitude: column, longitude: column },
        _ => Position::Plane { x: column, y: column },
    }
}
