//! Tests of the planner as a whole: a plant in Turtle and a request go in, and a plan comes out.
//!
//! `demo` and `models` hold examples, which use the helpers in `example`. `random_plants` compares
//! the planner with brute force, on the toy plants of `plant` and `generate`.

mod demo;
mod example;
mod generate;
mod models;
mod plant;
mod random_plants;
