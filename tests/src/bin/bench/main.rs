//! Benchmarks of the built binary. Each checks its answers, and prints its figures beside their targets.

mod analyst;
mod figures;
mod gwas;
mod gwas_options;
mod kv;
mod load;
mod optional;
mod pca;
mod release;
mod released;
mod spmv;
mod sql;
mod table_size;
mod threads;
mod upload;
mod workers;

use veil_tests::outside;

/// The same as the `veil` command's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BENCHMARKS: &[(&str, fn())] = &[
    ("gwas", gwas::usual),
    ("gwas-options", gwas_options::speed),
    ("gwas-null", gwas_options::null_study),
    ("gwas-upload", upload::beside_release),
    ("gwas-shapes", gwas::shapes),
    ("gwas-scaling", gwas::scaling),
    ("pca", pca::usual),
    ("spmv", spmv::band),
    ("tpch", sql::tpch),
    ("tpch-release", sql::tpch_beside_release),
    ("sql", sql::operators),
    ("sql-analyst", analyst::typed_queries),
    ("table-size", table_size::memory_and_limits),
    ("release", release::speed),
    ("release-accuracy", release::accuracy),
    ("kv", kv::beside_sled),
    ("kv-private", kv::private_gets),
    ("load", load::crowd),
    ("workers-gwas", workers::gwas),
    ("workers-sql", workers::sql),
];

fn main() {
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    let names: Vec<_> = BENCHMARKS.iter().map(|&(name, _)| name).collect();
    if chosen == ["--list"] {
        return println!("{}", names.join(" "));
    }
    assert!(chosen.iter().all(|name| names.contains(&name.as_str())), "the benchmarks are {}", names.join(", "));
    for (name, run) in BENCHMARKS {
        if !chosen.is_empty() && !chosen.iter().any(|wanted| wanted == name) {
            continue;
        }
        println!("\n== {name}");
        run();
    }
}
