//! What a release promises: its manual, its SQL surface, its saved data, its demo and its packages.

mod manual;
mod saved;
mod scripts;
mod upgrade;
