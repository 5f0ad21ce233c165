//! A site file's header, columns and rows, whether it is CSV or GeoJSON.

use timewarp::{Error, InputFile};

use super::{
    columns::{self, Columns, Position, Wanted},
    features, notation,
};

/// A row's line, or a feature's number, and the fields.
type Row = (usize, Vec<String>);

/// So many rows decide what the columns are.
const LEADING_ROWS: usize = 100;

pub struct SiteTable<'a> {
    pub columns: Columns,
    pub rows: Box<dyn Iterator<Item = Result<Row, Error>> + 'a>,
}

/// The place of a row, for a message.
pub fn place(file: &InputFile, row: usize) -> String {
    let between = if features::is_geojson(file) { ": feature " } else { ":" };
    format!("{}{between}{row}", file.name())
}

pub fn no_sites(file: &InputFile) -> Error {
    Error::Input(format!("{}: model.sites: the file has no sites", file.name()))
}

impl<'a> SiteTable<'a> {
    pub fn open(file: &'a InputFile, wanted: &'a Wanted) -> Result<Self, Error> {
        if features::is_geojson(file) {
            return Self::of_features(file, wanted);
        }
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
        if let Some(((line, header), rows)) = file.table(|row| wanted.is_header(row))? {
            return Ok(Self { columns: columns(line, &header)?, rows: Box::new(rows) });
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
        Self { columns, rows: Box::new(rows) }
    }

    fn of_features(file: &'a InputFile, wanted: &Wanted) -> Result<Self, Error> {
        let (header, rows) = features::table(file)?;
        let mut rows = (1..).zip(rows);
        let leading: Vec<Row> = rows.by_ref().take(LEADING_ROWS).collect();
        let columns = match wanted.names_coordinates() {
            true => wanted.columns(&header),
            false => wanted.columns_beside(position(&leading, header.len() - 1), &header),
        };
        let columns = columns.map_err(|cause| Error::Input(format!("{}: {cause}", file.name())))?;
        Ok(Self { columns, rows: Box::new(leading.into_iter().chain(rows).map(Ok)) })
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
            Some((_, rows)) => Self { columns, rows: Box::new(rows) },
            None => Self::from_line(file, *line, columns),
        }))
    }
}

/// The first of the rows with most fields that are not empty.
fn likeliest_header(rows: &[Row]) -> Option<&Row> {
    rows.iter().rev().max_by_key(|(_, row)| row.iter().filter(|field| !field.is_empty()).count())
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
