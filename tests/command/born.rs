//! Born modelling of whole cases, and migration as its transpose. That of every scheme is tested with the kernels.

use pml_runtime::Traces;
use pml_runtime::internal::noise;
use pml_waves::{Backend, Case, Misfit};

use crate::workspace::{Workspace, edited, peak};

/// Each array is `a.npy`, on a grid of this shape.
const SHAPE: [u64; 2] = [13, 17];
const GRID: &str = "{ file = 'a.npy', axes = 'yx', x = [0, 4], y = [0, 3] }";
const SOUND: &str = "scheme = 'B'
order = 3
mesh = { x = [0, 4], y = [0, 3], elements = [5, 4] }
layer = { elements = 2, sigma = 6 }
shot = { at = [[1.3, 2.2], [3, 2.5]], frequency = 0.6 }
receiver = { from = [0.2, 0.4], to = [3.7, 2.9], count = 3 }
[material]
rho = 1
c = GRID
[time]
dt = 0.03
end = 5
[output]
";

fn noises(seed: u64, count: usize) -> Vec<f64> {
    (0..count as u64).map(|at| noise(100_000 * seed + at)).collect()
}

fn flat(shots: &[Traces]) -> Vec<f64> {
    shots.iter().flat_map(Traces::columns).flatten().copied().collect()
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// A change of the case, in which `name` is the array and has about some size.
#[track_caller]
fn assert_exact(edits: &[(&str, &str)], name: &str, size: f64, backend: Backend) {
    let here = Workspace::new();
    let text = edited(SOUND, edits).replace("GRID", GRID);
    let count = (SHAPE[0] * SHAPE[1]) as usize;
    let direction = noises(2, count);
    let case = |step: f64| {
        let values =
            noises(1, count).into_iter().zip(&direction).map(|(own, along)| size * (1.0 + 0.15 * own) + step * along);
        Case::parse(&text, here.write_array("a.npy", &SHAPE, values).path("")).unwrap()
    };
    let [above, below] = [1e-5, -1e-5].map(|step| flat(case(step).runner().backend(backend).run().unwrap().shots()));
    let case = case(0.0);
    let born = flat(&case.runner().backend(backend).born(&[(name, &direction)]).unwrap());
    let errors: Vec<f64> = (0..born.len()).map(|at| born[at] - (above[at] - below[at]) / 2e-5).collect();
    assert!(peak(&errors) < 1e-6 * peak(&born), "{edits:?}: {:e} of {:e}", peak(&errors), peak(&born));

    let traces = noises(3, born.len());
    let of_shot = |shot: usize, own: &Traces| {
        let each = own.columns().len() * own.samples();
        Misfit::new(0.0, traces[shot * each..][..each].into())
    };
    let image = case.runner().backend(backend).gradient(&[name], of_shot).unwrap();
    let [forward, backward] = [dot(&born, &traces), dot(&image.get(name).unwrap().values, &direction)];
    assert!((forward - backward).abs() < 1e-12 * dot(&born, &born).sqrt(), "{edits:?}: {forward:e}, {backward:e}");
}

const SOLID: [(&str, &str); 2] = [("'B'", "'Solid'"), ("c = GRID", "vp = 1.5\nvs = GRID")];
const MARINE: [(&str, &str); 3] = [
    ("'B'", "'FluidSolid'"),
    ("y = [0, 3], elements = [5, 4]", "y = [0, 1.5, 3], bands = ['rock', 'sea'], elements = [5, [2, 2]]"),
    ("c = GRID", "vp = GRID\nvs = 0\n[region.rock]\nvs = 0.5"),
];
const OWN_METHOD: &str = "'''method kutta {
  K1 = F(U)
  K2 = F(U + Δt K1)
  K3 = F(U + Δt/4 K1 + Δt/4 K2)
  U[+1] = U + Δt/6 K1 + Δt/6 K2 + 2 Δt/3 K3
}
scheme Mine of split_acoustic by kutta {}'''";

#[test]
fn it_is_exact_through_averaging_resampling_and_the_removal_of_the_time_error() {
    let edits = [
        ("end = 5", "end = 5\ndispersion = 'remove'"),
        ("[output]", "[output]\ninterval = 0.07\nrecord = ['P', 'Vx']"),
    ];
    assert_exact(&edits, "c", 1.0, Backend::Interpreted);
}

#[test]
fn it_is_exact_by_an_initial_field() {
    let edits = [
        ("c = GRID", "c = 1\n[initial]\nP = GRID"),
        ("layer = { elements = 2, sigma = 6 }", "boundary = { y_max = 'free' }"),
    ];
    assert_exact(&edits, "initial.P", 1.0, Backend::Interpreted);
    assert_exact(
        &[SOLID[0], ("c = GRID", "vp = 1.5\nvs = 0.7\n[initial]\nVx = GRID")],
        "initial.Vx",
        0.0,
        Backend::Interpreted,
    );
}

#[test]
#[ignore = "compiles three kinds of kernel for each scheme"]
fn it_is_exact_for_sound_a_solid_water_on_rock_and_a_method_of_the_user() {
    assert_exact(&[], "c", 1.0, Backend::Compiled);
    assert_exact(&[SOLID[0], SOLID[1], ("[output]", "[output]\nrecord = ['Vx', 'P']")], "vs", 0.7, Backend::Compiled);
    assert_exact(&MARINE, "vp", 1.2, Backend::Interpreted);
    assert_exact(&[("'B'", OWN_METHOD)], "c", 1.0, Backend::Interpreted);
}

#[test]
fn it_is_exact_with_extents_and_with_a_solve() {
    let extents =
        [("frequency", "extent = [0.5, 0.2], frequency"), ("count = 3", "count = 3, extent = [0.3, 0], slope = true")];
    assert_exact(&extents, "c", 1.0, Backend::Interpreted);
    assert_exact(
        &[("'B'", "'Implicit'"), ("rho = 1\nc = GRID", "rho = GRID\nc = 1")],
        "rho",
        1.0,
        Backend::Interpreted,
    );
}

#[test]
fn single_precision_serves_for_a_change_of_any_size_and_a_wavelet_may_change_too() {
    let text = SOUND
        .replace("GRID", "1")
        .replace("frequency = 0.6", "wavelet = { values = [0, 0, 1, -1, 0, 0], interval = 0.6 }");
    let case = |precision: &str| Case::parse(&format!("precision = '{precision}'\n{text}"), "").unwrap();
    let born = |precision: &str, changes: &[(&str, &[f64])]| {
        case(precision).runner().backend(Backend::Interpreted).born(changes).map(|shots| flat(&shots))
    };
    let expected = born("f64", &[("c", &[1.0])]).unwrap();
    for size in [1e-60, 1e60] {
        let errors: Vec<f64> =
            born("f32", &[("c", &[size])]).unwrap().iter().zip(&expected).map(|(a, b)| a / size - b).collect();
        assert!(peak(&errors) < 1e-4 * peak(&expected), "{size}");
    }

    // The traces are linear in the wavelet.
    let traces = flat(case("f64").runner().backend(Backend::Interpreted).run().unwrap().shots());
    let both = born("f64", &[("wavelet", &[0.0, 0.0, 2.0, -2.0, 0.0, 0.0]), ("c", &[1.0])]).unwrap();
    let errors: Vec<f64> = (0..both.len()).map(|at| both[at] - expected[at] - 2.0 * traces[at]).collect();
    assert!(peak(&errors) < 1e-12 * peak(&both));

    let refusal = |changes: &[(&str, &[f64])]| born("f64", changes).unwrap_err().to_string();
    assert!(refusal(&[("c", &[1.0, 2.0])]).contains("the shape [2]"));
    assert!(refusal(&[("c", &[f64::NAN])]).contains("must be finite"));
    assert!(refusal(&[("cc", &[1.0])]).contains("`c`"));
}

#[test]
fn the_command_images_a_reflector_where_it_is_and_says_what_was_lit() {
    let here = Workspace::new();
    let case = "scheme = 'B'\norder = 4\nmesh = { x = [0, 4], y = [0, 3], h = 0.25, down = true }\n\
        material = { rho = 1, c = { file = 'c.npy', axes = 'xy', x = [0, 4], y = [0, 3] } }\n\
        inversion = { bounds = { c = [0.9, 1.3] } }\ntime = { end = 6 }\n\
        shot = { from = [1, 0.2], to = [3, 0.2], count = 3, frequency = 1.2 }\n\
        receiver = { from = [0.1, 0.2], to = [3.9, 0.2], count = 39 }\n";
    let with_bed = |excess: f64| (0..41 * 61).map(move |at| if at % 61 == 36 { 1.0 + excess } else { 1.0 });
    here.write_array("c.npy", &[41, 61], with_bed(0.2)).run(case, "").ok();
    here.write_array("c.npy", &[41, 61], with_bed(0.0));
    let migrate = |flags: &str| here.pml(&format!("migrate case.toml --observed out/traces.csv --wrt c {flags}"));
    let summary = migrate("--subtract --json").json();
    assert_eq!([&summary["images"]["c"], &summary["illuminations"]["c"]], ["image_c.npy", "illumination_c.npy"]);
    let [image, light] = ["image", "illumination"].map(|name| here.array(&format!("case.image.out/{name}_c.npy")));
    assert_eq!([&image.shape, &light.shape], [&[41, 61]; 2]);
    for column in image.values.chunks(61).skip(12).take(17) {
        assert_eq!((12..61).max_by(|&a, &b| column[a].total_cmp(&column[b])), Some(36));
    }
    // In two dimensions the energy of a wave falls as the distance does.
    let under_the_middle = |depth: usize| light.values[20 * 61 + depth];
    let expected = |depth: f64| [1.0f64, 0.0, 1.0].iter().map(|offset| offset.hypot(depth - 0.2).recip()).sum::<f64>();
    assert!((under_the_middle(24) / under_the_middle(44) / (expected(1.2) / expected(2.2)) - 1.0).abs() < 0.03);
    assert!(["image", "illumination"].iter().all(|name| here.path(&format!("case.image.out/{name}_c.png")).exists()));

    here.pml("gradient case.toml --observed out/traces.csv --wrt c --out case.image.out").fails(2, &["a migration"]);
    here.pml("gradient case.toml --observed out/traces.csv --wrt c").ok();
    let negated: Vec<f64> = here.array("case.gradient.out/gradient_c.npy").values.iter().map(|own| -own).collect();
    assert_eq!(negated, image.values);
    here.pml("migrate case.toml --wrt c").fails(2, &["no observed traces"]);
}
