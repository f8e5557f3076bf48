//! The solvers, against dense SVDs, closed forms and certified values.

mod accuracy;
mod awkward;
mod cholesky;
mod data;
mod descent;
mod distributed;
mod everyday;
mod inference;
mod krylov;
mod lp;
mod oracle;
mod outliers;
mod own_family;
mod predictions;
mod prepared;
mod problems;
mod ridge_path;
mod shifts;
mod sketch_solve;
mod sparse;
mod streamed;
mod table;
mod tables;
