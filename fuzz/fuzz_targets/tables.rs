//! Tables of points, wavelets and traces. The first byte chooses the keys that a user has set.
#![no_main]

use pml_runtime::internal::formats::table::{Form, Hints, Key, Kind, Table};
use pml_runtime::internal::formats::text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let is_set = |bit: u8| choice >> bit & 1 == 1;
    let hints = Hints {
        columns: is_set(0).then(|| ["name", "", "x", "-y", "value"].map(String::from).into()),
        separator: is_set(1).then_some(if is_set(2) { ' ' } else { ',' }),
        decimal: is_set(3).then_some(','),
        skip: usize::from(is_set(4)),
        comments: is_set(5).then_some(is_set(6)),
    };
    let keys = [("delay", Kind::Quantity), ("fx", Kind::Weight), ("drives", Kind::Text)];
    let keys = keys.map(|(name, kind)| Key { name: name.into(), kind });
    let forms = [
        Form::Points { dimension: 2, keys: keys.into() },
        Form::Points { dimension: 3, keys: Vec::new() },
        Form::Wavelet { has_interval: is_set(7) },
        Form::Traces { others: vec!["shot".into(), "a.P".into()] },
    ];
    let text = text::decode(bytes);
    for table in forms.iter().flat_map(|form| Table::read(&text, form, &hints)) {
        let columns = ["x", "y", "z", "time", "value", "delay", "fx"].into_iter().filter_map(|name| table.column(name));
        for column in columns {
            assert!(column.len() == table.lines.len() && column.iter().all(|value| value.is_finite()));
        }
    }
});
