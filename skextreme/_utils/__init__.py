"""Small things that every layer uses: types, warnings, tables, chunks and shared formulas."""
