//! Which column of a site file holds what.

use std::fmt;

use serde::{Deserialize, Serialize};
use timewarp::{Error, Keys};

use super::{
    notation::{self, EAST_WEST, NORTH_SOUTH},
    split::SplitAngle,
};

/// `sites`, then the key of each `Role`, in order, and then the filter's.
pub const KEYS: &[&str] = &[
    "sites",
    "latitude_column",
    "longitude_column",
    "x_column",
    "y_column",
    "name_column",
    "channels_column",
    "portables_column",
    "guard_channels_column",
    "handoff_wait_column",
    "sub_rating_column",
    "redial_probability_column",
    super::filter::KEY,
];

#[derive(Clone, Copy)]
enum Role {
    Latitude,
    Longitude,
    X,
    Y,
    Name,
    Channels,
    Portables,
    GuardChannels,
    HandoffWait,
    SubRating,
    RedialProbability,
}

/// Headers of a field with both coordinates.
const POINTS: &[&str] =
    &["geopoint2d", "geopoint", "latlon", "latlng", "latlong", "latitudelongitude"];

/// A wider row is not searched for the parts of an angle, which compares it with itself.
const WIDEST: usize = 200;

/// OpenCelliD's columns, which its exports by country leave out.
const OPENCELLID: [&str; 8] = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"];
const RADIOS: [&str; 6] = ["GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"];

impl Role {
    fn key(self) -> &'static str {
        KEYS[self as usize + 1]
    }

    /// The usual headers, the surest group first.
    fn headers(self) -> &'static [&'static [&'static str]] {
        match self {
            Self::Latitude => &[&["lat", "latitude"], POINTS],
            Self::Longitude => &[&["lon", "lng", "long", "longitude"], POINTS],
            Self::X => &[&["x", "easting"]],
            Self::Y => &[&["y", "northing"]],
            Self::Name => &[
                &["name"],
                &["sitename"],
                &["cellname"],
                &["site"],
                &["siteid", "sitecode", "codesite"],
                &["id"],
            ],
            Self::Channels => &[&["channels"]],
            Self::Portables => &[&["portables"]],
            Self::GuardChannels => &[&["guardchannels"]],
            Self::HandoffWait => &[&["handoffwait"]],
            Self::SubRating => &[&["subrating"]],
            Self::RedialProbability => &[&["redialprobability"]],
        }
    }

    /// Rarer headers, and those in other languages.
    fn other_headers(self) -> &'static [&'static str] {
        match self {
            Self::Latitude => &[
                "latitud",
                "latitudine",
                "breite",
                "breitengrad",
                "breedtegraad",
                "широта",
                "纬度",
                "緯度",
                "위도",
            ],
            Self::Longitude => &[
                "longitud",
                "longitudine",
                "länge",
                "längengrad",
                "lengtegraad",
                "долгота",
                "经度",
                "経度",
                "經度",
                "경도",
            ],
            Self::Name => &["nombre", "nome", "nom", "naam", "label", "title"],
            _ => &[],
        }
    }

    /// The columns that may hold it, where no usual header has been found.
    fn guess(self, header: &[String]) -> Vec<usize> {
        let is_angle = matches!(self, Self::Latitude | Self::Longitude);
        let is_named = |name: &str| {
            // As in `Sitelat`.
            let starts = ["site", "cell", "station", "tower", "gps", "geo", ""];
            let name = starts.iter().find_map(|start| name.strip_prefix(start)).unwrap_or(name);
            self.other_headers().contains(&name) || is_angle && self.headers()[0].contains(&name)
        };
        let such_that =
            |fits: &dyn Fn(usize) -> bool| Vec::from_iter((0..header.len()).filter(|&at| fits(at)));
        let is_split = |at| SplitAngle::at(at, header).is_some_and(|(_, stem)| is_named(&stem));
        match such_that(&|at| is_angle && header.len() <= WIDEST && is_split(at)) {
            split if split.is_empty() => such_that(&|at| is_named(&words(&header[at]).concat())),
            split => split,
        }
    }
}

