//! What the scripted tests share.

pub use crate::workload::INCREMENT;
use crate::workload::LIST;
use crate::world::World;

pub fn has_x(world: &World, index: usize, value: usize) -> bool {
    world.documents(index).get(LIST).is_some_and(|text| text.contains(&format!("<x>{value}</x>")))
}

pub fn error_about(world: &World, index: usize, name: &str) -> String {
    world.mirrors(index).into_iter().find(|row| row.name == name).and_then(|row| row.last_error).unwrap_or_default()
}
