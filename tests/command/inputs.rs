//! Files as people save them give what clean ones do.

use crate::workspace::{CASE, Workspace, columns, edited, misfit};

/// A speed that is linear in x and y, so that any grid holds it exactly, at `[row][column]` of 4 × 5 samples.
fn speed(row: usize, column: usize) -> f64 {
    (1000 + 16 * column + 64 * (3 - row)) as f64
}

fn npy(kind: &str, fortran: bool, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': (4, 5), }}\n",
        if fortran { "True" } else { "False" }
    );
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn segy(format: u8, sample: impl Fn(f64) -> [u8; 4]) -> Vec<u8> {
    let mut bytes = vec![0; 3600];
    (bytes[3221], bytes[3225]) = (4, format);
    (0..5)
        .for_each(|column| bytes.extend([0; 240].into_iter().chain((0..4).flat_map(|row| sample(speed(row, column))))));
    bytes
}

fn gridded(keys: &str) -> String {
    edited(CASE, &[("c = 1", &format!("c = {{ x = [0, 4], y = [3, 0], scale = 1e-3, {keys} }}"))])
}

#[test]
fn every_form_of_a_gridded_model() {
    let here = Workspace::new();
    let expected = here.traces(&edited(CASE, &[("c = 1", "c = \"1 + 0.016 x + 0.064 y\"")]));
    let (rows, by_column) = (|| (0..20).map(|at| speed(at / 5, at % 5)), || (0..20).map(|at| speed(at % 4, at / 4)));
    let files = [
        ("a.npy", npy("<f8", false, &rows().flat_map(f64::to_le_bytes).collect::<Vec<_>>()), "axes = 'yx'"),
        (
            "b.NPY",
            npy(">f4", true, &by_column().flat_map(|v| (v as f32).to_be_bytes()).collect::<Vec<_>>()),
            "axes = 'YX'",
        ),
        ("c.npy", npy("<i2", false, &rows().flat_map(|v| (v as i16).to_le_bytes()).collect::<Vec<_>>()), "axes = 'yx'"),
        ("d.sgy", segy(5, |v| (v as f32).to_be_bytes()), "axes = 'xy'"),
        ("e.segy", segy(1, |v| (0x4300_0000 + (v as u32) * 4096).to_be_bytes()), "axes = 'xy'"),
        (
            "f.bin",
            by_column().flat_map(|v| (v as u16).to_be_bytes()).collect(),
            "axes = 'xy', shape = [5, 4], type = 'u16', byte_order = 'big'",
        ),
    ];
    for (name, bytes, keys) in files {
        assert!(
            misfit(&here.write(name, bytes).traces(&gridded(&format!("file = '{name}', {keys}"))), &expected) < 1e-10,
            "{name}"
        );
    }
    let case = gridded("file = 'a.npy', axes = 'yx'");
    here.run(&case, "").fails(0, &["c from 1 to 1.256"]);
    here.run(&edited(&case, &[("x = [0, 4], y = [3", "x = [0, 3.5], y = [3")]), "")
        .fails(2, &["case.toml:11", "covers x only from 0 to 3.5"]);
    here.run(&gridded("file = 'f.bin', axes = 'xy', shape = [5, 4]"), "").fails(2, &["needs 80 bytes", "there are 40"]);
    for bad in [f64::NAN, 0.0] {
        here.write(
            "a.npy",
            npy(
                "<f8",
                false,
                &rows().enumerate().flat_map(|(at, v)| if at == 7 { bad } else { v }.to_le_bytes()).collect::<Vec<_>>(),
            ),
        );
        here.run(&case, "").fails(2, &["sample [1, 2]", "(2, 2)"]);
    }
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    vec![
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.replace('\n', "\r").chars().map(|character| character as u8).collect(),
    ]
}

#[test]
fn cases_schemes_and_tables_in_any_encoding_and_letter_case() {
    let (here, scheme, table) = (
        Workspace::new(),
        "scheme S extends B {\n P: 1/mu D² Ps = 1/mu·D^sigma_x D^sigma_y P # é\n}",
        "name,x,y\nZürich,2.5,2\n",
    );
    let case = edited(
        CASE,
        &[
            ("scheme = \"B\"", "Scheme = 'in\\s.pml' # é"),
            ("[mesh]", "[MESH]"),
            ("rho", "Rho"),
            ("name = \"r1\"\nat = [2.5, 2]", "file = \"r.csv\""),
        ],
    );
    let expected = here.traces(CASE);
    for ((case, scheme), table) in encodings(&case).into_iter().zip(encodings(scheme)).zip(encodings(table)) {
        here.write("case.toml", case)
            .write("in/s.pml", scheme)
            .write("r.csv", table)
            .pml("run case.toml --out out")
            .ok();
        assert!(
            here.read("out/traces.csv").starts_with("t,Zürich.P\n")
                && columns(&here.read("out/traces.csv")) == expected
        );
    }
}

#[test]
fn receivers_on_a_line_and_in_any_table() {
    let (here, with) =
        (Workspace::new(), |keys: &str| edited(CASE, &[("name = \"r1\"\nat = [2.5, 2]", keys), ("= 200", "= 60")]));
    let expected = here.traces(&with("from = [1.5, 2]\nto = [2.5, 1]\ncount = 3"));
    for table in [
        "1.5,2\n2,1.5\n2.5,1",
        "Survey of 2024\n\nName;X (m);Y (m)\n;;\na;1,5;2\nb;2;1,5\n\nc;2,5;1;\n",
        "sep=;\ny;note;x\n2;\"a; b\";1,5\n1,5;;2\n1;c;2,5\n",
        "# stations\na  1.5 2\nb  2   1.5\nc  2.5 1\n",
        "x\ty\nm\tm\n1,5\t2\n2\t1,5\n2,5\t1\n",
        "\"x\",\"y\"\n\"1,5\",2\n2,\"1,5\"\n\"2,5\",1\n",
    ] {
        assert_eq!(here.write("r.csv", table).traces(&with("file = \"r.csv\"")), expected, "{table}");
    }
    for (table, cause) in [
        ("name,x,y\na,1,5,2\nb,2,1,5", "decimal commas"),
        ("1,5,2\n2,1,5", "add the header"),
        ("a,1.5,oops\nb,2,1.5", "line 1: `oops`"),
        ("x;y\n1,500;2.5", "ambiguous"),
        ("name,x,y\na,1,1\nb,40,1", "outside the mesh"),
    ] {
        here.write("r.csv", table).run(&with("file = \"r.csv\""), "").fails(2, &["case.toml:19", cause]);
    }
}

#[test]
fn a_wavelet_from_an_expression_or_a_file() {
    let (here, with) =
        (Workspace::new(), |wavelet: &str| edited(CASE, &[("frequency = 0.7", &format!("wavelet = {wavelet}"))]));
    let expected = here.traces(&with("\"exp(-9 (t - 1.5)^2)\""));
    let samples = || (0..120).map(|index| 0.03 * f64::from(index)).map(|t| (t, (-9.0 * (t - 1.5).powi(2)).exp()));
    here.write(
        "two.csv",
        "Pulse\nt;g\n".to_owned()
            + &samples().map(|(t, g)| format!("{t};{g:e}\n").replace('.', ",")).collect::<String>(),
    );
    here.write("one.txt", samples().map(|(_, g)| format!("{g}\n")).collect::<String>());
    for wavelet in ["{ file = 'two.csv' }", "{ file = 'one.txt', interval = 0.03 }"] {
        assert!(misfit(&here.traces(&with(wavelet)), &expected) < 1e-6, "{wavelet}");
    }
}