/// How a key names a column. `false` says that the file has none.
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged, expecting = "must be a column's header, its number counted from 1, or false")]
enum Named {
    Number(usize),
    Header(String),
    Present(bool),
}

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Header(header) => write!(f, "`{header}`"),
            Self::Present(present) => write!(f, "`{present}`"),
        }
    }
}

/// If the two are one column, it holds whole points.
#[derive(Clone, Copy)]
pub enum Position {
    Degrees { latitude: usize, longitude: usize },
    Plane { x: usize, y: usize },
}

/// Columns by their index.
pub struct Columns {
    pub header: Vec<String>,
    pub position: Position,
    /// For the latitude and the longitude, if they have several columns.
    pub split: [Option<SplitAngle>; 2],
    pub name: Option<usize>,
    pub channels: Option<usize>,
    pub portables: Option<usize>,
    pub guard_channels: Option<usize>,
    pub handoff_wait: Option<usize>,
    pub sub_rating: Option<usize>,
    pub redial_probability: Option<usize>,
}

#[derive(Clone)]
pub struct Wanted {
    /// The columns that the scenario's keys name, by role.
    named: Vec<Option<Named>>,
    guesses: bool,
}

impl Wanted {
    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let roles = &KEYS[1..KEYS.len() - 1];
        let named = roles.iter().map(|key| keys.get(key)).collect::<Result<_, _>>()?;
        let wanted = Self { named, guesses: false };
        if wanted.names([Role::Latitude, Role::Longitude]) && wanted.names([Role::X, Role::Y]) {
            let cause = "name the columns of latitude and longitude, or of x and y, but not both";
            return Err(keys.error("sites", cause));
        }
        Ok(wanted)
    }

    /// The same, but it takes rarer headers too.
    pub fn guessing(&self) -> Self {
        Self { guesses: true, ..self.clone() }
    }

    /// Whether any key names a column of coordinates.
    pub fn names_coordinates(&self) -> bool {
        self.names([Role::Latitude, Role::Longitude]) || self.names([Role::X, Role::Y])
    }

    fn names(&self, pair: [Role; 2]) -> bool {
        pair.iter().any(|&role| self.named[role as usize].is_some())
    }

    /// The pair of coordinates to look for in `header`.
    fn axes(&self, header: &[String]) -> [Role; 2] {
        let (degrees, plane) = ([Role::Latitude, Role::Longitude], [Role::X, Role::Y]);
        let found =
            |pair: [Role; 2]| pair.iter().all(|&role| !self.candidates(role, header).is_empty());
        let on_plane = self.names(plane) || !self.names(degrees) && !found(degrees) && found(plane);
        if on_plane { plane } else { degrees }
    }

    /// Whether a row heads the two coordinates. A column's number alone fits any row, so then the
    /// header is one with text in that column.
    pub fn is_header(&self, row: &[String]) -> bool {
        let is_text = |&column: &usize| {
            let field = &row[column];
            // Text in the wrong code page may begin with a sign such as `¾`.
            let is_garbled = field.chars().count() > 1 && field.chars().all(|c| !c.is_ascii());
            let first = field.chars().find(|c| c.is_alphanumeric());
            (is_garbled || first.is_some_and(|first| !first.is_ascii_digit()))
                && notation::point(field).is_none()
                && [NORTH_SOUTH, EAST_WEST].iter().all(|&it| !is_angle(field, it))
        };
        self.axes(row).iter().all(|&role| self.candidates(role, row).iter().any(is_text))
    }

    /// The header that a file without one implies by a row of data, if it does.
    pub fn implied_header(&self, row: &[String]) -> Option<Vec<String>> {
        let is_radio =
            |field: &String| RADIOS.iter().any(|radio| field.eq_ignore_ascii_case(radio));
        let known: &[&str] = if row.len() >= 14 && is_radio(&row[0]) { &OPENCELLID } else { &[] };
        let names = known.iter().chain([&""; 1].into_iter().cycle()).take(row.len());
        let header: Vec<String> = names.map(|&name| name.to_owned()).collect();
        let found = |&role: &Role| !self.candidates(role, &header).is_empty();
        self.axes(&header).iter().all(found).then_some(header)
    }

    pub fn columns(&self, header: &[String]) -> Result<Columns, String> {
        let axes = self.axes(header);
        let required = |role: Role| {
            self.find(role, header)?.ok_or_else(|| {
            format!(
                "no header names the coordinates (such as lat and lon, geo_point_2d, or x and y); \
                 set model.latitude_column and model.longitude_column, or model.x_column and \
                 model.y_column, to a header or a number: the columns are {}",
                list(header, 0..header.len())
            )
        })
        };
        let position = match (axes[0], required(axes[0])?, required(axes[1])?) {
            (Role::X, x, y) => Position::Plane { x, y },
            (_, latitude, longitude) => Position::Degrees { latitude, longitude },
        };
        self.columns_beside(position, header)
    }

    /// Finds the other columns, once those of the coordinates are known.
    pub fn columns_beside(&self, position: Position, header: &[String]) -> Result<Columns, String> {
        let split = match position {
            Position::Degrees { latitude, longitude } => {
                [latitude, longitude].map(|at| SplitAngle::at(at, header).map(|(angle, _)| angle))
            }
            Position::Plane { .. } => [None; 2],
        };
        Ok(Columns {
            header: header.to_vec(),
            position,
            split,
            name: self.find(Role::Name, header)?,
            channels: self.find(Role::Channels, header)?,
            portables: self.find(Role::Portables, header)?,
            guard_channels: self.find(Role::GuardChannels, header)?,
            handoff_wait: self.find(Role::HandoffWait, header)?,
            sub_rating: self.find(Role::SubRating, header)?,
            redial_probability: self.find(Role::RedialProbability, header)?,
        })
    }

    fn find(&self, role: Role, header: &[String]) -> Result<Option<usize>, String> {
        match (&self.candidates(role, header)[..], &self.named[role as usize]) {
            (&[column], _) => Ok(Some(column)),
            ([], None | Some(Named::Present(false))) => Ok(None),
            ([], Some(named)) => Err(format!(
                "model.{}: there is no column {named}; the columns are {}",
                role.key(),
                list(header, 0..header.len())
            )),
            (several, _) => Err(format!(
                "the columns {} are ambiguous; choose one with model.{} = NUMBER",
                list(header, several.iter().copied()),
                role.key()
            )),
        }
    }

    fn candidates(&self, role: Role, header: &[String]) -> Vec<usize> {
        let such_that = |fits: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..header.len()).filter(|&column| fits(&header[column])).collect()
        };
        match &self.named[role as usize] {
            Some(Named::Present(_)) => Vec::new(),
            Some(Named::Number(number)) => {
                (0..header.len()).filter(|at| at + 1 == *number).collect()
            }
            Some(Named::Header(name)) => {
                such_that(&|field| field.to_lowercase() == name.trim().to_lowercase())
            }
            None => {
                let groups = role.headers();
                let whole = groups
                    .iter()
                    .map(|group| such_that(&|field| group.contains(&&*words(field).concat())));
                // `site_lat` and `Latitude WGS84` count too, but not a title such as `Sites by lat`.
                let in_part = |field: &str| {
                    let words = words(field);
                    matches!(role, Role::Latitude | Role::Longitude)
                        && header.len() > 1
                        && words.len() == 2
                        && words.iter().any(|word| groups[0].contains(&word.as_str()))
                };
                let usual = { whole }.find(|found| !found.is_empty());
                match usual.unwrap_or_else(|| such_that(&in_part)) {
                    usual if usual.len() == 1 || !self.guesses => usual,
                    usual => Some(role.guess(header)).filter(|it| !it.is_empty()).unwrap_or(usual),
                }
            }
        }
    }
}

/// Whether a field is an angle such as `N 48.85`. One such as `N2000` or `E1` is a header.
fn is_angle(field: &str, letters: [char; 2]) -> bool {
    field.contains(['.', ',', '°']) && notation::degrees(field, letters).is_some()
}

/// A header's words in lower case, without a unit in brackets.
fn words(header: &str) -> Vec<String> {
    let header = header.split(['(', '[']).next().unwrap_or_default();
    let words = header.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

pub fn list(header: &[String], columns: impl Iterator<Item = usize>) -> String {
    let describe = |at: usize| format!("{} `{:.30}`", at + 1, header[at].replace('\n', " "));
    columns.take(40).map(describe).collect::<Vec<_>>().join(", ")
}
