//! Where a case lies on the map of a SEG-Y file.

use pml_runtime::internal::formats::segy::Position;

/// By default the case's x and y are the map's X and Y.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Chart {
    /// X and Y where the case has x = 0 and y = 0, in the case's unit.
    pub origin: [f64; 2],
    /// The angle from the map's X to the case's x, anticlockwise and in radians.
    pub turn: f64,
}

impl Chart {
    /// A position on the map, along the case's level axes. In two dimensions the second is the distance off the line.
    pub fn local(self, Position { map, elevation }: Position) -> Position {
        let (sine, cosine) = self.turn.sin_cos();
        let [east, north] = [0, 1].map(|axis| map[axis] - self.origin[axis]);
        Position { map: [cosine * east + sine * north, cosine * north - sine * east], elevation }
    }

    /// A point whose last coordinate is its elevation, on the map. A section that does not lie along X gets a Y.
    pub fn on_map(self, at: Vec<f64>) -> Vec<f64> {
        let (along, across, elevation) = match at[..] {
            [along, elevation] if self != Self::default() => (along, 0.0, elevation),
            [along, across, elevation] => (along, across, elevation),
            _ => return at,
        };
        let (sine, cosine) = self.turn.sin_cos();
        vec![
            self.origin[0] + cosine * along - sine * across,
            self.origin[1] + sine * along + cosine * across,
            elevation,
        ]
    }
}
