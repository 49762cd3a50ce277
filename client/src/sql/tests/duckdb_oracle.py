"""Answers each line of JSON, {"setup": [...], "statements": [...]}, from a new DuckDB database."""

import json
import sys

import duckdb

SETTINGS = {"threads": 1, "integer_division": True, "default_null_order": "nulls_first_on_asc_last_on_desc"}


def text(value: object) -> str | None:
    if value is None:
        return None
    return str(value).lower() if isinstance(value, bool) else str(value)


def answer(database: duckdb.DuckDBPyConnection, statement: str) -> dict[str, object]:
    try:
        return {"Ok": [[text(value) for value in row] for row in database.execute(statement).fetchall()]}
    except duckdb.Error as error:
        return {"Err": str(error)}


for line in sys.stdin:
    request = json.loads(line)
    with duckdb.connect(config=SETTINGS) as database:
        for statement in request["setup"]:
            database.execute(statement)
        print(json.dumps([answer(database, statement) for statement in request["statements"]]), flush=True)
