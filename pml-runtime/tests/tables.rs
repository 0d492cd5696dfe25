//! A table is read as it was written, or it is refused with its cause. It is never read as something else.
#![cfg(feature = "formats")]

use pml_runtime::internal::formats::table::{Form, Hints, Table};
use pml_runtime::internal::formats::{Remark, text};
use proptest::prelude::*;
use proptest::sample::select;

const POINTS: Form = Form::Points { dimension: 2, keys: Vec::new() };

#[derive(Clone, Copy, Debug, PartialEq)]
enum Notation {
    Shortest,
    Fixed(usize),
    Exponent(char),
    /// With a mark between thousands.
    Grouped(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Header {
    None,
    Plain,
    Capitals,
    WithUnits,
    /// As NumPy writes it.
    Commented,
}

/// One of the ways in which programs and people write a table.
#[derive(Clone, Debug)]
struct Manner {
    separator: &'static str,
    has_decimal_commas: bool,
    notation: Notation,
    header: Header,
    /// The titles of the columns. Without a header they are in the usual order, and none is superfluous.
    titles: Vec<&'static str>,
    preamble: &'static str,
    line_end: &'static str,
    quotes_all: bool,
}

#[derive(Clone, Debug)]
struct Station {
    name: &'static str,
    at: [f64; 2],
}

fn manners() -> impl Strategy<Value = Manner> {
    use Notation::{Exponent, Fixed, Grouped, Shortest};
    let notation =
        select(vec![Shortest, Shortest, Fixed(2), Fixed(3), Exponent('e'), Exponent('D'), Grouped(0), Grouped(2)]);
    let header = select(vec![Header::None, Header::Plain, Header::Capitals, Header::WithUnits, Header::Commented]);
    let others = prop::sample::subsequence(vec!["name", "x_err", "z", "gain"], 0..=3);
    let titles = others.prop_flat_map(|others| Just([&["x", "y"], &others[..]].concat()).prop_shuffle());
    let preamble = select(vec!["", "", "\u{FEFF}", "# Survey of May 2021, line 7\n", "Stations of the x line\n\n"]);
    let layout = (select(vec![",", ", ", ";", "\t", " ", "   "]), preamble, select(vec!["\n", "\r\n", "\r"]));
    (layout, prop::bool::weighted(0.3), notation, header, titles, prop::bool::weighted(0.2)).prop_map(
        |((separator, preamble, line_end), has_decimal_commas, notation, header, mut titles, quotes_all)| {
            if header == Header::None {
                titles = ["name", "x", "y"].into_iter().filter(|title| titles.contains(title)).collect();
            }
            Manner { separator, has_decimal_commas, notation, header, titles, preamble, line_end, quotes_all }
        },
    )
}

fn stations() -> impl Strategy<Value = Vec<Station>> {
    let names =
        select(vec!["a", "S001", "17", "#1", "Well #3", "Lake, north", "two\nlines", "5\" pipe", "NA", "Zürich"]);
    let whole = (-20_000..20_000).prop_map(f64::from);
    let coordinate = prop_oneof![whole.clone(), whole.prop_map(|whole| whole / 4.0), (0..9).prop_map(f64::from)];
    prop::collection::vec((names, [coordinate.clone(), coordinate]).prop_map(|(name, at)| Station { name, at }), 1..6)
}

impl Manner {
    /// A number's text, and the value that this has.
    fn number(&self, value: f64) -> (String, f64) {
        let mut text = match self.notation {
            Notation::Shortest => value.to_string(),
            Notation::Fixed(digits) | Notation::Grouped(digits) => format!("{value:.digits$}"),
            Notation::Exponent(_) => format!("{value:.8e}"),
        };
        let rounded: f64 = text.parse().unwrap();
        match self.notation {
            Notation::Exponent(letter) => text = text.replace('e', &letter.to_string()),
            Notation::Grouped(_) if rounded.abs() >= 1000.0 => {
                text.insert(text.find('.').unwrap_or(text.len()) - 3, ',')
            }
            _ => {}
        }
        if self.has_decimal_commas {
            text = text.replace(',', "_").replace('.', ",").replace('_', ".");
        }
        (text, rounded)
    }

    fn row(&self, cells: impl Iterator<Item = String>) -> String {
        let separator = self.separator.chars().next().unwrap();
        let needs_quotes = |cell: &str| self.quotes_all || cell.contains([separator, '"', '\n']);
        let cell = |cell: String| if needs_quotes(&cell) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell };
        cells.map(cell).collect::<Vec<_>>().join(self.separator) + "\n"
    }

    fn write(&self, stations: &[Station]) -> String {
        let titles = self.titles.iter().map(|&title| match self.header {
            Header::Capitals => title.to_uppercase(),
            Header::WithUnits if title.len() == 1 => format!("{title} [m]"),
            _ => title.into(),
        });
        let header = match self.header {
            Header::None => String::new(),
            Header::Commented => format!("# {}\n", self.titles.join(self.separator)),
            _ => self.row(titles),
        };
        let row = |station: &Station| {
            self.row(self.titles.iter().map(|&title| match title {
                "name" => station.name.into(),
                "x" => self.number(station.at[0]).0,
                "y" => self.number(station.at[1]).0,
                _ => self.number(0.5).0,
            }))
        };
        (self.preamble.to_owned() + &header + &stations.iter().map(row).collect::<String>())
            .replace('\n', self.line_end)
    }

    /// `1.200` alone, or among others like it, is a decimal number to any reader who is told nothing else.
    fn hides_its_thousands(&self) -> bool {
        self.notation == Notation::Grouped(0) && (self.has_decimal_commas || self.separator == ";")
    }
}

fn read(text: &str, form: &Form) -> pml_runtime::Result<Table> {
    Table::read(&text::decode(text.as_bytes()), form, &Hints::default())
}

fn is_doubted(table: &Table) -> bool {
    table.remarks.iter().any(|remark| matches!(remark, Remark::Warning(_)))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 10_000, rng_seed: proptest::test_runner::RngSeed::Fixed(18), failure_persistence: None, ..Default::default() })]

    #[test]
    fn in_any_ordinary_manner(manner in manners(), stations in stations()) {
        prop_assume!(!manner.hides_its_thousands());
        let text = manner.write(&stations);
        let table = match read(&text, &POINTS) {
            Ok(table) => table,
            Err(error) => {
                let is_plain = manner.header == Header::Plain && manner.notation == Notation::Shortest;
                let has_marks = stations.iter().any(|station| station.name.starts_with('#'));
                prop_assert!(!is_plain || has_marks, "{}\n{}", text, error);
                prop_assert!(["`columns`", "`decimal`", "`separator`", "`comments`", "line "].iter().any(|key| error.to_string().contains(key)), "{}\n{}", text, error);
                return Ok(());
            }
        };
        let written = [0, 1].map(|axis| stations.iter().map(|station| manner.number(station.at[axis]).1).collect::<Vec<_>>());
        let is_right = [table.column("x").unwrap(), table.column("y").unwrap()] == [&written[0][..], &written[1]];
        prop_assert!(is_right || manner.notation == Notation::Grouped(0) && is_doubted(&table), "{}\n{:?}", text, table);
        if manner.titles.contains(&"name") {
            prop_assert!(table.names.iter().eq(stations.iter().map(|station| station.name)), "{}\n{:?}", text, table);
        }
        for title in manner.titles.iter().filter(|title| !["name", "x", "y"].contains(title)) {
            prop_assert!(format!("{:?}", table.remarks).to_lowercase().contains(&format!("`{title}")), "{}\n{:?}", text, table);
        }
    }
}

