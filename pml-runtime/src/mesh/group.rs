//! The physical groups of a mesh file.

use crate::wording::suggestion;

/// A named or numbered set of cells or of faces.
#[derive(Clone, Debug)]
pub struct Group<T> {
    pub name: Option<String>,
    pub number: i64,
    pub members: Vec<T>,
}

impl<T> Group<T> {
    /// Its name, or else its number.
    pub fn title(&self) -> String {
        self.name.clone().unwrap_or(self.number.to_string())
    }
}

/// The members of the groups that answer to a name: exactly, or else in another letter case, or else by their number.
///
/// An error says what there is instead: `kind` is what such a group is called, and `others` are names besides theirs.
pub fn members<'a, T>(groups: &'a [Group<T>], name: &str, kind: &str, others: &[String]) -> Result<Vec<&'a T>, String> {
    let exactly = |group: &Group<T>| group.name.as_deref() == Some(name);
    let in_any_case =
        |group: &Group<T>| group.name.as_ref().is_some_and(|own| own.to_lowercase() == name.to_lowercase());
    let by_number = |group: &Group<T>| group.number.to_string() == name;
    let tests = [&exactly as &dyn Fn(&Group<T>) -> bool, &in_any_case, &by_number];
    let Some(test) = tests.into_iter().find(|test| groups.iter().any(test)) else {
        let known: Vec<String> = others.iter().cloned().chain(groups.iter().map(Group::title)).collect();
        return Err(format!("the mesh has no {kind} `{name}`: {}", suggestion(name, known.iter().map(String::as_str))));
    };
    let members: Vec<&T> = groups.iter().filter(|group| test(group)).flat_map(|group| &group.members).collect();
    if members.is_empty() {
        return Err(format!(
            "the file names the group `{name}`, but puts no element into it. Gmsh does that in format 2.2 with \
             `Mesh.SaveAll = 1;`: turn that off, or save format 4.1"
        ));
    }
    Ok(members)
}
