# Needs Rust, Node, make and a C compiler. Each target sets up whatever else it uses.

.PHONY: build demo test lint bench

build:
	cargo build --release --locked --workspace

demo: build
	target/release/veil demo

test:
	cargo test --locked --workspace

lint:
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

# `make bench ONLY=gwas` runs one.
bench: build
	target/release/bench $(ONLY)
