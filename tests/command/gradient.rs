//! Gradients of whole cases, against centred differences. Those of every scheme are tested with the kernels.

use pml_runtime::internal::formats::npy;
use pml_runtime::internal::formats::samples::Samples;

use crate::meshes::bent;
use crate::workspace::{Workspace, edited};

const SURVEY: &str = r#"scheme = "B"
order = 4
mesh = { x = [0, 4], y = [0, 3], elements = [6, 5] }
layer = { elements = 2, sigma = 6 }
shot = { at = [[1.3, 1.2], [3, 2.5]], wavelet = { file = "wavelet.npy", interval = 0.2 } }
receiver = { from = [0.2, 0.4], to = [3.7, 2.9], count = 3 }
[material]
rho = 1
c = { file = "c.npy", axes = "yx", x = [0, 4], y = [3, 0] }
[time]
dt = 0.02
end = 5
[output]
report = false
"#;

/// A case with the arrays `c` and `wavelet`, and the traces of a uniform medium to fit.
pub struct Inversion {
    pub here: Workspace,
    arrays: Vec<(&'static str, Samples)>,
}

fn wobble(index: usize, rate: f64) -> f64 {
    (rate * (index * index + 1) as f64).sin()
}

impl Inversion {
    pub fn new(edits: &[(&str, &str)]) -> Self {
        Self::on_a_grid([4, 5], 0.1, edits)
    }

    /// The speeds vary by `roughness` from one sample to the next.
    pub fn on_a_grid(shape: [usize; 2], roughness: f64, edits: &[(&str, &str)]) -> Self {
        let values = (0..shape[0] * shape[1]).map(|index| 1.0 + roughness * wobble(index, 0.7)).collect();
        let speeds = Samples { shape: shape.into(), values };
        let pulse = (0..24).map(|index| f64::from(index - 11) / 3.0).map(|t| t * (-t * t).exp());
        let arrays = vec![("c", speeds), ("wavelet", Samples { shape: vec![24], values: pulse.collect() })];
        Self::of(&edited(SURVEY, edits), arrays, "c")
    }

