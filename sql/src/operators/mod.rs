//! The relational operators, as circuits.
//!
//! The server cannot see which rows pass a filter, so it never removes one. Every table has an encrypted presence
//! column instead, and a filter multiplies that by its condition. Each operator maps such tables to another, so they
//! compose in any order. This is the data model of Mani, Shah and Gunda (2013, sections 3.2 and 4.4).
//!
//! `compile` walks the plan. `join` and `subquery` rest on `matches`, which compares `pairs` of rows or sorts them.
//! `aggregate` chooses between the three ways to group.

mod aggregate;
mod aggregate_value;
mod compile;
mod enumerate;
mod estimate;
mod expression;
mod frames;
mod groups;
mod join;
mod limit;
mod matches;
mod merging;
mod packing;
mod pairs;
mod peers;
mod quantile;
mod relation;
mod rewrite;
mod scalar;
mod scan;
mod segments;
mod selection;
mod sorted;
mod sorting;
mod subquery;
mod tabulate;
mod window;

pub(crate) use relation::Relation;