#[test]
fn the_forms_of_other_programs_are_read() {
    for text in [
        "S0001    AA     100.0000000    200.0000000    0.0    0.0\nS0002    AA     300.0000000    400.0000000    0.0    0.0\n",
        "# x y\n1.000000000000000000e+02 2.000000000000000000e+02\n3.000000000000000000e+02 4.000000000000000000e+02\n",
        "# y,x\n200 100\n400 300\n",
        ",x,y\n0,100,200\n1,300,400\n",
        "\"\",\"x\",\"y\"\n\"1\",100,200\n\"2\",300,400\n",
        "  1.0D+02  2.0D+02\n  3.0d2  0.4D+03\n",
        "sep=;\nname;x;y\na;100,0;200,0\nb;300,0;400,0\n",
        "x,y\nm,m\n100,200\n300,400\n",
        "x [m]  y [m]  z [m]\n100 200 0\n300 400 0\n",
        "name,x,y,,\na,100,200,,\n,,,,\nb,300,400,,\n",
        "100 200 # the well\n300 400\n",
    ] {
        let table = read(text, &POINTS).unwrap_or_else(|error| panic!("{text}{error}"));
        assert_eq!(
            [table.column("x").unwrap(), table.column("y").unwrap()],
            [[100.0, 300.0], [200.0, 400.0]],
            "{text}"
        );
    }
}

#[test]
fn what_could_be_two_things_or_lacks_a_value_is_refused() {
    for (text, cause) in [
        ("1 100 200\n2 300 400\n", "a name or a coordinate"),
        ("x,x,y\n1,2,3\n", "column 1"),
        ("name,x,y\na,100,200\nb,300\n", "line 3"),
        ("name,x,y\na,100,200\nb,300,400,5\n", "line 3"),
        ("name,x,y\na,,200\nb,300,400\n", "line 2"),
        ("a,NA,NA\nb,300,400\n", "line 1"),
        ("x,y\n100,200\nand some more\n300,400\n", "line 3"),
        ("x,y\n100,1e999\n", "line 2"),
        ("x_err,y_err\n1,2\n", "`x`"),
        ("name,x,y\na,\"1,200\",500\n", "ambiguous"),
        ("x,y\n", "no row"),
    ] {
        let error = read(text, &POINTS).map_or_else(|error| error.to_string(), |table| format!("read as {table:?}"));
        assert!(error.contains(cause) && !error.starts_with("read as"), "{text}{error}");
    }
}

#[test]
fn a_wavelet_has_its_columns_by_their_titles() {
    for (text, has_interval) in [
        ("value,time\n1.5,0\n2.5,0.2\n", false),
        ("# t amplitude\n0 1.5\n0.2 2.5\n", false),
        ("n,value\n0,1.5\n1,2.5\n", true),
        ("0,1.5\n0.2,2.5\n", false),
        ("1,5\n2,5\n", true),
        ("Time (s);Force (N)\n0;1,5\n0,2;2,5\n", false),
    ] {
        match read(text, &Form::Wavelet { has_interval }) {
            Ok(table) => assert_eq!(table.column("value").unwrap(), [1.5, 2.5], "{text}"),
            Err(error) => panic!("{text}{error}"),
        }
    }
}