    /// A case that reads each array from the file of its name. The observed traces have 1 for all of the one that `differs`.
    pub fn of(case: &str, arrays: Vec<(&'static str, Samples)>, differs: &str) -> Self {
        let inversion = Self { here: Workspace::new(), arrays };
        inversion.here.write("case.toml", case).write("mesh.msh", bent(3, 0.03));
        inversion.save(differs, &|_, _| 1.0);
        inversion.here.pml("run case.toml --out observed").ok();
        inversion.save(differs, &|_, value| value);
        inversion
    }

    /// Writes the arrays, one of them changed.
    fn save(&self, changed: &str, change: &dyn Fn(usize, f64) -> f64) {
        for (name, Samples { shape, values }) in &self.arrays {
            let values =
                values.iter().enumerate().map(|(at, &own)| if *name == changed { change(at, own) } else { own });
            let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
            npy::write(std::fs::File::create(self.here.path(&format!("{name}.npy"))).unwrap(), &shape, values).unwrap();
        }
    }

    /// The misfit.
    fn gradient(&self, flags: &str) -> f64 {
        let observed = if flags.contains("--observed") { "" } else { "--observed observed/traces.csv" };
        self.here.pml(&format!("gradient case.toml {observed} --out out --json {flags}")).json()["misfit"]
            .as_f64()
            .unwrap()
    }

    fn derivative(&self, name: &str) -> Samples {
        npy::read(&std::fs::read(self.here.path(&format!("out/gradient_{name}.npy"))).unwrap()).unwrap()
    }

    /// The misfit, from the files of two runs.
    fn misfit(&self) -> f64 {
        self.here.pml("run case.toml --out run").ok();
        let [own, observed] =
            ["run", "observed"].map(|out| crate::workspace::columns(&self.here.read(&format!("{out}/traces.csv"))));
        own.iter().flatten().zip(observed.iter().flatten()).map(|(own, observed)| (own - observed).powi(2) / 2.0).sum()
    }

    #[track_caller]
    pub fn assert_exact(&self) {
        let names: Vec<&str> = self.arrays.iter().map(|(name, _)| *name).collect();
        let value = self.gradient(&format!("--wrt {}", names.join(",")));
        assert!((value / self.misfit() - 1.0).abs() < 1e-12);
        for (name, array) in &self.arrays {
            let derivative = self.derivative(name);
            assert_eq!(derivative.shape, array.shape);
            // A zero may say that there is water.
            let change = |at: usize| if array.values[at] == 0.0 { 0.0 } else { wobble(at, 1.3) };
            let slope: f64 = derivative.values.iter().enumerate().map(|(at, own)| own * change(at)).sum();
            let [above, below] = [1e-5, -1e-5].map(|step| {
                self.save(name, &|at, own| own + step * change(at));
                self.misfit()
            });
            let difference = (above - below) / 2e-5;
            assert!((slope / difference - 1.0).abs() < 1e-6, "{name}: {slope} against {difference}");
        }
    }
}

#[test]
fn it_is_exact_through_interpolation_the_layer_resampling_and_the_removal_of_the_time_error() {
    Inversion::new(&[("end = 5", "end = 5\ndispersion = \"remove\""), ("report", "interval = 0.07\nreport")])
        .assert_exact();
}

#[test]
#[ignore = "compiles and differentiates several cases"]
fn it_is_exact_for_other_outputs_sides_and_sources() {
    let sides = |lines: &str| format!("[boundary]\n{lines}\n[material]");
    let [periodic, mixed] =
        [sides("x_min = \"periodic\"\nx_max = \"periodic\""), sides("y_max = \"dirichlet\"\nx_min = \"absorbing\"")];
    let variants: [&[(&str, &str)]; 6] = [
        &[],
        &[("report", "record = [\"P\", \"Vx\"]\nreport")],
        &[("[material]", &periodic)],
        &[("[material]", &mixed), ("count = 3", "count = 3, moves = false")],
        &[("shot =", "source ="), ("[time]", "[initial]\nP = \"exp(-9 (x - 2)^2 - 9 (y - 1.5)^2)\"\n[time]")],
        &[("rho = 1", "rho = \"1 + x y / 9\""), ("y = [3, 0]", "y = [3, 0], scale = 1.25")],
    ];
    for edits in variants {
        Inversion::new(edits).assert_exact();
    }
}

#[test]
fn it_is_exact_through_the_averaging_of_a_fine_grid() {
    // At this roughness the floor of the projection acts too.
    Inversion::on_a_grid([31, 37], 0.8, &[("dt = 0.02", "dt = 0.0125")]).assert_exact();
}

#[test]
#[ignore = "compiles and differentiates another case"]
fn it_is_exact_through_the_averaging_on_curved_cells() {
    let edits = [
        ("x = [0, 4], y = [0, 3], elements = [6, 5]", "file = 'mesh.msh'"),
        ("[[1.3, 1.2], [3, 2.5]]", "[[0.3, 0.4], [0.7, 0.5]]"),
        ("[3.7, 2.9]", "[0.9, 0.8]"),
        ("x = [0, 4], y = [3, 0]", "x = [0, 1], y = [1, 0]"),
        ("dt = 0.02", "dt = 0.01"),
    ];
    Inversion::on_a_grid([19, 23], 0.3, &edits).assert_exact();
}

#[test]
fn on_a_grid_ten_times_finer_than_the_elements_it_shows_no_mesh() {
    let here = Workspace::new();
    let case = |speed: f64| {
        let grid = format!("{:?}", vec![vec![speed; 121]; 161]);
        format!(
            "scheme = 'B'\norder = 4\nmesh = {{ x = [0, 4], y = [0, 3], h = 0.25 }}\nlayer = {{ sigma = 17 }}\n\
             material = {{ rho = 1, c = {{ values = {grid}, axes = 'xy', x = [0, 4], y = [0, 3] }} }}\n\
             time = {{ end = 6, dt = 0.02 }}\nsource = {{ at = [0.4, 1.4], frequency = 1 }}\nreceiver = {{ at = [3.6, 1.6] }}"
        )
    };
    here.run(&case(1.01), "").ok();
    here.write("case.toml", case(1.0)).pml("gradient case.toml --observed out/traces.csv --wrt c --out by").ok();
    let gradient = npy::read(&std::fs::read(here.path("by/gradient_c.npy")).unwrap()).unwrap().values;
    // Between the source and the receiver, each sample is what its neighbours on both sides make one expect.
    let between = (40..120).flat_map(|i| (10..110).map(move |j| 121 * i + j));
    let peak = between.clone().map(|at| gradient[at].abs()).fold(0.0, f64::max);
    for (at, stride) in between.flat_map(|at| [(at, 1), (at, 121)]) {
        let pair = |distance: usize| gradient[at - distance * stride] + gradient[at + distance * stride];
        let expected = (4.0 * pair(1) - pair(2)) / 6.0;
        assert!((gradient[at] - expected).abs() < 2e-3 * peak, "{} at {at}, of {peak}", gradient[at] - expected);
    }
}

#[test]
fn it_erases_no_run_and_each_region_has_a_file() {
    let here = Workspace::new();
    let case = "scheme = 'B'\norder = 4\nmesh = { file = 'mesh.msh' }\nmaterial = { rho = 1 }\ntime = { end = 2, dt = 0.01 }\n\
        source = { at = [0.3, 0.3], frequency = 1.2 }\nreceiver = { at = [0.7, 0.8] }\n\
        region = { soft_soil = { c = 1 }, 'soft soil' = { c = 0.9 } }";
    here.write("mesh.msh", bent(4, 0.0).replace("rock", "soft_soil")).run(case, "").ok();
    here.write("observed.csv", here.read("out/traces.csv")).write("case.toml", case.replace("0.9", "0.8"));
    let gradient = |out: &str| {
        let mut command = here.command(&format!("gradient case.toml --observed observed.csv --json --out {out}"));
        crate::workspace::Outcome::of(command.args(["--wrt", "soft soil.c,soft_soil.c"]))
    };
    gradient("out").fails(2, &["run"]);
    assert_eq!(here.read("out/traces.csv"), here.read("observed.csv"));
    let files = gradient("by").json()["gradients"].clone();
    let bytes = |name: &str| std::fs::read(here.path("by").join(files[name].as_str().unwrap())).unwrap();
    assert_ne!(bytes("soft soil.c"), bytes("soft_soil.c"));
}

#[test]
fn neither_threads_nor_memory_nor_the_file_of_the_traces_change_it() {
    let inversion = Inversion::new(&[("report", "interval = 0.03\ntraces = [\"csv\", \"npy\", \"segy\"]\nreport")]);
    let value = inversion.gradient("--wrt c --threads 1");
    let expected = inversion.derivative("c").values;
    for flags in ["--threads 2", "--threads 5", "--memory 0.001", "--observed observed/traces.npy"] {
        assert_eq!(inversion.gradient(&format!("--wrt c {flags}")), value, "{flags}");
        assert_eq!(inversion.derivative("c").values, expected, "{flags}");
    }
    // SEG-Y holds single precision.
    assert!((inversion.gradient("--wrt c --observed observed/traces.sgy") / value - 1.0).abs() < 1e-5);
}

#[test]
fn what_it_cannot_be_by_and_traces_of_another_case_are_refused() {
    let Inversion { here, .. } = Inversion::new(&[]);
    let gradient = |flags: &str| here.pml(&format!("gradient case.toml --observed observed/traces.csv {flags}"));
    gradient("--wrt cc").fails(2, &["`cc`", "`c`"]);
    gradient("--wrt mu").fails(2, &["`mu`"]);
    gradient("--wrt c --out observed").fails(2, &["holds the observed traces"]);
    gradient("--wrt c --memory 1e-9").fails(2, &["GB"]);
    for (old, new, status, cause) in [
        ("count = 3", "count = 4", 0, "2 are missing"),
        ("end = 5", "end = 4", 0, "what comes after the run's end"),
        ("[3, 2.5]]", "[3, 2.5], [1, 1]]", 0, "3 are missing"),
        ("[3, 2.5]]", "[3, 2]]", 2, "0.5 from the nearest"),
    ] {
        here.write("case.toml", edited(SURVEY, &[(old, new)]));
        gradient("--wrt c").fails(status, &["traces.csv", cause]);
    }
    assert!(here.pml("show B --stage adjoint").ok().out.contains("P"));
}
